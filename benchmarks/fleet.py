"""How well 1,000 on/off devices follow their category's setpoint, in closed loop over three days."""

import asyncio

from tests.support.fleets import simulate_fleet

if __name__ == "__main__":
    for cycle_s in (300, 60):
        run = asyncio.run(simulate_fleet(1000, 72, cycle_s))
        print(
            f"cycle {cycle_s} s: {run.error:.2%} of the mean load off the setpoint (target 5%; "
            f"uncontrolled {run.moved:.0%}); {run.short_runs} minimum times broken; "
            f"{run.beyond_window_kwh:.6f} kWh beyond a window; {run.starts_a_day:.1f} starts a day"
        )
