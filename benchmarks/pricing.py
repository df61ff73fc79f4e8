"""The pricing program beside the Frigg paper's method, on the same hours of real data."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import ejby_case, timed
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import HEAT
from flexhorizon.models.plant.merit_order.cost_curves import merit_order
from flexhorizon.models.plant.merit_order.supply import FixedFlows
from flexhorizon.models.response.pricing import EndValue, default_grid_states, price

STATES, CAPACITY_H, HOURS = 10, 1.2, 168
OUR_STATES = (STATES, default_grid_states(CAPACITY_H))
FIRST_HOURS = (500, 2500, 4000, 6000)
DEBT_PER_KWH = 0.06


class PapersMethod:
    """Algorithm 1 as section 4.1.2 implements it: L-BFGS-B from u = -1, in plain Python."""

    def __init__(self, first_hour: int) -> None:
        case = ejby_case(first_hour, HOURS)
        assert case.demands[0].response
        self.response = replace(case.demands[0].response, capacity_h=CAPACITY_H)
        self.baseline_kw = case.demands[0].baseline_kw
        self.curve = merit_order(case, HEAT, 1.0, FixedFlows({}))
        self.grid = np.linspace(0, 1, STATES)

    def hour(self, t: int, x: float, u: float) -> tuple[float, float]:
        """The next state after a thousand Euler steps, and the hour's cost."""
        (a1, a2, a3, a4), k = self.response.alpha, self.response.k
        before, b = x, float(self.baseline_kw[t]) / self.response.peak_kw
        for _ in range(1000):
            z = 2 * x - 1
            z2 = z * z
            f = (a1 * (1 - z2) - z) * (a2 + a3 * z2 + a4 * z2 * z2 * z2)
            d = 2 / (1 + math.exp(-k * (f - u))) - 1
            x += 0.001 * d * (1 - b if d > 0 else b) / CAPACITY_H
        demand_kw = self.baseline_kw[t] + (x - before) * self.response.capacity_kwh
        prices, kinks = self.curve.prices_per_kwh[t], self.curve.kinks_kw[t]
        return x, prices[0] * demand_kw + np.maximum(demand_kw - kinks, 0) @ np.diff(prices)

    def debt(self, x: float) -> float:
        return max(0.5 - x, 0) * self.response.capacity_kwh * DEBT_PER_KWH

    def best(self, t: int, x: float, later: Floats) -> tuple[float, float]:
        def cost_to_go(u: Floats) -> float:
            state, cost = self.hour(t, x, float(u[0]))
            return cost + float(np.interp(state, self.grid, later))

        found = minimize(
            cost_to_go, [-1], method="L-BFGS-B", bounds=[(-1, 1)], options={"eps": 1e-7}
        )
        return float(found.x[0]), float(found.fun)

    def penalties(self) -> Floats:
        values = [np.array([self.debt(x) for x in self.grid])]
        for t in reversed(range(HOURS)):
            values.insert(0, np.array([self.best(t, x, values[0])[1] for x in self.grid.tolist()]))
        x, chosen = 0.5, []
        for t in range(HOURS):
            chosen.append(self.best(t, x, values[t + 1])[0])
            x = self.hour(t, x, chosen[-1])[0]
        return np.array(chosen)

    def cost(self, penalties: Floats) -> float:
        x, total = 0.5, 0.0
        for t, u in enumerate(penalties.tolist()):
            x, cost = self.hour(t, x, u)
            total += cost
        return total + self.debt(x)


def ours(paper: PapersMethod, states: int) -> Floats:
    problem = paper.response, 0.5, paper.baseline_kw, np.ones(HOURS), paper.curve
    return price(*problem, EndValue(DEBT_PER_KWH, 0.0), grid_states=states).penalties


def main() -> None:
    print(f"Weeks at C = {CAPACITY_H} h; costs by the paper's own simulation")
    for first_hour in FIRST_HOURS:
        paper = PapersMethod(first_hour)
        paper_s, penalties = timed(paper.penalties)
        cost = paper.cost(penalties)
        print(
            f"from hour {first_hour}: paper {paper_s / HOURS * 1e3:.0f} ms a step, {cost:.2f} EUR"
        )
        for states in OUR_STATES:
            ours(paper, states)  # Compile.
            our_s, penalties = timed(partial(ours, paper, states), repeats=101)
            speed = f"{our_s / HOURS * 1e6:.2f} us a step, {paper_s / our_s:,.0f} times faster"
            print(
                f"  {states} states: {speed}, {paper.cost(penalties) - cost:+.2f} EUR", flush=True
            )


if __name__ == "__main__":
    main()
