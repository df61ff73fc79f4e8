"""Variants of a site, side by side. Differences are from the first."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from flexhorizon.adapters.reports.charts import Chart
from flexhorizon.adapters.reports.production import Production, heat_cost_per_mwh
from flexhorizon.adapters.reports.report import Report, Table, describe_period, money, saving
from flexhorizon.adapters.reports.savings import tonnes
from flexhorizon.controller import formatting
from flexhorizon.controller.site import Site
from flexhorizon.controller.status import plan_reasons
from flexhorizon.models.plant.assets import GRID, HEAT
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import emissions_kg, peaking_kw
from flexhorizon.models.plant.plan import Plan

_PEAKS = {"heat_peak_kw": HEAT, "import_peak_kw": GRID}


class Variant(NamedTuple):
    name: str
    case: Case
    plan: Plan


class Comparison:
    def __init__(self, site: Site, variants: Sequence[Variant], *, backtested: bool) -> None:
        self._site, self._variants, self._backtested = site, variants, backtested
        self._made = [Production(case, plan.dispatch, site.zone) for _, case, plan in variants]
        self._units = list(dict.fromkeys(name for made in self._made for name in made.units))
        self._rows = list(map(self._row, variants, self._made))

    def document(self) -> dict[str, Any]:
        variants = [
            row | made.document() | {"reasons": [reason.text for reason in plan_reasons(*one[1:])]}
            for row, made, one in zip(self._rows, self._made, self._variants, strict=True)
        ]
        return {"currency": self._site.currency, "variants": variants}

    def columns(self) -> dict[str, Any]:
        figures = {key: [row[key] for row in self._rows] for key in self._rows[0]}
        return figures | {f"{unit}_heat_kwh": self._heat_kwh(unit) for unit in self._units}

    def summary(self) -> Report:
        currency, first = self._site.currency, self._variants[0]
        headings = "variant", "cost", "difference", "saving against merit order"
        costs = [
            (
                name,
                money(plan.cost, currency),
                saving(plan.cost - first.plan.cost, first.plan.cost, currency) if i else "",
                saving(plan.reference_cost - plan.cost, plan.reference_cost, currency),
            )
            for i, (name, _, plan) in enumerate(self._variants)
        ]
        heats = [
            (
                row["name"],
                *(formatting.energy(self._heat_kwh(unit)[i]) for unit in self._units),
                f"{row['heat_cost_per_mwh'] or 0:,.2f}",
            )
            for i, row in enumerate(self._rows if self._units else ())
        ]
        effects = [
            (row["name"], tonnes(row["emissions_kg"]), *(formatting.power(row[k]) for k in _PEAKS))
            for row in self._rows
        ]
        tables = [
            Table("Costs", headings, costs),
            Table("Heat made", ("variant", *self._units, f"cost of heat, {currency}/MWh"), heats),
            Table("Effects", ("variant", "emissions", "heat peak", "import peak"), effects),
        ]
        how = "backtested" if self._backtested else "with foresight"
        notes = [
            f"{one.name}: {why.text}" for one in self._variants for why in plan_reasons(*one[1:])
        ]
        period = f"{describe_period(first.case.horizon)}, {how}"
        return Report(f"Variants of {self._site.name}", period, tables=tables, notes=notes)

    def charts(self) -> Iterator[Chart]:
        names = [variant.name for variant in self._variants]
        chart = Chart("Cost", self._site.currency)
        chart.bars("cost", names, np.array([variant.plan.cost for variant in self._variants]))
        yield chart
        chart = Chart("Heat mix", "MWh")
        for unit in self._units:
            chart.bars(unit, names, np.array(self._heat_kwh(unit)) / 1000, stacked=True)
        yield chart

    def _row(self, variant: Variant, made: Production) -> dict[str, Any]:
        name, case, plan = variant
        figures = {
            "cost": plan.cost,
            "difference": plan.cost - self._variants[0].plan.cost,
            "merit_order_cost": plan.worth.merit_order_cost if plan.worth else None,
            "gap": plan.gap,
            "heat_cost_per_mwh": heat_cost_per_mwh(made.whole),
            "emissions_kg": emissions_kg(case, plan.dispatch),
        } | {key: float(peaking_kw(case, of, plan.dispatch).max()) for key, of in _PEAKS.items()}
        return {"name": name} | {key: one and round(one, 6) for key, one in figures.items()}

    def _heat_kwh(self, unit: str) -> list[float]:
        return [made.units[unit].heat_kwh if unit in made.units else 0.0 for made in self._made]
