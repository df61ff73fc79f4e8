"""The assets of a plan, and its balances."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from flexhorizon.models.arrays import Floats, compiled
from flexhorizon.models.plant.case import GRID, Case, Category, Demand, Store
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.jobs import job_faults, job_load_kw
from flexhorizon.models.plant.verification.tolerances import equal, within
from flexhorizon.models.plant.verification.units import unit_faults
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import Signal
from flexhorizon.models.time.series import Series

STATE_TOLERANCE = 1e-3  # What the plain integration here is good for.


class FaultyPlanError(Exception):
    """A plan breaks a rule of its site."""


def verify(case: Case, plan: Dispatch, signals: Mapping[str, Signal]) -> None:
    if faults := list(_faults(case, plan, signals)):
        raise FaultyPlanError("; ".join(faults[:3]))


def _faults(case: Case, plan: Dispatch, signals: Mapping[str, Signal]) -> Iterator[str]:
    for unit in case.units:
        yield from unit_faults(case, plan, unit)
    for pipe in case.pipes:
        lowest_kw = -pipe.limit_kw if pipe.reversible else 0.0
        yield from within(f"{pipe.name}: flow", plan.power_kw[pipe.name], lowest_kw, pipe.limit_kw)
    for store in case.stores:
        yield from _store_faults(case, plan, store)
    for demand in case.demands:
        yield from _demand_faults(case, plan, demand, signals.get(demand.name))
    for category in case.categories:
        yield from _category_faults(case, plan, category)
    yield from job_faults(case, plan)
    yield from _balance_faults(case, plan)


def _store_faults(case: Case, plan: Dispatch, store: Store) -> Iterator[str]:
    power_kw, level_kwh = plan.power_kw[store.name], plan.level_kwh[store.name]
    before_kwh, hours = np.append(store.level_kwh, level_kwh[:-1]), case.horizon.hours
    kept_kwh = before_kwh * np.exp(np.log1p(-store.loss_per_h) * hours)
    name = store.name
    yield from within(f"{name}: power", power_kw, -store.discharge_limit_kw, store.charge_limit_kw)
    # From the net power alone, so a store that charges and discharges at once cannot pass.
    in_kw, out_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
    gained_kw = in_kw * store.charge_efficiency - out_kw / store.discharge_efficiency
    yield from equal(f"{name}: level", level_kwh, kept_kwh + gained_kw * hours)
    yield from within(f"{name}: level", level_kwh, 0, max(store.capacity_kwh, store.level_kwh))


def _demand_faults(
    case: Case, plan: Dispatch, demand: Demand, signal: Signal | None
) -> Iterator[str]:
    name, load_kw, response = demand.name, plan.power_kw[demand.name], demand.response
    if not response:
        yield from equal(f"{name}: load", load_kw, demand.baseline_kw)
        return
    if not signal:
        yield f"{name}: no signal"
        return
    firm = demand.firm_penalties[: case.horizon.steps]
    yield from within(f"{name}: penalty", signal.penalties, -1, 1, slack=0)
    yield from equal(f"{name}: announced penalty", signal.penalties[: len(firm)], firm, slack=0)
    hours = case.horizon.hours
    if isinstance(response, CustomResponse):
        again = response.simulate(demand.state, signal.penalties, demand.baseline_kw, hours)
        yield from equal(f"{name}: load", load_kw, again.demand_kw)
        return
    charged_kwh = np.append(0.0, np.cumsum((load_kw - demand.baseline_kw) * hours))
    states = demand.state + charged_kwh / response.capacity_kwh
    simulated = _midpoint_rule(
        states[:-1],
        response.drive(signal.penalties),
        np.clip(demand.baseline_kw / response.peak_kw, 0, 1),
        hours * response.share / response.capacity_h,
        np.array([response.k, *response.alpha], dtype=float),
    )
    yield from equal(f"{name}: state", states[1:], simulated, STATE_TOLERANCE)


@compiled
def _midpoint_rule(
    states: Floats, drives: Floats, baselines: Floats, spans: Floats, parameters: Floats
) -> Floats:
    """Where each step's state ends up, from the flexibility function as it is written."""
    k, a1, a2, a3, a4 = parameters
    stiffness = k * (abs(a2) + 2 * abs(a3) + 4 * abs(a4)) * (1 + 2 * abs(a1))
    ends = np.empty_like(states)
    for t, x in enumerate(states):
        count, b = 8 + int(6 * stiffness * spans[t]), baselines[t]
        for _ in range(count):
            probe = x
            for share in (0.5, 1.0):
                z = 2 * probe - 1
                f = (-z + a1 * (1 - z**2)) * (a2 + a3 * z**2 + a4 * z**6)
                d = math.tanh(k * (f + drives[t]) / 2)
                probe = x + share * spans[t] / count * d * (1 - b if d > 0 else b)
            x = probe
        ends[t] = x
    return ends


