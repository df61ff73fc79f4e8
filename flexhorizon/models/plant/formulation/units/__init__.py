"""Production units (Frigg, 4a to 4c)."""

import numpy as np

from flexhorizon.models.arrays import Flags
from flexhorizon.models.plant.assets import GRID, Unit
from flexhorizon.models.plant.assets.operating_range import operating_range
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.formulation.units.commitment import add_commitment, keep_ramps
from flexhorizon.models.plant.formulation.units.operating_points import add_operating_points
from flexhorizon.models.plant.formulation.units.restrictions import keep_interlocks, keep_quota
from flexhorizon.models.plant.plan import Account


def add(model: Formulation) -> None:
    units = model.case.units
    for index, unit in enumerate(units):
        add_unit(model, unit, index / len(units), model.given_running.get(unit.name))
    for unit in units:
        keep_interlocks(model, unit)


def add_unit(model: Formulation, unit: Unit, rank: float, given: Flags | None) -> None:
    """Add a unit. Among equally cheap units the one of lowest `rank`, from 0 to 1, runs first."""
    room, hull = operating_range(unit, model.horizon), None
    forced = room.must_run if given is None else given
    heat_kw = model.per_step(lower=room.lowest_kw * room.must_run * forced, upper=room.highest_kw)
    model.power[unit.name] = heat_kw
    model.source(unit.node, heat_kw)
    model.supply(GRID, heat_kw, unit.power_per_heat)
    model.pay(Account.PRODUCTION, heat_kw, unit.cost_per_kwh)
    model.avoid(heat_kw, rank * model.tie_per_kwh / 2 * model.horizon.hours)
    if unit.commitment:
        lower, upper = (room.must_run, room.may_run) if given is None else (given, given)
        model.running[unit.name] = model.per_step(lower=lower, upper=upper, integer=given is None)
        hull = add_operating_points(model, unit.name, unit.points) if unit.points else None
        add_commitment(model, unit, room, hull, is_free=given is None)
    elif np.isfinite(unit.ramp_kw_per_h):
        keep_ramps(model, unit, heat_kw, room, None)
    model.emit(model.fuel.get(unit.name, heat_kw), unit.emissions_per_kwh)
    if unit.quota:
        keep_quota(model, unit.name, unit.quota)
    if unit.name in model.orders_kw:
        model.keep_to(heat_kw, model.orders_kw[unit.name], 2.0 if model.stores_give_way else 0.5)
    if not unit.is_free:
        model.allow_surplus(unit.node, heat_kw)
