"""Answers wait here until what they promise has been stored."""

import asyncio

from flexhorizon.adapters.mqtt.session import Link


class StagedBoard:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._staged: dict[str, bytes | None] = {}  # None repeats what the topic holds.
        self.waiting = asyncio.Event()

    def retain(self, topic: str, payload: bytes) -> None:
        self._staged[topic] = payload
        self.waiting.set()

    def repeat(self, topic: str) -> None:
        self._staged.setdefault(topic, None)
        self.waiting.set()

    def take(self) -> dict[str, bytes | None]:
        staged, self._staged = self._staged, {}
        self.waiting.clear()
        return staged

    def release(self, staged: dict[str, bytes | None]) -> None:
        for topic, payload in staged.items():
            if payload is None:
                self._link.repeat(topic)
            else:
                self._link.retain(topic, payload)
