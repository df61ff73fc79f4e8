"""Links between jobs: order (Barth et al., 9 and 12), drain (13) and ramping (14)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.formulation.batches import Batches
from flexhorizon.models.jobs.formulation.blocks import Block, EventTime
from flexhorizon.models.jobs.formulation.options import DRAIN_TOLERANCE
from flexhorizon.models.jobs.workload import NEGLIGIBLE_S, Link
from flexhorizon.models.milp import Columns, Problem, Rows


class _Gap(NamedTuple):
    """The time from one job's end to another's start, in grains, and its range."""

    column: Columns
    least: float
    most: float


class Links:
    def __init__(self, problem: Problem, blocks: Mapping[str, Block], grain_s: float) -> None:
        self._problem, self._blocks, self._grain_s = problem, blocks, grain_s
        self._spans: dict[str, tuple[EventTime, EventTime]] = {}
        self._passed: dict[tuple[int, bytes], Columns] = {}

    def add(self, block: Block) -> None:
        """Add the rules for all links that lead to a job."""
        links = [link for link in block.job.after if link.job in self._blocks]
        for link in links:
            origin = self._span(link.job)[0 if link.from_start else 1]
            self._keep_order(origin, link.lag_s, self._span(block.job.id)[0])
        if isinstance(block, Batches):
            if draining := [link for link in links if link.drain]:
                self._lengthen_by_drain(block, draining)
            if cooling := [link for link in links if link.ramp_gaps_s]:
                self._ramp_after_gaps(block, cooling)

    def _keep_order(self, origin: EventTime, lag_s: float, start: EventTime) -> None:
        """For every t: started by t implies that the origin was passed by t - lag.

        These rows describe the convex hull of a link. The paper's
        single row between two weighted sums leaves a much weaker relaxation.
        """
        starts, origins = np.unique(start.times), np.unique(origin.times)
        last_allowed = np.searchsorted(origins, starts - lag_s + NEGLIGIBLE_S) - 1
        binding = np.flatnonzero(last_allowed < origins.size - 1)
        if binding.size:
            rows = self._problem.add_rows(
                binding.size, (self._reached_by(start)[binding], 1), upper=0.0
            )
            possible = last_allowed[binding] >= 0
            passed = self._reached_by(origin)[last_allowed[binding][possible]]
            self._problem.add_terms(rows[possible], passed, -1)

    def _lengthen_by_drain(self, block: Batches, links: list[Link]) -> None:
        """Make the stretch the sum of the drains, rounded up: stretch - 1 < sum <= stretch.

        Both are counted in grains, the workload's `grain_s`.
        """
        caps = [(link.drain_cap_s or 0.0) / self._grain_s for link in links]
        thousandths = 1000 * np.array([*(link.drain for link in links), *caps])
        # With round figures, no sum lies just above a whole number, and the margin can be wide.
        is_round = self._grain_s == 1 and np.allclose(thousandths, thousandths.round(), 0, 1e-9)
        margin = 5e-4 if is_round else 2 * DRAIN_TOLERANCE
        row = self._problem.add_rows(1, lower=margin - 1, upper=0.0)
        self._problem.add_terms(row, block.chosen, -block.options.stretch_s / self._grain_s)
        for link in links:
            self._add_drain(row, link, self._gap(block, link))

    def _add_drain(self, row: Rows, link: Link, gap: _Gap) -> None:
        problem = self._problem
        cap = np.inf if link.drain_cap_s is None else link.drain_cap_s / self._grain_s
        if link.drain * gap.most <= cap:
            problem.add_terms(row, gap.column, link.drain)
            return
        # The lesser of the drain and its cap; `capped` says which.
        drained, capped = problem.add_columns(1, lower=-np.inf, upper=cap), problem.add_binaries(1)
        surplus, deficit = link.drain * gap.most - cap, max(cap - link.drain * gap.least, 0.0)
        problem.add_rows(1, (drained, 1), (gap.column, -link.drain), upper=0.0)
        problem.add_rows(1, (drained, 1), (gap.column, -link.drain), (capped, surplus), lower=0.0)
        problem.add_rows(1, (drained, 1), (capped, -deficit), lower=cap - deficit)
        problem.add_terms(row, drained)

    def _ramp_after_gaps(self, block: Batches, links: list[Link]) -> None:
        """A phase is drawn if, and only if, one of the gaps exceeds its limit for that phase."""
        problem, phases = self._problem, len(block.job.ramp)
        phase, option = np.nonzero(block.options.ramped >> np.arange(phases)[:, None] & 1)
        only_if = problem.add_rows(phases, upper=0.0)
        problem.add_terms(only_if[phase], block.chosen[option])
        for link in links:
            gap, exceeded = self._gap(block, link), problem.add_binaries(phases)
            within = np.array(link.ramp_gaps_s) / self._grain_s
            beyond = within + 1 / self._grain_s  # Times are whole seconds.
            above, below = np.maximum(gap.most - within, 0), np.maximum(beyond - gap.least, 0)
            problem.add_rows(phases, (gap.column, 1), (exceeded, -above), upper=within)
            problem.add_rows(phases, (gap.column, 1), (exceeded, -below), lower=beyond - below)
            problem.add_terms(only_if, exceeded, -1)
            whenever = problem.add_rows(phases, (exceeded, -1), lower=0.0)
            problem.add_terms(whenever[phase], block.chosen[option])

    def _gap(self, block: Block, link: Link) -> _Gap:
        start, end = self._span(block.job.id)[0], self._span(link.job)[1]
        origin = start.times.min()  # Counting from here keeps the factors small.
        starts, ends = ((event.times - origin) / self._grain_s for event in (start, end))
        column = self._problem.add_columns(1, lower=-np.inf)
        row = self._problem.add_rows(1, (column, -1), equals=0.0)
        self._problem.add_terms(row, start.columns, starts)
        self._problem.add_terms(row, end.columns, -ends)
        return _Gap(column, float(starts.min() - ends.max()), float(starts.max() - ends.min()))

    def _span(self, job_id: str) -> tuple[EventTime, EventTime]:
        if job_id not in self._spans:
            self._spans[job_id] = self._blocks[job_id].span()
        return self._spans[job_id]

    def _reached_by(self, event: EventTime) -> Columns:
        """For each of an event's distinct times, a column that is 1 if it has happened by then.

        A job of fixed length has the same columns for its start and for its end.
        """
        times: Floats
        times, rank = np.unique(event.times, return_inverse=True)
        key = int(event.columns[0]), rank.tobytes()
        if key not in self._passed:
            passed = self._passed[key] = self._problem.add_columns(times.size, upper=1.0)
            rows = self._problem.add_rows(times.size, (passed, 1), equals=0.0)
            self._problem.add_terms(rows[1:], passed[:-1], -1)
            self._problem.add_terms(rows[rank], event.columns, -1)
        return self._passed[key]
