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
from flexhorizon.controller.feeds.meter import Meter, ReadingLog
from flexhorizon.controller.site.feeds import FeedSpec
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Flags, Floats, Indices, from_base64, to_base64
from flexhorizon.models.metering import sums
from flexhorizon.models.metering.readings import GLITCH_READINGS, counter_power
from flexhorizon.models.metering.sums import EnergyTotals, PowerSegments
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, step_edges, step_start
from flexhorizon.models.time.series import Series

MOST_METERS = 50_000
OPEN_READINGS = 100_000  # How many readings stay open, that is unsettled, among all meters.
FEWEST_OPEN = GLITCH_READINGS + 2  # For each meter, however many there are.
SAVED_READINGS = 3
# A meter that has left the sum is remembered this long, so that its counter can bridge the gap.
REMEMBERED_S = 7 * DAY_S
TOLERATED_SHARE = 0.05  # Of a large fleet, some meters are always silent.


class SummedMeterLog(ReadingLog):
    """The open readings of one meter in a sum, and the totals of its settled ones."""

    __slots__ = ("drawn_kwh", "drawn_s", "settled_until")

    def __init__(
        self,
        times: Sequence[float] = (),
        values: Sequence[float | None] = (),
        drawn_kwh: float = 0.0,
        drawn_s: float = 0.0,
    ) -> None:
        super().__init__(times, values)
        self.drawn_kwh, self.drawn_s = drawn_kwh, drawn_s  # These give its usual power.
        self.settled_until = times[0] if drawn_s else -math.inf


class MeterCount(NamedTuple):
    reporting: int
    silent: list[str]  # These are estimated.


class _Settlement(NamedTuple):
    steps: dict[int, tuple[float, float]]  # The energy and the measured time, by the step's start.
    remaining: Flags  # By meter: whether it is still remembered.
    columns: Floats  # By meter, in three rows: the first open time, drawn_kwh and drawn_s.


