"""A site's job topics: submissions in, and each job's state out."""

from collections.abc import Callable
from typing import Protocol

from pydantic import BaseModel

from flexhorizon.adapters.mqtt.job_messages import UnreadableJobError, decode_job
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.controller import words
from flexhorizon.controller.cycle import Controller
from flexhorizon.controller.jobs import Entry, JobState


class Board(Protocol):
    """Where retained topics are posted."""

    def retain(self, topic: str, payload: bytes) -> None: ...

    def repeat(self, topic: str) -> None: ...


class JobPayload(BaseModel):
    id: str
    state: JobState
    start: str | None = None
    end: str | None = None
    mode: int | None = None
    power_kw: float | None = None
    reason: str | None = None


def job_payload(entry: Entry) -> JobPayload:
    payload = JobPayload(id=entry.job.id, state=entry.state, reason=entry.reason)
    if run := entry.job.run:
        payload.start, payload.end = words.utc(run.start), words.utc(run.end)
        payload.mode, payload.power_kw = run.mode, run.power_kw
    return payload


class JobDesk:
    def __init__(self, controller: Controller, board: Board, on_news: Callable[[], None]) -> None:
        self._controller, self._board, self._on_news = controller, board, on_news
        self._topic = Topics(controller.site.name)
        self._told: dict[str, Entry] = {}
        # By the topic's last levels. A handler raises InputError for a bad message.
        self.handlers: dict[str, Callable[[bytes], None]] = {"jobs/submit": self._submit}

    def publish(self) -> None:
        """Post every job whose state has changed, and clear those that are forgotten."""
        entries = self._controller.memory.jobs.entries
        for job_id in self._told.keys() - entries.keys():
            del self._told[job_id]
            self._board.retain(self._topic.job(job_id), b"")
        for job_id, entry in entries.items():
            if entry.state is not JobState.PENDING and entry != self._told.get(job_id):
                self._tell(job_id, entry)

    def _submit(self, payload: bytes) -> None:
        controller = self._controller
        book, now = controller.memory.jobs, controller.clock.now()
        try:
            job = decode_job(payload, controller.site)
        except UnreadableJobError as error:
            book.reject(error.job_id, str(error), now)
            self._answer(error.job_id)
            raise
        book.submit(job, now)
        self._answer(job.id)

    def _answer(self, job_id: str) -> None:
        entry = self._controller.memory.jobs.entries[job_id]
        if entry.state is JobState.PENDING:
            self._on_news()
        else:
            self._tell(job_id, entry)
            self._board.repeat(self._topic.job(job_id))

    def _tell(self, job_id: str, entry: Entry) -> None:
        self._told[job_id] = entry
        self._board.retain(self._topic.job(job_id), job_payload(entry).model_dump_json().encode())
