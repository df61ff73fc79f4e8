"""Why each unit makes what it does."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import MOST_NAMED, Limits, View, at
from flexhorizon.models.plant.assets import Unit
from flexhorizon.models.plant.assets.operating_range import operating_range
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
    if not unit.runs(view.plan)[0]:
        return _why_off(view, unit, may_run=bool(room.may_run[0]))
    if unit.must_run:
        return f"must run, at {formatting.power(heat_kw)}"
    if unit.points:
        heat, power, fuel = map(formatting.power, np.abs(unit.flows_kw(view.plan)[0]))
        return f"makes {heat}, with {power} of power and {fuel} of fuel"
    if unit.lacks_quota(view.plan, view.case.horizon)[0]:
        return f"makes what its quota allows, at {cost}"
    if at(heat_kw, room.highest_kw[0]):
        return f"is at its maximum, at {cost}"
    if at(heat_kw, room.lowest_kw[0]):
        return "is at its minimum load" + ", and must stay on" * bool(room.must_run[0])
    ramp_kw = unit.ramp_kw_per_h * view.case.horizon.step_h
    if room.state and at(abs(heat_kw - room.state.output_kw), ramp_kw):
        return "is ramping as fast as it can"
    return f"is marginal, at {cost}"


def _why_off(view: View, unit: Unit, *, may_run: bool) -> str | None:
    """Nothing is said of a unit that is merely too dear."""
    running, limit = view.plan.running, unit.start_limit
    if not unit.available_kw[0]:
        return "is out of service" if unit.commitment or unit.available_kw.any() else None
    if not may_run:
        return "may not start"
    if rivals := [other for other in unit.excludes if running[other][0]]:
        return f"may not run beside {rivals[0]}"
    if missing := [other for other in unit.needs if not running[other][0]]:
        return f"cannot run without {missing[0]}"
    if limit and limit.used >= limit.most:
        return "has no start left today"
    is_spent = unit.lacks_quota(view.plan, view.case.horizon)[0]
    return "is held back by its quota" if is_spent else None
