"""Coolers."""

from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.plan import Account


def add(model: Formulation) -> None:
    for cooler in model.case.coolers:
        heat_kw = model.power[cooler.name] = model.per_step(upper=cooler.capacity_kw)
        model.source(cooler.node, heat_kw, -1.0)
        model.pay(Account.PRODUCTION, heat_kw, cooler.cost_per_kwh)
        model.avoid(heat_kw, 2 * model.tie_per_kwh * model.horizon.hours)
