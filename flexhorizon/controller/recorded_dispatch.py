"""What the plant's operation cost as its units' meters recorded it."""

import logging
from dataclasses import replace

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.foresight import Foresight, without_gaps
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.accounts import costs_of
from flexhorizon.models.plant.assets import GRID, Unit
from flexhorizon.models.plant.assets.operating_points import cheapest_at
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.supply import flow_prices
from flexhorizon.models.plant.objectives import for_least_cost
from flexhorizon.models.plant.plan import Dispatch, Plan
from flexhorizon.models.plant.valuation import Valuation

MISMATCH = 0.05  # Of the load: beyond this, the units' meters and the load's tell different things.

log = logging.getLogger(__name__)


def with_recorded_cost(plan: Plan, foresight: Foresight, case: Case, valuation: Valuation) -> Plan:
    """The plan as it is, unless every unit's meter is given."""
    if not (plan.worth and (heats_kw := _metered_heat(foresight, case))):
        return plan
    _warn_of_mismatch(case, heats_kw)
    costs = costs_of(case, valuation, _recorded_dispatch(foresight, case, heats_kw), {})
    return replace(plan, worth=replace(plan.worth, recorded_cost=sum(costs.values())))


def _recorded_dispatch(foresight: Foresight, case: Case, heats_kw: dict[str, Floats]) -> Dispatch:
    """With no load moved.

    A store that has no meter is taken to end as it began, and a generator never to be curtailed.
    """
    zeros, end = case.horizon.constant(0.0), case.horizon.end - 1
    power_kw = {asset.name: zeros for asset in case.assets} | case.baselines_kw | heats_kw
    power_kw |= {generator.name: generator.available_kw for generator in case.generators}
    plan = Dispatch(power_kw, case.load_kw(GRID, power_kw), zeros)
    for generator in case.generators:
        plan.import_kw[:] -= generator.available_kw
    for unit in case.units:
        _enter(case, plan, unit)
    for store in case.stores:
        level_kwh = foresight.metered_level_kwh(store.name, end)
        plan.level_kwh[store.name] = zeros + (store.level_kwh if level_kwh is None else level_kwh)
    plan.charge_kwh.update({category.name: zeros for category in case.categories})
    return plan


def _metered_heat(foresight: Foresight, case: Case) -> dict[str, Floats]:
    meters = {name: spec.meter or "" for name, spec in foresight.site.units.items()}
    if lacking := [name for name, feed in meters.items() if feed not in foresight.series]:
        if len(lacking) < len(meters):
            log.warning("the recorded dispatch needs the meters of %s too", ", ".join(lacking))
        return {}
    try:
        return {
            name: without_gaps(feed, foresight.series[feed], case.horizon).clip(0)
            for name, feed in meters.items()
        }
    except InputError as error:
        log.warning("the recorded dispatch is left out: %s", error)
        return {}


def _enter(case: Case, plan: Dispatch, unit: Unit) -> None:
    """A unit with points is given the best electricity and fuel for its heat."""
    heat_kw = plan.power_kw[unit.name]
    running = heat_kw > 0.01 * unit.available_kw.max()
    if unit.commitment:
        plan.running[unit.name] = running
    if unit.points:
        flows_kw = cheapest_at(
            heat_kw, unit.points.table_kw, flow_prices(for_least_cost(case), unit)
        )
        # In a step with a start or a stop, it ran for a share of the time.
        share = (heat_kw / np.maximum(flows_kw[:, 0], 1e-9)).clip(max=1) * running
        plan.electric_kw[unit.name], plan.fuel_kw[unit.name] = flows_kw[:, 1:].T * share
    plan.import_kw[:] -= unit.flows_kw(plan)[:, 1]


def _warn_of_mismatch(case: Case, heats_kw: dict[str, Floats]) -> None:
    hours = case.horizon.hours
    made_kwh = sum(float(heat_kw @ hours) for heat_kw in heats_kw.values())
    due_kwh = sum(float(case.load_kw(node, case.baselines_kw) @ hours) for node in case.nodes[1:])
    if abs(made_kwh - due_kwh) > MISMATCH * due_kwh:
        made, due = map(formatting.energy, (made_kwh, due_kwh))
        log.warning("the units' meters show %s for a load of %s, which skews their cost", made, due)
