"""Jobs that come back every day, at the same times on the site's clock."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo

from flexhorizon.models.jobs.workload import Job


@dataclass(frozen=True)
class Recurrence:
    first: Job
    until: float | None = None  # No occurrence is released after this.

    def due(self, now: float, zone: tzinfo, recurring: Container[str]) -> Iterator[Job]:
        """The occurrences up to tomorrow's whose deadline is still to come.

        A link to another job in `recurring` leads to that one's occurrence of the same date.
        """
        job, today = self.first, datetime.fromtimestamp(now, zone).date()
        release, deadline = (datetime.fromtimestamp(t, zone) for t in (job.release, job.deadline))
        first, last = max((today - deadline.date()).days, 0), (today - release.date()).days + 1
        for days in range(first, max(last, 0) + 1):
            # Adding days to a zoned time keeps its clock time, whatever the offset does.
            opens, closes = release + timedelta(days), deadline + timedelta(days)
            if closes.timestamp() > now and not (self.until and opens.timestamp() > self.until):
                links = (
                    replace(k, job=_dated(k.job, opens.date())) if k.job in recurring else k
                    for k in job.after
                )
                yield replace(
                    job,
                    id=_dated(job.id, opens.date()),
                    release=opens.timestamp(),
                    deadline=closes.timestamp(),
                    after=tuple(links),
                )

    def has(self, job_id: str) -> bool:
        """Whether that is the id of an occurrence."""
        name, _, day = job_id.rpartition("@")
        return name == self.first.id and len(day) == len("2026-01-05") and day[4] == "-"


def _dated(job_id: str, day: date) -> str:
    return f"{job_id}@{day.isoformat()}"
