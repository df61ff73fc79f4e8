"""The jobs in a plan."""

from collections.abc import Iterator

from flexhorizon.models.jobs.verification import mean_load, workload_faults
from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.verification.audit import Audit


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    audit.used_kw[GRID] += mean_load(plan.runs.values(), case.horizon.edges)
    yield from workload_faults(case.workload, plan.runs, case.horizon.start)
