"""The search between spells of the compiled descent: restarts, forgetting, and tighter limits."""

from collections.abc import Iterable, Iterator

import numpy as np

from flexhorizon.models.arrays import Flags, Indices
from flexhorizon.models.jobs.search.clause_learning.sat.backtracking import (
    IMPOSSIBLE,
    SOLVED,
    descend,
    retreat,
)
from flexhorizon.models.jobs.search.clause_learning.sat.clauses import has_room, stored, thinned
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    HEAD,
    Activity,
    Trail,
    naturals,
    unsigned,
)

SPELL = 100  # Conflicts between restarts, at the least.
LONGEST_SPELL = 16  # Times that.
SPARED, MORE_SPARED = 2000, 40  # Learned clauses that are not forgotten: at first, and each time.


class Solver:
    def __init__(self, formula: Formula, given: Iterable[int] = ()) -> None:
        count, facts = formula.variables, np.unique([*formula.facts, *given])
        self._rules = formula.rules._replace(limit=formula.rules.limit.copy())
        self._offsets = np.array(formula.offsets, dtype=int)
        sizes, literals = formula.long_clauses
        self._clauses = stored(sizes, literals, naturals(sizes.size), count)
        self._trail = Trail(
            marks=np.array([facts.size, 0, 0]),
            literals=np.pad(facts.astype(unsigned), (0, count)),
            level_end=naturals(count),
            holds=np.isin(np.arange(2 * count), facts),
            place=naturals(count),
            level=naturals(count),
            reason=np.zeros(count, int),
            slack=self._rules.limit.copy(),
        )
        each = np.arange(count, dtype=unsigned)
        self._agenda = Activity(
            np.array([count]), each.copy(), each.copy(), np.zeros(count), np.ones(1), 2 * each + 1
        )
        self._spells, self._spared = _luby(), SPARED
        self._is_refuted = np.unique(facts >> 1).size < facts.size

    @property
    def is_impossible(self) -> bool:
        """Whether it has been shown that there is no solution."""
        return self._is_refuted or bool(np.any(self._rules.limit < 0))

    def attempt(self) -> Flags | None:
        """Search for a short spell. A solution says of each literal whether it is true."""
        if self.is_impossible:
            return None
        rules, trail, activity = self._rules, self._trail, self._agenda
        if not has_room(self._clauses, activity.heap.size):
            self._clauses = thinned(self._clauses, trail.holds, self._spared)
            self._spared += MORE_SPARED
            trail.slack[:], trail.marks[HEAD] = rules.limit, 0  # The new watches need a look.
        outcome = descend(rules, self._clauses, trail, activity, SPELL * next(self._spells))
        self._is_refuted = outcome == IMPOSSIBLE
        solution = trail.holds.copy() if outcome == SOLVED else None
        retreat(rules, trail, activity, 0)
        return solution

    def prefer(self, solution: Flags) -> None:
        """Where there is a choice, try the values of this solution first."""
        self._agenda.guess[:] = np.flatnonzero(solution)

    def tighten(self, rows: Indices, limits: Indices) -> None:
        """Lower the limits of those rows. All that was learned still holds."""
        limit = self._rules.limit
        limit[rows] = np.minimum(limit[rows], limits - self._offsets[rows])
        self._trail.slack[:], self._trail.marks[HEAD] = limit, 0


def _luby() -> Iterator[int]:
    """1, 1, 2, 1, 1, 2, 4, ...: as much time goes to spells of each length."""
    count, length = 1, 1
    while True:
        yield length
        is_last = length == min(count & -count, LONGEST_SPELL)
        count, length = (count + 1, 1) if is_last else (count, 2 * length)
