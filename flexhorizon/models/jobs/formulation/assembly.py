"""The columns and rows of a workload. The caller decides what its load costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.formulation.batches import Batches
from flexhorizon.models.jobs.formulation.blocks import Block, joined
from flexhorizon.models.jobs.formulation.links import Links
from flexhorizon.models.jobs.formulation.options import Options, Terms, options_of
from flexhorizon.models.jobs.formulation.pausing import Pausing
from flexhorizon.models.jobs.windows import Window, windows_of
from flexhorizon.models.jobs.workload import Run, Workload
from flexhorizon.models.milp import Problem, Rows
from flexhorizon.models.time.horizon import Horizon


@dataclass(frozen=True)
class Choices:
    """What there is to decide about a workload."""

    workload: Workload
    horizon: Horizon
    windows: dict[str, Window]
    options: dict[str, Options]  # Of the jobs that run in batches.

    @classmethod
    def of(cls, workload: Workload, horizon: Horizon) -> "Choices":
        """Raises ConflictError if a job is left with no way to run."""
        windows = windows_of(workload, horizon)
        options = {
            job.id: options_of(job, workload, windows, horizon)
            for job in (*workload.finished, *workload.jobs)
            if not job.pauses
        }
        return cls(workload, horizon, windows, options)

    def room(self, resource: str) -> Floats:
        """A resource's limit in each step. What has begun cannot be stopped, so it always fits."""
        pinned = self.horizon.constant(0.0)
        for options in self.options.values():
            if kept := len(options.job.pinned_stints):
                use = options.in_use(resource, self.horizon.edges)
                np.add.at(pinned, use.steps, use.amounts * (use.columns < kept))
        return np.maximum(pinned, self.workload.limits[resource])


@dataclass(frozen=True)
class WorkloadColumns:
    blocks: dict[str, Block]

    @property
    def mean_kw(self) -> Terms:
        return joined([block.mean_kw for block in self.blocks.values()])

    def beyond_mean_kw(self, direction: int) -> Terms:
        return joined([block.beyond_mean_kw(direction) for block in self.blocks.values()])

    def read(self, values: Floats) -> dict[str, Run]:
        return {name: block.read(values) for name, block in self.blocks.items()}

    def suggest(self, problem: Problem, runs: Mapping[str, Run]) -> None:
        for name in runs.keys() & self.blocks.keys():
            problem.suggest(*self.blocks[name].encode(runs[name]))


def add_workload(problem: Problem, choices: Choices) -> WorkloadColumns:
    workload = choices.workload
    blocks = _add_jobs(problem, choices)
    links = Links(problem, blocks, workload.grain_s)
    columns = WorkloadColumns({job.id: blocks[job.id] for job in workload.jobs})
    open_blocks = list(columns.blocks.values())
    for block in open_blocks:
        links.add(block)
        _reach_targets(problem, [block], block.job.targets)
    _keep_limits(problem, open_blocks, choices)
    _keep_budgets(problem, open_blocks, workload.budgets)
    _reach_targets(problem, open_blocks, workload.targets)
    return columns


def add_to(problem: Problem, rows: Rows, terms: Terms, factor: float = 1.0) -> None:
    """Add terms to a family of rows that has one row for each step."""
    some = terms.amounts != 0
    problem.add_terms(rows[terms.steps[some]], terms.columns[some], factor * terms.amounts[some])


def _add_jobs(problem: Problem, choices: Choices) -> dict[str, Block]:
    workload, horizon = choices.workload, choices.horizon
    followed = {link.job for job in workload.jobs for link in job.after}
    blocks: dict[str, Block] = {}
    for job in (*workload.finished, *workload.jobs):
        if job.pauses:
            window, linked = choices.windows[job.id], bool(job.after) or job.id in followed
            blocks[job.id] = Pausing(
                problem, job, window, horizon, live=workload.live, linked=linked
            )
        else:
            blocks[job.id] = Batches(problem, choices.options[job.id], horizon)
    return blocks


def _keep_limits(problem: Problem, blocks: list[Block], choices: Choices) -> None:
    for resource in choices.workload.limits:
        if users := [b for b in blocks if any(mode.uses.get(resource) for mode in b.job.modes)]:
            rows = problem.add_rows(choices.horizon.steps, upper=choices.room(resource))
            add_to(problem, rows, joined([block.in_use(resource) for block in users]))


def _keep_budgets(problem: Problem, blocks: list[Block], budgets: Mapping[str, float]) -> None:
    for resource, budget in budgets.items():
        row = problem.add_rows(1, upper=budget)
        for block in blocks:
            columns, modes = block.runs()
            amounts = np.array([mode.uses.get(resource, 0.0) for mode in block.job.modes])
            problem.add_terms(row, columns, amounts[modes])


def _reach_targets(problem: Problem, blocks: list[Block], targets: Mapping[str, float]) -> None:
    for product, target in targets.items():
        row = problem.add_rows(1, lower=target)
        for block in blocks:
            columns, modes = block.runs()
            amounts = np.array([mode.makes.get(product, 0.0) for mode in block.job.modes])
            problem.add_terms(row, columns, amounts[modes])
