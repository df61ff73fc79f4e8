"""All that a site's controller knows and has promised."""

import math
from dataclasses import replace

from flexhorizon.controller.cases import peak_periods, store_of
from flexhorizon.controller.feeds import Feed, Meter, open_feed
from flexhorizon.controller.feeds.meter import CLOCK_SKEW_S
from flexhorizon.controller.jobs import JobBook
from flexhorizon.controller.journal import Journal
from flexhorizon.controller.ledgers.bills import BillLedger
from flexhorizon.controller.ledgers.categories import CategoryLedger
from flexhorizon.controller.ledgers.history import per_step
from flexhorizon.controller.ledgers.responses import ResponseLedger
from flexhorizon.controller.ledgers.units import PeakLedger, StoreLedger, UnitLedger
from flexhorizon.controller.site import Site
from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import peaking_kw
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import HOUR_S, step_start
from flexhorizon.models.time.series import Series


class Memory:
    def __init__(self, site: Site, now: float) -> None:
        self.site = site
        # Counting on from the clock, in tenths of a second, keeps the number rising across
        # restarts with no state to remember it by. No site averages ten cycles a second.
        self.cycle = int(now * 10)
        self.feeds: dict[str, Feed] = {name: open_feed(site, name) for name in site.feeds}
        self.responses = {
            name: ResponseLedger() for name, d in site.demands.items() if d.response_model
        }
        self.bills = {name: BillLedger() for name, d in site.demands.items() if d.tariff}
        self.categories = {name: CategoryLedger() for name in site.categories}
        self.stores = {name: StoreLedger(store.level_kwh) for name, store in site.stores.items()}
        self.units = {name: UnitLedger() for name in site.units}
        self.peaks = {of: PeakLedger() for of in peak_periods(site)}
        if site.grid and site.grid.peak_charge:
            self.peaks[GRID].reached_kw = site.grid.peak_charge.reached_kw
        self.jobs, self.journal = JobBook(site), Journal()
        self.solved_until = 0.0  # The end of the last plan that the solver made.

    def advance(self, now: float) -> None:
        """Bring every ledger up to the present."""
        site, step_s = self.site, self.site.step_s
        for name, demand in site.demands.items():
            if response := demand.response_model:
                self.responses[name].advance(
                    response, self._answer(self.trusted_kw(name, now)), now, step_s
                )
            if demand.tariff:
                metered_kw = self.feeds[demand.meter].known(now)
                flat = demand.tariff.model.flat_per_kwh
                self.bills[name].advance(metered_kw, flat, now, step_s)
        for name, category in site.categories.items():
            scheduled = self.feeds[category.baseline].known(now) if category.baseline else None
            metered_kw = self._answer(self._measured(category.meter, now))
            relative = category.follows == "shift"
            self.categories[name].advance(metered_kw, scheduled, now, step_s, relative=relative)
        for name, store in site.stores.items():
            meter = self.feeds.get(store.meter or "")
            reading = meter.latest if isinstance(meter, Meter) else None
            self.stores[name].advance(store_of(name, store), reading, now, step_s)
        for name, unit in site.units.items():
            least_kw = unit.min_load_kw / 2 or unit.heat_kw / 1000
            self.units[name].advance(
                self._answer(self._measured(unit.meter, now)), least_kw, now, step_s
            )
        for of, period in peak_periods(site).items():
            grid = site.grid if of == GRID else None
            settlement_s = max(round(grid.settlement_s or 0) if grid else 0, step_s)
            metered_kw = self._measured(grid.meter if grid else None, now)
            self.peaks[of].advance(metered_kw, now, settlement_s, site.zone, period)
        self.jobs.advance(now)

    def record(self, case: Case, plan: Plan, *, signals_sent: bool, solved: bool) -> None:
        """Note what a plan tells the assets to do."""
        horizon, dispatch = case.horizon, plan.dispatch
        self.cycle += 1
        for name, signal in plan.signals.items() if signals_sent else ():
            notice_s = self.site.demands[name].notice_h * HOUR_S
            self.responses[name].record(
                horizon, signal.penalties, case.baselines_kw[name], notice_s
            )
            if name in plan.bills:
                self.bills[name].record(horizon, plan.bills[name].prices_per_kwh)
        for name in dispatch.charge_kwh:
            curtailed_kw = dispatch.curtailed_kw.get(name, horizon.constant(0.0))
            load_kw, baseline_kw = dispatch.power_kw[name], case.baselines_kw[name]
            self.categories[name].record(horizon, load_kw, baseline_kw, curtailed_kw)
        for name in dispatch.level_kwh:
            self.stores[name].record(horizon, dispatch.power_kw[name])
        for unit in case.units:
            self.units[unit.name].record(horizon, dispatch.power_kw[unit.name])
        for of, ledger in self.peaks.items():
            ledger.record(horizon, peaking_kw(case, of, dispatch))
        if solved:
            self.solved_until = horizon.end
            self.jobs.record(case.workload, dispatch.runs, plan.refusals)

    def rewind(self, now: float) -> None:
        """After the clock has gone back: keep every state, but let none be dated in the future."""
        for response in self.responses.values():
            response.fitted_at = min(response.fitted_at, now)
            response.ignored_at = min(response.ignored_at, now)
            if response.settled_until is not None and response.settled_until > now:
                response.settled, response.settled_until = response.belief, now
            if response.announced_until > now + self.site.horizon_s:
                response.announced_until = 0.0
        for bill in self.bills.values():
            if bill.billed_until > now + self.site.horizon_s:
                bill.billed_until = now
        for category in self.categories.values():
            if category.settled_until is not None and category.settled_until > now:
                category.settled_kwh, category.settled_until = category.charge_kwh, now
        for store in self.stores.values():
            store.as_of, store.read_at = min(store.as_of, now), min(store.read_at, now)
        for unit in self.units.values():
            if unit.state and unit.state.since > now:
                unit.state = replace(unit.state, since=now)
        for name, feed in self.feeds.items():
            if isinstance(feed, Meter) and (feed.heard_at or 0.0) > now + 2 * CLOCK_SKEW_S:
                past = feed.known(now).between(-math.inf, now)
                feed.restore(open_feed(self.site, name).save())
                feed.intervals, feed.heard_at = past, past.span[1] if past.span else None
        self.journal.settled_until = min(self.journal.settled_until, now)

    def trusted_kw(self, load: str, now: float, known: Series | None = None) -> Series:
        """A load's meter, as far as it can be compared with what the load was told.

        A reading that is held into a new step predates that step's orders, and in a step's first
        minutes devices and meters still lag behind them.
        """
        feed, step_s = self.feeds[self.site.loads[load].meter], self.site.step_s
        known = feed.known(now) if known is None else known
        ledger = self.responses.get(load) or self.categories.get(load)
        if not ledger or ledger.settled_until is None or self.site.shadow:
            return known
        until = step_start(min(feed.heard_at or now, now - step_s / 3), step_s) + step_s
        trusted = known.between(-math.inf, until)
        return trusted if trusted.span else known

    def unshifted_kw(self, load: str, metered_kw: Series) -> Series:
        """A load's meter, net of the controller's own shifts."""
        shift_kw = 0.0 if self.site.shadow else per_step(self.shift_kw(load), metered_kw.edges)
        return Series(metered_kw.edges, metered_kw.values - shift_kw)

    def shift_kw(self, load: str) -> Series:
        """What control has added to a load so far."""
        ledger = self.responses.get(load) or self.categories.get(load)
        return ledger.shift_kw if ledger else Series()

    def _answer(self, metered_kw: Series) -> Series:
        """A meter as an answer to orders. In shadow mode it is none, so they count as met."""
        return Series() if self.site.shadow else metered_kw

    def _measured(self, name: str | None, now: float) -> Series:
        if not name:
            return Series()
        feed = self.feeds[name]
        return feed.measured() if isinstance(feed, Meter) else feed.known(now)
