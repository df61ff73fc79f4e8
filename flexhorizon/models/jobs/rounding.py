"""A cheap schedule for many jobs under a limit, by rounding the linear relaxation.

HiGHS would find one itself, but not within a live cycle. In a basic solution most jobs are whole.
Those stay, and the few that are split are fitted into what they leave.
"""

from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.first_fit import first_fit
from flexhorizon.models.jobs.formulation.assembly import Choices, add_to, add_workload
from flexhorizon.models.jobs.formulation.batches import Batches
from flexhorizon.models.jobs.formulation.blocks import Block
from flexhorizon.models.jobs.formulation.pausing import Pausing
from flexhorizon.models.jobs.workload import Job, Run
from flexhorizon.models.milp import Limits, Problem

_INTEGRALITY_TOLERANCE = 1e-6


def rounded_runs(
    choices: Choices, room_kw: Floats, price: Floats, limits: Limits
) -> dict[str, Run]:
    """Runs for as many jobs as fit. Raises NoSolutionError if the relaxation has no solution."""
    problem, workload = Problem(float(np.abs(price).mean()) or 1.0), choices.workload
    loose = replace(workload, jobs=tuple(map(_without_switching, workload.jobs)))
    columns = add_workload(problem, replace(choices, workload=loose))
    mean_kw, limit = columns.mean_kw, problem.add_rows(price.size, upper=np.maximum(room_kw, 0.0))
    add_to(problem, limit, mean_kw)
    add_to(problem, limit, columns.beyond_mean_kw(1))
    problem.add_cost(
        "", mean_kw.columns, (price * choices.horizon.hours)[mean_kw.steps] * mean_kw.amounts
    )
    in_full = [(b.short_s, 0.0) for b in columns.blocks.values() if isinstance(b, Pausing)]
    values = problem.solve(limits, relaxed=True, held=in_full).values

    blocks = zip(workload.jobs, columns.blocks.values(), strict=True)
    whole = {job.id: block.read(values) for job, block in blocks if _is_whole(job, block, values)}
    jobs = tuple(job if job.pinned else replace(job, run=None) for job in workload.jobs)
    workload = replace(workload, jobs=jobs, hints=whole)
    return first_fit(replace(choices, workload=workload), room_kw, price)


def _without_switching(job: Job) -> Job:
    """The job without its on/off rules, which would only make the relaxation slower."""
    return replace(job, least_share=0.0, min_up_s=0.0, min_down_s=0.0) if job.pauses else job


def _is_whole(job: Job, block: Block, values: Floats) -> bool:
    if isinstance(block, Batches):
        return bool(np.all(np.abs(values[block.chosen] - 0.5) > 0.5 - _INTEGRALITY_TOLERANCE))
    assert isinstance(block, Pausing)
    shares = values[block.shares[0]]
    simple = len(block.shares) == 1 and not (job.min_up_s or job.min_down_s)
    return simple and not np.any(
        (shares > _INTEGRALITY_TOLERANCE)
        & (shares < (job.least_share or 0) - _INTEGRALITY_TOLERANCE)
    )
