"""Seeded plants that mix turbines, quotas, interlocks, coolers, solar panels and reserves."""

import numpy as np

from flexhorizon.models.plant.assets import HEAT
from flexhorizon.models.plant.valuation import valuation_of
from tests.support.plants import Boiler, varied_plant


def mixed_plant(seed, steps):
    """A varied plant, with each feature at random. A dear boiler can always serve the load."""
    plant, dice = varied_plant(seed, steps, extras=False), _Dice(seed)
    peak = float(plant.load.max())
    if dice.sometimes(0.7):
        plant.units.append(_turbine(dice, peak))
    switched = [i for i, unit in enumerate(plant.units) if unit.min_load or unit.points]
    for i in switched:
        _add_rules(dice, plant, plant.units[i])
    for rule in ("excludes", "needs"):
        if len(switched) > 1 and dice.sometimes(0.3):
            setattr(plant.units[switched.pop()], rule, switched[0])
    if dice.sometimes(0.3):
        waste = round(float(plant.load.min()) * dice.between(0.2, 0.9), 3)
        plant.units.append(Boiler(waste, dice.between(5, 40), must_run=True))
    plant.units.append(Boiler(round(1.1 * peak, 3), dice.between(90, 140)))
    if dice.sometimes(0.4):
        plant.cooler = round(peak * dice.between(0.1, 0.6), 3), dice.between(0, 4)
    if dice.sometimes(0.4):
        daylight = np.sin((plant.step_h * np.arange(steps) - 6) * np.pi / 12).clip(0)
        plant.sun = (peak * dice.between(0.1, 0.8) * daylight).round(3)
        plant.export_limit = round(peak * dice.between(0.3, 0.9), 3)
    for tank in plant.tanks:
        _add_wishes(dice, plant, tank)
    if plant.tanks:
        plant.debt_price = 1000 * valuation_of(plant.case()).end_values[HEAT].owed_per_kwh
    return plant


class _Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng([seed, 1])

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def sometimes(self, chance):
        return bool(self.random.random() < chance)


def _turbine(dice, peak):
    shapes = [  # Heat, power and fuel, as shares of the most heat.
        [(0, 1, 2.4), (1, 0.82, 2.4), (0, 0.4, 1.2), (0.45, 0.32, 1.2)],  # Extraction.
        [(0.75, 0.25, 1.1), (1, 0, 1.1), (0.3, 0.08, 0.46), (0.38, 0, 0.46)],  # With a bypass.
        [(1, 0.9, 2.15), (0.8, 0.7, 1.68), (0.55, 0.42, 1.2)],  # An engine at part load.
    ]
    size = peak * dice.between(0.3, 0.9)
    points = (size * np.array(shapes[dice.random.integers(3)])).round(3).tolist()
    turbine = Boiler(max(point[0] for point in points), 0.0, points=tuple(points))
    turbine.fuel_price, turbine.start_cost = dice.between(15, 45), round(size * 30, 2)
    turbine.min_up, turbine.min_down = map(float, dice.random.integers(1, 7, 2))
    return turbine


def _add_rules(dice, plant, unit):
    steps, unit.initially = plant.load.size, "on" if dice.sometimes(0.4) else "off"
    if dice.sometimes(0.4):
        unit.running_cost = round(unit.heat * dice.between(1, 8), 2)
    if (unit.power or unit.points) and dice.sometimes(0.4):
        unit.power_cost = dice.between(2, 12)
    if dice.sometimes(0.2):
        unit.max_starts = int(dice.random.integers(1, 3))
    if unit.start_cost and dice.sometimes(0.2):
        unit.cold_start = float(dice.random.integers(2, 12)), round(2 * unit.start_cost, 2)
    if dice.sometimes(0.15):
        first = int(dice.random.integers(1, steps))
        unit.outage = range(first, first + int(dice.random.integers(1, steps // 3)))
    if dice.sometimes(0.12):
        hours = min(24, steps * plant.step_h)
        unit.quota = round(unit.heat * max(hours * dice.between(0.2, 0.7), unit.min_up), 2)


def _add_wishes(dice, plant, tank):
    if dice.sometimes(0.4):
        tank.reserve = round(tank.level * dice.between(0.2, 0.8), 2)
    if dice.sometimes(0.3):
        tank.wear = dice.between(0.5, 6)
    if dice.sometimes(0.3):
        step = int(dice.random.integers(plant.load.size // 2, plant.load.size))
        spare = min(tank.limit, 0.1 * plant.load.max()) * plant.step_h * step
        tank.due = step, round(float(min(tank.capacity, 0.7 * tank.level + spare)), 2)
