"""Production units (Frigg, 4a to 4c)."""

import numpy as np

from flexhorizon.models.arrays import Flags
from flexhorizon.models.plant.assets import GRID, Unit
from flexhorizon.models.plant.assets.units import operating_range
from flexhorizon.models.plant.formulation.commitment import add_commitment, keep_ramps
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.plan import Account


def add(model: Formulation) -> None:
    units = model.case.units
    for index, unit in enumerate(units):
        add_unit(model, unit, index / len(units), model.given_running.get(unit.name))


def add_unit(model: Formulation, unit: Unit, rank: float, running: Flags | None) -> None:
    """Add a unit. Among equally cheap units the one of lowest `rank`, from 0 to 1, runs first."""
    room = operating_range(unit, model.horizon)
    heat_kw = model.per_step(lower=room.lowest_kw * room.must_run, upper=room.highest_kw)
    model.power[unit.name] = heat_kw
    model.source(unit.node, heat_kw)
    model.supply(GRID, heat_kw, unit.power_per_heat)
    model.pay(Account.PRODUCTION, heat_kw, unit.cost_per_kwh)
    model.emit(heat_kw, unit.emissions_per_kwh)
    model.avoid(heat_kw, rank * model.tie_per_kwh / 2 * model.horizon.hours)
    if unit.commitment:
        add_commitment(model, unit, heat_kw, room, running)
    elif np.isfinite(unit.ramp_kw_per_h):
        keep_ramps(model, unit, heat_kw, room, None)
    if not unit.is_free:
        model.allow_surplus(unit.node, heat_kw)
