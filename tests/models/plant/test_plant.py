from dataclasses import replace

import numpy as np
import pytest

from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.assets import GRID, Demand, Store
from tests.support.cases import case, ejby, unit


def power_kw(problem):
    return make_plan(problem).dispatch.power_kw


def test_chp_undercuts_the_boiler_when_power_is_dear():
    # CHP heat costs 64.13 - 0.782 * 50 = 25.03 EUR/MWh, or 56.31 at 10. The boiler's is 46.67.
    plan = make_plan(ejby([5000, 5000], [50, 10]))
    assert plan.dispatch.power_kw["chp"] == pytest.approx([4220, 0])
    assert plan.dispatch.power_kw["boiler"] == pytest.approx([780, 5000])
    assert plan.cost == pytest.approx(4.22 * 25.03 + 5.78 * 46.67)


def test_the_export_limit_holds_the_chp_back():
    assert power_kw(ejby([5000], [50], export_limit_kw=782))["chp"] == pytest.approx([1000])


def test_a_heat_pump_runs_on_cheap_power_up_to_the_import_limit():
    pump = unit("pump", 2, 3000, power_per_heat=-0.25)
    problem = ejby([4000, 4000], [20, 200], import_limit_kw=500)
    made = power_kw(replace(problem, units=(problem.units[1], pump)))
    assert made["pump"] == pytest.approx([2000, 0])


def test_solar_heat_is_limited_by_the_sun_and_by_the_demand():
    solar = replace(unit("solar", 3, 0), available_kw=np.array([0.0, 400, 3000]))
    assert power_kw(ejby([1000] * 3, [10] * 3, units=(solar,)))["solar"] == pytest.approx(
        [0, 400, 1000]
    )


def test_a_tank_carries_cheap_heat_to_a_dear_hour_and_loses_some():
    tank = Store("tank", 2000, loss_per_h=0.1)
    plan = make_plan(ejby([1000, 3000], [60, 10], stores=(tank,))).dispatch
    assert plan.power_kw["tank"] == pytest.approx([2000, -1800])
    assert plan.level_kwh["tank"] == pytest.approx([2000, 0])


def test_a_closed_period_leaves_a_tank_as_full_as_it_was():
    tank = Store("tank", 5000, level_kwh=3000)
    plan = make_plan(ejby([2000, 2000], [10, 60], stores=(tank,))).dispatch
    assert plan.level_kwh["tank"] == pytest.approx([1000, 3000])


def test_a_rolling_plan_does_not_end_by_emptying_the_tank():
    tank = Store("tank", 5000, level_kwh=3000)
    made = power_kw(ejby([2000] * 6, [50] * 6, stores=(tank,), rolling=True))
    assert made["tank"] == pytest.approx([0] * 6)


def test_a_level_above_the_capacity_is_accepted_and_brought_back():
    tank = Store("tank", 1000, level_kwh=2500)
    plan = make_plan(ejby([1000] * 3, [80, 80, 10], stores=(tank,), rolling=True)).dispatch
    assert plan.level_kwh["tank"][:2] == pytest.approx([1500, 1000])


def test_demand_beyond_the_plant_is_named_and_priced():
    plan = make_plan(ejby([3000, 12000], [10, 10], shortfall_per_kwh=1.0)).dispatch
    assert plan.unserved_kw["town"] == pytest.approx([0, 1260])
    assert plan.costs["shortfall"] == pytest.approx(1260)


def test_electric_load_that_cannot_be_shed_is_reported_as_an_overload():
    office = Demand("office", np.array([80.0, 130]), node=GRID)
    plan = make_plan(case([50, 50], import_limit_kw=100, demands=(office,)))
    assert plan.dispatch.overload_kw == pytest.approx([0, 30])
    assert plan.cost == pytest.approx(10.5)


def test_a_battery_keeps_the_site_within_its_limit():
    office = Demand("office", np.array([50.0, 130]), node=GRID)
    battery = Store("battery", 100, node=GRID)
    problem = case([90, 50], import_limit_kw=100, demands=(office,), stores=(battery,))
    assert make_plan(problem).dispatch.import_kw == pytest.approx([80, 100])
