"""A bound on the peak that needs no solver, for when the MILP is too large for the time."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.formulation.blocks import joined
from flexhorizon.models.jobs.offline.problem import JobProblem

# The softness of each pass, as a share of a typical job's weighted load.
_SMOOTHING = (0.1, 0.02, 0.004, 0.001)
_ITERATIONS = 250


def lagrangian_peak_bounds(problem: JobProblem, choices: Choices) -> Iterator[float]:
    """Ever better Lagrangian bounds on the peak, for jobs that run once and no stores.

    The peak is at least any weighted mean of the load, and no job adds less to that mean than its
    cheapest option does. The best weights give the bound of the linear relaxation without links.
    They are sought with the minimum smoothed, less and less.
    """
    from scipy.optimize import minimize

    tables, steps = list(choices.options.values()), problem.price.size
    counts = np.array([len(table) for table in tables])
    firsts = np.cumsum(counts) - counts
    loads = (table.load(problem.horizon.edges)[0] for table in tables)
    terms = joined([t._replace(columns=t.columns + k) for t, k in zip(loads, firsts, strict=True)])
    unit = float(np.abs(terms.amounts).sum()) / counts.sum() * len(tables) / steps
    if not unit:
        return
    load = csr_array((terms.amounts / unit, (terms.columns, terms.steps)), (counts.sum(), steps))
    base, by_step = problem.base_load / unit, load.T.tocsr()

    def loss(weights: Floats, softness: float) -> tuple[float, Floats]:
        costs = load @ weights
        least = np.minimum.reduceat(costs, firsts)
        chances = np.exp(np.maximum((np.repeat(least, counts) - costs) / softness, -50))
        sums, total = np.add.reduceat(chances, firsts), weights.sum()
        value = (least - softness * np.log(sums)).sum() + base @ weights
        slope = by_step @ (chances / np.repeat(sums, counts)) + base
        # The bound does not depend on the weights' sum. The square merely gives them a scale.
        return float(total**2 / (2 * steps) - value), total / steps - slope

    weights = np.ones(steps)
    for share in _SMOOTHING:
        softness, options = share * steps / len(tables), {"maxiter": _ITERATIONS, "ftol": 1e-12}
        weights = minimize(
            loss,
            weights,
            (softness,),
            "L-BFGS-B",
            True,
            bounds=[(0, None)] * steps,
            options=options,
        ).x
        if weights.sum() > 0:
            priced = np.minimum.reduceat(load @ weights, firsts).sum() + base @ weights
            yield float(unit * priced / weights.sum())
