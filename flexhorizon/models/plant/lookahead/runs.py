"""What it is worth that a unit is running when the horizon ends, and what a late start owes."""

import math

import numpy as np

from flexhorizon.models.arrays import Flags, Floats, compiled
from flexhorizon.models.plant.assets import Commitment, RunOutlook, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.lookahead.node import NodeOutlook, Scenarios
from flexhorizon.models.plant.merit_order.supply import flow_prices
from flexhorizon.models.plant.valuation import Valuation
from flexhorizon.models.time.horizon import Horizon


def is_slow(unit: Unit, horizon_s: float, valuation: Valuation) -> bool:
    """Whether its state at the horizon's end can bear on what it should do now."""
    if not (rules := unit.commitment) or unit.must_run:
        return False
    an_hour = valuation.typical_per_kwh * unit.available_kw.max()
    is_dear = rules.start_cost + rules.cold_extra_cost > an_hour
    return bool(is_dear or rules.min_up_s + rules.min_down_s > horizon_s / 4)


class UnitOutlook:
    """A unit's gain from running is that at the marginal prices, halfway between the plant's prices
    with it and without it. The first alone would give a marginal unit no gain at all."""

    def __init__(
        self, scenarios: Scenarios, unit: Unit, node: NodeOutlook, valuation: Valuation
    ) -> None:
        self._rules = rules = unit.commitment or Commitment()
        self._horizon = horizon = scenarios.case.horizon
        bare = NodeOutlook(scenarios.without(unit.name), unit.node, valuation)
        both = zip(scenarios.cases(), node.marginal_per_kwh, bare.marginal_per_kwh, strict=True)
        gains = np.array([sum(_gains(case, unit, one) for one in two) / 2 for case, *two in both])
        is_out = (unit.available_kw <= 0) | (unit.available_kw < rules.min_kw)
        gains[:, is_out] = 0.0
        up = max(math.ceil(rules.min_up_s / horizon.step_s), 1)
        start_cost = rules.start_cost + rules.cold_extra_cost / 2
        self._on, self._off = np.mean([_best(one, is_out, start_cost, up) for one in gains], axis=0)
        self._earned = np.append(0.0, np.cumsum(gains.mean(axis=0)))

    def at_end_of(self, horizon: Horizon) -> RunOutlook:
        def at(values: Floats, instants: Floats | float) -> Floats:
            return np.asarray(np.interp(instants, self._horizon.edges, values))

        free_at = np.maximum(horizon.edges[:-1] + self._rules.min_up_s, horizon.end)
        bound = at(self._earned, free_at) - at(self._earned, horizon.end) + at(self._on, free_at)
        on, off = at(self._on, horizon.end), at(self._off, horizon.end)
        return RunOutlook(float(on - off), (on - bound).clip(0))


def _gains(case: Case, unit: Unit, heat_per_kwh: Floats) -> Floats:
    """In each step, at its best operating point."""
    rules, prices = unit.commitment or Commitment(), flow_prices(case, unit)
    prices[:, 0] -= heat_per_kwh
    if unit.points:
        costs = np.einsum("tpk,tk->pt", unit.points.table_kw, prices)
    else:
        per_kwh = prices[:, 0] + prices[:, 1] * unit.power_per_heat
        costs = np.array([per_kwh * rules.min_kw, per_kwh * unit.available_kw])
    return np.asarray(-(costs.min(axis=0) + rules.running_per_h) * case.horizon.hours)


@compiled
def _best(gains: Floats, is_out: Flags, start_cost: float, up: int) -> Floats:
    """The most that it can earn from each edge on, if it is free and on (row 0) or off."""
    steps = gains.size
    best, earned = np.zeros((2, steps + 1)), np.append(0.0, np.cumsum(gains))
    for t in range(steps - 1, -1, -1):
        best[0, t] = best[1, t] = best[1, t + 1]
        if not is_out[t]:
            free = min(t + up, steps)
            started = earned[free] - earned[t] + best[0, free] - start_cost
            best[1, t] = max(best[1, t], started)
            best[0, t] = max(best[1, t], gains[t] + best[0, t + 1])
    return best
