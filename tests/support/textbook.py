"""Unit commitment with heat stores as a textbook writes it, solved by HiGHS at its defaults.

It shares no code with the product. The load must be met exactly, an unknown past brings no start,
and a tank that ends lower than it began pays what docs/methods.md says.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np


class Answer(NamedTuple):
    cost: float  # Infinite if no plan was found.
    bound: float  # Infinite if there is none.


def solve_textbook(plant, gap, seconds=600.0, *, leeway=None):
    """With `leeway`, the MWh of surplus heat and of overload that are allowed, the objective is the
    unserved MWh instead."""
    model, steps, h = _Model(), range(plant.load.size), plant.step_h
    heat, power = [{} for _ in steps], [{} for _ in steps]
    spillable, states = [{} for _ in steps], []
    for unit in plant.units:
        made = [model.variable(*_range(unit, t), h * _heat_cost(unit, t)) for t in steps]
        for t in steps:
            heat[t][made[t]], power[t][made[t]] = 1, _at(unit.power, t)
            if unit.min_load or unit.ramp < math.inf or unit.points or unit.must_run:
                spillable[t][made[t]] = -1
        states.append(on := _add_operating_rules(model, plant, unit, made))
        for t in steps if unit.points else ():
            _add_points(model, unit, h, made[t], on[t], power[t])
        for day in plant.days if unit.quota < math.inf else ():
            model.constrain({made[t]: h for t in day}, 0, unit.quota)
    for unit, on in zip(plant.units, states, strict=True):
        for t in steps if unit.excludes is not None else ():
            model.constrain({on[t]: 1, states[unit.excludes][t]: 1}, 0, 1)
        for t in steps if unit.needs is not None else ():
            model.constrain({on[t]: 1, states[unit.needs][t]: -1}, -1, 0)
    for tank in plant.tanks:
        _add_tank(model, tank, heat, h, plant.debt_price or _debt_price(plant))
    for t in steps:
        if plant.cooler:
            heat[t][model.variable(0, plant.cooler[0], h * plant.cooler[1])] = -1
        if plant.sun is not None:
            power[t][model.variable(0, plant.sun[t])] = 1

    widest = sum(unit.heat * np.abs(unit.power).max() for unit in plant.units)
    widest += sum(point[1] for unit in plant.units for point in unit.points)
    widest += 0 if plant.sun is None else plant.sun.max()
    breaches = [], [], []
    for t in steps:
        buying, selling = plant.price[t] + plant.import_tariff, plant.price[t] - plant.export_tariff
        bought, sold = (
            model.variable(0, widest, h * buying),
            model.variable(0, widest, -h * selling),
        )
        model.constrain(power[t] | {bought: 1, sold: -1}, 0, 0)
        if selling > buying:
            model.exclude(bought, widest, sold, widest)
        over = {}
        if leeway:
            for columns in breaches:
                columns.append(model.variable(0, math.inf))
            short, spilled, overload = (columns[-1] for columns in breaches)
            heat[t] |= {short: 1, spilled: -1}
            model.constrain(spillable[t] | {spilled: 1}, -math.inf, 0)
            over = {overload: -1}
        for flow, limit in ((bought, plant.import_limit), (sold, plant.export_limit)):
            if limit < math.inf:
                model.constrain({flow: 1} | over, -math.inf, limit)
        model.constrain(heat[t], plant.load[t], plant.load[t])
    if leeway:
        model.costs = [h * (column in set(breaches[0])) for column in range(len(model.costs))]
        for columns, most in zip(breaches[1:], leeway, strict=True):
            model.constrain(dict.fromkeys(columns, h), 0, most)
    return model.solve(gap, seconds)


def _at(value, t):
    return value[t] if isinstance(value, np.ndarray) else value


def _range(unit, t):
    return (0, 0) if t in unit.outage else (unit.heat * unit.must_run, unit.heat)


def _heat_cost(unit, t):
    return _at(unit.cost, t) + unit.power_cost * abs(_at(unit.power, t))


def _add_points(model, unit, h, made, on, power_balance):
    costs = [
        h * (unit.fuel_price * fuel + unit.power_cost * power) for _, power, fuel in unit.points
    ]
    shares = {
        model.variable(0, 1, cost): point for cost, point in zip(costs, unit.points, strict=True)
    }
    model.constrain(dict.fromkeys(shares, 1) | {on: -1}, 0, 0)
    model.constrain({share: point[0] for share, point in shares.items()} | {made: -1}, 0, 0)
    power_balance |= {share: point[1] for share, point in shares.items()}


def _add_operating_rules(model, plant, unit, made):
    """Returns the unit's state in each step, if it has any."""
    h = plant.step_h
    ramp, steps = unit.ramp * h, range(len(made))
    if not (unit.min_load or unit.points):
        for t in steps[1:] if ramp < math.inf else ():
            model.constrain({made[t]: 1, made[t - 1]: -1}, -ramp, ramp)
        return None
    on = [
        model.variable(0, t not in unit.outage, h * unit.running_cost, integer=True) for t in steps
    ]
    for t in steps:
        model.constrain({made[t]: 1, on[t]: -unit.heat}, -math.inf, 0)
        model.constrain({made[t]: 1, on[t]: -unit.min_load}, 0, math.inf)
    if unit.start_cost or unit.min_up or unit.min_down or unit.max_starts or ramp < math.inf:
        _add_switching(model, plant, unit, made, on)
    return on


