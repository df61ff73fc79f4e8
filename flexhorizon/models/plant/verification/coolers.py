"""The coolers in a plan."""

from collections.abc import Iterator

from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import within


def faults(audit: Audit) -> Iterator[str]:
    for cooler in audit.case.coolers:
        heat_kw = audit.plan.power_kw[cooler.name]
        audit.used_kw[cooler.node] += heat_kw
        yield from within(f"{cooler.name}: heat", heat_kw, 0, cooler.capacity_kw)
