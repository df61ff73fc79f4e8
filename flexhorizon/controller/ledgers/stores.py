"""Stores: their level, by the meter or else by their setpoints."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.feeds import Meter, Reading, history_start
from flexhorizon.controller.feeds.meter import CLOCK_SKEW_S
from flexhorizon.controller.ledgers.history import per_step, replanned
from flexhorizon.controller.ledgers.kind import Ledgers, Meters
from flexhorizon.controller.site.assets.stores import StoreSpec
from flexhorizon.controller.status import NOTICEABLE, Cause, Reason
from flexhorizon.models.plant.assets import Store
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import HOUR_S, step_edges
from flexhorizon.models.time.series import Series

JUMP = 0.25  # Of the capacity: a gauge with few sensors moves in such steps.


@dataclass
class StoreLedger:
    level_kwh: float
    as_of: float = 0.0
    read_at: float = 0.0
    issued_kw: Series = field(default_factory=Series)
    read_kwh: float | None = None  # The last level that was believed.

    def can_have_reached(self, store: Store, reading: Reading) -> bool:
        """Since the last level that was believed. In time, any level can."""
        if self.read_kwh is None or reading.time <= self.read_at:
            return True
        rise_kwh, hours = reading.value - self.read_kwh, (reading.time - self.read_at) / HOUR_S
        fastest_kw = store.charge_limit_kw if rise_kwh > 0 else store.discharge_limit_kw
        return abs(rise_kwh) <= 2 * fastest_kw * hours + JUMP * store.capacity_kwh

    def advance(self, store: Store, reading: Reading | None, now: float, step_s: int) -> None:
        if reading and self.read_at < reading.time <= now + CLOCK_SKEW_S:
            self.level_kwh = self.read_kwh = max(reading.value, 0.0)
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


class StoreLedgers(Ledgers[StoreLedger]):
    def __init__(self, meters: Meters) -> None:
        super().__init__(meters)
        self._disbelieved: list[str] = []

    def opened(self) -> dict[str, StoreLedger]:
        return {name: StoreLedger(spec.level_kwh) for name, spec in self.site.stores.items()}

    def advance(self, now: float) -> None:
        self._disbelieved = []
        for name, spec in self.site.stores.items():
            ledger, store, reading = self[name], spec.model(name), self._reading(name, spec, now)
            if reading and not ledger.can_have_reached(store, reading):
                self._disbelieve(name, f"a jump to {formatting.energy(reading.value)}")
                reading = None
            ledger.advance(store, reading, now, self.site.step_s)

    def applied_to(self, case: Case) -> Case:
        def present(store: Store) -> Store:
            ledger = self[store.name]
            previous_kw = per_step(ledger.issued_kw, case.horizon.edges)
            return replace(store, level_kwh=ledger.level_kwh, previous_kw=previous_kw)

        return replace(case, stores=tuple(map(present, case.stores)))

    def record(self, case: Case, plan: Plan) -> None:
        for store in case.stores:
            ledger, charging_kw = self[store.name], plan.dispatch.power_kw[store.name]
            ledger.issued_kw = replanned(ledger.issued_kw, case.horizon, charging_kw)

    def rewind(self, now: float) -> None:
        for ledger in self.values():
            ledger.as_of, ledger.read_at = min(ledger.as_of, now), min(ledger.read_at, now)

    def reasons(self, case: Case) -> Iterator[Reason]:
        yield from (Reason(Cause.NOT_BELIEVED, text) for text in self._disbelieved)
        for store in case.stores:
            if (excess_kwh := store.level_kwh - store.capacity_kwh) > NOTICEABLE:
                text = f"{store.name}: level is {formatting.energy(excess_kwh)} above its capacity"
                yield Reason(Cause.OUTSIDE_BAND, text)

    def _disbelieve(self, store: str, what: str) -> None:
        self._disbelieved.append(f"{store}: {what} is impossible, and not believed")

    def _reading(self, name: str, spec: StoreSpec, now: float) -> Reading | None:
        """The level by its meter, or by the mean of those of its sensors that are sound."""
        levels = []
        for feed in spec.meters:
            meter = self.meters.feeds[feed]
            if not (isinstance(meter, Meter) and (latest := meter.latest)):
                continue
            if math.isnan(level_kwh := spec.level_of(latest.value, meter.spec.kind)):
                shown = latest.value / meter.spec.factor
                self._disbelieve(name, f"{shown:g} {meter.spec.unit} on feed {feed}")
            elif not (spec.sensors and meter.is_silent(now)):
                levels.append(Reading(latest.time, level_kwh))
        if 2 * len(levels) <= len(spec.meters):
            return None
        return Reading(max(levels).time, float(np.mean([one.value for one in levels])))
