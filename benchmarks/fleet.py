"""How well 1,000 on/off devices follow their category's setpoint for a day, in closed loop."""

import asyncio

from tests.support.fleets import simulate_fleet

if __name__ == "__main__":
    for overstated in (False, True):
        run = asyncio.run(simulate_fleet(1000, 24, overstated=overstated))
        print(
            f"{'overstated' if overstated else 'as advised'}: {run.error:.1%} of the mean load off "
            f"the setpoint (target 5%; uncontrolled {run.moved:.0%}); "
            f"{run.short_runs} minimum times broken; {run.beyond_window_kwh:.6f} kWh beyond a "
            f"window; {run.starts_a_day:.1f} starts a day"
        )
