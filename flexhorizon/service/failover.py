"""Failover: an election, so that only one controller speaks for a site.

Each sends a heartbeat. A newcomer listens first, on a connection that has no will, and stays silent
while it hears one. Should two be speaking all the same, as after a broker's restart, the younger
falls silent.
"""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import aiomqtt

from flexhorizon.adapters.mqtt.session import Session
from flexhorizon.adapters.mqtt.topics import Topics, asset_topics
from flexhorizon.controller.site import Site

HEARTBEAT_S = 5.0
RETAINED_WITHIN_S = 0.2
TAKE_OVER_AFTER_S = 30.0  # Long enough for the other to restart and carry on.
_KINDS = ("signal", "setpoint", "envelope", "job", "hold")
_PROCESS = secrets.token_hex(6)

log = logging.getLogger(__name__)


class _Claim(NamedTuple):
    since: float
    id: str


class Election:
    def __init__(self, session: Session, site: Site, on_change: Callable[[], None]) -> None:
        self._session, self._site = session, site
        topics = self._topics = Topics.of(site)
        self._on_change = on_change
        self._claim = _Claim(time.time(), _PROCESS)
        self.standing_by = False
        self._has_listened = False
        self.subscriptions = [topics("controller"), topics("status")]

    async def wait_for_turn(self) -> None:
        """Return once no other controller is heard, and clear what earlier ones left behind."""
        if self._has_listened and not self.standing_by:
            return
        kinds = {self._topics.live(kind, "+") for kind in _KINDS} | {
            self._topics(kind, "+") for kind in _KINDS
        }
        async with self._session.address.connection() as client:
            await client.subscribe([(topic, 0) for topic in (*self.subscriptions, *kinds)])
            found = await self._retained(client)
            await client.unsubscribe(list(kinds))
            other = self._rival_claim(found.get(self._topics("controller"), b""))
            if self.standing_by or (
                other and not _says_offline(found.get(self._topics("status"), b""))
            ):
                await self._wait_for_silence(client)
        self._claim, self._has_listened = _Claim(time.time(), _PROCESS), True
        self._stand_by(False)
        for topic in found.keys() - {*self.subscriptions, *asset_topics(self._site)}:
            if not self._session.holds(topic):
                self._session.retain(topic, b"")

    async def run(self) -> None:
        """Send the heartbeat."""
        while await self._session.connected.wait():
            self._session.retain(
                self._topics("controller"), json.dumps(self._claim._asdict()).encode()
            )
            self._session.repeat(self._topics("controller"))
            await asyncio.sleep(HEARTBEAT_S)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            return
        if topic == self._topics("status"):
            if _says_offline(payload):  # The will of a connection that has since been replaced.
                self._session.repeat(topic)
        elif other := self._rival_claim(payload):
            if other < self._claim:
                self._stand_by(True)
                self._session.disconnect()
            else:
                self._session.repeat_all()

    async def _retained(self, client: aiomqtt.Client) -> dict[str, bytes]:
        found = {}
        with suppress(TimeoutError):
            async with asyncio.timeout(RETAINED_WITHIN_S) as quiet:
                async for message in client.messages:
                    found[message.topic.value] = message.payload
                    if message.retain:
                        quiet.reschedule(asyncio.get_running_loop().time() + RETAINED_WITHIN_S)
        return found

    async def _wait_for_silence(self, client: aiomqtt.Client) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(
                TAKE_OVER_AFTER_S if self.standing_by else 1.5 * HEARTBEAT_S
            ) as silence:
                async for message in client.messages:
                    if message.topic.value == self._topics("controller") and self._rival_claim(
                        message.payload
                    ):
                        self._stand_by(True)
                        silence.reschedule(asyncio.get_running_loop().time() + TAKE_OVER_AFTER_S)

    def _rival_claim(self, payload: bytes) -> _Claim | None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            content = json.loads(payload)
            if content["id"] != _PROCESS:
                return _Claim(float(content["since"]), str(content["id"]))
        return None

    def _stand_by(self, standing_by: bool) -> None:
        if standing_by != self.standing_by:
            self.standing_by = standing_by
            self._on_change()


def _says_offline(payload: bytes) -> bool:
    return payload.startswith(b'{"state":"offline"')
