"""Demands (Frigg, 4d): as a signal leaves them, or as a store under direct control."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp import Columns
from flexhorizon.models.plant.assets import GRID, Demand
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.plan import Account
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import NEUTRAL_STATE, Response, Signal
from flexhorizon.models.response.reachable_states import reach


def add_demand(model: Formulation, demand: Demand, signal: Signal | None) -> None:
    """Add a demand whose load is settled: by a signal, or else at its baseline."""
    load_kw = signal.demand_kw if signal else demand.baseline_kw
    _serve(model, demand, model.per_step(lower=load_kw, upper=load_kw), load_kw)
    if demand.response:
        states = signal.states[1:] if signal else model.horizon.constant(demand.state)
        excess_kwh = (states - NEUTRAL_STATE) * demand.response.capacity_kwh
        model.carry_over(demand.node, excess_kwh[-1])
        held_kwh_h = float(np.abs(excess_kwh) @ model.horizon.hours)
        own_cost = signal.own_cost if signal else 0.0
        if discomfort := demand.discomfort_per_kwh_h * held_kwh_h + own_cost:
            model.add_fixed_cost(Account.DISCOMFORT, discomfort)


def add_ideal_demand(
    model: Formulation, demand: Demand, response: Response, firm: Signal
) -> Columns:
    """Add a demand as a store that can do whatever a signal can, and return its charge."""
    hours, baseline_kw = model.horizon.hours, demand.baseline_kw
    capacity_kwh = response.capacity_kwh
    # |f + g| is at most 2, so the state moves by at most tanh(k) for each unit of travel.
    fastest_kw = np.tanh(response.k) * capacity_kwh / hours
    falling, rising = response.travels(baseline_kw, hours)
    lowest_kw, highest_kw = baseline_kw - falling * fastest_kw, baseline_kw + rising * fastest_kw
    lowest_kw[: firm.demand_kw.size] = highest_kw[: firm.demand_kw.size] = firm.demand_kw
    load_kw = model.per_step(lower=lowest_kw, upper=highest_kw)
    charge_kwh = model.stock(demand.state * capacity_kwh, lower=0.0, upper=capacity_kwh)
    model.per_step_rows(
        (charge_kwh[1:], 1), (charge_kwh[:-1], -1), (load_kw, -hours), equals=-baseline_kw * hours
    )
    model.settle_at_end(demand.node, charge_kwh, NEUTRAL_STATE * capacity_kwh)
    model.charge_for_discomfort(
        charge_kwh[1:], NEUTRAL_STATE * capacity_kwh, demand.discomfort_per_kwh_h
    )
    _serve(model, demand, load_kw, highest_kw)
    return charge_kwh


def keep_within_reach(
    model: Formulation, demand: Demand, response: Response, charge_kwh: Columns, near: Signal
) -> None:
    """Limit each step of an ideal store to what a signal can do, linearised about a course."""
    free = slice(len(demand.firm_penalties), None)
    states, capacity_kwh = near.states[:-1][free], response.capacity_kwh
    travels = [one[free] for one in response.travels(demand.baseline_kw, model.horizon.hours)]
    below, above = np.maximum(states - 0.01, 0.0), np.minimum(states + 0.01, 1.0)
    at, under, over = (reach(response.shape, x, *travels) for x in (states, below, above))
    for side, direction in enumerate((-1, 1)):
        slope = (over[side] - under[side]) / (above - below)
        model.add_rows(
            states.size,
            (charge_kwh[1:][free], direction),
            (charge_kwh[:-1][free], -direction * slope),
            upper=direction * (at[side] - slope * states) * capacity_kwh + 1e-6 * capacity_kwh,
        )


def add_unbound_demand(model: Formulation, demand: Demand, response: CustomResponse) -> None:
    """Add a user's model with no memory: each step may do what it does in any sampled state."""
    samples = np.linspace(0, 1, 5), np.linspace(-1, 1, 5)
    steps = zip(demand.baseline_kw, model.horizon.hours, strict=True)
    tables = np.array([response.outcomes(*samples, *step) for step in steps])
    least, most = tables.min(axis=(2, 3)), tables.max(axis=(2, 3))
    _serve(model, demand, model.per_step(lower=least[:, 1], upper=most[:, 1]), most[:, 1])
    excess_kwh = (
        np.array([least[-1, 0], NEUTRAL_STATE, most[-1, 0]]) - NEUTRAL_STATE
    ) * response.capacity_kwh
    best = model.valuation.end_values[demand.node].cost(excess_kwh).argmin()
    model.carry_over(demand.node, excess_kwh[best])
    model.add_fixed_cost(Account.DISCOMFORT, float(least[:, 2].sum()))


def _serve(model: Formulation, demand: Demand, load_kw: Columns, highest_kw: Floats) -> None:
    model.power[demand.name] = load_kw
    model.draw(demand.node, load_kw)
    if demand.node != GRID:  # The grid serves whatever is connected; too much is an overload.
        model.source(demand.node, model.allow_shortfall(demand.name, np.maximum(highest_kw, 0.0)))
