"""Prices for what no market prices: unserved load, energy at the horizon's end, and ties.

All are multiples of the case's own prices, so they hold in any currency and any year.
"""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case
from flexhorizon.models.merit import heat_cost_per_kwh, merit_order
from flexhorizon.models.pricing import EndValue

SHORTFALL_FACTOR = 10.0  # Of the dearest price: unserved load is never a way to save.
DEBT_FACTOR = 1.5  # Of the dearest price: nor is ending a closed period in debt.
TIE_SHARE = 1e-4  # Of the typical price: a smaller gain is no reason to move anything.
END_MARGIN = 0.01  # Of the typical price: at flat prices, plans end at the level that is due.
_LOWEST_SCALE_PER_KWH = 1e-3


@dataclass(frozen=True)
class Valuation:
    typical_per_kwh: float
    shortfall_per_kwh: float
    end_values: dict[str, EndValue]  # By node.

    @property
    def tie_per_kwh(self) -> float:
        return TIE_SHARE * self.typical_per_kwh


def valuation_of(case: Case) -> Valuation:
    offers = {node: _offers_per_kwh(case, node) for node in case.nodes}
    magnitudes = np.abs(np.concatenate(list(offers.values())))
    typical = max(float(magnitudes.mean()), _LOWEST_SCALE_PER_KWH)
    curtailing = [category.curtail_per_kwh or 0.0 for category in case.categories]
    shortfall = case.shortfall_per_kwh or SHORTFALL_FACTOR * max(
        float(magnitudes.max()), typical, *curtailing
    )

    def end_value(node: str) -> EndValue:
        dearest = float(offers[node].max(initial=0.0))
        if not case.rolling:
            return EndValue(DEBT_FACTOR * max(dearest, typical), 0.0)
        # Energy owed will be bought at a fairly dear hour, and spare energy will replace a fairly
        # cheap one. The gap between the two keeps the end from pulling the plan either way.
        curve = merit_order(case, node, shortfall, case.horizon.constant(0.0))
        load_kw = np.maximum(case.load_kw(node, case.baselines_kw), 1e-9)
        cheap, dear = np.percentile(np.minimum(curve.marginal_per_kwh(load_kw), dearest), [25, 75])
        return EndValue(float(dear + END_MARGIN * typical), float(cheap - END_MARGIN * typical))

    return Valuation(typical, shortfall, {node: end_value(node) for node in case.nodes})


def _offers_per_kwh(case: Case, node: str) -> Floats:
    if node == GRID:
        return case.grid.price_per_kwh
    return np.ravel([heat_cost_per_kwh(case, unit) for unit in case.units if unit.node == node])
