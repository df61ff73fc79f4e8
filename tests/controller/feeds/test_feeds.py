import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexhorizon.controller.formatting import utc
from tests.support.sites import FLEET, HOUR, MONDAY, Bench, intervals, readings, with_feed

COUNTING = FLEET.replace("kind: power", "kind: energy").replace("unit: kW}", "unit: Wh}")


def known(bench, feed):
    return bench.controller.memory.feeds[feed].known(bench.now).values.tolist()


@given(st.permutations(range(6)))
def test_the_order_of_arrival_and_repeats_make_no_difference(order):
    # 6 kW, then 12 kW from 00:20; the counter is read at odd times.
    counts = [(0, 0), (20, 2000), (45, 7000), (70, 12000), (71, 12200), (120, 22000)]
    bench = Bench(COUNTING, now=MONDAY + 2 * HOUR)
    for minute, wh in (counts[i] for i in order * 2):
        bench.send("meters/pumps", {"time": utc(MONDAY + 60 * minute), "value": 5e6 + wh})
    assert known(bench, "pumps") == pytest.approx([10, 12])


def test_a_fast_meter_loses_no_energy_when_old_readings_are_folded():
    bench, power_kw = Bench(FLEET), np.random.default_rng(1).uniform(0, 40, 12 * HOUR)
    for hour in np.split(power_kw, 12):
        bench.wait(HOUR)
        bench.send("meters/pumps", readings(bench.now - HOUR, hour.tolist(), step_s=1))
    assert known(bench, "pumps") == pytest.approx(power_kw.reshape(12, -1).mean(axis=1))


def test_only_prices_that_are_news_call_for_a_cycle():
    bench = Bench(FLEET)
    for prices in ([10, 20], [10, 20], [10], [], [10, 25]):
        bench.send("prices", intervals(MONDAY, prices))
    assert (len(bench.news), known(bench, "spot")) == (2, pytest.approx([0.01, 0.025]))


@pytest.mark.parametrize(
    ("keys", "inside"),
    [
        ("kind: price, unit: EUR/MWh", 0.04),
        ("kind: emission_price, unit: EUR/t", 0.04),
        ("kind: emissions, unit: g/kWh", 0.04),
        ("kind: ratio, unit: '%'", 0.4),
        ("kind: forecast, unit: MW", 40_000),
    ],
)
def test_a_bare_number_is_in_its_feeds_unit(keys, inside):
    bench = Bench(with_feed(FLEET, f"one: {{{keys}, topic: one, max_age: 1 h}}"))
    bench.send("one", 40)
    assert known(bench, "one") == pytest.approx([inside])


def test_a_retained_number_does_not_revive_a_dead_meter():
    bench = Bench(FLEET)
    bench.send("meters/pumps", 10, retained=True)
    bench.wait(5 * HOUR)
    bench.send("meters/pumps", 10, retained=True)
    assert bench.controller.memory.feeds["pumps"].heard_at == MONDAY


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("meters/pumps", b"unavailable", "is not JSON"),
        ("meters/pumps", b"\xff\xfe\xfd", "is not JSON"),
        ("meters/pumps", b"[" * 100_000, "JSON"),
        ("meters/pumps", b"NaN", "no finite number"),
        ("meters/pumps", b"1e999", "no finite number"),
        ("meters/pumps", True, "no finite number"),
        ("meters/pumps", {"power": 3}, 'has no "value"'),
        ("meters/pumps", {"time": "noon", "value": 3}, "is no time"),
        ("meters/pumps", {"time": "2026-01-05T00:00:00", "value": 3}, "needs a Z"),
        ("meters/pumps", {"time": "2026-01-06T00:00:00Z", "value": 3}, "in the future"),
        ("meters/pumps", {"time": "2020-01-06T00:00:00Z", "value": 3}, "too long ago"),
        ("meters/pumps", 20_000, "is the unit right?"),
        (
            "meters/pumps",
            [*readings(MONDAY - HOUR, [7]), {"time": utc(MONDAY), "value": None}],
            "no finite",
        ),
        ("prices", 42, "expected intervals"),
        ("prices", [{"start": utc(MONDAY), "value": 1}], 'has no "end"'),
        ("prices", [{"start": utc(MONDAY), "end": utc(MONDAY), "value": 1}], "does not end"),
        ("prices", intervals(MONDAY, [5, "dear"]), "no finite number"),
        ("prices", intervals(MONDAY, [1e300]), "implausibly large"),
        ("prices", intervals(MONDAY - 9000 * HOUR, [5]), "outside the period in use"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_is_counted_and_logged_and_changes_nothing(topic, payload, cause, caplog):
    bench = Bench(FLEET)
    bench.send("prices", intervals(MONDAY, [10, 20]))
    bench.send("meters/pumps", readings(MONDAY - HOUR, [3]))
    bench.send(topic, payload)
    assert (known(bench, "spot"), known(bench, "pumps")) == ([0.01, 0.02], [3])
    assert bench.inbox.refused.total() == 1
    assert f"refused a message on {topic}" in caplog.text
    assert cause in caplog.text


def test_a_flood_of_bad_messages_does_not_flood_the_log(caplog):
    bench = Bench(FLEET)
    for _ in range(1000):
        bench.send("prices", b"?")
    assert (bench.inbox.refused["spot"], len(caplog.records)) == (1000, 20)
