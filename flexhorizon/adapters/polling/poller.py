"""Polls one feed's source for ever, however it fails.

A token may be part of the address, and libraries quote addresses in their errors. So no error's
own text is passed on, and the token is struck from every reply before that is read.
"""

import asyncio
import logging
import os
import random
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import quote

import aiohttp
from yarl import URL

from flexhorizon import __version__
from flexhorizon.adapters.formats.decoded import Decoded, Intervals, NoValue
from flexhorizon.adapters.formats.ingest import FeedIngest
from flexhorizon.adapters.parsing import LARGEST_PAYLOAD
from flexhorizon.adapters.polling.addresses import FIRST_DAYS_BACK, RequestTemplate
from flexhorizon.controller import formatting
from flexhorizon.controller.ports import Clock
from flexhorizon.errors import InputError
from flexhorizon.models.time.horizon import DAY_S

USUAL_POLL_S = 900.0
FIRST_RETRY_S = 5.0
LONGEST_WAIT_S = 6 * 3600.0  # The cap on any wait, even if a source asks for longer.
MOST_PAGES = 50
_REDACTED = "(token)"

log = logging.getLogger(__name__)


class _HttpError(InputError):
    def __init__(self, text: str, wait_s: float = 0.0) -> None:
        super().__init__(text)
        self.wait_s = wait_s


