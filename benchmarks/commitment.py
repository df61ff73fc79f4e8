"""Planning with unit commitment over 192 steps, beside PyPSA with the same HiGHS.

    python -m benchmarks.commitment [PLANTS [FIRST_SEED]]

Every third plant has engines and a heat pump on real data. The others are the generated plants of
the differential test. All units begin off.
"""

import math
import sys
from dataclasses import replace

import numpy as np

from benchmarks.common import ejby_case, silence_libraries, timed
from benchmarks.pypsa_peer import solve_with_pypsa
from flexhorizon.models.milp import Limits
from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.assets import Commitment, Store, Unit, UnitState
from flexhorizon.models.plant.case import Case
from tests.support.plants import varied_plant

GAP = 1e-3  # The default of a site with commitment.
LIMIT_S = 60.0


def seeded_plant(seed: int) -> Case:
    case = varied_plant(seed, 192, extras=False).case() if seed % 3 else engine_plant(seed // 3)
    off = UnitState(running=False, since=0.0, output_kw=0.0)
    units = (replace(unit, state=off) if unit.commitment else unit for unit in case.units)
    return replace(case, units=tuple(units))


def engine_plant(seed: int) -> Case:
    """Two engines, a heat pump, a boiler and a tank, on two real days."""
    random = np.random.default_rng(seed)
    case = ejby_case(int(random.integers(8700)), 48, step_length_s=900)
    constant = case.horizon.constant

    def committed(name: str, size_kw: float, cost_per_mwh: float, power_per_heat: float) -> Unit:
        up_s, down_s = 900 * random.integers(2, 17, 2)
        rules = Commitment(size_kw * random.uniform(0.3, 0.6), random.uniform(10, 80), up_s, down_s)
        return Unit(
            name,
            constant(size_kw),
            constant(cost_per_mwh / 1000),
            constant(power_per_heat),
            commitment=rules,
            ramp_kw_per_h=size_kw * random.choice([2.0, np.inf]),
        )

    units = (
        committed("engine", random.uniform(2000, 4200), random.uniform(60, 68), 0.78),
        committed("old_engine", random.uniform(1000, 2000), random.uniform(64, 72), 0.7),
        committed("heat_pump", random.uniform(500, 1500), 12.0, -0.33),
        case.units[1],
    )
    tank = Store("tank", random.uniform(2000, 20000), loss_per_h=8.3e-5)
    town = replace(case.demands[0], response=None)
    return replace(case, units=units, stores=(tank,), demands=(town,))


def main(plants: int = 48, first: int = 0) -> None:
    silence_libraries()
    make_plan(seeded_plant(0), Limits(1, GAP))  # Both get their imports and caches done.
    solve_with_pypsa(seeded_plant(0), 0.5)
    peers_s, ours_s, excesses = [], [], []
    for seed in range(first, first + plants):
        case = seeded_plant(seed)
        our_s, plan = timed(lambda case=case: make_plan(case, Limits(LIMIT_S, GAP)))
        peer_s, peer_cost = timed(lambda case=case: solve_with_pypsa(case, GAP, LIMIT_S))
        times = f"PyPSA {peer_s:6.2f} s, ours {our_s:6.2f} s"
        costs = f"{peer_cost:.2f} and {plan.cost:.2f} EUR, {plan.status}"
        print(f"{seed:2}: {times}; {costs}", flush=True)
        if peer_cost < math.inf:  # Otherwise it has no answer, and ours plans a shortfall.
            peers_s.append(peer_s)
            ours_s.append(our_s)
            excesses.append((plan.cost - peer_cost) / abs(plan.cost))
    ratios = np.divide(peers_s, ours_s)
    print(f"PyPSA has a plan for {len(ratios)} of {plants} plants")
    print(f"median: PyPSA {np.median(peers_s):.2f} s, ours {np.median(ours_s):.2f} s")
    print(f"longest: PyPSA {max(peers_s):.2f} s, ours {max(ours_s):.2f} s")
    print(f"ratio by plant: median {np.median(ratios):.1f}, worst {ratios.min():.1f}")
    print(f"our cost differs from PyPSA's by {min(excesses):+.4%} to {max(excesses):+.4%}")
    sys.exit(int(max(excesses) > GAP))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
