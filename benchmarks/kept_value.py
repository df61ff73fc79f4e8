"""How much of foresight's saving the live cycle keeps, on plants with a tank and on a fleet.

    python -m benchmarks.kept_value [NAME...]

Without a name, all are run. tools/plant.py re-prices the backtests of tank-town.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.closed_loop import backtest
from benchmarks.common import HEAT, PRICES, shared


class Trial(NamedTuple):
    site: str
    period: tuple[str, str]
    series: dict[str, str]
    feeds: tuple[str, ...] = ()  # Added to the site.


YEAR = "2024-01-28T23:00Z", "2024-12-01T23:00Z"
TOWN = {"spot": "data/prices_dk1_2024.csv", "heat": "data/heat_flensburg_2024.csv"}
WEATHER, ZONE = "data/weather_aarhus_2024.csv", "data/forecasts_dk1_2024_2025.csv"
INFORMED = {"outside": f"{WEATHER}:temp_c", "light": f"{WEATHER}:ghi_w_m2"}
INFORMED |= {name: f"{ZONE}:{name}_mw" for name in ("wind", "solar", "load")}
OUTSIDE = "outside: {kind: temperature, unit: degC}"
FEEDS = OUTSIDE, "light: {kind: irradiance, unit: W/m2}"
FEEDS += tuple(f"{name}: {{kind: forecast, unit: MW}}" for name in ("wind", "solar", "load"))
BILLUND = {"heat": "heat_mw", "cop": "cop", "outside": "temp_c"}
BILLUND = {feed: f"data/heat_billund_2025.csv:{column}" for feed, column in BILLUND.items()}
BILLUND["spot"] = "data/prices_dk1_2025.csv"
PUMPS = "data/heat_pumps_wpuq_hourly_2020.csv"
FLEET = {"spot": PRICES, "pumps": f"{PUMPS}:heat_pumps_sum_w", "outside": f"{PUMPS}:temp_c"}

TRIALS = {
    "tank-town": Trial("tank-town", YEAR, TOWN),
    "tank-town-informed": Trial("tank-town", YEAR, TOWN | INFORMED, FEEDS),
    "tank-town-2021": Trial(
        "tank-town", ("2020-09-01", "2021-07-01"), {"spot": PRICES, "heat": HEAT}
    ),
    "billund-spring": Trial("billund", ("2025-04-01", "2025-06-01"), BILLUND),
    "billund": Trial("billund", ("2025-09-01", "2025-12-01"), BILLUND),
    "fleet": Trial("fleet", ("2020-11-01", "2020-12-01"), FLEET, (OUTSIDE,)),
}


def run(name: str, trial: Trial, folder: Path) -> None:
    site = shared(f"sites/{trial.site}.yaml").read_text()
    site = site.replace("feeds:\n", "feeds:\n" + "".join(f"  {feed}\n" for feed in trial.feeds))
    if "wind" in trial.series:
        site = site.replace("{price: spot", "{price: spot, price_drivers: [wind, solar, load]")
    series = [f"{feed}={shared('')}/{source}" for feed, source in trial.series.items()]
    seconds, found = backtest(folder, site, None, *series, period=trial.period)
    cost, best, bare = (found[key] for key in ("cost", "foresight_cost", "merit_order_cost"))
    if trial.site == "tank-town":
        files = (shared(trial.series[feed]) for feed in ("spot", "heat"))
        judge = [sys.executable, shared("tools/plant.py"), folder / "plan.json", *files, "0.05"]
        cost, bare = map(float, re.findall(r"(\d+) EUR", subprocess.check_output(judge, text=True)))
    print(
        f"{name}: {cost:,.0f} EUR, foresight {best:,.0f}, merit order {bare:,.0f}; {seconds:.0f} s"
    )
    print(
        f"  keeps {(bare - cost) / (bare - best):.1%}, and is {cost / best - 1:.2%} above foresight"
    )
    print("  lost to", {cause: round(lost) for cause, lost in found["losses"].items()})
    ends = {store: round(levels[-1]) for store, levels in found["level_kwh"].items()}
    prices = found["price_mae_per_mwh"], found["yesterday_price_mae_per_mwh"]
    print(f"  price error {prices[0]:.1f} against {prices[1]:.1f}; last levels {ends}", flush=True)


if __name__ == "__main__":
    for one in sys.argv[1:] or TRIALS:
        with tempfile.TemporaryDirectory() as scratch:
            run(one, TRIALS[one], Path(scratch))
