"""What control is worth: a plan's saving against the merit order, and what brings it."""

from dataclasses import replace

import numpy as np

from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.planning.dispatch import baseline_dispatch
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.supply import heat_cost_per_kwh
from flexhorizon.models.plant.objectives import for_least_cost
from flexhorizon.models.plant.plan import Dispatch, Plan, Worth
from flexhorizon.models.plant.valuation import Valuation
from flexhorizon.models.time.stopwatch import Stopwatch

KINDS = "stores", "customers", "categories", "jobs"
UNSERVED = "unserved_load"  # Under limits that the merit order is not held to.


def flexible_kinds(case: Case) -> list[str]:
    """Those that the case has, in the order in which they are added to the merit order."""
    responds = any(demand.response for demand in case.demands)
    present = case.stores, responds, case.categories, case.workload
    return [kind for kind, has in zip(KINDS, present, strict=True) if has]


def worth_of(
    case: Case, valuation: Valuation, plan: Plan, limits: Limits, *, executed: bool = False
) -> Worth | None:
    """Each kind is worth what it saves on top of those before it. None if time runs out.

    If the plan was `executed`, its stores had no foresight, so they keep their flows throughout.
    """
    watch, kinds, done = Stopwatch(limits.seconds), flexible_kinds(case), plan.dispatch
    orders_kw = {store.name: done.power_kw[store.name] for store in case.stores if executed}

    def cost_with(kind: str) -> float:
        if kind == "stores" and not executed:
            return plan.baseline_cost
        signals = plan.signals if kind != "stores" else {}
        moved, share = done if kind == "categories" else None, replace(limits, seconds=watch.left_s)
        return baseline_dispatch(case, valuation, share, signals, moved, orders_kw).cost

    try:
        bare, first, lacking_kwh = _merit_order(case, valuation, plan.baseline, limits)
        costs = [first, *map(cost_with, kinds[:-1]), plan.cost - plan.extra_shortfall_cost]
    except NoSolutionError:
        return None
    parts = dict(zip(kinds or ["units"], (-np.diff(costs)).tolist(), strict=True))
    if plan.extra_shortfall_cost > 1e-6:
        parts[UNSERVED] = -plan.extra_shortfall_cost
    return Worth(bare, first, parts, lacking_kwh)


def _merit_order(
    case: Case, valuation: Valuation, baseline: Dispatch, limits: Limits
) -> tuple[Dispatch, float, float]:
    """With its cost, and the heat that only the stores can supply, at no shortfall price.

    Where start costs or minimum times rule out a pure merit order, they are kept in the cheapest
    way. So the saving is the least that any rule of operation without the stores would show.
    """
    if not case.stores:
        return baseline, baseline.cost, 0.0
    bare = baseline_dispatch(
        replace(case, stores=()), valuation, replace(limits, seconds=limits.seconds * 0.7)
    )
    lacking_cost = max(bare.shortfall_cost - baseline.shortfall_cost, 0.0)
    lacking_kwh = lacking_cost / valuation.money.shortfall_per_kwh
    prices = (heat_cost_per_kwh(for_least_cost(case), unit).max() for unit in case.units)
    dearest = max(max(prices, default=0.0), valuation.money.typical_per_kwh)
    cost = bare.cost - lacking_cost + dearest * lacking_kwh
    unproved = 0.0 if bare.finished else bare.score - bare.bound
    return bare, cost - min(unproved, max(cost - baseline.cost, 0.0)), lacking_kwh
