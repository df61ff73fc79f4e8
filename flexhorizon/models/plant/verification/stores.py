"""The stores in a plan."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.plant.assets import Store
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch, Wish
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import equal, within


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for store in case.stores:
        audit.used_kw[store.node] += plan.power_kw[store.name]
        yield from _store_faults(case, plan, store)


def _store_faults(case: Case, plan: Dispatch, store: Store) -> Iterator[str]:
    power_kw, level_kwh = plan.power_kw[store.name], plan.level_kwh[store.name]
    before_kwh, hours = np.append(store.level_kwh, level_kwh[:-1]), case.horizon.hours
    kept_kwh = before_kwh * np.exp(np.log1p(-store.loss_per_h) * hours)
    name = store.name
    yield from within(f"{name}: power", power_kw, -store.discharge_limit_kw, store.charge_limit_kw)
    # From the net power alone, so a store that charges and discharges at once cannot pass.
    in_kw, out_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
    gained_kw = in_kw * store.charge_efficiency - out_kw / store.discharge_efficiency
    yield from equal(f"{name}: level", level_kwh, kept_kwh + gained_kw * hours)
    yield from within(f"{name}: level", level_kwh, 0, max(store.capacity_kwh, store.level_kwh))
    if store.reserve_kwh is not None:
        admitted_kwh = plan.unmet.get(Wish(name, "reserve"), 0.0)
        yield from within(f"{name}: reserve", level_kwh + admitted_kwh, store.reserve_kwh, np.inf)
