"""What each feed has said so far, in the models' units."""

import math
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexhorizon.controller import words
from flexhorizon.controller.site import Site
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.feeds import FeedSpec, Kind
from flexhorizon.controller.site.fields import FromFeed
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Floats
from flexhorizon.models.horizon import DAY_S, HOUR_S, step_edges, step_start
from flexhorizon.models.metering import counter_power, held
from flexhorizon.models.series import Series

HISTORY_S = 28 * DAY_S
MOST_HISTORY_STEPS = 20160  # Shortens the history of sites with steps under two minutes.
FURTHEST_AHEAD_S = 31 * DAY_S
CLOCK_SKEW_S = 300.0  # How far a meter's clock may run ahead.
MOST_READINGS = 20_000  # Beyond this many, the older half is kept as step means only.
IMPLAUSIBLE_FACTOR = 20.0  # Of what the site can take: far below the 1000 of a wrong prefix.


class Reading(NamedTuple):
    time: float
    value: float


def history_start(now: float, step_s: int) -> int:
    return step_start(now - min(HISTORY_S, MOST_HISTORY_STEPS * step_s), step_s)


class Feed(ABC):
    """Methods that take data raise InputError, and then change nothing."""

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
        """Why the feed cannot be trusted for the present, if it has spoken at all."""

    def _check_magnitude(self, values: Floats, limit: float) -> None:
        largest = float(np.nanmax(np.abs(values)))
        if largest > limit:
            sent = f"{largest / abs(self.spec.factor):g} {self.spec.unit}"
            raise InputError(f"{sent} is implausibly large for this site; is the unit right?")

    def _merge(self, series: Series, start: float, end: float) -> bool:
        """Take the part of a series between two instants."""
        if not (span := series.span):
            return False
        wanted = series.between(start, end).scaled(self.spec.factor)
        if not wanted.span:
            raise InputError(
                f"its values, {words.utc(span[0])} to {words.utc(span[1])}, all lie outside "
                f"the period in use, {words.utc(start)} to {words.utc(end)}"
            )
        self._check_magnitude(wanted.values, self.plausible)
        before = self.intervals.between(start)
        self.intervals = before.updated(wanted)
        earlier = before.at(self.intervals.edges[:-1])
        return not np.array_equal(earlier, self.intervals.values, equal_nan=True)

    def _on_grid(self, series: Series, now: float, end: float) -> Series:
        if not (span := series.span):
            return Series()
        start = max(step_start(span[0], self.step_s), history_start(now, self.step_s))
        return series.resampled(step_edges(start, min(end, span[1]), self.step_s))


class Announcements(Feed):
    """Prices and forecasts: values for intervals, mostly of the future. The latest word counts."""

    def add_readings(self, readings: Sequence[Reading], now: float) -> None:
        """A value without an end, such as a fuel price or a temperature, holds for `max_age`."""
        weather = self.spec.kind in (Kind.TEMPERATURE, Kind.IRRADIANCE)
        if not (max_age_s := self.spec.max_age_s or (max(HOUR_S, self.step_s) if weather else 0)):
            raise InputError('expected intervals, as [{"start": ..., "end": ..., "value": ...}]')
        if readings:
            times, values = np.array(sorted(dict(readings).items())).T
            self.add_intervals(held(times, values, max_age_s), now)

    def add_intervals(self, series: Series, now: float) -> bool:
        news = self._merge(series, history_start(now, self.step_s), now + FURTHEST_AHEAD_S)
        if series.span:
            self.heard_at = now
        return news

    def known(self, now: float) -> Series:
        return self._on_grid(self.intervals, now, now + MOST_HISTORY_STEPS * self.step_s)

    def fault(self, now: float) -> str | None:
        if self.heard_at is not None and np.isnan(self.intervals.at(now)):
            return "has no value for the present; using an estimate"
        return None


