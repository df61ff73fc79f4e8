"""Generators make all that they can, unless the export limit or the price says otherwise."""

from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.operation import Operation, Rule
from flexhorizon.models.plant.merit_order.supply import Supply, block, grid_prices_per_kwh


def generator_offers(case: Case) -> list[Supply]:
    return [
        block(0 * one.available_kw, one.available_kw, one.cost_per_kwh) for one in case.generators
    ]


class GeneratorRule(Rule):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._selling, self._buying = grid_prices_per_kwh(self.case)

    def follow_orders(self, t: int) -> None:
        self.operation.curtailable_kw = sum(one.available_kw[t] for one in self.case.generators)
        self.need_kw[GRID] -= self.operation.curtailable_kw

    def close(self, t: int) -> None:
        most_out_kw, most_in_kw = self.case.grid.limits_kw[:, t]
        for generator in sorted(self.case.generators, key=lambda one: -one.cost_per_kwh[t]):
            cost, available_kw = generator.cost_per_kwh[t], generator.available_kw[t]
            best_import_kw = -most_out_kw if cost <= self._selling[t] else 0.0
            best_import_kw = most_in_kw if cost > self._buying[t] else best_import_kw
            curtailed_kw = min(max(best_import_kw - self.need_kw[GRID], 0.0), available_kw)
            self.power_kw[generator.name][t] = available_kw - curtailed_kw
            self.need_kw[GRID] += curtailed_kw
