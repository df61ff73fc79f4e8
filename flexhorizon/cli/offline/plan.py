"""flexhorizon plan, and flexhorizon size"""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any, Protocol

from flexhorizon.adapters.reports.plan_document import plan_document, times
from flexhorizon.adapters.reports.report import Report, Table, describe_period, money, saving
from flexhorizon.adapters.reports.site_charts import site_charts
from flexhorizon.cli.output import Output
from flexhorizon.cli.recording import Recording, Request, solving
from flexhorizon.controller import formatting
from flexhorizon.controller.cases import with_candidates
from flexhorizon.controller.status import plan_reasons
from flexhorizon.controller.timeline import plan_timeline
from flexhorizon.errors import InputError
from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.planning.sizing import size_stores
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import emissions_kg, peaking_kw
from flexhorizon.models.plant.plan import Plan

log = logging.getLogger(__name__)


class Title(Protocol):
    """What a report needs of its site."""

    @property
    def name(self) -> str: ...

    @property
    def zone(self) -> tzinfo: ...

    @property
    def currency(self) -> str: ...


def plan_period(request: Request, split: int, time_limit_s: float | None, output: Output) -> None:
    recording = Recording(request)
    site, case, limits = recording.site, recording.case(), recording.limits(time_limit_s)
    if unbuilt := [name for name, store in site.stores.items() if store.invest]:
        log.warning("left out, as they are yet to be sized: %s", ", ".join(unbuilt))
    with solving(request.path):
        plan = make_plan(replace(case, pricing_pieces=split), limits)
        loss = plan.cost - make_plan(case, limits).cost if split > 1 else None
    figures = {
        "baseline": money(plan.baseline_cost, site.currency),
        "plan": money(plan.cost, site.currency),
        "saving": saving(plan.baseline_cost - plan.cost, plan.baseline_cost, site.currency),
        "lower bound": money(plan.bound, site.currency),
        "gap": _gap(plan),
    } | _shortfall_figures(plan, site.currency)
    if loss is not None:
        figures[f"lost by splitting in {split}"] = saving(loss, plan.cost, site.currency)
    deliver_plan(site, case, plan, figures, {} if loss is None else {"split_loss": loss}, output)


def size_site(request: Request, time_limit_s: float | None, output: Output) -> None:
    recording = Recording(request)
    site, currency = recording.site, recording.site.currency
    if not any(store.invest for store in site.stores.values()):
        raise InputError(f"{request.path}: stores: none has an invest block, so none can be sized")
    with solving(request.path):
        sizing = size_stores(
            with_candidates(site, recording.case()), recording.limits(time_limit_s)
        )
    baseline_cost = sizing.without.baseline_cost
    figures = {
        f"{name} capacity": formatting.energy(kwh) for name, kwh in sizing.capacity_kwh.items()
    } | {
        "baseline": money(baseline_cost, currency),
        "with investment": money(sizing.cost, currency),
        "investment in this period": money(sizing.investment, currency),
        **_shortfall_figures(sizing.plan, currency),
        "saving": saving(baseline_cost - sizing.cost, baseline_cost, currency),
    }
    totals = {
        "capacity_kwh": {name: round(kwh, 3) for name, kwh in sizing.capacity_kwh.items()},
        "cost": round(sizing.cost, 6),
        "costs": sizing.plan.dispatch.costs | {"investment": sizing.investment},
        "bound": round(sizing.bound, 6),
        "baseline_cost": round(baseline_cost, 6),
        "cost_without_investment": round(sizing.without.cost, 6),
    }
    deliver_plan(site, sizing.built, sizing.plan, figures, totals, output)


def deliver_plan(
    site: Title,
    case: Case,
    plan: Plan,
    figures: dict[str, str],
    extra: dict[str, Any],
    output: Output,
    notes: Sequence[str] = (),
) -> None:
    document, timeline = plan_document(case, plan, site.currency), plan_timeline(case, plan)
    reasons = [reason.text for reason in plan_reasons(case, plan)]
    for text in reasons:
        log.warning("%s", text)
    tables = [_asset_table(case, plan), _effects_table(site.currency, case, plan)]
    output.deliver(
        json.dumps(document.model_dump() | extra),
        Report(
            site.name,
            describe_period(case.horizon),
            figures,
            tables,
            [*(notes or reasons)],
        ),
        lambda: site_charts(site.zone, site.currency, case, timeline),
        lambda: {"time": times(case.horizon)} | timeline.columns(case.horizon.edges),
    )


def _shortfall_figures(plan: Plan, currency: str) -> dict[str, str]:
    """The part of each cost that is only the price put on load that goes unserved."""
    parts = {"the baseline": plan.baseline, "the plan": plan.dispatch}
    return {
        f"in {name}, for unserved load": money(one.shortfall_cost, currency)
        for name, one in parts.items()
        if one.shortfall_cost >= 0.005
    }


def _gap(plan: Plan) -> str:
    why = (
        "the search was cut short" if plan.cut_short else "the bound may be out of any plan's reach"
    )
    return f"{plan.gap:.2%} ({'optimal' if plan.status == 'optimal' else why})"


def _asset_table(case: Case, plan: Plan) -> Table:
    hours, rows = case.horizon.hours, []
    for name, power_kw in plan.dispatch.power_kw.items():
        extra_kw = power_kw - case.baselines_kw.get(name, 0.0)
        moves = name in case.baselines_kw or name in plan.dispatch.level_kwh
        moved = formatting.energy(float(extra_kw.clip(0) @ hours)) if moves else ""
        total = (
            "" if name in plan.dispatch.level_kwh else formatting.energy(float(power_kw @ hours))
        )
        rows.append((name, total, formatting.power(float(power_kw.max())), moved))
    return Table("Assets", ("asset", "energy", "peak", "moved"), rows)


def _effects_table(currency: str, case: Case, plan: Plan) -> Table:
    both, rows = (plan.baseline, plan.dispatch), []
    if any(kilograms := [emissions_kg(case, one) for one in both]):
        rows.append(("emissions", *(f"{kg / 1000:,.3f} t" for kg in kilograms)))
    for peak in case.peaks:
        peaks_kw = (float(peaking_kw(case, peak.of, one).max()) for one in both)
        rows.append((f"{peak.of} peak", *map(formatting.power, peaks_kw)))
    for name, bill in plan.bills.items():
        amounts = (money(amount, currency) for amount in (bill.flat_amount, bill.amount))
        rows.append((f"bill of {name}, flat and on the tariff", *amounts))
    return Table("Effects", ("", "baseline", "plan"), rows)
