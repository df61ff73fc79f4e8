"""Lower bounds on what the rest of the horizon costs, for the dynamic program to prune by.

The problem is split in two by a rent on each unit's running hours. The units pay it and keep their
minimum times, but make no heat. The node earns it, and may run any share of a unit.
"""

from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import ZERO, Flags, Floats, Indices, compiled_in_place
from flexhorizon.models.plant.search.dynamic_program.curves import (
    MOST_POINTS,
    clip,
    convolve,
    new_work,
    simplify,
)
from flexhorizon.models.plant.search.dynamic_program.step_cost import (
    EMPTY,
    FULL,
    RETENTION,
    Steps,
    charge_for_level,
    step_cost,
)


class Switches(NamedTuple):
    """The units that are to be switched. Tables are by step, unit, and off (0) or on (1)."""

    staying: Floats  # The cost of a step in that state; infinite where it is not allowed.
    entering: Floats  # Of switching to it; infinite if it cannot be kept for its minimum time.
    free_at: Indices  # The step in which a unit that switched may do so again.
    capped: Flags  # Whether a ramp caps the last step of a run (0), and the first.
    before: Indices  # Each unit's state before the first step, or -1 if it is unknown.
    remembered: int  # A pattern's bits for the units whose past matters to their future.
    interlocks: Indices  # Each a unit, another, and the state that is barred to the other.
    breaking: Floats  # By step and interlock, what it costs to break it.


class CostToGo(NamedTuple):
    """From the start of each step, and from the end."""

    curves: Floats  # The node's part, over the level.
    points: Indices
    rents: Floats  # By unit and state, summed over the steps before.
    free: Floats  # A unit's part if it may switch at once, by its state in the step before.


def node_to_go(shares: Steps, end: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The node's part. A step with no point in its curve has no feasible level."""
    count = shares.store.shape[0]
    curves, points = np.empty((count + 1, MOST_POINTS, 2)), np.zeros(count + 1, np.int64)
    curves[count, : len(end)], points[count] = end, len(end)
    _node_to_go(shares, tolerance, curves, points, new_work())
    return curves, points


def units_to_go(switches: Switches, rent: Floats) -> tuple[Floats, Floats]:
    """The units' part, given the rent by step and unit."""
    count, units, _ = switches.staying.shape
    rents, free = np.zeros((2, count + 1, units, 2))
    _units_to_go(switches, rent, rents, free)
    return rents, free


@compiled_in_place
def _node_to_go(
    shares: Steps, tolerance: float, curves: Floats, points: Indices, work: Floats
) -> None:
    count, step, later, merged, mirrored = points.size - 1, work[2], work[3], work[0], work[1]
    n, highest_kwh = points[count], curves[count, points[count] - 1, 0]
    for t in range(count - 1, -1, -1):
        store, m = shares.store[t], step_cost(shares, t, ZERO, work, step)
        n = clip(curves[t + 1], n, store[EMPTY], store[FULL], later)
        if not (n and m):
            break
        n = charge_for_level(later, n, store)
        for i in range(m):  # Seen backwards, a rise of the level is a fall.
            mirrored[i, 0], mirrored[i, 1] = -step[m - 1 - i, 0], step[m - 1 - i, 1]
        n = convolve(later, n, 1.0, mirrored, m, merged)
        for i in range(n):
            merged[i, 0] /= store[RETENTION]
        n = clip(merged, n, 0.0, highest_kwh, merged)
        if not n:
            break
        n = points[t] = clip(merged, simplify(merged, n, tolerance), -np.inf, np.inf, curves[t])


@compiled_in_place
def _units_to_go(switches: Switches, rent: Floats, rents: Floats, free: Floats) -> None:
    count, units = rent.shape
    for u in range(units):
        for t in range(count):
            for on in range(2):
                allowed = switches.staying[t, u, on] < np.inf
                due = switches.staying[t, u, on] + on * rent[t, u] if allowed else 0.0
                rents[t + 1, u, on] = rents[t, u, on] + due
        for t in range(count - 1, -1, -1):
            for on in range(2):
                stay = switches.staying[t, u, on] + on * rent[t, u] + free[t + 1, u, on]
                until = switches.free_at[t, u, 1 - on]
                held = rents[until, u, 1 - on] - rents[t, u, 1 - on] + free[until, u, 1 - on]
                free[t, u, on] = min(stay, switches.entering[t, u, 1 - on] + held)
