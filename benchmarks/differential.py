"""`plan` beside a textbook model, and `schedule` with stores beside a solve with no start.

    python -m benchmarks.differential plan|schedule|command [COUNT [FIRST_SEED]]

`schedule` takes that command's two strategies in turn, in this process. `command` starts the
command itself for each problem.
"""

import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.support.commands import FLEXHORIZON
from tests.support.differential import (
    plan_disagreements,
    problem_with_stores,
    schedule_disagreements,
    searched,
)
from tests.support.plants import varied_plant


def plan(seed: int) -> tuple[str, list[str]]:
    found, disagreements = plan_disagreements(varied_plant(seed))
    kept = not (found.dispatch.shortfall_cost + found.dispatch.breach > 1e-3)
    return found.status + ("" if kept else ", with a limit that cannot be kept"), disagreements


def schedule(seed: int) -> tuple[str, list[str]]:
    problem = problem_with_stores(seed)
    objective, bound = searched(problem)
    outcome = "solved" if objective < math.inf else "no schedule"
    return outcome, schedule_disagreements(problem, objective, bound)


def command(seed: int) -> tuple[str, list[str]]:
    problem = problem_with_stores(seed)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "problem.json").write_text(json.dumps(problem))
        done = subprocess.run([*FLEXHORIZON, "schedule", path, "--json"], capture_output=True)
    answer = json.loads(done.stdout)
    objective, bound = (
        math.inf if answer.get(k) is None else answer[k] for k in ("objective", "bound")
    )
    return answer["status"], schedule_disagreements(problem, objective, bound)


def main(what: str, count: str = "1000", first: str = "0") -> None:
    compare, outcomes, wrong = (
        {"plan": plan, "schedule": schedule, "command": command}[what],
        Counter[str](),
        0,
    )
    for seed in range(int(first), int(first) + int(count)):
        outcome, disagreements = compare(seed)
        outcomes[outcome] += 1
        wrong += bool(disagreements)
        for text in disagreements:
            print(f"seed {seed}: {text}", flush=True)
    print("; ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common()))
    print(f"{wrong} of {count} disagree")
    sys.exit(int(wrong > 0))


if __name__ == "__main__":
    main(*sys.argv[1:])
