"""What the assets of one MILP share: the node balances and the valuation."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Columns, Limits, Problem, Rows, Solution
from flexhorizon.models.plan import Account
from flexhorizon.models.timing import Stopwatch
from flexhorizon.models.valuation import Valuation

_BOTH_WAYS_KW = 1e-5


class Formulation(Problem):
    """A problem over the steps of a case, with a balance for each node (Frigg, 4h and 5c).

    Assets enter the columns that hold their plan in the dictionaries, by name.
    """

    # With commitment, cuts at the root close nearly all the gap, and these only delay them.
    switched_off = (
        "mip_allow_restart",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
    )

    def __init__(self, case: Case, valuation: Valuation, *, break_ties: bool) -> None:
        self.horizon, self.valuation, self._case = case.horizon, valuation, case
        # A tie is worth 1e-4 of the typical price, so this leaves it far above HiGHS's 1e-7.
        super().__init__(cost_unit=valuation.money.typical_per_kwh * self.horizon.step_h / 100)
        self.tie_per_kwh = valuation.tie_per_kwh if break_ties else 0.0
        self.fractional = False  # While set, new integer columns are continuous.
        self.balances = {node: self.per_step_rows(equals=0.0) for node in case.nodes}
        self.power: dict[str, Columns] = {}
        self.running: dict[str, Columns] = {}
        self.level: dict[str, Columns] = {}
        self.capacity: dict[str, Columns] = {}
        self.charge: dict[str, Columns] = {}
        self.curtailed: dict[str, Columns] = {}
        self.unserved: dict[str, Columns] = {}
        self.surplus: dict[str, Columns] = {}
        self.orders_kw: dict[str, Floats] = {}  # Setpoints that stores should keep to.
        self._surplus_limits: dict[str, Rows] = {}
        self._splits: list[tuple[Columns, Columns, Floats, Floats]] = []

    def add_columns(
        self,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Columns:
        return super().add_columns(
            count, lower=lower, upper=upper, integer=integer and not self.fractional
        )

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

    def split(
        self, net_kw: Columns, most_in_kw: Floats | float, most_out_kw: Floats | float
    ) -> tuple[Columns, Columns]:
        """A flow's positive and negative part. `solve_one_way` lets only one of them be used."""
        limits = [np.broadcast_to(most, net_kw.shape) for most in (most_in_kw, most_out_kw)]
        in_kw, out_kw = (self.add_columns(net_kw.size, upper=most) for most in limits)
        self.add_rows(net_kw.size, (net_kw, 1), (in_kw, -1), (out_kw, 1), equals=0.0)
        self.add_cost(Account.PREFERENCE, out_kw, self.tie_per_kwh * self.horizon.step_h / 10)
        self._splits.append((in_kw, out_kw, limits[0], limits[1]))
        return in_kw, out_kw

    def supply(self, node: str, power_kw: Columns, factor: ArrayLike = 1.0) -> None:
        self.add_terms(self.balances[node], power_kw, factor)

    def draw(self, node: str, power_kw: Columns) -> None:
        self.supply(node, power_kw, -1.0)

    def pay(self, account: Account, power_kw: Columns, per_kwh: Floats | float) -> None:
        self.add_cost(account, power_kw, per_kwh * self.horizon.hours)

    def emit(self, power_kw: Columns, kg_per_kwh: Floats | float) -> None:
        case = self._case
        for account, per_kg in (
            (Account.EMISSIONS, case.emissions_per_kg),
            (Account.STEERING, case.steering_per_kg),
        ):
            if per_kg:
                self.pay(account, power_kw, per_kg * kg_per_kwh)

    def allow_shortfall(self, name: str, most_kw: ArrayLike = np.inf) -> Columns:
        """Load that goes unserved, at a price that makes it the last resort."""
        unserved_kw = self.unserved[name] = self.per_step(upper=most_kw)
        money, whole = self.valuation.money.shortfall_per_kwh, self.valuation.shortfall_per_kwh
        self.pay(Account.SHORTFALL, unserved_kw, money)
        self.pay(Account.STEERING, unserved_kw, whole - money)
        return unserved_kw

    def allow_surplus(self, node: str, heat_kw: Columns) -> None:
        """Heat that nothing can take from a unit that cannot stop. No store can add to it.

        Where no unit can follow a small load, a surplus is the lesser evil beside cold homes.
        """
        if node not in self.surplus:
            surplus_kw = self.surplus[node] = self.per_step()
            self.draw(node, surplus_kw)
            self._surplus_limits[node] = self.per_step_rows((surplus_kw, 1), upper=0.0)
            avoidable = any(unit.is_free and unit.available_kw.all() for unit in self._case.units)
            factor = 5.0 if avoidable else 0.05
            self.pay(Account.BREACH, surplus_kw, factor * self.valuation.shortfall_per_kwh)
        self.add_terms(self._surplus_limits[node], heat_kw, -1.0)

    def settle_at_end(
        self, node: str, stock_kwh: Columns, due_kwh: float, gain: float = 1.0, drain: float = 1.0
    ) -> None:
        """Price the last level against the one due. A kWh at the node is `gain` or `drain`."""
        owed, spare = self.add_columns(1), self.add_columns(1)
        self.add_rows(1, (stock_kwh[-1:], 1), (owed, 1), (spare, -1), equals=due_kwh)
        whole, money = self.valuation.end_values[node], self.valuation.money.end_values[node]
        for account, value, sign in (
            (Account.CARRY_OVER, money, 1),
            (Account.STEERING, whole, 1),
            (Account.STEERING, money, -1),
        ):
            # At negative prices, losses would make a debt worth more than a surplus.
            owed_per_kwh = max(value.owed_per_kwh / gain, value.owed_per_kwh)
            spare_per_kwh = min(value.spare_per_kwh / drain, value.spare_per_kwh)
            self.add_cost(account, owed, sign * owed_per_kwh)
            self.add_cost(account, spare, -sign * spare_per_kwh)

    def carry_over(self, node: str, excess_kwh: float) -> None:
        """The same for a last level that is known."""
        money = float(self.valuation.money.end_values[node].cost(excess_kwh))
        self.add_fixed_cost(Account.CARRY_OVER, money)
        self.add_fixed_cost(
            Account.STEERING, float(self.valuation.end_values[node].cost(excess_kwh)) - money
        )

    def mind_comfort(self, stock_kwh: Columns, neutral_kwh: float, per_kwh_h: float) -> None:
        if per_kwh_h:
            for side in self._distance(stock_kwh, neutral_kwh):
                self.pay(Account.DISCOMFORT, side, per_kwh_h)

    def keep_to(self, columns: Columns, target: ArrayLike) -> None:
        """Leave a target for no market's sake, but rather than leave load unserved."""
        for side in self._distance(columns, target):
            self.pay(Account.PREFERENCE, side, self.valuation.shortfall_per_kwh / 25)

    def prefer(self, columns: Columns, target: ArrayLike, ties: float) -> None:
        """Among equally cheap plans, take the nearest to a target. `ties` is the weight."""
        if self.tie_per_kwh and not self._case.workload.trial:
            for side in self._distance(columns, target):
                self.add_cost(
                    Account.PREFERENCE, side, ties * self.tie_per_kwh * self.horizon.step_h
                )

    def lean_to(self, power_kw: Columns, target_kw: Floats) -> None:
        """A slight preference that leaves the bound valid, as the most it can cost is refunded."""
        per_kw = self.valuation.tie_per_kwh / 100 * self.horizon.hours
        for side in self._distance(power_kw, target_kw):
            self.add_cost(Account.PREFERENCE, side, per_kw)
        furthest_kw = np.abs(np.array(self.bounds(power_kw)) - target_kw).max(axis=0)
        self.add_fixed_cost(Account.PREFERENCE, -float(per_kw @ furthest_kw))

    def solve_one_way(self, limits: Limits) -> Solution:
        """Solve, with no split flow going both ways at once.

        That pays only where energy is worth less than nothing, so the binaries that forbid it are
        added just to the steps that turn out to need them.
        """
        watch = Stopwatch(limits.seconds)
        decided = [np.zeros(s[0].size, bool) for s in self._splits]
        while True:
            solution, sound = self.solve(replace(limits, seconds=watch.left_s)), True
            for (in_kw, out_kw, most_in_kw, most_out_kw), done in zip(
                self._splits, decided, strict=True
            ):
                both = (np.minimum(solution[in_kw], solution[out_kw]) > _BOTH_WAYS_KW) & ~done
                if count := int(both.sum()):
                    inward, sound = self.add_binaries(count), False
                    self.add_rows(count, (in_kw[both], 1), (inward, -most_in_kw[both]), upper=0.0)
                    self.add_rows(
                        count,
                        (out_kw[both], 1),
                        (inward, most_out_kw[both]),
                        upper=most_out_kw[both],
                    )
                    done |= both
            if sound:
                return solution

    def _distance(self, columns: Columns, target: ArrayLike) -> tuple[Columns, Columns]:
        """The bounds add no limit, but let presolve put the two sides in the columns' place."""
        least, most = (bound - np.asarray(target, float) for bound in self.bounds(columns))
        above = self.per_step(lower=least.clip(0), upper=most.clip(0))
        below = self.per_step(lower=(-most).clip(0), upper=(-least).clip(0))
        self.per_step_rows((columns, 1), (above, -1), (below, 1), equals=target)
        return above, below
