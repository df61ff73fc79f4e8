"""What customers have paid under a tariff, against a flat price."""

from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import announced
from flexhorizon.controller.ledgers.kind import Ledgers, Meters
from flexhorizon.controller.ledgers.responses import ResponseLedgers
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import Demand
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import DAY_S, Horizon, step_edges, step_start
from flexhorizon.models.time.series import Series

EVENING_OUT_S = DAY_S  # A neutral tariff gives back any excess over about so long.
KEPT_S = DAY_S  # Billed prices still bind if the clock is set back into their step.


@dataclass
class BillLedger:
    paid: float = 0.0
    flat: float = 0.0
    prices_per_kwh: Series = field(default_factory=Series)
    billed_until: float = 0.0

    def advance(self, metered_kw: Series, flat_per_kwh: float, now: float, step_s: int) -> None:
        """Bill the steps that the meter has covered."""
        prices = self.prices_per_kwh.between(max(history_start(now, step_s), self.billed_until))
        if (span := metered_kw.span) and prices.values.size:
            edges = step_edges(prices.edges[0], step_start(min(now, span[1]), step_s), step_s)
            priced = ~np.isnan(charged := prices.means(edges))
            energy_kwh = metered_kw.integrals(edges)[priced]
            self.paid += float(charged[priced] @ energy_kwh)
            self.flat += flat_per_kwh * float(energy_kwh.sum())
            self.billed_until = max(self.billed_until, float(edges[-1]))
            self.prices_per_kwh = self.prices_per_kwh.between(edges[-1] - KEPT_S)

    def firm_prices(self, horizon: Horizon, steps: int, flat_per_kwh: float) -> tuple[float, ...]:
        return announced(self.prices_per_kwh.at(horizon.edges[:steps]), flat_per_kwh)

    def refund_within(self, horizon: Horizon) -> float:
        return (self.paid - self.flat) * min((horizon.end - horizon.start) / EVENING_OUT_S, 1.0)

    def record(self, horizon: Horizon, prices_per_kwh: Floats) -> None:
        """A price holds for its whole step, however late in it the plan was made."""
        edges = np.append(horizon.step_starts, horizon.end)
        self.prices_per_kwh = self.prices_per_kwh.updated(Series(edges, prices_per_kwh))


class BillLedgers(Ledgers[BillLedger]):
    def __init__(self, meters: Meters, responses: ResponseLedgers) -> None:
        super().__init__(meters)
        self._responses = responses

    def opened(self) -> dict[str, BillLedger]:
        return {name: BillLedger() for name, spec in self.site.demands.items() if spec.tariff}

    def advance(self, now: float) -> None:
        for name, spec in self.site.demands.items():
            if spec.tariff:
                metered_kw = self.meters.feeds[spec.meter].known(now)
                self[name].advance(
                    metered_kw, spec.tariff.model.flat_per_kwh, now, self.site.step_s
                )

    def applied_to(self, case: Case) -> Case:
        def present(demand: Demand) -> Demand:
            if not (tariff := demand.tariff):
                return demand
            ledger, horizon = self[demand.name], case.horizon
            steps = len(self._responses[demand.name].firm_penalties(horizon))
            firm = ledger.firm_prices(horizon, steps, tariff.flat_per_kwh)
            tariff = replace(tariff, firm_per_kwh=firm, refund=ledger.refund_within(horizon))
            return replace(demand, tariff=tariff)

        return replace(case, demands=tuple(map(present, case.demands)))

    def record(self, case: Case, plan: Plan) -> None:
        for name, bill in plan.bills.items():
            self[name].record(case.horizon, bill.prices_per_kwh)

    def rewind(self, now: float) -> None:
        for ledger in self.values():
            if ledger.billed_until > now + self.site.horizon_s:
                ledger.billed_until = now
