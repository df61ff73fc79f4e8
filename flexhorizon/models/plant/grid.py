"""The grid connection."""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Grid
from flexhorizon.models.milp import Columns, Rows
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation

OVERLOAD_FACTOR = 1000.0  # Of the shortfall price: any load that can be shed goes first.


@dataclass(frozen=True)
class Connection:
    """The exchange with the grid. Jobs add their peaks to the rows of a limit, if there is one."""

    import_kw: Columns
    overload_kw: Columns
    import_limit: Rows | None
    export_limit: Rows | None


def add_grid(model: Formulation, grid: Grid, firm_kw: Floats) -> Connection:
    """Add the connection. Only `firm_kw`, the flows that no plan can shed, may overload it."""
    import_kw, overload_kw = model.per_step(lower=-np.inf), model.per_step(upper=firm_kw)
    model.supply(GRID, import_kw)
    model.pay(Account.GRID, import_kw, grid.price_per_kwh)
    model.pay(Account.BREACH, overload_kw, OVERLOAD_FACTOR * model.valuation.shortfall_per_kwh)

    def limit(direction: int, limit_kw: float) -> Rows | None:
        if np.isinf(limit_kw):
            return None
        return model.per_step_rows((import_kw, direction), (overload_kw, -1), upper=limit_kw)

    return Connection(
        import_kw, overload_kw, limit(1, grid.import_limit_kw), limit(-1, grid.export_limit_kw)
    )