class Poller:
    def __init__(
        self, name: str, ingest: FeedIngest, clock: Clock, on_news: Callable[[], None]
    ) -> None:
        self._name, self._ingest, self._clock, self._on_news = name, ingest, clock, on_news
        self._spec = spec = ingest.feed.spec
        self._token = os.environ.get(spec.token_env, "").strip() if spec.token_env else ""
        try:
            if spec.token_env and not self._token:
                raise InputError(f"token_env: the environment has no {spec.token_env}")
            self._template = RequestTemplate(spec, self._token)
        except InputError as error:
            raise InputError(f"feeds.{name}.{error}") from None
        self._every_s, self._retry_s = spec.poll_s or USUAL_POLL_S, FIRST_RETRY_S
        self.failure: str | None = None  # Why the last poll failed, if it did.
        self.outcomes = {"values": 0, "empty": 0, "failed": 0}

    async def run(self) -> None:
        while True:
            pause_s = await self.poll()
            await asyncio.sleep(pause_s)

    async def poll(self) -> float:
        """Ask once, and return the seconds to wait before the next time. Never raises."""
        try:
            outcome = "values" if await self._ask() else "empty"
        except Exception as error:
            return self._back_off(error)
        if self.failure:
            log.info("feed %s can be polled again", self._name)
        self.outcomes[outcome] += 1
        self.failure, self._retry_s = None, FIRST_RETRY_S
        return self._every_s

    def _back_off(self, error: Exception) -> float:
        failure = self._explained(error)
        if failure != self.failure:
            log.warning("feed %s cannot be polled: %s; retrying", self._name, failure)
        self.outcomes["failed"] += 1
        # Spread out, so that many sites do not all return to a recovering source at once.
        pause_s = min(self._retry_s, self._every_s) * random.uniform(1, 1.25)
        self.failure, self._retry_s = failure, min(2 * self._retry_s, LONGEST_WAIT_S)
        asked_s = error.wait_s if isinstance(error, _HttpError) else 0.0
        return max(pause_s, min(asked_s, LONGEST_WAIT_S))

    def _explained(self, error: Exception) -> str:
        match error:
            case InputError():
                return str(error)
            case TimeoutError():
                return f"no reply within {formatting.duration(self._spec.timeout_s)}"
            case aiohttp.ClientSSLError():
                return f"no trusted TLS connection to {error.host}"
            case aiohttp.ClientConnectorError():
                return f"no connection to {error.host}:{error.port}"
        return f"the request failed with {type(error).__name__}"

    async def _ask(self) -> bool:
        """Take each page as it comes, so that a later failure does not lose it."""
        now, has_values = self._clock.now(), False
        is_first = not self.outcomes["values"]
        urls = [URL(url) for url in self._template.urls(now, is_first=is_first)]
        headers = {"User-Agent": f"flexhorizon/{__version__}"}
        headers |= {"Content-Type": "application/json"} if self._spec.body else {}
        headers |= {key: self._template.filled(one, now) for key, one in self._spec.headers.items()}
        async with aiohttp.ClientSession(
            headers=headers,
            timeout=aiohttp.ClientTimeout(total=self._spec.timeout_s),
            trust_env=urls[0].host not in ("localhost", "127.0.0.1", "::1"),  # For a proxy.
        ) as session:
            for url in urls:
                has_values |= await self._read_pages(session, url)
        return has_values

    async def _read_pages(self, session: aiohttp.ClientSession, url: URL) -> bool:
        has_values = False
        for _ in range(MOST_PAGES):
            decoded, link = await self._fetch(session, url)
            if self._ingest.take(decoded, False, self._clock.now()):
                self._on_news()
            has_values |= not isinstance(decoded, NoValue)
            if not link or self._is_history(decoded):
                return has_values
            if (following := url.join(URL(link))).origin() != url.origin():
                raise InputError(
                    "it points to another server, which is not trusted; correct the url"
                )
            url = following
        raise InputError(f"it has more than {MOST_PAGES} pages")

    def _is_history(self, decoded: Decoded) -> bool:
        """Whether a page is old enough to stop at. Sources that page newest first go back years."""
        if not isinstance(decoded, Intervals) or not decoded.next_page:
            return False
        return (decoded.rows[0].start or 0) < self._clock.now() - FIRST_DAYS_BACK * DAY_S

    async def _fetch(self, session: aiohttp.ClientSession, url: URL) -> tuple[Decoded, str | None]:
        """A decoded page, and the link to the next one if there is any."""
        body = self._spec.body and self._template.filled(self._spec.body, self._clock.now())
        method = "POST" if body else "GET"
        async with session.request(method, url, data=body, allow_redirects=False) as reply:
            if 300 <= reply.status < 400 and "Location" in reply.headers:
                return NoValue("redirected"), reply.headers["Location"]
            if reply.status >= 300:
                raise self._http_error(reply)
            payload = await _body_of(reply)
            link = str(reply.links["next"]["url"]) if "next" in reply.links else None
        for spelling in {self._token, quote(self._token, safe="")} - {""}:
            payload = payload.replace(spelling.encode(), _REDACTED.encode())
        if not payload.strip():
            return NoValue("the reply is empty"), link
        decoded = self._ingest.decode(self._spec.topic or self._name, payload, self._clock.now())
        if isinstance(decoded, Intervals) and decoded.next_page:
            link = decoded.next_page.replace(_REDACTED, quote(self._token, safe=""))
        return decoded, link

    def _http_error(self, reply: aiohttp.ClientResponse) -> _HttpError:
        status, wait_s = reply.status, 0.0
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            wait_s = min(self._every_s, 60.0)
        if asked := reply.headers.get("Retry-After", ""):
            with suppress(ValueError, OverflowError):
                until = 0 if asked.isdecimal() else parsedate_to_datetime(asked).timestamp()
                wait_s = until - self._clock.now() if until else float(asked)
        name = next((f" {one.phrase}" for one in HTTPStatus if one == status), "")
        hint = f"; check {self._spec.token_env}" if status in (401, 403) and self._token else ""
        return _HttpError(f"HTTP {status}{name}{hint}", wait_s)


async def _body_of(reply: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in reply.content.iter_chunked(2**16):
        body += chunk
        if len(body) > LARGEST_PAYLOAD:
            raise InputError(f"the reply has more than {LARGEST_PAYLOAD} bytes, which is the limit")
    return bytes(body)
