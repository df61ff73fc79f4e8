"""What a live job can be. Unless a test says otherwise, hours 3 and 4 are the cheap ones."""

import random
from itertools import pairwise

import pytest

from tests.support.sites import WORKSHOP
from tests.support.workshop import Workshop, batch, car

CREW = WORKSHOP + "jobs: {limits: {crew: 1}}\n"


def with_crew(job):
    return job | {"modes": [job["modes"][0] | {"uses": {"crew": 1}}]}


async def test_a_car_charges_in_the_cheapest_hours():
    shop = Workshop()
    await shop.plan(car("ev", 8))
    assert shop.schedule("ev") == [(3, 5, 4), (5, 6, 2)]
    assert (shop.told("ev")["energy_kwh"], shop.told("ev")["shortfall_kwh"]) == (10, 0)


async def test_a_remainder_below_the_least_power_ends_in_mid_step():
    shop = Workshop()
    await shop.plan(car("ev", 8, "9 kWh", min_power="2 kW"))
    assert shop.schedule("ev") == [(3, 5, 4), (5, 5.5, 2)]


async def test_a_car_that_would_starve_another_is_rejected_unless_content_with_the_rest():
    shop = Workshop()
    await shop.plan(car("first", 2, "14 kWh", "7 kW"))
    await shop.plan(car("second", 2, "14 kWh", "7 kW"))
    assert shop.told("second")["state"] == "rejected"
    assert "import limit of 10 kW (beside first) would leave 8 kWh" in shop.told("second")["reason"]
    await shop.plan(car("second", 2, "14 kWh", "7 kW", best_effort=True))
    assert [shop.told(name)["shortfall_kwh"] for name in ("first", "second")] == [0, 8]


@pytest.mark.parametrize(("reserve", "state"), [("0 kW", "rejected"), ("4 kW", "running")])
async def test_a_reserve_leaves_room_for_a_car_that_comes_in_the_cheap_hours(reserve, state):
    shop = Workshop(text=WORKSHOP + f"jobs: {{reserve: {reserve}}}\n")
    await shop.plan(car("early", 5, "20 kWh", "10 kW"))
    await shop.go_to(3)
    await shop.plan(car("late", 5, "8 kWh"))
    assert (shop.told("late")["state"], shop.told("early")["shortfall_kwh"]) == (state, 0)


async def test_a_car_that_will_leave_early_gets_what_it_can():
    shop = Workshop()
    await shop.plan(car("ev", 8))
    await shop.plan(car("ev", 2))
    assert (shop.schedule("ev"), shop.told("ev")["shortfall_kwh"]) == ([(0, 2, 4)], 2)


async def test_a_car_that_has_left_frees_its_share_of_the_grid():
    shop = Workshop()
    await shop.plan(car("ev", 5, "20 kWh", "10 kW"), batch("wash", 4, 8, "1h"))
    await shop.go_to(3.5)
    shop.report("ev", "ended", delivered="4.5 kWh")
    await shop.plan()
    told = shop.told("ev")
    assert (told["state"], told["energy_kwh"], told["shortfall_kwh"]) == ("done", 4.5, 15.5)
    assert shop.hours("wash") == (4, 5)


async def test_energy_that_a_car_did_not_take_is_made_up():
    shop = Workshop()
    await shop.plan(car("ev", 8, "8 kWh"))
    await shop.go_to(4)
    shop.report("ev", "progress", delivered="1 kWh")
    await shop.plan()
    assert shop.schedule("ev") == [(3, 5, 4), (5, 6, 3)]


async def test_a_charging_car_can_ask_for_more_at_another_power():
    shop = Workshop()
    await shop.plan(car("ev", 8, "8 kWh"))
    await shop.go_to(4)
    await shop.plan(car("ev", 8, "14 kWh", "8 kW"))
    assert shop.schedule("ev") == [(3, 4, 4), (4, 5, 8), (5, 6, 2)]


async def test_an_interruptible_job_pauses_through_the_dear_hour():
    shop = Workshop([10, 90, 10, 50, 90, 90])
    await shop.plan(batch("pump", 0, 6, "150min", interruptible=True))
    assert shop.runs("pump") == [(0, 1), (2, 3.5)]


@pytest.mark.parametrize("seed", range(3))
async def test_minimum_times_and_the_work_hold_however_often_prices_change(seed):
    rng, shop = random.Random(seed), Workshop(text=WORKSHOP.replace("1h", "30min"))
    times = {"min_up": "80min", "min_down": "50min"}
    await shop.plan(batch("pump", 0, 12, "290min", interruptible=True, **times))
    for third in range(1, 37):
        shop.prices([rng.randint(0, 99) for _ in range(30)])
        await shop.go_to(third / 3)
    runs = shop.runs("pump")
    assert shop.told("pump")["state"] == "done"
    assert sum(end - start for start, end in runs) == pytest.approx(290 / 60, abs=2e-3)
    assert all(end - start >= 80 / 60 - 1e-3 for start, end in runs[:-1])
    assert all(later[0] - run[1] >= 50 / 60 - 1e-3 for run, later in pairwise(runs))


async def test_a_profile_puts_its_heating_into_the_cheapest_hour():
    shop = Workshop()
    mode = {"duration": "2h", "profile": ["2 kW", "2 kW", "100 W", "100 W"]}
    plan = await shop.plan(batch("dishes", 0, 8) | {"modes": [mode]})
    assert shop.hours("dishes") == (4, 6)
    assert plan["import_kw"][4:6] == pytest.approx([2, 0.1])


