"""Lower bounds on what the rest of the horizon costs, for the dynamic program to prune by.

The problem is split in two by a rent on each unit's running hours. The units pay it and keep their
minimum times, but make no heat. The node earns it, and may run any share of a unit.
"""

from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import ZERO, Floats, Indices, compiled_in_place, compiled_part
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
from flexhorizon.models.plant.search.dynamic_program.switching import Switches


class CostToGo(NamedTuple):
    """From the start of each step, and from the end."""

    curves: Floats  # The node's part, over the level.
    points: Indices
    rents: Floats  # By unit and state, summed over the steps before.
    free: Floats  # A unit's part if it may switch at once, by its state in the step before.
    starting: Floats  # The same if it starts at once, and is warm. In `free`, it is cold while off.


def node_to_go(shares: Steps, end: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The node's part. A step with no point in its curve has no feasible level."""
    count = shares.store.shape[0]
    curves, points = np.empty((count + 1, MOST_POINTS, 2)), np.zeros(count + 1, np.int64)
    curves[count, : len(end)], points[count] = end, len(end)
    _node_to_go(shares, tolerance, curves, points, new_work())
    return curves, points


def cost_to_go(node: tuple[Floats, Indices], switches: Switches, rent: Floats) -> CostToGo:
    """The node's part with the units', given the rent by step and unit."""
    count, units = rent.shape
    rents, free = np.zeros((2, count + 1, units, 2))
    to_go = CostToGo(*node, rents, free, np.zeros((count, units)))
    _units_to_go(switches, rent, to_go)
    return to_go


@compiled_part
def held(to_go: CostToGo, t: int, until: int, u: int, on: int, warm_until: int) -> float:
    """A unit's cost to go, if it has to keep its state until a later step."""
    rents, last = to_go.rents, max(until, 0 if on else warm_until)
    least = rents[last, u, on] + to_go.free[last, u, on]
    for start in range(until, last):
        least = min(least, rents[start, u, on] + to_go.starting[start, u])
    return float(least - rents[t, u, on])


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
def _units_to_go(switches: Switches, rent: Floats, to_go: CostToGo) -> None:
    (count, units), rents, free = rent.shape, to_go.rents, to_go.free
    for u in range(units):
        for t in range(count):
            for on in range(2):
                allowed = switches.staying[t, u, on] < np.inf
                due = switches.staying[t, u, on] + on * rent[t, u] if allowed else 0.0
                rents[t + 1, u, on] = rents[t, u, on] + due
        for t in range(count - 1, -1, -1):
            for on in range(2):
                stay = switches.staying[t, u, on] + on * rent[t, u] + free[t + 1, u, on]
                until, cold_at = switches.free_at[t, u, 1 - on], switches.cold_at[t, u]
                switch = switches.entering[t, u, 1 - on] + held(to_go, t, until, u, 1 - on, cold_at)
                if not on:
                    to_go.starting[t, u], switch = switch, switch + switches.cold_extra[t, u]
                free[t, u, on] = min(stay, switch)
