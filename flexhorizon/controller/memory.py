"""All that a site's controller knows and has promised."""

from flexhorizon.controller.cases import store_of
from flexhorizon.controller.feeds import Feed, Meter, open_feed
from flexhorizon.controller.jobs import JobBook
from flexhorizon.controller.ledgers import CategoryLedger, ResponseLedger, StoreLedger
from flexhorizon.controller.site import Site
from flexhorizon.models.case import Case
from flexhorizon.models.plan import Plan
from flexhorizon.models.series import Series


class Memory:
    def __init__(self, site: Site, now: float) -> None:
        self.site = site
        # Counting on from the clock, in tenths of a second, keeps the number rising across
        # restarts with no state to remember it by. No site averages ten cycles a second.
        self.cycle = int(now * 10)
        self.feeds: dict[str, Feed] = {name: open_feed(site, name) for name in site.feeds}
        self.responses = {name: ResponseLedger() for name, d in site.demands.items() if d.response}
        self.categories = {name: CategoryLedger() for name in site.categories}
        self.stores = {name: StoreLedger(store.level_kwh) for name, store in site.stores.items()}
        self.jobs = JobBook(site)

    def advance(self, now: float) -> None:
        """Bring every ledger up to the present."""
        site, step_s = self.site, self.site.step_s
        for name, demand in site.demands.items():
            if demand.response:
                self.responses[name].advance(demand.response.model, now, step_s)
        for name, category in site.categories.items():
            scheduled = self.feeds[category.baseline].known(now) if category.baseline else None
            self.categories[name].advance(
                self._measured(category.meter, now), scheduled, now, step_s
            )
        for name, store in site.stores.items():
            meter = self.feeds.get(store.meter or "")
            reading = meter.latest if isinstance(meter, Meter) else None
            self.stores[name].advance(store_of(name, store), reading, now, step_s)
        self.jobs.advance(now)

    def record(self, case: Case, plan: Plan, *, signals_sent: bool) -> None:
        """Note what a plan tells the assets to do."""
        horizon, dispatch = case.horizon, plan.dispatch
        self.cycle += 1
        for name, signal in plan.signals.items() if signals_sent else ():
            self.responses[name].record(horizon, signal.penalties, case.baselines_kw[name])
        for name in dispatch.charge_kwh:
            curtailed_kw = dispatch.curtailed_kw.get(name, horizon.constant(0.0))
            load_kw, baseline_kw = dispatch.power_kw[name], case.baselines_kw[name]
            self.categories[name].record(horizon, load_kw, baseline_kw, curtailed_kw)
        for name in dispatch.level_kwh:
            self.stores[name].record(horizon, dispatch.power_kw[name])
        self.jobs.record(case.workload, dispatch.runs, plan.refusals)

    def shift_kw(self, load: str) -> Series:
        """What control has added to a load so far."""
        ledger = self.responses.get(load) or self.categories.get(load)
        return ledger.shift_kw if ledger else Series()

    def _measured(self, name: str, now: float) -> Series:
        feed = self.feeds[name]
        return feed.measured() if isinstance(feed, Meter) else feed.known(now)
