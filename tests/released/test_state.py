"""What a release stored still opens. These files were written by it, and are never made anew."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.sites import HOUR, MONDAY, Installed, utc

HERE = Path(__file__).parent


@pytest.fixture
def estate(tmp_path):
    """It had a day of history, and ran two cycles an hour apart. This is an hour later again."""
    shutil.copy(HERE / "format-1-summed.sqlite", tmp_path / "a.db")
    return Installed(tmp_path / "a.db", MONDAY + 2 * HOUR, (HERE / "estate.yaml").read_text())


def test_summed_feeds_keep_their_history_and_each_meters_count(estate):
    feeds = estate.controller.memory.feeds
    assert feeds["heat"].known(MONDAY + HOUR).values[:25] == pytest.approx([500 + 1500] * 25)
    # The counters stood at 150, 175 and 225 kWh, after 25 hours of 2, 3 and 5 kW.
    for meter, count_kwh in (("a", 151), ("b", 177), ("c", 229)):
        estate.send(f"meters/pumps/{meter}", count_kwh)
    assert feeds["pumps"].known(estate.now).values == pytest.approx([10] * 25 + [1 + 2 + 4])


async def test_every_state_and_promise_is_kept(estate):
    memory = estate.controller.memory
    assert memory.cycle > 17675712002
    assert memory.stores["tank"].level_kwh == pytest.approx(5640.652)
    assert (memory.units["chp"].state.running, memory.units["chp"].state.since) == (True, MONDAY)
    assert memory.bills["town"].paid == pytest.approx(125.6)
    assert estate.service.devices.splitters["pumps"].state.charge_kwh.tolist() == [5, -5]
    assert list(memory.jobs.recurring) == ["dry"]
    await estate.service.cycle()
    states = {name: estate.holds(f"job/{name}")["state"] for name in ("wash", "dry@2026-01-06")}
    assert set(states.values()) == {"accepted"}
    assert estate.holds("job/car")["energy_kwh"] == pytest.approx(30)
    assert estate.holds("hold/boiler")["power_kw"] == estate.holds("setpoint/boiler")["power_kw"]


def test_a_stored_cycle_is_exported_as_the_release_exported_it(cli, tmp_path):
    shutil.copy(HERE / "format-1-summed.sqlite", tmp_path / "a.db")
    site = tmp_path / "site.yaml"
    site.write_text(f"{(HERE / 'estate.yaml').read_text()}state: {tmp_path / 'a.db'}\n")
    assert cli("export", site).json == json.loads((HERE / "cycle-6c30cb8.json").read_text())


def test_an_exported_cycle_is_solved_again_to_the_plan_that_was_issued(cli):
    again = cli("replay", HERE / "cycle-6c30cb8.json", "--json").json
    assert again["issued"]["issued_at"] == utc(MONDAY + HOUR)
    assert again["cost"] == pytest.approx(again["issued"]["cost"], rel=1e-3)
    assert again["same_setpoints"]
