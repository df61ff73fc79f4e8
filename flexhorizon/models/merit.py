"""The merit order: what it costs to serve a load from the cheapest sources first (Frigg, 10)."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case, Unit
from flexhorizon.models.pricing import CostCurve

_ENDLESS_KW = 1e12  # Stands in for no limit, where an infinity would not survive the arithmetic.


def heat_cost_per_kwh(case: Case, unit: Unit) -> Floats:
    """A unit's cost, less what its electricity earns."""
    return unit.cost_per_kwh - unit.power_per_heat * case.grid.price_per_kwh


def merit_order(case: Case, node: str, shortfall_per_kwh: float, import_kw: Floats) -> CostCurve:
    """The cost of a node's total load.

    `import_kw` is what everything but this node takes from the grid. It leaves less of the
    connection to heat pumps, and more to CHP units.
    """
    constant, grid = case.horizon.constant, case.grid
    import_room_kw = np.minimum(grid.import_limit_kw, _ENDLESS_KW) - import_kw
    export_room_kw = np.minimum(grid.export_limit_kw, _ENDLESS_KW) + import_kw
    if node == GRID:
        kinks_kw = np.column_stack([-export_room_kw, import_room_kw])
        prices = [constant(-shortfall_per_kwh), grid.price_per_kwh, constant(shortfall_per_kwh)]
        return CostCurve(kinks_kw, np.column_stack(prices))

    units = [unit for unit in case.units if unit.node == node]
    shape = (len(units), case.horizon.steps)
    costs = np.reshape([heat_cost_per_kwh(case, unit) for unit in units], shape)
    order = np.argsort(costs, axis=0, kind="stable")
    costs, sizes_kw, power_per_heat = (
        np.take_along_axis(np.reshape(table, shape), order, axis=0)
        for table in (costs, [u.available_kw for u in units], [u.power_per_heat for u in units])
    )
    for size_kw, factor in zip(sizes_kw, power_per_heat, strict=True):
        room_kw = np.maximum(np.where(factor > 0, export_room_kw, import_room_kw), 0.0)
        binding = np.abs(factor) * size_kw > room_kw
        size_kw[binding] = room_kw[binding] / np.abs(factor[binding])
        import_room_kw = import_room_kw + factor * size_kw
        export_room_kw = export_room_kw - factor * size_kw
    # Heat cannot be dumped, so a load below zero is as bad as one above the plant's output.
    return CostCurve(
        np.column_stack([constant(0.0), *np.cumsum(sizes_kw, axis=0)]),
        np.column_stack(
            [
                constant(-shortfall_per_kwh),
                *np.minimum(costs, shortfall_per_kwh),
                constant(shortfall_per_kwh),
            ]
        ),
    )
