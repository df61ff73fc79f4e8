"""Jobs, with one binary for each mode and start (Barth et al., 3 to 8 and 16)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case
from flexhorizon.models.horizon import DAY_S, HOUR_S
from flexhorizon.models.jobs import Job, Run
from flexhorizon.models.milp import Columns, Solution
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation
from flexhorizon.models.plant.grid import Connection

# A job that has been told its start moves only to gain this many ties, 0.1% of its typical cost.
MOVING_TIES = 10


@dataclass(frozen=True)
class Choice:
    options: list[Run]
    chosen: Columns

    def run(self, solution: Solution) -> Run:
        return self.options[int(solution[self.chosen].argmax())]


def add_jobs(
    model: Formulation, connection: Connection, case: Case, *, unmoved: bool
) -> Callable[[Solution], dict[str, Run]]:
    """Add all jobs, and return what reads their runs. `unmoved` ones start as early as they can."""
    choices = {
        job.id: _add_job(
            model, connection, job, job.options(case.horizon)[: 1 if unmoved else None]
        )
        for job in case.workload.jobs
    }
    return lambda solution: {name: choice.run(solution) for name, choice in choices.items()}


def largest_job_load_kw(case: Case) -> float:
    """The most that all jobs together can draw or feed in."""
    return sum(max(abs(mode.power_kw) for mode in job.modes) for job in case.workload.jobs)


def unmoved_job_load_kw(case: Case) -> Floats:
    """The jobs' peak in each step if each starts as early as it can."""
    runs = [job.options(case.horizon)[0] for job in case.workload.jobs]
    peaks_kw = (max(run.power_kw, 0.0) * (run.mean_kw(case.horizon) > 0) for run in runs)
    return sum(peaks_kw, start=case.horizon.constant(0.0))


def _add_job(model: Formulation, connection: Connection, job: Job, options: list[Run]) -> Choice:
    chosen = model.add_binaries(len(options))
    model.add_terms(model.add_rows(1, equals=1.0), chosen)

    mean_kw = np.array([run.mean_kw(model.horizon) for run in options])
    option, step = np.nonzero(mean_kw)
    model.add_terms(model.balances[GRID][step], chosen[option], -mean_kw[option, step])
    # A run that covers part of a step needs its whole power then, not only its mean.
    hidden_kw = np.array([run.power_kw for run in options])[option] - mean_kw[option, step]
    for limit, direction in ((connection.import_limit, 1), (connection.export_limit, -1)):
        if limit is not None:
            model.add_terms(limit[step], chosen[option], np.maximum(direction * hidden_kw, 0.0))

    _prefer_planned_then_early(model, job, options, chosen)
    return Choice(options, chosen)


def _prefer_planned_then_early(
    model: Formulation, job: Job, options: list[Run], chosen: Columns
) -> None:
    energy_kwh = max(abs(mode.power_kw) * mode.duration_s / HOUR_S for mode in job.modes)
    days_late = np.array([run.start - options[0].start for run in options]) / DAY_S
    moved = np.array([job.run not in (None, run) for run in options])
    ties = days_late + MOVING_TIES * moved
    model.add_cost(Account.PREFERENCE, chosen, ties * model.tie_per_kwh * max(energy_kwh, 1.0))
