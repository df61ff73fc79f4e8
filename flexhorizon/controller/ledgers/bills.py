"""What customers have paid under a tariff, against a flat price."""

from dataclasses import dataclass, field

import numpy as np

from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import announced
from flexhorizon.models.arrays import Floats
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
