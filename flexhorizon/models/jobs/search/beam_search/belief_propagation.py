"""The probabilities of a packing's starts with its links counted in, by belief propagation.

Each link tells either job how likely the other is to keep its distance, for every start. Those
messages bias the probabilities, the prices adapt to that, and so on for a few rounds.
"""

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.jobs.search.beam_search.packing import Packing
from flexhorizon.models.jobs.search.beam_search.start_probabilities import (
    StartProbabilities,
    start_probabilities,
)

ROUNDS, SWEEPS, DAMPING = 3, 4, 0.5
_FLOOR = 1e-9


def linked_probabilities(packing: Packing, room: Floats) -> StartProbabilities | None:
    """None if not even fractions of jobs fit."""
    chances = start_probabilities(packing.load, packing.first_option, room)
    earlier, later, distance = _direct_links(packing).T
    job, start = packing.options
    place = start - packing.first[job]  # Tables have a row for each job, from its first start.
    places = np.arange(place.max() + 1)
    lead = (packing.first[later] - packing.first[earlier] - distance)[:, None]
    forth, back = np.zeros((2, earlier.size, places.size))
    heard = np.zeros((packing.first.size, places.size))
    for _ in range(ROUNDS if earlier.size else 0):
        if not chances:
            return None
        own = np.full_like(heard, -np.inf)
        own[job, place] = -(packing.load @ chances.price)
        for _ in range(SWEEPS):
            belief = own + heard
            begun = _begun_by(belief[earlier] - back, places + lead)
            waits = 1 - _begun_by(belief[later] - forth, places - lead - 1)
            forth += DAMPING * (np.log(begun.clip(_FLOOR)) - forth)
            back += DAMPING * (np.log(waits.clip(_FLOOR)) - back)
            heard = np.zeros_like(heard)
            np.add.at(heard, later, forth)
            np.add.at(heard, earlier, back)
        chances = start_probabilities(packing.load, packing.first_option, room, heard[job, place])
    return chances


def _begun_by(log_weights: Floats, places: Indices) -> Floats:
    """Row by row, the chance of a start at or before each of those places."""
    sums = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    shares = np.pad(sums / sums[:, -1:], ((0, 0), (1, 0)))
    return np.take_along_axis(shares, (places + 1).clip(0, sums.shape[1]), axis=1)


def _direct_links(packing: Packing) -> Indices:
    """Without those that follow from two others, which would be counted twice."""
    onward: dict[int, dict[int, int]] = {}
    for earlier, later, distance in packing.links.tolist():
        known = onward.setdefault(earlier, {})
        known[later] = max(distance, known.get(later, distance))
    rows = [
        (earlier, later, distance)
        for earlier, known in onward.items()
        for later, distance in known.items()
        if all(d + onward.get(via, {}).get(later, -np.inf) < distance for via, d in known.items())
    ]
    return np.array(rows, dtype=int).reshape(-1, 3)
