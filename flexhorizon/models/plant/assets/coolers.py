"""Coolers, which throw heat away."""

from collections.abc import Mapping
from dataclasses import dataclass

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets.asset import HEAT, Asset, Costs, Prices
from flexhorizon.models.plant.plan import Account, Dispatch
from flexhorizon.models.response.flexibility_function import Signal
from flexhorizon.models.time.horizon import Horizon


@dataclass(frozen=True)
class Cooler(Asset):
    """Its power is the heat that it takes."""

    name: str
    capacity_kw: Floats
    cost_per_kwh: Floats
    node: str = HEAT

    def largest_flow_kw(self, horizon: Horizon) -> float:
        return float(self.capacity_kw.max())

    def costs(self, plan: Dispatch, signals: Mapping[str, Signal], prices: Prices) -> Costs:
        yield Account.PRODUCTION, self.cost_per_kwh * plan.power_kw[self.name] @ prices.hours

    def least_cost(self, prices: Prices) -> float:
        return float(self.cost_per_kwh.clip(max=0) * self.capacity_kw @ prices.hours)
