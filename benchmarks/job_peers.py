"""Peers for generated peak problems without drain: `python job_peers.py cp-sat|highs SECONDS FILE`.

Each imports its solver only when it runs, as OR-Tools and highspy cannot share a process.
"""

import json
import sys
from pathlib import Path
from typing import Any

SCALE = 1000  # Generated powers have three decimals.


def cp_sat(problem: dict[str, Any], seconds: float) -> tuple[dict[str, int], float | None]:
    """Intervals under one cumulative constraint, on two workers."""
    from ortools.sat.python import cp_model

    model, jobs = cp_model.CpModel(), problem["jobs"]
    length = {job["id"]: job["modes"][0]["duration"] for job in jobs}
    start = {
        job["id"]: model.new_int_var(job["release"], job["deadline"] - length[job["id"]], "")
        for job in jobs
    }
    for job in jobs:
        for link in job["after"]:
            model.add(start[job["id"]] >= start[link["job"]] + length[link["job"]])
    powers = [round(SCALE * job["modes"][0]["power"]) for job in jobs]
    peak = model.new_int_var(0, sum(powers), "")
    intervals = [model.new_fixed_size_interval_var(start[name], length[name], "") for name in start]
    model.add_cumulative(intervals, powers, peak)
    model.minimize(peak)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return {}, None
    return {
        name: solver.value(one) for name, one in start.items()
    }, solver.best_objective_bound / SCALE


def highs(problem: dict[str, Any], seconds: float) -> tuple[dict[str, int], float | None]:
    """The project's own MILP, with no start and no search beside it."""
    from flexhorizon.adapters.files.job_problem import parse_problem
    from flexhorizon.models.jobs.formulation.assembly import Choices
    from flexhorizon.models.jobs.offline.milp import JobMilp
    from flexhorizon.models.milp import Limits, NoSolutionError

    parsed = parse_problem(problem)
    program = JobMilp(parsed, Choices.of(parsed.workload, parsed.horizon))
    try:
        solution = program.solve(Limits(seconds))
    except NoSolutionError:
        return {}, None
    runs = program.read(solution.values).runs
    return {name: round(run.start) for name, run in runs.items()}, solution.bound


def main(peer: str, seconds: str, path: str) -> None:
    problem = json.loads(Path(path).read_text())
    starts, bound = {"cp-sat": cp_sat, "highs": highs}[peer](problem, float(seconds))
    length = {job["id"]: job["modes"][0]["duration"] for job in problem["jobs"]}
    runs = [
        {"id": name, "start": t, "end": t + length[name], "mode": 0} for name, t in starts.items()
    ]
    print(json.dumps({"status": "feasible" if runs else "unknown", "bound": bound, "jobs": runs}))


if __name__ == "__main__":
    main(*sys.argv[1:])
