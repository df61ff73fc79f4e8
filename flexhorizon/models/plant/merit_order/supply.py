"""Supply curves, and the prices that they are made of."""

from dataclasses import dataclass, field

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.plant.assets import Unit
from flexhorizon.models.plant.case import Case

ENDLESS_KW = 1e8  # Stands in for no limit, where an infinity would not survive the arithmetic.


@dataclass(frozen=True)
class FixedFlows:
    """What is taken as given while one load varies."""

    power_kw: dict[str, Floats]  # Of loads, stores and pipes; one that is absent is at rest.
    other_import_kw: Floats | float = 0.0  # Of jobs.
    running: dict[str, Flags] = field(default_factory=dict)
    import_cap_kw: Floats | float = np.inf


@dataclass(frozen=True)
class Supply:
    """From `least_kw` upwards, blocks of power at rising prices. One row a step."""

    least_kw: Floats
    sizes_kw: Floats
    prices: Floats

    @property
    def edges_kw(self) -> Floats:
        return np.cumsum(np.column_stack([self.least_kw, self.sizes_kw]), axis=1)


def merged(parts: list[Supply]) -> Supply:
    prices = np.hstack([part.prices for part in parts])
    sizes_kw, order = np.hstack([part.sizes_kw for part in parts]), np.argsort(prices, axis=1)
    return Supply(
        np.sum([part.least_kw for part in parts], axis=0),
        np.take_along_axis(sizes_kw, order, axis=1),
        np.take_along_axis(prices, order, axis=1),
    )


def grid_prices_per_kwh(case: Case) -> tuple[Floats, Floats]:
    """What export earns and import costs, with emissions at their weight."""
    grid = case.grid
    emissions = (case.emissions_per_kg + case.steering_per_kg) * grid.emissions_per_kwh
    return grid.export_per_kwh + emissions, grid.import_per_kwh + emissions


def heat_cost_per_kwh(case: Case, unit: Unit) -> Floats:
    """A unit's cost with emissions at their weight, less what its electricity earns."""
    electricity = np.where(unit.power_per_heat > 0, *grid_prices_per_kwh(case))
    emissions = (case.emissions_per_kg + case.steering_per_kg) * unit.emissions_per_kwh
    return np.asarray(unit.cost_per_kwh + emissions - unit.power_per_heat * electricity)
