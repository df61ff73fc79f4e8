"""Generators."""

import numpy as np

from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.plan import Account


def add(model: Formulation) -> None:
    for generator in model.case.generators:
        most_kw = np.minimum(generator.available_kw, model.orders_kw.get(generator.name, np.inf))
        power_kw = model.power[generator.name] = model.per_step(upper=most_kw)
        model.source(GRID, power_kw)
        model.pay(Account.PRODUCTION, power_kw, generator.cost_per_kwh)
        model.prefer(power_kw, most_kw, ties=1)
