"""A response model of one's own: houses whose thermostats move with the price.

Run it as it is, `python examples/houses.py`, or name it in a site file as houses.yaml does.
"""

import math
from dataclasses import dataclass

import numpy as np

import flexhorizon


@dataclass
class Houses:
    """The state is the indoor temperature: 0 is a degree too cold, and 1 a degree too warm."""

    capacity_kwh: float = 7000.0  # The heat that those two degrees take.
    lag_h: float = 3.0
    grumble_per_h: float = 20.0  # What being a whole degree off is worth.

    def step(
        self, state: float, penalty: float, baseline_kw: float, hours: float
    ) -> tuple[float, float]:
        wanted = (1 - penalty) / 2
        change = (wanted - state) * (1 - math.exp(-hours / self.lag_h))
        change = max(change, -baseline_kw * hours / self.capacity_kwh)  # Radiators cannot cool.
        return state + change, baseline_kw + change * self.capacity_kwh / hours

    def cost(self, state: float, penalty: float, demand_kw: float, hours: float) -> float:
        return self.grumble_per_h * (2 * state - 1) ** 2 * hours


def main() -> None:
    baseline_kw = np.array([2000, 2000, 2200, 3800, 4200, 3000, 2200, 2000.0])  # Made up.

    def stage_cost(step: int, demand_kw: np.ndarray) -> np.ndarray:
        """Pumping and losses grow with the square of the load."""
        return 0.03 * demand_kw + 1e-5 * demand_kw**2

    signal = flexhorizon.optimal_signal(Houses(), baseline_kw, stage_cost, owed_per_kwh=0.1)
    for penalty, before_kw, after_kw in zip(
        signal.penalties, baseline_kw, signal.demand_kw, strict=True
    ):
        print(f"penalty {penalty:+.2f}: {before_kw:.0f} kW becomes {after_kw:.0f} kW")
    print(f"peak {baseline_kw.max():.0f} kW becomes {signal.demand_kw.max():.0f} kW")


if __name__ == "__main__":
    main()
