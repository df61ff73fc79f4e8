"""The flat arrays of the compiled search. `first_x[i]` to `first_x[i + 1]` are the x of i."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from flexhorizon.models.arrays import Flags, Floats, Indices

# numba checks every signed index for being negative. Unsigned indices avoid that cost.
Naturals: TypeAlias = NDArray[np.uint32]
unsigned = np.uint32

TRUE, FALSE = 0, 1  # The literals of variable 0.
# A reason is one of these, plus `KINDS` times the number of its literal, clause or row.
DECISION, LITERAL, CLAUSE, ROW, KINDS = range(5)
# Indices into `Trail.counters`: the literals on the trail, those propagated, and the decisions.
SIZE, HEAD, LEVEL = range(3)
END = 2**32 - 1  # Marks the end of a list of watches.


class Rules(NamedTuple):
    """Clauses of two literals, and rows: the weights of a row's true terms stay within a limit."""

    first_implied: Naturals  # By literal.
    implied: Naturals
    first_use: Naturals  # By literal.
    use_row: Naturals
    use_weight: Indices
    first_term: Naturals  # By row, the heaviest first.
    term: Naturals
    weight: Indices
    limit: Indices


class Clauses(NamedTuple):
    """Longer clauses and learned ones. Clause c watches its first two, as 2 c and 2 c + 1."""

    total: Indices  # One number.
    first_literal: Naturals  # By clause.
    literals: Naturals
    glue: Naturals  # By clause: over how many levels it was spread. Zero unless it was learned.
    first_watch: Naturals  # By literal.
    next_watch: Naturals  # By watch.
    blocker: Naturals  # By watch: a literal of the clause that was true when last seen.


class Trail(NamedTuple):
    """What is taken to be true, in the order in which it was decided or deduced."""

    counters: Indices  # `SIZE`, `HEAD` and `LEVEL`.
    literals: Naturals
    level_end: Naturals  # By level.
    holds: Flags  # By literal.
    place: Naturals  # By variable.
    level: Naturals
    reason: Indices
    slack: Indices  # By row: its limit less the true terms propagated so far.


class Activity(NamedTuple):
    """The variables in a heap, with those on top that were in the most recent conflicts."""

    total: Indices  # One number.
    heap: Naturals
    slot: Naturals  # By variable; `END` if it is not in the heap.
    activity: Floats
    bump: Floats  # One number.
    phase: Naturals  # By variable: the literal to try.


def naturals(size: int) -> Naturals:
    return np.zeros(size, unsigned)
