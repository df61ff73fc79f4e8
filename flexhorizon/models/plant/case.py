"""Everything that a plan depends on, frozen. Each array has one value a step."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.jobs.workload import Workload
from flexhorizon.models.plant.assets import GRID, HEAT, Grid, Peak, Pipe, Store, Unit
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import NEUTRAL_STATE, Response
from flexhorizon.models.response.tariffs import Tariff
from flexhorizon.models.time.horizon import Horizon
from flexhorizon.models.time.series import Series

__all__ = ["GRID", "HEAT", "Case", "Category", "Demand", "Grid", "Store", "Unit"]


@dataclass(frozen=True)
class Demand:
    """Load that must be served. With a response, a signal can move it."""

    name: str
    baseline_kw: Floats
    response: Response | CustomResponse | None = None
    state: float = NEUTRAL_STATE
    firm_penalties: tuple[float, ...] = ()  # Already announced for the first steps.
    node: str = HEAT
    discomfort_per_kwh_h: float = 0.0  # For energy held above or below the neutral state.
    tariff: Tariff | None = None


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
    discomfort_per_kwh_h: float = 0.0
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
    pipes: tuple[Pipe, ...] = ()
    peaks: tuple[Peak, ...] = ()
    rolling: bool = False  # Whether time goes on after the horizon, so that spare energy has a use.
    shortfall_per_kwh: float | None = None
    emissions_per_kg: float = 0.0
    steering_per_kg: float = 0.0  # An objective's weight, which nobody pays.
    grid_states: int | None = None  # Of the pricing program; by default they grow with C.
    pricing_pieces: int = 1

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The grid, then every node that has an asset."""
        kinds = (self.units, self.stores, self.demands, self.categories)
        ends = (node for pipe in self.pipes for node in (pipe.source, pipe.target))
        return tuple(dict.fromkeys([GRID, *(one.node for kind in kinds for one in kind), *ends]))

    @cached_property
    def baselines_kw(self) -> dict[str, Floats]:
        """Each demand's and category's load without control."""
        return {demand.name: demand.baseline_kw for demand in self.demands} | {
            category.name: category.baseline_kw(self.horizon) for category in self.categories
        }

    @cached_property
    def settlements(self) -> Indices:
        """Each step's settlement period, counted from 0."""
        periods = self.horizon.step_starts // max(self.grid.settlement_s, self.horizon.step_s)
        return np.asarray(periods - periods[0], dtype=np.int64)

    def settled(self, values: Floats) -> Floats:
        """The mean by time in each settlement period."""
        hours, periods = self.horizon.hours, self.settlements
        return np.asarray(np.bincount(periods, values * hours) / np.bincount(periods, hours))

    def load_kw(self, node: str, power_kw: dict[str, Floats]) -> Floats:
        """What the demands, categories and stores among `power_kw` draw from a node."""
        total = self.horizon.constant(0.0)
        for kind in (self.demands, self.categories, self.stores):
            total += sum(power_kw.get(asset.name, 0.0) for asset in kind if asset.node == node)
        return total
