"""The pipes in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import within


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for pipe in case.pipes:
        flow_kw, lowest_kw = plan.power_kw[pipe.name], -pipe.limit_kw if pipe.reversible else 0.0
        for start, end, sign in ((pipe.source, pipe.target, 1), (pipe.target, pipe.source, -1)):
            sent_kw = np.maximum(sign * flow_kw, 0)
            audit.used_kw[start] += sent_kw
            audit.made_kw[end] += sent_kw * (1 - pipe.loss)
        yield from within(f"{pipe.name}: flow", flow_kw, lowest_kw, pipe.limit_kw)
