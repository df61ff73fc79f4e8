"""What the assets of one MILP share: the node balances and the valuation."""

import numpy as np
from numpy.typing import ArrayLike

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Columns, Problem
from flexhorizon.models.plan import Account
from flexhorizon.models.valuation import Valuation


class Formulation(Problem):
    """A problem over the steps of a case, with a balance for each node (Frigg, 4h and 5c).

    Assets enter the columns that hold their plan in the dictionaries, by name.
    """

    def __init__(self, case: Case, valuation: Valuation, *, break_ties: bool) -> None:
        self.horizon = case.horizon
        self.valuation = valuation
        # A tie is worth 1e-4 of the typical price, so this leaves it far above HiGHS's 1e-7.
        super().__init__(cost_unit=valuation.typical_per_kwh * self.horizon.step_h / 100)
        self.tie_per_kwh = valuation.tie_per_kwh if break_ties else 0.0
        self.balances = {node: self.per_step_rows(equals=0.0) for node in case.nodes}
        self.power: dict[str, Columns] = {}
        self.level: dict[str, Columns] = {}
        self.charge: dict[str, Columns] = {}
        self.curtailed: dict[str, Columns] = {}
        self.unserved: dict[str, Columns] = {}

    def per_step(self, *, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Columns:
        return self.add_columns(self.horizon.steps, lower=lower, upper=upper)

    def per_step_rows(
        self,
        *terms: tuple[Columns, ArrayLike],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        equals: ArrayLike | None = None,
    ) -> Columns:
        return self.add_rows(self.horizon.steps, *terms, lower=lower, upper=upper, equals=equals)

    def stock(self, now_kwh: float, *, lower: ArrayLike, upper: ArrayLike) -> Columns:
        """Columns for stored energy at every edge of the horizon; the first is given."""
        present = self.add_columns(1, lower=now_kwh, upper=now_kwh)
        return np.concatenate([present, self.per_step(lower=lower, upper=upper)])

    def supply(self, node: str, power_kw: Columns, factor: ArrayLike = 1.0) -> None:
        self.add_terms(self.balances[node], power_kw, factor)

    def draw(self, node: str, power_kw: Columns) -> None:
        self.supply(node, power_kw, -1.0)

    def pay(self, account: Account, power_kw: Columns, per_kwh: Floats | float) -> None:
        self.add_cost(account, power_kw, per_kwh * self.horizon.hours)

    def allow_shortfall(self, name: str, most_kw: ArrayLike = np.inf) -> Columns:
        """Load that goes unserved, at a price that makes it the last resort."""
        unserved_kw = self.unserved[name] = self.per_step(upper=most_kw)
        self.pay(Account.SHORTFALL, unserved_kw, self.valuation.shortfall_per_kwh)
        return unserved_kw

    def settle_at_end(self, node: str, stock_kwh: Columns, due_kwh: float) -> None:
        """Price the difference between the last level and the one that is due."""
        value = self.valuation.end_values[node]
        owed, spare = self.add_columns(1), self.add_columns(1)
        self.add_rows(1, (stock_kwh[-1:], 1), (owed, 1), (spare, -1), equals=due_kwh)
        self.add_cost(Account.CARRY_OVER, owed, value.owed_per_kwh)
        self.add_cost(Account.CARRY_OVER, spare, -value.spare_per_kwh)

    def prefer(self, columns: Columns, target: ArrayLike, ties: float) -> None:
        """Among equally cheap plans, take the nearest to a target. `ties` is the weight."""
        if not self.tie_per_kwh:
            return
        above, below = self.per_step(), self.per_step()
        self.per_step_rows((columns, 1), (above, -1), (below, 1), equals=target)
        weight = ties * self.tie_per_kwh * self.horizon.step_h
        self.add_cost(Account.PREFERENCE, np.concatenate([above, below]), weight)
