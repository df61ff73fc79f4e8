"""The search for which units run when: quick methods first, each stopping once the gap is closed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.milp import (
    Columns,
    InfeasibleError,
    Limits,
    Matrix,
    NoSolutionError,
    OutOfTimeError,
    Solution,
    solve,
)
from flexhorizon.models.plant.formulation import Formulation
from flexhorizon.models.plant.search.last_resorts import WEIGHT, LastResorts
from flexhorizon.models.plant.search.node import Node, Program
from flexhorizon.models.plant.search.one_way import solve_one_way
from flexhorizon.models.plant.search.windows import DECIDED_STEPS, solve_in_windows
from flexhorizon.models.timing import Stopwatch

FIRST_WIDTH, WIDENING, MOST_WIDTH = 8, 4, 2048
MOST_LABELS = 4_000_000  # In all steps together. Each keeps 16 bytes until the end.
FEW_STATES = 3000  # Of all units together, in all steps.
AIM = 0.9  # Of the gap. Breaking ties needs the rest.
NO_PRESOLVE = {"presolve": "off"}  # On a plant's linear programs it takes longer than it saves.


class _Incumbent(NamedTuple):
    breach: float
    score: float
    values: Floats

    def beats(self, other: "_Incumbent") -> bool:
        if not math.isclose(self.breach, other.breach, rel_tol=1e-6):
            return self.breach < other.breach
        return self.score < other.score


class CommitmentSearch:
    """`on_first` gets the best solution of the quick methods, if slower ones are needed."""

    def __init__(
        self, model: Formulation, limits: Limits, on_first: Callable[[Solution], None] | None
    ) -> None:
        self._model, self._gap, self._on_first = model, AIM * limits.gap, on_first
        self._watch, self._matrix = Stopwatch(limits.seconds), model.matrix()
        model.break_ties()
        self._with_ties = model.matrix()
        self._splits = () if model.fractional else model.splits
        self._resorts = LastResorts(self._matrix, model.last_resorts)
        self._weighted = self._resorts.weighted(self._matrix)
        names = dict.fromkeys(switch.node for switch in model.switches.values())
        self._nodes = [Node(model, self._matrix, name) for name in names]
        self._best: _Incumbent | None = None
        self._bound = self._weighted_bound = -math.inf
        self._relaxation: Solution | None = None
        self._is_proved = False

    def run(self) -> Solution:
        for method in (
            self._small,
            self._guided,
            self._in_haste,
            self._share,
            self._in_windows,
            self._branch,
        ):
            if self._is_closed:
                break
            try:
                method()
            except InfeasibleError:
                if not self._best:
                    raise
            except NoSolutionError:  # Its time is up.
                pass
        return self._solution()

    def _small(self) -> None:
        """With few states and steps, the dynamic program is done before a linear one would be."""
        switches, steps = self._model.switches.values(), self._model.horizon.steps
        states = math.prod(int(one.free_at[:, 0].sum()) for one in switches)
        if self._is_plain and states * steps <= FEW_STATES:
            self._widen(Program(self._nodes[0], self._weighted, None), UNGUIDED_WIDTH)

    def _in_haste(self) -> None:
        """If the relaxation took too long, the dynamic program needs none for a first plan."""
        if self._is_plain and not self._best:
            self._widen(Program(self._nodes[0], self._weighted, None), FIRST_WIDTH)

    def _guided(self) -> None:
        """The linear relaxation, and the dynamic program with its duals."""
        relaxation = solve(self._matrix.relaxed(), self._limits(0.7), options=NO_PRESOLVE)
        if not relaxation.finished:
            return
        self._relaxation, self._bound = relaxation, relaxation.bound
        if self._is_closed or not all(node.fits for node in self._nodes):
            return
        if self._is_whole:
            program = Program(self._nodes[0], self._weighted, relaxation.duals)
            self._widen(program, MOST_WIDTH)
            return
        running: dict[str, Flags] = {}
        for node in self._nodes:
            held = self._weighted.holding((flow, relaxation[flow]) for flow in node.linked)
            program = Program(node, held, relaxation.duals)
            running |= (
                program.solve(WIDENING * FIRST_WIDTH, math.inf, math.inf, self._slack).running or {}
            )
        if len(running) == len(self._model.switches):
            self._try(running)

    def _share(self) -> None:
        if self._best and self._on_first:
            self._on_first(self._solution())

    def _in_windows(self) -> None:
        model, relaxation = self._model, self._relaxation
        is_good = self._is_whole and self._best and not self._best.breach
        if relaxation and model.horizon.steps > 3 * DECIDED_STEPS and not is_good:
            matrix = replace(self._matrix, integer=np.zeros_like(self._matrix.integer))
            matrix.integer[self._running] = True
            steps, limits = model.steps_of(matrix.cost.size), self._limits(0.7)
            try:
                values = solve_in_windows(matrix, steps, relaxation, limits, self._resorts.solve)
            except InfeasibleError:  # A window left the next no way on.
                return
            self._try(self._running_in(values))

    def _branch(self) -> None:
        """HiGHS on the whole problem, from the best plan so far."""
        if self._watch.left_s <= 0:
            return
        best, start, target = self._best, self._model.start, -math.inf
        if best:
            integer = np.flatnonzero(self._matrix.integer)
            start = integer, best.values[integer].round()
            if not best.breach:
                target = self._bound_for(best) + self._gap * abs(best.score)
        search = partial(self._resorts.solve, start=start, target=target)
        found = solve_one_way(self._matrix, self._splits, self._limits(0.9), search)
        integer = np.flatnonzero(self._matrix.integer)
        if not self._try(self._running_in(found.values), (integer, found[integer].round())):
            self._keep(self._padded(found))
        if self._best and self._best.breach <= self._resorts.breach(found.values) * (1 + 1e-4):
            self._bound, self._is_proved = max(self._bound, found.bound), found.finished

    def _widen(self, program: Program, most_width: int) -> None:
        """Search ever wider, until nothing that was left out can beat the best plan."""
        width, cost, running = FIRST_WIDTH, math.inf, None
        most_width = min(most_width, max(MOST_LABELS // self._model.horizon.steps, width))
        while width <= most_width:
            began_s, slack = self._watch.spent_s, self._slack
            if best := self._best:
                cost = min(cost, best.score + (WEIGHT - 1) * best.breach)
            outcome = program.solve(
                width, self._band * width / FIRST_WIDTH, cost - 4 * slack, slack
            )
            self._weighted_bound = max(self._weighted_bound, outcome.bound)
            if outcome.running:
                cost, running = outcome.cost, outcome.running
            next_s = 2 * WIDENING * (self._watch.spent_s - began_s)
            if outcome.exhaustive or self._is_closed or next_s > self._watch.left_s / 2:
                break
            if cost - max(self._bound, self._weighted_bound) <= 5 * slack:
                break
            width *= WIDENING
        if running:
            self._try(running)

    def _try(
        self, running: Mapping[str, Flags], start: tuple[Columns, Floats] | None = None
    ) -> bool:
        """Dispatch the plant for a commitment, if that can be done."""
        switches = self._model.switches
        matrix = self._with_ties.holding(
            held for name, states in running.items() for held in switches[name].held(states)
        )

        def dispatch(matrix: Matrix, limits: Limits) -> Solution:
            if np.any(matrix.integer & (matrix.lower < matrix.upper)):
                return self._resorts.solve(matrix, limits, start or self._model.start)
            if self._is_plain or start:  # It is quick, or the search would have been for nothing.
                limits = Limits()
            return self._resorts.solve(matrix, limits, options=NO_PRESOLVE)

        limits = Limits(0.8 * self._watch.left_s, self._gap / 10)
        try:
            self._keep(solve_one_way(matrix, self._splits, limits, dispatch).values)
        except NoSolutionError:
            return False
        return True

    def _keep(self, values: Floats) -> None:
        found = _Incumbent(self._resorts.breach(values), self._matrix.objective(values), values)
        if not self._best or found.beats(self._best):
            self._best = found

    def _solution(self) -> Solution:
        if not (best := self._best):
            raise OutOfTimeError
        return Solution(best.values, min(self._bound_for(best), best.score), self._is_closed)

    def _bound_for(self, plan: _Incumbent) -> float:
        """On all plans with no greater a breach."""
        return max(self._bound, self._weighted_bound - (WEIGHT - 1) * plan.breach)

    @property
    def _is_closed(self) -> bool:
        """Whether no plan has a smaller breach than the best, nor costs more than the gap less."""
        if not (best := self._best) or self._is_proved:
            return self._is_proved
        bound = self._weighted_bound - (WEIGHT - 1) * best.breach
        bound = bound if best.breach else max(bound, self._bound)
        return best.score - bound <= self._gap / AIM * abs(best.score)

    @property
    def _slack(self) -> float:
        """A tenth of the gap, which the dynamic program may lose to rounding."""
        known = self._best.score if self._best else self._bound
        return self._gap / 10 * (abs(known) if math.isfinite(known) else self._model.turnover / 10)

    @property
    def _band(self) -> float:
        return BAND * self._model.turnover / self._model.horizon.steps

    @property
    def _is_whole(self) -> bool:
        """Whether one node's dynamic program has all the switching, and bounds the problem."""
        return len(self._nodes) == 1 and self._nodes[0].fits and not self._nodes[0].linked

    @property
    def _is_plain(self) -> bool:
        """Whether that node and its grid connection are all there is."""
        return self._is_whole and self._nodes[0].has_grid and len(self._model.balances) == 2

    @property
    def _running(self) -> Columns:
        return np.concatenate([switch.running for switch in self._model.switches.values()])

    def _running_in(self, values: Floats) -> dict[str, Flags]:
        return {name: values[one.running] > 0.5 for name, one in self._model.switches.items()}

    def _padded(self, solution: Solution) -> Floats:
        """With no value in the columns that break ties."""
        values = np.zeros(self._with_ties.cost.size)
        values[: self._matrix.cost.size] = solution.values[: self._matrix.cost.size]
        return values

    def _limits(self, share: float) -> Limits:
        return Limits(share * self._watch.left_s, self._gap)


UNGUIDED_WIDTH = 32
BAND = 0.3
