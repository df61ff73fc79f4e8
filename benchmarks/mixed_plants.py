"""Planning plants that mix every feature over 96 steps, beside oemof.solph with the same HiGHS.

    python -m benchmarks.mixed_plants [PLANTS [FIRST_SEED]]

Each time includes building the model from numbers in memory. Ours includes the verification.
"""

import sys
from functools import partial

import numpy as np

from benchmarks.common import silence_libraries, timed
from benchmarks.oemof_peer import solve_with_oemof
from flexhorizon.models.milp import Limits
from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.plant.plan import Plan
from tests.support.mixed_plants import mixed_plant
from tests.support.textbook import Answer

GAP = 1e-3  # The default of a site with commitment.
LIMIT_S = 60.0
STEPS = 96


def agree(plan: Plan, peer: Answer) -> bool:
    """Neither beats the other's bound, and ours is no dearer than the gap allows."""
    noise = 1e-5 * abs(plan.cost)
    is_bounded = plan.cost >= peer.bound - noise and peer.cost >= plan.bound - noise
    return is_bounded and plan.cost <= peer.cost + GAP * abs(plan.cost) + noise


def main(plants: int = 60, first: int = 0) -> None:
    silence_libraries()
    make_plan(mixed_plant(0, 12).case())  # Both get their imports and caches done.
    solve_with_oemof(mixed_plant(0, 12), GAP, LIMIT_S)
    peers_s, ours_s, disagreements = [], [], []
    for seed in range(first, first + plants):
        plant = mixed_plant(seed, STEPS)
        our_s, plan = timed(partial(make_plan, plant.case(), Limits(LIMIT_S, GAP)))
        peer_s, peer = timed(partial(solve_with_oemof, plant, GAP, LIMIT_S))
        times = f"oemof {peer_s:6.2f} s, ours {our_s:6.2f} s"
        print(
            f"{seed:3}: {times}; {peer.cost:.2f} and {plan.cost:.2f} EUR, {plan.status}", flush=True
        )
        peers_s.append(peer_s)
        ours_s.append(our_s)
        disagreements += [] if agree(plan, peer) else [seed]
    ratios = np.divide(peers_s, ours_s)
    print(f"{plants - len(disagreements)} of {plants} plants agree; not {disagreements}")
    print(f"median: oemof {np.median(peers_s):.2f} s, ours {np.median(ours_s):.2f} s")
    print(f"longest: oemof {max(peers_s):.2f} s, ours {max(ours_s):.2f} s")
    print(f"ratio by plant: median {np.median(ratios):.1f}, worst {ratios.min():.1f}")
    sys.exit(bool(disagreements))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
