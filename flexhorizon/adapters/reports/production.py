"""What a planner reports upwards, as tables and as JSON."""

from datetime import tzinfo
from typing import Any

from flexhorizon.adapters.reports.report import Table
from flexhorizon.controller import formatting
from flexhorizon.controller.formatting import KWH_PER_MWH
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.production import (
    PeriodTotals,
    UnitTotals,
    monthly_totals,
    period_totals,
    unit_totals,
)
from flexhorizon.models.time.horizon import DAY_S

LONG_PERIOD_S = 32 * DAY_S  # From this length on, a summary has a row for each month.


class Production:
    def __init__(self, case: Case, plan: Dispatch, zone: tzinfo) -> None:
        self.units = {unit.name: unit_totals(case, plan, unit) for unit in case.units}
        self.whole, self.months = period_totals(case, plan), monthly_totals(case, plan, zone)
        self._is_long = case.horizon.end - case.horizon.start >= LONG_PERIOD_S

    def document(self) -> dict[str, Any]:
        return {
            "units": {name: _rounded(vars(totals)) for name, totals in self.units.items()},
            "totals": _period_document(self.whole),
            "months": {month: _period_document(totals) for month, totals in self.months.items()},
        }

    def tables(self, currency: str) -> list[Table]:
        units = [(name, *_unit_cells(totals)) for name, totals in self.units.items()]
        periods = (self.months if self._is_long else {}) | {"whole period": self.whole}
        headings = ["", "electricity bought", "sold", "heat", f"cost of heat, {currency}/MWh"]
        shown = len(headings) if self.units else 3
        rows = [(name, *_period_cells(totals))[:shown] for name, totals in periods.items()]
        return [
            Table("Units", ("unit", "heat", "electricity", "fuel", "starts", "hours on"), units),
            Table("Energy", headings[:shown], rows),
        ]


def heat_cost_per_mwh(totals: PeriodTotals) -> float | None:
    per_kwh = totals.heat_cost_per_kwh
    return None if per_kwh is None else per_kwh * KWH_PER_MWH


def _period_document(totals: PeriodTotals) -> dict[str, float | None]:
    return _rounded(vars(totals) | {"heat_cost_per_mwh": heat_cost_per_mwh(totals)})


def _rounded(amounts: dict[str, Any]) -> dict[str, float | None]:
    return {key: amount and round(amount, 6) + 0 for key, amount in amounts.items()}


def _unit_cells(totals: UnitTotals) -> list[str]:
    energies_kwh = totals.heat_kwh, totals.electricity_kwh or None, totals.fuel_kwh
    cells = ["" if kwh is None else formatting.energy(kwh) for kwh in energies_kwh]
    return [*cells, f"{totals.starts:,}", f"{round(totals.running_h, 2):,g}"]


def _period_cells(totals: PeriodTotals) -> list[str]:
    energies_kwh = totals.bought_kwh, totals.sold_kwh, totals.heat_kwh
    per_mwh = heat_cost_per_mwh(totals)
    return [*map(formatting.energy, energies_kwh), "" if per_mwh is None else f"{per_mwh:,.2f}"]
