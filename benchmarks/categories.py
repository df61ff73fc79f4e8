"""The `plan` command for 100 and for 1,000 unlike categories under one grid limit.

    python -m benchmarks.categories [HOURS]

The loads and prices are generated, and are columns of one CSV file. The limit binds in the cheap
hours. The released version, if FLEXHORIZON_BASELINE names its folder, runs in turn.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import command, versions
from flexhorizon.controller.formatting import utc
from tests.support.sites import MONDAY


def write_fleet(folder: Path, count: int, hours: int) -> list[str]:
    """Returns the command's arguments."""
    random, t = np.random.default_rng(0), np.arange(hours)
    columns = {"spot": 60 + 40 * np.sin(t * np.pi / 12) + random.normal(0, 10, hours)}
    feeds, categories = ["  spot: {kind: price, unit: EUR/MWh}"], []
    for name in (f"c{i}" for i in range(count)):
        daily = 0.4 * np.sin(t * np.pi / 12 + random.uniform(0, 6))
        load_kw = random.uniform(20, 200) * (1 + daily + random.normal(0, 0.1, hours)).clip(0)
        window_h, most_kw = random.integers(1, 7), load_kw.max() * random.uniform(1.3, 3)
        columns[f"m{name}"] = load_kw
        feeds.append(f"  m{name}: {{kind: power, unit: kW}}")
        categories.append(
            f"  {name}: {{meter: m{name}, window: {window_h} h, max_load: {most_kw:.1f} kW}}"
        )
    limit_kw = 1.25 * np.sum(list(columns.values())[1:], axis=0).max()
    grid = f"grid: {{price: spot, import_limit: {limit_kw:.0f} kW}}"
    site = ["site: fleet", "step: 1h", "feeds:", *feeds, grid, "categories:", *categories]
    (folder / "site.yaml").write_text("\n".join(site))
    rows = [[utc(MONDAY + 3600 * i), *(f"{one[i]:.2f}" for one in columns.values())] for i in t]
    (folder / "series.csv").write_text("\n".join(map(",".join, [["time", *columns], *rows])))
    series = [f"--series={name}={folder / 'series.csv'}:{name}" for name in columns]
    return ["plan", str(folder / "site.yaml"), *series, "--json"]


def main(hours: int = 168) -> None:
    for version, source in versions().items():
        seconds = []
        for count in (10, 100, 1000):  # The first only fills the caches.
            with tempfile.TemporaryDirectory() as folder:
                run = command(source, *write_fleet(Path(folder), count, hours))
            seconds.append(run.seconds)
            plan = json.loads(run.printed)
            figures = f"{run.seconds:.1f} s, {run.peak_mb:.0f} MB, {plan['cost']:.2f} EUR"
            print(f"{version}, {count} categories: {figures}, {plan['solver_status']}", flush=True)
        print(f"{version}: 1,000 take {seconds[2] / seconds[1]:.1f} times as long as 100")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
