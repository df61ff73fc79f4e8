"""Decide, deduce, and on a conflict learn and jump back."""

import numpy as np

from flexhorizon.models.arrays import compiled
from flexhorizon.models.jobs.search.clause_learning.sat.activity import (
    bump_activity,
    next_decision,
    reinsert,
)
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

UNKNOWN, SATISFIABLE, UNSATISFIABLE = range(3)


@compiled
def run_cdcl(
    rules: Rules, clauses: Clauses, trail: Trail, activity: Activity, conflicts: int
) -> int:
    """Search until so many conflicts have passed. A solution is left on the trail."""
    counters, variables = trail.counters, activity.heap.size
    scratch = np.zeros((SCRATCH_ROWS, variables + 2), unsigned)
    while True:
        false, why = propagate(rules, clauses, trail)
        if false < 0:
            if counters[SIZE] == variables:
                return SATISFIABLE
            if conflicts <= 0:
                return UNKNOWN
            trail.level_end[counters[LEVEL]] = counters[SIZE]
            counters[LEVEL] += 1
            literal, reason = next_decision(activity, trail.holds), DECISION
        elif not counters[LEVEL]:
            return UNSATISFIABLE
        elif not has_room(clauses, counters[SIZE]):
            return UNKNOWN
        else:
            conflicts -= 1
            blamed, involved = analyse(rules, clauses, trail, false, why, scratch)
            bump_activity(activity, involved)
            level, reason = learn(clauses, blamed, trail.level, scratch[0])
            backtrack(rules, trail, activity, level)
            literal = blamed[0] ^ 1
        variable = literal >> 1
        trail.holds[literal], trail.literals[counters[SIZE]] = True, literal
        trail.place[variable], trail.level[variable] = counters[SIZE], counters[LEVEL]
        trail.reason[variable] = reason
        counters[SIZE] += 1


@compiled
def backtrack(rules: Rules, trail: Trail, activity: Activity, level: int) -> None:
    """Undo every assignment made after that decision level."""
    first_use, use_row, use_weight = rules.first_use, rules.use_row, rules.use_weight
    counters, known, level_end, holds, _, _, _, slack = trail
    if level < counters[LEVEL]:
        for at in range(level_end[level], counters[SIZE]):
            literal = known[unsigned(at)]
            holds[literal] = False
            if at < counters[HEAD]:
                for use in range(first_use[literal], first_use[unsigned(literal + 1)]):
                    slack[use_row[use]] += use_weight[use]
        reinsert(activity, known[level_end[level] : counters[SIZE]])
        counters[SIZE], counters[HEAD], counters[LEVEL] = level_end[level], level_end[level], level
