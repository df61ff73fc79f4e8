from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.assets import Commitment, Hold, Store, UnitState
from flexhorizon.models.plant.verification import FaultyPlanError, verify
from flexhorizon.models.time.horizon import Horizon
from tests.support.cases import BUILDINGS, HOUR, ejby

OFF, ON = UnitState(False, -100 * HOUR, 0), UnitState(True, -100 * HOUR, 3000)


def plant(prices, demand_kw=3000, rules=None, response=None, **chp):
    problem = ejby(np.broadcast_to(demand_kw, len(prices)), prices, response)
    settings = {"commitment": Commitment(**{"min_kw": 2000} | (rules or {})), "state": OFF} | chp
    return replace(problem, units=(replace(problem.units[0], **settings), problem.units[1]))


def chp_kw(problem):
    return make_plan(problem).dispatch.power_kw["chp"].round(3).tolist()


def test_a_unit_stays_off_below_its_minimum_load():
    assert chp_kw(plant([80, 80], [1500, 2500])) == [0, 2500]


@pytest.mark.parametrize(("start_cost", "made_kw"), [(60, 3000), (70, 0)])
def test_a_start_must_earn_its_cost(start_cost, made_kw):
    # An hour at 50 EUR/MWh saves 3 * (46.67 - 25.03) = 64.92 EUR.
    assert chp_kw(plant([0, 50, 0], rules={"start_cost": start_cost})) == [0, made_kw, 0]


def test_minimum_times_carry_over_from_before_the_plan():
    rules = {"min_up_s": 3 * HOUR, "min_down_s": 3 * HOUR}
    assert chp_kw(plant([0] * 4, rules=rules, state=replace(ON, since=-HOUR))) == [2000, 2000, 0, 0]
    assert chp_kw(plant([80] * 4, rules=rules, state=replace(OFF, since=-HOUR))) == [
        0,
        0,
        3000,
        3000,
    ]


def test_a_start_in_mid_step_counts_from_then():
    problem = plant([500, 0, 0, 0], rules={"min_up_s": 2 * HOUR})
    assert chp_kw(replace(problem, horizon=Horizon(1800, HOUR, 4))) == [3000, 2000, 2000, 0]


def test_a_ramp_lets_a_unit_reach_its_minimum_and_then_limits_it():
    assert chp_kw(plant([80] * 4, 4000, ramp_kw_per_h=800)) == [2000, 2800, 3600, 4000]
    assert chp_kw(plant([-50] * 4, 4000, ramp_kw_per_h=800, state=ON)) == [2200, 2000, 0, 0]


def test_an_outage_overrides_the_minimum_time_and_the_ramp():
    available_kw, state = np.array([4220.0, 0, 4220]), replace(ON, since=0)
    problem = plant(
        [80] * 3,
        rules={"min_up_s": 5 * HOUR},
        ramp_kw_per_h=100,
        state=state,
        available_kw=available_kw,
    )
    assert chp_kw(problem) == [3000, 0, 2000]


@pytest.mark.parametrize(
    ("hold", "price", "state", "made_kw"),
    [
        (Hold(2 * HOUR, False), 80, replace(ON, since=0), [0, 0, 0, 3000]),
        (Hold(HOUR, True), 0, replace(OFF, since=0), [2000, 2000, 2000, 0]),
        (Hold(1.5 * HOUR, True, 2400), 80, ON, [2400, 2400, 3000, 3000]),
    ],
)
def test_a_hold_overrides_the_past_and_minimum_times_follow_from_it(hold, price, state, made_kw):
    rules = {"min_up_s": 3 * HOUR, "min_down_s": 3 * HOUR}
    assert chp_kw(plant([price] * 4, rules=rules, state=state, hold=hold)) == made_kw


def test_heat_that_a_unit_cannot_avoid_is_reported():
    problem = plant([0, 0], 500, rules={"min_up_s": HOUR}, state=replace(ON, since=0))
    assert make_plan(problem).dispatch.surplus_kw["heat"] == pytest.approx([1500, 0])


def test_verification_catches_a_stop_that_comes_too_soon():
    plan = make_plan(plant([0, 80, 0, 0])).dispatch
    with pytest.raises(FaultyPlanError, match="chp: stopped too soon at step 2"):
        verify(plant([0, 80, 0, 0], rules={"min_up_s": 2 * HOUR}), plan, {})


@pytest.mark.parametrize("seed", range(20))
def test_the_cost_equals_that_of_trying_every_pattern(seed):
    random = np.random.default_rng(seed)
    prices, demand_kw = random.uniform(-10, 70, 8), random.uniform(1500, 5000, 8)
    (up, down), start_cost = random.integers(1, 4, 2), random.uniform(0, 60)
    gain = (46.67 - 64.13 + 0.782 * prices) / 1000
    gains = np.where(gain > 0, np.minimum(demand_kw, 4220), 2000) * gain

    def allowed(pattern):
        spells = [(on, len(list(steps))) for on, steps in groupby((0,) * 9 + pattern)][:-1]
        fits = all(demand_kw[np.array(pattern, bool)] >= 2000)
        return fits and all(length >= (up if on else down) for on, length in spells)

    best = max(
        gains @ pattern - start_cost * np.sum(np.diff((0, *pattern)) > 0)
        for pattern in product((0, 1), repeat=8)
        if allowed(pattern)
    )
    rules = {"start_cost": start_cost, "min_up_s": up * HOUR, "min_down_s": down * HOUR}
    cost = make_plan(plant(prices, demand_kw, rules)).cost
    assert cost == pytest.approx(demand_kw.sum() * 0.04667 - best, rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_state_outage_hold_and_response_gives_a_verified_plan(seed):
    random = np.random.default_rng(seed)
    running = bool(random.integers(2))
    problem = plant(
        random.uniform(-20, 90, 10),
        random.uniform(300, 5000, 10),
        {"start_cost": 30, "min_up_s": 2.5 * HOUR, "min_down_s": 2 * HOUR},
        BUILDINGS if seed % 2 else None,
        ramp_kw_per_h=random.choice([300, 3000, np.inf]),
        available_kw=random.choice([0, 1000, 2500.0, *[4220] * 6], 10),
        state=[
            UnitState(running, -random.uniform(0, 3 * HOUR), running * random.uniform(1000, 4500)),
            None,
        ][seed % 7 == 0],
        hold=[None, Hold(2 * HOUR, True), Hold(HOUR, False), Hold(3 * HOUR, True, 3500)][
            seed // 2 % 4
        ],
    )
    problem = replace(problem, stores=(Store("tank", 3000, 500),))
    plan = make_plan(replace(problem, horizon=Horizon(600, HOUR, 10)))
    assert plan.bound <= plan.cost
    assert plan.dispatch.score <= plan.baseline.score + 1e-3 * abs(plan.baseline.score)
