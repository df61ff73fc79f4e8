"""A plan, as each kind of asset looks at it to explain its part."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flexhorizon.controller.formatting import KWH_PER_MWH
from flexhorizon.models.arrays import Flags
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import for_least_cost
from flexhorizon.models.plant.plan import Plan

MOST_NAMED = 4  # Of each kind of asset.

Limits: TypeAlias = Iterator[tuple[str, Flags]]  # Each limit in words, and when it is touched.


class View:
    def __init__(self, case: Case, plan: Plan, currency: str) -> None:
        self.case, self.plan, self.signals = for_least_cost(case), plan.dispatch, plan.signals
        self.now_kw = {name: float(kw[0]) for name, kw in plan.dispatch.power_kw.items()}
        self._currency = currency

    def price(self, per_kwh: float) -> str:
        return f"{per_kwh * KWH_PER_MWH:.2f} {self._currency}/MWh"


def at(values: ArrayLike, limit: ArrayLike) -> Flags:
    return np.asarray(np.isclose(values, limit, rtol=1e-4, atol=0.01))
