import re

import pytest

from tests.support.commands import write_csv
from tests.support.outside import HEAT, PRICES, run_tool, shared
from tests.support.sites import FLEET, HOUR, MONDAY, TOWN


@pytest.fixture
def fleet(tmp_path):
    """The arguments for a day of 10 kW, with one cheap hour."""
    (tmp_path / "fleet.yaml").write_text(FLEET)
    prices = write_csv(tmp_path / "spot.csv", MONDAY, [50] * 5 + [0] + [50] * 18)
    load = write_csv(tmp_path / "pumps.csv", MONDAY, [10] * 24)
    return [tmp_path / "fleet.yaml", "--series", f"spot={prices}", "--series", f"pumps={load}"]


@pytest.mark.parametrize(("capacity_h", "saving"), [(0.68, 8.63), (1.16, 11.25), (1.84, 13.13)])
def test_a_year_of_ejby_gives_the_reference_savings(capacity_h, saving, cli, tmp_path):
    site, plan = tmp_path / "ejby.yaml", tmp_path / "plan.json"
    site.write_text(shared("sites/ejby.yaml").read_text().replace("1.84 h", f"{capacity_h} h"))
    outcome = cli(
        "plan", site, f"--series=spot={shared(PRICES)}", f"--series=heat={shared(HEAT)}", "--json"
    )
    plan.write_text(outcome.out)
    verdict = run_tool("town.py", plan, shared(PRICES), shared(HEAT), capacity_h)
    baseline, cost, percent = map(float, re.findall(r"[\d.]+", verdict))
    assert round(outcome.json["baseline_cost"]) == baseline == 462_346
    assert percent == pytest.approx(saving, abs=0.03)
    assert outcome.json["cost"] == pytest.approx(cost, rel=5e-4)
    assert outcome.json["bound"] < cost


def test_plan_moves_two_windows_of_load_into_the_free_hour(cli, fleet):
    plan = cli("plan", *fleet, "--json").json
    assert plan["power_kw"]["pumps"][5] == 50
    assert (plan["baseline_cost"], plan["cost"]) == pytest.approx((11.5, 9.5))
    assert re.search(r"saving +2.00 EUR \(17.39%\)", cli("plan", *fleet).out)


def test_from_and_to_cut_the_period(cli, fleet):
    plan = cli(
        "plan", *fleet, "--from=2026-01-05T03:00+01:00", "--to=2026-01-05T04:00Z", "--json"
    ).json
    assert plan["times"] == ["2026-01-05T02:00:00Z", "2026-01-05T03:00:00Z"]


def test_envelope_needs_no_prices_and_counts_load_outside_the_cut(cli, fleet):
    arguments = [fleet[0], *fleet[3:], "--from=2026-01-05T01:00Z", "--to=2026-01-05T03:00Z"]
    assert cli("envelope", *arguments, "--json").json["categories"]["pumps"] == {
        "energy_min_kwh": [-10, -20],
        "energy_max_kwh": [20, 20],
        "power_min_kw": [-10, -10],
        "power_max_kw": [40, 40],
    }
    assert re.search(r"can be put off +10 kWh +15 kWh +20 kWh", cli("envelope", *arguments).out)


def test_a_counters_file_gives_the_same_plan_as_the_power(cli, fleet, tmp_path):
    expected = cli("plan", *fleet, "--json").json
    fleet[0].write_text(
        FLEET.replace("kind: power", "kind: energy").replace("unit: kW}", "unit: kWh}")
    )
    write_csv(tmp_path / "pumps.csv", MONDAY, range(5000, 5250, 10))
    assert cli("plan", *fleet, "--json").json == expected


def test_a_short_gap_is_filled_and_reported_and_a_long_one_refused(cli, fleet, tmp_path):
    write_csv(tmp_path / "pumps.csv", MONDAY, [10] * 4 + [""] * 2 + [10] * 18)
    outcome = cli("plan", *fleet, "--json")
    assert outcome.json["baseline_cost"] == pytest.approx(11.5)
    assert "2 h from 2026-01-05T04:00:00Z" in outcome.err
    write_csv(tmp_path / "pumps.csv", MONDAY, [10] * 4 + [""] * 10 + [10] * 10)
    outcome = cli("plan", *fleet)
    assert (outcome.status, "no data for 10 h" in outcome.err) == (2, True)


def test_unmet_demand_gives_a_plan_that_names_the_shortfall(cli, fleet, tmp_path):
    fleet[0].write_text(TOWN)
    heat = write_csv(tmp_path / "heat.csv", MONDAY, [2, 2, 20, 2])
    outcome = cli("plan", *fleet[:3], f"--series=heat={heat}", "--json")
    assert outcome.json["unserved_kw"]["town"][2] > 1000
    assert "town: shortfall of" in outcome.err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--series", "spto=x.csv"], 'has no feed "spto"; did you mean "spot"?'),
        (["--series", "spot=nowhere.csv"], "nowhere.csv: no such file"),
        (["--series", "spot"], "expected FEED=FILE"),
        (["--from", "yesterday"], "--from: 'yesterday' is no time"),
        (["--from", "2027-01-01"], "the series share no whole step"),
        (["--from", "2026-01-06", "--to", "2026-01-05"], "is not after --from"),
    ],
)
def test_bad_input_exits_with_two_and_says_why(more, message, cli, fleet):
    outcome = cli("plan", *fleet, *more)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_feed_without_a_series_is_named(cli, fleet):
    assert "add --series pumps=FILE" in cli("plan", *fleet[:3]).err


def test_series_that_do_not_overlap_show_their_periods(cli, fleet, tmp_path):
    write_csv(tmp_path / "pumps.csv", MONDAY + 100 * HOUR, [10] * 4)
    assert "pumps has 2026-01-09T04:00:00Z to" in cli("plan", *fleet).err
