"""What it costs to serve a load from the cheapest sources first (Frigg, 10)."""

import numpy as np

from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.pipes import network_supply
from flexhorizon.models.plant.merit_order.supply import (
    ENDLESS_KW,
    FixedFlows,
    Supply,
    grid_prices_per_kwh,
    merged,
)
from flexhorizon.models.plant.merit_order.units import unit_offers
from flexhorizon.models.response.pricing import CostCurve


def merit_order(case: Case, node: str, shortfall_per_kwh: float, given: FixedFlows) -> CostCurve:
    """The cost of drawing so much more from a node than the given flows do."""
    constant, grid = case.horizon.constant, case.grid
    import_kw = case.load_kw(GRID, given.power_kw) + given.other_import_kw
    import_room_kw = np.minimum(min(grid.import_limit_kw, ENDLESS_KW), given.import_cap_kw)
    export_room_kw = min(grid.export_limit_kw, ENDLESS_KW)
    if node == GRID:
        import_kw -= sum(u.power_per_heat * given.power_kw.get(u.name, 0.0) for u in case.units)
        selling, buying = grid_prices_per_kwh(case)
        kinks_kw = [-export_room_kw - import_kw, -import_kw, import_room_kw - import_kw]
        extreme = constant(shortfall_per_kwh)
        prices = [-extreme, np.minimum(selling, buying), buying, extreme]
        return CostCurve(np.sort(np.column_stack(kinks_kw)), np.column_stack(prices))

    offers = unit_offers(case, given, import_room_kw - import_kw, export_room_kw + import_kw)

    def local(here: str) -> Supply:
        # Heat cannot be dumped, so a surplus is as bad as a shortfall.
        extremes = np.tile([-shortfall_per_kwh, shortfall_per_kwh], (case.horizon.steps, 1))
        least_kw = constant(-ENDLESS_KW) - case.load_kw(here, given.power_kw)
        parts = [offers[unit.name] for unit in case.units if unit.node == here]
        return merged([Supply(least_kw, np.full_like(extremes, ENDLESS_KW), extremes), *parts])

    supply = network_supply(case, node, given, local)
    return CostCurve(supply.edges_kw[:, 1:-1], supply.prices)
