"""Everything that a plan depends on, frozen. Each array has one value a step."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.horizon import Horizon
from flexhorizon.models.jobs import Workload
from flexhorizon.models.response import NEUTRAL_STATE, Response
from flexhorizon.models.series import Series

HEAT = "heat"
GRID = "grid"


@dataclass(frozen=True)
class Grid:
    price_per_kwh: Floats
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf


@dataclass(frozen=True)
class Unit:
    """A source of heat. Each kW of it makes `power_per_heat` kW of electricity, or takes it."""

    name: str
    available_kw: Floats
    cost_per_kwh: Floats
    power_per_heat: Floats
    node: str = HEAT


@dataclass(frozen=True)
class Store:
    name: str
    capacity_kwh: float
    level_kwh: float = 0.0
    loss_per_h: float = 0.0
    charge_limit_kw: float = np.inf
    discharge_limit_kw: float = np.inf
    node: str = HEAT
    previous_kw: Floats | None = None  # In the previous plan.

    def retention(self, hours: Floats) -> Floats:
        """The share of the level that is left after so many hours."""
        return np.asarray((1 - self.loss_per_h) ** hours)


@dataclass(frozen=True)
class Demand:
    """Load that must be served. With a response, a signal can move it."""

    name: str
    baseline_kw: Floats
    response: Response | None = None
    state: float = NEUTRAL_STATE
    firm_penalties: tuple[float, ...] = ()  # Already announced for the first steps.
    node: str = HEAT


@dataclass(frozen=True)
class Category:
    """Load under direct control. `scheduled_kw` reaches a window beyond the horizon's ends."""

    name: str
    scheduled_kw: Series
    max_load_kw: Floats
    window_h: float
    charge_kwh: float = 0.0
    curtail_per_kwh: float | None = None
    node: str = GRID
    previous_shift_kw: Floats | None = None  # Load less baseline in the previous plan.

    def baseline_kw(self, horizon: Horizon) -> Floats:
        return self.scheduled_kw.integrals(horizon.edges) / horizon.hours


@dataclass(frozen=True)
class Case:
    horizon: Horizon
    grid: Grid
    units: tuple[Unit, ...] = ()
    stores: tuple[Store, ...] = ()
    demands: tuple[Demand, ...] = ()
    categories: tuple[Category, ...] = ()
    workload: Workload = field(default_factory=Workload)
    rolling: bool = False  # Whether time goes on after the horizon, so that spare energy has a use.
    shortfall_per_kwh: float | None = None

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The grid, then every node that has an asset."""
        kinds = (self.units, self.stores, self.demands, self.categories)
        return tuple(dict.fromkeys([GRID, *(asset.node for kind in kinds for asset in kind)]))

    @cached_property
    def baselines_kw(self) -> dict[str, Floats]:
        """Each demand's and category's load without control."""
        return {demand.name: demand.baseline_kw for demand in self.demands} | {
            category.name: category.baseline_kw(self.horizon) for category in self.categories
        }

    def load_kw(self, node: str, power_kw: dict[str, Floats]) -> Floats:
        """What the demands, categories and stores among `power_kw` draw from a node."""
        total = self.horizon.constant(0.0)
        for kind in (self.demands, self.categories, self.stores):
            total += sum(power_kw.get(asset.name, 0.0) for asset in kind if asset.node == node)
        return total
