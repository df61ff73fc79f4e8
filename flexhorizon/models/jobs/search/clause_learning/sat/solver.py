"""What happens between runs of the compiled search: restarts, forgetting, and tighter limits."""

from collections.abc import Iterable, Iterator

import numpy as np

from flexhorizon.models.arrays import Flags, Indices
from flexhorizon.models.jobs.search.clause_learning.sat.backtracking import (
    SATISFIABLE,
    UNSATISFIABLE,
    backtrack,
    run_cdcl,
)
from flexhorizon.models.jobs.search.clause_learning.sat.clauses import (
    build_store,
    has_room,
    reduce_store,
)
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    HEAD,
    Activity,
    Trail,
    naturals,
    unsigned,
)

RESTART_CONFLICTS = 100  # Conflicts between restarts, at the least.
LARGEST_LUBY_FACTOR = 16  # The longest run between restarts, as a multiple of the shortest.
# How many learned clauses of high glue survive a reduction at first, and how many more each time.
KEPT_LEARNED, KEPT_LEARNED_GROWTH = 2000, 40


class Solver:
    def __init__(self, formula: Formula, given: Iterable[int] = ()) -> None:
        count, facts = formula.variables, np.unique([*formula.facts, *given])
        self._rules = formula.rules._replace(limit=formula.rules.limit.copy())
        self._offsets = np.array(formula.offsets, dtype=int)
        sizes, literals = formula.long_clauses
        self._clauses = build_store(sizes, literals, naturals(sizes.size), count)
        self._trail = Trail(
            counters=np.array([facts.size, 0, 0]),
            literals=np.pad(facts.astype(unsigned), (0, count)),
            level_end=naturals(count),
            holds=np.isin(np.arange(2 * count), facts),
            place=naturals(count),
            level=naturals(count),
            reason=np.zeros(count, int),
            slack=self._rules.limit.copy(),
        )
        each = np.arange(count, dtype=unsigned)
        self._activity = Activity(
            np.array([count]), each.copy(), each.copy(), np.zeros(count), np.ones(1), 2 * each + 1
        )
        self._luby_factors, self._kept_learned = _luby(), KEPT_LEARNED
        self._is_refuted = np.unique(facts >> 1).size < facts.size

    @property
    def is_unsatisfiable(self) -> bool:
        """Whether it has been shown that there is no solution."""
        return self._is_refuted or bool(np.any(self._rules.limit < 0))

    def attempt(self) -> Flags | None:
        """Search until the next restart. A solution says of each literal whether it is true."""
        if self.is_unsatisfiable:
            return None
        rules, trail, activity = self._rules, self._trail, self._activity
        if not has_room(self._clauses, activity.heap.size):
            self._clauses = reduce_store(self._clauses, trail.holds, self._kept_learned)
            self._kept_learned += KEPT_LEARNED_GROWTH
            trail.slack[:], trail.counters[HEAD] = rules.limit, 0  # The new watches need a look.
        outcome = run_cdcl(
            rules, self._clauses, trail, activity, RESTART_CONFLICTS * next(self._luby_factors)
        )
        self._is_refuted = outcome == UNSATISFIABLE
        solution = trail.holds.copy() if outcome == SATISFIABLE else None
        backtrack(rules, trail, activity, 0)
        return solution

    def prefer(self, solution: Flags) -> None:
        """Where there is a choice, try the values of this solution first."""
        self._activity.phase[:] = np.flatnonzero(solution)

    def tighten(self, rows: Indices, limits: Indices) -> None:
        """Lower the limits of those rows. All that was learned still holds."""
        limit = self._rules.limit
        limit[rows] = np.minimum(limit[rows], limits - self._offsets[rows])
        self._trail.slack[:], self._trail.counters[HEAD] = limit, 0


def _luby() -> Iterator[int]:
    """The Luby sequence 1, 1, 2, 1, 1, 2, 4, ..., which gives each length the same total time."""
    count, length = 1, 1
    while True:
        yield length
        is_last = length == min(count & -count, LARGEST_LUBY_FACTOR)
        count, length = (count + 1, 1) if is_last else (count, 2 * length)
