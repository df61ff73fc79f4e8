"""What control is worth, what a planner reports, and variants of a site."""

import csv
import re

import pytest

from flexhorizon.controller.formatting import utc
from tests.support.commands import write_csv
from tests.support.sites import DAY, MONDAY, TOWN, with_feed

TANK = """\
site: tank
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  heat: {kind: power, topic: meters/heat, unit: MW}
grid: {price: spot}
units:
  pump: {heat: 8 MW, cop: 2}
  boiler: {heat: 8 MW, fuel_price: 36 EUR/MWh, efficiency: 90 %}
stores:
  tank: {capacity: 3 MWh}
demands:
  town: {meter: heat}
"""
SERIES = {"spot": [20, 100], "heat": [4, 4]}


@pytest.fixture
def run(cli, tmp_path):
    def command(name, site=TANK, *more, **series):
        (tmp_path / "site.yaml").write_text(site)
        files = {
            f: write_csv(tmp_path / f"{f}.csv", MONDAY, v) for f, v in (SERIES | series).items()
        }
        options = (f"--series={feed}={path}" for feed, path in files.items())
        return cli(name, tmp_path / "site.yaml", *options, *more)

    return command


def figure(summary, name):
    return float(re.search(rf"^{name} +(-?[\d,.]+) EUR", summary, re.M)[1].replace(",", ""))


def test_a_tank_is_worth_what_it_saves_against_the_merit_order(run):
    # Heat costs 10 and then 40. The tank moves 3 MWh: 7 x 10 + 1 x 40, against 4 x 10 + 4 x 40.
    plan, summary = run("plan", TANK, "--json").json, run("plan").out
    assert (plan["merit_order_cost"], plan["baseline_cost"], plan["cost"]) == (200, 110, 110)
    assert plan["savings"] == {"stores": 90}
    assert re.match(r".*\n\nsaving +90.00 EUR \(45.00%\)\n", summary)


def test_a_backtest_of_a_plant_with_a_tank_shows_a_saving(run):
    days = {"spot": [20, 100] * 48, "heat": [4] * 96}
    arguments = "backtest", TANK, f"--from={utc(MONDAY + 3 * DAY)}"
    result, summary = run(*arguments, "--json", **days).json, run(*arguments, **days).out
    assert (result["merit_order_cost"], result["savings"]) == (2400, {"stores": 12 * 90})
    assert figure(summary, "saving") == 1080
    assert "share of foresight's saving  100.0%" in summary


def test_the_saving_is_split_among_stores_customers_and_categories(run):
    site = with_feed(TOWN, "pumps: {kind: power, unit: kW}") + (
        "stores:\n  tank: {capacity: 2 MWh}\n"
        "categories:\n  pumps: {meter: pumps, window: 1 h, max_load: 20 kW}\n"
    )
    series = {"spot": [80, 10] * 4, "heat": [2] * 8, "pumps": [10] * 8}
    for command in ("plan", "backtest"):
        result = run(command, site, "--json", **series).json
        saved = result["savings"]
        assert list(saved) == ["stores", "customers", "categories"]
        assert sum(saved.values()) == pytest.approx(result["merit_order_cost"] - result["cost"])
    saved = run("plan", site, "--json", **series).json["savings"]
    # CHP heat costs 1.57 and boiler heat 46.67; the pumps move 10 kWh from 80 to 10, four times.
    assert (saved["stores"], saved["categories"]) == pytest.approx((4 * 2 * 45.1, 2.8))


def test_load_that_only_the_tank_can_serve_does_not_count_at_the_price_of_a_shortfall(run):
    plan = run("plan", TANK, "--json", heat=[4, 18]).json
    assert plan["merit_order_cost"] == 4 * 10 + 8 * 40 + 10 * 50
    assert "lacks 2 MWh, priced as its dearest heat" in run("plan", heat=[4, 18]).out


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_with_the_units_meters_the_recorded_dispatch_is_priced_too(command, run):
    site = with_feed(with_feed(TANK, "a: {kind: power, unit: MW}"), "b: {kind: power, unit: MW}")
    site = site.replace("cop: 2", "cop: 2, meter: a").replace("90 %", "90 %, meter: b")
    meters = {"a": [1, 4], "b": [3, 0]}
    result = run(command, site, "--json", **meters).json
    assert result["recorded_cost"] == 1 * 10 + 3 * 40 + 4 * 50
    summary = run(command, site, **meters).out
    assert figure(summary, "saving on what was recorded") == pytest.approx(330 - result["cost"])
    partly = run(command, site, "--json", a=[1, 4])
    assert (partly.json["recorded_cost"], "needs the meters of b" in partly.err) == (None, True)


METERED = """\
site: metered
feeds:
  spot: {kind: price, unit: EUR/MWh}
  heat: {kind: power, unit: MW}
  made: {kind: power, unit: MW}
  full: {kind: level, unit: "%"}
grid: {price: spot, export_limit: 2 MW}
demands: {town: {meter: heat}}
"""
BOILER = "units: {a: {heat: 9 MW, cost: 50 EUR/MWh, meter: made}}\n"
TURBINE = """units:
  a:
    points: [{heat: 4 MW, fuel: 5 MW}, {heat: 4 MW, power: 3 MW, fuel: 8 MW}]
    fuel_price: 30 EUR/MWh
    meter: made
"""


