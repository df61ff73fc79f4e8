"""The live cycle in closed loop with a simulated site, on a virtual clock."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flexhorizon.adapters.clocks import VirtualClock
from flexhorizon.adapters.workers.planners import InlinePlanner
from flexhorizon.controller.cycle import Controller, IssuedPlan
from flexhorizon.controller.foresight import Foresight
from flexhorizon.controller.recorded_dispatch import with_recorded_cost
from flexhorizon.controller.site import Site
from flexhorizon.controller.status import Cause
from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp import Limits
from flexhorizon.models.planning.dispatch import executed_dispatch
from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.planning.worth import worth_of
from flexhorizon.models.plant.assets import Unit
from flexhorizon.models.plant.assets.operating_range import operating_range
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch, Plan, relative_gap
from flexhorizon.models.plant.valuation import valuation_of
from flexhorizon.models.response.flexibility_function import NEUTRAL_STATE, Signal
from flexhorizon.models.response.tariffs import Bill
from flexhorizon.models.time.horizon import DAY_S
from flexhorizon.models.time.local_time import period_bounds
from flexhorizon.models.time.series import Series
from flexhorizon.simulation.feeds import SimulatedFeeds, as_simulated
from flexhorizon.simulation.loads import SimulatedLoads
from flexhorizon.simulation.market import Market
from flexhorizon.simulation.stores import SimulatedStores


@dataclass(frozen=True)
class Outcome:
    case: Case  # The truth.
    executed: Plan
    foresight: Plan
    lead_s: float
    forecast_kw: dict[str, Floats]  # Each load's baseline, as forecast `lead_s` before; or NaN.
    causes: dict[Cause, int]  # In how many cycles the status gave each.
    last_reasons: list[str]

    @property
    def foresight_cost(self) -> float:
        """The search with foresight stops within its gap, and what was executed may lie in that."""
        executed, foresight = self.executed.cost, self.foresight
        return executed if foresight.bound <= executed < foresight.cost else foresight.cost


class Backtest:
    """`town` is the site as its customers really are. Only its loads' settings are used."""

    def __init__(
        self,
        site: Site,
        town: Site,
        recorded: Mapping[str, Series],
        period: tuple[float | None, float | None],
        market: Market,
        seed: int = 0,
    ) -> None:
        self._recorded, site = Foresight(site, recorded), as_simulated(site, recorded)
        real = as_simulated(site.model_copy(update=_real_loads(site, town)), {})
        self.truth = Foresight(real, recorded).case(*period)
        horizon = self._horizon = self.truth.horizon
        self._world, self._clock = (
            SimulatedLoads(real, self.truth, seed=seed),
            VirtualClock(horizon.start),
        )
        self._controller = Controller(site, self._clock, InlinePlanner(appraised=False))
        self._feeds = SimulatedFeeds(self._controller, recorded, market)
        self._valuation = valuation_of(replace(self.truth, rolling=True))
        self._lead = min(DAY_S // site.step_s, site.horizon_steps) - 1

        def blank(names: Mapping[str, object], value: float) -> dict[str, Floats]:
            return {name: horizon.constant(value) for name in names}

        self._penalties, self._prices = blank(site.demands, np.nan), blank(site.demands, np.nan)
        self._forecast_kw = blank(site.loads, np.nan)
        self._rooms = {
            u.name: operating_range(u, horizon) for u in self.truth.units if u.commitment
        }
        self._running = {name: np.zeros(horizon.steps, bool) for name in self._rooms}
        self._orders_kw = blank(site.generators, np.inf) | blank(site.units | site.coolers, np.nan)
        self._stores = SimulatedStores(self.truth, self._valuation)

    async def run(self, limits: Limits, on_step: Callable[[], object]) -> Outcome:
        causes: Counter[Cause] = Counter()
        self._feeds.read_meters({}, self._stores.levels_kwh)
        for t in range(self._horizon.steps):
            self._clock.instant = float(self._horizon.edges[t])
            self._feeds.announce()
            await self._controller.cycle()
            causes.update(set(self._controller.status.causes))
            self._live_through(t, self._controller.issued)
            self._clock.instant = float(self._horizon.edges[t + 1])
            loads_kw = {name: self._world.metered_kw(name, t) for name in self._world.load_kw}
            self._feeds.read_meters(loads_kw, self._stores.levels_kwh)
            on_step()
        executed, foresight = self._hindsight(limits)
        return Outcome(
            self.truth,
            executed,
            foresight,
            (self._lead + 1) * self._horizon.step_s,
            self._forecast_kw,
            dict(causes),
            [reason.text for reason in self._controller.status.reasons],
        )

    def _live_through(self, t: int, issued: IssuedPlan | None) -> None:
        """Follow the latest plan, which after a failed cycle is an older one."""
        penalties, orders = {}, {}
        for name, room in self._rooms.items():  # Without a plan, a unit goes on as it was.
            ran = self._running[name][t - 1] if t else room.state and room.state.running
            self._running[name][t] = room.must_run[t] or (ran and room.may_run[t])
        age = (
            t - round((issued.issued_at - self._horizon.start) / self._horizon.step_s)
            if issued
            else 0
        )
        if issued and age < issued.snapshot.case.horizon.steps:
            plan, baselines_kw = issued.plan, issued.snapshot.case.baselines_kw
            for name in issued.firm_until:
                penalties[name] = self._penalties[name][t] = plan.signals[name].penalties[age]
                if name in plan.bills:
                    self._prices[name][t] = plan.bills[name].prices_per_kwh[age]
            for name in plan.dispatch.charge_kwh:
                orders[name] = {key: kw[age] for key, kw in issued.orders(name).items()}
            for name, states in plan.dispatch.running.items():
                self._running[name][t] = states[age]
            for name in plan.dispatch.level_kwh:
                self._stores.power_kw[name][t] = plan.dispatch.power_kw[name][age]
            for name in self._orders_kw.keys() & plan.dispatch.power_kw.keys():
                told = issued.orders(name)
                self._orders_kw[name][t] = told.get("limit_kw", told["power_kw"])[age]
            for name, baseline_kw in baselines_kw.items():
                if not age and t + self._lead < self._horizon.steps:
                    self._forecast_kw[name][t + self._lead] = baseline_kw[self._lead]
        self._world.step(t, penalties, orders)
        self._stores.step(t, self._world.load_kw | self._orders_kw, self._running)

    def _hindsight(self, limits: Limits) -> tuple[Plan, Plan]:
        """What was executed, and the plan with foresight, both priced by the same rules.

        The period's end is arbitrary to the controller, so energy that is owed then costs an
        ordinary price, and spare energy earns nothing. Where the executed trace broke a limit,
        foresight and the baseline may do the same.
        """
        (signals, bills), world = self._signals(), self._world
        closed = valuation_of(self.truth)
        ends = {
            node: replace(value, owed_per_kwh=max(value.owed_per_kwh, 0), spare_per_kwh=0.0)
            for node, value in self._valuation.money.end_values.items()
        }
        valuation = replace(
            closed,
            end_values=ends,
            in_money=closed.in_money and replace(closed.in_money, end_values=ends),
        )
        # Left to hindsight, these would spread a quota or curtail better than the controller did.
        kept = *self.truth.generators, *(unit for unit in self.truth.units if unit.quota)
        orders_kw = {one.name: np.nan_to_num(self._orders_kw[one.name]) for one in kept}
        power_kw = world.load_kw | self._stores.power_kw | orders_kw
        done = executed_dispatch(
            self.truth, valuation, signals, power_kw, world.curtailed_kw, self._running
        )
        valuation, self.truth = valuation.excusing(done), self._with_quotas_due(done)
        foresight = make_plan(self.truth, limits, valuation=valuation)
        bound = min(foresight.bound, done.cost)
        gap = relative_gap(done.cost, bound)
        executed = Plan(done, signals, bills, foresight.baseline, bound, gap, {}, {})
        worth = worth_of(self.truth, valuation, executed, limits, executed=True)
        executed = replace(executed, worth=worth)
        return with_recorded_cost(executed, self._recorded, self.truth, valuation), foresight

    def _with_quotas_due(self, done: Dispatch) -> Case:
        """Foresight gets no more of a quota than has fallen due by the end, or than was used."""
        site, horizon = self._controller.site, self._horizon

        def rationed(unit: Unit) -> Unit:
            if not ((quota := unit.quota) and (spec := site.units[unit.name].quota)):
                return unit
            begins, ends = period_bounds(site.zone, horizon.end - 1, spec.period)
            share = 1 - (ends - horizon.end) / (ends - max(begins, horizon.start))
            used_kwh = unit.quota_kw(done) * (quota.periods == quota.periods[-1]) @ horizon.hours
            last_kwh = np.clip(used_kwh, share * quota.left_kwh[-1], quota.left_kwh[-1])
            return replace(unit, quota=replace(quota, left_kwh=(*quota.left_kwh[:-1], last_kwh)))

        return replace(self.truth, units=tuple(map(rationed, self.truth.units)))

    def _signals(self) -> tuple[dict[str, Signal], dict[str, Bill]]:
        """What the customers were sent, and were billed."""
        world, hours, signals, bills = self._world, self._horizon.hours, {}, {}
        for demand in (
            self._controller.issued.snapshot.case.demands if self._controller.issued else ()
        ):
            name, load_kw = demand.name, world.load_kw[demand.name]
            if demand.response:
                idle = demand.response.holding_penalty(NEUTRAL_STATE)
                signals[name] = Signal(
                    np.nan_to_num(self._penalties[name], nan=idle), world.states[name], load_kw
                )
            if tariff := demand.tariff:
                prices = np.nan_to_num(self._prices[name], nan=tariff.flat_per_kwh)
                bills[name] = Bill(
                    prices,
                    float(prices * load_kw @ hours),
                    tariff.flat_per_kwh * float(load_kw @ hours),
                )
        return signals, bills


def _real_loads(site: Site, town: Site) -> dict[str, object]:
    """The site's loads, with the behaviour that the town's file gives those of the same name."""
    behaviour = {"demands": ("response", "custom_response"), "categories": ("window_h", "follows")}
    return {
        block: {
            name: spec.model_copy(
                update={key: getattr(getattr(town, block).get(name, spec), key) for key in keys}
            )
            for name, spec in getattr(site, block).items()
        }
        for block, keys in behaviour.items()
    }
