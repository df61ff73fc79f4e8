"""A generated plant in oemof.solph, solved by the same HiGHS. It works in MW, MWh and hours.

solph has no convex hull of points, so each point is a converter that draws on the unit's state.
Daily limits, cold starts and units that need each other are rows added to its Pyomo model.
"""

import math

import numpy as np
import pandas as pd
import pyomo.environ as po
from oemof import solph
from oemof.solph.components import Converter, GenericStorage, Sink, Source

from tests.support.plants import Boiler, Plant, Tank
from tests.support.textbook import Answer


def solve_with_oemof(plant: Plant, gap: float, seconds: float) -> Answer:
    model = _System(plant).model()
    options = {"mip_rel_gap": gap, "time_limit": seconds, "threads": 1}
    model.solve(solver="highs", allow_nonoptimal=True, cmdline_options=options)
    cost, bound = (
        model.solver_results[f"best_{k}"] for k in ("feasible_objective", "objective_bound")
    )
    return Answer(math.inf if cost is None else cost, -math.inf if bound is None else bound)


class _System:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.steps = plant, plant.load.size
        times = pd.date_range(
            "2026-01-05", periods=self.steps + 1, freq=f"{plant.step_h * 60:g}min"
        )
        self.system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
        self.heat, self.power = self._bus("heat"), self._bus("power")
        self.system.add(Sink("town", inputs={self.heat: solph.Flow(1, fix=plant.load)}))
        self._add_grid()
        if plant.cooler:
            size, cost = plant.cooler
            self.system.add(Sink("fans", inputs={self.heat: solph.Flow(size, variable_costs=cost)}))
        if plant.sun is not None:
            self.system.add(Source("roof", outputs={self.power: solph.Flow(1, maximum=plant.sun)}))
        self.units = [self._add_unit(f"unit{i}", unit) for i, unit in enumerate(plant.units)]
        self.tanks = [self._add_tank(f"tank{i}", tank) for i, tank in enumerate(plant.tanks)]

    def model(self) -> solph.Model:
        model = solph.Model(self.system)
        model.rules, model.more = po.ConstraintList(), po.VarList(bounds=(0, None))
        extra_cost = sum(self._add_rules(model, i) for i in range(len(self.units)))
        for tank, storage in zip(self.plant.tanks, self.tanks, strict=True):
            owed, last = (
                model.more.add(),
                model.GenericStorageBlock.storage_content[storage, self.steps],
            )
            model.rules.add(last + owed >= tank.level)
            extra_cost += self.plant.debt_price * owed
        model.objective.expr += extra_cost
        return model

    def _bus(self, label: str) -> solph.Bus:
        self.system.add(bus := solph.Bus(label))
        return bus

    def _add_grid(self) -> None:
        plant = self.plant
        bought = solph.Flow(
            _size(plant.import_limit), variable_costs=plant.price + plant.import_tariff
        )
        sold = solph.Flow(
            _size(plant.export_limit), variable_costs=plant.export_tariff - plant.price
        )
        self.system.add(
            Source("import", outputs={self.power: bought}),
            Sink("export", inputs={self.power: sold}),
        )

    def _add_unit(self, label: str, unit: Boiler) -> tuple[tuple, list]:
        """Returns the flow that has the unit's state, and those that carry its heat."""
        own, in_service = (
            self._bus(f"{label} own"),
            [t not in unit.outage for t in range(self.steps)],
        )
        least = 1.0 if unit.points or unit.must_run else unit.min_load / unit.heat
        flow = solph.Flow(
            1.0 if unit.points else unit.heat,
            minimum=least if unit.min_load or unit.points else least * np.array(in_service),
            maximum=np.array(in_service, float),
            nonconvex=self._switching(unit) if unit.min_load or unit.points else None,
        )
        self.system.add(source := Source(label, outputs={own: flow}))
        heats = []
        for k, (heat, power, fuel) in enumerate(unit.points or [(1.0, unit.power, 0.0)]):
            cost = unit.cost * heat + unit.power_cost * abs(power) + unit.fuel_price * fuel
            factors = {bus: abs(mw) for bus, mw in ((self.heat, heat), (self.power, power)) if mw}
            inputs = {own: solph.Flow(variable_costs=cost)}
            inputs |= {self.power: solph.Flow()} if power < 0 else {}
            outputs = {bus: solph.Flow() for bus in factors if bus not in inputs}
            converter = Converter(
                f"{label} {k}", inputs=inputs, outputs=outputs, conversion_factors=factors
            )
            self.system.add(converter)
            heats += [(converter, self.heat)] if heat else []
        return (source, own), heats

    def _switching(self, unit: Boiler) -> solph.NonConvex:
        h, left = self.plant.step_h, self.steps - np.arange(self.steps)
        switching = solph.NonConvex(
            initial_status=int(unit.initially == "on"),
            minimum_uptime=np.minimum(math.ceil(unit.min_up / h), left),
            minimum_downtime=np.minimum(math.ceil(unit.min_down / h), left),
            startup_costs=unit.start_cost if unit.start_cost or unit.max_starts else None,
            activity_costs=unit.running_cost * h or None,
        )
        switching.first_flexible_timestep = 0  # It has been in its initial state for long.
        return switching

    def _add_tank(self, label: str, tank: Tank) -> GenericStorage:
        least = np.append(0.0, np.full(self.steps, tank.reserve))
        if tank.due:
            least[tank.due[0] + 1] = max(tank.reserve, tank.due[1])
        storage = GenericStorage(
            label,
            inputs={self.heat: solph.Flow(_size(tank.limit))},
            outputs={self.heat: solph.Flow(_size(tank.limit), variable_costs=tank.wear)},
            nominal_capacity=tank.capacity,
            initial_storage_level=tank.level / tank.capacity,
            min_storage_level=least / tank.capacity,
            loss_rate=tank.loss,
            balanced=False,
        )
        self.system.add(storage)
        return storage

    def _add_rules(self, model: solph.Model, place: int) -> object:
        """Returns what the unit's cold starts cost."""
        plant, unit, (flow, heats) = self.plant, self.plant.units[place], self.units[place]
        for day in plant.days if unit.quota < math.inf else ():
            made = sum(model.flow[*heat, t] for heat in heats for t in day)
            model.rules.add(plant.step_h * made <= unit.quota)
        if not (unit.min_load or unit.points):
            return 0.0
        block, steps = model.NonConvexFlowBlock, range(self.steps)
        on = [block.status[*flow, t] for t in steps]
        for t in steps if unit.excludes is not None else ():
            model.rules.add(on[t] + block.status[*self.units[unit.excludes][0], t] <= 1)
        for t in steps if unit.needs is not None else ():
            model.rules.add(on[t] <= block.status[*self.units[unit.needs][0], t])
        for day in plant.days if unit.max_starts else ():
            model.rules.add(sum(block.startup[*flow, t] for t in day) <= unit.max_starts)
        colds = []
        for t in steps if unit.cold_start else ():
            first = t - math.ceil(unit.cold_start[0] / plant.step_h)
            if first >= 0 or unit.initially == "off":
                colds.append(cold := model.more.add())
                model.rules.add(cold >= block.startup[*flow, t] - sum(on[max(first, 0) : t]))
        return (unit.cold_start[1] - unit.start_cost) * sum(colds) if colds else 0.0


def _size(limit: float) -> float | None:
    return limit if limit < math.inf else None
