"""Local clock time for many instants at once."""

from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Literal

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.time.horizon import DAY_S

Period = Literal["day", "month", "year"]

_UNITS = {"day": "D", "month": "M", "year": "Y"}
_SLOT_S = 900  # Every zone changes its clocks on a quarter hour of UTC.


def local_seconds(zone: tzinfo, instants: Floats) -> Floats:
    """What the local clock shows, as seconds since its 1970."""
    if not instants.size:
        return instants
    first, last = int(instants.min() // DAY_S), int(instants.max() // DAY_S)
    offsets = np.concatenate([_offsets_on(zone, day) for day in range(first, last + 1)])
    return np.asarray(instants + offsets[((instants - first * DAY_S) // _SLOT_S).astype(int)])


def weekdays(local: Floats) -> Floats:
    """Monday is 0."""
    return (local // DAY_S + 3) % 7


def months(local: Floats) -> Indices:
    """January is 1."""
    return period_numbers(local, "month") % 12 + 1


def period_numbers(local: Floats, period: Period) -> Indices:
    """The calendar day, month or year, counted from 1970."""
    return local.astype("datetime64[s]").astype(f"datetime64[{_UNITS[period]}]").astype(np.int64)


def period_bounds(zone: tzinfo, instant: float, period: Period) -> tuple[float, float]:
    """When the calendar day, month or year around an instant begins, and when it ends."""
    local = np.datetime64(int(local_seconds(zone, np.array([instant]))[0]), "s")
    first = local.astype(f"datetime64[{_UNITS[period]}]")
    start, end = ((first + later).astype("datetime64[s]").item() for later in (0, 1))
    return start.replace(tzinfo=zone).timestamp(), end.replace(tzinfo=zone).timestamp()


@lru_cache(maxsize=4096)
def _offsets_on(zone: tzinfo, day: int) -> Floats:
    def offset(instant: int) -> float:
        difference = datetime.fromtimestamp(instant, zone).utcoffset()
        return difference.total_seconds() if difference else 0.0

    slots = range(day * DAY_S, (day + 1) * DAY_S, _SLOT_S)
    if offset(slots[0]) == offset(slots[-1]):
        return np.full(len(slots), offset(slots[0]))
    return np.array([offset(slot) for slot in slots])
