"""A year in closed loop on measured load and real prices. Name the cases to run, or run all."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import HEAT, PRICES, shared, timed

NOISE = "h, state_noise: 0.1, meter_noise: 60 kW"
TOWNS = {
    "exact": None,
    "half": lambda text: text.replace("1.84 h", f"0.92 {NOISE}"),
    "double": lambda text: text.replace("1.84 h", f"3.68 {NOISE}"),
    "deaf": lambda text: text.partition("    response")[0],
}
WEATHER = "feeds:\n  outside: {kind: temperature, unit: degC}\n"


def backtest(
    folder: Path, site: str, town: str | None, *series: str, period: tuple[str, ...] = ()
) -> tuple[float, dict]:
    (folder / "site.yaml").write_text(site)
    command = [sys.executable, "-m", "flexhorizon", "backtest", str(folder / "site.yaml"), "--json"]
    command += [f"--series={one}" for one in series]
    command += [f"--{key}={time}" for key, time in zip(("from", "to"), period, strict=False)]
    if town:
        (folder / "town.yaml").write_text(town)
        command.append(f"--town={folder / 'town.yaml'}")
    seconds, printed = timed(lambda: subprocess.check_output(command, stderr=subprocess.DEVNULL))
    (folder / "plan.json").write_bytes(printed)
    return seconds, json.loads(printed)


def savings(name: str, folder: Path, site: str) -> None:
    town = TOWNS[name](site) if TOWNS[name] else None
    seconds, year = backtest(folder, site, town, f"spot={shared(PRICES)}", f"heat={shared(HEAT)}")
    baseline, cost, best = year["baseline_cost"], year["cost"], year["foresight_cost"]
    if name == "exact":
        judge = [
            sys.executable,
            shared("tools/town.py"),
            folder / "plan.json",
            shared(PRICES),
            shared(HEAT),
        ]
        verdict = subprocess.check_output(judge, text=True)
        print(f"exact: own cost {cost:.0f} EUR; town.py: {verdict.strip()}")
        cost = float(verdict.split()[5])
        compare_with_pypsa(seconds)
    share = (
        f"{(baseline - cost) / (baseline - best):.1%} of foresight's"
        if baseline > best + 1
        else "none possible"
    )
    print(f"{name}: saving {1 - cost / baseline:.3%}, {share}; error {year['forecast_mae_kw']}")
    print(f"{name}: {year['cycles_by_cause']}; at the end: {year['reasons']}")


def pypsa_seconds() -> list[float]:
    from benchmarks.common import ejby_case, silence_libraries
    from benchmarks.pypsa_peer import solve_with_pypsa

    silence_libraries()
    case = ejby_case(2500, 48)
    return [timed(lambda: solve_with_pypsa(case))[0] for _ in range(20)]


def compare_with_pypsa(seconds: float) -> None:
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    peer_s = statistics.median(pypsa_seconds())
    print(f"the year took {seconds:.0f} s and {megabytes:.0f} MB")
    print(f"that is {seconds / peer_s:.0f} PyPSA solves of {peer_s:.2f} s")


def forecasts(folder: Path, site: str, controlled: bool) -> None:
    """Observed temperature stands in for a forecast."""
    heat, prices = shared("data/heat_flensburg_2016.csv"), shared("data/prices_dk1_2016.csv")
    site = site.replace("feeds:\n", WEATHER).replace("Copenhagen", "Berlin")
    site = site if controlled else TOWNS["deaf"](site)
    year = backtest(
        folder, site, None, f"spot={prices}", f"heat={heat}:heat_mw", f"outside={heat}:temp_c"
    )[1]
    ours, naive = year["forecast_mae_kw"]["heat"], year["yesterday_mae_kw"]["heat"]
    print(f"2016, control {controlled}: {ours:.1f} kW, {ours / naive:.3f} of yesterday's")


def main(names: list[str]) -> None:
    site = shared("sites/ejby.yaml").read_text()
    for name in names or [*TOWNS, "forecast", "controlled-forecast"]:
        with tempfile.TemporaryDirectory() as folder:
            if name in TOWNS:
                savings(name, Path(folder), site)
            else:
                forecasts(Path(folder), site, controlled=name != "forecast")
        sys.stdout.flush()


if __name__ == "__main__":
    main(sys.argv[1:])
