"""Running a plant step by step: keep to given orders as far as physics allows, and serve the rest
in merit order."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.envelopes.envelope import energy_limits
from flexhorizon.models.plant.assets import GRID, Commitment, Pipe, Store, Unit, UnitState
from flexhorizon.models.plant.assets.units import leeway
from flexhorizon.models.plant.case import Case, Category
from flexhorizon.models.plant.merit_order.cost_curves import heat_cost_per_kwh
from flexhorizon.models.plant.plan import Dispatch

_TINY_KW = 1e-9


@dataclass(frozen=True)
class Orders:
    """What an earlier plan said for the first steps of the case. NaN where it said nothing."""

    penalties: dict[str, Floats] = field(default_factory=dict)
    shift_kw: dict[str, Floats] = field(default_factory=dict)  # Of categories and stores.
    running: dict[str, Flags] = field(default_factory=dict)


def operate(case: Case, orders: Orders, loads_kw: dict[str, Floats]) -> Dispatch:
    """The dispatch for a case without jobs, given each demand's load. It is not priced."""
    return _Operator(case, orders, loads_kw).run()


class _Operator:
    def __init__(self, case: Case, orders: Orders, loads_kw: dict[str, Floats]) -> None:
        self.case, self.orders, steps = case, orders, case.horizon.steps

        def zeros(*names: str) -> dict[str, Floats]:
            return {name: np.zeros(steps) for name in names}

        stores, categories = ([one.name for one in kind] for kind in (case.stores, case.categories))
        self.power_kw = loads_kw | zeros(
            *categories, *(u.name for u in case.units), *stores, *(p.name for p in case.pipes)
        )
        self.level_kwh, self.charge_kwh = zeros(*stores), zeros(*categories)
        self.unserved_kw = zeros(*categories, *(d.name for d in case.demands if d.node != GRID))
        self.surplus_kw, self.import_kw = zeros(*case.nodes[1:]), np.zeros(steps)
        self.running = {unit.name: np.zeros(steps, bool) for unit in case.units if unit.commitment}
        self.rooms = {unit.name: leeway(unit, case.horizon) for unit in case.units}
        self.states = {name: room.state for name, room in self.rooms.items()}
        self.costs = {unit.name: heat_cost_per_kwh(case, unit) for unit in case.units}
        self.limits = {
            c.name: energy_limits(c.scheduled_kw, c.window_h, case.horizon.edges[1:])
            for c in case.categories
        }

    def run(self) -> Dispatch:
        case, grid = self.case, self.case.grid
        for t in range(case.horizon.steps):
            self._step(t)
        overload_kw = np.maximum(
            self.import_kw - grid.import_limit_kw, -self.import_kw - grid.export_limit_kw
        )
        return Dispatch(
            power_kw=self.power_kw,
            running=self.running,
            level_kwh=self.level_kwh,
            capacity_kwh={},
            charge_kwh=self.charge_kwh,
            curtailed_kw={},
            unserved_kw=self.unserved_kw,
            surplus_kw=self.surplus_kw,
            import_kw=self.import_kw,
            overload_kw=overload_kw.clip(0),
            runs={},
            accounts={},
            bound=-np.inf,
            finished=False,
        )

    def _step(self, t: int) -> None:
        """If the merit order leaves a load short, try it with more units started."""
        names = (
            one.name for kind in ("units", "stores", "pipes") for one in getattr(self.case, kind)
        )
        flows_kw = [self.power_kw[name] for name in names]

        def attempt(started: set[str]) -> tuple[float, float]:
            """The load that is left short, and the heat that is left over."""
            for flow_kw in flows_kw:
                flow_kw[t] = 0.0
            self._balance(t, started)
            needs_kw = [self.need_kw[node] for node in self.case.nodes[1:]]
            short_kw = sum(kw for kw in needs_kw if kw > _TINY_KW)
            return round(short_kw, 6), round(sum(-kw for kw in needs_kw if kw < 0), 6)

        started: set[str] = set()
        best = attempt(started)
        while best[0]:
            idle = [
                name for name in self.running if name not in started and self.rooms[name].may_run[t]
            ]
            idle.sort(key=lambda name: self.costs[name][t])
            trials = [(attempt(started | {name}), rank) for rank, name in enumerate(idle)]
            if not trials or min(trials)[0] >= best:
                attempt(started)
                break
            started.add(idle[min(trials)[1]])
            best = attempt(started)
        self._close(t)

    def _balance(self, t: int, started: set[str]) -> None:
        case = self.case
        self.need_kw = dict.fromkeys(case.nodes, 0.0)  # At the grid node, that is the import.
        for demand in case.demands:
            self.need_kw[demand.node] += self.power_kw[demand.name][t]
        units = sorted(case.units, key=lambda unit: self.costs[unit.name][t])
        for unit in units:
            self._make(unit, t, self._range_kw(unit, t, unit.name in started)[0], forced=True)
        for category in case.categories:
            self._serve(category, t)
        for store in case.stores:
            self._move(store, t, self._ordered_kw(store.name, t))
        for unit in units:
            self._make(unit, t, self._range_kw(unit, t)[1])
        for store in case.stores:  # Whatever is still out of balance.
            if store.node != GRID:
                self._move(store, t, self.power_kw[store.name][t] - self.need_kw[store.node])

    def _ordered_kw(self, name: str, t: int, default: float = 0.0) -> float:
        ordered = self.orders.shift_kw.get(name)
        return default if ordered is None or np.isnan(ordered[t]) else float(ordered[t])

    def _grid_room_kw(self, direction: float) -> float:
        """How much more may be imported, or with a negative direction exported."""
        grid, import_kw = self.case.grid, self.need_kw[GRID]
        return max(
            grid.import_limit_kw - import_kw if direction > 0 else grid.export_limit_kw + import_kw,
            0.0,
        )

    def _serve(self, category: Category, t: int) -> None:
        name, hours = category.name, self.case.horizon.hours[t]
        before_kwh = self.charge_kwh[name][t - 1] if t else category.charge_kwh
        baseline_kw = self.case.baselines_kw[name][t]
        lowest_kw, highest_kw = ((limit[t] - before_kwh) / hours for limit in self.limits[name])
        shift_kw = min(max(self._ordered_kw(name, t, -before_kwh / hours), lowest_kw), highest_kw)
        room_kw = self._grid_room_kw(1) if category.node == GRID else np.inf
        load_kw = self.power_kw[name][t] = max(
            min(baseline_kw + shift_kw, category.max_load_kw[t], room_kw), 0.0
        )
        self.need_kw[category.node] += load_kw
        missed_kw = self.unserved_kw[name][t] = max(lowest_kw + baseline_kw - load_kw, 0.0)
        self.charge_kwh[name][t] = before_kwh + (load_kw + missed_kw - baseline_kw) * hours

    def _move(self, store: Store, t: int, wanted_kw: float) -> None:
        name, hours = store.name, self.case.horizon.hours[t : t + 1]
        self.need_kw[store.node] -= self.power_kw[name][t]
        before_kwh = self.level_kwh[name][t - 1] if t else store.level_kwh
        kept_kwh = before_kwh * store.retention(hours)[0]
        least_kw, most_kw = store.power_range_kw(kept_kwh, hours[0])
        if store.node == GRID:
            least_kw = max(least_kw, -self._grid_room_kw(-1))
            most_kw = min(most_kw, self._grid_room_kw(1))
        power_kw = self.power_kw[name][t] = min(max(wanted_kw, least_kw), most_kw)
        self.need_kw[store.node] += power_kw
        self.level_kwh[name][t] = kept_kwh + store.stored(power_kw * hours)[0]

    def _range_kw(self, unit: Unit, t: int, started: bool = False) -> tuple[float, float]:
        """What a unit must make in a step, and what it can."""
        room = self.rooms[unit.name]
        state = self.states[unit.name]
        rules = unit.commitment or Commitment()
        least_kw, most_kw, must_run = room.lowest_kw[t], room.highest_kw[t], bool(room.must_run[t])
        ordered = self.orders.running.get(unit.name)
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

    def _make(self, unit: Unit, t: int, up_to_kw: float, *, forced: bool = False) -> None:
        """Raise a unit's output, and send the heat to the nearest nodes that need it."""
        heat_kw, factor = self.power_kw[unit.name], unit.power_per_heat[t]
        extra_kw = up_to_kw - heat_kw[t]
        if not forced:
            extra_kw = min(
                extra_kw, self._grid_room_kw(-factor) / abs(factor) if factor else np.inf
            )
            least_kw = self.rooms[unit.name].lowest_kw[t] if not heat_kw[t] else 0.0
            wanted_kw = sum(max(self.need_kw[node], 0) for node, _ in self._routes(unit.node, t))
            if min(extra_kw, wanted_kw) < least_kw or wanted_kw <= _TINY_KW:
                return
            self._make(unit, t, heat_kw[t] + least_kw, forced=True)
            extra_kw -= least_kw
        left_kw = max(extra_kw, 0.0)
        for node, route in self._routes(unit.node, t):
            left_kw -= self._send(left_kw, node, route, t)
        if forced:
            self.need_kw[unit.node] -= left_kw
        made_kw = max(extra_kw, 0.0) - (0.0 if forced else left_kw)
        heat_kw[t] += made_kw
        self.need_kw[GRID] -= factor * made_kw

    def _routes(self, start: str, t: int) -> Iterator[tuple[str, list[tuple[Pipe, int]]]]:
        """Each node within reach, nearest first, with the pipes to it and their directions."""
        found: list[tuple[str, list[tuple[Pipe, int]]]] = [(start, [])]
        for node, route in found:
            yield node, route
            for pipe in self.case.pipes:
                ways = (pipe.source, pipe.target, 1), (pipe.target, pipe.source, -1)
                flow_kw = self.power_kw[pipe.name][t]
                for near, far, sign in ways:
                    usable = (sign > 0 or pipe.reversible) and sign * flow_kw >= 0
                    if near == node and usable and far not in dict(found):
                        found.append((far, [*route, (pipe, sign)]))

    def _send(self, offered_kw: float, node: str, route: list[tuple[Pipe, int]], t: int) -> float:
        shares = np.cumprod([1.0, *(1 - pipe.loss for pipe, _ in route)])
        rooms_kw = [pipe.limit_kw[t] - abs(self.power_kw[pipe.name][t]) for pipe, _ in route]
        sent_kw = max(min(offered_kw, *(np.array([*rooms_kw, self.need_kw[node]]) / shares)), 0.0)
        for (pipe, sign), share in zip(route, shares, strict=False):
            self.power_kw[pipe.name][t] += sign * share * sent_kw
        self.need_kw[node] -= sent_kw * shares[-1]
        return float(sent_kw)

    def _close(self, t: int) -> None:
        self.import_kw[t] = self.need_kw[GRID]
        for demand in self.case.demands:
            missing_kw = min(self.need_kw[demand.node], self.power_kw[demand.name][t])
            if demand.node != GRID and missing_kw > 0:
                self.unserved_kw[demand.name][t] = missing_kw
                self.need_kw[demand.node] -= missing_kw
        for node, surplus_kw in self.surplus_kw.items():
            surplus_kw[t] = max(-self.need_kw[node], 0.0)
        for name, state in self.states.items():
            heat_kw = float(self.power_kw[name][t])
            running = heat_kw > _TINY_KW
            since = state.since if state else -np.inf
            if state and state.running != running:
                since = float(self.case.horizon.edges[t])
            self.states[name] = UnitState(running, since, heat_kw)
            if name in self.running:
                self.running[name][t] = running
