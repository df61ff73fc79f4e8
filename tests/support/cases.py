"""Small cases, written in the units that people think in."""

from dataclasses import replace

import numpy as np

from flexhorizon.models.plant.assets import Category, Demand, Grid, Store, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.response.flexibility_function import Response
from flexhorizon.models.time.horizon import Horizon
from flexhorizon.models.time.series import Series

HOUR = 3600
BUILDINGS = Response(6000, 1.84, 1.32, (0.5, 0.28, -0.28, 1.0))


def hourly(values, start=0):
    return Series(start + HOUR * np.arange(len(values) + 1.0), np.array(values, dtype=float))


def unit(name, steps, heat_kw, cost_per_mwh=0.0, power_per_heat=0.0, **settings):
    arrays = (np.full(steps, v, float) for v in (heat_kw, cost_per_mwh / 1000, power_per_heat))
    return Unit(name, *arrays, **settings)


def case(price_per_mwh, import_limit_kw=np.inf, export_limit_kw=np.inf, **parts):
    grid = Grid(np.array(price_per_mwh) / 1000, import_limit_kw, export_limit_kw)
    return Case(Horizon(0, HOUR, len(price_per_mwh)), grid, **parts)


def ejby(demand_kw, price_per_mwh, response=None, state=0.5, firm=(), **parts):
    steps = len(demand_kw)
    plant = (unit("chp", steps, 4220, 64.13, 0.782), unit("boiler", steps, 6520, 46.67))
    town = Demand("town", np.array(demand_kw, dtype=float), response, state, firm)
    return case(price_per_mwh, units=plant + parts.pop("units", ()), demands=(town,), **parts)


def category(load_kw, window_h, max_load_kw, name="pumps", **settings):
    limit_kw = np.full(len(load_kw), max_load_kw, dtype=float)
    return Category(name, hourly(load_kw), limit_kw, window_h, **settings)


def random_site(seed, steps=24):
    random = np.random.default_rng(seed)
    problem = ejby(
        random.uniform(500, 5000, steps),
        random.normal(40, 30, steps),
        replace(BUILDINGS, capacity_h=random.uniform(0.2, 4)),
        units=(unit("pump", steps, 1000, 1, -0.3),),
        stores=(Store("tank", 8000, random.uniform(0, 8000), 0.002, 3000, 3000),),
        categories=(category(random.uniform(0, 300, steps), random.uniform(0, 5), 500),),
        import_limit_kw=700,
        export_limit_kw=random.uniform(1000, 4000),
        rolling=bool(seed % 2),
    )
    return replace(problem, horizon=Horizon(int(random.integers(HOUR)), HOUR, steps))
