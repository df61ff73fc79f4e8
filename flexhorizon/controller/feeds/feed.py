"""What all feeds have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.site.feeds import FeedSpec
from flexhorizon.errors import InputError
from flexhorizon.models.time.horizon import DAY_S, step_edges, step_start
from flexhorizon.models.time.series import Series

HISTORY_S = 28 * DAY_S
MOST_HISTORY_STEPS = 20160  # Shortens the history of sites with steps under two minutes.


class Reading(NamedTuple):
    time: float
    value: float


def history_start(now: float, step_s: int) -> int:
    return step_start(now - min(HISTORY_S, MOST_HISTORY_STEPS * step_s), step_s)


def with_nulls(values: Sequence[float]) -> list[float | None]:
    """The values with None for NaN, which JSON cannot hold."""
    return [None if math.isnan(value) else value for value in values]


class Feed(ABC):
    """Methods that take data raise InputError, and then change nothing."""

    STORED_AS: ClassVar[str]  # Its name in the state file.

    def __init__(self, spec: FeedSpec, step_s: int, plausible: float) -> None:
        self.spec, self.step_s, self.plausible = spec, step_s, plausible
        self.intervals = Series()
        self.heard_at: float | None = None  # The time of the newest data, or of its arrival.

    @abstractmethod
    def add_readings(self, readings: Sequence[Reading], now: float) -> None: ...

    @abstractmethod
    def add_intervals(self, series: Series, now: float) -> bool:
        """Take values for intervals, and say whether any of them is news."""

    @abstractmethod
    def known(self, now: float) -> Series:
        """All that is known, as means on the step grid."""

    @abstractmethod
    def fault(self, now: float) -> str | None:
        """Why the feed cannot be trusted at present. None if it can, or has sent nothing yet."""

    def remark(self, now: float) -> str | None:
        """What an operator should know, though it is too slight to be a fault."""
        return None

    def is_silent(self, now: float) -> bool:
        """Whether nothing is known of the present. Cheap enough to ask at every message."""
        return self.heard_at is None or self.fault(now) is not None

    @abstractmethod
    def save(self) -> dict[str, Any]:
        """The feed's state, fit for JSON."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Restore a saved state, unless it was saved by another kind of feed."""
        if saved["meaning"] == self._meaning:
            self.heard_at = saved["heard_at"]
            edges, values = (np.array(saved[key], dtype=float) for key in ("edges", "values"))
            self.intervals = Series(edges, values)
            self._restore_readings(saved)

    def _restore_readings(self, saved: dict[str, Any]) -> None:  # noqa: B027 (not all have any)
        pass

    @property
    def _meaning(self) -> str:
        return f"{self.STORED_AS} of {self.spec.kind}"

    def _saved(self, intervals: Series) -> dict[str, Any]:
        return {
            "meaning": self._meaning,
            "heard_at": self.heard_at,
            "edges": intervals.edges.tolist(),
            "values": with_nulls(intervals.values.tolist()),
        }

    def _check_magnitude(self, value: float, limit: float) -> None:
        if not abs(value) <= limit:
            sent = f"{value / self.spec.factor:g} {self.spec.unit}"
            raise InputError(f"{sent} is implausibly large for this site; is the unit right?")

    def _merge(self, series: Series, start: float, end: float) -> bool:
        """Take the part of a series between two instants, and say whether it changed anything."""
        if not (span := series.span):
            return False
        wanted = series.between(start, end).scaled(self.spec.factor)
        if not wanted.span:
            raise InputError(
                f"its values, {formatting.utc(span[0])} to {formatting.utc(span[1])}, all lie "
                f"outside the period in use, {formatting.utc(start)} to {formatting.utc(end)}"
            )
        self._check_magnitude(float(np.nanmax(np.abs(wanted.values))), self.plausible)
        before = self.intervals.between(start)
        self.intervals = before.updated(wanted)
        earlier = before.at(self.intervals.edges[:-1])
        return not np.array_equal(earlier, self.intervals.values, equal_nan=True)

    def _on_grid(self, series: Series, now: float, end: float) -> Series:
        if not (span := series.span):
            return Series()
        start = max(step_start(span[0], self.step_s), history_start(now, self.step_s))
        return series.resampled(step_edges(start, min(end, span[1]), self.step_s))
