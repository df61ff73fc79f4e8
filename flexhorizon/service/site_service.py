"""One site on a broker. From a message to a setpoint, read `_receive` and then `cycle`."""

import asyncio
import logging
import time
from collections.abc import Callable

from flexhorizon.adapters.devices import Devices
from flexhorizon.adapters.devices.commands import NullPublisher
from flexhorizon.adapters.mqtt.address import Address
from flexhorizon.adapters.mqtt.inbox import Inbox
from flexhorizon.adapters.mqtt.payloads import encode, plan_payloads, status_payload
from flexhorizon.adapters.mqtt.session import Session
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.adapters.state.store import StateStore
from flexhorizon.controller.cycle import Controller, IssuedPlan
from flexhorizon.controller.status import Cause, State, Status
from flexhorizon.models.time.stopwatch import Stopwatch
from flexhorizon.service.answers import Answers
from flexhorizon.service.failover import Election
from flexhorizon.service.persistence import Persistence
from flexhorizon.service.sources import Sources
from flexhorizon.service.status import StatusReporter

log = logging.getLogger(__name__)

# Told of each cycle: the site, its outcome, and the seconds of each stage.
Observer = Callable[[str, str, dict[str, float]], None]


class Service:
    def __init__(
        self,
        controller: Controller,
        address: Address,
        observe: Observer,
        store: StateStore | None = None,
    ) -> None:
        site = self.site = controller.site
        self.controller, self._observe, self._topic = controller, observe, Topics.of(site)
        self.news = asyncio.Event()  # Set when something has arrived that deserves a cycle.
        self.last_cycle_at, on_news = time.monotonic(), self.news.set

        will = self._topic("status"), encode(status_payload(Status(State.OFFLINE)))
        session = self.session = Session(address, controller.clock, will)
        self.devices = Devices(controller, NullPublisher() if site.shadow else session)
        self.state = Persistence(controller, self.devices, store)
        answers = self._answers = Answers(controller, session, self.state, on_news)
        self.inbox = Inbox(controller, on_news, answers.commands.handlers, answers.refuse)
        self.sources = Sources(controller, self.inbox, session, on_news)
        self._election = Election(session, site, on_change=lambda: self.reporter.publish())
        self.reporter: StatusReporter = StatusReporter(
            controller, session, self._election, self.state, self.sources
        )
        session.listen([*self.sources.subscriptions, *self._election.subscriptions], self._receive)
        session.before_connecting = self._election.wait_for_turn

    async def run(self) -> None:
        """Keep the broker and the polled sources connected, until cancelled."""
        self.reporter.publish()
        async with asyncio.TaskGroup() as tasks:
            for part in (self._answers, self.session, self._election, self.sources):
                tasks.create_task(part.run())

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """A message goes into the controller's memory. If it is news, the scheduler soon calls
        `cycle`, as it does on every tick."""
        receiver = self._election if topic in self._election.subscriptions else self.sources
        receiver.receive(topic, payload, retained)

    async def cycle(self) -> IssuedPlan | None:
        """Plan, store and publish. Never raises."""
        watch, issued = Stopwatch(), None
        if not self._election.standing_by:
            with watch.stage("total"):
                try:
                    issued = await self.controller.cycle()
                    await self._store_and_publish(issued, watch)
                except Exception as error:
                    log.exception("%s: the cycle failed", self.site.name)
                    self.controller.give_up(f"internal error: {error!r}")
            self.reporter.publish()
        self._count(issued, watch)
        return issued

    async def _store_and_publish(self, issued: IssuedPlan | None, watch: Stopwatch) -> None:
        with watch.stage("publish"):  # A plan that cannot be put into payloads is not stored.
            payloads = dict(plan_payloads(self.site, issued)) if issued else {}
        with watch.stage("store"):  # Nothing is promised before it would survive a crash.
            self._answers.commands.publish()
            await self._answers.store_then_send()
        with watch.stage("publish"):
            for topic, payload in payloads.items():
                self.session.retain(topic, encode(payload), issued.valid_until if issued else 0.0)
            self.devices.update()  # Also without a new plan, as devices keep no schedule.
        with watch.stage("record"):
            await asyncio.sleep(0)  # The record is not worth delaying a setpoint for.
            if issued:
                await self.state.save_cycle(issued, payloads[self._topic("plan")].model_dump())
            else:
                await self.state.save_history()

    def _count(self, issued: IssuedPlan | None, watch: Stopwatch) -> None:
        self.last_cycle_at = time.monotonic()
        failed = {Cause.NO_PLAN, Cause.FALLBACK} & set(self.controller.status.causes)
        outcome = "failed" if failed else "planned" if issued else "waiting"
        self._observe(self.site.name, outcome, (issued.seconds if issued else {}) | watch.seconds)
