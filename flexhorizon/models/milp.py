"""A thin layer over HiGHS: columns, rows and costs in blocks, as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike

from flexhorizon.models.arrays import Floats, Indices

Columns: TypeAlias = Indices
Rows: TypeAlias = Indices

_WORTH_PRESOLVING = 1000  # Columns. A smaller linear program is solved sooner than it is reduced.


class NoSolutionError(Exception):
    """The solver has no feasible point to show."""


class InfeasibleError(NoSolutionError):
    """The solver proved that there is none."""


@dataclass(frozen=True)
class Limits:
    """When the solver may stop. It checks the time between iterations, so it can overrun."""

    seconds: float = math.inf
    gap: float = 1e-6


@dataclass(frozen=True)
class Solution:
    values: Floats
    costs: dict[str, float]  # By account.
    bound: float  # On the sum of all accounts.
    status: Literal["optimal", "feasible"]
    gap: float
    duals: Floats = field(default_factory=lambda: np.empty(0))  # By row, of a linear program.

    def __getitem__(self, columns: Columns) -> Floats:
        return self.values[columns]


class Watcher(Protocol):
    """Hears of a MILP's progress while it is being solved."""

    def found(self, values: Floats) -> None: ...

    def bounded(self, bound: float) -> None: ...


class Problem:
    """A minimisation. Every argument that is an array may also be a scalar for the whole block.

    Costs are booked to named accounts, so that a solution can tell money from mere preference.
    HiGHS's tolerances are absolute; `cost_unit` is the cost that it should see as 1.
    """

    switched_off: tuple[str, ...] = ()  # HiGHS's options that do not pay on a kind of problem.

    def __init__(self, cost_unit: float = 1.0) -> None:
        self._cost_unit = cost_unit
        self._column_count = self._row_count = 0
        self._columns: list[tuple[Floats, Floats, Floats]] = []
        self._rows: list[tuple[Floats, Floats]] = []
        self._terms: list[tuple[Rows, Columns, Floats]] = []
        self._costs: dict[str, list[tuple[Columns, Floats]]] = defaultdict(list)
        self._suggestions: list[tuple[Columns, Floats]] = []
        self._fixed_costs: dict[str, float] = defaultdict(float)

    def add_columns(
        self,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: bool = False,
    ) -> Columns:
        self._columns.append((_block(lower, count), _block(upper, count), _block(integer, count)))
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count)

    def add_binaries(self, count: int) -> Columns:
        return self.add_columns(count, upper=1.0, integer=True)

    def bounds(self, columns: Columns) -> tuple[Floats, Floats]:
        """Quick for recent columns, as it looks back no further than it must."""
        block, first = len(self._columns), self._column_count
        while first > columns.min():
            block -= 1
            first -= self._columns[block][0].size
        lower, upper, _ = zip(*self._columns[block:], strict=True)
        return np.concatenate(lower)[columns - first], np.concatenate(upper)[columns - first]

    def add_rows(
        self,
        count: int,
        *terms: tuple[Columns, ArrayLike],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        equals: ArrayLike | None = None,
    ) -> Rows:
        """Add rows. Each term is a column and a factor for every row."""
        if equals is not None:
            lower = upper = equals
        self._rows.append((_block(lower, count), _block(upper, count)))
        self._row_count += count
        rows = np.arange(self._row_count - count, self._row_count)
        for columns, factors in terms:
            self.add_terms(rows, columns, factors)
        return rows

    def add_terms(self, rows: Rows, columns: Columns, factors: ArrayLike = 1.0) -> None:
        """Add to existing rows. Terms that meet in one place are summed."""
        if np.shape(rows) != np.shape(columns):
            rows, columns = np.broadcast_arrays(rows, columns)
        self._terms.append((rows, columns, _block(factors, rows.size)))

    def add_cost(self, account: str, columns: Columns, per_unit: ArrayLike) -> None:
        self._costs[account].append((columns, _block(per_unit, columns.size)))

    def add_fixed_cost(self, account: str, amount: float) -> None:
        self._fixed_costs[account] += amount

    def suggest(self, columns: Columns, values: ArrayLike) -> None:
        """Offer values for integer columns. The solver completes them to a first solution."""
        self._suggestions.append((columns, _block(values, columns.size)))

    def withdraw_suggestions(self) -> None:
        self._suggestions.clear()

    def solve(
        self,
        limits: Limits,
        *,
        relaxed: bool = False,
        held: Iterable[tuple[Columns, ArrayLike]] = (),
        watcher: Watcher | None = None,
        interior: bool = False,
    ) -> Solution:
        """Solve the problem, or with `relaxed` the linear program without its integrality.

        `held` fixes columns at values for this solve alone. `interior` selects the interior-point
        method, which is the faster one on large degenerate programs.
        """
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._columns, strict=True))
        for columns, value in held:
            lower[columns] = upper[columns] = value
        is_mip = bool(integer.any()) and not relaxed
        highs = _configured_highs(limits, self.switched_off)
        if not is_mip and self._column_count < _WORTH_PRESOLVING:
            highs.setOptionValue("presolve", "off")
        if interior:
            highs.setOptionValue("mip_lp_solver" if is_mip else "solver", "ipm")
        if watcher:
            self._report_to(watcher, highs)
        self._pass_to(highs, lower, upper, integer if is_mip else np.zeros_like(integer))
        if is_mip and self._suggestions:
            columns, start = (np.concatenate(part) for part in zip(*self._suggestions, strict=True))
            highs.setSolution(columns.size, columns.astype(np.int32), start)
        highs.run()

        status, info = highs.getModelStatus(), highs.getInfo()
        optimal = status == highspy.HighsModelStatus.kOptimal
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("no plan satisfies all limits")
        if not optimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            raise NoSolutionError(f"HiGHS stopped: {highs.modelStatusToString(status).lower()}")

        found = highs.getSolution()
        values = np.clip(found.col_value, lower, upper)
        lp_bound = info.objective_function_value if optimal else -math.inf
        return Solution(
            values,
            self._accounts(values),
            bound=(info.mip_dual_bound if is_mip else lp_bound) * self._cost_unit,
            status="optimal" if optimal else "feasible",
            gap=min(1.0, info.mip_gap) if is_mip else float(not optimal),
            duals=np.array([] if is_mip else found.row_dual) * self._cost_unit,
        )

    def _report_to(self, watcher: Watcher, highs: highspy.Highs) -> None:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: watcher.found(np.array(event.data_out.mip_solution))
        )
        highs.cbMipInterrupt.subscribe(
            lambda event: watcher.bounded(event.data_out.mip_dual_bound * self._cost_unit)
        )

    def _pass_to(self, highs: highspy.Highs, lower: Floats, upper: Floats, integer: Floats) -> None:
        row_lower, row_upper = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        # Compressed by column. SciPy would take as long for that as HiGHS for a small plant.
        places, place_of = np.unique(columns * self._row_count + rows, return_inverse=True)
        starts = np.searchsorted(places, np.arange(self._column_count + 1) * self._row_count)
        cost = np.zeros(self._column_count)
        for entries in self._costs.values():
            for priced, per_unit in entries:
                np.add.at(cost, priced, per_unit)
        outcome = highs.passModel(
            self._column_count,
            self._row_count,
            places.size,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            sum(self._fixed_costs.values()) / self._cost_unit,
            cost / self._cost_unit,
            lower,
            upper,
            row_lower,
            row_upper,
            starts.astype(np.int32),
            (places % self._row_count).astype(np.int32),
            np.bincount(place_of, factors, places.size).astype(float),
            integer.astype(np.int32),
        )
        if outcome == highspy.HighsStatus.kError:
            raise NoSolutionError("HiGHS refused the problem: a number in it is out of range")

    def _accounts(self, values: Floats) -> dict[str, float]:
        totals = defaultdict(float, self._fixed_costs)
        for account, entries in self._costs.items():
            totals[account] += sum(float(values[columns] @ cost) for columns, cost in entries)
        return dict(totals)


def _block(values: ArrayLike, count: int) -> Floats:
    array = np.asarray(values, dtype=float)
    return array if array.shape == (count,) else np.full(count, array)


def _configured_highs(limits: Limits, switched_off: Iterable[str]) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "threads": 1,  # Fixed for the life of a process. One thread gives equal inputs equal plans.
        "time_limit": max(float(limits.seconds), 1e-3),
        "mip_rel_gap": float(limits.gap),
        **dict.fromkeys(switched_off, False),
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name} = {value!r}")
    return highs
