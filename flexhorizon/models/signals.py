"""Signals for a case's responsive demands, each priced with everything else held."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case, Demand
from flexhorizon.models.merit import merit_order
from flexhorizon.models.plan import Dispatch
from flexhorizon.models.pricing import CostCurve, Signal, price
from flexhorizon.models.response import Response
from flexhorizon.models.valuation import Valuation


def best_signals(case: Case, valuation: Valuation, held: Dispatch) -> dict[str, Signal]:
    """Price the demands in turn, with the flows of stores and other loads as in `held`."""
    power_kw, signals = dict(held.power_kw), {}
    for demand in case.demands:
        if not (response := demand.response):
            continue
        firm = _announced(case, demand, response)
        free = slice(firm.penalties.size, None)
        curve = _cost_curve(case, valuation, demand, held, power_kw)
        rest = price(
            response,
            firm.states[-1],
            demand.baseline_kw[free],
            case.horizon.hours[free],
            CostCurve(curve.kinks_kw[free], curve.prices_per_kwh[free]),
            valuation.end_values[demand.node],
            tie_per_kwh=valuation.tie_per_kwh,
        )
        signals[demand.name] = _joined(firm, rest)
        power_kw[demand.name] = signals[demand.name].demand_kw
    return signals


def neutral_signals(case: Case) -> dict[str, Signal]:
    """Signals that move no more load than has been announced."""
    signals = {}
    for demand in case.demands:
        if response := demand.response:
            firm = _announced(case, demand, response)
            state, baseline_kw = firm.states[-1], demand.baseline_kw[firm.penalties.size :]
            penalties = np.full(baseline_kw.size, response.holding_penalty(state))
            rest = Signal(penalties, np.full(baseline_kw.size + 1, state), baseline_kw)
            signals[demand.name] = _joined(firm, rest)
    return signals


def _announced(case: Case, demand: Demand, response: Response) -> Signal:
    penalties = np.array(demand.firm_penalties[: case.horizon.steps], dtype=float)
    baseline_kw, hours = demand.baseline_kw[: penalties.size], case.horizon.hours[: penalties.size]
    states = response.states(demand.state, penalties, baseline_kw, hours)
    return Signal(penalties, states, baseline_kw + response.shift_kw(states, hours))


def _joined(first: Signal, second: Signal) -> Signal:
    return Signal(
        np.append(first.penalties, second.penalties),
        np.append(first.states, second.states[1:]),
        np.append(first.demand_kw, second.demand_kw),
    )


def _cost_curve(
    case: Case, valuation: Valuation, demand: Demand, held: Dispatch, power_kw: dict[str, Floats]
) -> CostCurve:
    """The merit order as one demand sees it, after everything else on its node is served."""
    if demand.node == GRID:
        own_import_kw = case.load_kw(GRID, held.power_kw)
    else:
        units = [unit for unit in case.units if unit.node == demand.node]
        own_import_kw = -sum(
            (unit.power_per_heat * held.power_kw[unit.name] for unit in units),
            start=case.horizon.constant(0.0),
        )
    curve = merit_order(
        case, demand.node, valuation.shortfall_per_kwh, held.import_kw - own_import_kw
    )
    others_kw = case.load_kw(demand.node, power_kw) - power_kw[demand.name]
    return CostCurve(curve.kinks_kw - others_kw[:, None], curve.prices_per_kwh)
