"""The compiled methods, for problems whose jobs all run once, and how they share a core."""

import math

from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.problem import JobProblem
from flexhorizon.models.jobs.offline.quick_bounds import minimises_overall_peak
from flexhorizon.models.jobs.search.beam_search.bisection import PeakBisection
from flexhorizon.models.jobs.search.beam_search.packing import Packing
from flexhorizon.models.jobs.search.clause_learning.encoding import Encoding
from flexhorizon.models.jobs.search.clause_learning.sat.formula import TooLargeError
from flexhorizon.models.jobs.search.clause_learning.search import ClauseLearning
from flexhorizon.models.jobs.search.incumbent import SharedIncumbent
from flexhorizon.models.jobs.search.local_search.search import LocalSearch
from flexhorizon.models.jobs.search.neighbourhoods import NeighbourhoodSearch
from flexhorizon.models.time.stopwatch import Stopwatch

# A formula is built only if it has no more literals than this for each second left, and in all.
LITERALS_PER_S, MOST_LITERALS = 70_000, 2_000_000
TIME_SLICES, LONGEST_SLICE_S = 15, 2.0
IDLE_SHARE = 0.15  # The share of a time slice for a method that is making no progress.
BOUND_SHARE = 0.4
IMPROVING_SEED, PROVING_SEED = 0, 1  # They differ, so that the two cores search apart.


class Portfolio:
    def __init__(
        self, problem: JobProblem, choices: Choices, incumbent: SharedIncumbent, watch: Stopwatch
    ) -> None:
        self._problem, self._choices = problem, choices
        self._incumbent, self._watch = incumbent, watch
        self._slice_s = min(watch.left_s / TIME_SLICES, LONGEST_SLICE_S)

    def improve(self, neighbourhoods: NeighbourhoodSearch | None) -> None:
        """Local search leads at first. The others join in when it slows down, or finds nothing."""
        problem, incumbent = self._problem, self._incumbent
        search = LocalSearch(problem, self._choices, IMPROVING_SEED)
        self._move(search, IDLE_SHARE)
        packing = Packing.of(problem, self._choices)
        beams = PeakBisection(problem, packing, incumbent, self._watch) if packing else None
        needs_learner = minimises_overall_peak(problem) or math.isinf(search.value)
        learner, learner_gained = self._learner() if needs_learner else None, True
        while self._watch.left_s > 0:
            self._move(search, IDLE_SHARE if beams and search.has_slowed else 1)
            if learner and (search.has_slowed or not incumbent.best):
                share = 1 if learner_gained or not incumbent.best else IDLE_SHARE
                learner_gained = learner.improve(self._seconds(share))
            if beams and search.has_slowed and (best := incumbent.best):
                beams.run(best[1])
            if neighbourhoods:
                neighbourhoods.run(self._seconds(2))

    def close_gap(self) -> None:
        """Lower the peak and raise its bound in turn. Returns at once if no method applies."""
        if learner := self._learner():
            while self._watch.left_s > 0:
                learner.improve(self._seconds(1))
                learner.raise_bound(self._seconds(BOUND_SHARE))
        elif self._incumbent.best:
            search = LocalSearch(self._problem, self._choices, PROVING_SEED)
            while self._watch.left_s > 0:
                self._move(search, 1)

    def _move(self, search: LocalSearch, share: float) -> None:
        if best := self._incumbent.best:
            search.adopt(*best)
        for schedule in search.run(self._seconds(share)):
            self._incumbent.offer(schedule)

    def _learner(self) -> ClauseLearning | None:
        if self._problem.stores:
            return None
        most_literals = min(LITERALS_PER_S * self._watch.left_s, MOST_LITERALS)
        try:
            encoding = Encoding(self._problem, self._choices, most_literals)
        except TooLargeError:
            return None
        return ClauseLearning(self._problem, encoding, self._incumbent)

    def _seconds(self, share: float) -> float:
        return min(share * self._slice_s, self._watch.left_s)
