"""Which stores to build, and how large (Frigg, 5a to 5g)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

from flexhorizon.models.milp import Limits
from flexhorizon.models.planning.dispatch import dispatch, ideal_dispatch, is_exact
from flexhorizon.models.planning.planner import WORTHWHILE_GAIN, make_plan
from flexhorizon.models.planning.signals import neutral_signals
from flexhorizon.models.plant.accounts import crude_bound
from flexhorizon.models.plant.assets import Store
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import for_least_cost, is_steered
from flexhorizon.models.plant.plan import Dispatch, Plan, relative_gap
from flexhorizon.models.plant.valuation import valuation_of

_NOTHING_KWH = 1e-3


@dataclass(frozen=True)
class Sizing:
    capacity_kwh: dict[str, float]
    investment: float
    built: Case
    plan: Plan  # With the new stores.
    without: Plan
    bound: float = -math.inf  # On the cost with any stores of any size.

    @property
    def cost(self) -> float:
        return self.plan.cost + self.investment


def size_stores(case: Case, limits: Limits) -> Sizing:
    """Size the stores that have an investment.

    Where customers respond, stores are sized both for the baseline and for the demand under the
    best signals without them. The better outcome after pricing again is kept.
    """
    candidates = {store.name: store.investment for store in case.stores if store.investment}
    nothing, bare = dict.fromkeys(candidates, 0.0), _built(case, {})
    without = make_plan(bare, limits)
    options = [Sizing(nothing, 0.0, bare, without, without)]
    valuation = valuation_of(case)
    for signals in (neutral_signals(case), without.signals)[: 2 if without.signals else 1]:
        solve = partial(
            dispatch, valuation=valuation, signals=signals, limits=limits, break_ties=False
        )
        sizes, bound = _best_sizes(case, solve)
        if sizes:
            spent = sum(
                candidates[n].fixed + candidates[n].per_kwh * kwh for n, kwh in sizes.items()
            )
            built = _built(case, sizes)
            options.append(Sizing(nothing | sizes, spent, built, make_plan(built, limits), without))
    if is_steered(case) or not is_exact(case):
        relaxed = partial(ideal_dispatch, valuation=valuation.money, limits=limits)
        _, bound = _best_sizes(for_least_cost(case), relaxed)
    best = min(options, key=lambda option: option.plan.dispatch.score + option.investment)
    bound = min(max(bound - best.plan.dispatch.breach, crude_bound(case, valuation)), best.cost)
    gap = max(best.plan.gap, relative_gap(best.cost, bound))
    optimal = best.plan.status == "optimal" and gap <= max(limits.gap, WORTHWHILE_GAIN)
    plan = replace(best.plan, gap=gap, status="optimal" if optimal else "feasible")
    return replace(best, plan=plan, bound=bound)


def _best_sizes(case: Case, solve: Callable[[Case], Dispatch]) -> tuple[dict[str, float], float]:
    """Branch on which stores to build, with each choice solved free of the fixed costs. Returns the
    best sizes, and a bound on the objective with any.

    The big-M row of 5b bounds so weakly that a MILP solver ends up trying every choice anyway, and
    takes far longer over each. Here the solution with all stores on offer bounds every choice.
    """
    existing = tuple(store for store in case.stores if not store.investment)
    fixed = {store.name: store.investment.fixed for store in case.stores if store.investment}

    def offering(names: tuple[str, ...]) -> tuple[Dispatch, dict[str, float]]:
        stores = existing + tuple(store for store in case.stores if store.name in names)
        found = solve(replace(case, stores=stores))
        return found, {n: kwh for n, kwh in found.capacity_kwh.items() if kwh > _NOTHING_KWH}

    def charge(names: Mapping[str, float] | tuple[str, ...]) -> float:
        return sum(fixed[name] for name in names)

    widest, best = offering(tuple(fixed))
    least, bound = widest.score + charge(best), widest.bound + charge(fixed)
    choices = [names for count in range(len(fixed)) for names in combinations(fixed, count)]
    for names in sorted(choices, key=charge):
        if widest.score + charge(names) >= least:
            return best, min(bound, widest.bound + charge(names))
        found, sizes = offering(names)
        bound = min(bound, found.bound + charge(names))
        if found.score + charge(sizes) < least:
            least, best = found.score + charge(sizes), sizes
    return best, bound


def _built(case: Case, sizes: Mapping[str, float]) -> Case:
    def built(store: Store) -> Store:
        return replace(
            store, capacity_kwh=sizes.get(store.name, store.capacity_kwh), investment=None
        )

    stores = (built(one) for one in case.stores if one.name in sizes or not one.investment)
    return replace(case, stores=tuple(stores))
