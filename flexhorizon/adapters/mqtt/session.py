"""A connection to a broker that restores itself, its subscriptions and its retained topics."""

import asyncio
import logging
import math
import secrets
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import aiomqtt

from flexhorizon.adapters.mqtt.address import Address
from flexhorizon.controller.ports import Clock

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
_BATCH = 20  # paho's window of unacknowledged messages.

log = logging.getLogger(__name__)

Receiver = Callable[[str, bytes, bool], None]  # Topic, payload, and whether it was retained.
ShutdownMessages = Callable[
    [], dict[str, tuple[bytes, bool]]
]  # By topic, a payload and its retain flag.


class _Message(NamedTuple):
    payload: bytes
    expires: float
    retain: bool = True


class Session:
    """Publishing states what a topic should hold, and never waits.

    Only the latest payload of each topic is kept. An outage therefore builds no backlog, and what
    has expired meanwhile is never sent.
    """

    def __init__(self, address: Address, clock: Clock, will: tuple[str, bytes]) -> None:
        self.address, self._clock, self._will = address, clock, will
        self._subscriptions: Sequence[str] = ()
        self._receive: Receiver = lambda *_: None
        self._latest: dict[str, _Message] = {}
        self._shutdown_messages: ShutdownMessages = dict
        self._unsent: dict[str, None] = {}  # An ordered set.
        self._has_unsent = asyncio.Event()
        self.connected = asyncio.Event()
        self.connections = 0
        self.before_connecting: Callable[[], Awaitable[None]] | None = None
        # The same at each connection, so that the broker drops one that has gone dead.
        self._identifier = f"flexhorizon{secrets.token_hex(6)}"
        self._disconnecting = asyncio.Event()
        self._has_successor = False

    def listen(self, subscriptions: Sequence[str], receive: Receiver) -> None:
        """Say what to subscribe to at each connection, and who takes the messages."""
        self._subscriptions, self._receive = subscriptions, receive

    def retain(self, topic: str, payload: bytes, expires: float = math.inf) -> None:
        """Have the broker hold a payload. An empty one clears the topic."""
        if self._latest.get(topic) != (message := _Message(payload, expires)):
            self._latest[topic] = message
            self.repeat(topic)

    def send(self, topic: str, payload: bytes, expires: float) -> None:
        """Publish once, and have the broker keep nothing."""
        self._latest[topic] = _Message(payload, expires, retain=False)
        self.repeat(topic)

    def at_shutdown(self, shutdown_messages: ShutdownMessages) -> None:
        """Say what to publish when cancelled."""
        self._shutdown_messages = shutdown_messages

    def holds(self, topic: str) -> bytes | None:
        return message.payload if (message := self._latest.get(topic)) else None

    def disconnect(self) -> None:
        """End the present connection without a word."""
        self._disconnecting.set()

    def hand_over_to(self, successor: "Session") -> None:
        """When cancelled, say goodbye only to the devices that the successor does not take on."""
        if successor.address == self.address:
            kept, shutdown_messages = successor._shutdown_messages(), self._shutdown_messages()
            self._shutdown_messages = lambda: {
                t: one for t, one in shutdown_messages.items() if t not in kept
            }
            self._has_successor = True

    def repeat_all(self) -> None:
        self._unsent = dict.fromkeys(self._latest)
        self._has_unsent.set()

    def repeat(self, topic: str) -> None:
        """Send a retained payload once more, for a client that asked again."""
        self._unsent.pop(topic, None)
        self._unsent[topic] = None
        self._has_unsent.set()

    async def run(self) -> None:
        """Stay connected until cancelled, and then publish the shutdown messages and the will."""
        try:
            await self._stay_connected()
        finally:
            if unsent := self._shutdown_messages():
                log.error("%d devices could not be sent their safe value", len(unsent))

    async def _stay_connected(self) -> None:
        pause_s, complained = FIRST_RETRY_S, False
        while True:
            try:
                await self._connect()
            except* aiomqtt.MqttError as errors:
                if self.connected.is_set():
                    pause_s, complained = FIRST_RETRY_S, False
                if not complained:
                    cause = _cause_of(errors.exceptions[0])
                    log.warning(
                        "no connection to the broker at %s (%s); retrying", self.address, cause
                    )
                complained = True
            finally:
                self.connected.clear()
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, LONGEST_RETRY_S)

    async def _connect(self) -> None:
        if self.before_connecting:
            await self.before_connecting()
        self._disconnecting.clear()
        will = aiomqtt.Will(*self._will, qos=1, retain=True)
        options = {"identifier": self._identifier, "will": will, "queue_type": self._handover()}
        async with self.address.connection(**options) as client:
            client.pending_calls_threshold = 2 * _BATCH
            await self._subscribe(client)
            log.info("%s: connected to the broker at %s", self._will[0].split("/")[1], self.address)
            self.connections += 1
            self.connected.set()
            self.repeat_all()  # The broker may have lost them.
            try:
                async with asyncio.TaskGroup() as tasks:
                    sending = tasks.create_task(self._send(client))
                    listening = tasks.create_task(_until_dropped(client))
                    await self._disconnecting.wait()
                    sending.cancel()
                    listening.cancel()
            except asyncio.CancelledError:
                await self._send_shutdown_messages(client)
                if not self._has_successor:
                    await self._publish_will(client)
                raise

    def _handover(self) -> type[asyncio.Queue[aiomqtt.Message]]:
        receive = self._receive

        class Handover(asyncio.Queue[aiomqtt.Message]):
            """Takes each message as it is read. With no queue to grow, a flood backs up to the
            broker, and aiomqtt's task for every message is saved."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                receive(message.topic.value, message.payload, message.retain)

        return Handover

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        answers = await client.subscribe([(topic, 1) for topic in self._subscriptions])
        for topic, answer in zip(self._subscriptions, answers, strict=True):
            if getattr(answer, "is_failure", False) and not topic.startswith("$SYS"):
                log.error("the broker at %s refused the subscription to %s", self.address, topic)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            self._has_unsent.clear()
            while batch := list(self._unsent)[:_BATCH]:
                await asyncio.gather(*(self._publish(client, topic) for topic in batch))
            await self._has_unsent.wait()

    async def _publish(self, client: aiomqtt.Client, topic: str) -> None:
        self._unsent.pop(topic, None)
        if not (message := self._latest.get(topic)):
            return
        if self._clock.now() < message.expires:
            await client.publish(topic, message.payload, qos=1, retain=message.retain)
        if not (message.payload and message.retain) and self._latest.get(topic) is message:
            del self._latest[topic]

    async def _publish_will(self, client: aiomqtt.Client) -> None:
        """A broker sends no will after an orderly disconnection."""
        try:
            await client.publish(*self._will, qos=1, retain=True, timeout=2)
        except aiomqtt.MqttError:
            log.debug("could not say goodbye to the broker at %s", self.address)

    async def _send_shutdown_messages(self, client: aiomqtt.Client) -> None:
        unsent = list(self._shutdown_messages().items())
        with suppress(aiomqtt.MqttError):
            while batch := unsent[-_BATCH:]:
                await asyncio.gather(
                    *(
                        client.publish(t, payload, 1, retain, timeout=2)
                        for t, (payload, retain) in batch
                    )
                )
                del unsent[-_BATCH:]
        self._shutdown_messages = lambda: dict(unsent)


def _cause_of(error: BaseException) -> str:
    text = str(error.__cause__ or error)
    return "the connection was closed" if "Unspecified error" in text else text


async def _until_dropped(client: aiomqtt.Client) -> None:
    await anext(client.messages)  # Never yields, since the queue hands everything over.
