"""Turn a conflict into a clause that rules out its cause."""

from flexhorizon.models.arrays import compiled
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    CLAUSE,
    DECISION,
    KINDS,
    LEVEL,
    LITERAL,
    SIZE,
    Clauses,
    Naturals,
    Rules,
    Trail,
    unsigned,
)

SCRATCH_ROWS = 6
UNSEEN, BLAMED, FOLLOWS, NEEDED = range(4)  # What is known of a variable.


@compiled
def analyse(
    rules: Rules, clauses: Clauses, trail: Trail, false: int, why: int, scratch: Naturals
) -> tuple[Naturals, Naturals]:
    """The literals that cannot all hold, and the variables that took part.

    The first literal is the only one of the present level, and the nearest such to the conflict.
    The first two rows of `scratch` must be zero, and are left so.
    """
    # One function with local names, for the same reason as in `propagate`.
    first_term, term, weight, limit = rules.first_term, rules.term, rules.weight, rules.limit
    first_literal, literals = clauses.first_literal, clauses.literals
    counters, known, _, holds, place, level, reasons, _ = trail
    seen, level_seen, touched = scratch[0], scratch[1], scratch[2]
    blamed, causes, stack = scratch[3], scratch[4], scratch[5]

    def explain(literal: int, reason: int, before: int) -> int:
        """Fill `causes` with literals from before that place which imply this one."""
        kind, index, count = reason % KINDS, unsigned(reason // KINDS), 0
        if kind == LITERAL:
            causes[0], count = index, 1
        elif kind == CLAUSE:
            for k in range(first_literal[index], first_literal[index + 1]):
                causes[unsigned(count)] = literals[k] ^ 1
                count += literals[k] != literal
        else:
            excess = -limit[index]
            for k in range(first_term[index], first_term[index + 1]):
                if term[k] == literal ^ 1:
                    excess += weight[k]
                elif holds[term[k]] and place[term[k] >> 1] < before:
                    excess += weight[k]
                    causes[unsigned(count)] = k
                    count += 1
            for n in range(count - 1, -1, -1):  # Drop light terms that the excess can do without.
                k = causes[unsigned(n)]
                variable = unsigned(term[k] >> 1)
                causes[unsigned(n)] = term[k]
                if weight[k] < excess and level[variable] and seen[variable] != BLAMED:
                    excess, count = excess - weight[k], count - 1
                    causes[unsigned(n)] = causes[unsigned(count)]
        return count

    # Walk back along the trail, and replace each literal of this level by its causes.
    at, size, pending, met = counters[SIZE], 1, 0, 0
    count = explain(false, why, at) + 1
    causes[count - 1] = false ^ 1
    while True:
        for cause in causes[:count]:
            variable = unsigned(cause >> 1)
            if level[variable] and not seen[variable]:
                seen[variable], touched[unsigned(met)] = BLAMED, variable
                met += 1
                if level[variable] == counters[LEVEL]:
                    pending += 1
                else:
                    blamed[unsigned(size)], level_seen[level[variable]] = cause, 1
                    size += 1
        at -= 1
        while not seen[known[unsigned(at)] >> 1]:
            at -= 1
        pending -= 1
        if not pending:
            break
        count = explain(known[at], reasons[known[at] >> 1], at)
    blamed[0] = known[at]

    # Leave out the literals that follow from the others.
    kept, marked = 1, met
    for candidate in range(1, size):
        stack[0], depth, start, follows = blamed[candidate], 1, marked, True
        while depth and follows:
            depth -= 1
            literal = stack[depth]
            reason = reasons[literal >> 1]
            follows = reason != DECISION
            for n in range(explain(literal, reason, place[literal >> 1]) if follows else 0):
                variable = unsigned(causes[unsigned(n)] >> 1)
                if not level[variable] or BLAMED <= seen[variable] <= FOLLOWS:
                    continue
                if seen[variable] == NEEDED or not level_seen[level[variable]]:
                    follows = False
                    break
                seen[variable], touched[unsigned(marked)] = FOLLOWS, variable
                stack[unsigned(depth)] = causes[unsigned(n)]
                marked, depth = marked + 1, depth + 1
        if not follows:
            for n in range(start, marked):
                seen[touched[n]] = NEEDED
            blamed[kept] = blamed[candidate]
            kept += 1

    for variable in touched[:marked]:
        seen[variable], level_seen[level[variable]] = UNSEEN, 0
    return blamed[:kept], touched[:met]
