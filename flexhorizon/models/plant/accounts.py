"""What a dispatch costs, for plans that no solver has priced."""

from collections.abc import Iterator, Mapping

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.case import GRID, Case
from flexhorizon.models.plant.merit_order.cost_curves import grid_prices_per_kwh
from flexhorizon.models.plant.objectives import emissions_kg, for_least_cost, peaks_kw
from flexhorizon.models.plant.plan import Account, Dispatch
from flexhorizon.models.plant.valuation import Valuation
from flexhorizon.models.response.flexibility_function import NEUTRAL_STATE, Signal
from flexhorizon.models.response.pricing import EndValue


def costs_of(
    case: Case, valuation: Valuation, plan: Dispatch, signals: Mapping[str, Signal]
) -> dict[str, float]:
    """The accounts that are money. Those with nothing in them are left out."""
    costs: dict[str, float] = {}
    for account, amount in _entries(case, valuation.money, plan, signals):
        if amount or account in (Account.PRODUCTION, Account.GRID):
            costs[account] = costs.get(account, 0.0) + float(amount)
    return costs


def crude_bound(case: Case, valuation: Valuation) -> float:
    """No plan costs less: here each asset does what pays best, and no load has to be served."""
    hours, prices = case.horizon.hours, np.array(grid_prices_per_kwh(for_least_cost(case)))

    def on_grid(*powers_kw: Floats | float) -> float:
        return float(np.min([prices * kw for kw in powers_kw], axis=(0, 1)) @ hours)

    bound, stocks = 0.0, []
    for unit in case.units:
        own = unit.cost_per_kwh + case.emissions_per_kg * unit.emissions_per_kwh
        cheapest = (own - unit.power_per_heat * prices).min(axis=0)
        bound += float(cheapest.clip(max=0) * unit.available_kw @ hours)
    for store in case.stores:
        most_kwh = max(store.capacity_kwh, store.level_kwh) / store.charge_efficiency
        stocks.append((store.node, most_kwh))
        in_kw = np.minimum(store.charge_limit_kw, most_kwh / hours)
        out_kw = np.minimum(store.discharge_limit_kw, most_kwh / hours)
        bound += on_grid(in_kw, -out_kw) * (store.node == GRID)
    for demand in case.demands:
        swing_kwh = demand.response.capacity_kwh if demand.response else 0.0
        stocks += [(demand.node, swing_kwh)] * bool(demand.response)
        extremes_kw = (demand.baseline_kw + side * swing_kwh / hours for side in (-1, 1))
        bound += on_grid(*extremes_kw) * (demand.node == GRID)
    for category in case.categories:
        due_kwh = float(category.scheduled_kw.integrals(category.scheduled_kw.edges).sum())
        stocks.append((category.node, due_kwh + abs(category.charge_kwh)))
        bound += on_grid(0.0, category.max_load_kw) * (category.node == GRID)
    jobs_kw = sum(job.largest_kw for job in case.workload.jobs)
    for node, most_kwh in stocks:
        value = valuation.money.end_values[node]
        bound -= most_kwh * max(value.spare_per_kwh, -value.owed_per_kwh, 0.0)
    return bound + on_grid(jobs_kw, -jobs_kw)


def _entries(
    case: Case, money: Valuation, plan: Dispatch, signals: Mapping[str, Signal]
) -> Iterator[tuple[Account, Floats | float]]:
    hours, grid, ends = case.horizon.hours, case.grid, money.end_values
    for unit in case.units:
        yield Account.PRODUCTION, unit.cost_per_kwh * plan.power_kw[unit.name] @ hours
        if unit.commitment:
            running = plan.running[unit.name]
            was = np.append(unit.state.running if unit.state else running[0], running[:-1])
            yield Account.STARTS, unit.commitment.start_cost * (running & ~was).sum()
    net_kw = case.settled(plan.import_kw)[case.settlements]
    prices = np.where(net_kw > 0, grid.import_per_kwh, grid.export_per_kwh)
    yield Account.GRID, prices * net_kw @ hours
    yield Account.EMISSIONS, case.emissions_per_kg * emissions_kg(case, plan)
    for peak in case.peaks:
        yield Account.PEAK, peak.per_kw * (peaks_kw(case, peak, plan).sum() - peak.reached_kw)
    for unserved_kw in plan.unserved_kw.values():
        yield Account.SHORTFALL, money.shortfall_per_kwh * float(unserved_kw @ hours)
    for store in case.stores:
        value = ends[store.node].of_store(store.charge_efficiency, 1 / store.discharge_efficiency)
        excess_kwh = plan.level_kwh[store.name][-1] - min(store.level_kwh, store.capacity_kwh)
        yield Account.CARRY_OVER, float(value.cost(excess_kwh))
    for category in case.categories:
        charge_kwh = plan.charge_kwh[category.name]
        yield from _shifted(ends[category.node], charge_kwh, category.discomfort_per_kwh_h * hours)
        if category.name in plan.curtailed_kw and category.curtail_per_kwh:
            yield (
                Account.CURTAILMENT,
                category.curtail_per_kwh * plan.curtailed_kw[category.name] @ hours,
            )
    for demand in case.demands:
        if demand.response and (signal := signals.get(demand.name)):
            charge_kwh = (signal.states[1:] - NEUTRAL_STATE) * demand.response.capacity_kwh
            yield from _shifted(ends[demand.node], charge_kwh, demand.discomfort_per_kwh_h * hours)
            yield Account.DISCOMFORT, signal.own_cost


def _shifted(
    end: EndValue, charge_kwh: Floats, discomfort_per_kwh: Floats
) -> Iterator[tuple[Account, float]]:
    yield Account.CARRY_OVER, float(end.cost(charge_kwh[-1]))
    yield Account.DISCOMFORT, float(np.abs(charge_kwh) @ discomfort_per_kwh)
