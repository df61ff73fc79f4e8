from dataclasses import replace

import numpy as np
import pytest

from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.assets import GRID, HEAT, Demand, Peak, Pipe, Store
from flexhorizon.models.plant.merit_order.cost_curves import merit_order
from flexhorizon.models.plant.merit_order.supply import FixedFlows
from flexhorizon.models.plant.objectives import emissions_kg, for_least_emissions, for_least_peak
from tests.support.cases import BUILDINGS, HOUR, case, category, ejby, unit


def pipe(name, source, target, limit_kw=np.inf, steps=1, **settings):
    return Pipe(name, source, target, np.full(steps, limit_kw, float), **settings)


def two_towns(limit_kw, steps=1, response=None, prices=None):
    return case(
        prices or [0] * steps,
        units=(
            unit("cheap", steps, 5000, 50, 0.5, node="north"),
            unit("dear", steps, 5000, 60, node="south"),
        ),
        demands=(Demand("town", np.full(steps, 1800.0), response, node="south"),),
        pipes=(pipe("main", "north", "south", limit_kw, steps, loss=0.1),),
    )


@pytest.mark.parametrize(
    ("limit_kw", "sent_kw", "local_kw"), [(np.inf, 2000, 0), (1000, 1000, 900)]
)
def test_a_pipe_loses_its_share_and_keeps_its_limit(limit_kw, sent_kw, local_kw):
    made = make_plan(two_towns(limit_kw)).dispatch.power_kw
    assert [made[name][0] for name in ("cheap", "main", "dear")] == pytest.approx(
        [sent_kw, sent_kw, local_kw]
    )


