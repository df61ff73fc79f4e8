"""What the controller needs of the outside."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from flexhorizon.models.case import Case
from flexhorizon.models.milp import Limits
from flexhorizon.models.plan import Plan

_Result = TypeVar("_Result")


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970 in UTC."""


class PlanningError(Exception):
    """No verified plan came back, for the reason given."""


class Planner(Protocol):
    async def plan(self, case: Case, limits: Limits) -> Plan:
        """A verified plan. Raises PlanningError, also once the limits are well past."""

    async def compute(
        self, function: Callable[..., _Result], *arguments: Any, seconds: float
    ) -> _Result:
        """Any other heavy call, under the same terms."""