def _add_switching(model, plant, unit, made, on):
    h, known = plant.step_h, unit.initially is not None
    ramp, steps, was_on = unit.ramp * h, range(len(made)), unit.initially == "on"
    start = [model.variable(0, bool(t or known), unit.start_cost) for t in steps]
    stop = [model.variable(0, bool(t or known)) for t in steps]
    up, down = (max(math.ceil(hours / h), 1) for hours in (unit.min_up, unit.min_down))
    for day in plant.days if unit.max_starts else ():
        model.constrain({start[t]: 1 for t in day}, 0, unit.max_starts)
    for t in steps[not known :]:
        before = on[t - 1] if t else model.variable(was_on, was_on)
        model.constrain({on[t]: 1, before: -1, start[t]: -1, stop[t]: 1}, 0, 0)
        model.constrain(dict.fromkeys(start[max(t + 1 - up, 0) : t + 1], 1) | {on[t]: -1}, -1, 0)
        model.constrain(dict.fromkeys(stop[max(t + 1 - down, 0) : t + 1], 1) | {on[t]: 1}, 0, 1)
        if unit.cold_start:  # Unless it ran in one of the steps before.
            first = t - math.ceil(unit.cold_start[0] / h)
            cold = model.variable(0, 1, unit.cold_start[1] - unit.start_cost)
            warmth = {cold: 1, start[t]: -1} | dict.fromkeys(on[max(first, 0) : t], 1)
            model.constrain(warmth, -(was_on and first < 0), math.inf)
        if ramp < math.inf:
            edge = max(ramp, unit.min_load)
            rise = {made[t]: 1, made[t - 1]: -1, on[t - 1]: -ramp, start[t]: -edge}
            model.constrain(rise, -math.inf, 0)
            model.constrain(
                {made[t - 1]: 1, made[t]: -1, on[t]: -ramp, stop[t]: -edge}, -math.inf, 0
            )


def _add_tank(model, tank, heat, h, debt_price):
    level, kept = model.variable(tank.level, tank.level), (1 - tank.loss) ** h
    most = min(tank.limit, tank.capacity / h / tank.efficiency)
    for t, balance in enumerate(heat):
        into, out = model.variable(0, most), model.variable(0, most, h * tank.wear)
        due = tank.due[1] if tank.due and tank.due[0] == t else 0
        before, level = level, model.variable(max(tank.reserve, due), tank.capacity)
        model.constrain({level: 1, before: -kept, into: -h * tank.efficiency, out: h}, 0, 0)
        balance |= {into: -1, out: 1}
        if tank.efficiency < 1:
            model.exclude(into, most, out, most)
    owed = model.variable(0, math.inf, debt_price / tank.efficiency)
    model.constrain({level: 1, owed: 1}, tank.level, math.inf)


def _debt_price(plant):
    """Half as much again as the dearest heat, or as the typical price if that is more."""
    costs = []
    for unit in plant.units:
        tariff = np.where(unit.power > 0, -plant.export_tariff, plant.import_tariff)
        costs.append(unit.cost - unit.power * (plant.price + tariff))
    return 1.5 * max(np.max(costs), np.abs([plant.price, *costs]).mean())


class _Model:
    def __init__(self):
        self.lower, self.upper, self.costs, self.integer, self.rows = [], [], [], [], []

    def variable(self, lower, upper, cost=0.0, *, integer=False):
        for values, value in zip(
            (self.lower, self.upper, self.costs, self.integer),
            (lower, upper, cost, integer),
            strict=True,
        ):
            values.append(value)
        return len(self.costs) - 1

    def constrain(self, terms, lower, upper):
        self.rows.append((terms, lower, upper))

    def exclude(self, first, first_most, second, second_most):
        which = self.variable(0, 1, integer=True)
        self.constrain({first: 1, which: -first_most}, -math.inf, 0)
        self.constrain({second: 1, which: second_most}, -math.inf, second_most)

    def solve(self, gap, seconds):
        lp, kinds = highspy.HighsLp(), highspy.HighsVarType
        lp.num_col_, lp.num_row_ = len(self.costs), len(self.rows)
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.costs, self.lower, self.upper
        terms, lp.row_lower_, lp.row_upper_ = zip(*self.rows, strict=True)
        lp.integrality_ = [kinds.kInteger if one else kinds.kContinuous for one in self.integer]
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = np.cumsum([0, *map(len, terms)])
        lp.a_matrix_.index_ = [column for row in terms for column in row]
        lp.a_matrix_.value_ = [factor for row in terms for factor in row.values()]
        highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": seconds}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(lp)
        highs.run()
        info = highs.getInfo()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Answer(math.inf, math.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        cost = info.objective_function_value if found else math.inf
        return Answer(cost, info.mip_dual_bound if any(self.integer) else cost)
