import numpy as np
import pytest

from tests.support.sites import (
    DAY,
    FLEET,
    HOUR,
    MONDAY,
    TOWN,
    Bench,
    intervals,
    readings,
    with_feed,
)

SCHEDULED = with_feed(FLEET, "wanted: {kind: forecast, topic: wanted, unit: kW}").replace(
    "meter: pumps", "meter: pumps, baseline: wanted"
)


def fleet(text=FLEET, prices=(10, 90, 90, 90, *[50] * 20)):
    bench = Bench(text)
    bench.send("prices", intervals(MONDAY, prices))
    bench.send("meters/pumps", readings(MONDAY - 2 * DAY, [10] * 48))
    bench.send("wanted", intervals(MONDAY - DAY, [10] * 72))
    return bench


async def charge_after_an_hour(bench, drawn_kw):
    assert (await bench.cycle())["setpoint/pumps"]["power_kw"] == pytest.approx(30)
    if drawn_kw is not None:
        bench.send("meters/pumps", drawn_kw)
    bench.wait(HOUR)
    return (await bench.cycle())["envelope/pumps"]["energy_kwh"]


async def test_the_envelope_is_that_of_the_metered_load():
    envelope = (await fleet().cycle())["envelope/pumps"]
    limits = [
        envelope[key][0]
        for key in ("energy_min_kwh", "energy_max_kwh", "power_min_kw", "power_max_kw")
    ]
    assert limits == pytest.approx([-20, 20, -10, 40])


@pytest.mark.parametrize(("drawn_kw", "charge_kwh"), [(30, 20), (18, 8), (4, -6), (35, 25)])
async def test_against_a_scheduled_load_the_charge_is_what_the_meter_says(drawn_kw, charge_kwh):
    assert await charge_after_an_hour(fleet(SCHEDULED), drawn_kw) == pytest.approx(charge_kwh)


@pytest.mark.parametrize(("drawn_kw", "charge_kwh"), [(30, 20), (18, 8), (4, 0), (35, 20)])
async def test_against_a_forecast_only_what_was_asked_for_is_charge(drawn_kw, charge_kwh):
    assert await charge_after_an_hour(fleet(), drawn_kw) == pytest.approx(charge_kwh)


async def test_a_late_reading_corrects_the_charge():
    bench = fleet(SCHEDULED.replace("unit: kW}", "unit: kW, max_age: 1h}"))
    assert await charge_after_an_hour(bench, None) == pytest.approx(20)
    bench.send("meters/pumps", readings(MONDAY, [15]))
    assert (await bench.cycle())["envelope/pumps"]["energy_kwh"] == pytest.approx(5)


async def test_curtailed_load_is_not_owed_afterwards():
    text = SCHEDULED.replace("window: 2 h", "window: 0 h, curtail_price: 80 EUR/MWh")
    bench = fleet(text, prices=(500, *[50] * 23))
    assert (await bench.cycle())["setpoint/pumps"]["power_kw"] == 0
    bench.send("meters/pumps", 0)
    bench.wait(HOUR)
    out = await bench.cycle()
    assert (out["envelope/pumps"]["energy_kwh"], out["setpoint/pumps"]["power_kw"]) == (0, 10)


async def test_a_debt_is_served_within_its_window_however_often_the_plan_is_remade():
    # Prices keep falling, so each plan would rather wait.
    bench, drawn_kwh = fleet(prices=np.linspace(200, 10, 60).tolist()), [0.0]
    for _ in range(3 * 30):
        setpoint_kw = (await bench.cycle())["setpoint/pumps"]["power_kw"]
        bench.send("meters/pumps", setpoint_kw)
        bench.wait(HOUR / 3)
        drawn_kwh.append(drawn_kwh[-1] + setpoint_kw / 3)
    owed_kwh = 10 * np.arange(91) / 3 - drawn_kwh
    assert owed_kwh.max() == pytest.approx(20, abs=0.01)
    assert bench.controller.memory.categories["pumps"].charge_kwh == pytest.approx(
        -owed_kwh[-2], abs=0.01
    )


async def test_the_forecast_does_not_learn_the_controllers_own_shifts():
    bench = Bench(TOWN)
    bench.send("prices", intervals(MONDAY, ([80] * 6 + [10] * 6) * 8))
    bench.send("meters/heat", readings(MONDAY - DAY, [2.0] * 24))
    metered_kw = []
    for _ in range(60):
        plan = (await bench.cycle())["plan"]
        metered_kw.append(plan["power_kw"]["town"][0])
        bench.send("meters/heat", metered_kw[-1] / 1000)
        bench.wait(HOUR)
    assert np.ptp(metered_kw) > 2000
    assert plan["baseline_kw"]["town"] == pytest.approx([2000] * 12, abs=2)
