"""Polls a source for ever, however it fails."""

import asyncio
import logging
import random
from abc import ABC, abstractmethod
from http import HTTPStatus

from flexhorizon.adapters.polling.client import Client, HttpError, seconds_until
from flexhorizon.controller.ports import Clock

FIRST_RETRY_S = 5.0
LONGEST_WAIT_S = 6 * 3600.0  # The cap on any wait, even if a source asks for longer.

log = logging.getLogger(__name__)


class Poller(ABC):
    def __init__(self, subject: str, client: Client, every_s: float, clock: Clock) -> None:
        self.subject = subject  # What a message calls it, such as "feed spot".
        self._client, self._clock = client, clock
        self._every_s, self._retry_s = every_s, FIRST_RETRY_S
        self.failure: str | None = None  # Why the last poll failed, if it did.
        self.warning: str | None = None  # What an operator should know though it answers.
        self.outcomes = {"values": 0, "empty": 0, "failed": 0}

    async def run(self) -> None:
        while True:
            await asyncio.sleep(self._queueing_s())
            await asyncio.sleep(await self.poll())

    async def poll(self) -> float:
        """Ask once, and return the seconds to wait before the next time. Never raises."""
        try:
            outcome = "values" if await self._ask() else "empty"
        except Exception as error:
            return self._back_off(error)
        if self.failure:
            log.info("%s can be polled again", self.subject)
        self.outcomes[outcome] += 1
        self.failure, self._retry_s = None, FIRST_RETRY_S
        return self._every_s

    @abstractmethod
    async def _ask(self) -> bool:
        """Hand the source's values to the feeds, and say whether there were any."""

    def _queueing_s(self) -> float:
        """How long a request that is due has to wait for those of other sites."""
        return 0.0

    def _back_off(self, error: Exception) -> float:
        failure = self._client.explained(error)
        if failure != self.failure:
            log.warning("%s cannot be polled: %s; retrying", self.subject, failure)
        self.outcomes["failed"] += 1
        pause_s = spread(min(self._retry_s, self._every_s))
        self.failure, self._retry_s = failure, min(2 * self._retry_s, LONGEST_WAIT_S)
        asked_s = self._asked_wait_s(error) if isinstance(error, HttpError) else 0.0
        return max(pause_s, min(asked_s, LONGEST_WAIT_S))

    def _asked_wait_s(self, error: HttpError) -> float:
        if error.retry_after.isdecimal():
            return float(error.retry_after)
        is_busy = error.status == HTTPStatus.TOO_MANY_REQUESTS
        usual_s = min(self._every_s, 60.0) if is_busy else 0.0
        return seconds_until(error.retry_after, self._clock.now()) or usual_s


def spread(pause_s: float) -> float:
    """A little longer, by chance, so that many sites do not all return to a source at once."""
    return pause_s * random.uniform(1, 1.25)
