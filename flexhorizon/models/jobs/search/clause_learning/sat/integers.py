"""Integers in the order encoding: one literal for each upper bound that they may keep."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

from flexhorizon.models.arrays import Flags
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula
from flexhorizon.models.jobs.search.clause_learning.sat.state import FALSE, TRUE


@dataclass(frozen=True)
class Integer:
    least: int
    bounds: tuple[int, ...] = ()  # The k-th says that it is at most `least` + k.

    @classmethod
    def between(cls, formula: Formula, least: int, most: int) -> Self:
        bounds = tuple(formula.new() for _ in range(least, most))
        for tighter, looser in pairwise(bounds):
            formula.require(tighter ^ 1, looser)
        return cls(least, bounds)

    @property
    def most(self) -> int:
        return self.least + len(self.bounds)

    @property
    def values(self) -> range:
        return range(self.least, self.most + 1)

    def __add__(self, constant: int) -> Self:
        return replace(self, least=self.least + constant)

    def at_most(self, value: int) -> int:
        if value < self.least:
            return FALSE
        return self.bounds[value - self.least] if value < self.most else TRUE

    def above(self, value: int) -> int:
        return self.at_most(value) ^ 1

    def equals(self, value: int) -> tuple[int, int]:
        return self.at_most(value), self.above(value - 1)

    def times(self, factor: float) -> list[tuple[int, float]]:
        """This integer times a factor, as a sum of weighted literals."""
        return [(TRUE, factor * self.most), *((bound, -factor) for bound in self.bounds)]

    def value_in(self, solution: Flags) -> int:
        return self.most - int(solution[list(self.bounds)].sum())


def require_order(formula: Formula, low: Integer, high: Integer, given: int = TRUE) -> None:
    """low <= high, if `given` is true."""
    for value in range(max(high.least, low.least - 1), min(high.most + 1, low.most)):
        formula.require(given ^ 1, high.above(value), low.at_most(value))
    if high.most < low.least:
        formula.require(given ^ 1)


def require_sum(formula: Formula, one: Integer, other: Integer, total: Integer) -> None:
    for value in other.values:
        require_order(formula, one + value, total, given=other.above(value - 1))
        require_order(formula, total, one + value, given=other.at_most(value))


def exceeds(formula: Formula, one: Integer, other: Integer) -> int:
    """A literal that is true if, and only if, one > other."""
    if one.least > other.most or one.most <= other.least:
        return TRUE if one.least > other.most else FALSE
    literal = formula.new()
    require_order(formula, other + 1, one, given=literal)
    require_order(formula, one, other, given=literal ^ 1)
    return literal
