import pytest

from tests.support.sites import FLEET, HOUR, MONDAY, WORKSHOP, Bench, intervals, job, readings

PRICES = [90, 80, 70, 20, 10, 60, 70, 80, 90, 90, 90, 90]


def workshop(prices=PRICES, text=WORKSHOP):
    bench = Bench(text)
    bench.send("prices", intervals(MONDAY, prices))
    return bench


def hours_of(bench, name):
    run = bench.entry(name).job.run
    return (run.start - MONDAY) / HOUR, (run.end - MONDAY) / HOUR


async def test_a_job_takes_the_cheapest_hours_and_goes_through_its_states():
    bench, states = workshop(), []
    bench.submit(job("wash", MONDAY, MONDAY + 8 * HOUR))
    for _ in range(6):
        await bench.cycle()
        states.append(bench.entry("wash").state)
        bench.wait(HOUR)
    assert hours_of(bench, "wash") == (3, 5)
    assert states == ["accepted"] * 3 + ["running"] * 2 + ["done"]


async def test_the_cheaper_mode_is_chosen():
    bench = workshop()
    modes = [{"duration": "4h", "power": "2 kW"}, {"duration": "1h", "power": "9 kW"}]
    bench.submit(job("kiln", MONDAY, MONDAY + 8 * HOUR) | {"modes": modes})
    await bench.cycle()
    assert (hours_of(bench, "kiln"), bench.entry("kiln").job.run.mode) == ((4, 5), 1)


async def test_a_started_job_stays_put_and_a_waiting_one_follows_the_prices():
    bench = workshop([10, 10, 50, 20, 20, 90, 90, 90])
    bench.submit(job("started", MONDAY, MONDAY + 8 * HOUR))
    bench.submit(job("waiting", MONDAY + 2 * HOUR, MONDAY + 8 * HOUR))
    await bench.cycle()
    bench.wait(600)
    bench.send("prices", intervals(MONDAY, [500, 500, 50, 50, 50, 50, -5, -5]))
    await bench.cycle()
    assert (hours_of(bench, "started"), hours_of(bench, "waiting")) == ((0, 2), (6, 8))


async def test_a_job_does_not_hop_between_equally_good_starts():
    bench = workshop([90, 90, 90, 90, 10, 10, 90, 90])
    bench.submit(job("wash", MONDAY, MONDAY + 8 * HOUR))
    await bench.cycle()
    bench.send("prices", intervals(MONDAY, [90, 10, 10, 10, 10, 10, 10, 10]))
    await bench.cycle()
    assert hours_of(bench, "wash") == (4, 6)


async def test_a_run_of_no_whole_steps_keeps_its_deadline_and_its_energy():
    bench = workshop()
    bench.submit(job("wash", MONDAY + 600, MONDAY + 6000, duration="90min"))
    plan = (await bench.cycle())["plan"]
    assert hours_of(bench, "wash") == pytest.approx((1 / 6, 5 / 3))
    assert sum(plan["import_kw"]) == pytest.approx(3)


async def test_two_short_jobs_cannot_hide_their_joint_peak_in_one_steps_mean():
    bench = workshop()
    for name in "ab":
        bench.submit(job(name, MONDAY, MONDAY + 8 * HOUR, duration="30min", power="8 kW"))
    await bench.cycle()
    (_, first_end), (second_start, _) = sorted(hours_of(bench, name) for name in "ab")
    assert first_end <= second_start


async def test_a_job_that_cannot_fit_is_rejected_and_the_accepted_one_is_safe():
    bench = workshop()
    bench.submit(job("first", MONDAY + HOUR, MONDAY + 4 * HOUR, power="8 kW"))
    await bench.cycle()
    bench.submit(job("second", MONDAY + HOUR, MONDAY + 4 * HOUR, power="8 kW"))
    bench.submit(job("small", MONDAY + HOUR, MONDAY + 4 * HOUR, power="1 kW"))
    await bench.cycle()
    states = [bench.entry(name).state for name in ("first", "second", "small")]
    assert states == ["accepted", "rejected", "accepted"]
    assert "import limit of 10 kW" in bench.entry("second").reason
    assert "first" in bench.entry("second").reason


async def test_a_job_may_not_starve_a_category():
    bench = workshop(text=FLEET)
    bench.send("meters/pumps", readings(MONDAY - 24 * HOUR, [40] * 25))
    bench.submit(job("smelter", MONDAY, MONDAY + 9 * HOUR, duration="8h", power="95 kW"))
    plan = (await bench.cycle())["plan"]
    assert "pumps unserved" in bench.entry("smelter").reason
    assert plan["shortfalls"] == []


async def test_a_deadline_beyond_the_horizon_is_used():
    bench = workshop([50] * 30 + [5, 5] + [50] * 8)
    bench.submit(job("wash", MONDAY, MONDAY + 40 * HOUR))
    await bench.cycle()
    assert hours_of(bench, "wash") == (30, 32)


async def test_a_repeated_submission_does_not_run_a_job_twice():
    bench, wash = workshop([10] * 24), job("wash", MONDAY, MONDAY + 20 * HOUR)
    for _ in range(4):
        bench.submit(wash)
        await bench.cycle()
        bench.wait(HOUR)
    assert (bench.entry("wash").state, hours_of(bench, "wash")) == ("done", (0, 2))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"deadline": "2026-01-05T01:00:00Z"}, "takes 2 h, but its deadline leaves 1 h"),
        ({"modes": [{"duration": "2h", "power": "2 kWh"}]}, 'modes[0].power: "2 kWh" is an energy'),
        ({"modes": []}, "modes"),
        ({"dedline": "soon"}, 'dedline: unknown key; did you mean "deadline"?'),
    ],
)
def test_a_wrong_job_is_rejected_at_once_with_its_reason(change, reason):
    bench = workshop()
    bench.submit(job("wash", MONDAY, MONDAY + 8 * HOUR) | change)
    assert bench.entry("wash").state == "rejected"
    assert reason in bench.entry("wash").reason
