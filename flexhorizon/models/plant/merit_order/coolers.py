"""Coolers take the heat that nothing else can."""

from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.operation import Rule
from flexhorizon.models.plant.merit_order.supply import Supply, block


def cooler_offers(case: Case, node: str) -> list[Supply]:
    """Heat that is not thrown away saves what cooling it would cost."""
    coolers = (cooler for cooler in case.coolers if cooler.node == node)
    return [block(-one.capacity_kw, one.capacity_kw, -one.cost_per_kwh) for one in coolers]


class CoolerRule(Rule):
    def balance(self, t: int) -> None:
        for cooler in sorted(self.case.coolers, key=lambda cooler: cooler.cost_per_kwh[t]):
            heat_kw = min(max(-self.need_kw[cooler.node], 0.0), cooler.capacity_kw[t])
            self.power_kw[cooler.name][t] = heat_kw
            self.need_kw[cooler.node] += heat_kw
