"""What the controller needs of the outside."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from flexhorizon.models.milp import Limits
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan

_Result = TypeVar("_Result")


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970 in UTC."""


class PlanningError(Exception):
    """The solver did not finish, for the reason given. It may have verified a plan before that."""

    def __init__(self, why: str, best: Plan | None = None) -> None:
        super().__init__(why)
        self.best = best


class Planner(Protocol):
    async def plan(self, case: Case, limits: Limits) -> Plan:
        """A verified plan. Raises PlanningError, also once the limits are well past."""

    async def compute(
        self, function: Callable[..., _Result], *arguments: Any, seconds: float
    ) -> _Result:
        """Any other heavy call, under the same terms."""
