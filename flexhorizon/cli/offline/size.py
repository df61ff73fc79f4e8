"""flexhorizon size"""

from dataclasses import replace

from flexhorizon.adapters.reports.report import money, saving
from flexhorizon.cli.options import Csv, From, Html, Json, SeriesOptions, SiteFile, TimeLimit, To
from flexhorizon.cli.output import Output
from flexhorizon.cli.plan_output import deliver_plan, shortfall_figures
from flexhorizon.cli.recording import Recording, Request, solving
from flexhorizon.controller import formatting
from flexhorizon.controller.cases import with_candidates
from flexhorizon.errors import InputError
from flexhorizon.models.planning.sizing import size_stores
from flexhorizon.models.planning.worth import worth_of
from flexhorizon.models.plant.valuation import valuation_of


def size(
    path: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    html: Html = None,
    csv: Csv = None,
) -> None:
    """Find which stores are worth building, and how large."""
    request, output = Request(path, series, start, end), Output(as_json, html, csv)
    recording = Recording(request)
    site, currency = recording.site, recording.site.currency
    if not any(store.invest for store in site.stores.values()):
        raise InputError(f"{request.path}: stores: none has an invest block, so none can be sized")
    with solving(request.path):
        limits = recording.limits(time_limit)
        sizing = size_stores(with_candidates(site, recording.case()), limits)
        worth = worth_of(sizing.built, valuation_of(sizing.built), sizing.plan, limits)
    if worth and sizing.investment:
        worth = replace(worth, parts=worth.parts | {"investment": -sizing.investment})
    baseline_cost = sizing.without.baseline_cost
    figures = {
        f"{name} capacity": formatting.energy(kwh) for name, kwh in sizing.capacity_kwh.items()
    } | {
        "baseline": money(baseline_cost, currency),
        "with investment": money(sizing.cost, currency),
        "investment in this period": money(sizing.investment, currency),
        **shortfall_figures(sizing.plan, currency),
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
    deliver_plan(site, sizing.built, replace(sizing.plan, worth=worth), figures, totals, output)
