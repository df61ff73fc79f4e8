"""What the controller needs of the outside."""

from typing import Protocol

from flexhorizon.models.case import Case
from flexhorizon.models.milp import Limits
from flexhorizon.models.plan import Plan


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970 in UTC."""


class PlanningError(Exception):
    """No verified plan came back, for the reason given."""


class Planner(Protocol):
    async def plan(self, case: Case, limits: Limits) -> Plan:
        """A verified plan. Raises PlanningError, also once the limits are well past."""
