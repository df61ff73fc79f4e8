"""A category of shiftable load as a store with time-varying limits.

D. Kleinhans, Towards a systematic characterization of the potential of demand side management.
"""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.time.horizon import HOUR_S
from flexhorizon.models.time.series import Series


@dataclass(frozen=True)
class Envelope:
    """Equation 4. Energy limits hold at each step's start, power limits throughout the step.

    Both are relative to the scheduled load: positive is early, negative is late.
    """

    energy_min_kwh: Floats
    energy_max_kwh: Floats
    power_min_kw: Floats
    power_max_kw: Floats


def envelope(scheduled_kw: Series, max_load_kw: Floats, window_h: float, edges: Floats) -> Envelope:
    """The envelope on the steps between `edges`. Where no load is known, none is scheduled."""
    lowest, highest = energy_limits(scheduled_kw, window_h, edges[:-1])
    load_kw = scheduled_kw.integrals(edges) / np.diff(edges) * HOUR_S
    return Envelope(lowest, highest, -load_kw, max_load_kw - load_kw)


def energy_limits(scheduled_kw: Series, window_h: float, instants: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest charge in kWh: all load a whole window late, or early.

    Cumulative energy is linear between the edges of the load, so interpolating it is exact for
    any window and any instant.
    """
    edges = scheduled_kw.edges
    cumulative_kwh = np.append(0.0, np.cumsum(scheduled_kw.integrals(edges)))
    before, now, after = (
        np.interp(instants + offset_h * HOUR_S, edges, cumulative_kwh)
        for offset_h in (-window_h, 0.0, window_h)
    )
    return before - now, after - now
