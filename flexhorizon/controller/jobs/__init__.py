"""The jobs that a site has been asked to run."""

from flexhorizon.controller.jobs.book import JobBook
from flexhorizon.controller.jobs.entries import Entry, JobState
from flexhorizon.controller.jobs.recurrence import Recurrence
from flexhorizon.controller.jobs.reports import Event, Report

__all__ = ["Entry", "Event", "JobBook", "JobState", "Recurrence", "Report"]
