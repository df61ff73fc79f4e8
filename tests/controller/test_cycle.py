import numpy as np
import pytest

from flexhorizon.controller.formatting import utc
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

CHEAP_HEAT_FIRST = [80] * 3 + [10] * 21


def town(text=TOWN, prices=CHEAP_HEAT_FIRST, **options):
    bench = Bench(text, **options)
    bench.send("prices", intervals(bench.now // HOUR * HOUR, prices))
    bench.send("meters/heat", readings(bench.now - 2 * DAY, [2.0] * 49))
    return bench


async def test_a_cycle_gives_a_signal_its_price_and_balanced_setpoints():
    bench = town()
    out = await bench.cycle()
    signal, plan = out["signal/town"], out["plan"]
    assert signal["penalty"] < 0
    assert signal["price_per_mwh"] == pytest.approx(60 + 20 * signal["penalty"], abs=1e-4)
    assert (signal["issued_at"], signal["valid_until"]) == (utc(MONDAY), utc(MONDAY + HOUR))
    made_kw = out["setpoint/chp"]["power_kw"] + out["setpoint/boiler"]["power_kw"]
    assert made_kw == pytest.approx(plan["power_kw"]["town"][0])
    assert plan["bound"] <= plan["cost"] < plan["baseline_cost"]
    assert (bench.controller.status.state, bench.reasons) == ("ok", "")


async def test_the_running_steps_signal_stands_and_later_ones_follow_new_prices():
    bench = town()
    out = await bench.cycle()
    before = out["signal/town"]
    bench.send("meters/heat", out["plan"]["power_kw"]["town"][0] / 1000)
    bench.wait(600)
    bench.send("prices", intervals(MONDAY, [10] * 3 + [80] * 21))
    after = (await bench.cycle())["signal/town"]
    assert (after["penalty"], after["cycle"]) == (before["penalty"], before["cycle"] + 1)
    bench.wait(3000)
    assert (await bench.cycle())["signal/town"]["penalty"] == 1 > before["schedule"][1]["penalty"]


async def test_the_cycle_number_rises_across_a_restart_without_any_state():
    bench = town()
    numbers = [(await bench.cycle())["plan"]["cycle"] for _ in range(5)]
    assert (await town(now=MONDAY + 2).cycle())["plan"]["cycle"] > max(numbers)


async def test_prices_that_are_not_out_yet_are_estimated_and_marked():
    bench = town(prices=[50] * 4)
    bench.send("prices", intervals(MONDAY - DAY, [50] * 8 + [90] * 16))
    plan = (await bench.cycle())["plan"]
    assert plan["price_estimated"] == [False] * 4 + [True] * 8
    assert plan["price_per_mwh"] == pytest.approx([50] * 8 + [90] * 4)
    assert bench.controller.status.state == "ok"


async def test_without_a_meter_no_plant_is_told_to_stop_and_the_status_names_the_feed():
    bench = Bench(TOWN)
    bench.send("prices", intervals(MONDAY, [50] * 24))
    assert await bench.cycle() == {}
    assert bench.controller.status.state == "starting"
    assert "feed heat is missing" in bench.reasons


async def test_one_reading_is_enough_to_start_and_the_status_says_so():
    bench = Bench(TOWN, now=MONDAY + 1234.56)
    bench.send("prices", intervals(MONDAY, [50] * 24))
    bench.send("meters/heat", 2.5)
    assert (await bench.cycle())["plan"]["baseline_kw"]["town"] == pytest.approx([2500] * 12)
    assert "less than a day of history" in bench.reasons


async def test_without_prices_the_homes_are_still_heated():
    bench = Bench(TOWN)
    bench.send("meters/heat", 2.5)
    assert await bench.cycle() == {}
    bench.wait(60)
    out = await bench.cycle()
    assert out["setpoint/boiler"]["power_kw"] == pytest.approx(2500)
    assert "signal/town" not in out
    assert (bench.controller.status.state, "feed spot" in bench.reasons) == ("degraded", True)


async def test_a_category_without_data_does_not_hold_up_the_others():
    text = with_feed(FLEET, "cars: {kind: power, topic: meters/cars, unit: kW}")
    bench = Bench(text + "  cars: {meter: cars, window: 4 h, max_load: 20 kW}\n")
    bench.send("prices", intervals(MONDAY, [50] * 24))
    bench.send("meters/pumps", 10)
    assert set(await bench.cycle()) == {"setpoint/pumps", "envelope/pumps", "plan"}
    assert "feed cars is missing" in bench.reasons


async def test_a_silent_meter_degrades_the_site_until_it_speaks_again():
    bench = town()
    bench.wait(4 * HOUR)
    assert "setpoint/chp" in await bench.cycle()
    assert "feed heat has been silent since 2026-01-05T00:00:00Z" in bench.reasons
    bench.send("meters/heat", 2.0)
    await bench.cycle()
    assert bench.controller.status.state == "ok"


async def test_unmet_demand_is_named_in_the_plan_and_the_status():
    bench = town(TOWN.replace("4.22 MW", "0.5 MW").replace("6.52 MW", "0.5 MW"))
    plan = (await bench.cycle())["plan"]
    assert plan["shortfalls"][0].startswith("town: shortfall of")
    assert (bench.controller.status.state, "town: shortfall" in bench.reasons) == ("degraded", True)


@pytest.mark.parametrize("day", ["2026-03-28T12:00", "2026-10-24T12:00"])
async def test_no_step_is_lost_or_doubled_when_the_clocks_change(day):
    now = int(np.datetime64(day, "s").astype(int))
    bench = town(TOWN.replace("step: 1h", "step: 15min").replace("12h", "24h"), now=now)
    assert (await bench.cycle())["plan"]["times"] == [utc(now + 900 * i) for i in range(96)]


async def test_a_tank_follows_its_meter_and_its_setpoints_in_between():
    text = with_feed(
        TOWN.replace("1.84 h", "0.1 h"), "tank: {kind: level, topic: meters/tank, unit: MWh}"
    )
    bench = town(text + "stores:\n  tank: {capacity: 10 MWh, level: 1 MWh, meter: tank}\n")
    bench.send("meters/tank", 4)
    charging_kw = (await bench.cycle())["setpoint/tank"]["power_kw"]
    bench.wait(HOUR / 2)
    await bench.cycle()
    assert charging_kw > 0
    level_kwh = bench.controller.issued.snapshot.case.stores[0].level_kwh
    assert level_kwh == pytest.approx(4000 + charging_kw / 2)
    bench.send("meters/tank", 10.5)
    await bench.cycle()
    assert "tank: level is 500 kWh above its capacity" in bench.reasons
