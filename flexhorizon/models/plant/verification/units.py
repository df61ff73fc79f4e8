"""The units in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Flags
from flexhorizon.models.plant.assets import GRID, Commitment, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import equal, within


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for unit in case.units:
        audit.made_kw[unit.node] += plan.power_kw[unit.name]
        audit.made_kw[GRID] += plan.power_kw[unit.name] * unit.power_per_heat
        yield from _unit_faults(case, plan, unit)
    for node, surplus_kw in plan.surplus_kw.items():
        audit.used_kw[node] += surplus_kw
        fired_kw = sum(plan.power_kw[unit.name] for unit in case.units if unit.node == node)
        yield from within(f"{node}: surplus", surplus_kw, 0, fired_kw)


def _unit_faults(case: Case, plan: Dispatch, unit: Unit) -> Iterator[str]:
    name, heat_kw, starts = unit.name, plan.power_kw[unit.name], case.horizon.edges[:-1]
    rules, hold = unit.commitment or Commitment(), unit.hold
    running = plan.running.get(name, np.ones(starts.size, dtype=bool))
    yield from within(f"{name}: heat", heat_kw, rules.min_kw * running, unit.available_kw * running)

    out = (unit.available_kw <= 0) | (unit.available_kw < rules.min_kw)
    held = starts < (hold.until if hold else 0)
    if hold and hold.running:
        held &= np.cumsum(out) == 0
        if not running[held].all():
            yield f"{name}: stopped while held on"
    if hold and (not hold.running or hold.output_kw is not None):
        ordered_kw = np.minimum(hold.output_kw or 0.0, unit.available_kw[held])
        yield from equal(f"{name}: held output", heat_kw[held], ordered_kw)
    if unit.commitment:
        yield from _switching_faults(case, unit, rules, running, excused=out | held)
    if np.isfinite(unit.ramp_kw_per_h):
        yield from _ramp_faults(case, plan, unit, running, out | held)


def _switching_faults(
    case: Case, unit: Unit, rules: Commitment, running: Flags, excused: Flags
) -> Iterator[str]:
    was, since = (unit.state.running, unit.state.since) if unit.state else (running[0], -np.inf)
    for step in np.flatnonzero(np.diff(running, prepend=was)):
        now, least_s = case.horizon.edges[step], rules.min_up_s if was else rules.min_down_s
        if now - since < least_s - 1e-3 and not excused[step]:
            yield f"{unit.name}: {'stopped' if was else 'started'} too soon at step {step}"
        was, since = not was, now


def _ramp_faults(
    case: Case, plan: Dispatch, unit: Unit, running: Flags, excused: Flags
) -> Iterator[str]:
    heat_kw, least_kw = plan.power_kw[unit.name], (unit.commitment or Commitment()).min_kw
    before_kw = np.append(unit.state.output_kw if unit.state else heat_kw[0], heat_kw[:-1])
    ramp_kw = unit.ramp_kw_per_h * case.horizon.step_h
    derated = unit.available_kw < np.append(before_kw[0], unit.available_kw[:-1])
    stopping = ~running & (before_kw <= least_kw + 1e-3)
    lowest_kw = np.where(excused | derated | stopping, 0.0, before_kw - ramp_kw)
    highest_kw = np.where(excused, np.inf, np.maximum(before_kw + ramp_kw, least_kw))
    yield from within(f"{unit.name}: ramping heat", heat_kw, lowest_kw, highest_kw)