def test_customers_behind_a_pipe_charge_up_to_its_limit():
    plan = make_plan(two_towns(3000, 5, BUILDINGS, prices=[80, -50, -50, -50, -50])).dispatch
    assert plan.power_kw["town"][0] == pytest.approx(2700, abs=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_the_merit_order_across_a_tree_equals_the_milps_cost(seed):
    random, nodes = np.random.default_rng(seed), "abcd"
    units = tuple(
        unit(f"u{n}", 1, random.uniform(900, 3000), random.uniform(10, 90), node=n) for n in nodes
    )
    demands = tuple(Demand(f"d{n}", random.uniform(0, 800, 1), node=n) for n in nodes)
    pipes = tuple(
        pipe(
            a + b,
            a,
            b,
            random.uniform(200, 1500),
            loss=random.uniform(0, 0.2),
            reversible=random.random() < 0.6,
        )
        for a, b in ("ba", "cb", "bd")
    )
    site = case([0], units=units, demands=demands, pipes=pipes, shortfall_per_kwh=1.0)
    more = replace(demands[0], baseline_kw=demands[0].baseline_kw + 2500)
    extra = make_plan(replace(site, demands=(more, *demands[1:]))).cost - make_plan(site).cost
    curve = merit_order(site, "a", 1.0, FixedFlows(site.baselines_kw))
    assert curve.extra_cost_per_h(0, 0.0, np.array([2500.0])) == pytest.approx([extra], rel=1e-5)


def test_a_reversible_pipe_is_no_way_to_burn_heat_that_pays():
    site = replace(
        two_towns(5000, prices=[500]),
        pipes=(pipe("main", "south", "north", loss=0.1, reversible=True),),
    )
    assert make_plan(site).dispatch.power_kw["cheap"] == pytest.approx([2000])


BATTERY = Store(
    "battery", 90, 0, 0, 100, 100, GRID, charge_efficiency=0.9, discharge_efficiency=0.8
)


def test_a_battery_pays_both_its_efficiencies():
    plan = make_plan(case([10, 100], stores=(BATTERY,)))
    assert plan.dispatch.power_kw["battery"] == pytest.approx([100, -72])
    assert plan.cost == pytest.approx(1 - 7.2)


def test_a_full_battery_does_not_charge_and_discharge_at_once_at_negative_prices():
    plan = make_plan(case([-500], stores=(replace(BATTERY, level_kwh=90),)))
    assert (plan.dispatch.import_kw[0], plan.cost) == pytest.approx((0, 0))


def with_grid(problem, **settings):
    return replace(problem, grid=replace(problem.grid, **settings))


def test_import_and_export_have_their_own_prices_and_net_within_a_settlement():
    home = Demand("home", np.array([10.0, -6]), node=GRID)
    site = with_grid(case([50, 50], demands=(home,)), import_markup_per_kwh=0.1)
    assert make_plan(site).cost == pytest.approx(10 * 0.15 - 6 * 0.05)
    assert make_plan(with_grid(site, settlement_s=2 * HOUR)).cost == pytest.approx(4 * 0.15)


def test_a_feed_in_price_above_the_import_price_is_no_money_pump():
    home = Demand("home", np.array([10.0, -6]), node=GRID)
    site = with_grid(case([50, 50], demands=(home,)), export_markup_per_kwh=0.1)
    assert make_plan(site).cost == pytest.approx(10 * 0.05 - 6 * 0.15)


@pytest.mark.parametrize(("reached_kw", "load_kw"), [(0, [10, 10]), (16, [16, 4])])
def test_a_peak_charge_flattens_load_down_to_the_peak_already_reached(reached_kw, load_kw):
    peaks = (Peak(GRID, np.zeros(2, int), 5.0, reached_kw),)
    plan = make_plan(case([10, 90], categories=(category([5, 15], 1, 50),), peaks=peaks))
    assert plan.dispatch.import_kw == pytest.approx(load_kw)


def test_the_peak_objective_shaves_heat_through_the_signal():
    site = ejby([2000, 2000, 2000, 4500, 2000, 2000], [10, 10, 10, 80, 10, 10], BUILDINGS)
    plan = make_plan(for_least_peak(replace(site, peaks=(Peak(HEAT, np.zeros(6, int)),)), HEAT))
    assert plan.dispatch.power_kw["town"].max() == pytest.approx(14500 / 6, rel=0.02)
    assert plan.bound - 1e-6 <= make_plan(site).cost < plan.cost < 1000  # Money stays money.


def test_the_emissions_objective_moves_load_to_clean_hours_whatever_they_cost():
    site = case([10, 90], categories=(category([10, 0], 1, 50),))
    site = with_grid(site, emissions_per_kwh=np.array([0.5, 0.1]))
    plan = make_plan(for_least_emissions(site))
    assert (emissions_kg(site, plan.dispatch), plan.cost, plan.bound) == pytest.approx(
        (1, 0.9, 0.1)
    )
    # At 0.25 EUR/kg, 4 kg are worth more than the 0.80 EUR between the hours; at 0.15 they are not.
    for per_kg, load_kw in ((0.25, [0, 10]), (0.15, [10, 0])):
        assert make_plan(
            replace(site, emissions_per_kg=per_kg)
        ).dispatch.import_kw == pytest.approx(load_kw)


def test_a_price_on_discomfort_moves_less_load_and_is_counted():
    site = ejby([2500] * 12, [60] * 6 + [15] * 6, BUILDINGS)
    plans = [
        make_plan(replace(site, demands=(replace(site.demands[0], discomfort_per_kwh_h=price),)))
        for price in (0, 0.008, 0.05)
    ]
    strayed = [np.abs(plan.signals["town"].states - 0.5).sum() for plan in plans]
    assert strayed[0] > strayed[1] > 0.1 > 1e-4 > strayed[2]
    assert plans[1].dispatch.costs["discomfort"] == pytest.approx(0.008 * 11040 * strayed[1])


def test_two_demands_share_the_cheap_heat_between_them():
    site = ejby([1500] * 5, [80, 10, 10, 10, 10], BUILDINGS)
    plan = make_plan(
        replace(site, demands=(*site.demands, replace(site.demands[0], name="village")))
    )
    assert plan.dispatch.power_kw["chp"][0] == pytest.approx(4220, abs=0.1)
    assert plan.dispatch.power_kw["boiler"][0] == pytest.approx(0, abs=0.1)
