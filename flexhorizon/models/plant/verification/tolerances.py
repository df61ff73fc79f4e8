"""Comparisons that allow for the solver's tolerances."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from flexhorizon.models.arrays import Floats

ABSOLUTE = 1e-3  # A watt or a watt-hour.
RELATIVE = 2e-6  # Twice the solver's own tolerance on a binary.


def within(
    what: str, values: Floats, lowest: ArrayLike, highest: ArrayLike, slack: float = ABSOLUTE
) -> Iterator[str]:
    slack += RELATIVE * np.abs(values[np.isfinite(values)]).max(initial=0.0)
    inside = np.greater_equal(values + slack, lowest) & np.less_equal(values - slack, highest)
    if not inside.all():
        i, (lowest, highest, _) = inside.argmin(), np.broadcast_arrays(lowest, highest, values)
        yield f"{what} is {values[i]:g} at step {i}, outside {lowest[i]:g} to {highest[i]:g}"


def equal(what: str, values: Floats, wanted: ArrayLike, slack: float = ABSOLUTE) -> Iterator[str]:
    return within(what, values, wanted, wanted, slack)
