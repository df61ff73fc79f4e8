"""The units in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.plant.assets import GRID, Commitment, Quota, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch, Wish
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import equal, within
from flexhorizon.models.plant.verification.units.operating_points import point_faults
from flexhorizon.models.plant.verification.units.switching import (
    interlock_faults,
    ramp_faults,
    switching_faults,
)


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for unit in case.units:
        audit.made_kw[unit.node] += plan.power_kw[unit.name]
        audit.made_kw[GRID] += plan.power_kw[unit.name] * unit.power_per_heat
        if unit.points:
            audit.made_kw[GRID] += plan.electric_kw[unit.name]
            yield from point_faults(plan, unit.name, unit.points)
        if unit.quota:
            yield from _quota_faults(case, plan, unit.name, unit.quota)
        yield from interlock_faults(plan, unit)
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
    if unit.must_run:
        due = ~(out | held)
        yield from equal(f"{name}: must-run heat", heat_kw[due], unit.available_kw[due])
    if unit.commitment:
        yield from switching_faults(case, unit, rules, running, excused=out | held)
    if np.isfinite(unit.ramp_kw_per_h):
        yield from ramp_faults(case, plan, unit, running, out | held)


def _quota_faults(case: Case, plan: Dispatch, name: str, quota: Quota) -> Iterator[str]:
    used_kwh = (plan.fuel_kw if quota.of_fuel else plan.power_kw)[name] * case.horizon.hours
    counted_kwh = np.bincount(quota.periods, used_kwh - plan.unmet.get(Wish(name, "quota"), 0.0))
    yield from within(
        f"{name}: use of its quota", counted_kwh.astype(float), -np.inf, quota.left_kwh
    )
