"""Why each unit makes what it does."""

from collections.abc import Iterator

from flexhorizon.controller.explanation.view import MOST_NAMED, Limits, View, at
from flexhorizon.models.plant.assets import Unit
from flexhorizon.models.plant.assets.units import operating_range
from flexhorizon.models.plant.merit_order.supply import heat_cost_per_kwh


def sentences(view: View) -> Iterator[str]:
    units = sorted(view.case.units, key=lambda unit: heat_cost_per_kwh(view.case, unit)[0])
    if states := [f"{unit.name} {state}" for unit in units if (state := _state(view, unit))]:
        yield f"For heat, {'; '.join(states[-MOST_NAMED:])}."


def limits(view: View) -> Limits:
    for unit in view.case.units:
        is_full = at(view.plan.power_kw[unit.name], unit.available_kw)
        yield f"{unit.name} at full output", is_full & (unit.available_kw > 0)


def _state(view: View, unit: Unit) -> str | None:
    heat_kw, room = view.now_kw[unit.name], operating_range(unit, view.case.horizon)
    cost = view.price(heat_cost_per_kwh(view.case, unit)[0])
    if unit.hold:
        return "is held by the operator"
    if at(heat_kw, 0):
        return "may not start" if unit.commitment and not room.may_run[0] else None
    if at(heat_kw, room.highest_kw[0]):
        return f"is at its maximum, at {cost}"
    if at(heat_kw, room.lowest_kw[0]):
        return "is at its minimum load" + ", and must stay on" * bool(room.must_run[0])
    ramp_kw = unit.ramp_kw_per_h * view.case.horizon.step_h
    if room.state and at(abs(heat_kw - room.state.output_kw), ramp_kw):
        return "is ramping as fast as it can"
    return f"is marginal, at {cost}"
