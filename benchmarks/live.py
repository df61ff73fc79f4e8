"""The real program under load, through Mosquitto, with state files.

python -m benchmarks.live large [MINUTES]     10,000 meters, 50 categories, 10 units, 200 jobs
python -m benchmarks.live many [SITES]        sites of Ejby's size, each cycling once a minute
"""

import json
import random
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from flexhorizon.adapters.mqtt.broker import free_port
from tests.support.brokers import Mosquitto, Watcher, eventually
from tests.support.commands import metric, running
from tests.support.faults import children_of
from tests.support.sites import DAY, HOUR, TOWN, intervals, job, readings

CATEGORIES, METERS_EACH, JOBS = 50, 200, 200


def large_site(categories: int) -> str:
    lines = ["site: big", "step: 15min", "horizon: 48h", "cycle: 60s", "feeds:"]
    lines += ["  spot: {kind: price, topic: prices, unit: EUR/MWh}"]
    lines += ["  heat: {kind: power, topic: meters/heat, unit: MW}"]
    lines += [f"  m{i}: {{kind: power, topic: m/{i}/+, unit: W}}" for i in range(categories)]
    lines += ["grid: {price: spot, import_limit: 22 MW}", "units:"]
    lines += [
        f"  u{i}: {{heat: 1 MW, cost: {45 + 2 * i} EUR/MWh, power_per_heat: {i / 10 - 0.2:.1f}}}"
        for i in range(10)
    ]
    lines += [
        "stores:",
        "  tank: {capacity: 10 MWh}",
        TOWN[TOWN.index("demands") :].rstrip(),
        "categories:",
    ]
    lines += [
        f"  c{i}: {{meter: m{i}, window: {1 + i % 6} h, max_load: 600 kW}}"
        for i in range(categories)
    ]
    return "\n".join([*lines, ""])


def prices(step_s: int, seed: int) -> list[dict]:
    start, noise = time.time() // HOUR * HOUR, random.Random(seed)
    hours = np.arange(0, 50, step_s / HOUR)
    return intervals(
        start, [round(40 + 25 * np.sin(h / 2) + noise.gauss(0, 2), 2) for h in hours], step_s
    )


class Usage:
    """The peak memory and the processor time of a process and its children."""

    def __init__(self, pid: int) -> None:
        self._pid, self.peak_mb, self.seconds = pid, 0.0, {}
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        try:
            while True:
                total_kb = 0
                for pid in (self._pid, *children_of(self._pid)):
                    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
                    total_kb += int(rollup.partition("Pss:")[2].split()[0])
                    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
                    self.seconds[pid] = sum(map(int, ticks)) / 100
                self.peak_mb = max(self.peak_mb, total_kb / 1024)
                time.sleep(1)
        except (OSError, IndexError):
            return


@contextmanager
def operating(sites: dict[str, str], *topics: str) -> Iterator[tuple[Watcher, dict, Usage, int]]:
    """Also yields when each payload came, by topic."""
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name), "allow_anonymous true\nmax_queued_messages 0") as broker,
    ):
        folder, http, heard = Path(name), free_port(), defaultdict(list)
        (folder / "sites").mkdir()
        for site, text in sites.items():
            (folder / f"sites/{site}.yaml").write_text(
                f"{text}mqtt: {{port: {broker.port}}}\nstate: {folder}/{site}.db\n"
            )
        target = folder / "sites" if len(sites) > 1 else next((folder / "sites").iterdir())
        with (
            Watcher(broker.port, "none", *topics) as watcher,
            running(folder / "log", "run", target, f"--http-port={http}") as process,
        ):
            watcher.client.on_message = lambda _, __, m: heard[m.topic].append(
                (time.monotonic(), m.payload)
            )
            yield watcher, heard, Usage(process.pid), http
            (folder / "log").write_text("")


