from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from flexhorizon.models.planning.planner import make_plan
from tests.support.cases import HOUR, case, category, hourly


def planned(prices, pumps, **site):
    return make_plan(case(prices, categories=(pumps,), **site))


def test_load_moves_to_the_cheapest_hour_within_its_window():
    plan = planned([5, 30, 20, 90, 40], category([0, 0, 0, 10, 0], window_h=2, max_load_kw=50))
    assert plan.dispatch.power_kw["pumps"] == pytest.approx([0, 0, 10, 0, 0])
    assert (plan.cost, plan.baseline_cost) == pytest.approx((0.2, 0.9))


def test_a_window_of_half_a_step_is_kept_inside_the_step_too():
    # Drawing evenly through the hour before would begin a whole hour early.
    plan = planned([10, 90], category([0, 10], window_h=0.5, max_load_kw=50))
    assert plan.dispatch.power_kw["pumps"] == pytest.approx([0, 10])


def test_the_maximum_load_may_change_with_time():
    pumps = replace(category([4, 4, 4], 3, 0), max_load_kw=np.array([5.0, 0, 20]))
    assert planned([10, 5, 20], pumps).dispatch.power_kw["pumps"] == pytest.approx([5, 0, 7])


def test_load_is_curtailed_only_where_that_beats_moving_it():
    mill = category([10, 10, 10], window_h=0, max_load_kw=20, curtail_per_kwh=0.3)
    plan = planned([100, 500, 250], mill)
    assert plan.dispatch.curtailed_kw["pumps"] == pytest.approx([0, 10, 0])
    assert plan.cost == pytest.approx(1 + 3 + 2.5)
    assert planned([100, 500, 250], replace(mill, window_h=1)).cost == pytest.approx(1 + 1 + 2.5)


@pytest.mark.parametrize(("margin_kwh", "first_kw"), [(0, 20), (2, 18), (50, 15)])
def test_a_margin_is_kept_and_takes_at_most_half_of_the_room(margin_kwh, first_kw):
    # The second hour's 10 kWh could all be drawn in the first.
    pumps = category([10, 10], window_h=1, max_load_kw=50, margin_kwh=margin_kwh)
    assert planned([10, 90], pumps).dispatch.power_kw["pumps"][0] == pytest.approx(first_kw)


def test_flat_prices_leave_the_load_as_scheduled():
    plan = planned([40] * 6, category([3, 9, 1, 7, 5, 2], 3, 50), rolling=True)
    assert plan.dispatch.power_kw["pumps"] == pytest.approx([3, 9, 1, 7, 5, 2])


def test_among_equal_hours_the_previous_plan_stands():
    pumps = category([0, 0, 10], 2, 50, previous_shift_kw=np.array([10.0, 0, -10]))
    assert planned([20, 20, 90], pumps).dispatch.power_kw["pumps"] == pytest.approx([10, 0, 0])


@pytest.mark.parametrize(("charge_kwh", "first_kw"), [(-22, [15, 15]), (25, [0, 5])])
def test_a_charge_outside_the_envelope_takes_the_fastest_way_back(charge_kwh, first_kw):
    pumps = category([10] * 8, 1, 15, charge_kwh=charge_kwh)
    pumps = replace(pumps, scheduled_kw=hourly([10] * 12, start=-2 * HOUR))
    prices = [90, 80, 70, 10, 10, 10, 10, 10] if charge_kwh < 0 else [1, 2, 50, 40, 90, 90, 90, 90]
    plan = planned(prices, pumps, rolling=True).dispatch
    assert plan.power_kw["pumps"][:2] == pytest.approx(first_kw)
    assert plan.unserved_kw["pumps"].sum() == pytest.approx(0)


def test_the_grid_limit_is_hard_and_the_energy_that_it_costs_is_named():
    plan = planned([10] * 4, category([10] * 4, 1, 50), import_limit_kw=6).dispatch
    assert plan.import_kw == pytest.approx([6] * 4)
    assert plan.unserved_kw["pumps"].sum() - plan.charge_kwh["pumps"][-1] == pytest.approx(16)
    assert plan.unserved_kw["pumps"].sum() >= 6 - 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_equals_that_of_exhaustive_search(seed):
    random = np.random.default_rng(seed)
    load, prices, window = random.integers(0, 3, 5), random.integers(-20, 90, 5), 1 + seed % 2
    due = np.cumsum(load)
    late = np.append([0] * window, due[:-window])
    early = np.append(due[window:], [due[-1]] * window)
    least = min(
        prices @ drawn
        for drawn in product(range(4), repeat=5)
        if sum(drawn) == due[-1]
        and np.all((late <= np.cumsum(drawn)) & (np.cumsum(drawn) <= early))
    )
    assert planned(prices, category(load, window, 3)).cost == pytest.approx(least / 1000)


def test_a_margin_is_kept_against_prices_but_not_at_the_cost_of_a_shortfall():
    pumps = category([10] * 3, 1, 50, margin_kwh=2.0)
    site = case([90, 10, 10], categories=(pumps,))
    assert make_plan(site).dispatch.power_kw["pumps"][0] == pytest.approx(2)
    limited = case([90, 10, 10], import_limit_kw=np.array([0, 50, 50.0]), categories=(pumps,))
    assert make_plan(limited).dispatch.shortfall_cost == pytest.approx(0)
