"""The best use of one store over a long time, for every price of its energy at once.

The cost to go is convex in the level, so it is enough to know, for each price, the level at which
one more kWh is worth that price. A step earlier, that level is lower by what the store would take
in the step at that price. Unlike a grid of levels, this loses nothing over thousands of steps.
"""

from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats, compiled


class Market(NamedTuple):
    """A node's merit order in each step, as in a `CostCurve`. No load is left at zero kW."""

    kinks_kw: Floats
    prices_per_kwh: Floats
    hours: Floats


class Stock(NamedTuple):
    capacity_kwh: float
    reserve_kwh: float
    level_kwh: float
    charge_limit_kw: float
    discharge_limit_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    loss_per_h: float
    wear_per_kwh: float


@compiled
def use_of(stock: Stock, market: Market, prices: Floats, last_kwh: Floats) -> tuple[Floats, Floats]:
    """By edge and price, the level up to which a kWh is worth that price. And in each step, the
    node's marginal price as the store is run from its present level.

    The rising `prices` are those of a kWh at the first edge. What is left of it is dearer later.
    """
    steps, count = market.hours.size, prices.size
    kept = (1 - stock.loss_per_h) ** market.hours
    dearer = 1 / np.maximum(np.cumprod(kept), 1e-6)
    levels_kwh, gains_kwh = np.empty((steps + 1, count)), np.empty((steps, count))
    levels_kwh[steps] = last_kwh
    for t in range(steps - 1, -1, -1):
        _gains(stock, market, t, prices * dearer[t], gains_kwh[t])
        for j in range(count):
            needed_kwh = (levels_kwh[t + 1, j] - gains_kwh[t, j]) / kept[t]
            levels_kwh[t, j] = min(max(needed_kwh, stock.reserve_kwh), stock.capacity_kwh)

    marginal, level_kwh = np.empty(steps), stock.level_kwh
    for t in range(steps):
        level_kwh, j = level_kwh * kept[t], 0
        while j < count - 1 and level_kwh + gains_kwh[t, j] < levels_kwh[t + 1, j]:
            j += 1
        gain_kwh = max(levels_kwh[t + 1, j] - level_kwh, gains_kwh[t, max(j - 1, 0)])
        gain_kwh = min(gain_kwh, gains_kwh[t, j])
        level_kwh = min(max(level_kwh + gain_kwh, 0.0), stock.capacity_kwh)
        each = 1 / stock.charge_efficiency if gain_kwh > 0 else stock.discharge_efficiency
        taken_kw, kinks_kw = gain_kwh * each / market.hours[t], market.kinks_kw[t]
        below = market.prices_per_kwh[t, (kinks_kw < taken_kw - 1e-3).sum()]
        above = market.prices_per_kwh[t, (kinks_kw < taken_kw + 1e-3).sum()]
        marginal[t] = min(max(prices[j] * dearer[t], below), above)
    return levels_kwh, marginal


@compiled
def _gains(stock: Stock, market: Market, t: int, prices: Floats, out: Floats) -> None:
    """How far the level rises in a step, if a kWh in the store is worth each of those prices."""
    offers, kinks_kw, cheaper, dearer = market.prices_per_kwh[t], market.kinks_kw[t], 0, 0
    for j in range(prices.size):
        buying = prices[j] * stock.charge_efficiency
        selling = prices[j] / stock.discharge_efficiency + stock.wear_per_kwh
        while cheaper < kinks_kw.size and offers[cheaper] < buying:
            cheaper += 1
        while dearer < kinks_kw.size and offers[dearer] < selling:
            dearer += 1
        in_kw = min(max(kinks_kw[cheaper - 1], 0.0), stock.charge_limit_kw) if cheaper else 0.0
        out_kw = min(
            max(-kinks_kw[dearer - 1], 0.0) if dearer else np.inf, stock.discharge_limit_kw
        )
        gain_kw = in_kw * stock.charge_efficiency - out_kw / stock.discharge_efficiency
        out[j] = gain_kw * market.hours[t]
