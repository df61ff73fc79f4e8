"""From values at the times that a weather service gives them to means over intervals."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from flexhorizon.adapters.formats.decoded import Row
from flexhorizon.models.time.horizon import HOUR_S

# A model's output is stored rounded, so a sum of radiation may fall a little at night.
ROUNDING_W_PER_M2 = 5.0


class Point(NamedTuple):
    time: float
    value: float | None


# Takes points, oldest first. Where one has no value, the intervals that need it are left out.
Convention: TypeAlias = Callable[[list[Point]], Iterator[Row]]


def of_instants(points: list[Point], longest_s: float = HOUR_S) -> Iterator[Row]:
    """The hourly means of a straight line from each instant to the next."""
    for start, end, first, last in _neighbours(points, longest_s):
        parts = math.ceil((end - start) / HOUR_S)
        length_s, rise = (end - start) / parts, (last - first) / parts
        for part in range(parts):
            begin = start + part * length_s
            yield Row(begin, begin + length_s, first + (part + 0.5) * rise)


def of_preceding_hours(points: list[Point]) -> Iterator[Row]:
    return (Row(time - HOUR_S, time, value) for time, value in points if value is not None)


def of_accumulated_radiation(points: list[Point]) -> Iterator[Row]:
    """W/m2 from J/m2 since a model's run began. A sum that falls belongs to a new run."""
    for start, end, first, last in _neighbours(points, HOUR_S):
        if (mean := (last - first) / (end - start)) > -ROUNDING_W_PER_M2:
            yield Row(start, end, max(mean, 0.0))


def _neighbours(
    points: list[Point], longest_s: float
) -> Iterator[tuple[float, float, float, float]]:
    for (start, first), (end, last) in pairwise(points):
        if first is not None and last is not None and end - start <= longest_s:
            yield start, end, first, last
