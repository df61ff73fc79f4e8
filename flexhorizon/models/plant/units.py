"""Production units (Frigg, 4a to 4c)."""

from flexhorizon.models.case import GRID, Unit
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation


def add_unit(model: Formulation, unit: Unit, rank: float) -> None:
    """Add a unit. Among equally cheap units the one of lowest `rank`, from 0 to 1, runs first."""
    heat_kw = model.power[unit.name] = model.per_step(upper=unit.available_kw)
    model.supply(unit.node, heat_kw)
    model.supply(GRID, heat_kw, unit.power_per_heat)
    model.pay(Account.PRODUCTION, heat_kw, unit.cost_per_kwh)
    model.pay(Account.PREFERENCE, heat_kw, rank * model.tie_per_kwh / 2)
