"""The best schedule and bound so far, which all methods share."""

from typing import Protocol

from flexhorizon.models.jobs.offline.problem import Schedule


class SharedIncumbent(Protocol):
    """Schedules are verified here before they count."""

    @property
    def best(self) -> tuple[Schedule, float] | None:
        """The best schedule so far, and its objective."""

    @property
    def bound(self) -> float: ...

    def offer(self, schedule: Schedule) -> None: ...

    def prove(self, bound: float) -> None:
        """No schedule is better than this. Infinity says that there is none."""
