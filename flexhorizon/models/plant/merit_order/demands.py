"""Demands draw their load, and go short of whatever their node lacks in the end."""

from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.merit_order.operation import Operation, Rule


class DemandRule(Rule):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._heated = [demand for demand in self.case.demands if demand.node != GRID]
        self.plan.unserved_kw.update({demand.name: operation.zeros() for demand in self._heated})

    def follow_orders(self, t: int) -> None:
        for demand in self.case.demands:
            self.need_kw[demand.node] += self.power_kw[demand.name][t]

    def close(self, t: int) -> None:
        for demand in self._heated:
            missing_kw = max(min(self.need_kw[demand.node], self.power_kw[demand.name][t]), 0.0)
            self.plan.unserved_kw[demand.name][t] = missing_kw
            self.need_kw[demand.node] -= missing_kw
