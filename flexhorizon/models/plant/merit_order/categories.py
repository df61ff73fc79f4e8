"""Categories keep to their orders within their envelopes, or else return to their schedule."""

import numpy as np

from flexhorizon.models.envelopes.envelope import energy_limits
from flexhorizon.models.plant.assets import GRID, Category
from flexhorizon.models.plant.merit_order.operation import Operation, Rule


class CategoryRule(Rule):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._limits_kwh, ends = {}, self.case.horizon.edges[1:]
        for one in self.case.categories:
            self._limits_kwh[one.name] = energy_limits(one.scheduled_kw, one.window_h, ends)
            self.plan.charge_kwh[one.name] = operation.zeros()
            self.plan.unserved_kw[one.name] = operation.zeros()

    def follow_orders(self, t: int) -> None:
        for category in self.case.categories:
            self._serve(category, t)

    def _serve(self, category: Category, t: int) -> None:
        name, hours = category.name, self.case.horizon.hours[t]
        charge_kwh, baseline_kw = self.plan.charge_kwh[name], self.case.baselines_kw[name][t]
        before_kwh = charge_kwh[t - 1] if t else category.charge_kwh
        lowest_kw, highest_kw = ((kwh[t] - before_kwh) / hours for kwh in self._limits_kwh[name])
        ordered_kw = self.operation.ordered_kw(name, t, -before_kwh / hours)
        wanted_kw = baseline_kw + min(max(ordered_kw, lowest_kw), highest_kw)
        room_kw = self.operation.grid_room_kw(t, 1) if category.node == GRID else np.inf
        load_kw = self.power_kw[name][t] = max(min(wanted_kw, category.max_load_kw[t], room_kw), 0)
        self.need_kw[category.node] += load_kw
        missed_kw = self.plan.unserved_kw[name][t] = max(lowest_kw + baseline_kw - load_kw, 0.0)
        charge_kwh[t] = before_kwh + (load_kw + missed_kw - baseline_kw) * hours
