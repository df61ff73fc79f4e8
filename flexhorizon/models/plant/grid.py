"""The grid connection, and peaks."""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.assets import GRID, Peak
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Columns, Rows
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation

OVERLOAD_FACTOR = 100.0  # Of the shortfall price: any load that can be shed goes first.


@dataclass(frozen=True)
class Connection:
    """The exchange with the grid. Jobs add their peaks to the rows of a limit, if there is one."""

    import_kw: Columns
    overload_kw: Columns
    import_limit: Rows | None
    export_limit: Rows | None


def add_grid(model: Formulation, case: Case, firm_kw: Floats, largest_flow_kw: float) -> Connection:
    """Add the connection. Only `firm_kw`, the flows that no plan can shed, may overload it."""
    grid = case.grid
    import_kw, overload_kw = model.per_step(lower=-np.inf), model.per_step(upper=firm_kw)
    model.supply(GRID, import_kw)
    model.emit(import_kw, grid.emissions_per_kwh)
    model.pay(Account.BREACH, overload_kw, OVERLOAD_FACTOR * model.valuation.shortfall_per_kwh)
    if np.array_equal(grid.import_per_kwh, grid.export_per_kwh):
        model.pay(Account.GRID, import_kw, grid.import_per_kwh)
    else:
        _pay_by_direction(model, case, import_kw, largest_flow_kw)

    def limit(direction: int, limit_kw: float) -> Rows | None:
        if np.isinf(limit_kw):
            return None
        return model.per_step_rows((import_kw, direction), (overload_kw, -1), upper=limit_kw)

    return Connection(
        import_kw, overload_kw, limit(1, grid.import_limit_kw), limit(-1, grid.export_limit_kw)
    )


def add_peak(model: Formulation, case: Case, peak: Peak, connection: Connection) -> None:
    """Charge for each billing period's peak, as far as it exceeds the one already reached."""
    rise_kw = model.add_columns(int(peak.periods[-1]) + 1)
    rows = model.per_step_rows(
        (rise_kw[peak.periods], -1), upper=peak.reached_kw * (peak.periods == 0)
    )
    if peak.of == GRID:
        model.add_terms(rows, _settled(model, case, connection.import_kw)[case.settlements])
    else:
        for unit in case.units:
            model.add_terms(rows, model.power[unit.name])
    model.add_cost(Account.PEAK, rise_kw, peak.per_kw)
    model.add_cost(Account.STEERING, rise_kw, peak.steering_per_kw)


def _pay_by_direction(model: Formulation, case: Case, import_kw: Columns, most_kw: float) -> None:
    bought_kw, sold_kw = model.split(_settled(model, case, import_kw), most_kw, most_kw)
    model.pay(Account.GRID, bought_kw[case.settlements], case.grid.import_per_kwh)
    model.pay(Account.GRID, sold_kw[case.settlements], -case.grid.export_per_kwh)


def _settled(model: Formulation, case: Case, power_kw: Columns) -> Columns:
    """Columns for the mean of a power in each settlement period."""
    periods, hours = case.settlements, model.horizon.hours
    if (count := int(periods[-1]) + 1) == periods.size:
        return power_kw
    mean_kw = model.add_columns(count, lower=-np.inf)
    rows = model.add_rows(count, (mean_kw, -1), equals=0.0)
    model.add_terms(rows[periods], power_kw, hours / np.bincount(periods, hours)[periods])
    return mean_kw
