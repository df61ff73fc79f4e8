"""Generators: the caps that they were given, so that their forecast does not learn those."""

from dataclasses import dataclass, field

import numpy as np

from flexhorizon.controller.ledgers.history import compacted, per_step
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.series import Series

AT_ITS_CAP = 0.05  # Of the rated power.


@dataclass
class GeneratorLedger:
    limit_kw: Series = field(default_factory=Series)
    expected_kw: Series = field(default_factory=Series)

    def uncurtailed_kw(self, metered_kw: Series, rated_kw: float) -> Series:
        """A meter at the cap shows only that there was at least so much."""
        edges, made_kw = metered_kw.edges, metered_kw.values
        is_capped = made_kw >= self.limit_kw.means(edges) - AT_ITS_CAP * rated_kw
        return Series(edges, np.maximum(made_kw, per_step(self.expected_kw, edges) * is_capped))


class GeneratorLedgers(Ledgers[GeneratorLedger]):
    def opened(self) -> dict[str, GeneratorLedger]:
        return {name: GeneratorLedger() for name in self.site.generators}

    def record(self, case: Case, plan: Plan) -> None:
        horizon = case.horizon

        def extended(past: Series, values: Floats) -> Series:
            return compacted(past, horizon.start, horizon.step_s).updated(
                Series(horizon.edges, values)
            )

        for one in () if self.site.shadow else case.generators:
            ledger, limit_kw = self[one.name], case.generator_limits_kw(plan.dispatch)[one.name]
            is_curtailed = plan.dispatch.power_kw[one.name] < one.available_kw - 1e-3
            ledger.limit_kw = extended(ledger.limit_kw, limit_kw)
            ledger.expected_kw = extended(ledger.expected_kw, one.available_kw * is_curtailed)
