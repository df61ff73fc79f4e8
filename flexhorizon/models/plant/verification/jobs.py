"""The jobs in a plan. The checks themselves also serve problems in whole steps."""

from collections.abc import Iterator

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.verification import mean_load, workload_faults
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch


def job_faults(case: Case, plan: Dispatch) -> Iterator[str]:
    return workload_faults(case.workload, plan.runs, case.horizon.start)


def job_load_kw(case: Case, plan: Dispatch) -> Floats:
    return mean_load(plan.runs.values(), case.horizon.edges)
