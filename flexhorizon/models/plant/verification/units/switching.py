"""A unit's starts, stops and ramps, and its interlocks with others."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Flags
from flexhorizon.models.plant.assets import Commitment, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch, Wish
from flexhorizon.models.plant.verification.tolerances import ABSOLUTE, within


def switching_faults(
    case: Case, unit: Unit, rules: Commitment, running: Flags, excused: Flags
) -> Iterator[str]:
    was, since = (unit.state.running, unit.state.since) if unit.state else (running[0], -np.inf)
    counts = Counter[int]()
    for step in np.flatnonzero(np.diff(running, prepend=was)):
        now, least_s = case.horizon.edges[step], rules.min_up_s if was else rules.min_down_s
        if now - since < least_s - 1e-3 and not excused[step]:
            yield f"{unit.name}: {'stopped' if was else 'started'} too soon at step {step}"
        if (limit := unit.start_limit) and not was:
            counts[day := limit.days[step]] += 1
            if counts[day] + limit.used * (day == 0) > limit.most and not excused[step]:
                yield f"{unit.name}: started too often at step {step}"
        was, since = not was, now


def ramp_faults(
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


def interlock_faults(plan: Dispatch, unit: Unit) -> Iterator[str]:
    for other in (*unit.excludes, *unit.needs):
        broken = plan.running[unit.name] & (plan.running[other] == (other in unit.excludes))
        for pair in ((unit.name, other), (other, unit.name)):
            broken &= plan.unmet.get(Wish(pair[0], "interlock", pair[1]), 0.0) <= ABSOLUTE
        if broken.any():
            yield f"{unit.name}: runs against its interlock with {other} at step {broken.argmax()}"
