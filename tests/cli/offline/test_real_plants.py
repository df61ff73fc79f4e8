"""Plants that the product was not built around, with values that were found by other means."""

import re

import pytest

from tests.support.commands import write_csv
from tests.support.outside import BILLUND, shared
from tests.support.sites import MONDAY, TOWN


def plant_case(name):
    folder = shared(f"cases/plants/{name}")
    feeds = (folder / "series.csv").read_text().partition("\n")[0].split(",")[1:]
    return folder / "site.yaml", *(f"--series={f}={folder / 'series.csv'}:{f}" for f in feeds)


def billund():
    series = (f"--series={feed}={shared(name)}:{of}" for feed, (name, of) in BILLUND.items())
    return shared("sites/billund.yaml"), *series


@pytest.mark.parametrize(
    ("name", "cost"),
    {
        "initial-state": 1500,
        "cooler": -1900,
        "quota": 600,
        "running-cost": 1100,
        "tank-reserve": 610,
        "must-run": 500,
        "extraction-turbine": -190,
        "own-solar": -120,
    }.items(),
)
def test_a_small_plant_costs_what_was_worked_out_by_hand(name, cost, cli):
    plan = cli("plan", *plant_case(name), "--json").json
    assert (plan["cost"], plan["solver_status"]) == (pytest.approx(cost), "optimal")
    assert cli("backtest", *plant_case(name), "--json").json["foresight_cost"] == pytest.approx(
        cost
    )


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("stored-value", 9599, 10_300), ("dear-start", 64_199, 66_000), ("solar-pit", 3000, 12_000)],
)
def test_the_live_cycle_looks_past_its_horizon(name, least, most, cli):
    assert least <= cli("backtest", *plant_case(name), "--json").json["cost"] <= most


def test_a_plant_with_a_minimum_load_on_every_unit_serves_its_load_at_the_least_cost(cli):
    plan = cli("plan", *plant_case("minimum-loads"), "--time-limit=20", "--json").json
    assert 1_460_900 <= plan["bound"] <= plan["cost"] <= 1_463_000
    assert (plan["solver_status"], plan["cut_short"], plan["shortfalls"]) == ("optimal", False, [])


def test_a_backtest_does_not_beat_foresight_by_throwing_heat_away(cli):
    arguments = plant_case("no-better-than-foresight")
    result = cli("backtest", *arguments, "--from=2025-01-10", "--json").json
    assert result["bound"] <= result["foresight_cost"] <= result["cost"]


def test_a_lossy_store_is_scheduled_to_its_true_optimum(cli):
    schedule = cli("schedule", shared("cases/jobs/lossy-store.json"), "--json").json
    assert (schedule["status"], schedule["objective"]) == (
        "optimal",
        pytest.approx(-684.8, abs=0.05),
    )


def test_nine_months_of_billund_cost_what_plain_highs_finds(cli):
    period = "--from=2025-04-01T00:00Z", "--to=2025-12-31T00:00Z"
    plan = cli("plan", *billund(), *period, "--json").json
    assert plan["bound"] <= 1_643_707  # A plan of that cost is known.
    assert plan["cost"] == pytest.approx(1_643_707, rel=1e-3)
    assert (plan["solver_status"], plan["shortfalls"]) == ("optimal", [])


def test_a_backtest_of_billund_needs_no_fallback_and_reports_no_shortfall(cli):
    result = cli("backtest", *billund(), "--from=2025-11-01", "--to=2025-11-08", "--json").json
    assert (result["cycles_by_cause"], result["shortfalls"]) == ({}, [])
    assert result["foresight_cost"] <= result["cost"]


def test_a_plan_that_was_cut_short_says_so_with_its_gap(cli, tmp_path):
    (site, *series), exacting = billund(), tmp_path / "billund.yaml"
    exacting.write_text(site.read_text() + "solver: {gap: 0}\n")  # A proof would take hours.
    arguments = "plan", exacting, *series, "--from=2025-04-01", "--to=2025-12-01", "--time-limit=1"
    plan, summary = cli(*arguments, "--json").json, cli(*arguments).out
    assert (plan["solver_status"], plan["cut_short"], plan["shortfalls"]) == ("feasible", True, [])
    assert plan["gap"] >= min((plan["cost"] - plan["bound"]) / plan["cost"], 1) - 1e-6 > 0
    assert re.search(r"gap +[\d.]+% \(the search was cut short\)", summary)


def test_the_figures_of_a_summary_add_up_where_load_goes_unserved(cli, tmp_path):
    site = tmp_path / "site.yaml"
    site.write_text(TOWN.replace("6.52 MW", "1 MW"))
    prices = write_csv(tmp_path / "spot.csv", MONDAY, [20, 90, 30, 10])
    load = write_csv(tmp_path / "heat.csv", MONDAY, [5, 5.5, 6, 6])
    out = cli("plan", site, f"--series=spot={prices}", f"--series=heat={load}").out
    baseline, plan, saving = (
        float(re.search(rf"^{name} +(-?[\d,.]+) EUR", out, re.M)[1].replace(",", ""))
        for name in ("baseline", "plan", "saving")
    )
    assert baseline - plan == pytest.approx(saving, abs=1.5)
    assert "in the baseline, for unserved load" in out
