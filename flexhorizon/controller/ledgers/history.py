"""Keeping a series of orders, however often they are revised, at one value a step."""

import numpy as np

from flexhorizon.controller.feeds import history_start
from flexhorizon.models.arrays import Floats
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, Horizon, step_edges
from flexhorizon.models.time.series import Series


def per_step(series: Series, edges: Floats) -> Floats:
    """The mean in each step, with gaps as zero."""
    return series.integrals(edges) * HOUR_S / np.diff(edges)


def compacted(series: Series, now: float, step_s: int) -> Series:
    """The past of a series."""
    if not series.values.size:
        return series
    edges = step_edges(max(series.edges[0], history_start(now, step_s)), now, step_s)
    return Series(edges, per_step(series, edges))


def replanned(issued: Series, horizon: Horizon, values: Floats) -> Series:
    """The last two days of what was issued, and then a new plan."""
    past = compacted(
        issued.between(horizon.step_starts[0] - 2 * DAY_S), horizon.start, horizon.step_s
    )
    return past.updated(Series(horizon.edges, values))


def announced(values: Floats, neutral: float) -> tuple[float, ...]:
    """Each step's value up to the last known one. A clock set back leaves gaps before that."""
    known = np.flatnonzero(~np.isnan(values))
    return tuple(np.nan_to_num(values[: known.max(initial=-1) + 1], nan=neutral).tolist())
