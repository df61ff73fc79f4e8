"""flexhorizon plan"""

import logging
import math
from pathlib import Path

from flexhorizon.adapters.documents import plan_document
from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.cli.inputs import load_series, period
from flexhorizon.cli.output import describe_period, money, saving, say, show_table
from flexhorizon.controller import words
from flexhorizon.controller.foresight import Foresight
from flexhorizon.controller.site import Site
from flexhorizon.errors import NoAnswerError
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.plan import Plan
from flexhorizon.models.planner import make_plan
from flexhorizon.models.verification import FaultyPlanError

log = logging.getLogger(__name__)


def plan_period(
    path: Path, series: list[str], start: str | None, end: str | None, as_json: bool
) -> None:
    site = load_site(path)
    case = Foresight(site, load_series(site, series)).case(*period(start, end, site.zone))
    if unbuilt := [name for name, store in site.stores.items() if not store.capacity_kwh]:
        log.warning("left out, as they have no capacity yet: %s", ", ".join(unbuilt))
    try:
        plan = make_plan(case, Limits(math.inf, site.solver.gap))
    except (NoSolutionError, FaultyPlanError) as error:
        raise NoAnswerError(f"{path}: no plan: {error}") from None
    document = plan_document(case, plan, site.currency)
    for text in document.shortfalls:
        log.warning("%s", text)
    if as_json:
        say(document.model_dump_json())
    else:
        _summarise(site, case, plan)


def _summarise(site: Site, case: Case, plan: Plan) -> None:
    currency, hours = site.currency, case.horizon.hours
    say(f"{site.name}: {describe_period(case.horizon)}\n")
    say(f"baseline  {money(plan.baseline_cost, currency)}")
    say(f"plan      {money(plan.cost, currency)}")
    say(f"saving    {saving(plan.baseline_cost - plan.cost, plan.baseline_cost, currency)}")
    say(f"bound     {money(plan.bound, currency)} (no plan costs less)")
    rows = []
    for name, power_kw in plan.dispatch.power_kw.items():
        extra_kw = power_kw - case.baselines_kw.get(name, 0.0)
        moved = "" if name in site.units else words.energy(float(extra_kw.clip(0) @ hours))
        total = "" if name in site.stores else words.energy(float(power_kw @ hours))
        unserved_kw = plan.dispatch.unserved_kw.get(name)
        short_kwh = 0.0 if unserved_kw is None else float(unserved_kw @ hours)
        short = words.energy(short_kwh) if short_kwh > 1e-3 else ""
        rows.append((name, total, words.power(float(power_kw.max())), moved, short))
    show_table(("asset", "energy", "peak", "moved", "unserved"), rows)
