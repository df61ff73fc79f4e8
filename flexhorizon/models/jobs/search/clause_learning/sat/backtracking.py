"""Decide, deduce, and on a conflict learn and jump back."""

import numpy as np

from flexhorizon.models.arrays import compiled
from flexhorizon.models.jobs.search.clause_learning.sat.activity import favour, next_guess, reopen
from flexhorizon.models.jobs.search.clause_learning.sat.clauses import has_room, learn
from flexhorizon.models.jobs.search.clause_learning.sat.conflict_analysis import (
    SCRATCH_ROWS,
    analyse,
)
from flexhorizon.models.jobs.search.clause_learning.sat.propagation import propagate
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    DECISION,
    HEAD,
    LEVEL,
    SIZE,
    Activity,
    Clauses,
    Rules,
    Trail,
    unsigned,
)

OPEN, SOLVED, IMPOSSIBLE = range(3)


@compiled
def descend(
    rules: Rules, clauses: Clauses, trail: Trail, activity: Activity, conflicts: int
) -> int:
    """Search afresh, up to so many conflicts. A solution is left on the trail."""
    marks, variables = trail.marks, activity.heap.size
    scratch = np.zeros((SCRATCH_ROWS, variables + 2), unsigned)
    while True:
        false, why = propagate(rules, clauses, trail)
        if false < 0:
            if marks[SIZE] == variables:
                return SOLVED
            if conflicts <= 0:
                return OPEN
            trail.level_end[marks[LEVEL]] = marks[SIZE]
            marks[LEVEL] += 1
            literal, reason = next_guess(activity, trail.holds), DECISION
        elif not marks[LEVEL]:
            return IMPOSSIBLE
        elif not has_room(clauses, marks[SIZE]):
            return OPEN
        else:
            conflicts -= 1
            blamed, involved = analyse(rules, clauses, trail, false, why, scratch)
            favour(activity, involved)
            level, reason = learn(clauses, blamed, trail.level, scratch[0])
            retreat(rules, trail, activity, level)
            literal = blamed[0] ^ 1
        variable = literal >> 1
        trail.holds[literal], trail.literals[marks[SIZE]] = True, literal
        trail.place[variable], trail.level[variable] = marks[SIZE], marks[LEVEL]
        trail.reason[variable] = reason
        marks[SIZE] += 1


@compiled
def retreat(rules: Rules, trail: Trail, activity: Activity, level: int) -> None:
    """Take back all that came after that level."""
    first_use, use_row, use_weight = rules.first_use, rules.use_row, rules.use_weight
    marks, known, level_end, holds, _, _, _, slack = trail
    if level < marks[LEVEL]:
        for at in range(level_end[level], marks[SIZE]):
            literal = known[unsigned(at)]
            holds[literal] = False
            if at < marks[HEAD]:
                for use in range(first_use[literal], first_use[unsigned(literal + 1)]):
                    slack[use_row[use]] += use_weight[use]
        reopen(activity, known[level_end[level] : marks[SIZE]])
        marks[SIZE], marks[HEAD], marks[LEVEL] = level_end[level], level_end[level], level