@pytest.mark.parametrize(
    ("assets", "meters", "cost"),
    [
        (
            BOILER + "stores: {t: {capacity: 10 MWh, meter: full}}",
            {"made": [6, 6], "full": [40, 60, 80]},
            400,
        ),
        (
            BOILER + "stores: {t: {capacity: 10 MWh, meter: full, wear_cost: 5 EUR/MWh}}",
            {"made": [2, 2], "full": [80, 60, 40]},
            400 + 4 * 5,
        ),
        (BOILER + "coolers: {c: {heat: 3 MW, cost: 10 EUR/MWh}}", {"made": [6, 4]}, 500 + 2 * 10),
        (TURBINE, {"made": [4, 4]}, 150 + (7 * 30 - 2 * 100)),
        (TURBINE + "    availability: 50 %", {"made": [4, 4]}, 160),
    ],
)
def test_the_record_is_priced_with_its_stores_coolers_and_limits(assets, meters, cost, run):
    outcome = run("plan", METERED + assets, "--json", **meters)
    assert outcome.json["recorded_cost"] == pytest.approx(cost)
    assert "skews" not in outcome.err


def test_with_another_objective_the_summary_leads_with_the_gain_in_that(run):
    summary = run("plan", f"{TANK}objective: peak\n", heat=[2, 6]).out
    assert re.match(r".*\n\nheat peak lowered by +2 MW\n", summary)
    assert re.search(r"heat peak +6 MW +4 MW +4 MW", summary)


def test_a_backtest_is_not_blamed_for_keeping_a_quota_for_the_rest_of_its_month(run):
    quota = "cop: 2, quota: {heat: 56 MWh, period: month}"
    site = TANK.replace("cop: 2", quota).replace("3 MWh", "1 kWh")
    days = {"spot": [20] * 29 * 24, "heat": [4] * 29 * 24}
    result = run("backtest", site, "--from=2026-02-01", "--json", **days).json
    assert result["units"]["pump"]["heat_kwh"] == pytest.approx(4000, rel=0.3)
    assert result["cost"] == pytest.approx(result["merit_order_cost"], abs=0.1)


def test_a_summary_has_each_units_totals_and_the_cost_of_heat(run):
    plan = run("plan", TANK, "--json").json
    assert plan["units"] == {
        "pump": {
            "heat_kwh": 7000,
            "electricity_kwh": -3500,
            "fuel_kwh": None,
            "starts": 0,
            "running_h": 1,
        },
        "boiler": pytest.approx(
            {
                "heat_kwh": 1000,
                "electricity_kwh": 0,
                "fuel_kwh": 1000 / 0.9,
                "starts": 1,
                "running_h": 1,
            }
        ),
    }
    assert plan["totals"] == {
        "heat_kwh": 8000,
        "bought_kwh": 3500,
        "sold_kwh": 0,
        "heat_cost": 110,
        "heat_cost_per_mwh": 13.75,
    }
    assert re.search(r"boiler +1 MWh +1.111 MWh +1 +1\n", run("plan").out)


def test_a_long_period_has_the_cost_of_heat_by_local_month(run):
    site = TANK.replace("horizon", "timezone: Europe/Copenhagen\nhorizon").replace("3 MWh", "1 kWh")
    january = 27 * 24 - 1
    series = {"spot": [20] * january + [60] * 200, "heat": [4] * (january + 200)}
    months = run("plan", site, "--json", **series).json["months"]
    assert {month: round(one["heat_cost_per_mwh"], 2) for month, one in months.items()} == {
        "2026-01": 10,
        "2026-02": 30,
    }
    assert re.search(r"2026-02 +400 MWh +0 kWh +800 MWh +30.00", run("plan", site, **series).out)


def test_variants_are_compared_with_the_first(run, tmp_path):
    variants = (
        "--without=stores.tank",
        "--with=units.boiler.fuel_price=18 EUR/MWh",
        "--with=stores.tank.capacity=4 MWh; feeds.spot.scale=2",
    )
    files = f"--csv={tmp_path / 'out.csv'}", f"--html={tmp_path / 'out.html'}"
    found = run("compare", TANK, *variants, *files, "--json").json["variants"]
    assert [(one["cost"], one["difference"]) for one in found] == [
        (110, 0),
        (200, 90),
        (90, -20),
        (160, 50),
    ]
    with (tmp_path / "out.csv").open() as file:
        assert [float(row["boiler_heat_kwh"]) for row in csv.DictReader(file)] == [1e3, 4e3, 1e3, 0]
    assert "without stores.tank" in (tmp_path / "out.html").read_text()


def test_sites_with_other_feeds_are_backtested_over_the_period_that_they_share(run, tmp_path):
    other = tmp_path / "other.yaml"
    gas = with_feed(TANK, "gas: {kind: price, unit: EUR/MWh}")
    other.write_text(gas.replace("36 EUR/MWh", "gas"))
    series = {"spot": [20, 100] * 48, "heat": [4] * 96, "gas": [18] * 74}
    options = other, "--backtest", f"--from={utc(MONDAY + 3 * DAY)}", "--json"
    found = run("compare", TANK, *options, **series).json["variants"]
    assert [one["merit_order_cost"] for one in found] == [200, 120]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--json", "there is nothing to compare"),
        ("--without=stores.tnak", 'has no "tnak" there; did you mean "tank"?'),
        ("--with=units.boilr.cost=1 EUR/MWh", 'has no "boilr" there; did you mean "boiler"?'),
        ("--with=stores.tank", "--with stores.tank: expected KEY=VALUE"),
        ("--with=units.pump.heat=3 MWh", 'site.yaml:8: units.pump.heat: "3 MWh" is an energy'),
        ("--with=site.name=x", '"tank" has no key "name"'),
        ("--with=units.pump={heat: [", "not valid YAML"),
    ],
)
def test_a_wrong_variant_is_refused_with_its_cause(option, message, run):
    outcome = run("compare", TANK, option)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
