"""A feed that is the sum of many meters.

A message only appends to its meter's log. The sum is worked out for all meters at once when it is
asked for, so the order of arrival does not matter. Older readings are settled into one energy for
each step, which bounds both the memory and the work of a cycle.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from flexhorizon.controller.feeds.feed import Reading, history_start, with_nulls
from flexhorizon.controller.feeds.meter import Log, Meter
from flexhorizon.controller.site.feeds import FeedSpec
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Flags, Floats, Indices, from_base64, to_base64
from flexhorizon.models.metering import sums
from flexhorizon.models.metering.readings import GLITCH_READINGS, counter_power
from flexhorizon.models.metering.sums import Stretches, Tally
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, step_edges, step_start
from flexhorizon.models.time.series import Series

MOST_METERS = 50_000
OPEN_READINGS = 100_000  # Kept after settling, and shared among the meters.
FEWEST_OPEN = GLITCH_READINGS + 2  # For each meter, however many there are.
SAVED_READINGS = 3
REMEMBERED_S = 7 * DAY_S  # After a meter has left the sum, so that its counter can still bridge.
TOLERATED_SHARE = 0.05  # Of a large fleet, some meters are always silent.


class Member(Log):
    __slots__ = ("drawn_kwh", "drawn_s", "settled_until")

    def __init__(
        self,
        times: Sequence[float] = (),
        values: Sequence[float | None] = (),
        drawn_kwh: float = 0.0,
        drawn_s: float = 0.0,
    ) -> None:
        super().__init__(times, values)
        self.drawn_kwh, self.drawn_s = drawn_kwh, drawn_s  # What settled readings say is usual.
        self.settled_until = times[0] if drawn_s else -math.inf


class MeterCount(NamedTuple):
    reporting: int
    silent: list[str]  # These are estimated.


class _Settlement(NamedTuple):
    steps: dict[int, tuple[float, float]]  # A tally, by the step's start.
    remaining: Flags  # By member.
    columns: Floats  # By member, in three rows: the first open time, drawn_kwh and drawn_s.


class MeterSum(Meter):
    STORED_AS = "MeterSum"

    def __init__(self, spec: FeedSpec, step_s: int, plausible: float) -> None:
        super().__init__(spec, step_s, plausible)
        self._members: dict[str, Member] = {}
        self._settled: dict[int, tuple[float, float]] = {}
        self._first, self._room = math.inf, OPEN_READINGS
        self._sum: Series | None = None
        self.too_late = 0  # Powers for a time that was already settled. Counters lose nothing so.

    def log_of(self, meter: str) -> Log | None:
        return self._members.get(meter)

    def add_readings(self, readings: Sequence[Reading], now: float, meter: str = "") -> None:
        if not (recent := self._checked(readings, now)):
            return
        member = self._members.get(meter) or self._admit(meter)
        for time, value in recent:
            if time < member.settled_until:
                self.too_late += not self._is_counter
                continue
            member.insert(time, value)
            if time < self._first:
                self._first = time
            if self.heard_at is None or time > self.heard_at:
                self.heard_at = time
        self._sum = None
        self._room -= len(recent)
        if self._room < 0:
            self._settle()

    def add_intervals(self, series: Series, now: float) -> bool:
        """Take the history of the whole sum."""
        if self._is_counter:
            read = ~np.isnan(series.values)
            most = self.plausible / abs(self._factor)
            series = counter_power(series.edges[:-1][read], series.values[read], most)
        self._add_means(series, now)
        return False

    def note_offline(self, meter: str, now: float) -> None:
        super().note_offline(meter, now)
        self._sum = None

    def drop(self, meter: str) -> None:
        """Take out a meter whose load another one turns out to include."""
        self._members.pop(meter, None)
        self._sum = None

    @property
    def latest(self) -> Reading | None:
        """The summed power when the last reading came."""
        measured = self.measured()
        if self.heard_at is None or not (span := measured.span):
            return None
        power_kw = float(measured.at(min(self.heard_at, span[1] - 1e-3)))
        return None if math.isnan(power_kw) else Reading(self.heard_at, power_kw)

    def measured(self) -> Series:
        """Step means. A step in which no meter at all was heard is a gap."""
        if self._sum is None:
            self._sum = self._summed().updated(self.intervals)
        return self._sum

    def census(self, now: float) -> MeterCount:
        reporting, silent = 0, []
        for name, member in self._members.items():
            age_s = now - member.times[-1]
            if not member.offline and age_s <= self._max_age_s(member):
                reporting += 1
            elif age_s <= self.spec.forget_after_s:
                silent.append(name)
        return MeterCount(reporting, silent)

    def is_silent(self, now: float) -> bool:
        longest_s = self.spec.max_age_s or self._least_age_s
        return self.heard_at is None or now - self.heard_at > longest_s

    def fault(self, now: float) -> str | None:
        census = self.census(now)
        if not census.reporting and self.heard_at is not None and self.is_silent(now):
            return self._silence()
        return None if _is_tolerable(census) else _describe(census)

    def remark(self, now: float) -> str | None:
        census = self.census(now)
        return _describe(census) if census.silent and _is_tolerable(census) else None

    def save(self) -> dict[str, Any]:
        """In columns, since a list for each meter would cost as much as reading its messages."""
        steps, remaining, columns = self._settlement(SAVED_READINGS)
        meter, times, values = self._readings()
        kept = remaining[meter] & (times >= columns[0][meter])
        counts = np.bincount(meter[kept], minlength=remaining.size)
        return self._saved(self.intervals) | {
            "step_s": self.step_s,
            "first": self._first if self._members else None,
            "settled": [[start, *tally] for start, tally in steps.items()],
            "meters": list(compress(self._members, remaining)),
            "drawn": to_base64(np.vstack([counts, columns[1:]])[:, remaining]),
            "readings": to_base64(np.vstack([times[kept], values[kept]])),
        }

    def _restore_readings(self, saved: dict[str, Any]) -> None:
        times, values = from_base64(saved["readings"]).reshape(2, -1).tolist()
        self._members, end = {}, 0
        columns = from_base64(saved["drawn"]).reshape(3, -1).tolist()
        for name, count, *drawn in zip(saved["meters"], *columns, strict=True):
            own = slice(end, end := end + int(count))
            self._members[name] = Member(times[own], with_nulls(values[own]), *drawn)
        self._first, self._sum, self._settled = saved["first"] or math.inf, None, {}
        if not saved["settled"]:
            return
        # Through a series, because the site's step may have changed meanwhile.
        starts, *amounts = np.array(saved["settled"]).T
        ends = starts + saved["step_s"]
        edges = step_edges(step_start(starts.min(), self.step_s), ends.max(), self.step_s)
        rates = (Series.of(starts, ends, one * HOUR_S / saved["step_s"]) for one in amounts)
        self._settled = _booked({}, edges, Tally(*(rate.integrals(edges) for rate in rates)))

    def _admit(self, meter: str) -> Member:
        if len(self._members) >= MOST_METERS:
            self._room -= 1  # Settling makes way, if any meters have left.
            if self._room < 0:
                self._settle()
            raise InputError(f"the feed already has {MOST_METERS} meters, which is the limit")
        member = self._members[meter] = Member()
        return member

    def _readings(self) -> tuple[Indices, Floats, Floats]:
        """Each open reading's member, time and value."""
        members = self._members.values()
        counts = np.array([len(member.times) for member in members], dtype=int)
        times = np.frombuffer(b"".join([member.times for member in members]))
        values = np.frombuffer(b"".join([member.values for member in members]))
        return np.repeat(np.arange(counts.size), counts), times, values

    def _stretches(self) -> tuple[Stretches, Floats]:
        """Those of all open readings, and each meter's usual power."""
        members, forget_s = self._members.values(), self.spec.forget_after_s
        meter, times, values = self._readings()
        readings = sums.Readings(meter, times, self._sign * values)
        ages_s = np.array([self._max_age_s(member) for member in members])
        if self._is_counter:
            stretches = sums.counted_stretches(readings, ages_s, forget_s, self._most_kw)
        else:
            stretches = sums.held_stretches(readings, ages_s, forget_s)
        return stretches, sums.usual_power(self._drawn(stretches, True))

    def _drawn(self, stretches: Stretches, chosen: Flags | bool) -> Tally:
        drawn, members = stretches.drawn(chosen), self._members.values()
        return Tally(
            drawn.energy_kwh + np.array([member.drawn_kwh for member in members]),
            drawn.measured_s + np.array([member.drawn_s for member in members]),
        )

    def _summed(self) -> Series:
        if not self._members or self.heard_at is None:
            return Series()
        stretches, usual_kw = self._stretches()
        newest = float(stretches.readings.times.max())
        start = max(self._first, history_start(newest, self.step_s))
        end = newest if self._is_counter else max(newest, stretches.measured_until.max())
        if end <= start:
            return Series()
        edges = np.union1d(step_edges(start, end, self.step_s), [newest])
        energy_kwh, measured_s = stretches.tally(usual_kw, edges)
        for cell, edge in enumerate(edges[edges < newest].tolist()):
            settled_kwh, settled_s = self._settled.get(step_start(edge, self.step_s), (0.0, 0.0))
            energy_kwh[cell] += settled_kwh
            measured_s[cell] += settled_s
        power_kw = self._sign * energy_kwh * HOUR_S / np.diff(edges)
        return Series(edges, np.where(measured_s > 1e-4, power_kw, np.nan))

    def _settlement(self, kept: int) -> _Settlement:
        """The state with no more than so many readings open for each meter."""
        if not self._members or self.heard_at is None:
            return _Settlement(self._settled, np.zeros(0, bool), np.zeros((3, 0)))
        stretches, usual_kw = self._stretches()
        meter, times = stretches.readings.meter, stretches.readings.times
        lasts = np.flatnonzero(stretches.readings.is_last)
        firsts = np.maximum(lasts + 1 - kept, np.append(0, lasts[:-1] + 1))
        # Under pressure, a meter that has left the sum makes way for a new one at once.
        grace_s = REMEMBERED_S if lasts.size < MOST_METERS else 0.0
        gone = stretches.silent_until[lasts] + grace_s < self.heard_at
        closed = (np.arange(times.size) < firsts[meter]) | gone[meter]

        start = history_start(self.heard_at, self.step_s)
        edges = step_edges(start, self.heard_at + self.step_s, self.step_s)
        recent = {step: tally for step, tally in self._settled.items() if step >= start}
        steps = _booked(recent, edges, stretches.where(closed).tally(usual_kw, edges))
        drawn = self._drawn(stretches, closed)
        fading = DAY_S / np.maximum(drawn.measured_s, DAY_S)  # The last day or so is what is usual.
        columns = times[firsts], drawn.energy_kwh * fading, drawn.measured_s * fading
        return _Settlement(steps, ~gone, np.array(columns))

    def _settle(self) -> None:
        kept = max(OPEN_READINGS // len(self._members), FEWEST_OPEN)
        self._settled, remaining, columns = self._settlement(kept)
        self._members = dict(compress(self._members.items(), remaining))
        rows = columns[:, remaining].T.tolist()
        for member, (first, drawn_kwh, drawn_s) in zip(self._members.values(), rows, strict=True):
            member.drawn_kwh, member.drawn_s = drawn_kwh, drawn_s
            if first > member.times[0]:
                member.drop_before(first)
                member.settled_until = first
        self._room, self._sum = max(OPEN_READINGS, FEWEST_OPEN * len(rows)), None


def _booked(
    steps: dict[int, tuple[float, float]], edges: Floats, more: Tally
) -> dict[int, tuple[float, float]]:
    for cell in np.flatnonzero((np.abs(more.energy_kwh) > 1e-9) | (more.measured_s > 1e-4)):
        energy_kwh, measured_s = steps.get(start := int(edges[cell]), (0.0, 0.0))
        steps[start] = (
            energy_kwh + float(more.energy_kwh[cell]),
            measured_s + float(more.measured_s[cell]),
        )
    return steps


def _is_tolerable(census: MeterCount) -> bool:
    return len(census.silent) <= TOLERATED_SHARE * (census.reporting + len(census.silent))


def _describe(census: MeterCount) -> str:
    count = len(census.silent)
    names = ", ".join(sorted(census.silent)[:3]) + (", ..." if count > 3 else "")
    return f"has {count} of {count + census.reporting} meters silent ({names}); estimating them"
