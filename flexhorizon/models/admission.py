"""Which new jobs fit. A job that was promised, or load that is due, never gives way to one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flexhorizon.models.case import Case
from flexhorizon.models.jobs import Job, Workload
from flexhorizon.models.milp import NoSolutionError
from flexhorizon.models.plan import Dispatch

_TOLERANCE = 1e-3  # kW or kWh


def admit(case: Case, solve: Callable[[Case], Dispatch]) -> tuple[Case, dict[str, str]]:
    """The case without the new jobs that do not fit, and the reason for each. First come first."""
    accepted = [job for job in case.workload.jobs if job.run]
    refusals = {
        job.id: "no mode can run between its release and its deadline within the planning horizon"
        for job in case.workload.jobs
        if not job.options(case.horizon)
    }
    accepted = [job for job in accepted if job.id not in refusals]
    new = [job for job in case.workload.jobs if not job.run and job.id not in refusals]
    before = solve(replace(case, workload=Workload(tuple(accepted)))) if new else None

    def try_together(jobs: list[Job], before: Dispatch) -> None:
        """Take all of them if they fit; otherwise halve, so that a crowd costs few solves."""
        trial = replace(case, workload=Workload((*accepted, *jobs)))
        try:
            conflict = _conflict(trial, jobs[0], before, solve(trial))
        except NoSolutionError as error:
            conflict = f"no schedule with it was found in the time allowed ({error})"
        if not conflict:
            accepted.extend(jobs)
        elif len(jobs) == 1:
            refusals[jobs[0].id] = conflict
        else:
            try_together(jobs[: len(jobs) // 2], before)
            try_together(jobs[len(jobs) // 2 :], before)

    if before:
        try_together(new, before)
    return replace(case, workload=Workload(tuple(accepted))), refusals


def _conflict(case: Case, job: Job, before: Dispatch, after: Dispatch) -> str | None:
    hours = case.horizon.hours
    if (after.overload_kw - before.overload_kw) @ hours > _TOLERANCE:
        return _describe_overload(case, job, after)
    missing_kwh = {
        name: float((unserved_kw - before.unserved_kw[name]) @ hours)
        for name, unserved_kw in after.unserved_kw.items()
    }
    if (total_kwh := sum(missing_kwh.values())) > _TOLERANCE:
        names = ", ".join(name for name, kwh in missing_kwh.items() if kwh > 0)
        return f"the grid limit would leave {total_kwh:.4g} kWh of {names} unserved"
    return None


def _describe_overload(case: Case, job: Job, trial: Dispatch) -> str:
    if trial.runs[job.id].power_kw >= 0:
        limit = f"import limit of {case.grid.import_limit_kw:g} kW"
    else:
        limit = f"export limit of {case.grid.export_limit_kw:g} kW"
    overloaded = trial.overload_kw > _TOLERANCE
    rivals = [
        name
        for name, run in trial.runs.items()
        if name != job.id and np.any(run.mean_kw(case.horizon)[overloaded])
    ]
    beside = f", beside {', '.join(rivals[:5])}" if rivals else ""
    excess = f"{trial.overload_kw.max():.4g} kW"
    return f"every start exceeds the grid's {limit} (at best by {excess}{beside})"
