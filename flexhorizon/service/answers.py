"""Answers to commands. Each waits here until what it promises has been stored."""

import asyncio
from collections.abc import Callable

from flexhorizon.adapters.mqtt.commands import CommandHandlers
from flexhorizon.adapters.mqtt.payloads import RefusalPayload, encode
from flexhorizon.adapters.mqtt.session import Session
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.controller.cycle import Controller
from flexhorizon.service.persistence import Persistence

REFUSAL_S = 60.0  # After so long without a broker, nobody is waiting for the answer.
BURST_S = 0.1  # Commands that come within so long share one write.


class Answers:
    def __init__(
        self,
        controller: Controller,
        session: Session,
        state: Persistence,
        on_news: Callable[[], None],
    ) -> None:
        self._controller, self._session, self._state = controller, session, state
        self.commands = CommandHandlers(controller, self, on_news)
        self._staged: dict[str, bytes | None] = {}  # None repeats what the topic holds.
        self._waiting, self._saving = asyncio.Event(), asyncio.Lock()

    def retain(self, topic: str, payload: bytes) -> None:
        self._staged[topic] = payload
        self._waiting.set()

    def repeat(self, topic: str) -> None:
        self._staged.setdefault(topic, None)
        self._waiting.set()

    def refuse(self, command: str, cause: str) -> None:
        """Not every bad command names a job or a unit on whose topic it could be answered."""
        payload = encode(RefusalPayload(command=command, reason=cause))
        expires = self._controller.clock.now() + REFUSAL_S
        self._session.send(Topics.of(self._controller.site)("refused"), payload, expires)

    async def run(self) -> None:
        """Answer the commands that come between cycles."""
        self.commands.publish()
        self._send(self._take())  # These come from the state file.
        while await self._waiting.wait():
            await self.store_then_send()
            await asyncio.sleep(BURST_S)

    async def store_then_send(self) -> None:
        async with self._saving:
            answers = self._take()
            if not await self._state.save_promises():
                self.commands.publish()  # Jobs that could not be stored have been rejected.
                for topic, payload in self._take().items():
                    answers[topic] = answers.get(topic) if payload is None else payload
            self._send(answers)

    def _take(self) -> dict[str, bytes | None]:
        staged, self._staged = self._staged, {}
        self._waiting.clear()
        return staged

    def _send(self, answers: dict[str, bytes | None]) -> None:
        for topic, payload in answers.items():
            if payload is None:
                self._session.repeat(topic)
            else:
                self._session.retain(topic, payload)
