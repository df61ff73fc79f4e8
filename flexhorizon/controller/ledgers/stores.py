"""Stores: their level, by the meter or else by their setpoints."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.feeds import Meter, Reading, history_start
from flexhorizon.controller.feeds.meter import CLOCK_SKEW_S
from flexhorizon.controller.ledgers.history import per_step, replanned
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.controller.status import NOTICEABLE, Cause, Reason
from flexhorizon.models.plant.assets import Store
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import HOUR_S, step_edges
from flexhorizon.models.time.series import Series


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


class StoreLedgers(Ledgers[StoreLedger]):
    def opened(self) -> dict[str, StoreLedger]:
        return {name: StoreLedger(spec.level_kwh) for name, spec in self.site.stores.items()}

    def advance(self, now: float) -> None:
        for name, spec in self.site.stores.items():
            meter = self.meters.feeds.get(spec.meter or "")
            reading = meter.latest if isinstance(meter, Meter) else None
            self[name].advance(spec.model(name), reading, now, self.site.step_s)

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
        for store in case.stores:
            if (excess_kwh := store.level_kwh - store.capacity_kwh) > NOTICEABLE:
                text = f"{store.name}: level is {formatting.energy(excess_kwh)} above its capacity"
                yield Reason(Cause.OUTSIDE_BAND, text)
