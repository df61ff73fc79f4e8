"""`flexhorizon schedule` on generated problems, beside its peers, and on published instances."""

import argparse
import csv
import random
import statistics
import sys
from typing import Any

from benchmarks.common import shared
from benchmarks.job_runs import TOOL, run, schedule

# Jobs, links, least and most slack, and links with drain: the arguments of the generator.
HEADLINE = [(200, 100, 0, 30, 0), (200, 1000, 0, 30, 0), (200, 200, 100, 100, 0)]
TABLE_3 = [
    *((jobs, 500, 0, 30, 0) for jobs in (50, 100, 300)),
    *((200, links, 0, 30, 0) for links in (0, 500, 3000)),
    *((200, 1000, 0, 30, drains) for drains in (100, 500, 900)),
    *((200, 5000, slack, slack, 0) for slack in (25, 100)),
    *((200, 200, slack, slack, 0) for slack in (1, 25, 50)),
]
LARGE = [(2000, 2000, 0, 30, 0), (2000, 2000, 100, 100, 0)]


def gaps(shapes: list[tuple[int, ...]], options: argparse.Namespace) -> None:
    peers = {"highs": sys.executable, "cp-sat": options.peer_python}
    wins = []
    for shape in shapes:
        results = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            problem = TOOL["generate"](*shape, seed)
            results.append(ours := schedule(problem, options.seconds))
            line = f"{shape} seed {seed}: peak {ours.objective:.3f}, gap {ours.gap:.2%}, "
            line += f"{ours.seconds:.1f} s, {ours.megabytes:.0f} MB"
            if len(results) <= options.peer_seeds and not shape[4]:
                theirs = {
                    name: run(
                        [python, "-m", "benchmarks.job_peers", name], problem, options.seconds
                    )
                    for name, python in peers.items()
                }
                wins.append(all(ours.objective <= one.objective + 1e-6 for one in theirs.values()))
                for name, one in theirs.items():
                    line += f"; {name} {one.objective / ours.objective:.4f} of that peak"
            print(line, flush=True)
        print(f"{shape}: median gap {statistics.median(one.gap for one in results):.2%}\n")
    if wins:
        print(f"no worse than both peers on {sum(wins)} of {len(wins)}")


def portfolio(count: int, steps: int, supply: float, seed: int) -> dict[str, Any]:
    """Petersen's Portfolio(N, K), as Barth et al. restate it. Each job is given room to run."""
    rng, jobs = random.Random(seed), []
    for number in range(count):
        mode = {"duration": rng.randint(2, 5), "power": rng.randint(1, 4)}
        deadline = max(rng.randint(1, steps), mode["duration"])
        jobs.append({"id": str(number), "deadline": deadline, "modes": [mode]})
    return {"objective": "cost", "price": [1] * steps, "supply": [supply] * steps, "jobs": jobs}


def petersen(options: argparse.Namespace) -> None:
    for count, supply in ((25, 5), (50, 9)):
        results = [
            schedule(portfolio(count, 100, supply, seed), options.seconds) for seed in range(10)
        ]
        seconds = sorted(result.seconds for result in results)
        optimal = sum(result.status == "optimal" for result in results)
        print(
            f"Portfolio({count}, 100): {optimal} of 10 optimal; the whole command takes "
            f"{statistics.median(seconds):.1f} s in the median and {seconds[-1]:.1f} s at most"
        )


def psplib(options: argparse.Namespace) -> None:
    folder, found, wrong = shared("benchmarks/psplib"), [], 0
    with (folder / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["objective"] == "makespan"]
    for row in rows:
        path, line = folder / row["file"], row["file"]
        is_feasible = row["optimum"].isdigit()
        if is_feasible:
            at = schedule(TOOL["convert"](path, int(row["optimum"])), 20)
            found.append(at.objective < float("inf"))
            wrong += at.status == "infeasible"
            line += f": at the optimum {at.status} in {at.seconds:.1f} s"
        below = schedule(
            TOOL["convert"](path, int(row["optimum"]) - 1 if is_feasible else 300),
            options.proof_seconds,
        )
        wrong += below.objective < float("inf")
        print(
            f"{line}; {'one step below' if is_feasible else 'at any deadline'} {below.status}",
            flush=True,
        )
    print(f"{sum(found)} of {len(found)} scheduled at the optimum; {wrong} wrong answers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["headline", "table3", "large", "petersen", "psplib"])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--proof-seconds", type=float, default=20, help="below a PSPLIB optimum")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=300, help="tuning used lower ones")
    parser.add_argument("--peer-seeds", type=int, default=0, help="so many also run on the peers")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has OR-Tools")
    options = parser.parse_args()
    if shapes := {"headline": HEADLINE, "table3": TABLE_3, "large": LARGE}.get(options.suite):
        gaps(shapes, options)
    else:
        {"petersen": petersen, "psplib": psplib}[options.suite](options)


if __name__ == "__main__":
    main()
