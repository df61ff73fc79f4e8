"""What the job benchmarks share: the reference tool, and the command as a user runs it."""

import json
import runpy
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.common import shared

TOOL = runpy.run_path(str(shared("tools/jobs.py")))


@dataclass(frozen=True)
class Result:
    status: str
    objective: float  # As the independent checker finds it; infinite without a schedule.
    bound: float | None
    seconds: float
    megabytes: float  # The largest sum of resident memory over the processes; 0 without /proc.

    @property
    def gap(self) -> float:
        """As the paper has it: 1 - bound / objective, and 1 if either is missing."""
        return 1.0 if self.bound is None else 1 - self.bound / self.objective


def schedule(problem: dict[str, Any], seconds: float, checkout: Path | None = None) -> Result:
    command = [sys.executable, "-m", "flexhorizon", "schedule", "--json", "--time-limit"]
    return run(command, problem, seconds, checkout)


def run(
    command: list[str], problem: dict[str, Any], seconds: float, checkout: Path | None = None
) -> Result:
    """Run `command SECONDS FILE`, and check the schedule that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "problem.json"), Path(folder, "schedule.json")
        given.write_text(json.dumps(problem))
        began, megabytes = time.perf_counter(), 0.0
        with answer.open("w") as out:
            process = subprocess.Popen(
                [*command, str(seconds), given], stdout=out, stderr=subprocess.DEVNULL, cwd=checkout
            )
            while process.poll() is None:
                megabytes = max(megabytes, _resident_mb(process.pid))
                time.sleep(0.05)
        took_s, document = time.perf_counter() - began, json.loads(answer.read_text())
    objective = document["objective"] if document["jobs"] else float("inf")
    if document["jobs"] and not any(job.get("interruptible") for job in problem["jobs"]):
        objective = TOOL["check"](problem, document)  # It knows no pauses.
    return Result(document["status"], objective, document["bound"], took_s, megabytes)


def _resident_mb(pid: int | str) -> float:
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return pages * 4096 / 1e6 + sum(map(_resident_mb, children))
