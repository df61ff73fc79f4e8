"""A site on a broker: its controller, with messages going in and results coming out."""

import asyncio
import logging
import time
from collections.abc import Callable

from flexhorizon.adapters.devices import Devices
from flexhorizon.adapters.devices.commands import Nowhere
from flexhorizon.adapters.formats import keepalive_topic
from flexhorizon.adapters.mqtt.address import Address
from flexhorizon.adapters.mqtt.inbox import Inbox
from flexhorizon.adapters.mqtt.outbox import StagedBoard
from flexhorizon.adapters.mqtt.payloads import (
    RefusalPayload,
    bulletin_payloads,
    encode,
    status_payload,
)
from flexhorizon.adapters.mqtt.session import Link
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.adapters.polling import Poller
from flexhorizon.adapters.state.records import record_of
from flexhorizon.adapters.state.store import StateStore
from flexhorizon.controller.cycle import Bulletin, Controller
from flexhorizon.controller.status import Cause, Reason, State, Status
from flexhorizon.controller.timeline import plan_timeline
from flexhorizon.models.time.stopwatch import Stopwatch
from flexhorizon.service.commands import Desks
from flexhorizon.service.failover import Rivalry
from flexhorizon.service.persistence import Persistence
from flexhorizon.service.status import Condition

KEEPALIVE_S = 25.0  # For sources that fall silent unless they are asked within a minute.
REFUSAL_S = 60.0  # After so long without a broker, nobody is waiting for the answer.
BROKER_DROPS = "$SYS/broker/publish/messages/dropped"  # Mosquitto's count, for all its clients.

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
        will = self._topic("status"), encode(status_payload(Status(State.OFFLINE)))
        self.link = Link(address, controller.clock, will)
        self._answers = StagedBoard(self.link)
        self._desks = Desks(controller, self._answers, self.news.set)
        self.inbox = Inbox(controller, self.news.set, self._desks.handlers, self._tell_refusal)
        self._rivalry = Rivalry(self.link, self._topic, self._is_current, self._publish_status)
        self.devices = Devices(controller, Nowhere() if site.shadow else self.link)
        self.state = Persistence(controller, self.devices, store)
        self.pollers = {
            name: Poller(name, self.inbox.intakes[name], controller.clock, self.news.set)
            for name, feed in site.feeds.items()
            if feed.is_polled
        }
        watching = (
            [BROKER_DROPS] if site.mqtt and any(f.sums_meters for f in site.feeds.values()) else []
        )
        self.link.listen(
            [*self.inbox.sources, *self._rivalry.subscriptions, *watching], self._receive
        )
        self.link.before_connecting = self._rivalry.wait_for_turn
        self.broker_drops: int | None = None
        self.last_cycle_at = time.monotonic()
        self.condition = Condition(site, self.state, self.inbox.intakes, self.pollers)
        self._told_status = Status(State.OFFLINE)
        self._saving = asyncio.Lock()

    @property
    def status(self) -> Status:
        """The controller's, with what only the service can know."""
        if self._rivalry.standing_by:
            text = "another controller speaks for this site, so this one publishes nothing"
            return Status(State.DEGRADED, (Reason(Cause.STANDBY, text),))
        status = self._published_status()
        if not self.link.connected.is_set():
            return status.adding(
                Reason(Cause.BROKER_LOST, f"no connection to the broker at {self.link.address}")
            )
        return status

    async def run(self) -> None:
        """Keep the broker and the polled sources connected, until cancelled."""
        self._desks.publish()
        self._answers.release(self._answers.take())  # These come from the state file.
        self._publish_status()
        async with asyncio.TaskGroup() as tasks:
            for work in (
                self.link.run,
                self._rivalry.beat,
                self._answer_commands,
                self._keep_sources_awake,
            ):
                tasks.create_task(work())
            for poller in self.pollers.values():
                tasks.create_task(poller.run())

    async def cycle(self) -> Bulletin | None:
        """Run one cycle, store what came of it and publish that. Never raises."""
        watch, bulletin = Stopwatch(), None
        if not self._rivalry.standing_by:
            with watch.stage("total"):
                try:
                    bulletin = await self.controller.cycle()
                    await self._issue(bulletin, watch)
                except Exception as error:
                    log.exception("%s: the cycle failed", self.site.name)
                    self.controller.give_up(f"internal error: {error!r}")
            self._publish_status()
        self.last_cycle_at = time.monotonic()
        failed = {Cause.NO_PLAN, Cause.FALLBACK} & set(self.controller.status.causes)
        outcome = "failed" if failed else "planned" if bulletin else "waiting"
        self._observe(
            self.site.name, outcome, (bulletin.seconds if bulletin else {}) | watch.seconds
        )
        return bulletin

    def note_reload_fault(self, fault: str | None) -> None:
        self.condition.note_reload_fault(fault)
        self._publish_status()

    async def _issue(self, bulletin: Bulletin | None, watch: Stopwatch) -> None:
        with watch.stage("publish"):
            payloads = dict(bulletin_payloads(self.site, bulletin)) if bulletin else {}
        with watch.stage("store"):
            self._desks.publish()
            await self._store_then_answer()
        with watch.stage("publish"):
            for topic, payload in payloads.items():
                self.link.retain(topic, encode(payload), bulletin.valid_until if bulletin else 0.0)
            self.devices.update()  # Also without a new plan, as devices keep no schedule.
        with watch.stage("record"):
            await asyncio.sleep(0)  # Nothing below is worth delaying a setpoint for.
            record = None
            if bulletin:
                self._note_in_journal(bulletin)
                plan = payloads[self._topic("plan")].model_dump()
                record = (
                    bulletin.cycle,
                    bulletin.issued_at,
                    record_of(self.site, bulletin, self.controller.status, plan),
                )
            await self.state.save_history(record)

    def _note_in_journal(self, bulletin: Bulletin) -> None:
        memory, case = self.controller.memory, bulletin.snapshot.case
        timeline = plan_timeline(case, bulletin.plan, bulletin.snapshot.price_estimated)
        memory.journal.note(
            case, bulletin.plan, timeline, {name: memory.shift_kw(name) for name in self.site.loads}
        )

    async def _answer_commands(self) -> None:
        while await self._answers.waiting.wait():
            await self._store_then_answer()
            await asyncio.sleep(0.1)  # A burst of commands shares its writes.

    async def _store_then_answer(self) -> None:
        async with self._saving:
            answers = self._answers.take()
            if not await self.state.save_promises():
                self._desks.publish()  # Jobs that could not be stored have been rejected.
                answers |= {
                    t: p
                    for t, p in self._answers.take().items()
                    if p is not None or t not in answers
                }
            self._answers.release(answers)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._rivalry.subscriptions:
            self._rivalry.hear(topic, payload, retained)
        elif topic == BROKER_DROPS:
            self.broker_drops = int(payload[:18]) if payload.isdigit() else None
        else:
            self.inbox.receive(topic, payload, retained)

    def _tell_refusal(self, command: str, cause: str) -> None:
        """Not every bad command names a job or a unit on whose topic it could be answered."""
        payload = encode(RefusalPayload(command=command, reason=cause))
        self.link.send(self._topic("refused"), payload, self.controller.clock.now() + REFUSAL_S)

    def _is_current(self, topic: str) -> bool:
        site, topics = self.site, self._topic
        signals = (name for name, demand in site.demands.items() if demand.response_model)
        return topic in {
            *(topics("signal", name) for name in signals),
            *(
                topics("setpoint", name)
                for name in (*site.units, *site.stores, *site.pipes, *site.categories)
            ),
            *(topics("envelope", name) for name in site.categories),
        }

    async def _keep_sources_awake(self) -> None:
        feeds = self.site.feeds.values()
        topics = [topic for feed in feeds if (topic := keepalive_topic(feed, feed.topic or ""))]
        while topics:
            for topic in topics:
                self.link.send(topic, b"", self.controller.clock.now() + KEEPALIVE_S)
            await asyncio.sleep(KEEPALIVE_S)

    def _published_status(self) -> Status:
        return self.controller.status.adding(*self.condition.reasons(self.controller.clock.now()))

    def _publish_status(self) -> None:
        status, told = self._published_status(), self._told_status
        self.link.retain(self._topic("status"), encode(status_payload(status)))
        status = self.status if self._rivalry.standing_by else status
        if (status.state, status.causes) != (told.state, told.causes):
            level = logging.WARNING if status.state is State.DEGRADED else logging.INFO
            why = "".join(f"; {reason.text}" for reason in status.reasons)
            log.log(level, "%s: %s%s", self.site.name, status.state, why)
        self._told_status = status
