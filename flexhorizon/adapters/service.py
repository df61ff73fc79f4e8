"""A site on a broker: its controller, with messages going in and results coming out."""

import asyncio
import logging
import time
from collections.abc import Callable

from flexhorizon.adapters.mqtt.desks import Desks
from flexhorizon.adapters.mqtt.inbox import Inbox
from flexhorizon.adapters.mqtt.link import Address, Link
from flexhorizon.adapters.mqtt.payloads import (
    bulletin_payloads,
    encode,
    status_payload,
)
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.controller.cycle import Bulletin, Controller
from flexhorizon.controller.status import State, Status

log = logging.getLogger(__name__)

# Told of each cycle: the site, its outcome, and the seconds of each stage.
Observer = Callable[[str, str, dict[str, float]], None]


class Service:
    def __init__(self, controller: Controller, address: Address, observe: Observer) -> None:
        self.controller, self.site, self._observe = controller, controller.site, observe
        self._topic = Topics(self.site.name)
        self.news = asyncio.Event()  # Set when something has arrived that deserves a cycle.
        will = self._topic("status"), encode(status_payload(Status(State.OFFLINE)))
        self.link = Link(address, controller.clock, will)
        self._desks = Desks(controller, self.link, self.news.set)
        self.inbox = Inbox(controller, self.news.set, self._desks.handlers)
        self.link.listen(list(self.inbox.sources), self.inbox.receive)
        self.last_cycle_at = time.monotonic()
        self._told_status = Status(State.OFFLINE)
        self._publish_status()

    async def cycle(self) -> Bulletin | None:
        """Run one cycle and publish what came of it. Never raises."""
        began, bulletin, seconds = time.perf_counter(), None, {}
        try:
            if bulletin := await self.controller.cycle():
                planned = time.perf_counter()
                for topic, payload in bulletin_payloads(self.site, bulletin):
                    self.link.retain(topic, encode(payload), bulletin.valid_until)
                seconds = bulletin.seconds | {"publish": time.perf_counter() - planned}
        except Exception as error:
            log.exception("%s: the cycle failed", self.site.name)
            self.controller.give_up(f"internal error: {error!r}")
        self._desks.publish()
        self._publish_status()
        self.last_cycle_at = time.monotonic()
        outcome = (
            "planned" if bulletin else "failed" if self.controller.status.failed else "waiting"
        )
        self._observe(self.site.name, outcome, seconds | {"total": time.perf_counter() - began})
        return bulletin

    def _publish_status(self) -> None:
        status, told = self.controller.status, self._told_status
        self.link.retain(self._topic("status"), encode(status_payload(status)))
        if (status.state, status.causes) != (told.state, told.causes):
            level = logging.WARNING if status.state is State.DEGRADED else logging.INFO
            why = "".join(f"; {reason.text}" for reason in status.reasons)
            log.log(level, "%s: %s%s", self.site.name, status.state, why)
        self._told_status = status
