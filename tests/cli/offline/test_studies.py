import csv
import subprocess
import sys

import pytest

from flexhorizon.controller.formatting import utc
from tests.support.commands import write_csv
from tests.support.outside import HEAT, PRICES, ROOT, shared
from tests.support.sites import DAY, HOUR, MONDAY, TOWN, Bench, intervals, readings

FIRST_HOUR = 1596232800  # Of the reference year.


def year(first_hour=0, hours=8760):
    start = FIRST_HOUR + first_hour * HOUR
    files = [f"--series=spot={shared(PRICES)}", f"--series=heat={shared(HEAT)}"]
    return [*files, f"--from={utc(start)}", f"--to={utc(start + hours * HOUR)}", "--json"]


@pytest.fixture
def day(tmp_path):
    """A day of 2 MW whose first half is cheap by the CHP unit."""
    prices = write_csv(tmp_path / "spot.csv", MONDAY, [60] * 12 + [10] * 12)
    heat = write_csv(tmp_path / "heat.csv", MONDAY, [2] * 24)
    return [f"--series=spot={prices}", f"--series=heat={heat}"]


def test_sizing_ejby_builds_the_large_tank_alone(cli):
    sized = cli("size", shared("sites/ejby-sizing.yaml"), *year()).json
    assert sized["capacity_kwh"] == pytest.approx(
        {"small_tank": 0, "large_tank": 109_900, "pit": 0}, rel=1e-3
    )
    assert sized["cost"] == pytest.approx(363_385, rel=1e-3)


@pytest.mark.parametrize(("fixed", "built_kwh"), [(365 * 600, 24_000), (365 * 700, 0)])
def test_yearly_costs_are_scaled_to_the_period(fixed, built_kwh, cli, day, tmp_path):
    # Each MWh that is carried saves 46.67 - 17.21 and costs 1 EUR a day: 683.04 EUR for 24.
    invest = f"{{equipment: 365 EUR/MWh/a, fixed: {fixed} EUR/a}}"
    text = TOWN.partition("    response")[0] + f"stores:\n  tank: {{invest: {invest}}}\n"
    (tmp_path / "site.yaml").write_text(text)
    sized = cli("size", tmp_path / "site.yaml", *day, "--json").json
    assert sized["capacity_kwh"]["tank"] == pytest.approx(built_kwh)
    assert sized["baseline_cost"] - sized["cost"] == pytest.approx(
        83.04 if built_kwh else 0, abs=0.01
    )


@pytest.mark.parametrize(
    ("first_hour", "alone", "most", "bound"),
    [
        (2500, 53_642, 51_913, 51_862),
        (4000, 54_828, 54_344, 54_325),
        (6000, 23_626, 22_180, 22_074),
    ],
)
def test_response_with_a_tank_meets_the_reference(first_hour, alone, most, bound, cli, tmp_path):
    tank = "stores:\n  tank: {capacity: 10 MWh, loss: 0.0083 %/h}\n"
    (tmp_path / "site.yaml").write_text(shared("sites/ejby.yaml").read_text() + tank)
    plan = cli("plan", tmp_path / "site.yaml", *year(first_hour, 672)).json
    assert (plan["baseline_cost"], plan["bound"]) == pytest.approx((alone, bound), rel=1e-4)

    # The independent town answers the signals, and the tank keeps its planned flows.
    sys.path.insert(0, str(shared("tools")))
    try:
        import town
    finally:
        sys.path.pop(0)
    demand_mw, debt = town.respond(
        plan["signals"]["town"], [kw / 1000 for kw in plan["baseline_kw"]["town"]], 1.84
    )
    made_mw = [mw + kw / 1000 for mw, kw in zip(demand_mw, plan["power_kw"]["tank"], strict=True)]
    assert min(made_mw) > -0.01
    cost = town.merit_cost([max(mw, 0) for mw in made_mw], plan["price_per_mwh"]) + debt
    print(f"from hour {first_hour}: {cost:.0f} EUR")
    assert plan["bound"] <= cost <= most