def _category_faults(case: Case, plan: Dispatch, category: Category) -> Iterator[str]:
    """First in, first out: what has been served lies between what was due a window ago and what
    will be a window on. A charge that starts outside may not stray further."""
    name, edges, load_kw = category.name, case.horizon.edges, plan.power_kw[category.name]
    scheduled, window_s = category.scheduled_kw, category.window_h * 3600
    yield from within(f"{name}: load", load_kw, 0, category.max_load_kw)
    if category.curtail_per_kwh is None and name in plan.curtailed_kw:
        yield f"{name}: curtailed without leave"
    relieved_kw = load_kw + plan.unserved_kw[name] + plan.curtailed_kw.get(name, 0.0)

    def due_kwh(offset_s: float) -> Floats:
        cuts = np.append(edges[0] - window_s - 1, edges + offset_s)
        return np.cumsum(scheduled.integrals(cuts))

    late_kwh, early_kwh = due_kwh(-window_s), due_kwh(window_s)
    start_kwh = due_kwh(0.0)[0] + category.charge_kwh
    served_kwh = np.cumsum(Series(edges, relieved_kw).integrals(edges))
    overdue_kwh = max(0.0, late_kwh[0] - start_kwh)
    yield from within(
        f"{name}: energy served",
        start_kwh + served_kwh,
        late_kwh[1:] - overdue_kwh,
        np.maximum(early_kwh[1:], start_kwh),
    )


def _balance_faults(case: Case, plan: Dispatch) -> Iterator[str]:
    grid = case.grid
    made_kw = {node: np.zeros(case.horizon.steps) for node in case.nodes}
    used_kw = {node: np.zeros(case.horizon.steps) for node in case.nodes}
    made_kw[GRID] += plan.import_kw
    for unit in case.units:
        made_kw[unit.node] += plan.power_kw[unit.name]
        made_kw[GRID] += plan.power_kw[unit.name] * unit.power_per_heat
    for kind in (case.stores, case.demands, case.categories):
        for asset in kind:
            used_kw[asset.node] += plan.power_kw[asset.name]
    for demand in case.demands:
        made_kw[demand.node] += plan.unserved_kw.get(demand.name, 0.0)
    for pipe in case.pipes:
        forth_kw, back_kw = (np.maximum(sign * plan.power_kw[pipe.name], 0) for sign in (1, -1))
        used_kw[pipe.source] += forth_kw
        used_kw[pipe.target] += back_kw
        made_kw[pipe.target] += forth_kw * (1 - pipe.loss)
        made_kw[pipe.source] += back_kw * (1 - pipe.loss)
    for node, surplus_kw in plan.surplus_kw.items():
        used_kw[node] += surplus_kw
        fired_kw = sum(plan.power_kw[unit.name] for unit in case.units if unit.node == node)
        yield from within(f"{node}: surplus", surplus_kw, 0, fired_kw)
    used_kw[GRID] += job_load_kw(case, plan)
    for node in case.nodes:
        yield from equal(f"{node}: supply", made_kw[node], used_kw[node])
    lowest, highest = -grid.export_limit_kw, grid.import_limit_kw
    over_kw = plan.overload_kw
    yield from within("grid: import", plan.import_kw, lowest - over_kw, highest + over_kw)
