"""Hands a site's incoming messages to its controller. A bad one is counted and changes nothing."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from flexhorizon.adapters.logs import Throttle
from flexhorizon.adapters.mqtt.decoding import decode_feed
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.controller.cycle import Controller
from flexhorizon.errors import InputError
from flexhorizon.models.horizon import DAY_S
from flexhorizon.models.series import Series

log = logging.getLogger(__name__)


class Inbox:
    def __init__(
        self,
        controller: Controller,
        on_news: Callable[[], None],
        commands: Mapping[str, Callable[[bytes], None]],
    ) -> None:
        """`commands` are handlers, by the last levels of their topic."""
        self._controller, self._on_news, self._commands = controller, on_news, commands
        self.sources: dict[str, list[str]] = defaultdict(list)  # By topic.
        for name, feed in controller.site.feeds.items():
            if feed.topic:
                self.sources[feed.topic].append(name)
        for command in commands:
            self.sources[Topics(controller.site.name)(command)].append(command)
        self.taken: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self._throttles: dict[str, Throttle] = defaultdict(lambda: Throttle(log))

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        for source in self.sources.get(topic, ()):
            try:
                if source in self._commands:
                    self._commands[source](payload)
                else:
                    self._take_values(source, payload, retained)
                self.taken[source] += 1
            except Exception as error:  # Whatever a message provokes, the next must be read.
                self.refused[source] += 1
                cause = error if isinstance(error, InputError) else repr(error)
                site = self._controller.site.name
                self._throttles[source].warning(
                    "%s: refused a message on %s: %s", site, topic, cause
                )

    def _take_values(self, name: str, payload: bytes, retained: bool) -> None:
        feed, now = self._controller.memory.feeds[name], self._controller.clock.now()
        was_silent = feed.heard_at is None or feed.fault(now) is not None
        values = decode_feed(payload, now)
        if isinstance(values, Series):
            news = feed.add_intervals(values, now)
        elif retained and feed.heard_at is not None and any(time == now for time, _ in values):
            return  # Replayed at a reconnection, and with no time of its own: not a sign of life.
        else:
            feed.add_readings(values, now)
            news = bool(values) and now - min(values).time > DAY_S / 2  # History, sent late.
        if news or (was_silent and feed.heard_at is not None and not feed.fault(now)):
            self._on_news()
