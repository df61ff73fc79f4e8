import csv
import re

import numpy as np
import pytest

from flexhorizon.controller.formatting import utc
from tests.support.commands import write_csv
from tests.support.outside import HEAT, PRICES, run_tool, shared
from tests.support.sites import DAY, FLEET, HOUR, MONDAY, TOWN

HOURS = np.arange(12 * 24)
RIGID = TOWN.partition("    response")[0]


@pytest.fixture
def backtest(cli, tmp_path):
    """Generated data: a week of history, then up to five days of control."""

    def run(site, *more, days=5, town=None, spoil_from=None, feed="heat", scale=1.0):
        random = np.random.default_rng(3)
        prices = 28 + 22 * np.sin(2 * np.pi * HOURS / 12) + random.normal(0, 8, HOURS.size)
        load = scale * (
            2.5 + 0.4 * np.sin(2 * np.pi * HOURS / 24) + random.normal(0, 0.04, HOURS.size)
        )
        if spoil_from:
            load[spoil_from[0] :] *= 1.5
            prices[spoil_from[1] :] = 100 - 2 * prices[spoil_from[1] :]
        (tmp_path / "site.yaml").write_text(site)
        arguments = [
            f"--series=spot={write_csv(tmp_path / 'spot.csv', MONDAY, prices)}",
            f"--series={feed}={write_csv(tmp_path / 'load.csv', MONDAY, load)}",
            f"--from={utc(MONDAY + 7 * DAY)}",
            f"--to={utc(MONDAY + (7 + days) * DAY)}",
        ]
        if town:
            (tmp_path / "town.yaml").write_text(town)
            arguments.append(f"--town={tmp_path / 'town.yaml'}")
        return cli("backtest", tmp_path / "site.yaml", *arguments, *more, "--json").json

    return run


def kept(result):
    return (result["baseline_cost"] - result["cost"]) / (
        result["baseline_cost"] - result["foresight_cost"]
    )


def test_three_real_weeks_keep_most_of_the_foresight_saving(cli, tmp_path):
    files = [f"--series=spot={shared(PRICES)}", f"--series=heat={shared(HEAT)}"]
    outcome = cli(
        "backtest",
        shared("sites/ejby.yaml"),
        *files,
        "--from=2020-11-01",
        "--to=2020-11-22",
        "--json",
    )
    (tmp_path / "plan.json").write_text(outcome.out)
    verdict = run_tool("town.py", tmp_path / "plan.json", shared(PRICES), shared(HEAT))
    cost = float(re.findall(r"(\d+) EUR", verdict)[1])
    assert outcome.json["cost"] == pytest.approx(cost, rel=2e-3)
    assert 0.92 <= kept(outcome.json | {"cost": cost}) < 1
    assert "504 of 504 cycles" in outcome.err


def test_changing_the_data_after_a_time_changes_no_decision_before_it(backtest):
    # Load changes from 06:00 UTC on the second day. The third day's prices, which begin at 23:00
    # UTC, come out at 12:00 UTC.
    site = TOWN.replace("12h", "24h")
    plain = backtest(site, days=3)["signals"]["town"]
    load = backtest(site, days=3, spoil_from=(168 + 30, 999))["signals"]["town"]
    prices = backtest(site, days=3, spoil_from=(999, 168 + 47))["signals"]["town"]
    assert (load[:31], prices[:36]) == (plain[:31], plain[:36])
    assert load[31:] != plain[31:]
    assert prices[36:47] != plain[36:47]


@pytest.mark.parametrize("capacity_h", [0.92, 3.68])
@pytest.mark.parametrize("learning", ["adapt", "probe"])
def test_a_noisy_town_of_another_size_is_learned_on_the_way(capacity_h, learning, backtest):
    town = TOWN.replace("1.84 h", f"{capacity_h} h, state_noise: 0.1, meter_noise: 60 kW")
    result = backtest(f"{TOWN}    learning: {learning}\n", town=town)
    learned = re.search(r"learned response, C = ([\d.]+) h", " ".join(result["reasons"]))
    assert float(learned[1]) == pytest.approx(capacity_h, rel=0.25)
    assert kept(result) > 0.7


def test_the_test_signal_is_bounded_and_opt_in(backtest):
    plain, probed = (
        np.array(
            backtest(f"{TOWN}    learning: {mode}\n    probe: 0.1\n", days=1)["signals"]["town"][:4]
        )
        for mode in ("off", "probe")
    )
    assert 0 < np.abs(plain - probed).max() < 0.25


def test_a_town_that_ignores_prices_costs_nothing_is_reported_and_is_still_forecast(backtest):
    result = backtest(TOWN, town=RIGID)
    assert result["cost"] == pytest.approx(result["baseline_cost"])
    assert "town: customers ignore the signal" in result["reasons"][0]
    assert result["forecast_mae_kw"]["heat"] < 1.5 * backtest(RIGID)["forecast_mae_kw"]["heat"]


def test_a_tank_and_a_committed_unit_keep_their_physics(backtest):
    site = (
        TOWN.replace("0.782}", "0.782, min_load: 2 MW, min_up: 2 h}")
        + "stores:\n  tank: {capacity: 6 MWh}\n"
    )
    result = backtest(site, days=1)
    made = {name: np.array(kw) for name, kw in result["power_kw"].items()}
    assert made["chp"] + made["boiler"] == pytest.approx(made["town"] + made["tank"], abs=0.01)
    assert np.cumsum(made["tank"]) == pytest.approx(result["level_kwh"]["tank"], abs=0.01)
    assert np.all((made["chp"] == 0) | (made["chp"] >= 2000 - 1e-3))
    assert result["steps_at_limit"]["tank full"] > 0


@pytest.mark.parametrize("follows", ["setpoint", "shift"])
def test_a_category_saves_and_the_files_are_written(follows, backtest, tmp_path):
    files = f"--csv={tmp_path / 'out.csv'}", f"--html={tmp_path / 'out.html'}"
    result = backtest(
        FLEET.replace("50 kW}", f"50 kW, follows: {follows}}}"), *files, feed="pumps", scale=4
    )
    assert kept(result) > 0.9
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["pumps_power_kw"]) for row in rows] == result["power_kw"]["pumps"]
    assert (rows[0]["time"], rows[1]["time"]) == (
        utc(MONDAY + 7 * DAY),
        utc(MONDAY + 7 * DAY + HOUR),
    )
    assert "share of foresight" in (tmp_path / "out.html").read_text()
