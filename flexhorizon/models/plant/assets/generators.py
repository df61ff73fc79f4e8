"""Generators, such as solar panels and wind turbines, which make electricity alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets.asset import GRID, Asset, Costs, Prices
from flexhorizon.models.plant.plan import Account, Dispatch
from flexhorizon.models.response.flexibility_function import Signal
from flexhorizon.models.time.horizon import Horizon


@dataclass(frozen=True)
class Generator(Asset):
    """It may be curtailed to anything below what is available."""

    name: str
    rated_kw: float
    available_kw: Floats
    cost_per_kwh: Floats
    node: str = GRID

    def limit_kw(self, plan: Dispatch, room_kw: Floats) -> Floats:
        """The cap to give it. Unless curtailed, it may beat its forecast by the room to export."""
        power_kw = plan.power_kw[self.name]
        is_curtailed = power_kw < self.available_kw - 1e-3
        return np.minimum(power_kw + np.where(is_curtailed, 0.0, room_kw), self.rated_kw)

    def largest_flow_kw(self, horizon: Horizon) -> float:
        return float(self.available_kw.max())

    def costs(self, plan: Dispatch, signals: Mapping[str, Signal], prices: Prices) -> Costs:
        yield Account.PRODUCTION, self.cost_per_kwh * plan.power_kw[self.name] @ prices.hours

    def least_cost(self, prices: Prices) -> float:
        net_per_kwh = self.cost_per_kwh - prices.electricity_per_kwh.max(axis=0)
        return float(net_per_kwh.clip(max=0) * self.available_kw @ prices.hours)
