"""Demands (Frigg, 4d): as a signal leaves them, or as the ideal store that bounds all signals."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Demand
from flexhorizon.models.milp import Columns
from flexhorizon.models.plan import Account
from flexhorizon.models.plant.formulation import Formulation
from flexhorizon.models.response import NEUTRAL_STATE, Response


def add_demand(model: Formulation, demand: Demand, load_kw: Floats, last_state: float) -> None:
    """Add a demand whose load, and so whose last state, is settled."""
    _serve(model, demand, model.per_step(lower=load_kw, upper=load_kw), load_kw)
    if demand.response:
        excess_kwh = (last_state - NEUTRAL_STATE) * demand.response.capacity_kwh
        owed = model.valuation.end_values[demand.node].cost(excess_kwh)
        model.add_fixed_cost(Account.CARRY_OVER, float(owed))


def add_ideal_demand(model: Formulation, demand: Demand, response: Response) -> None:
    """Add a demand as a store under direct control, which can do whatever a signal can."""
    hours, baseline_kw = model.horizon.hours, demand.baseline_kw
    capacity_kwh = response.capacity_kwh
    # |f + g| is at most 2, so the state moves by at most tanh(k) for each unit of travel.
    fastest_kw = np.tanh(response.k) * capacity_kwh / hours
    falling, rising = response.travels(baseline_kw, hours)
    highest_kw = baseline_kw + rising * fastest_kw
    load_kw = model.per_step(lower=baseline_kw - falling * fastest_kw, upper=highest_kw)
    charge_kwh = model.stock(demand.state * capacity_kwh, lower=0.0, upper=capacity_kwh)
    model.per_step_rows(
        (charge_kwh[1:], 1), (charge_kwh[:-1], -1), (load_kw, -hours), equals=-baseline_kw * hours
    )
    model.settle_at_end(demand.node, charge_kwh, NEUTRAL_STATE * capacity_kwh)
    _serve(model, demand, load_kw, highest_kw)


def _serve(model: Formulation, demand: Demand, load_kw: Columns, highest_kw: Floats) -> None:
    model.power[demand.name] = load_kw
    model.draw(demand.node, load_kw)
    if demand.node != GRID:  # The grid serves whatever is connected; too much is an overload.
        model.supply(demand.node, model.allow_shortfall(demand.name, np.maximum(highest_kw, 0.0)))
