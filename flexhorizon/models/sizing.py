"""Which stores to build, and how large (Frigg, 5a to 5g)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

from flexhorizon.models.assets import Store
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Limits
from flexhorizon.models.plan import Plan
from flexhorizon.models.planner import make_plan
from flexhorizon.models.plant.dispatch import dispatch
from flexhorizon.models.response import Signal
from flexhorizon.models.signals import neutral_signals
from flexhorizon.models.valuation import valuation_of

_NOTHING_KWH = 1e-3


@dataclass(frozen=True)
class Sizing:
    capacity_kwh: dict[str, float]
    investment: float
    built: Case
    plan: Plan  # With the new stores.
    without: Plan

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
    for signals in (neutral_signals(case), without.signals)[: 2 if without.signals else 1]:
        if sizes := _best_sizes(case, signals, limits):
            spent = sum(
                candidates[n].fixed + candidates[n].per_kwh * kwh for n, kwh in sizes.items()
            )
            built = _built(case, sizes)
            options.append(Sizing(nothing | sizes, spent, built, make_plan(built, limits), without))
    return min(options, key=lambda option: option.plan.dispatch.score + option.investment)


def _best_sizes(case: Case, signals: Mapping[str, Signal], limits: Limits) -> dict[str, float]:
    """Branch on which stores to build, with each choice solved free of the fixed costs.

    The big-M row of 5b bounds so weakly that a MILP solver ends up trying every choice anyway, and
    takes far longer over each. Here the solution with all stores on offer bounds every choice.
    """
    valuation = valuation_of(case)
    existing = tuple(store for store in case.stores if not store.investment)
    fixed = {store.name: store.investment.fixed for store in case.stores if store.investment}

    def solve(offered: tuple[str, ...]) -> tuple[float, dict[str, float]]:
        stores = existing + tuple(store for store in case.stores if store.name in offered)
        found = dispatch(replace(case, stores=stores), valuation, signals, limits, break_ties=False)
        return found.score, {n: kwh for n, kwh in found.capacity_kwh.items() if kwh > _NOTHING_KWH}

    def charge(names: Mapping[str, float] | tuple[str, ...]) -> float:
        return sum(fixed[name] for name in names)

    floor, sizes = solve(tuple(fixed))
    least, best = floor + charge(sizes), sizes
    choices = [names for count in range(len(fixed)) for names in combinations(fixed, count)]
    for names in sorted(choices, key=charge):
        if floor + charge(names) >= least:
            break
        score, sizes = solve(names)
        if score + charge(sizes) < least:
            least, best = score + charge(sizes), sizes
    return best


def _built(case: Case, sizes: Mapping[str, float]) -> Case:
    def built(store: Store) -> Store:
        return replace(
            store, capacity_kwh=sizes.get(store.name, store.capacity_kwh), investment=None
        )

    stores = (built(one) for one in case.stores if one.name in sizes or not one.investment)
    return replace(case, stores=tuple(stores))
