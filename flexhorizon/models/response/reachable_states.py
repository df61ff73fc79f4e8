"""Which states a step can reach, and the drive that leads to one of them.

Demand is monotone in the penalty, so the reachable states form an interval whose ends belong to
the two extreme penalties. Under a constant drive the state obeys an autonomous equation in one
variable, so *every* step at full drive is a piece of one and the same trajectory. Tabulating that
trajectory once turns each integration into a look-up.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats, compiled
from flexhorizon.models.response.flexibility_function import Shape, advance, state_drive

TABLE_SIZE = 4096
STATE_TOLERANCE = 1e-7  # One watt-hour in a capacity of 10 MWh.


class Trajectory(NamedTuple):
    """The way from empty to full, or back, at full drive.

    Entry i is the share of the way covered after a travel s with i / size = s / (s + pace), which
    fits the whole endless approach into the table.
    """

    progress: Floats
    pace: float


@lru_cache(maxsize=256)
def trajectories(shape: Shape) -> tuple[Trajectory, Trajectory]:
    """The falling and the rising trajectory."""
    pace = 1 / float(np.tanh(shape.k / 2))
    falling, rising = (Trajectory(_tabulate(shape, drive, pace), pace) for drive in (-1.0, 1.0))
    return falling, rising


def reach(shape: Shape, states: Floats, falling: Floats, rising: Floats) -> Floats:
    """The lowest and the highest state that each of some steps can end in."""
    return _reach(*trajectories(shape), states, falling, rising)


@compiled
def _reach(
    down: Trajectory, up: Trajectory, states: Floats, falling: Floats, rising: Floats
) -> Floats:
    ends = np.empty((2, states.size))
    for t, state in enumerate(states):
        ends[0, t] = 1 - progress_after(down, travel_to(down, 1 - state) + falling[t])
        ends[1, t] = progress_after(up, travel_to(up, state) + rising[t])
    return ends


@compiled
def _tabulate(shape: Shape, drive: float, pace: float) -> Floats:
    progress = np.ones(TABLE_SIZE + 1)
    origin = state = 0.0 if drive > 0 else 1.0
    travelled = 0.0
    for i in range(TABLE_SIZE):
        travel = pace * i / (TABLE_SIZE - i)
        state = advance(shape, state, drive, travel - travelled)
        progress[i], travelled = abs(state - origin), travel
    return progress


@compiled
def travel_to(trajectory: Trajectory, progress: float) -> float:
    """The travel after which a trajectory has covered that share of its way."""
    table = trajectory.progress
    above = min(max(int(np.searchsorted(table, progress)), 1), TABLE_SIZE)
    place = above - (table[above] - progress) / (table[above] - table[above - 1])
    return float(trajectory.pace * place / max(TABLE_SIZE - place, 1e-6))


@compiled
def progress_after(trajectory: Trajectory, travel: float) -> float:
    """The share of its way that a trajectory has covered after some travel."""
    table = trajectory.progress
    place = TABLE_SIZE * travel / (travel + trajectory.pace)
    below = min(int(place), TABLE_SIZE - 1)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@compiled
def solve_drive(
    shape: Shape, state: float, target: float, furthest: float, travel: float
) -> tuple[float, float]:
    """The drive that takes the state to `target`, and the state that it does reach.

    `furthest` is where full drive in that direction would end. The root is bracketed between that
    and standing still, and found by the Anderson-Björck variant of regula falsi.
    """
    old, old_miss = -state_drive(shape, state), state - target
    new, new_miss = (1.0 if target > state else -1.0), furthest - target
    if abs(old_miss) <= STATE_TOLERANCE:
        return old, state
    for _ in range(100):
        if abs(new_miss) <= STATE_TOLERANCE:
            break
        drive = new - new_miss * (new - old) / (new_miss - old_miss)
        miss = advance(shape, state, drive, travel) - target
        if miss * new_miss < 0:
            old, old_miss = new, new_miss
        else:
            damping = 1 - miss / new_miss
            old_miss *= damping if damping > 0 else 0.5
        new, new_miss = drive, miss
    return new, target + new_miss
