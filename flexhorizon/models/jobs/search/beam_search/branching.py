"""The compiled part of the beam search: every way to take a partial schedule one step on."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from flexhorizon.models.arrays import Flags, Floats, Indices, compiled

Singles: TypeAlias = NDArray[np.float32]

MOST_CHILDREN = 256  # Of one partial schedule in one step.


class Children(NamedTuple):
    parent: Indices
    begun: Indices  # A bit for each of the step's jobs.
    cost: Floats
    rank: Floats
    key: Floats  # Equal for children with the same future.


class Parents(NamedTuple):
    """Each partial schedule, if it starts only those jobs that it must."""

    alive: Flags
    forced: Indices
    free: Flags
    cost: Floats
    room: Singles
    white: Singles
    key: Floats


class Starting(NamedTuple):
    """What changes when a job starts now in place of later."""

    cost: Floats
    room: Singles
    white: Singles
    key: Floats


@compiled
def branch(
    parents: Parents,
    starting: Starting,
    price: float,
    worst: float,
    found: Children,
    first: int,
    count: int,
) -> tuple[int, int]:
    """Walk the sets of jobs that fit, parent by parent, and note those that rank below `worst`.

    Returns the parent to go on with and the number of children, once `found` is nearly full.
    """
    jobs, depth = starting.room.shape
    room, white = np.empty((jobs + 1, depth), np.float32), np.empty((jobs + 1, depth), np.float32)
    cost, key = np.empty(jobs + 1), np.empty(jobs + 1)
    begun, untried = np.empty(jobs + 1, np.int64), np.empty(jobs + 1, np.int64)
    for parent in range(first, parents.cost.size):
        if count + MOST_CHILDREN > found.cost.size:
            return parent, count
        misses = not parents.alive[parent]
        for t in range(depth):
            room[0, t], white[0, t] = parents.room[parent, t], parents.white[parent, t]
            misses |= room[0, t] < 0
        cost[0] = parents.cost[parent]
        key[0] = parents.key[parent]
        begun[0] = parents.forced[parent]
        level, untried[0] = 0, 0
        for _ in range(0 if misses else MOST_CHILDREN):
            linear = cost[level] + price * room[level, 0]
            if linear < worst:
                squares = np.float32(0)
                for t in range(depth):
                    squares += white[level, t] * white[level, t]
                if linear + squares / 2 < worst:
                    found.parent[count], found.begun[count] = parent, begun[level]
                    found.cost[count], found.rank[count] = linear, linear + squares / 2
                    found.key[count] = key[level]
                    count += 1
            while level >= 0:  # On to the next set that fits, depth first.
                job = untried[level]
                untried[level] += 1
                if job == jobs:
                    level -= 1
                elif parents.free[parent, job] and starting.room[job, 0] <= room[level, 0]:
                    misses = False
                    for t in range(depth):
                        room[level + 1, t] = room[level, t] - starting.room[job, t]
                        white[level + 1, t] = white[level, t] + starting.white[job, t]
                        misses |= room[level + 1, t] < 0
                    if not misses:
                        cost[level + 1] = cost[level] + starting.cost[job]
                        key[level + 1] = key[level] + starting.key[job]
                        begun[level + 1], untried[level + 1] = begun[level] | 1 << job, job + 1
                        level += 1
                        break
            if level < 0:
                break
    return parents.cost.size, count