class MeterSum(Meter):
    STORED_AS = "MeterSum"

    def __init__(self, spec: FeedSpec, step_s: int, plausible: float) -> None:
        super().__init__(spec, step_s, plausible)
        self._logs: dict[str, SummedMeterLog] = {}
        self._settled: dict[int, tuple[float, float]] = {}
        self._first, self._room = math.inf, OPEN_READINGS
        self._sum: Series | None = None
        # Counts the power readings that came for a time already settled. A late counter loses
        # nothing.
        self.too_late = 0

    def log_of(self, meter: str) -> ReadingLog | None:
        return self._logs.get(meter)

    def add_readings(self, readings: Sequence[Reading], now: float, meter: str = "") -> None:
        if not (recent := self._checked(readings, now)):
            return
        log = self._logs.get(meter) or self._admit(meter)
        for time, value in recent:
            if time < log.settled_until:
                self.too_late += not self._is_counter
                continue
            log.insert(time, value)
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
        self._logs.pop(meter, None)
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

    def count_meters(self, now: float) -> MeterCount:
        reporting, silent = 0, []
        for name, log in self._logs.items():
            age_s = now - log.times[-1]
            if not log.offline and age_s <= self._max_age_s(log):
                reporting += 1
            elif age_s <= self.spec.forget_after_s:
                silent.append(name)
        return MeterCount(reporting, silent)

    def is_silent(self, now: float) -> bool:
        longest_s = self.spec.max_age_s or self._least_age_s
        return self.heard_at is None or now - self.heard_at > longest_s

    def fault(self, now: float) -> str | None:
        meters = self.count_meters(now)
        if not meters.reporting and self.heard_at is not None and self.is_silent(now):
            return self._silence_message()
        return None if _is_tolerable(meters) else _describe(meters)

    def remark(self, now: float) -> str | None:
        meters = self.count_meters(now)
        return _describe(meters) if meters.silent and _is_tolerable(meters) else None

    def save(self) -> dict[str, Any]:
        """Save in columns: a list for each meter would cost as much as reading its messages."""
        steps, remaining, columns = self._settlement(SAVED_READINGS)
        meter, times, values = self._readings()
        kept = remaining[meter] & (times >= columns[0][meter])
        counts = np.bincount(meter[kept], minlength=remaining.size)
        return self._saved(self.intervals) | {
            "step_s": self.step_s,
            "first": self._first if self._logs else None,
            "settled": [[start, *totals] for start, totals in steps.items()],
            "meters": list(compress(self._logs, remaining)),
            "drawn": to_base64(np.vstack([counts, columns[1:]])[:, remaining]),
            "readings": to_base64(np.vstack([times[kept], values[kept]])),
        }

    def _restore_readings(self, saved: dict[str, Any]) -> None:
        times, values = from_base64(saved["readings"]).reshape(2, -1).tolist()
        self._logs, end = {}, 0
        columns = from_base64(saved["drawn"]).reshape(3, -1).tolist()
        for name, count, *drawn in zip(saved["meters"], *columns, strict=True):
            own = slice(end, end := end + int(count))
            self._logs[name] = SummedMeterLog(times[own], with_nulls(values[own]), *drawn)
        self._first, self._sum, self._settled = saved["first"] or math.inf, None, {}
        if not saved["settled"]:
            return
        # Through a series, because the site's step may have changed meanwhile.
        starts, *amounts = np.array(saved["settled"]).T
        ends = starts + saved["step_s"]
        edges = step_edges(step_start(starts.min(), self.step_s), ends.max(), self.step_s)
        rates = (Series.of(starts, ends, one * HOUR_S / saved["step_s"]) for one in amounts)
        self._settled = _add_to_steps(
            {}, edges, EnergyTotals(*(rate.integrals(edges) for rate in rates))
        )

    def _admit(self, meter: str) -> SummedMeterLog:
        if len(self._logs) >= MOST_METERS:
            self._room -= 1  # Settling frees places, if any meters have left.
            if self._room < 0:
                self._settle()
            raise InputError(f"the feed already has {MOST_METERS} meters, which is the limit")
        log = self._logs[meter] = SummedMeterLog()
        return log

    def _readings(self) -> tuple[Indices, Floats, Floats]:
        """Each open reading's meter number, time and value."""
        logs = self._logs.values()
        counts = np.array([len(log.times) for log in logs], dtype=int)
        times = np.frombuffer(b"".join([log.times for log in logs]))
        values = np.frombuffer(b"".join([log.values for log in logs]))
        return np.repeat(np.arange(counts.size), counts), times, values

    def _segments(self) -> tuple[PowerSegments, Floats]:
        """The segments that follow all open readings, and each meter's usual power."""
        logs, forget_s = self._logs.values(), self.spec.forget_after_s
        meter, times, values = self._readings()
        readings = sums.Readings(meter, times, self._sign * values)
        ages_s = np.array([self._max_age_s(log) for log in logs])
        if self._is_counter:
            segments = sums.segments_from_counters(readings, ages_s, forget_s, self._most_kw)
        else:
            segments = sums.segments_from_powers(readings, ages_s, forget_s)
        return segments, sums.usual_power(self._meter_totals(segments, True))

    def _meter_totals(self, segments: PowerSegments, chosen: Flags | bool) -> EnergyTotals:
        drawn, logs = segments.by_meter(chosen), self._logs.values()
        return EnergyTotals(
            drawn.energy_kwh + np.array([log.drawn_kwh for log in logs]),
            drawn.measured_s + np.array([log.drawn_s for log in logs]),
        )

    def _summed(self) -> Series:
        if not self._logs or self.heard_at is None:
            return Series()
        segments, usual_kw = self._segments()
        newest = float(segments.readings.times.max())
        start = max(self._first, history_start(newest, self.step_s))
        end = newest if self._is_counter else max(newest, segments.measured_until.max())
        if end <= start:
            return Series()
        edges = np.union1d(step_edges(start, end, self.step_s), [newest])
        energy_kwh, measured_s = segments.by_period(usual_kw, edges)
        for cell, edge in enumerate(edges[edges < newest].tolist()):
            settled_kwh, settled_s = self._settled.get(step_start(edge, self.step_s), (0.0, 0.0))
            energy_kwh[cell] += settled_kwh
            measured_s[cell] += settled_s
        power_kw = self._sign * energy_kwh * HOUR_S / np.diff(edges)
        return Series(edges, np.where(measured_s > 1e-4, power_kw, np.nan))

    def _settlement(self, kept: int) -> _Settlement:
        """The state with no more than so many readings open for each meter."""
        if not self._logs or self.heard_at is None:
            return _Settlement(self._settled, np.zeros(0, bool), np.zeros((3, 0)))
        segments, usual_kw = self._segments()
        meter, times = segments.readings.meter, segments.readings.times
        lasts = np.flatnonzero(segments.readings.is_last)
        firsts = np.maximum(lasts + 1 - kept, np.append(0, lasts[:-1] + 1))
        # Under pressure, a meter that has left the sum makes way for a new one at once.
        grace_s = REMEMBERED_S if lasts.size < MOST_METERS else 0.0
        gone = segments.silent_until[lasts] + grace_s < self.heard_at
        closed = (np.arange(times.size) < firsts[meter]) | gone[meter]

        start = history_start(self.heard_at, self.step_s)
        edges = step_edges(start, self.heard_at + self.step_s, self.step_s)
        recent = {step: totals for step, totals in self._settled.items() if step >= start}
        steps = _add_to_steps(recent, edges, segments.where(closed).by_period(usual_kw, edges))
        drawn = self._meter_totals(segments, closed)
        fading = DAY_S / np.maximum(drawn.measured_s, DAY_S)  # The last day or so is what is usual.
        columns = times[firsts], drawn.energy_kwh * fading, drawn.measured_s * fading
        return _Settlement(steps, ~gone, np.array(columns))

    def _settle(self) -> None:
        kept = max(OPEN_READINGS // len(self._logs), FEWEST_OPEN)
        self._settled, remaining, columns = self._settlement(kept)
        self._logs = dict(compress(self._logs.items(), remaining))
        rows = columns[:, remaining].T.tolist()
        for log, (first, drawn_kwh, drawn_s) in zip(self._logs.values(), rows, strict=True):
            log.drawn_kwh, log.drawn_s = drawn_kwh, drawn_s
            if first > log.times[0]:
                log.drop_before(first)
                log.settled_until = first
        self._room, self._sum = max(OPEN_READINGS, FEWEST_OPEN * len(rows)), None


def _add_to_steps(
    steps: dict[int, tuple[float, float]], edges: Floats, more: EnergyTotals
) -> dict[int, tuple[float, float]]:
    for cell in np.flatnonzero((np.abs(more.energy_kwh) > 1e-9) | (more.measured_s > 1e-4)):
        energy_kwh, measured_s = steps.get(start := int(edges[cell]), (0.0, 0.0))
        steps[start] = (
            energy_kwh + float(more.energy_kwh[cell]),
            measured_s + float(more.measured_s[cell]),
        )
    return steps


def _is_tolerable(meters: MeterCount) -> bool:
    return len(meters.silent) <= TOLERATED_SHARE * (meters.reporting + len(meters.silent))


def _describe(meters: MeterCount) -> str:
    count = len(meters.silent)
    names = ", ".join(sorted(meters.silent)[:3]) + (", ..." if count > 3 else "")
    return f"has {count} of {count + meters.reporting} meters silent ({names}); estimating them"
