"""Peaks: the highest that has been reached in each billing period."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np

from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import replanned
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.objectives import peaking_kw
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import step_edges, step_start
from flexhorizon.models.time.local_time import Period, local_seconds, period_numbers
from flexhorizon.models.time.series import Series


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


class PeakLedgers(Ledgers[PeakLedger]):
    def opened(self) -> dict[str, PeakLedger]:
        charge = self.site.grid and self.site.grid.peak_charge
        ledgers = {of: PeakLedger() for of in self.site.peak_periods}
        return ledgers | ({GRID: PeakLedger(charge.reached_kw)} if charge else {})

    def advance(self, now: float) -> None:
        site = self.site
        for of, period in site.peak_periods.items():
            grid = site.grid if of == GRID else None
            settlement_s = max(round(grid.settlement_s or 0) if grid else 0, site.step_s)
            metered_kw = self.meters.measured(grid.meter if grid else None, now)
            self[of].advance(metered_kw, now, settlement_s, site.zone, period)

    def applied_to(self, case: Case) -> Case:
        peaks = (replace(peak, reached_kw=self[peak.of].reached_kw) for peak in case.peaks)
        return replace(case, peaks=tuple(peaks))

    def record(self, case: Case, plan: Plan) -> None:
        for of, ledger in self.items():
            power_kw = peaking_kw(case, of, plan.dispatch)
            ledger.issued_kw = replanned(ledger.issued_kw, case.horizon, power_kw)
