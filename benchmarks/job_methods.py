"""What each method of `flexhorizon schedule` is worth: the same problems, with it left out.

    python -m benchmarks.job_methods [--seconds S] [--seeds N] [--sets NAME...] [--without NAME...]

A method is left out of a copy of the package, by a line at the end of one module.
"""

import argparse
import csv
import math
import random
import shutil
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import flexhorizon
from benchmarks.common import shared
from benchmarks.job_runs import TOOL, Result, schedule

Problem = dict[str, Any]

METHODS = {
    "milp": ("strategies", "_solve = lambda *_: None"),
    "local-search": (
        "portfolio",
        "Portfolio._move = lambda *_: None; LocalSearch.has_slowed = True",
    ),
    "beam-search": ("portfolio", "Packing.of = lambda *_: None"),
    "clause-learning": ("portfolio", "Portfolio._learner = lambda _: None"),
    "neighbourhoods": ("neighbourhoods", "NeighbourhoodSearch.run = lambda *_: None"),
}


def for_least_cost(seed: int) -> Problem:
    """Linked jobs against prices that swing, with some supply of the site's own."""
    problem, rng = TOOL["generate"](200, 100, 0, 30, 0, seed), random.Random(seed)
    steps = range(max(job["deadline"] for job in problem["jobs"]))
    energy = sum(job["modes"][0]["duration"] * job["modes"][0]["power"] for job in problem["jobs"])
    price = [round(50 + 30 * math.sin(t / 4) + rng.gauss(0, 5), 1) for t in steps]
    return problem | {
        "objective": "cost",
        "price": price,
        "supply": [energy / len(steps)] * len(steps),
    }


def with_pauses(seed: int) -> Problem:
    """The same, where every fourth job can be interrupted."""
    problem = for_least_cost(seed)
    for job in problem["jobs"][::4]:
        job["interruptible"] = True
    return problem


def at_its_optimum(seed: int) -> Problem:
    """A PSPLIB instance with its published optimum as the deadline."""
    folder = shared("benchmarks/psplib")
    with (folder / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["objective"] == "makespan"]
    row = random.Random(seed).choice([row for row in rows if row["optimum"].isdigit()])
    return TOOL["convert"](folder / row["file"], int(row["optimum"]))


SETS: dict[str, Callable[[int], Problem]] = {
    "few-links": lambda seed: TOOL["generate"](200, 100, 0, 30, 0, seed),
    "many-links": lambda seed: TOOL["generate"](200, 1000, 0, 30, 0, seed),
    "much-slack": lambda seed: TOOL["generate"](200, 200, 100, 100, 0, seed),
    "cost": for_least_cost,
    "pauses": with_pauses,
    "psplib": at_its_optimum,
}


def without(method: str, folder: Path) -> Path:
    package = shutil.copytree(Path(flexhorizon.__file__).parent, folder / method / "flexhorizon")
    module, line = METHODS[method]
    with (package / "models/jobs/search" / f"{module}.py").open("a") as file:
        file.write(f"{line}\n")
    return package.parent


def compared(results: list[Result], whole: list[Result]) -> str:
    found = [one for one in results if one.objective < math.inf]
    pairs = zip(results, whole, strict=True)
    rises = [f"{one.objective / own.objective - 1:+.2%}" for one, own in pairs if own.objective]
    gaps = [f"mean gap {statistics.mean(one.gap for one in results):.2%}"] if rises else []
    longest_s = max(one.seconds for one in results)
    return ", ".join([f"{len(found)} found within {longest_s:.0f} s", *rises, *gaps])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--without", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    schedule(SETS["few-links"](0), 25)  # This fills the compiler's cache, which is copied too.
    with tempfile.TemporaryDirectory() as folder:
        checkouts = {method: without(method, Path(folder)) for method in options.without}
        for name in options.sets:
            problems = [SETS[name](seed) for seed in range(300, 300 + options.seeds)]
            whole = [schedule(problem, options.seconds) for problem in problems]
            print(f"{name}, with all: {compared(whole, whole)}", flush=True)
            for method, checkout in checkouts.items():
                results = [schedule(problem, options.seconds, checkout) for problem in problems]
                print(f"  without {method}: {compared(results, whole)}", flush=True)


if __name__ == "__main__":
    main()
