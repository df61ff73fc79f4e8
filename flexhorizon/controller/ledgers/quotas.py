"""Quotas: how much of each has been used, and how fast the rest may be."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np

from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.models.plant.assets import Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import Horizon
from flexhorizon.models.time.local_time import Period, period_bounds
from flexhorizon.models.time.series import Series


@dataclass
class QuotaLedger:
    """Amounts are of heat or of fuel, as the site file's quota is."""

    used_kwh: float = 0.0
    since: float | None = None  # When the count began, in this period.
    used_before_kwh: float = 0.0  # By then.
    until: float = 0.0
    issued_kw: Series = field(default_factory=Series)

    def advance(self, metered_kw: Series, now: float, zone: tzinfo, period: Period) -> None:
        begins, _ = period_bounds(zone, now, period)
        if self.since is None:
            self.since, self.used_before_kwh, self.until = now, self.used_kwh, now
        if begins > self.since:
            self.since, self.used_kwh, self.used_before_kwh = begins, 0.0, 0.0
        if now > (start := max(self.until, begins)):
            drawn_kw = self.issued_kw.updated(metered_kw.between(start, now))
            self.used_kwh += float(drawn_kw.integrals(np.array([start, now]))[0])
        self.until = now

    def paced_kwh(self, amount_kwh: float, horizon: Horizon, zone: tzinfo, period: Period) -> float:
        """What may be used in the horizon's last period, if a quota is spread evenly over time."""
        begins, ends = period_bounds(zone, horizon.end - 1, period)
        if begins > horizon.start or self.since is None:
            return amount_kwh * (horizon.end - begins) / (ends - begins)
        share = (horizon.end - self.since) / (ends - self.since)
        due_kwh = self.used_before_kwh + share * (amount_kwh - self.used_before_kwh)
        return max(due_kwh - self.used_kwh, 0.0)


class QuotaLedgers(Ledgers[QuotaLedger]):
    def opened(self) -> dict[str, QuotaLedger]:
        units = self.site.units.items()
        return {name: QuotaLedger(unit.quota.used_kwh) for name, unit in units if unit.quota}

    def advance(self, now: float) -> None:
        for name, spec in self.site.units.items():
            if spec.quota:
                meter = spec.meter if spec.quota_per_heat else None  # It tells only heat.
                metered_kw = self.meters.answer(self.meters.measured(meter, now))
                drawn_kw = metered_kw.scaled(spec.quota_per_heat)
                self[name].advance(drawn_kw, now, self.site.zone, spec.quota.period)

    def applied_to(self, case: Case) -> Case:
        def present(unit: Unit) -> Unit:
            spec = self.site.units[unit.name]
            if not (unit.quota and spec.quota):
                return unit
            ledger, amount_kwh = self[unit.name], spec.quota.amount_kwh
            each = spec.quota_per_heat or 1
            left_kwh = max(amount_kwh - ledger.used_kwh, 0.0) / each, *unit.quota.left_kwh[1:]
            paced_kwh = ledger.paced_kwh(
                amount_kwh, case.horizon, self.site.zone, spec.quota.period
            )
            return replace(
                unit, quota=replace(unit.quota, left_kwh=left_kwh, paced_kwh=paced_kwh / each)
            )

        return replace(case, units=tuple(map(present, case.units))) if self else case

    def record(self, case: Case, plan: Plan) -> None:
        for unit in (unit for unit in case.units if unit.quota):
            each = self.site.units[unit.name].quota_per_heat or 1
            self[unit.name].issued_kw = Series(
                case.horizon.edges, unit.quota_kw(plan.dispatch) * each
            )

    def rewind(self, now: float) -> None:
        for ledger in self.values():
            ledger.until = min(ledger.until, now)
            ledger.since = ledger.since and min(ledger.since, now)