def large(minutes: int = 4, categories: int = CATEGORIES) -> None:
    setpoint, plan, status = (
        f"flexhorizon/big/{name}" for name in ("setpoint/u0", "plan", "status")
    )
    with operating({"big": large_site(categories)}, setpoint, plan, status) as (
        watcher,
        heard,
        usage,
        http,
    ):

        def read_meters() -> None:
            """Every meter once a minute, evenly spread."""
            while watcher.client.is_connected():
                for meter in range(METERS_EACH):
                    for category in range(categories):
                        watcher.client.publish(f"m/{category}/{meter}", 800 + 9 * category + meter)
                    watcher.client.publish("meters/heat", 3)
                    time.sleep(60 / METERS_EACH)

        eventually(lambda: heard[status], "the status")
        watcher.send("prices", prices(900, 0), retain=True)
        threading.Thread(target=read_meters, daemon=True).start()
        now, noise = time.time(), random.Random(1)
        for i in range(JOBS * categories // CATEGORIES):
            release = now + noise.uniform(1, 30) * HOUR
            order = job(
                f"j{i}",
                release,
                release + noise.uniform(6, 16) * HOUR,
                f"{noise.randint(1, 4)}h",
                f"{noise.randint(20, 200)} kW",
            )
            watcher.send("flexhorizon/big/jobs/submit", order)
        eventually(
            lambda: metric(http, "jobs", state="accepted") == JOBS * categories // CATEGORIES,
            "the jobs",
            600,
        )
        time.sleep(60)
        began, latencies_s = time.monotonic(), []
        while time.monotonic() < began + 60 * minutes:
            news, sent = prices(900, len(latencies_s) + 1), time.monotonic()
            watcher.send("prices", news)
            eventually(
                lambda news=news: (
                    json.loads(heard[plan][-1][1])["price_per_mwh"][-40]
                    in {p["value"] for p in news[140:170]}
                    and heard[plan][-1][0] > sent
                ),
                "the plan",
                300,
            )
            latencies_s.append(heard[setpoint][-1][0] - sent)
            time.sleep(noise.uniform(2, 8))
        plans = [(when, json.loads(payload)) for when, payload in heard[plan] if when > began]
        longest_s = max(b[0] - a[0] for a, b in pairwise(plans))
        print(
            f"{categories * METERS_EACH} meters, {categories} categories, {len(plans[-1][1]['jobs'])} jobs: {len(plans)} plans, at most {longest_s:.0f} s apart"
        )
        print(
            f"  fallbacks {metric(http, 'cycles_total', outcome='failed'):.0f}, refused {metric(http, 'messages_total', outcome='refused'):.0f}, worst gap {max(p['gap'] for _, p in plans):.3%}, peak {usage.peak_mb:.0f} MB"
        )
        print(
            "  price to setpoint: median {:.1f} s, 99th percentile {:.1f} s".format(
                *np.percentile(latencies_s, [50, 99])
            ),
            f"of {len(latencies_s)}",
        )
        _print_stages(http)


def many(count: int = 500, minutes: int = 3) -> None:
    text = TOWN.replace("horizon: 12h", "horizon: 48h\ncycle: 1min")
    sites = {f"s{i}": text.replace("site: town", f"site: s{i}") for i in range(count)}
    with operating(sites, "flexhorizon/+/setpoint/chp") as (watcher, heard, usage, http):
        watcher.send("prices", prices(HOUR, 0), retain=True)
        history = [2 + 0.4 * np.sin(h / 3.82) for h in range(28 * 24)]
        watcher.send("meters/heat", readings(time.time() - 28 * DAY + HOUR, history), retain=True)
        eventually(lambda: len(heard) == count, "every site", 600)
        time.sleep(30)
        began, before_s = time.monotonic(), sum(usage.seconds.values())
        for _ in range(minutes):
            watcher.send("meters/heat", 2.0)
            time.sleep(60)
        busy_s = (sum(usage.seconds.values()) - before_s) / minutes
        cycles = [sum(when > began for when, _ in times) for times in heard.values()]
        pauses_s = [
            b[0] - a[0] for times in heard.values() for a, b in pairwise(times) if b[0] > began
        ]
        print(
            f"{count} sites: each cycled at least {min(cycles)} times in {minutes} minutes, at most {max(pauses_s):.1f} s apart"
        )
        print(
            f"  {busy_s:.1f} CPU-seconds a minute, {1000 * busy_s / count:.0f} ms a site; peak {usage.peak_mb:.0f} MB"
        )
        _print_stages(http)


def _print_stages(http: int) -> None:
    stages = (
        "snapshot",
        "solve",
        "admission",
        "bound",
        "pricing",
        "dispatch",
        "baseline",
        "commit",
        "store",
        "publish",
        "record",
    )
    means = {
        s: metric(http, "cycle_stage_seconds_sum", stage=s)
        / metric(http, "cycle_stage_seconds_count", stage=s)
        for s in stages
    }
    print("  mean seconds: " + ", ".join(f"{stage} {mean:.3f}" for stage, mean in means.items()))


if __name__ == "__main__":
    {"large": large, "many": many}[sys.argv[1]](*map(int, sys.argv[2:]))
