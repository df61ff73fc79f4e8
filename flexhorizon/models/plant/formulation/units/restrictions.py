"""Quotas and interlocks. Only a hold, or a run that cannot be ended yet, breaks them."""

import numpy as np

from flexhorizon.models.plant.assets import Quota, Unit
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.formulation.parts import Interlock
from flexhorizon.models.plant.plan import Account, Wish

QUOTA_FACTOR, INTERLOCK_FACTOR = 2.0, 10.0  # Of the shortfall price: load is shed before either.


def keep_quota(model: Formulation, name: str, quota: Quota) -> None:
    used_kw, hours = (model.fuel if quota.of_fuel else model.power)[name], model.horizon.hours
    rows = model.add_rows(len(quota.left_kwh), upper=np.array(quota.left_kwh))
    model.add_terms(rows[quota.periods], used_kw, hours)
    model.add_terms(rows[quota.periods], model.allow_unmet(Wish(name, "quota"), QUOTA_FACTOR), -1.0)
    # Where it makes no difference, a quota is used at a stretch, and not put off for ever.
    model.avoid(used_kw, model.tie_per_kwh * hours * np.linspace(0, 1, hours.size))
    if quota.paced_kwh < quota.left_kwh[-1]:
        borrowed_kwh, last = model.add_columns(1), quota.periods == quota.periods[-1]
        row = model.add_rows(1, (borrowed_kwh, -1), upper=quota.paced_kwh)
        model.add_terms(row, used_kw[last], hours[last])
        money, whole = model.valuation.money.borrowing_per_kwh, model.valuation.borrowing_per_kwh
        model.add_cost(Account.CARRY_OVER, borrowed_kwh, money)
        model.add_cost(Account.STEERING, borrowed_kwh, whole - money)
    model.quota_rows = np.append(model.quota_rows, model.rows_since(int(rows[0])))


def keep_interlocks(model: Formulation, unit: Unit) -> None:
    size_kw = max(unit.largest_flow_kw(model.horizon), 1.0)
    for other, barred in unit.interlocks:
        wish = Wish(unit.name, "interlock", other)
        unmet_kw = model.allow_unmet(wish, INTERLOCK_FACTOR * model.horizon.hours)
        rows = model.per_step_rows(
            (model.running[unit.name], size_kw),
            (model.running[other], size_kw if barred else -size_kw),
            (unmet_kw, -1),
            upper=size_kw * barred,
        )
        model.interlocks.append(Interlock(unit.name, other, barred, unmet_kw, size_kw, rows))
