"""The first half of a cycle: freeze what is known into a case."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flexhorizon.controller.cases import build_case
from flexhorizon.controller.ledgers import per_step
from flexhorizon.controller.memory import Memory
from flexhorizon.controller.outlook import LiveOutlook
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.fields import FromFeed
from flexhorizon.controller.site.site import MOST_STEPS
from flexhorizon.controller.status import Cause, Reason, strays
from flexhorizon.models.arrays import Flags
from flexhorizon.models.case import GRID, Case, Category, Demand, Store
from flexhorizon.models.horizon import DAY_S, Horizon, step_start
from flexhorizon.models.jobs import Workload

FURTHEST_JOB_S = 7 * DAY_S


@dataclass(frozen=True)
class Snapshot:
    case: Case
    reasons: list[Reason]
    price_estimated: Flags
    has_prices: bool  # False until the price feed has spoken; a flat zero stands in.
    has_work: bool  # False while every asset is waiting for a feed.


def take_snapshot(memory: Memory, now: float) -> Snapshot:
    site, outlook = memory.site, LiveOutlook(memory, now)
    workload = memory.jobs.to_plan(now)
    horizon = _horizon(site, workload, now)
    idle = _waiting_assets(site, outlook)
    rest = build_case(site, horizon, outlook)

    def store(rest: Store) -> Store:
        ledger = memory.stores[rest.name]
        previous_kw = per_step(ledger.issued_kw, horizon.edges)
        return replace(rest, level_kwh=ledger.level_kwh, previous_kw=previous_kw)

    def demand(rest: Demand) -> Demand:
        if not (ledger := memory.responses.get(rest.name)):
            return rest
        return replace(rest, state=ledger.state, firm_penalties=ledger.firm_penalties(horizon))

    def category(rest: Category) -> Category:
        ledger = memory.categories[rest.name]
        previous_kw = per_step(ledger.asked_kw, horizon.edges)
        return replace(rest, charge_kwh=ledger.charge_kwh, previous_shift_kw=previous_kw)

    case = replace(
        rest,
        units=tuple(unit for unit in rest.units if unit.name not in idle),
        stores=tuple(store(one) for one in rest.stores if one.name not in idle),
        demands=tuple(demand(one) for one in rest.demands if one.name not in idle),
        categories=tuple(category(one) for one in rest.categories if one.name not in idle),
        workload=workload,
        rolling=True,
    )
    price = site.grid.price_per_kwh if site.grid else 0.0
    published = outlook.known[price.feed] if isinstance(price, FromFeed) else None
    return Snapshot(
        case,
        [*_feed_reasons(memory, outlook, now), *strays(site, case)],
        price_estimated=np.isnan(published.means(horizon.edges) if published else horizon.hours),
        has_prices=not published or published.span is not None,
        has_work=bool(workload) or not idle or len(idle) < len(list(site.assets())),
    )


def _horizon(site: Site, workload: Workload, now: float) -> Horizon:
    """The site's horizon, drawn out to the jobs' deadlines as far as is practical."""
    furthest = min(workload.last_deadline, now + FURTHEST_JOB_S)
    steps = math.ceil((furthest - step_start(now, site.step_s)) / site.step_s)
    return Horizon(now, site.step_s, max(site.horizon_steps, min(steps, MOST_STEPS)))


def _waiting_assets(site: Site, outlook: LiveOutlook) -> set[str]:
    """Assets that get no setpoint yet, because it would rest on nothing.

    A plant told to serve an unknown load would be told to stop, so the whole heat side waits.
    """
    blind = {name for name in site.loads if not outlook.known_baseline(name).span}
    for place, use in site.feed_uses():
        if place[-1] == "max_load" and not outlook.known[use.feed].span:
            blind.add(str(place[1]))
    if any(site.loads[name].node != GRID for name in blind):
        blind |= {name for _, name, spec in site.assets() if spec.node != GRID}
    return blind


def _feed_reasons(memory: Memory, outlook: LiveOutlook, now: float) -> list[Reason]:
    site, reasons = memory.site, []
    for name in dict.fromkeys(use.feed for _, use in site.feed_uses()):
        feed = memory.feeds[name]
        if not outlook.known[name].span and not feed.fault(now):
            where = f" on {feed.spec.topic}" if feed.spec.topic else ""
            reasons.append(
                Reason(Cause.FEED_MISSING, f"feed {name} is missing: no data yet{where}")
            )
        elif fault := feed.fault(now):
            reasons.append(Reason(Cause.FEED_STALE, f"feed {name} {fault}"))
    for name, spec in site.loads.items():
        known = outlook.known_baseline(name)
        if known.span and known.known_s < DAY_S - site.step_s and not spec.baseline:
            text = (
                f"{name}: less than a day of history from feed {spec.meter}; forecasting from that"
            )
            reasons.append(Reason(Cause.SHORT_HISTORY, text))
    return reasons
