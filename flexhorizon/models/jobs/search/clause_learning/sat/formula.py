"""Variables, clauses and rows as they are stated, and their flat form."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np

from flexhorizon.models.arrays import Indices, firsts
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    FALSE,
    TRUE,
    Naturals,
    Rules,
    unsigned,
)

Term = tuple[int, int]  # A literal and its weight.


class TooLargeError(Exception):
    """A formula has outgrown the size that it was allowed."""


class Formula:
    """Clauses and weighted sums. Add nothing more once a solver has been made from it."""

    def __init__(self, most_literals: float = math.inf) -> None:
        self.variables, self.facts = 1, [TRUE]
        self.offsets: list[int] = []  # By row: what its limit lost as its weights became positive.
        self._room = most_literals
        self._pairs: list[int] = []
        self._clauses: list[tuple[int, ...]] = []
        self._gates: dict[frozenset[int], int] = {}
        self._terms: list[tuple[int, int, int]] = []  # Row, weight and literal.
        self._limits: list[int] = []

    def new(self) -> int:
        """The literal of a new variable."""
        self.variables += 1
        return 2 * self.variables - 2

    def require(self, *literals: int) -> None:
        """Require that at least one of these literals is true."""
        self._spend(len(literals))
        if TRUE in (distinct := set(literals) - {FALSE}):
            return
        if len(distinct) < 2:
            self.facts += distinct or [FALSE]
        elif len(distinct) == 2:
            self._pairs += distinct
        else:
            self._clauses.append(tuple(distinct))

    def all_of(self, *literals: int) -> int:
        """A literal that is true if, and only if, all of these are."""
        self._spend(1)
        inputs = frozenset(literals) - {TRUE}
        if FALSE in inputs:
            return FALSE
        if len(inputs) < 2:
            return min(inputs, default=TRUE)
        if inputs not in self._gates:
            gate = self._gates[inputs] = self.new()
            self.require(gate, *(literal ^ 1 for literal in inputs))
            for literal in inputs:
                self.require(gate ^ 1, literal)
        return self._gates[inputs]

    def any_of(self, *literals: int) -> int:
        return self.all_of(*(literal ^ 1 for literal in literals)) ^ 1

    def add_row(self, terms: Iterable[Term], limit: int, given: int = TRUE) -> int:
        """If `given`, the weights of the true literals stay within the limit. Returns the row."""
        weights, offset = _normalised(terms)
        if given != TRUE:  # A term so heavy that without it, all others fit.
            excess = max(offset + sum(weights.values()) - limit, 0)
            weights, more = _normalised([*weights.items(), (given, excess)])
            offset += more - excess
        row = len(self._limits)
        self._spend(len(weights))
        self._terms += [(row, weight, literal) for literal, weight in weights.items()]
        self._limits.append(limit - offset)
        self.offsets.append(offset)
        return row

    @cached_property
    def rules(self) -> Rules:
        pairs = np.array(self._pairs, dtype=int).reshape(-1, 2)
        cause, effect = pairs.ravel() ^ 1, pairs[:, ::-1].ravel()
        row, weight, term = np.array(self._terms, dtype=int).reshape(-1, 3).T
        by_term, by_row = term.argsort(kind="stable"), np.lexsort((-weight, row))
        return Rules(
            first_implied=_first_of_each(cause, 2 * self.variables),
            implied=effect[cause.argsort(kind="stable")].astype(unsigned),
            first_use=_first_of_each(term, 2 * self.variables),
            use_row=row[by_term].astype(unsigned),
            use_weight=weight[by_term],
            first_term=_first_of_each(row, len(self._limits)),
            term=term[by_row].astype(unsigned),
            weight=weight[by_row],
            limit=np.array(self._limits, dtype=int),
        )

    @cached_property
    def long_clauses(self) -> tuple[Indices, Naturals]:
        """The sizes and the literals of the clauses with more than two literals."""
        sizes = np.fromiter(map(len, self._clauses), int)
        return sizes, np.fromiter(chain.from_iterable(self._clauses), unsigned)

    def _spend(self, literals: int) -> None:
        self._room -= literals
        if self._room < 0:
            raise TooLargeError


def _first_of_each(keys: Indices, count: int) -> Naturals:
    return firsts(np.bincount(keys, minlength=count)).astype(unsigned)


def _normalised(terms: Iterable[Term]) -> tuple[dict[int, int], int]:
    """The same sum as positive weights, one for each variable, and a constant."""
    weights: dict[int, int] = defaultdict(int)
    constant = 0
    for literal, weight in terms:
        constant += weight * (literal & 1)
        weights[literal & ~1] += -weight if literal & 1 else weight
    constant += weights.pop(TRUE, 0) + sum(min(weight, 0) for weight in weights.values())
    return {literal + (w < 0): abs(w) for literal, w in weights.items() if w}, constant
