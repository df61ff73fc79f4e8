"""The parts of a plant, as a plan sees them. Each array has one value a step."""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Flags, Floats, Indices

HEAT = "heat"
GRID = "grid"


@dataclass(frozen=True)
class Grid:
    price_per_kwh: Floats  # The market's.
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    import_markup_per_kwh: Floats | float = 0.0
    export_markup_per_kwh: Floats | float = 0.0
    settlement_s: int = 0  # Import and export are netted over so long; at least one step.
    emissions_per_kwh: Floats | float = 0.0  # In kg. Export displaces as much as import causes.

    @property
    def import_per_kwh(self) -> Floats:
        return self.price_per_kwh + self.import_markup_per_kwh

    @property
    def export_per_kwh(self) -> Floats:
        return self.price_per_kwh + self.export_markup_per_kwh


@dataclass(frozen=True)
class Peak:
    """A price on each billing period's highest import, or on its highest output of heat."""

    of: str  # GRID or HEAT
    periods: Indices  # Each step's billing period, counted from 0.
    per_kw: float = 0.0
    reached_kw: float = 0.0  # In period 0, before the plan begins.
    steering_per_kw: float = 0.0  # An objective's weight, which nobody pays.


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
class Unit:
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


@dataclass(frozen=True)
class Investment:
    """The cost of building a store, for the period of the plan."""

    per_kwh: float
    fixed: float


@dataclass(frozen=True)
class Store:
    """Powers and their limits are those at the node, outside the conversion losses."""

    name: str
    capacity_kwh: float  # With an investment, the most that may be built.
    level_kwh: float = 0.0
    loss_per_h: float = 0.0
    charge_limit_kw: float = np.inf
    discharge_limit_kw: float = np.inf
    node: str = HEAT
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    investment: Investment | None = None
    previous_kw: Floats | None = None  # In the previous plan.

    def retention(self, hours: Floats) -> Floats:
        """The share of the level that is left after so many hours."""
        return np.asarray((1 - self.loss_per_h) ** hours)

    def power_range_kw(self, level_kwh: float, hours: float) -> tuple[float, float]:
        """What it can give (below zero) and take for so long, from a level after its loss."""
        room_kwh = max(self.capacity_kwh - level_kwh, 0.0)
        return (
            -min(self.discharge_limit_kw, level_kwh / hours * self.discharge_efficiency),
            min(self.charge_limit_kw, room_kwh / hours / self.charge_efficiency),
        )

    def stored(self, taken: Floats) -> Floats:
        """What reaches the store, or leaves it, of a power or energy at the node."""
        return taken * np.where(taken > 0, self.charge_efficiency, 1 / self.discharge_efficiency)


@dataclass(frozen=True)
class Pipe:
    """Its power is what enters it, and is negative when that happens at the target."""

    name: str
    source: str
    target: str
    limit_kw: Floats
    loss: float = 0.0
    reversible: bool = False

    def delivered_kw(self, node: str, power_kw: Floats) -> Floats:
        """What the pipe adds to a node at one of its ends."""
        inward_kw = power_kw if node == self.target else -power_kw
        return inward_kw * np.where(inward_kw > 0, 1 - self.loss, 1.0)
