"""The Frigg dynamic program: the penalties that make a responsive demand cheapest to serve.

A. Schledorn et al., Frigg: Soft-linking energy system and demand response models, Algorithm 1.

The paper searches over the penalty, with an integration for each trial. Here the decision is the
next state. The stage cost and the interpolated value (equation 13) are both piecewise linear in
it, so the minimum lies on one of their breakpoints or at an end of the reachable interval. The
penalty is solved for only once a step, on the way forward.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats, compiled
from flexhorizon.models.reach import Trajectory, progress_after, steer, trajectories, travel_to
from flexhorizon.models.response import NEUTRAL_STATE, Response, Shape

GRID_STATES = 101  # Odd, so that the neutral state is on the grid.


@dataclass(frozen=True)
class CostCurve:
    """What it costs to serve a demand: convex and piecewise linear, one row a step.

    `prices_per_kwh[t, j]` holds below `kinks_kw[t, j]`, and the last price above the last kink.
    """

    kinks_kw: Floats
    prices_per_kwh: Floats

    def marginal_per_kwh(self, demand_kw: Floats) -> Floats:
        segment = (self.kinks_kw < demand_kw[:, None]).sum(axis=1)
        return np.asarray(self.prices_per_kwh[np.arange(segment.size), segment])


@dataclass(frozen=True)
class EndValue:
    """What energy is worth when the horizon ends, below and above the level that is due."""

    owed_per_kwh: float
    spare_per_kwh: float

    def cost(self, excess_kwh: Floats | float) -> Floats:
        price = np.where(np.less(excess_kwh, 0), self.owed_per_kwh, self.spare_per_kwh)
        return np.asarray(-price * excess_kwh)


@dataclass(frozen=True)
class Signal:
    """A penalty for each step, and what the customers make of it."""

    penalties: Floats
    states: Floats  # At the start and after each step.
    demand_kw: Floats


class _Stages(NamedTuple):
    """Each step's data, restated in terms of the state."""

    falling: Floats  # travel
    rising: Floats
    kinks: Floats  # change of state
    prices: Floats  # money per unit of state
    reluctance: float  # money per unit of state moved
    homesickness: float  # money per unit of state away from neutral, each step


def price(
    response: Response,
    state: float,
    baseline_kw: Floats,
    hours: Floats,
    curve: CostCurve,
    end_value: EndValue,
    *,
    tie_per_kwh: float = 0.0,
    grid_states: int = GRID_STATES,
) -> Signal:
    """The cheapest signal from a given state.

    Among equally cheap ones, `tie_per_kwh` picks the one that moves least load and returns
    soonest to the neutral state.
    """
    capacity_kwh = response.capacity_kwh
    stages = _Stages(
        *response.travels(baseline_kw, hours),
        kinks=(curve.kinks_kw - baseline_kw[:, None]) * (hours / capacity_kwh)[:, None],
        prices=curve.prices_per_kwh * capacity_kwh,
        reluctance=tie_per_kwh * capacity_kwh,
        homesickness=tie_per_kwh * capacity_kwh * float(hours.max(initial=0)) / 24,
    )
    # The end value has its one corner at the neutral state, so three points hold it exactly.
    last = end_value.cost((np.array([0.0, NEUTRAL_STATE, 1.0]) - NEUTRAL_STATE) * capacity_kwh)
    down, up = trajectories(response.shape)
    values = _backward(stages, down, up, last, grid_states)
    drives, states = _forward(stages, down, up, values, last, response.shape, float(state))
    return Signal(response.penalty(drives), states, baseline_kw + response.shift_kw(states, hours))


@compiled
def _backward(stages: _Stages, down: Trajectory, up: Trajectory, last: Floats, size: int) -> Floats:
    """Equation 14: the cost to go from each grid state, at the start of each step."""
    grid, steps = np.linspace(0, 1, size), stages.falling.size
    fallen = np.array([travel_to(down, 1 - state) for state in grid])
    risen = np.array([travel_to(up, state) for state in grid])
    values = np.empty((steps, size))
    for t in range(steps - 1, 0, -1):
        later = last if t == steps - 1 else values[t + 1]
        for i, state in enumerate(grid):
            lowest = 1 - progress_after(down, fallen[i] + stages.falling[t])
            highest = progress_after(up, risen[i] + stages.rising[t])
            values[t, i] = _best_move(stages, later, t, state, lowest, highest)[1]
            values[t, i] += stages.homesickness * abs(state - NEUTRAL_STATE)
    return values


@compiled
def _forward(
    stages: _Stages,
    down: Trajectory,
    up: Trajectory,
    values: Floats,
    last: Floats,
    shape: Shape,
    state: float,
) -> tuple[Floats, Floats]:
    """Follow the best moves from the true state, which need not lie on the grid."""
    drives = np.empty(values.shape[0])
    states = np.full(drives.size + 1, state)
    for t in range(drives.size):
        later = last if t == drives.size - 1 else values[t + 1]
        lowest = 1 - progress_after(down, travel_to(down, 1 - state) + stages.falling[t])
        highest = progress_after(up, travel_to(up, state) + stages.rising[t])
        target = _best_move(stages, later, t, state, lowest, highest)[0]
        if target > state:
            drives[t], state = steer(shape, state, target, highest, stages.rising[t])
        else:
            drives[t], state = steer(shape, state, target, lowest, stages.falling[t])
        states[t + 1] = state
    return drives, states


@compiled
def _best_move(
    stages: _Stages, later: Floats, t: int, state: float, lowest: float, highest: float
) -> tuple[float, float]:
    """The best next state and its cost to go, with the baseline's own cost left out.

    Walks outwards from the present state, down and then up, one segment of the stage cost at a
    time. Along a segment only its end and the grid states on it can be the minimum.
    """
    cells, kinks = later.size - 1, stages.kinks.shape[1]
    best, least = state, _interpolate(later, state)
    present = 0
    while present < kinks and stages.kinks[t, present] < 0:
        present += 1
    for direction, limit in ((-1, lowest), (1, highest)):
        segment, begin, spent = present, state, 0.0
        while (limit - begin) * direction > 0:
            kink, end = segment if direction > 0 else segment - 1, limit
            if 0 <= kink < kinks and (limit - state - stages.kinks[t, kink]) * direction > 0:
                end = state + stages.kinks[t, kink]
            slope = stages.prices[t, segment] + direction * stages.reluctance
            for i in range(int(min(begin, end) * cells) + 1, int(max(begin, end) * cells) + 1):
                cost = spent + slope * (i / cells - begin) + later[i]
                if cost < least:
                    best, least = i / cells, cost
            spent += slope * (end - begin)
            cost = spent + _interpolate(later, end)
            if cost < least:
                best, least = end, cost
            segment, begin = segment + direction, end
    return best, least


@compiled
def _interpolate(values: Floats, state: float) -> float:
    """Equation 13, in a form that is also defined on the grid itself."""
    place = state * (values.size - 1)
    below = min(int(place), values.size - 2)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))