async def test_a_profiles_spike_counts_against_the_limit():
    shop = Workshop()
    await shop.plan(
        batch("press", 0, 8) | {"modes": [{"duration": "1h", "profile": ["12 kW", "0 W"]}]}
    )
    assert "import limit of 10 kW" in shop.told("press")["reason"]


async def test_a_follower_may_come_first_in_a_list_and_waits_for_its_lag():
    shop = Workshop()
    dry = batch("dry", 0, 8, "1h", "9 kW", after=[{"job": "wash", "lag": "30min"}])
    await shop.plan([dry, batch("wash", 0, 8, "90min", "1 kW")])
    assert (shop.hours("wash"), shop.hours("dry")) == ((2, 3.5), (4, 5))


async def test_a_negative_lag_keeps_two_jobs_together():
    shop = Workshop([10, 90, 90, 90, 20, 90, 30, 40, 90])
    melt = batch("melt", 0, 8, "1h", after=[{"job": "cast", "from": "start", "lag": "-1h"}])
    await shop.plan([melt, batch("cast", 0, 8, "1h", after=[{"job": "melt"}])])
    assert (shop.hours("melt"), shop.hours("cast")) == ((6, 7), (7, 8))


async def test_drain_and_a_ramp_follow_from_the_gap_even_after_the_predecessor_is_done():
    shop = Workshop()
    link = {"job": "melt", "drain": 0.25, "drain_cap": "20min", "ramp_gaps": ["1h"]}
    ramp = [{"duration": "30min", "power": "1 kW"}]
    await shop.plan(batch("melt", 0, 1, "1h"), batch("cast", 3, 8, "1h", after=[link], ramp=ramp))
    await shop.go_to(1.5)
    (warming, working) = shop.schedule("cast")
    # From 3 costs 0.5 * 70 + 2 * (20 + 10 / 3) = 81.7, and from 4: 0.5 * 20 + 2 * (10 + 20) = 70.
    assert (warming, working) == ((3.5, 4, 1), (4, pytest.approx(5 + 1 / 3), 2))


async def test_jobs_take_turns_with_a_resource_and_one_too_many_is_told_why():
    shop = Workshop(text=CREW)
    await shop.plan(*(with_crew(batch(name, 2, 6)) for name in "abc"))
    assert sorted(shop.hours(name) for name in "ab") == [(2, 4), (4, 6)]
    assert shop.told("c")["reason"] == "no run keeps the limit of 1 on crew (beside a, b)"


async def test_an_accepted_job_makes_room_for_one_that_has_no_choice():
    shop = Workshop(text=CREW)
    await shop.plan(with_crew(batch("free", 0, 8)))
    await shop.plan(with_crew(batch("bound", 3, 5)))
    assert (shop.hours("bound"), shop.hours("free")) == ((3, 5), (5, 7))


async def test_runs_repeat_until_the_target_is_met_and_those_done_count():
    shop = Workshop()
    mode = {"duration": "1h", "power": "2 kW", "makes": {"bread": 40}}
    more = {"runs": {"max": 5}, "min_down": "1h", "targets": {"bread": 100}}
    await shop.plan(batch("oven", 0, 8, **more) | {"modes": [mode]})
    assert shop.runs("oven") == [(2, 3), (4, 5), (6, 7)]
    await shop.go_to(3.5)
    shop.prices([90] * 4 + [50, 10, 50, 10, 90])
    await shop.plan()
    assert shop.runs("oven") == [(2, 3), (5, 6), (7, 8)]


async def test_the_ramp_of_a_second_run_waits_for_the_first_to_end():
    shop = Workshop([10, 10, 50, 90, 90, 90])
    await shop.plan(batch("oven", 0, 6, "1h", runs=2, ramp=[{"duration": "1h", "power": "0 W"}]))
    await shop.go_to(1)
    assert shop.runs("oven") == [(1, 2), (3, 4)]


@pytest.mark.parametrize(
    ("jobs", "reason"),
    [
        ([batch("a", 0, 8, after=[{"job": "ghost"}])], 'unknown predecessor "ghost"'),
        (
            [batch("a", 0, 8, after=[{"job": "b"}]), batch("b", 0, 8, after=[{"job": "a"}])],
            "its links contradict each other",
        ),
        ([batch("b", 2, 8), batch("a", 0, 5, after=[{"job": "b"}])], "its deadline after b"),
        (
            [batch("b", 0, 8, "1h", "11 kW"), batch("a", 0, 8, after=[{"job": "b"}])],
            "b was rejected",
        ),
        ([with_crew(batch("a", 0, 8))], 'the site has no resource "crew"'),
        ([car("a", 2)], "takes 2.5 h for 10 kWh at 4 kW, but its deadline leaves 2 h"),
        ([car("a", 8, min_power="5 kW")], "min_power: exceeds max_power"),
        ([car("a", 8) | batch("a", 0, 8)], "modes: does not go with an energy"),
    ],
)
async def test_a_job_that_makes_no_sense_is_rejected_with_the_cause(jobs, reason):
    shop = Workshop()
    await shop.plan(batch("bystander", 0, 8), jobs)
    assert (shop.told("a")["state"], shop.told("bystander")["state"]) == ("rejected", "accepted")
    assert reason in shop.told("a")["reason"]
