"""The variables of a job that runs once, and the literals that say what it does in each step."""

import math
from collections.abc import Iterator

from flexhorizon.models.arrays import Flags, Floats, Indices
from flexhorizon.models.jobs.formulation.options import Options
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula
from flexhorizon.models.jobs.search.clause_learning.sat.integers import (
    Integer,
    require_order,
    require_sum,
)
from flexhorizon.models.jobs.search.clause_learning.sat.state import TRUE
from flexhorizon.models.jobs.workload import Piece, Stint

Amount = tuple[int, float]  # A literal, and what it adds if it is true.


class JobLiterals:
    def __init__(self, formula: Formula, table: Options) -> None:
        def spanning(values: Floats | Indices) -> Integer:
            return Integer.between(formula, int(values.min()), int(values.max()))

        self._formula, self.job = formula, table.job
        self.start, self.stretch = spanning(table.start), spanning(table.stretch_s)
        mode = spanning(table.mode)
        self.modes = {index: formula.all_of(*mode.equals(index)) for index in mode.values}
        self.phases = [TRUE] * len(self.job.ramp)  # Whether each is drawn. Links may say otherwise.

        lengths = {m: self.stretch + int(self.job.modes[m].duration_s) for m in self.modes}
        length = lengths[mode.least]
        if len(lengths) > 1:
            length = spanning(table.end - table.start)
            for index, chosen in self.modes.items():
                require_order(formula, lengths[index], length, given=chosen)
                require_order(formula, length, lengths[index], given=chosen)
        self.end = self.start + length.least
        if length.most > length.least:
            self.end = spanning(table.end)
            require_sum(formula, self.start, length, self.end)

    def load(self) -> Iterator[tuple[int, Amount]]:
        """Each step's terms of the load. A ramp may reach steps before 0."""
        for k, (phase, drawn) in enumerate(zip(self.job.ramp, self.phases, strict=True), 1):
            for start in self.start.values:
                literal = self._formula.all_of(drawn, *self.start.equals(start))
                yield start - k, (literal, phase.power_kw)
        for index, chosen in self.modes.items():
            for piece in self.job.shape(index, ramped=0):
                yield from self._during(piece, chosen)

    def in_use(self, resource: str) -> Iterator[tuple[int, Amount]]:
        for index, chosen in self.modes.items():
            amount = self.job.modes[index].uses.get(resource, 0.0)
            yield from self._during(Piece(0, math.inf, amount), chosen)

    def uses(self, resource: str) -> list[Amount]:
        return [(one, self.job.modes[m].uses.get(resource, 0.0)) for m, one in self.modes.items()]

    def makes(self, product: str) -> list[Amount]:
        return [(one, self.job.modes[m].makes.get(product, 0.0)) for m, one in self.modes.items()]

    def literals_of(self, stint: Stint) -> list[int]:
        return [*self.start.equals(int(stint.start)), self.modes[stint.mode]]

    def stint_in(self, solution: Flags) -> Stint:
        mode = next(index for index, chosen in self.modes.items() if solution[chosen])
        ramped = sum(1 << k for k, drawn in enumerate(self.phases) if solution[drawn])
        start, end = self.start.value_in(solution), self.end.value_in(solution)
        return Stint(float(start), float(end), mode, ramped)

    def _during(self, piece: Piece, chosen: int) -> Iterator[tuple[int, Amount]]:
        """Each step's term for a piece, timed from the job's start and cut off by its end."""
        if not piece.power_kw:
            return
        since, is_last = int(piece.start), piece.end == math.inf
        until = int(min(self.start.most + piece.end, self.end.most))
        for step in range(self.start.least + since, until):
            begun = self.start.at_most(step - since)
            lasts = TRUE if is_last else self.start.above(step - int(piece.end))
            runs = self.end.above(step) if is_last or self.stretch.least < 0 else TRUE
            yield step, (self._formula.all_of(chosen, begun, lasts, runs), piece.power_kw)
