import random
from itertools import product

import numpy as np
import pytest

from flexhorizon.adapters.files.job_problem import parse_problem
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.search.beam_search.beam import BeamSearch
from flexhorizon.models.jobs.search.beam_search.belief_propagation import linked_probabilities
from flexhorizon.models.jobs.search.beam_search.packing import Packing
from flexhorizon.models.jobs.search.beam_search.start_probabilities import start_probabilities


def packing_of(seed):
    rng = random.Random(seed)
    jobs = [
        {
            "id": str(number),
            "release": rng.randint(0, 3),
            "deadline": rng.randint(7, 9),
            "modes": [{"profile": [rng.uniform(1, 5) for _ in range(rng.randint(1, 3))]}],
            "after": [{"job": "0"}] * (number == 4),
        }
        for number in range(5)
    ]
    jobs[0]["release"] = 0
    problem = parse_problem({"objective": "peak", "jobs": jobs})
    return Packing.of(problem, Choices.of(problem.workload, problem.horizon))


def peak_of(packing, starts):
    earlier, later, distance = packing.links.T
    if np.any(starts[earlier] + distance > starts[later]):
        return np.inf
    load = np.zeros(packing.steps + packing.depth)
    for start, shape in zip(starts, packing.shapes, strict=True):
        load[start : start + shape.size] += shape
    return load.max()


@pytest.mark.parametrize("seed", range(6))
def test_a_wide_beam_reaches_the_lowest_peak_and_no_lower_in_either_direction(seed):
    packing = packing_of(seed)
    every = product(*map(range, packing.first, packing.last + 1))
    lowest = min(peak_of(packing, np.array(starts)) for starts in every)

    def search(one, peak):
        room = np.full(one.steps, peak)
        chances = start_probabilities(one.load, one.first_option, room + 1)
        return BeamSearch(one, room, chances, seed=0).run(5000, 20_000, lambda: False)

    assert peak_of(packing, search(packing, lowest + 1e-3)) <= lowest + 1e-3
    assert (
        peak_of(packing, packing.mirror(search(packing.mirrored(), lowest + 1e-3))) <= lowest + 1e-3
    )
    assert search(packing, lowest - 1e-3) is None


def test_the_probabilities_fill_each_step_on_average_but_for_the_room_they_price():
    packing = packing_of(0)
    room = np.full(packing.steps, 7.0)
    chances = start_probabilities(packing.load, packing.first_option, room)
    assert np.exp(chances.log_chance) @ packing.load + 1 / chances.price == pytest.approx(
        room, abs=0.1
    )
    assert start_probabilities(packing.load, packing.first_option, room / 7) is None


@pytest.mark.parametrize("seed", range(3))
def test_with_links_probabilities_are_those_of_weighing_every_schedule_that_keeps_them(seed):
    packing = packing_of(seed)
    found, chances = linked_probabilities(packing, np.full(packing.steps, 12.0)), 0.0
    weights = np.exp(-(packing.load @ found.price))
    for starts in map(np.array, product(*map(range, packing.first, packing.last + 1))):
        if peak_of(packing, starts) < np.inf:
            chosen = packing.first_option[:-1] + starts - packing.first
            chances += np.bincount(chosen, minlength=weights.size) * weights[chosen].prod()
    assert np.exp(found.log_chance) == pytest.approx(5 * chances / chances.sum(), abs=0.01)
