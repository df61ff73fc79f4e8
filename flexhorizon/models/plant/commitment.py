"""Switching units on and off, and ramping them."""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Flags
from flexhorizon.models.assets import Commitment, Unit
from flexhorizon.models.milp import Columns
from flexhorizon.models.operation import Leeway
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation


@dataclass(frozen=True)
class Switching:
    running: Columns  # Before the first step, and in each.
    starts: Columns
    stops: Columns


def add_switching(
    model: Formulation, unit: Unit, rules: Commitment, room: Leeway, fixed: Flags | None
) -> Switching:
    """Add a unit's state in each step: a decision, unless it is `fixed`."""
    lower, upper = (room.must_run, room.may_run) if fixed is None else (fixed, fixed)
    now = model.add_columns(model.horizon.steps, lower=lower, upper=upper, integer=fixed is None)
    before = now[:1]  # From an unknown state, the first step is no switch.
    if room.state:
        before = model.add_columns(1, lower=room.state.running, upper=room.state.running)
    running = np.concatenate([before, now])
    starts, stops = model.per_step(upper=1.0), model.per_step(upper=1.0)
    model.per_step_rows((now, 1), (running[:-1], -1), (starts, -1), (stops, 1), equals=0.0)
    model.add_cost(Account.STARTS, starts, rules.start_cost)
    if unit.state and room.state and room.state.running > unit.state.running:
        model.add_fixed_cost(Account.STARTS, rules.start_cost)
    # Rajan and Takriti's rows, which are the convex hull of the minimum times.
    _keep_after_switch(model, model.per_step_rows((now, -1), upper=0.0), starts, rules.min_up_s)
    _keep_after_switch(model, model.per_step_rows((now, 1), upper=1.0), stops, rules.min_down_s)
    return Switching(running, starts, stops)


def keep_load_range(
    model: Formulation, heat_kw: Columns, room: Leeway, switching: Switching
) -> None:
    running = switching.running[1:]
    model.per_step_rows((heat_kw, 1), (running, -room.highest_kw), upper=0.0)
    model.per_step_rows((heat_kw, 1), (running, -room.lowest_kw), lower=0.0)


def keep_ramps(
    model: Formulation, unit: Unit, heat_kw: Columns, room: Leeway, switching: Switching | None
) -> None:
    """From step to step. A start may always reach the minimum load, and a stop may leave it."""
    ramp_kw = unit.ramp_kw_per_h * model.horizon.step_h
    output_kw = room.state.output_kw if room.state else 0.0
    before = np.concatenate([model.add_columns(1, lower=output_kw, upper=output_kw), heat_kw[:-1]])
    allowed_kw = 0.0 if switching else ramp_kw
    # Nothing holds a unit back from rising but a hold or an unknown past.
    held = room.must_run & (room.lowest_kw >= room.highest_kw)
    free_rise = held | (room.ramp_waived & (np.arange(held.size) == 0))
    rise = model.per_step_rows(
        (heat_kw, 1), (before, -1), upper=np.where(free_rise, np.inf, allowed_kw)
    )
    fall = model.per_step_rows(
        (before, 1), (heat_kw, -1), upper=np.where(room.ramp_waived, np.inf, allowed_kw)
    )
    if switching and unit.commitment:
        extra_kw = max(unit.commitment.min_kw - ramp_kw, 0.0)
        # A unit that is measured below its minimum is still starting up.
        starting_kw = np.zeros(held.size)
        starting_kw[0] = max(extra_kw - output_kw, 0.0) if room.state and room.state.running else 0
        model.add_terms(rise, switching.running[1:], -ramp_kw - starting_kw)
        model.add_terms(rise, switching.starts, -extra_kw)
        model.add_terms(fall, switching.running[:-1], -ramp_kw)
        model.add_terms(fall, switching.stops, -extra_kw)


def _keep_after_switch(
    model: Formulation, rows: Columns, switches: Columns, least_s: float
) -> None:
    """Add to each step's row the switches that are less than `least_s` old by its start."""
    starts = model.horizon.edges[:-1]
    steps = np.arange(starts.size)
    ends = np.maximum(np.searchsorted(starts, starts + least_s - 1e-6), steps + 1)
    for age in range(int((ends - steps).max())):
        binding = steps[steps + age < ends]
        model.add_terms(rows[binding + age], switches[binding])
