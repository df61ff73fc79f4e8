"""The demands in a plan."""

import math
from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Floats, compiled
from flexhorizon.models.plant.assets import Demand
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.audit import Audit
from flexhorizon.models.plant.verification.tolerances import equal, within
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import Signal

STATE_TOLERANCE = 1e-3  # What the plain integration here is good for.


def faults(audit: Audit) -> Iterator[str]:
    case, plan = audit.case, audit.plan
    for demand in case.demands:
        audit.used_kw[demand.node] += plan.power_kw[demand.name]
        audit.made_kw[demand.node] += plan.unserved_kw.get(demand.name, 0.0)
        yield from _demand_faults(case, plan, demand, audit.signals.get(demand.name))


def _demand_faults(
    case: Case, plan: Dispatch, demand: Demand, signal: Signal | None
) -> Iterator[str]:
    name, load_kw, response = demand.name, plan.power_kw[demand.name], demand.response
    if not response:
        yield from equal(f"{name}: load", load_kw, demand.baseline_kw)
        return
    if not signal:
        yield f"{name}: no signal"
        return
    firm = demand.firm_penalties[: case.horizon.steps]
    yield from within(f"{name}: penalty", signal.penalties, -1, 1, slack=0)
    yield from equal(f"{name}: announced penalty", signal.penalties[: len(firm)], firm, slack=0)
    hours = case.horizon.hours
    if isinstance(response, CustomResponse):
        again = response.simulate(demand.state, signal.penalties, demand.baseline_kw, hours)
        yield from equal(f"{name}: load", load_kw, again.demand_kw)
        return
    charged_kwh = np.append(0.0, np.cumsum((load_kw - demand.baseline_kw) * hours))
    states = demand.state + charged_kwh / response.capacity_kwh
    simulated = _midpoint_rule(
        states[:-1],
        response.drive(signal.penalties),
        np.clip(demand.baseline_kw / response.peak_kw, 0, 1),
        hours * response.share / response.capacity_h,
        np.array([response.k, *response.alpha], dtype=float),
    )
    yield from equal(f"{name}: state", states[1:], simulated, STATE_TOLERANCE)


@compiled
def _midpoint_rule(
    states: Floats, drives: Floats, baselines: Floats, spans: Floats, parameters: Floats
) -> Floats:
    """Where each step's state ends up, from the flexibility function as it is written."""
    k, a1, a2, a3, a4 = parameters
    stiffness = k * (abs(a2) + 2 * abs(a3) + 4 * abs(a4)) * (1 + 2 * abs(a1))
    ends = np.empty_like(states)
    for t, x in enumerate(states):
        count, b = 8 + int(6 * stiffness * spans[t]), baselines[t]
        for _ in range(count):
            probe = x
            for share in (0.5, 1.0):
                z = 2 * probe - 1
                f = (-z + a1 * (1 - z**2)) * (a2 + a3 * z**2 + a4 * z**6)
                d = math.tanh(k * (f + drives[t]) / 2)
                probe = x + share * spans[t] / count * d * (1 - b if d > 0 else b)
            x = probe
        ends[t] = x
    return ends
