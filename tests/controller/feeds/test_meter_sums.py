import json

import numpy as np
import pytest

from flexhorizon.adapters.mqtt import inbox
from flexhorizon.controller.feeds import Reading, meter_sum, open_feed
from flexhorizon.controller.formatting import utc
from tests.support.sites import DAY, FLEET, HOUR, MONDAY, Bench, intervals

POWERS = FLEET.replace("meters/pumps", "meters/+")
COUNTERS = POWERS.replace("kind: power", "kind: energy").replace("unit: kW}", "unit: kWh}")


def feed(bench):
    return bench.controller.memory.feeds["pumps"]


def known(bench):
    return feed(bench).known(bench.now).values.tolist()


def hourly(bench, **meters):
    """Each meter's values, an hour apart from now. None is not sent."""
    for hour, values in enumerate(zip(*meters.values(), strict=True)):
        bench.wait(HOUR * bool(hour))
        for name, value in zip(meters, values, strict=True):
            if value is not None:
                bench.send(f"meters/{name}", value)


@pytest.mark.parametrize("text", [POWERS, COUNTERS], ids=["powers", "counters"])
@pytest.mark.parametrize("open_readings", [100_000, 200], ids=["open", "settled"])
def test_late_repeated_and_unordered_readings_give_the_exact_energy(
    text, open_readings, monkeypatch
):
    monkeypatch.setattr(meter_sum, "OPEN_READINGS", open_readings)
    random, messages, true_kwh = np.random.default_rng(3), [], 0.0
    for meter in range(10):
        times = np.union1d(random.integers(0, DAY, 200), np.arange(0, DAY + 1, HOUR))
        power_kw = random.uniform(0, 5, times.size)
        counts = np.append(0, np.cumsum(power_kw[:-1] * np.diff(times) / HOUR))
        true_kwh += counts[-1]
        for time, value in zip(times, power_kw if text is POWERS else 900 + counts, strict=True):
            payload = {"time": utc(MONDAY + time), "value": value}
            messages += [(time + random.uniform(0, 900), meter, payload) for _ in range(2)]
    bench = Bench(text)
    for arrival, meter, payload in sorted(messages, key=lambda message: message[0]):
        bench.clock.instant = MONDAY + arrival
        bench.send(f"meters/{meter}", payload)
    assert sum(known(bench)[:24]) == pytest.approx(true_kwh, rel=1e-9)
    held = sum(len(feed(bench).log_of(f"meters/{meter}").times) for meter in range(10))
    assert held <= 2 * open_readings


@pytest.mark.parametrize(
    "counts",
    [
        [9000, 9002, 0, 9006, 9008, 9010],  # A dip.
        [9000, 9002, 99999, 9006, 9008, 9010],  # A spike.
        [9000, 9002, None, None, None, 9010],  # An outage.
        [9000, 9002, 1, 3, 5, 7],  # A reset.
        [0, 502, 504, 506, 508, 510],  # Zero until it has started up.
    ],
)
def test_a_counters_fault_neither_adds_nor_loses_energy(counts):
    bench = Bench(COUNTERS)
    hourly(bench, odd=counts, steady=[10, 11, 12, 13, 14, 15])
    assert known(bench) == pytest.approx([3] * 5)


async def test_a_silent_meter_is_estimated_and_reported_until_it_is_forgotten():
    bench = Bench(POWERS.replace("unit: kW}", "unit: kW, max_age: 1h, forget_after: 4h}"))
    bench.send("prices", intervals(MONDAY, [50] * 24))
    hourly(bench, a=[1, 1, 1, 1], b=[2, 6, None, None], c=[None, None, None, 10])
    await bench.cycle()
    assert bench.controller.status.state == "degraded"
    assert "feed pumps has 1 of 3 meters silent (meters/b)" in bench.reasons
    hourly(bench, a=[1] * 4, c=[10] * 4)
    # b counts with its mean of 4 kW from 02:00 to 05:00; c comes at 03:00.
    assert known(bench) == pytest.approx([3, 7, 5, 15, 15, 11])
    assert feed(bench).fault(bench.now) is None


def test_a_few_silent_meters_of_many_are_a_remark_and_no_fault():
    bench = Bench(POWERS)
    hourly(bench, gone=[1, None, None, None], **{f"m{i}": [1] * 4 for i in range(30)})
    assert known(bench) == pytest.approx([31] * 3)
    assert feed(bench).fault(bench.now) is None
    assert "1 of 31 meters silent" in feed(bench).remark(bench.now)


def test_while_all_meters_are_silent_nothing_is_known():
    bench = Bench(POWERS.replace("unit: kW}", "unit: kW, max_age: 2h}"))
    hourly(bench, a=[1, None, None, None, 1, 1])
    np.testing.assert_allclose(known(bench), [1, 1, np.nan, np.nan, 1])


def test_meters_beyond_the_limit_are_refused(monkeypatch, caplog):
    monkeypatch.setattr(meter_sum, "MOST_METERS", 2)
    bench = Bench(POWERS)
    hourly(bench, a=[1, 1], b=[2, 2], c=[4, 4])
    assert (known(bench), bench.inbox.refused["pumps"]) == ([3], 2)
    assert "already has 2 meters" in caplog.text


@pytest.mark.parametrize("topic", ["meters/+", "meters/a"])
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_counters_bridge_a_restart(topic, step):
    text = COUNTERS.replace("meters/+", topic)
    before = Bench(text)
    hourly(before, a=[100 + 2 * hour for hour in range(12)])
    after = Bench(text.replace("step: 1h", f"step: {step}"), now=before.now + 3 * HOUR)
    feed(after).restore(json.loads(json.dumps(feed(before).save(), allow_nan=False)))
    after.send("meters/a", 137)
    energy_kwh = feed(after).known(after.now).integrals(MONDAY + HOUR * np.arange(15.0))
    assert energy_kwh == pytest.approx([2] * 11 + [5] * 3)


def test_prices_are_restored_but_not_into_a_feed_of_another_kind():
    bench = Bench(FLEET)
    bench.send("prices", intervals(MONDAY, [10]) + intervals(MONDAY + 2 * HOUR, [30]))
    saved = json.loads(json.dumps(bench.controller.memory.feeds["spot"].save(), allow_nan=False))
    prices, meter = open_feed(bench.site, "spot"), open_feed(bench.site, "pumps")
    prices.restore(saved)
    meter.restore(saved)
    meter.add_readings([Reading(MONDAY, 4)], MONDAY)
    np.testing.assert_allclose(prices.known(MONDAY).values, [0.01, np.nan, 0.03])
    assert meter.known(MONDAY).values.tolist() == [4]


def test_a_power_for_a_time_that_is_settled_is_counted_as_too_late(monkeypatch):
    monkeypatch.setattr(meter_sum, "OPEN_READINGS", 10)
    bench = Bench(POWERS)
    hourly(bench, a=[1] * 30)
    before = known(bench)
    bench.send("meters/a", {"time": utc(MONDAY + HOUR + 60), "value": 9})
    assert (feed(bench).too_late, known(bench)) == (1, before)


def test_a_flood_on_one_feed_is_refused_and_counted_and_spares_the_others(monkeypatch):
    monkeypatch.setattr(inbox, "BURST", 100)
    monkeypatch.setattr(inbox, "SUMMED_PER_S", 0)
    bench = Bench(POWERS)
    for meter in range(250):
        bench.send(f"meters/{meter}", 1)
    bench.send("prices", intervals(MONDAY, [50] * 24))
    assert (bench.inbox.taken, bench.inbox.refused) == ({"pumps": 100, "spot": 1}, {"pumps": 150})