class Meter(Feed):
    """Readings of a power, an energy counter or a level, in any order and at any rate."""

    def __init__(self, spec: FeedSpec, step_s: int, plausible: float) -> None:
        super().__init__(spec, step_s, plausible)
        self._times, self._values = array("d"), array("d")

    @property
    def latest(self) -> Reading | None:
        return Reading(self._times[-1], self._values[-1]) if self._times else None

    @property
    def max_age_s(self) -> float:
        """As the site says; or else two steps, or three of the meter's usual intervals."""
        if self.spec.max_age_s:
            return self.spec.max_age_s
        recent = np.diff(self._times[-12:])
        usual_s = float(np.median(recent)) if recent.size else 0.0
        return max(2 * self.step_s, min(3 * usual_s, 3 * HOUR_S), 60.0)

    def add_readings(self, readings: Sequence[Reading], now: float) -> None:
        if not readings:
            return
        times, values = np.array(readings).T
        if times.max() > now + CLOCK_SKEW_S:
            raise InputError(f"{words.utc(times.max())} is in the future; is its clock right?")
        recent = times >= history_start(now, self.step_s)
        if not recent.any():
            raise InputError(f"{words.utc(times.max())} is too long ago; is its clock right?")
        is_counter = self.spec.kind is Kind.ENERGY
        values = values * self.spec.factor
        self._check_magnitude(values, q.LARGEST if is_counter else self.plausible)
        for time, value in sorted(zip(times[recent], values[recent], strict=True)):
            self._insert(time, value)
        self.heard_at = max(self.heard_at or -math.inf, self._times[-1])
        if len(self._times) > MOST_READINGS:
            self._fold(self._times[-MOST_READINGS // 2], now)

    def add_intervals(self, series: Series, now: float) -> bool:
        """Take history. For a power these are means; otherwise readings at each start."""
        if self.spec.kind is not Kind.POWER:
            past = series.between(-math.inf, now + 1)
            pairs = zip(past.edges.tolist(), past.values.tolist(), strict=False)
            self.add_readings([Reading(*pair) for pair in pairs if not math.isnan(pair[1])], now)
        elif self._merge(series, history_start(now, self.step_s), now):
            self.heard_at = max(self.heard_at or -math.inf, float(self.intervals.edges[-1]))
        return False

    def known(self, now: float) -> Series:
        # A reading of this very second covers no time yet, but it is all that a new site knows.
        end = max(now, self._times[0] + 1e-3) if self._times else now
        return self._on_grid(self.measured(), now, end)

    def measured(self) -> Series:
        """The load, or the level, at the resolution that it was read."""
        return self._from_readings().updated(self.intervals)

    def fault(self, now: float) -> str | None:
        if self.heard_at is not None and now - self.heard_at > self.max_age_s:
            return f"has been silent since {words.utc(self.heard_at)}; using an estimate"
        return None

    def _insert(self, time: float, value: float) -> None:
        place = bisect_left(self._times, time)
        if place < len(self._times) and self._times[place] == time:
            self._values[place] = value
        else:
            self._times.insert(place, time)
            self._values.insert(place, value)

    def _from_readings(self) -> Series:
        times, values = np.array(self._times), np.array(self._values)
        if self.spec.kind is Kind.ENERGY:
            sign = math.copysign(1, self.spec.factor)  # A counter rises, whichever way it counts.
            return counter_power(times, sign * values, self.plausible).scaled(sign)
        return held(times, values, self.max_age_s)

    def _fold(self, until: float, now: float) -> None:
        self.intervals = self._on_grid(self.measured(), now, until).updated(
            self.intervals.between(until)
        )
        count = bisect_left(self._times, until)
        del self._times[:count], self._values[:count]


def open_feed(site: Site, name: str) -> Feed:
    spec = site.feeds[name]
    kind = Announcements if spec.kind.looks_ahead else Meter
    return kind(spec, site.step_s, _plausible(site, name))


def _plausible(site: Site, feed: str) -> float:
    """A bound on a feed's values, from the size of the assets that use it."""
    heat_kw = sum(unit.heat_kw for unit in site.units.values())
    sizes = [store.capacity_kwh for store in site.stores.values() if store.meter == feed]
    for demand in site.demands.values():
        if feed in (demand.meter, demand.baseline):
            peak_kw = demand.response.peak_kw if demand.response else 0.0
            electric_kw = site.grid.import_limit_kw if site.grid else math.inf
            sizes.append(max(peak_kw, electric_kw if demand.node == "grid" else heat_kw))
    for category in site.categories.values():
        if feed in (category.meter, category.baseline):
            size = category.max_load_kw
            sizes.append(math.inf if isinstance(size, FromFeed) else size)
    return min(IMPLAUSIBLE_FACTOR * (max(sizes, default=0.0) or math.inf), q.LARGEST / 1000)
