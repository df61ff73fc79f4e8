"""Units that are more than one straight line: turbines with extraction or a bypass, and boilers
whose efficiency depends on their load."""

from dataclasses import astuple, dataclass

import numpy as np

from flexhorizon.models.arrays import Floats


@dataclass(frozen=True)
class Point:
    heat_kw: float
    electric_kw: float  # Negative if it is used.
    fuel_kw: float


@dataclass(frozen=True)
class OperatingPoints:
    """While on, the unit runs anywhere in their convex hull."""

    points: tuple[Point, ...]
    in_service: Floats  # A partial outage scales every point by this share.
    electric_per_kwh: Floats  # The unit's own cost for a kWh made, or less that for a kWh used.
    fuel_per_kwh: Floats

    @property
    def table_kw(self) -> Floats:
        """By step and point: the heat, the electricity and the fuel."""
        whole_kw = np.array(list(map(astuple, self.points)), float)
        return np.asarray(self.in_service[:, None, None] * whole_kw)

    @property
    def generates(self) -> bool:
        return any(point.electric_kw > 0 for point in self.points)


def cheapest_at(heat_kw: Floats, table_kw: Floats, prices: Floats) -> Floats:
    """In each step, the heat, electricity and fuel that cost least at those three prices.

    With the heat given, the cheapest place in the hull lies between two of the points.
    """
    steps, heats_kw = np.arange(heat_kw.size), table_kw[..., 0]
    wanted_kw = heat_kw.clip(heats_kw.min(axis=1), heats_kw.max(axis=1))[:, None, None]
    low, high = table_kw[:, :, None], table_kw[:, None]
    span_kw = high[..., 0] - low[..., 0]
    share = (wanted_kw - low[..., 0]) / np.where(span_kw > 0, span_kw, np.inf)
    between = (low + share[..., None] * (high - low)).reshape(steps.size, -1, 3)
    spans_it = ((low[..., 0] <= wanted_kw) & (wanted_kw <= high[..., 0])).reshape(steps.size, -1)
    costs = np.where(spans_it, np.einsum("tpk,tk->tp", between, prices), np.inf)
    return np.asarray(between[steps, costs.argmin(axis=1)])
