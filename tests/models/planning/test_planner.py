from dataclasses import replace

import numpy as np
import pytest

from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.assets import GRID, Demand, Store
from flexhorizon.models.plant.verification import FaultyPlanError, verify
from tests.support.cases import BUILDINGS, case, category, ejby, random_site


@pytest.mark.parametrize("seed", range(20))
def test_a_plan_lies_between_its_bound_and_its_baseline(seed):
    plan = make_plan(random_site(seed))
    assert plan.bound < plan.cost < plan.baseline_cost


@pytest.mark.parametrize("level_kwh", [0, 5000, 20_000])
def test_customers_are_left_alone_where_the_tank_can_do_it_all(level_kwh):
    # Four dear hours let the CHP make 4 * 2,220 kWh beyond the load, and the tank has room.
    tank = Store("tank", 30_000, level_kwh)
    plan = make_plan(ejby([2000] * 12, [80] * 4 + [10] * 8, BUILDINGS, stores=(tank,)))
    assert plan.dispatch.power_kw["chp"][:4] == pytest.approx([4220] * 4)
    assert plan.dispatch.power_kw["town"] == pytest.approx([2000] * 12, abs=1)


def test_equal_inputs_give_equal_plans():
    first, second = (make_plan(random_site(3)).dispatch.power_kw for _ in range(2))
    np.testing.assert_equal(first, second)


def test_customers_are_asked_to_charge_while_heat_is_cheap():
    plan = make_plan(ejby([2000] * 4, [80, 10, 10, 10], BUILDINGS))
    assert plan.dispatch.power_kw["town"][0] == pytest.approx(4220, abs=0.01)  # All the CHP's.
    assert plan.signals["town"].states[-1] == pytest.approx(0.5, abs=1e-5)


def test_an_announced_penalty_stands_even_when_it_is_the_wrong_one():
    plan = make_plan(ejby([2000] * 4, [80, 80, 10, 10], BUILDINGS, firm=(1.0,)))
    assert plan.signals["town"].penalties[0] == 1
    assert plan.signals["town"].penalties[1] < 0


def test_an_electric_demand_is_priced_within_the_grid_limit():
    homes = Demand("homes", np.full(4, 2000.0), BUILDINGS, node=GRID)
    plan = make_plan(case([10, 10, 90, 90], import_limit_kw=2400, demands=(homes,))).dispatch
    assert plan.import_kw[:2] == pytest.approx([2400, 2400], abs=0.01)


@pytest.mark.parametrize(
    ("asset", "change_kw", "fault"),
    [
        ("chp", 5000, "chp: heat"),
        ("boiler", 5, "heat: supply"),
        ("tank", 5, "tank: "),
        ("town", 50, "town: state"),
        ("pumps", 2000, "pumps: load"),
    ],
)
def test_verification_catches_a_tampered_plan(asset, change_kw, fault):
    problem = random_site(0)
    plan = make_plan(problem)
    plan.dispatch.power_kw[asset][3] += change_kw
    with pytest.raises(FaultyPlanError, match=fault):
        verify(problem, plan.dispatch, plan.signals)


def test_verification_catches_load_that_moved_too_far():
    wide = case([10, 50, 50, 50], categories=(category([5] * 4, 3, 50),))
    plan = make_plan(wide)
    with pytest.raises(FaultyPlanError, match="pumps: energy served"):
        verify(replace(wide, categories=(category([5] * 4, 2, 50),)), plan.dispatch, {})
