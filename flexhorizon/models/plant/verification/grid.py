"""The exchange with the grid in a plan."""

from collections.abc import Iterator

from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import within


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    audit.made_kw[GRID] += plan.import_kw
    lowest_kw = -case.grid.export_limit_kw - plan.overload_kw
    highest_kw = case.grid.import_limit_kw + plan.overload_kw
    yield from within("grid: import", plan.import_kw, lowest_kw, highest_kw)
