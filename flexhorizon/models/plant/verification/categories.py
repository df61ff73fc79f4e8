"""The categories in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import Category
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import within
from flexhorizon.models.time.series import Series


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for category in case.categories:
        audit.used_kw[category.node] += plan.power_kw[category.name]
        yield from _category_faults(case, plan, category)


def _category_faults(case: Case, plan: Dispatch, category: Category) -> Iterator[str]:
    """First in, first out: what has been served lies between what was due a window ago and what
    will be a window on. A charge that starts outside may not stray further."""
    name, edges, load_kw = category.name, case.horizon.edges, plan.power_kw[category.name]
    scheduled, window_s = category.scheduled_kw, category.window_h * 3600
    yield from within(f"{name}: load", load_kw, 0, category.max_load_kw)
    if category.curtail_per_kwh is None and name in plan.curtailed_kw:
        yield f"{name}: curtailed without leave"
    relieved_kw = load_kw + plan.unserved_kw[name] + plan.curtailed_kw.get(name, 0.0)

    def due_kwh(offset_s: float) -> Floats:
        cuts = np.append(edges[0] - window_s - 1, edges + offset_s)
        return np.cumsum(scheduled.integrals(cuts))

    late_kwh, early_kwh = due_kwh(-window_s), due_kwh(window_s)
    start_kwh = due_kwh(0.0)[0] + category.charge_kwh
    served_kwh = np.cumsum(Series(edges, relieved_kw).integrals(edges))
    overdue_kwh = max(0.0, late_kwh[0] - start_kwh)
    yield from within(
        f"{name}: energy served",
        start_kwh + served_kwh,
        late_kwh[1:] - overdue_kwh,
        np.maximum(early_kwh[1:], start_kwh),
    )
