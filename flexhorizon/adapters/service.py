"""A site on a broker: its controller, with messages going in and results coming out."""

import asyncio
import logging
import time
from collections.abc import Callable

from flexhorizon.adapters.devices import Devices
from flexhorizon.adapters.formats import keepalive_topic
from flexhorizon.adapters.mqtt.desks import Desks
from flexhorizon.adapters.mqtt.inbox import Inbox
from flexhorizon.adapters.mqtt.link import Address, Link
from flexhorizon.adapters.mqtt.payloads import (
    bulletin_payloads,
    encode,
    status_payload,
)
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.adapters.polling import Poller
from flexhorizon.controller.cycle import Bulletin, Controller
from flexhorizon.controller.status import Cause, Reason, State, Status

KEEPALIVE_S = 25.0  # For sources that fall silent unless they are asked within a minute.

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
        self.devices = Devices(controller, self.link)  # All that goes to devices passes here.
        self.pollers = {
            name: Poller(name, self.inbox.intakes[name], controller.clock, self.news.set)
            for name, feed in self.site.feeds.items()
            if feed.is_polled
        }
        self.last_cycle_at = time.monotonic()
        self._told_status = Status(State.OFFLINE)
        self._publish_status()

    async def run(self) -> None:
        """Keep the broker and the polled sources connected, until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.link.run())
            tasks.create_task(self._keep_sources_awake())
            for poller in self.pollers.values():
                tasks.create_task(poller.run())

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
        self._command_devices()
        self._desks.publish()
        self._publish_status()
        self.last_cycle_at = time.monotonic()
        outcome = (
            "planned" if bulletin else "failed" if self.controller.status.failed else "waiting"
        )
        self._observe(self.site.name, outcome, seconds | {"total": time.perf_counter() - began})
        return bulletin

    def _command_devices(self) -> None:
        """Also after a cycle without a plan, since devices keep no schedule of their own."""
        try:
            self.devices.update()
        except Exception as error:
            log.exception("%s: the devices could not be commanded", self.site.name)
            self.controller.give_up(f"internal error: {error!r}")

    async def _keep_sources_awake(self) -> None:
        feeds = self.site.feeds.values()
        topics = [topic for feed in feeds if (topic := keepalive_topic(feed, feed.topic or ""))]
        while topics:
            for topic in topics:
                self.link.send(topic, b"", self.controller.clock.now() + KEEPALIVE_S)
            await asyncio.sleep(KEEPALIVE_S)

    def _remarks(self) -> list[Reason]:
        """What helps to mend a feed. None of it changes the state."""
        now, remarks = self.controller.clock.now(), []
        for name, intake in self.inbox.intakes.items():
            poller, feed = self.pollers.get(name), intake.feed
            texts = [feed.remark(now)]
            if poller and poller.failure:
                texts.append(f"cannot be polled: {poller.failure}")
            elif intake.last_problem and feed.is_silent(now):
                texts.append(f"got no value from its last message: {intake.last_problem}")
            remarks += [Reason(Cause.FEED_STALE, f"feed {name} {text}") for text in texts if text]
        return remarks

    def _publish_status(self) -> None:
        status, told = self.controller.status, self._told_status
        remarked = Status(status.state, (*status.reasons, *self._remarks()))
        self.link.retain(self._topic("status"), encode(status_payload(remarked)))
        if (status.state, status.causes) != (told.state, told.causes):
            level = logging.WARNING if status.state is State.DEGRADED else logging.INFO
            why = "".join(f"; {reason.text}" for reason in status.reasons)
            log.log(level, "%s: %s%s", self.site.name, status.state, why)
        self._told_status = status
