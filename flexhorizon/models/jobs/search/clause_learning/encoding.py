"""The rules of a problem with no stores and jobs that run once, as a formula for `sat`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from flexhorizon.models.arrays import Flags, Indices
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.formulation.options import DRAIN_TOLERANCE, drained_s
from flexhorizon.models.jobs.offline.problem import JobProblem, Schedule
from flexhorizon.models.jobs.search.clause_learning.literals import Amount, JobLiterals
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula
from flexhorizon.models.jobs.search.clause_learning.sat.integers import (
    Integer,
    exceeds,
    require_order,
)
from flexhorizon.models.jobs.search.clause_learning.sat.state import TRUE
from flexhorizon.models.jobs.workload import Link

TOLERANCE = 5e-7  # On every limit: above the rounding of a sum, and within what the check allows.
FULL_SCALE = 2.0**56  # Weights are whole numbers. A row's `_span` is scaled to this.


class Encoding(Formula):
    """A job problem as a formula. Raises TooLargeError if it outgrows `most_literals`."""

    def __init__(self, problem: JobProblem, choices: Choices, most_literals: float) -> None:
        super().__init__(most_literals)
        self._base_load, workload = problem.base_load, problem.workload
        self._jobs = {name: JobLiterals(self, table) for name, table in choices.options.items()}
        jobs = list(self._jobs.values())
        for one in jobs:
            self._link(one)
            self._reach_targets([one], one.job.targets)
        self._reach_targets(jobs, workload.targets)
        for resource, budget in workload.budgets.items():
            self._limit([amount for one in jobs for amount in one.uses(resource)], budget)
        for resource, limit in workload.limits.items():
            for amounts in _by_step(one.in_use(resource) for one in jobs).values():
                self._limit(amounts, limit)

        load = _by_step(one.load() for one in jobs)
        for literal, _ in (amount for step in load if step < 0 for amount in load[step]):
            self.require(literal ^ 1)
        room = (problem.supply + problem.import_limit - problem.base_load).tolist()
        self.load_rows = np.array([self._limit(load[t], most) for t, most in enumerate(room)])
        self._spans = np.array([_span(load[step]) for step in range(len(room))])

    def limits_for(self, peak: float) -> Indices:
        """The limits on `load_rows` that keep the load at or below that peak."""
        shares = np.clip((peak - self._base_load) / self._spans, -1, 1)
        return np.asarray(FULL_SCALE * shares, dtype=int)

    def literals_of(self, schedule: Schedule) -> Iterator[int]:
        """Literals from which the rest of that schedule follows."""
        for name, one in self._jobs.items():
            yield from one.literals_of(schedule.runs[name].stints[0])

    def read(self, solution: Flags) -> Schedule:
        jobs = self._jobs.items()
        return Schedule({name: one.job.run_of([one.stint_in(solution)]) for name, one in jobs})

    def _limit(
        self, amounts: list[Amount], most: float, given: int = TRUE, tolerance: float = TOLERANCE
    ) -> int:
        span = _span(amounts)
        terms = [(literal, round(FULL_SCALE * amount / span)) for literal, amount in amounts]
        share = min(max((most + tolerance) / span, -1), 1)
        return self.add_row(terms, round(FULL_SCALE * share), given)

    def _reach_targets(self, jobs: list[JobLiterals], targets: Mapping[str, float]) -> None:
        for product, target in targets.items():
            self._limit(_negated(amount for one in jobs for amount in one.makes(product)), -target)

    def _link(self, one: JobLiterals) -> None:
        drained: list[Amount] = []
        called_for: dict[int, list[int]] = defaultdict(list)
        for link in one.job.after:
            other = self._jobs[link.job]
            origin = other.start if link.from_start else other.end
            require_order(self, origin + int(link.lag_s), one.start)
            for phase, gap in enumerate(link.ramp_gaps_s):
                called_for[phase].append(exceeds(self, one.start, other.end + math.floor(gap)))
            if link.drain:
                drained += self._drained(link, one.start, other.end)
        for phase, causes in called_for.items():
            one.phases[phase] = self.any_of(*causes)
        # Two rows for each value, as a single one would say nothing until most are ruled out.
        for stretch in range(one.stretch.least - 1, one.stretch.most + 1) if drained else ():
            edge = stretch + DRAIN_TOLERANCE
            self._limit(drained, edge, one.stretch.at_most(stretch), tolerance=0)
            self._limit(_negated(drained), -edge, one.stretch.above(stretch), tolerance=0)

    def _drained(self, link: Link, start: Integer, end: Integer) -> list[Amount]:
        gaps = range(start.least - end.most, start.most - end.least + 1)
        drained = drained_s(link, np.array(gaps, dtype=float)).tolist()
        if drained[-1] == link.drain * gaps[-1]:  # The cap is out of reach.
            return [*start.times(link.drain), *end.times(-link.drain)]
        rises = [
            (exceeds(self, start, end + gap), more - less)
            for gap, (less, more) in zip(gaps, pairwise(drained), strict=False)
            if more != less
        ]
        return [(TRUE, drained[0]), *rises]


def _by_step(parts: Iterable[Iterable[tuple[int, Amount]]]) -> dict[int, list[Amount]]:
    amounts = defaultdict(list)
    for part in parts:
        for step, amount in part:
            amounts[step].append(amount)
    return amounts


def _span(amounts: list[Amount]) -> float:
    """A bound that exceeds the sum's magnitude, whichever literals are true."""
    return 2 * sum(abs(amount) for _, amount in amounts) or 1.0


def _negated(amounts: Iterable[Amount]) -> list[Amount]:
    return [(literal, -amount) for literal, amount in amounts]