def test_splitting_the_program_in_time_reports_what_it_loses(cli):
    whole = cli("plan", shared("sites/ejby.yaml"), *year(2000, 1000)).json
    split = cli("plan", shared("sites/ejby.yaml"), *year(2000, 1000), "--split=50").json
    assert split["split_loss"] == pytest.approx(split["cost"] - whole["cost"])
    assert 0 < split["split_loss"] < 0.01 * whole["cost"]


def test_the_papers_coarse_grid_loses_a_little(cli, tmp_path):
    (tmp_path / "site.yaml").write_text(
        shared("sites/ejby.yaml").read_text() + "solver: {states: paper}\n"
    )
    fine, coarse = (
        cli("plan", s, *year(2000, 1000)).json["cost"]
        for s in (shared("sites/ejby.yaml"), tmp_path / "site.yaml")
    )
    assert fine < coarse < 1.001 * fine


def test_the_study_compares_baseline_response_and_storage_with_a_solar_field(cli, day, tmp_path):
    (tmp_path / "site.yaml").write_text(
        TOWN + "stores:\n  tank: {invest: {equipment: 100 EUR/MWh/a}}\n"
    )
    sun = write_csv(tmp_path / "sun.csv", MONDAY, [0] * 12 + [500] * 4 + [0] * 8)
    options = [
        f"--solar={sun}",
        "--capacities=2,0.5",
        "--customers=100",
        f"--csv={tmp_path / 'out.csv'}",
    ]
    cases = cli("study", tmp_path / "site.yaml", *day, *options, "--json").json["cases"]
    assert [one["case"] for one in cases] == ["baseline", "C = 0.5 h", "C = 2 h", "storage"]
    assert 0 == cases[0]["saving"] < cases[1]["saving"] < cases[2]["saving"] < cases[3]["saving"]
    assert cases[0]["heat_share"]["solar_field"] == pytest.approx(4 * 0.5 * 4000 * 0.43 / 48_000)
    assert cases[2]["correlation"]["electricity_price"] > 0 > cases[2]["correlation"]["penalty"]
    with (tmp_path / "out.csv").open() as file:
        assert float(list(csv.DictReader(file))[3]["saving_per_customer"]) == pytest.approx(
            cases[3]["saving"] / 100
        )


def test_the_example_model_runs_alone_and_in_a_plan(cli, day):
    printed = subprocess.run(
        [sys.executable, ROOT / "examples/houses.py"], capture_output=True, text=True, check=True
    ).stdout
    assert int(printed.split()[-2]) < 3500
    plan = cli("plan", ROOT / "examples/houses.yaml", *day, "--json").json
    assert plan["bound"] <= plan["cost"] < plan["baseline_cost"] - 50
    assert plan["costs"]["discomfort"] > 0


async def test_the_example_model_runs_live():
    bench = Bench(
        (ROOT / "examples/houses.yaml")
        .read_text()
        .replace("houses.py:", f"{ROOT}/examples/houses.py:")
    )
    bench.send("prices/spot", intervals(MONDAY, [80] + [10] * 47))
    bench.send("meters/town", readings(MONDAY - DAY, [2] * 25))
    assert (await bench.cycle())["signal/town"]["penalty"] < -0.3


def test_a_faulty_model_is_refused_by_name(cli, tmp_path):
    text = (ROOT / "examples/houses.py").read_text().replace("return state + change,", "return 7,")
    (tmp_path / "houses.py").write_text(text)
    (tmp_path / "houses.yaml").write_text((ROOT / "examples/houses.yaml").read_text())
    outcome = cli("check", tmp_path / "houses.yaml")
    assert outcome.status == 2
    assert "houses.yaml:13: demands.town.custom_response.model: " in outcome.err
    assert "a state in 0 to 1" in outcome.err
