"""The store of clauses: it takes in what is learned, and forgets what is unlikely to serve."""

import numpy as np

from flexhorizon.models.arrays import Flags, Indices, compiled, firsts
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    CLAUSE,
    DECISION,
    END,
    KINDS,
    Clauses,
    Naturals,
    naturals,
    unsigned,
)

# Clauses that span no more decision levels than this (their LBD) are kept for good.
LASTING_GLUE = 3
# The room for clauses learned until the store is next rebuilt.
SPARE_CLAUSES, LITERALS_PER_CLAUSE = 3000, 100


def build_store(sizes: Indices, literals: Naturals, glue: Naturals, variables: int) -> Clauses:
    """A store of these clauses, with room for more."""
    clauses = Clauses(
        total=np.array([sizes.size]),
        first_literal=np.pad(firsts(sizes).astype(unsigned), (0, SPARE_CLAUSES)),
        literals=np.pad(literals, (0, SPARE_CLAUSES * LITERALS_PER_CLAUSE + variables)),
        glue=np.pad(glue, (0, SPARE_CLAUSES)),
        first_watch=np.full(2 * variables, END, unsigned),
        next_watch=naturals(2 * (sizes.size + SPARE_CLAUSES)),
        blocker=naturals(2 * (sizes.size + SPARE_CLAUSES)),
    )
    _watch(clauses, 0, sizes.size)
    return clauses


def reduce_store(clauses: Clauses, holds: Flags, kept_learned: int) -> Clauses:
    """A new store without the satisfied clauses, and with only `kept_learned` of high glue."""
    total = int(clauses.total[0])
    first, glue = clauses.first_literal[: total + 1].astype(int), clauses.glue[:total]
    sizes, literals = np.diff(first), clauses.literals[: first[-1]]
    kept = ~np.logical_or.reduceat(holds[literals], first[:-1])
    newest_first = np.flatnonzero(kept & (glue > LASTING_GLUE))[::-1]
    kept[newest_first[glue[newest_first].argsort(kind="stable")[kept_learned:]]] = False
    return build_store(sizes[kept], literals[np.repeat(kept, sizes)], glue[kept], holds.size // 2)


@compiled
def has_room(clauses: Clauses, literals: int) -> bool:
    total = clauses.total[0]
    free = clauses.literals.size - clauses.first_literal[total]
    return bool(total < clauses.glue.size and literals <= free)


@compiled
def learn(clauses: Clauses, blamed: Naturals, level: Naturals, zeros: Naturals) -> tuple[int, int]:
    """Store the clause against those literals.

    Returns the lowest level at which it rules out the first of them, and itself as the reason.
    """
    if blamed.size == 1:
        return 0, DECISION
    clause, glue = clauses.total[0], 0
    for n in range(blamed.size):
        here = level[blamed[n] >> 1]
        glue, zeros[here] = glue + (not zeros[here]), 1
        if n > 1 and here > level[blamed[1] >> 1]:
            blamed[1], blamed[n] = blamed[n], blamed[1]
    first = clauses.first_literal[clause]
    for n in range(blamed.size):
        clauses.literals[first + n], zeros[level[blamed[n] >> 1]] = blamed[n] ^ 1, 0
    clauses.first_literal[clause + 1], clauses.glue[clause] = first + blamed.size, glue
    clauses.total[0] += 1
    _watch(clauses, clause, clause + 1)
    return level[blamed[1] >> 1], CLAUSE + KINDS * clause


@compiled
def _watch(clauses: Clauses, first: int, last: int) -> None:
    """Let those clauses watch their first two literals."""
    for watch in range(2 * first, 2 * last):
        start = clauses.first_literal[watch >> 1]
        literal = clauses.literals[start + (watch & 1)]
        clauses.blocker[watch] = clauses.literals[start + (watch & 1 ^ 1)]
        clauses.next_watch[watch] = clauses.first_watch[literal]
        clauses.first_watch[literal] = watch
