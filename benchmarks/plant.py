"""Building and solving a plant with a tank over 192 steps, beside PyPSA."""

from dataclasses import replace

from benchmarks.common import ejby_case, silence_libraries, timed
from benchmarks.pypsa_peer import solve_with_pypsa
from flexhorizon.models.milp import Limits
from flexhorizon.models.planning.dispatch import dispatch
from flexhorizon.models.plant.assets import Store
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.valuation import valuation_of


def solve_with_flexhorizon(case: Case) -> float:
    return dispatch(case, valuation_of(case), {}, Limits()).cost


def main() -> None:
    silence_libraries()
    print("first hour   PyPSA ms   ours ms   ratio   objectives, EUR")
    for first_hour in (500, 2500, 4000, 6000):
        case = ejby_case(first_hour, 48, step_length_s=900)
        town = replace(case.demands[0], response=None)
        case = replace(case, demands=(town,), stores=(Store("tank", 10_000, 0, 8.3e-5),))
        peer_s, peer_cost = timed(lambda case=case: solve_with_pypsa(case), repeats=7)
        our_s, our_cost = timed(lambda case=case: solve_with_flexhorizon(case), repeats=21)
        print(
            f"{first_hour:10}{peer_s * 1e3:11.0f}{our_s * 1e3:10.1f}{peer_s / our_s:8.0f}"
            f"   {peer_cost:.3f} and {our_cost:.3f}"
        )


if __name__ == "__main__":
    main()
