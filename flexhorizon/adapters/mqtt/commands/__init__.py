"""The topics on which a site takes commands."""

from collections.abc import Callable

from flexhorizon.adapters.mqtt.commands.holds import HoldCommands
from flexhorizon.adapters.mqtt.commands.jobs import JobCommands, Publisher
from flexhorizon.controller.cycle import Controller


class CommandHandlers:
    def __init__(
        self, controller: Controller, publisher: Publisher, on_news: Callable[[], None]
    ) -> None:
        self._jobs = JobCommands(controller, publisher, on_news)
        self._holds = HoldCommands(controller, publisher, on_news)
        self.handlers = self._jobs.handlers | self._holds.handlers

    def publish(self) -> None:
        self._jobs.publish()
        self._holds.publish()
