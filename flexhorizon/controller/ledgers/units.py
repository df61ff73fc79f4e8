"""Stores, units and peaks."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from flexhorizon.controller.feeds import Reading, history_start
from flexhorizon.controller.feeds.meter import CLOCK_SKEW_S
from flexhorizon.controller.ledgers.history import replanned
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import Hold, Store, UnitState
from flexhorizon.models.time.horizon import HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.local_time import Period, local_seconds, period_numbers
from flexhorizon.models.time.series import Series

# After an order to switch, a meter may show the old state for so long without being believed.
SWITCHING_S = 900.0


@dataclass
class StoreLedger:
    level_kwh: float
    as_of: float = 0.0
    read_at: float = 0.0
    issued_kw: Series = field(default_factory=Series)

    def advance(self, store: Store, reading: Reading | None, now: float, step_s: int) -> None:
        if reading and self.read_at < reading.time <= now + CLOCK_SKEW_S:
            self.level_kwh = max(reading.value, 0.0)
            self.as_of = self.read_at = reading.time
        if self.as_of and now > self.as_of:
            edges = step_edges(max(self.as_of, history_start(now, step_s)), now, step_s)
            highest_kwh = max(store.capacity_kwh, self.level_kwh)
            retention = store.retention(np.diff(edges) / HOUR_S)
            for kept, gain_kwh in zip(
                retention, store.stored(self.issued_kw.integrals(edges)), strict=True
            ):
                self.level_kwh = float(min(max(kept * self.level_kwh + gain_kwh, 0.0), highest_kwh))
        self.as_of = now

    def record(self, horizon: Horizon, charging_kw: Floats) -> None:
        self.issued_kw = replanned(self.issued_kw, horizon, charging_kw)


@dataclass
class UnitLedger:
    state: UnitState | None = None
    hold: Hold | None = None
    issued_kw: Series = field(default_factory=Series)  # From the last cycle on.
    disobeys: bool = False

    def advance(self, metered_kw: Series, least_kw: float, now: float, step_s: int) -> None:
        """`least_kw` is the output from which the unit counts as running."""
        if self.hold and self.hold.until <= now:
            self.hold = None
        elapsed = self.issued_kw.between(-np.inf, now)
        for start, end, heat_kw in zip(
            elapsed.edges, elapsed.edges[1:], elapsed.values, strict=False
        ):
            self._note(float(start), float(heat_kw), least_kw, ends_step=end % step_s == 0)
        self.issued_kw = self.issued_kw.between(now)
        self._believe(metered_kw.between(-np.inf, now + 1), least_kw, now, step_s)

    def record(self, horizon: Horizon, heat_kw: Floats) -> None:
        self.issued_kw = Series(horizon.edges, heat_kw)

    def _note(self, instant: float, heat_kw: float, least_kw: float, *, ends_step: bool) -> None:
        running, state = heat_kw >= least_kw, self.state
        switched = not state or state.running != running
        since = instant if switched or not state else state.since
        if not state and not running:
            since = 0.0  # Told to stay off: nothing says that it ever ran.
        self.state = UnitState(
            running, since, heat_kw if ends_step or switched or not state else state.output_kw
        )

    def _believe(self, metered_kw: Series, least_kw: float, now: float, step_s: int) -> None:
        known = ~np.isnan(metered_kw.values)
        times, heats_kw = metered_kw.edges[:-1][known], metered_kw.values[known]
        self.disobeys = False
        if not times.size or metered_kw.edges[1:][known][-1] < now - SWITCHING_S:
            return
        if self.state and times[-1] < self.state.since + SWITCHING_S:
            return
        running = heats_kw >= least_kw
        if self.state and self.state.running == running[-1]:
            before_kw = float(metered_kw.at(step_start(now, step_s) - 1))
            if before_kw >= least_kw and self.state.since < step_start(now, step_s):
                self.state = (
                    UnitState(True, self.state.since, before_kw) if running[-1] else self.state
                )
            return
        switches = np.flatnonzero(running != running[-1])
        since = float(times[switches[-1] + 1]) if switches.size else 0.0
        self.disobeys = self.state is not None
        if self.state:  # A start that failed counts as a stop, so that it is not retried at once.
            since = max(since, self.state.since)
        self.state = UnitState(bool(running[-1]), since, float(heats_kw[-1]) * bool(running[-1]))


@dataclass
class PeakLedger:
    """The highest mean over a settlement period so far in this billing period."""

    reached_kw: float = 0.0
    period: int | None = None
    issued_kw: Series = field(default_factory=Series)

    def advance(
        self, metered_kw: Series, now: float, settlement_s: int, zone: tzinfo, period: Period
    ) -> None:
        end = step_start(now, settlement_s)
        edges = step_edges(history_start(end, settlement_s), end, settlement_s)
        numbers = period_numbers(local_seconds(zone, edges), period)
        if self.period not in (None, numbers[-1]):
            self.reached_kw = 0.0
        self.period = int(numbers[-1])
        # A peak is never revised downwards, so orders stand in only where there is no meter at all.
        drawn_kw = (metered_kw if metered_kw.span else self.issued_kw).means(edges)
        self.reached_kw = float(
            np.nanmax(drawn_kw[numbers[:-1] == self.period], initial=self.reached_kw)
        )

    def record(self, horizon: Horizon, power_kw: Floats) -> None:
        self.issued_kw = replanned(self.issued_kw, horizon, power_kw)
