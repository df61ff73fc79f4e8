"""What ten times the meters, categories, sites or horizon costs, without integer decisions.

Each size runs five times, in turn with the other and in a process of its own. Memory is the growth
of its peak beyond a warmed-up start.
"""

import asyncio
import multiprocessing
import resource
import time

import numpy as np

from flexhorizon.adapters.mqtt import inbox
from flexhorizon.adapters.workers.planners import warm_up
from tests.support.sites import HOUR, MONDAY, Bench, intervals

BASE = {"meters": 1000, "categories": 5, "sites": 5, "horizon": 96}


def site(categories: int, steps: int) -> str:
    lines = [
        "site: s",
        "step: 15min",
        f"horizon: {15 * steps} min",
        "solver: {time_limit: 10 min}",
        "feeds:",
    ]
    lines += ["  spot: {kind: price, topic: prices, unit: EUR/MWh}"]
    lines += [f"  m{i}: {{kind: power, topic: m/{i}/+, unit: kW}}" for i in range(categories)]
    lines += [f"grid: {{price: spot, import_limit: {20 * categories} MW}}", "categories:"]
    lines += [
        f"  c{i}: {{meter: m{i}, window: {1 + i % 5} h, max_load: 40 MW}}"
        for i in range(categories)
    ]
    return "\n".join(lines)


def measure(what: str, size: int) -> tuple[float, float]:
    """Seconds and megabytes for three cycles, with their readings."""
    sizes = {"meters": 1, "categories": 1 if what == "meters" else 5, "sites": 1, "horizon": 96} | {
        what: size
    }
    prices = intervals(MONDAY, np.random.default_rng(0).uniform(0, 90, 300).tolist(), HOUR)

    def work(meters: int, categories: int, sites: int, horizon: int) -> None:
        benches = [Bench(site(categories, horizon)) for _ in range(sites)]
        for bench in benches:
            bench.send("prices", prices)
            for minute in range(15):
                for category in range(categories):
                    for meter in range(meters):
                        bench.send(f"m/{category}/{meter}", b"%f" % (10_000 / meters))
                bench.wait(60)
                if minute % 5 == 4:
                    assert asyncio.run(bench.cycle())
            assert not bench.inbox.refused

    inbox.BURST = 10**9  # The limit on the rate goes by real time, and this runs faster.
    warm_up()
    work(1, 1, 1, 4)
    before_kb, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    work(**sizes)
    return time.process_time() - began, (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb
    ) / 1024


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for what, size in BASE.items():
            turns = [[pool.apply(measure, (what, n)) for n in (size, 10 * size)] for _ in range(5)]
            (small_s, small_mb), (big_s, big_mb) = np.median(turns, axis=0)
            print(f"{what}, {size} to {10 * size}:")
            print(f"  {small_s:.2f} to {big_s:.2f} s, {big_s / small_s:.1f} times")
            print(f"  {small_mb:.1f} to {big_mb:.1f} MB, {big_mb / max(small_mb, 0.1):.1f} times")


if __name__ == "__main__":
    main()
