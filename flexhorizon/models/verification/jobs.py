"""The jobs in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import Case
from flexhorizon.models.plan import Dispatch


def job_faults(case: Case, plan: Dispatch) -> Iterator[str]:
    for job in case.workload.jobs:
        run = plan.runs.get(job.id)
        if not run:
            yield f"job {job.id}: not scheduled"
        elif job.pinned:
            if run != job.run:
                yield f"job {job.id}: moved after its start"
        elif run.start < max(job.release, case.horizon.start) or run.end > job.deadline + 1e-3:
            yield f"job {job.id}: outside its window"
        else:
            mode = job.modes[run.mode]
            if abs(run.end - run.start - mode.duration_s) > 1e-3 or run.power_kw != mode.power_kw:
                yield f"job {job.id}: not as its mode says"


def job_load_kw(case: Case, plan: Dispatch) -> Floats:
    edges, total_kw = case.horizon.edges, np.zeros(case.horizon.steps)
    for run in plan.runs.values():
        seconds = np.minimum(edges[1:], run.end) - np.maximum(edges[:-1], run.start)
        total_kw += run.power_kw * np.maximum(seconds, 0) / np.diff(edges)
    return total_kw
