"""The generators in a plan."""

from collections.abc import Iterator

from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import within


def faults(audit: Audit) -> Iterator[str]:
    for generator in audit.case.generators:
        power_kw = audit.plan.power_kw[generator.name]
        audit.made_kw[generator.node] += power_kw
        yield from within(f"{generator.name}: power", power_kw, 0, generator.available_kw)
