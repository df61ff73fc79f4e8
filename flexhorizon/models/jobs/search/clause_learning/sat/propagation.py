"""Deduce all that follows from the trail."""

from flexhorizon.models.arrays import compiled
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    CLAUSE,
    END,
    HEAD,
    KINDS,
    LEVEL,
    LITERAL,
    ROW,
    SIZE,
    Clauses,
    Rules,
    Trail,
    unsigned,
)


@compiled
def propagate(rules: Rules, clauses: Clauses, trail: Trail) -> tuple[int, int]:
    """Returns a false literal and the reason that asks for it, or -1 twice if there is none."""
    # One function with local names: a call that takes the tuples costs more than a deduction.
    first_implied, implied, first_use, use_row, use_weight, first_term, term, weight, _ = rules
    _, first_literal, literals, _, first_watch, next_watch, blocker = clauses
    counters, known, _, holds, place, level, reasons, slack = trail

    def deduce(literal: int, reason: int) -> None:
        variable = unsigned(literal >> 1)
        holds[unsigned(literal)], known[unsigned(counters[SIZE])] = True, literal
        place[variable], level[variable], reasons[variable] = (
            counters[SIZE],
            counters[LEVEL],
            reason,
        )
        counters[SIZE] += 1

    while counters[HEAD] < counters[SIZE]:
        new = known[unsigned(counters[HEAD])]
        after, false = unsigned(new + 1), unsigned(new ^ 1)
        counters[HEAD] += 1
        for use in range(first_use[new], first_use[after]):
            slack[use_row[use]] -= use_weight[use]

        for pair in range(first_implied[new], first_implied[after]):
            literal = implied[pair]
            if not holds[literal]:
                if holds[unsigned(literal ^ 1)]:
                    return literal, LITERAL + KINDS * new
                deduce(literal, LITERAL + KINDS * new)

        for use in range(first_use[new], first_use[after]):
            row = use_row[use]
            if slack[row] < 0:
                return int(false), ROW + KINDS * row
            for k in range(first_term[row], first_term[unsigned(row + 1)]):
                if weight[k] <= slack[row]:
                    break
                if not (holds[term[k]] | holds[unsigned(term[k] ^ 1)]):
                    deduce(term[k] ^ 1, ROW + KINDS * row)

        before, watch = unsigned(END), first_watch[false]
        while watch != END:
            following = next_watch[watch]
            if not holds[blocker[watch]]:
                clause = unsigned(watch >> 1)
                first, last = first_literal[clause], first_literal[unsigned(clause + 1)]
                other = blocker[watch] = literals[unsigned(first + (watch & 1 ^ 1))]
                if not holds[other]:
                    spare = unsigned(first + 2)
                    while spare < last and holds[unsigned(literals[spare] ^ 1)]:
                        spare = unsigned(spare + 1)
                    if spare < last:  # The watch moves on to that literal.
                        literal = literals[unsigned(first + (watch & 1))] = literals[spare]
                        literals[spare] = false
                        next_watch[watch], first_watch[literal] = first_watch[literal], watch
                        if before == END:
                            first_watch[false] = following
                        else:
                            next_watch[before] = following
                        watch = before
                    elif holds[unsigned(other ^ 1)]:
                        return other, CLAUSE + KINDS * int(clause)
                    else:
                        deduce(other, CLAUSE + KINDS * int(clause))
            before, watch = watch, following
    return -1, -1
