"""Simulated stores. Each keeps to its setpoint unless the running units cannot make up the rest."""

from collections.abc import Mapping
from dataclasses import replace

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.planning.dispatch import executed_dispatch
from flexhorizon.models.plant.assets import GRID, Store
from flexhorizon.models.plant.assets.operating_range import operating_range
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.valuation import Valuation
from flexhorizon.models.plant.window import window


class SimulatedStores:
    """`power_kw` takes each step's setpoints, and is left with what the stores did."""

    def __init__(self, truth: Case, valuation: Valuation) -> None:
        self._truth, self._valuation = truth, valuation
        self.levels_kwh = {store.name: store.level_kwh for store in truth.stores}
        self.power_kw = {store.name: truth.horizon.constant(0.0) for store in truth.stores}
        self._rooms = {unit.name: operating_range(unit, truth.horizon) for unit in truth.units}
        tanks = sum(store.node != GRID for store in truth.stores)
        self.are_coupled = tanks > 1 or len(truth.nodes) > 2 or truth.grid.is_limited

    def step(self, t: int, loads_kw: Mapping[str, Floats], running: Mapping[str, Flags]) -> None:
        """`loads_kw` may also hold a generator's cap or a unit's setpoint."""
        if self.are_coupled and self.levels_kwh:
            self._solve(t, loads_kw, running)
            return
        hours = self._truth.horizon.hours[t]
        for store in self._truth.stores:
            kept_kwh = self.levels_kwh[store.name] * float(store.retention(hours))
            wanted_kw = self.power_kw[store.name][t]
            if store.node != GRID:
                least_kw, most_kw = self._spare_kw(store, t, loads_kw, running)
                wanted_kw = min(max(wanted_kw, least_kw), most_kw)
            least_kw, most_kw = store.power_range_kw(kept_kwh, hours)
            power_kw = self.power_kw[store.name][t] = min(max(wanted_kw, least_kw), most_kw)
            self.levels_kwh[store.name] = max(kept_kwh + float(store.stored(power_kw * hours)), 0.0)

    def _spare_kw(
        self, store: Store, t: int, loads_kw: Mapping[str, Floats], running: Mapping[str, Flags]
    ) -> tuple[float, float]:
        """The least and the most heat that the running units leave over at a store's node."""
        kinds = self._truth.demands, self._truth.categories
        loads = (one.name for kind in kinds for one in kind if one.node == store.node)
        least_kw = most_kw = -sum(loads_kw[name][t] for name in loads)
        for unit in self._truth.units:
            if unit.node == store.node and (not unit.commitment or running[unit.name][t]):
                room = self._rooms[unit.name]
                least_kw, most_kw = least_kw + room.lowest_kw[t], most_kw + room.highest_kw[t]
        coolers = (one for one in self._truth.coolers if one.node == store.node)
        return least_kw - sum(cooler.capacity_kw[t] for cooler in coolers), most_kw

    def _solve(self, t: int, loads_kw: Mapping[str, Floats], running: Mapping[str, Flags]) -> None:
        """Where a network or a limit ties them together, a linear program says what gives way."""
        now, step = slice(t, t + 1), window(self._truth, t, 1)
        case = replace(
            step,
            # The controller has kept the rules that span several steps.
            units=tuple(replace(u, state=None, quota=None, start_limit=None) for u in step.units),
            stores=tuple(replace(s, level_kwh=self.levels_kwh[s.name]) for s in step.stores),
            demands=tuple(
                replace(d, baseline_kw=loads_kw[d.name][now], response=None) for d in step.demands
            ),
            peaks=(),
        )
        powers_kw = {name: kw[now] for name, kw in {**loads_kw, **self.power_kw}.items()}
        states = {name: one[now] for name, one in running.items()}
        done = executed_dispatch(case, self._valuation, {}, powers_kw, {}, states)
        for name in self.levels_kwh:
            self.levels_kwh[name] = done.level_kwh[name][0]
            self.power_kw[name][t] = done.power_kw[name][0]
