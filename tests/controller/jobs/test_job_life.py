"""What happens to a live job between its submission and its end."""

import random

import pytest
from pydantic import TypeAdapter

from flexhorizon.adapters.workers.planners import InlinePlanner
from flexhorizon.controller.jobs import Entry, Recurrence
from tests.support.sites import WORKSHOP
from tests.support.workshop import Workshop, at, batch, car


async def test_a_change_that_fits_is_taken_and_one_that_does_not_leaves_the_promise():
    shop = Workshop()
    await shop.plan(batch("wash", 0, 8))
    await shop.plan(batch("wash", 5, 8))
    assert (shop.hours("wash"), shop.told("wash")["reason"]) == ((5, 7), None)
    await shop.plan(batch("wash", 0, 8, "2h", "11 kW"))
    assert (shop.told("wash")["state"], shop.hours("wash")) == ("accepted", (5, 7))
    assert shop.told("wash")["reason"].startswith("not changed: every start exceeds")


async def test_a_running_batch_cannot_be_changed_and_a_done_ones_id_can_be_used_again():
    shop = Workshop()
    await shop.plan(batch("wash", 0, 8))
    await shop.go_to(4)
    await shop.plan(batch("wash", 0, 9))
    assert shop.told("wash")["reason"] == "not changed: it has already started"
    await shop.go_to(6)
    await shop.plan(batch("wash", 0, 9))
    assert shop.told("wash")["state"] == "done"
    await shop.plan(batch("wash", 7, 10))
    assert (shop.told("wash")["state"], shop.hours("wash")) == ("accepted", (7, 9))


async def test_cancelling_takes_the_followers_along_and_outlasts_a_repeated_submission():
    shop, wash = Workshop(), batch("wash", 0, 8)
    await shop.plan(wash, batch("dry", 0, 9, after=[{"job": "wash"}]))
    shop.cancel("wash")
    plan = await shop.plan(wash)
    assert [shop.told(name)["state"] for name in ("wash", "dry")] == ["cancelled"] * 2
    assert shop.told("dry")["reason"] == "its predecessor wash was cancelled"
    assert not any(plan["import_kw"])


async def test_news_during_a_solve_is_not_overwritten_by_its_plan():
    class Interrupted(InlinePlanner):
        async def plan(self, case, limits):
            shop.cancel("gone")
            shop.submit(batch("moved", 6, 8))
            return await super().plan(case, limits)

    shop = Workshop(planner=Interrupted())
    await shop.plan(batch("gone", 0, 8), batch("moved", 0, 8))
    await shop.plan()
    assert (shop.told("gone")["state"], shop.hours("moved")) == ("cancelled", (6, 8))


async def test_a_late_start_moves_the_end_and_the_follower():
    shop = Workshop()
    await shop.plan(batch("wash", 0, 2), batch("dry", 0, 4, "1h", after=[{"job": "wash"}]))
    await shop.go_to(0.5)
    for _ in range(2):
        shop.report("wash", "started")
        shop.wait(10)
    await shop.go_to(2.25)
    assert (shop.told("wash")["state"], shop.hours("wash")) == ("running", (0.5, 2.5))
    assert shop.hours("dry") == (3, 4)


async def test_an_overrun_that_leaves_a_follower_no_time_costs_only_that_follower():
    shop = Workshop()
    dry = batch("dry", 0, 4, "1h", after=[{"job": "wash"}])
    await shop.plan(batch("wash", 0, 2), dry, batch("other", 0, 8))
    await shop.go_to(1.5)
    shop.report("wash", "progress", remaining="2h")
    await shop.plan()
    assert shop.told("dry")["reason"] == "it no longer fits: it cannot meet its deadline after wash"
    assert (shop.hours("wash"), shop.hours("other")) == ((0, 3.5), (3, 5))


async def test_a_follower_whose_predecessors_id_is_used_again_in_vain_does_not_stop_the_plan():
    shop = Workshop()
    await shop.plan(batch("wash", 0, 2), batch("dry", 6, 12, after=[{"job": "wash"}]))
    await shop.go_to(3)
    await shop.plan(batch("wash", 3, 8, "1h", "11 kW"))
    assert shop.told("dry")["reason"] == "it no longer fits: its predecessor wash was rejected"


async def test_a_crowd_is_admitted_in_one_cycle_and_stays_under_the_limit():
    shop = Workshop([10 + 7 * hour % 23 for hour in range(24)])
    plan = await shop.plan([car(str(n), 24 - n % 9, "5 kWh") for n in range(40)])
    assert {told["state"] for told in shop.publisher.values()} <= {"accepted", "running"}
    assert (len(shop.publisher), sum(plan["import_kw"])) == (40, pytest.approx(200))
    assert max(plan["import_kw"]) <= 10 + 1e-6


async def test_an_early_end_is_final():
    shop = Workshop()
    await shop.plan(batch("wash", 0, 2))
    await shop.go_to(1)
    shop.report("wash", "ended", time=at(0.75))
    shop.report("wash", "progress", remaining="1h")
    assert (shop.told("wash")["state"], shop.hours("wash")) == ("done", (0, 0.75))


async def test_a_report_or_a_cancellation_for_no_job_is_refused():
    shop = Workshop()
    shop.cancel("ghost")
    shop.report("ghost", "ended")
    assert dict(shop.inbox.refused) == {"jobs/cancel": 1, "jobs/report": 1}
    assert not shop.publisher


