"""Why the running step of a plan looks as it does, in a few sentences."""

import math
from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.timeline import KWH_PER_MWH
from flexhorizon.models.envelopes.envelope import energy_limits
from flexhorizon.models.plant.assets.units import leeway
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.cost_curves import heat_cost_per_kwh
from flexhorizon.models.plant.objectives import for_least_cost
from flexhorizon.models.plant.plan import Plan

MOST_NAMED = 4  # Of each kind of asset.


def explain(case: Case, plan: Plan, currency: str) -> str:
    teller = _Teller(for_least_cost(case), plan, currency)
    kinds = (
        teller.price(),
        teller.units(),
        teller.demands(),
        teller.stores(),
        teller.categories(),
        teller.limits(),
    )
    return " ".join(sentence for kind in kinds for sentence in list(kind)[:MOST_NAMED])


def _at(value: float, limit: float) -> bool:
    return math.isclose(value, limit, rel_tol=1e-4, abs_tol=0.01)


class _Teller:
    def __init__(self, case: Case, plan: Plan, currency: str) -> None:
        self._case, self._plan, self._currency = case, plan.dispatch, currency
        self._now_kw = {
            name: float(power_kw[0]) for name, power_kw in plan.dispatch.power_kw.items()
        }

    def price(self) -> Iterator[str]:
        prices = self._case.grid.import_per_kwh
        if prices.any():
            now, mean = self._money(prices[0]), self._money(prices.mean())
            yield f"Electricity costs {now}, against a mean of {mean} over the plan."

    def units(self) -> Iterator[str]:
        case, states = self._case, []
        for unit in sorted(case.units, key=lambda unit: heat_cost_per_kwh(case, unit)[0]):
            heat_kw, room = self._now_kw[unit.name], leeway(unit, case.horizon)
            cost = self._money(heat_cost_per_kwh(case, unit)[0])
            if unit.hold:
                states.append(f"{unit.name} is held by the operator")
            elif _at(heat_kw, 0):
                if not room.may_run[0] and unit.commitment:
                    states.append(f"{unit.name} may not start")
            elif _at(heat_kw, room.highest_kw[0]):
                states.append(f"{unit.name} is at its maximum, at {cost}")
            elif _at(heat_kw, room.lowest_kw[0]):
                states.append(
                    f"{unit.name} is at its minimum load"
                    + ", and must stay on" * bool(room.must_run[0])
                )
            elif room.state and _at(
                abs(heat_kw - room.state.output_kw), unit.ramp_kw_per_h * case.horizon.step_h
            ):
                states.append(f"{unit.name} is ramping as fast as it can")
            else:
                states.append(f"{unit.name} is marginal, at {cost}")
        if states:
            yield f"For heat, {'; '.join(states[-MOST_NAMED:])}."

    def demands(self) -> Iterator[str]:
        for demand in self._case.demands:
            shift_kw = self._now_kw[demand.name] - demand.baseline_kw[0]
            if abs(shift_kw) > 0.01 * abs(demand.baseline_kw[0]) + 0.01:
                why = (
                    "more, to store it for dearer hours"
                    if shift_kw > 0
                    else "less, until it is cheaper"
                )
                yield f"The signal asks {demand.name} for {formatting.power(abs(shift_kw))} {why}."

    def stores(self) -> Iterator[str]:
        for store in self._case.stores:
            power_kw, level_kwh = self._now_kw[store.name], self._plan.level_kwh[store.name][0]
            limit = (
                "full"
                if _at(level_kwh, store.capacity_kwh)
                else "empty"
                if _at(level_kwh, 0)
                else ""
            )
            if not _at(power_kw, 0):
                doing = f"{'charges' if power_kw > 0 else 'discharges'} at {formatting.power(abs(power_kw))}"
                yield f"Store {store.name} {doing}{f' until it is {limit}' if limit else ''}."
            elif limit:
                yield f"Store {store.name} is {limit}."

    def categories(self) -> Iterator[str]:
        for category in self._case.categories:
            name, end = category.name, self._case.horizon.edges[1:2]
            load_kw, charge_kwh = self._now_kw[name], self._plan.charge_kwh[name][0]
            (lowest,), (highest,) = energy_limits(category.scheduled_kw, category.window_h, end)
            if name in self._plan.curtailed_kw and self._plan.curtailed_kw[name][0] > 0.01:
                how = "is curtailed, which is cheaper than serving it"
            elif _at(load_kw, category.max_load_kw[0]):
                how = "draws its maximum load"
            elif _at(charge_kwh, lowest):
                how = "is as late as its window allows"
            elif _at(charge_kwh, highest):
                how = "is as early as its window allows"
            else:
                how = (
                    "waits for cheaper hours"
                    if _at(load_kw, 0)
                    else f"draws {formatting.power(load_kw)}"
                )
            yield f"Category {name} {how}."

    def limits(self) -> Iterator[str]:
        grid, import_kw = self._case.grid, self._plan.import_kw[0]
        for kind, flow_kw, limit_kw in (
            ("import", import_kw, grid.import_limit_kw),
            ("export", -import_kw, grid.export_limit_kw),
        ):
            if flow_kw > limit_kw or (_at(flow_kw, limit_kw) and limit_kw):
                yield f"The grid's {kind} limit of {formatting.power(limit_kw)} binds."
        for pipe in self._case.pipes:
            if _at(abs(self._now_kw[pipe.name]), pipe.limit_kw[0]):
                yield f"Pipe {pipe.name} is at its limit."

    def _money(self, per_kwh: float) -> str:
        return f"{per_kwh * KWH_PER_MWH:.2f} {self._currency}/MWh"
