"""Customers and devices that know their true needs, and what serving them really costs."""

from collections.abc import Mapping

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case, Category, Demand
from flexhorizon.models.envelopes import energy_limits
from flexhorizon.models.merit import heat_cost_per_kwh
from flexhorizon.models.response import NEUTRAL_STATE


class World:
    """Steps through a case whose baselines are the truth. The plant runs in merit order.

    Devices follow their setpoint as far as their own thermostats allow, which keeps them inside
    their true envelope. `obedient` devices have no thermostat.
    """

    def __init__(self, truth: Case, *, obedient: bool = False) -> None:
        self.truth, self._obedient = truth, obedient
        self.load_kw = {name: kw.copy() for name, kw in truth.baselines_kw.items()}
        self.charge_kwh = dict.fromkeys(truth.baselines_kw, 0.0)
        self.cost = self.baseline_cost = 0.0
        self._heat_costs = [heat_cost_per_kwh(truth, unit) for unit in truth.units]
        self._envelopes = {
            one.name: energy_limits(one.scheduled_kw, one.window_h, truth.horizon.edges[1:])
            for one in truth.categories
        }
        self._served_kwh = dict.fromkeys(truth.nodes, 0.0)
        self._paid = dict.fromkeys(truth.nodes, 0.0)

    @property
    def saving(self) -> float:
        """So far, with energy that is still owed at the baseline's mean cost."""
        owed = 0.0
        for load in self._loads():
            mean_per_kwh = self._paid[load.node] / max(self._served_kwh[load.node], 1e-9)
            owed -= self.charge_kwh[load.name] * mean_per_kwh
        return self.baseline_cost - self.cost - owed

    def step(
        self, t: int, penalties: Mapping[str, float], setpoints_kw: Mapping[str, float]
    ) -> None:
        """Live through one step. A load that is told nothing draws its baseline."""
        truth, hours = self.truth, self.truth.horizon.step_h
        for demand in truth.demands:
            if demand.name in penalties:
                self.load_kw[demand.name][t] = self._respond(demand, t, penalties[demand.name])
        for category in truth.categories:
            if category.name in setpoints_kw:
                self.load_kw[category.name][t] = self._follow(
                    category, t, setpoints_kw[category.name]
                )
        for name, load_kw in self.load_kw.items():
            self.charge_kwh[name] += (load_kw[t] - truth.baselines_kw[name][t]) * hours
        for node in truth.nodes:
            baseline_kw = self._total_kw(node, truth.baselines_kw, t)
            unmoved = self._cost_of(node, baseline_kw, t)
            self.cost += self._cost_of(node, self._total_kw(node, self.load_kw, t), t)
            self.baseline_cost += unmoved
            self._paid[node] += unmoved
            self._served_kwh[node] += baseline_kw * hours

    def _loads(self) -> list[Demand | Category]:
        return [*self.truth.demands, *self.truth.categories]

    def _total_kw(self, node: str, loads_kw: Mapping[str, Floats], t: int) -> float:
        return float(sum(loads_kw[load.name][t] for load in self._loads() if load.node == node))

    def _respond(self, demand: Demand, t: int, penalty: float) -> float:
        baseline_kw, hours = demand.baseline_kw[t : t + 1], self.truth.horizon.hours[t : t + 1]
        if not (response := demand.response):
            return float(baseline_kw[0])
        state = NEUTRAL_STATE + self.charge_kwh[demand.name] / response.capacity_kwh
        return float(response.simulate(state, np.array([penalty]), baseline_kw, hours).demand_kw[0])

    def _follow(self, category: Category, t: int, setpoint_kw: float) -> float:
        if not self._obedient:
            need_kw, hours = self.truth.baselines_kw[category.name][t], self.truth.horizon.step_h
            lowest, highest = (
                need_kw + (limit_kwh[t] - self.charge_kwh[category.name]) / hours
                for limit_kwh in self._envelopes[category.name]
            )
            setpoint_kw = min(max(setpoint_kw, lowest), highest)
        return float(np.clip(setpoint_kw, 0.0, category.max_load_kw[t]))

    def _cost_of(self, node: str, load_kw: float, t: int) -> float:
        """What a node's load costs in one step. The dearest unit makes up for any lack."""
        hours = self.truth.horizon.step_h
        if node == GRID:
            return float(self.truth.grid.price_per_kwh[t] * load_kw * hours)
        offers = sorted(
            (cost[t], unit.available_kw[t])
            for unit, cost in zip(self.truth.units, self._heat_costs, strict=True)
            if unit.node == node
        )
        total = 0.0
        for cost_per_kwh, available_kw in offers:
            total += cost_per_kwh * min(load_kw, available_kw)
            load_kw = max(load_kw - available_kw, 0.0)
        return float((total + offers[-1][0] * load_kw) * hours)