async def test_a_job_beyond_every_horizon_is_planned_when_it_draws_near():
    shop = Workshop([50] * 243 + [5, 5] + [50] * 20)
    await shop.plan(batch("far", 240, 250))
    assert (shop.told("far")["state"], shop.hours("far")) == ("accepted", (240, 242))
    assert "provisional" in shop.told("far")["reason"]
    shop.clock.instant += 230 * 3600
    shop.prices([50] * 243 + [5, 5] + [50] * 20)
    await shop.plan()
    assert (shop.hours("far"), shop.told("far")["reason"]) == ((243, 245), None)


async def test_a_daily_job_keeps_its_local_time_across_the_clock_change():
    friday = 81 * 24  # 27 March 2026. Copenhagen goes from UTC+1 to UTC+2 on the 29th.
    shop = Workshop(
        text=WORKSHOP.replace("{price: spot", "{price: 50 EUR/MWh")
        + "timezone: Europe/Copenhagen\n"
    )
    await shop.go_to(friday)
    times = {"release": "2026-03-27T06:00", "deadline": "2026-03-27T08:00"}
    daily = batch("bake", 0, 0, repeat="daily", until="2026-03-29T12:00") | times
    starts = []
    for day in range(4):
        await shop.go_to(friday + 24 * day)
        await shop.plan(daily)
        starts.append((shop.told("bake")["start"], shop.told("bake")["state"]))
    assert starts == [
        ("2026-03-27T05:00:00Z", "accepted"),
        ("2026-03-28T05:00:00Z", "accepted"),
        ("2026-03-29T04:00:00Z", "accepted"),
        ("2026-03-29T04:00:00Z", "done"),
    ]


async def test_one_day_of_a_daily_job_can_be_cancelled_or_all_and_links_go_by_date():
    shop = Workshop([50] * 80)
    dry = batch("dry", 1, 8, repeat="daily", after=[{"job": "wash"}])
    await shop.plan([dry, batch("wash", 2, 8, repeat="daily")])
    assert shop.hours("dry@2026-01-06") == (28, 30)
    shop.cancel("dry@2026-01-05")
    await shop.plan(dry)
    assert shop.told("dry")["id"] == "dry@2026-01-06"
    shop.cancel("dry")
    await shop.go_to(30)
    assert shop.told("dry")["state"] == "cancelled"
    assert ("job/wash@2026-01-07" in shop.publisher, "job/dry@2026-01-07" in shop.publisher) == (
        True,
        False,
    )


async def test_a_changed_daily_job_changes_the_days_still_to_come():
    shop = Workshop([50] * 80)
    await shop.plan(batch("wash", 0, 8, repeat="daily"))
    await shop.go_to(1)
    await shop.plan(batch("wash", 4, 8, repeat="daily"))
    assert (shop.hours("wash@2026-01-05"), shop.hours("wash@2026-01-06")) == ((0, 2), (28, 30))


async def test_the_book_survives_json_and_is_told_again_from_it():
    shop, after = Workshop(), [{"job": "ev", "drain": 0.1}]
    await shop.plan(
        car("ev", 6), batch("wash", 0, 12, after=after), batch("d", 9, 12, repeat="daily")
    )
    await shop.go_to(4)
    old, again = shop.controller.memory.jobs, Workshop(now=shop.now)
    for name, kind in (("entries", Entry), ("recurring", Recurrence)):
        form = TypeAdapter(dict[str, kind])
        setattr(
            again.controller.memory.jobs,
            name,
            form.validate_json(form.dump_json(getattr(old, name))),
        )
    await again.plan()
    assert again.publisher == shop.publisher


async def test_whatever_is_thrown_at_it_there_is_a_plan_within_the_limit():
    rng = random.Random(1)
    shop = Workshop(
        [rng.randint(-10, 99) for _ in range(60)], WORKSHOP + "jobs: {limits: {crew: 1}}\n"
    )
    for turn in range(36):
        now, name = turn * 0.4, f"job{rng.randrange(turn // 2, turn + 1)}"
        end = now + rng.uniform(2, 9)
        link = {"job": f"job{turn - 2}", "drain": rng.choice([0, 0.2])}
        mode = {"duration": f"{rng.randint(10, 150)}min", "power": f"{rng.randint(1, 7)} kW"}
        plain = batch(name, now, end) | {"modes": [mode | {"uses": {"crew": rng.randint(0, 1)}}]}
        kinds = [
            plain,
            plain | {"after": [link]},
            plain | {"interruptible": True, "min_up": "45min", "after": [{"job": link["job"]}]},
            plain | {"interruptible": True, "min_down": "70min"},
            plain | {"runs": 2},
            car(name, end, min_power="1.4 kW"),
        ]
        shop.submit(rng.choice(kinds))
        if rng.random() < 0.2:
            shop.report(f"job{turn - 3}", "ended" if rng.random() < 0.5 else "progress")
        plan = await shop.go_to(now + 0.4)
        assert max(plan["import_kw"]) <= 10 + 1e-6 or plan["shortfalls"]
    states = {told["state"] for told in shop.publisher.values()}
    assert states >= {"done", "rejected"}
