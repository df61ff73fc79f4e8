"""Units in order of their cost: as offers to a supply curve, and step by step."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import GRID, Commitment, Unit, UnitState
from flexhorizon.models.plant.assets.units import operating_range
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.operation import TINY_KW, Operation, Rule
from flexhorizon.models.plant.merit_order.pipes import PipeRule
from flexhorizon.models.plant.merit_order.supply import (
    ENDLESS_KW,
    FixedFlows,
    Supply,
    heat_cost_per_kwh,
)


def unit_offers(
    case: Case, given: FixedFlows, import_room_kw: Floats, export_room_kw: Floats
) -> dict[str, Supply]:
    """Each unit's offer. The cheapest have first call on the grid connection."""
    lowest_kw, highest_kw = np.zeros((2, len(case.units), case.horizon.steps))
    for i, unit in enumerate(case.units):
        room = operating_range(unit, case.horizon)
        running = given.running.get(unit.name)
        lowest_kw[i] = room.lowest_kw * (room.must_run if running is None else running)
        highest_kw[i] = room.highest_kw * (True if running is None else running)
    costs = np.reshape([heat_cost_per_kwh(case, unit) for unit in case.units], lowest_kw.shape)
    factors = np.reshape([unit.power_per_heat for unit in case.units], lowest_kw.shape)
    sizes_kw, steps = np.maximum(highest_kw - lowest_kw, 0.0), np.arange(case.horizon.steps)
    made_kw = (factors * lowest_kw).sum(axis=0)
    is_limited = min(import_room_kw.min(), export_room_kw.min()) < ENDLESS_KW / 2
    for cheapest in np.argsort(costs, axis=0, kind="stable") if is_limited else ():
        factor, size_kw = factors[cheapest, steps], sizes_kw[cheapest, steps]
        room_kw = np.where(factor > 0, export_room_kw - made_kw, import_room_kw + made_kw).clip(0)
        binding = np.abs(factor) * size_kw > room_kw
        size_kw[binding] = room_kw[binding] / np.abs(factor[binding])
        sizes_kw[cheapest, steps] = size_kw
        made_kw += factor * size_kw
    return {
        unit.name: Supply(lowest_kw[i], sizes_kw[i, :, None], costs[i, :, None])
        for i, unit in enumerate(case.units)
    }


class UnitRule(Rule):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        units, self._network = self.case.units, PipeRule(operation)
        self._rooms = {unit.name: operating_range(unit, self.case.horizon) for unit in units}
        self._states = {name: room.state for name, room in self._rooms.items()}
        self._costs = {unit.name: heat_cost_per_kwh(self.case, unit) for unit in units}
        self.plan.running.update({u.name: operation.zeros() > 0 for u in units if u.commitment})

    def startable(self, t: int) -> list[str]:
        """The switched units that have not been started out of merit yet, cheapest first."""
        switched = (unit.name for unit in self._in_merit_order(t) if unit.commitment)
        return [
            n for n in switched if n not in self.operation.started and self._rooms[n].may_run[t]
        ]

    def follow_orders(self, t: int) -> None:
        for unit in self._in_merit_order(t):
            self.power_kw[unit.name][t] = 0.0
            least_kw, _ = self._range_kw(unit, t, unit.name in self.operation.started)
            self._make(unit, t, least_kw, forced=True)

    def balance(self, t: int) -> None:
        for unit in self._in_merit_order(t):
            made_kw, factor = self.power_kw[unit.name][t], unit.power_per_heat[t]
            room_kw = self.operation.grid_room_kw(-factor) / abs(factor) if factor else np.inf
            extra_kw = min(self._range_kw(unit, t)[1] - made_kw, room_kw)
            least_kw = 0.0 if made_kw else self._rooms[unit.name].lowest_kw[t]
            wanted_kw = self._network.wanted_kw(unit.node, t)
            if min(extra_kw, wanted_kw) >= least_kw and wanted_kw > TINY_KW:
                self._make(unit, t, least_kw, forced=True)
                self._make(unit, t, extra_kw - least_kw, forced=False)

    def close(self, t: int) -> None:
        for name, state in self._states.items():
            heat_kw = float(self.power_kw[name][t])
            running, since = heat_kw > TINY_KW, state.since if state else -np.inf
            if state and state.running != running:
                since = float(self.case.horizon.edges[t])
            self._states[name] = UnitState(running, since, heat_kw)
            if name in self.plan.running:
                self.plan.running[name][t] = running

    def _in_merit_order(self, t: int) -> list[Unit]:
        return sorted(self.case.units, key=lambda unit: self._costs[unit.name][t])

    def _range_kw(self, unit: Unit, t: int, started: bool = False) -> tuple[float, float]:
        """What a unit must make in a step, and what it can."""
        room = self._rooms[unit.name]
        state = self._states[unit.name]
        rules = unit.commitment or Commitment()
        least_kw, most_kw, must_run = room.lowest_kw[t], room.highest_kw[t], bool(room.must_run[t])
        ordered = self.operation.orders.running.get(unit.name)
        if state and not (must_run and least_kw >= most_kw):
            age_s = self.case.horizon.edges[t] - state.since
            ramp_kw = unit.ramp_kw_per_h * self.case.horizon.step_h
            if not state.running and age_s < rules.min_down_s and not must_run:
                return 0.0, 0.0
            may_drop = room.ramp_waived[t] or state.output_kw <= rules.min_kw
            floor_kw = 0.0 if may_drop else state.output_kw - ramp_kw
            must_run |= floor_kw > 0 or (state.running and age_s < rules.min_up_s)
            most_kw = min(most_kw, max(state.output_kw + ramp_kw, least_kw))
            least_kw = max(least_kw, floor_kw)
        must_run |= started or (ordered is not None and bool(ordered[t]))
        return (min(least_kw, most_kw) if must_run else 0.0), most_kw

    def _make(self, unit: Unit, t: int, extra_kw: float, *, forced: bool) -> None:
        """Raise a unit's output. Unless `forced`, only as far as some node needs the heat."""
        left_kw = self._network.distribute(extra_kw, unit.node, t)
        made_kw = extra_kw if forced else extra_kw - left_kw
        self.need_kw[unit.node] -= left_kw * forced
        self.power_kw[unit.name][t] += made_kw
        self.need_kw[GRID] -= unit.power_per_heat[t] * made_kw
