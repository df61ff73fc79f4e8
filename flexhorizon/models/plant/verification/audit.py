"""A plan under examination."""

from collections.abc import Iterator, Mapping

import numpy as np

from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.tolerances import equal
from flexhorizon.models.response.flexibility_function import Signal


class Audit:
    """Each kind of asset enters what it makes and uses at each node, as it is checked."""

    def __init__(self, case: Case, plan: Dispatch, signals: Mapping[str, Signal]) -> None:
        self.case, self.plan, self.signals = case, plan, signals
        self.made_kw = {node: np.zeros(case.horizon.steps) for node in case.nodes}
        self.used_kw = {node: np.zeros(case.horizon.steps) for node in case.nodes}

    def imbalances(self) -> Iterator[str]:
        for node, made_kw in self.made_kw.items():
            yield from equal(f"{node}: supply", made_kw, self.used_kw[node])
