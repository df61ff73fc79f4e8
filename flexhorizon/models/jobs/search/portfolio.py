"""The compiled methods, for problems whose jobs all run once, and how they share a core."""

import math

from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.problem import JobProblem
from flexhorizon.models.jobs.offline.quick_bounds import seeks_highest_load
from flexhorizon.models.jobs.search.beam_search.bisection import Beams
from flexhorizon.models.jobs.search.beam_search.packing import Packing
from flexhorizon.models.jobs.search.clause_learning.encoding import Encoding
from flexhorizon.models.jobs.search.clause_learning.sat.formula import TooLargeError
from flexhorizon.models.jobs.search.clause_learning.search import Reasoner
from flexhorizon.models.jobs.search.incumbent import Exchange
from flexhorizon.models.jobs.search.local_search.search import Search
from flexhorizon.models.jobs.search.neighbourhoods import Slices
from flexhorizon.models.time.stopwatch import Stopwatch

LITERALS_PER_S, MOST_LITERALS = 70_000, 2_000_000  # Of a formula that is worth the writing.
TURNS, LONGEST_TURN_S = 15, 2.0
IDLE_SHARE = 0.15  # Of a turn, for a method that has nothing to show.
BOUND_SHARE = 0.4


class Turns:
    def __init__(
        self, problem: JobProblem, choices: Choices, exchange: Exchange, watch: Stopwatch
    ) -> None:
        self._problem, self._choices = problem, choices
        self._exchange, self._watch = exchange, watch
        self._turn_s = min(watch.left_s / TURNS, LONGEST_TURN_S)

    def improve(self, slices: Slices | None) -> None:
        """Local search leads at first. The others join in when it slows down, or finds nothing."""
        problem, exchange = self._problem, self._exchange
        search = Search(problem, self._choices, seed=0)
        self._move(search, IDLE_SHARE)
        packing = Packing.of(problem, self._choices)
        beams = Beams(problem, packing, exchange, self._watch) if packing else None
        needs_reasoner = seeks_highest_load(problem) or math.isinf(search.value)
        reasoner, reasoner_gained = self._reasoner() if needs_reasoner else None, True
        while self._watch.left_s > 0:
            self._move(search, IDLE_SHARE if beams and search.has_slowed else 1)
            if reasoner and (search.has_slowed or not exchange.best):
                share = 1 if reasoner_gained or not exchange.best else IDLE_SHARE
                reasoner_gained = reasoner.improve(self._seconds(share))
            if beams and search.has_slowed and (best := exchange.best):
                beams.run(best[1])
            if slices:
                slices.run(self._seconds(2))

    def close_gap(self) -> None:
        """Work at the peak from above and below. Returns at once if there is no way to."""
        if reasoner := self._reasoner():
            while self._watch.left_s > 0:
                reasoner.improve(self._seconds(1))
                reasoner.raise_bound(self._seconds(BOUND_SHARE))
        elif self._exchange.best:
            search = Search(self._problem, self._choices, seed=1)
            while self._watch.left_s > 0:
                self._move(search, 1)

    def _move(self, search: Search, share: float) -> None:
        if best := self._exchange.best:
            search.adopt(*best)
        for schedule in search.run(self._seconds(share)):
            self._exchange.offer(schedule)

    def _reasoner(self) -> Reasoner | None:
        if self._problem.stores:
            return None
        most_literals = min(LITERALS_PER_S * self._watch.left_s, MOST_LITERALS)
        try:
            encoding = Encoding(self._problem, self._choices, most_literals)
        except TooLargeError:
            return None
        return Reasoner(self._problem, encoding, self._exchange)

    def _seconds(self, share: float) -> float:
        return min(share * self._turn_s, self._watch.left_s)
