"""Production units: boilers, engines and heat pumps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.plant.assets.asset import HEAT, Asset, Costs, Prices
from flexhorizon.models.plant.plan import Account, Dispatch
from flexhorizon.models.response.flexibility_function import Signal
from flexhorizon.models.time.horizon import Horizon


@dataclass(frozen=True)
class Commitment:
    """What makes switching a unit on or off a decision of its own."""

    min_kw: float = 0.0
    start_cost: float = 0.0
    min_up_s: float = 0.0
    min_down_s: float = 0.0


@dataclass(frozen=True)
class UnitState:
    running: bool
    since: float
    output_kw: float  # At the end of the last step, which the first ramp starts from.


@dataclass(frozen=True)
class Hold:
    """An operator's order: off, on, or on at a given output."""

    until: float
    running: bool
    output_kw: float | None = None


@dataclass(frozen=True)
class Unit(Asset):
    """A source of heat. Each kW of it makes `power_per_heat` kW of electricity, or takes it."""

    name: str
    available_kw: Floats
    cost_per_kwh: Floats
    power_per_heat: Floats
    node: str = HEAT
    emissions_per_kwh: Floats | float = 0.0
    commitment: Commitment | None = None
    ramp_kw_per_h: float = np.inf
    state: UnitState | None = None  # If unknown, the plan may begin in any.
    hold: Hold | None = None
    previous_running: Flags | None = None  # In the previous plan.

    @property
    def is_free(self) -> bool:
        """Whether it can always stand still."""
        return not self.commitment and not self.hold and np.isinf(self.ramp_kw_per_h)

    def largest_flow_kw(self, horizon: Horizon) -> float:
        return float((self.available_kw * np.maximum(np.abs(self.power_per_heat), 1)).max())

    def firm_kw(self, horizon: Horizon) -> Floats | float:
        return 0.0 if self.is_free else self.available_kw * np.abs(self.power_per_heat)

    def dearest_per_kwh(self, horizon: Horizon) -> float:
        if not (self.commitment and self.available_kw.any()):
            return 0.0
        return float(self.commitment.start_cost / (self.available_kw.max() * horizon.step_h))

    def costs(self, plan: Dispatch, signals: Mapping[str, Signal], prices: Prices) -> Costs:
        yield Account.PRODUCTION, self.cost_per_kwh * plan.power_kw[self.name] @ prices.hours
        if self.commitment:
            running = plan.running[self.name]
            was = np.append(self.state.running if self.state else running[0], running[:-1])
            yield Account.STARTS, self.commitment.start_cost * (running & ~was).sum()

    def least_cost(self, prices: Prices) -> float:
        own = self.cost_per_kwh + prices.emissions_per_kg * self.emissions_per_kwh
        cheapest = (own - self.power_per_heat * prices.electricity_per_kwh).min(axis=0)
        return float(cheapest.clip(max=0) * self.available_kw @ prices.hours)


@dataclass(frozen=True)
class OperatingRange:
    """What a unit may do in each step, once its past, its outages and any hold are reconciled."""

    must_run: Flags
    may_run: Flags
    lowest_kw: Floats  # While running.
    highest_kw: Floats
    ramp_waived: Flags  # On the way into the step.
    state: UnitState | None  # After any switch that is forced at once.


def operating_range(unit: Unit, horizon: Horizon) -> OperatingRange:
    """An outage overrides a hold, and both override minimum times and ramps."""
    rules, starts = unit.commitment or Commitment(), horizon.edges[:-1]
    lowest_kw, highest_kw = horizon.constant(rules.min_kw), unit.available_kw.copy()
    may_run = (highest_kw > 0) & (highest_kw >= rules.min_kw)
    must_run, held = np.zeros((2, horizon.steps), bool)
    if hold := unit.hold:
        held = starts < hold.until
        if hold.running:
            must_run = held = held & np.logical_and.accumulate(may_run)
        else:
            may_run &= ~held
        if hold.output_kw is not None:
            lowest_kw[held] = highest_kw[held] = np.minimum(hold.output_kw, highest_kw[held])
    highest_kw[~may_run] = 0.0

    state = unit.state
    if state and (must_run[0] or not may_run[0]) and state.running != must_run[0]:
        state = UnitState(bool(must_run[0]), horizon.start, 0.0)
    if state and state.running:
        owed = starts < state.since + rules.min_up_s
        must_run = must_run | (owed & np.logical_and.accumulate(may_run))
    elif state:
        may_run = may_run & (starts >= state.since + rules.min_down_s)
    before_kw = np.concatenate(([state.output_kw if state else np.inf], highest_kw[:-1]))
    waived = held | (highest_kw < before_kw)
    waived[0] |= not state
    return OperatingRange(must_run, may_run, lowest_kw, highest_kw * may_run, waived, state)
