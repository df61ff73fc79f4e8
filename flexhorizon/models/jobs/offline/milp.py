"""The MILP of a problem in whole steps: the workload, its stores and its objective."""

from collections.abc import Iterable, Iterator

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.formulation.assembly import Choices, add_to, add_workload
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective, Schedule, Storage
from flexhorizon.models.jobs.offline.quick_bounds import may_peak_below_zero, power_limits
from flexhorizon.models.milp import Columns, Problem, Rows

GAP = 1e-7  # At which a solution counts as optimal.
_ACCOUNT = "objective"


class JobMilp(Problem):
    def __init__(self, problem: JobProblem, choices: Choices) -> None:
        is_peak = problem.objective is Objective.PEAK
        typical_price = 1.0 if is_peak else float(np.abs(problem.price).mean()) or 1.0
        largest = max((job.largest_kw for job in problem.workload.jobs), default=0.0) or 1.0
        super().__init__(cost_unit=typical_price * min(largest, 1.0))
        self._problem, self._steps = problem, problem.price.size
        self.jobs = add_workload(self, choices)
        self._lowest, self._highest = self._load_range()
        ceiling = problem.supply + problem.import_limit
        self.load = self.add_columns(self._steps, lower=-np.inf, upper=ceiling)
        self.balance = self.add_rows(self._steps, (self.load, 1), equals=problem.base_load)
        add_to(self, self.balance, self.jobs.mean_kw, -1.0)
        self._stores = {name: self._add_store(store) for name, store in problem.stores.items()}
        if is_peak:
            self._charge_for_peak()
        else:
            self._charge_for_energy()
        if problem.objective is Objective.MIXED:
            self._charge_for_new_peak()

    def read(self, values: Floats) -> Schedule:
        power = {name: values[into] - values[out] for name, (into, out) in self._stores.items()}
        return Schedule(self.jobs.read(values), power)

    def start_from(self, schedule: Schedule) -> None:
        self.withdraw_suggestions()
        self.jobs.suggest(self, schedule.runs)

    def holding(self, schedule: Schedule, names: Iterable[str]) -> Iterator[tuple[Columns, Floats]]:
        """The columns and values that fix the named jobs to their runs in a schedule."""
        return (self.jobs.blocks[name].encode(schedule.runs[name]) for name in names)

    def _add_store(self, store: Storage) -> tuple[Columns, Columns]:
        steps, (most_in, most_out) = self._steps, power_limits(store)
        into, out = self.add_columns(steps, upper=most_in), self.add_columns(steps, upper=most_out)
        lowest, highest = np.zeros(steps + 1), np.full(steps + 1, store.capacity)
        lowest[[0, -1]] = highest[0] = store.level
        level = self.add_columns(steps + 1, lower=lowest, upper=highest)
        flows = (into, -store.efficiency), (out, 1)
        self.add_rows(steps, (level[1:], 1), (level[:-1], store.loss - 1), *flows, equals=0.0)
        if store.efficiency < 1:  # Doing both at once would be a way to waste energy.
            charging = self.add_binaries(steps)
            self.add_rows(steps, (into, 1), (charging, -most_in), upper=0.0)
            self.add_rows(steps, (out, 1), (charging, most_out), upper=most_out)
        self.add_terms(self.balance, into, -1)
        self.add_terms(self.balance, out, 1)
        return into, out

    def _charge_for_peak(self) -> None:
        """Minimise the highest load (Barth et al., equation 2)."""
        peak = self.add_columns(1, lower=-np.inf)
        self.add_cost(_ACCOUNT, peak, 1.0)
        rows = self.add_rows(self._steps, (self.load, 1), (peak, -1), upper=0.0)
        if may_peak_below_zero(self._problem):
            self._exempt_idle_steps(rows, peak)

    def _exempt_idle_steps(self, rows: Rows, peak: Columns) -> None:
        """Leave the steps in which no job runs out of the peak, which may then be negative."""
        depth, count = -float(self._lowest.min()), len(self.jobs.blocks)
        idle, active = self.add_binaries(self._steps), self.jobs.mean_kw
        self.add_terms(rows, idle, -depth)
        crowd = self.add_rows(self._steps, (idle, count), upper=count)
        self.add_terms(crowd[active.steps], active.columns)
        self.add_rows(1, (peak, 1), lower=-depth)

    def _charge_for_energy(self) -> None:
        """Minimise the price of max(0, load - supply), as equation 1 of Barth et al. intends."""
        price, supply = self._problem.price, self._problem.supply
        surplus = np.maximum(supply - self._lowest, 0)
        deficit = np.maximum(self._highest - supply, 0)
        bought = self.add_columns(self._steps, upper=deficit)
        spilled = self.add_columns(self._steps, upper=surplus)
        self.add_rows(self._steps, (self.load, 1), (bought, -1), (spilled, 1), equals=supply)
        self.add_cost(_ACCOUNT, bought, price)
        # At a negative price it would pay to buy and spill at once.
        paid = np.flatnonzero((price < 0) & (surplus > 0) & (deficit > 0))
        buying = self.add_binaries(paid.size)
        self.add_rows(paid.size, (bought[paid], 1), (buying, -deficit[paid]), upper=0.0)
        self.add_rows(paid.size, (spilled[paid], 1), (buying, surplus[paid]), upper=surplus[paid])

    def _charge_for_new_peak(self) -> None:
        problem, rise = self._problem, self.add_columns(1)
        free = problem.supply + problem.peak_reached
        self.add_rows(self._steps, (self.load, 1), (rise, -1), upper=free)
        self.add_cost(_ACCOUNT, rise, problem.peak_price)

    def _load_range(self) -> tuple[Floats, Floats]:
        lowest, highest = self._problem.base_load.copy(), self._problem.base_load.copy()
        for block in self.jobs.blocks.values():
            least, most = np.zeros(self._steps), np.zeros(self._steps)
            np.minimum.at(least, block.mean_kw.steps, block.mean_kw.amounts)
            np.maximum.at(most, block.mean_kw.steps, block.mean_kw.amounts)
            lowest, highest = lowest + least, highest + most
        for most_in, most_out in map(power_limits, self._problem.stores.values()):
            lowest, highest = lowest - most_out, highest + most_in
        return lowest, highest
