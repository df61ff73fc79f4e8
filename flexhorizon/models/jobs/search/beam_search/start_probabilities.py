"""How likely each start is among all schedules that stay under a given peak.

Counting those schedules is hard, but the distribution of largest entropy that keeps the peak on
average is easy. With a price y on each step, a job takes a start with a probability proportional
to exp(-price of its load), and the room left in a step is exponential with mean 1 / y. The prices
minimise the convex function

    sum over jobs of log(sum over starts of exp(-y . load)) + sum over steps of (y room - log y).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from flexhorizon.models.arrays import Floats, Indices

_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class StartProbabilities:
    price: Floats  # By step.
    log_chance: Floats  # By option.


def start_probabilities(
    load: csr_array, first_option: Indices, room: Floats, bias: Floats | float = 0.0
) -> StartProbabilities | None:
    """Newton's method. None if not even fractions of jobs fit.

    `load` is options by steps, and `bias` the logarithm of each option's weight.
    """
    firsts, counts = first_option[:-1], np.diff(first_option)
    of_job = csr_array((np.ones(load.shape[0]), np.arange(load.shape[0]), first_option))

    def evaluate(price: Floats) -> tuple[float, Floats]:
        gain = bias - load @ price
        log_sum = np.logaddexp.reduceat(gain, firsts)
        value = log_sum.sum() + price @ room - np.log(price).sum()
        return float(value), gain - np.repeat(log_sum, counts)

    if room.min() <= 0:
        return None
    price = 10 / room
    value, log_chance = evaluate(price)
    for _ in range(_MOST_ITERATIONS):
        weighted = load * np.exp(log_chance)[:, None]
        means = of_job @ weighted
        gradient = room - 1 / price - means.sum(axis=0)
        hessian = (load.T @ weighted - means.T @ means).toarray() + np.diag(price**-2)
        step = np.linalg.solve(hessian, -gradient)
        if -gradient @ step < 1e-3:
            return StartProbabilities(price, log_chance)
        length = 1 / max(1.0, float((-step / price).max()) / 0.9)
        while (trial := evaluate(price + length * step))[0] > value and length > 1e-6:
            length /= 2
        price, (value, log_chance) = price + length * step, trial
        if price.max() * room.mean() > 1e7:
            break
    return None
