"""The topics on which a site takes commands."""

from collections.abc import Callable

from flexhorizon.adapters.mqtt.hold_commands import HoldDesk
from flexhorizon.adapters.mqtt.job_commands import Board, JobDesk
from flexhorizon.controller.cycle import Controller


class Desks:
    def __init__(self, controller: Controller, board: Board, on_news: Callable[[], None]) -> None:
        self._jobs = JobDesk(controller, board, on_news)
        self._holds = HoldDesk(controller, board, on_news)
        self.handlers = self._jobs.handlers | self._holds.handlers

    def publish(self) -> None:
        self._jobs.publish()
        self._holds.publish()
