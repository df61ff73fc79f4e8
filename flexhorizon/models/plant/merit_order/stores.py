"""Stores keep to their orders and their reserves, but for what units cannot balance."""

from flexhorizon.models.plant.assets import GRID, Store
from flexhorizon.models.plant.merit_order.operation import Operation, Rule
from flexhorizon.models.plant.plan import Wish


class StoreRule(Rule):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self.plan.level_kwh.update({store.name: operation.zeros() for store in self.case.stores})

    def follow_orders(self, t: int) -> None:
        for store in self.case.stores:
            self._charge(store, t, self.operation.ordered_kw(store.name, t), keep_reserve=True)

    def balance(self, t: int) -> None:
        for store in self.case.stores:
            if store.node != GRID:
                self.need_kw[store.node] -= self.power_kw[store.name][t]
                self._charge(store, t, -self.need_kw[store.node])

    def close(self, t: int) -> None:
        for store in self.case.stores:
            if store.reserve_kwh is not None:
                below_kwh = store.reserve_kwh[t] - self.plan.level_kwh[store.name][t]
                self.operation.note_unmet(Wish(store.name, "reserve"), t, below_kwh)

    def _charge(
        self, store: Store, t: int, wanted_kw: float, *, keep_reserve: bool = False
    ) -> None:
        level_kwh, hours = self.plan.level_kwh[store.name], self.case.horizon.hours[t : t + 1]
        kept_kwh = (level_kwh[t - 1] if t else store.level_kwh) * store.retention(hours)[0]
        if keep_reserve and store.reserve_kwh is not None:
            lacking_kw = (store.reserve_kwh[t] - kept_kwh) / hours[0]
            needed_kw = max(
                lacking_kw / store.charge_efficiency, lacking_kw * store.discharge_efficiency
            )
            wanted_kw = max(wanted_kw, needed_kw)
        least_kw, most_kw = store.power_range_kw(kept_kwh, hours[0])
        if store.node == GRID:
            least_kw = max(least_kw, -self.operation.grid_room_kw(t, -1))
            most_kw = min(most_kw, self.operation.grid_room_kw(t, 1))
        power_kw = self.power_kw[store.name][t] = min(max(wanted_kw, least_kw), most_kw)
        self.need_kw[store.node] += power_kw
        level_kwh[t] = kept_kwh + store.stored(power_kw * hours)[0]
