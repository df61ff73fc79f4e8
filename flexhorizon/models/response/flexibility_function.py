"""How customers answer a penalty: the flexibility function.

R. G. Junker et al., Applied Energy 275 (2020) 115096. With state of charge x, and baseline B and
demand D as shares of the peak:

    d     = tanh(k (f(x) + g(u)) / 2)
    D - B = d share (1 - B) if d > 0, else d share B
    dx/dt = (D - B) / C

Within a step d keeps its sign, so the state follows dx/ds = d for a *travel* s that sums up the
baseline, the capacity and the step's length. The kernels work on the *drive* g(u), which falls
from 1 to -1 as the penalty u rises from -1 to 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats, compiled

NEUTRAL_STATE = 0.5


class Shape(NamedTuple):
    """The constants of dx/ds, in a form that kernels can take."""

    k: float
    a1: float
    a2: float
    a3: float
    a4: float
    longest_stride: float  # of one Runge-Kutta step, in travel


@dataclass(frozen=True)
class Signal:
    """A penalty for each step, and what the customers make of it."""

    penalties: Floats
    states: Floats  # At the start and after each step.
    demand_kw: Floats
    own_cost: float = 0.0  # What a user's model adds through its `cost` method.

    def followed_by(self, later: "Signal") -> "Signal":
        return Signal(
            np.append(self.penalties, later.penalties),
            np.append(self.states, later.states[1:]),
            np.append(self.demand_kw, later.demand_kw),
            self.own_cost + later.own_cost,
        )


@dataclass(frozen=True)
class Response:
    """The parameters of one group of customers."""

    peak_kw: float
    capacity_h: float
    k: float
    alpha: tuple[float, float, float, float]
    beta: tuple[float, ...] = ()
    share: float = 1.0
    strength: float = 1.0  # The part of the customers that responds at all.

    @property
    def capacity_kwh(self) -> float:
        return self.capacity_h * self.peak_kw * self.strength

    @cached_property
    def shape(self) -> Shape:
        states = np.linspace(0, 1, 201)
        steepest = np.abs(np.gradient(state_drive_curve(self.alpha, states), states)).max()
        # Half the fastest time constant keeps Runge-Kutta within 1e-5 of the state, for any C.
        stride = 0.5 / (self.k / 2 * steepest)
        a1, a2, a3, a4 = map(float, self.alpha)
        return Shape(float(self.k), a1, a2, a3, a4, float(stride))

    def drive(self, penalties: Floats) -> Floats:
        """g(u): how much a penalty makes customers charge, from 1 at the lowest penalty to -1."""
        return np.interp(penalties, *self._drive_curve)

    def penalty(self, drives: Floats) -> Floats:
        """The inverse of g."""
        penalties, curve = self._drive_curve
        return np.interp(-drives, -curve, penalties)

    def holding_penalty(self, state: float) -> float:
        """The penalty at which customers in that state draw just their baseline."""
        return float(self.penalty(-state_drive_curve(self.alpha, np.array([state])))[0])

    def travels(self, baseline_kw: Floats, hours: Floats) -> tuple[Floats, Floats]:
        """The travel of each step while the state falls, and while it rises."""
        load = np.clip(baseline_kw / self.peak_kw, 0.0, 1.0)
        whole = self.share * hours / self.capacity_h
        return whole * load, whole * (1 - load)

    def states(self, state: float, penalties: Floats, baseline_kw: Floats, hours: Floats) -> Floats:
        """The state at the start and after each step."""
        falling, rising = self.travels(baseline_kw, hours)
        return _follow(self.shape, float(state), self.drive(penalties), falling, rising)

    def simulate(
        self, state: float, penalties: Floats, baseline_kw: Floats, hours: Floats
    ) -> Signal:
        states = self.states(state, penalties, baseline_kw, hours)
        return Signal(penalties, states, baseline_kw + self.shift_kw(states, hours))

    def shift_kw(self, states: Floats, hours: Floats) -> Floats:
        """Mean demand less baseline in each step of a course of states."""
        return np.diff(states) * self.capacity_kwh / hours

    @cached_property
    def _drive_curve(self) -> tuple[Floats, Floats]:
        if not self.beta:
            return np.array([-1.0, 1.0]), np.array([1.0, -1.0])
        from scipy.interpolate import BSpline

        # A sum of I-splines is the B-spline whose coefficients are the weights' running total.
        degree = min(3, len(self.beta))
        inner = np.linspace(-1, 1, len(self.beta) - degree + 2)
        knots = np.concatenate([np.full(degree, -1.0), inner, np.full(degree, 1.0)])
        totals = np.append(0.0, np.cumsum(self.beta)) / sum(self.beta)
        penalties = np.linspace(-1, 1, 2001)
        return penalties, np.minimum.accumulate(1 - 2 * BSpline(knots, totals, degree)(penalties))


def state_drive_curve(alpha: tuple[float, float, float, float], states: Floats) -> Floats:
    """f(x): how much customers want to charge, from 1 when empty to -1 when full."""
    a1, a2, a3, a4 = alpha
    z = 2 * states - 1
    return (a1 * (1 - z**2) - z) * (a2 + a3 * z**2 + a4 * z**6)


@compiled
def state_drive(shape: Shape, state: float) -> float:
    """The same f(x) as `state_drive_curve`, for a single state inside a kernel."""
    z = 2 * state - 1
    z2 = z * z
    return (shape.a1 * (1 - z2) - z) * (shape.a2 + shape.a3 * z2 + shape.a4 * z2 * z2 * z2)


@compiled
def _velocity(shape: Shape, state: float, drive: float) -> float:
    return 2 / (1 + math.exp(-shape.k * (state_drive(shape, state) + drive))) - 1


@compiled
def advance(shape: Shape, state: float, drive: float, travel: float) -> float:
    """The state after some travel under a constant drive, by classical Runge-Kutta."""
    strides = int(travel / shape.longest_stride) + 1
    h = travel / strides
    for _ in range(strides):
        v1 = _velocity(shape, state, drive)
        if abs(v1) < 1e-13:  # At rest, which a small C reaches early in the step.
            break
        v2 = _velocity(shape, state + h / 2 * v1, drive)
        v3 = _velocity(shape, state + h / 2 * v2, drive)
        v4 = _velocity(shape, state + h * v3, drive)
        state += h / 6 * (v1 + 2 * (v2 + v3) + v4)
    return min(1.0, max(0.0, state))


@compiled
def _follow(shape: Shape, state: float, drives: Floats, falling: Floats, rising: Floats) -> Floats:
    states = np.full(drives.size + 1, state)
    for t in range(drives.size):
        travel = rising[t] if state_drive(shape, states[t]) + drives[t] > 0 else falling[t]
        states[t + 1] = advance(shape, states[t], drives[t], travel)
    return states
