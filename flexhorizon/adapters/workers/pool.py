"""A pool of local worker processes."""

import asyncio
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar, cast

from flexhorizon.adapters.workers.worker import HEADER_BYTES, frame

WARM_UP_TIMEOUT_S = 600.0

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class WorkerError(Exception):
    """A call raised, overran its deadline or took its process with it."""


class LocalPool:
    """Runs calls in turn on `size` processes. A process that fails is replaced."""

    def __init__(self, size: int, warm_up: Callable[[], object]) -> None:
        self._workers = [_Worker(warm_up) for _ in range(size)]
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()

    async def __aenter__(self) -> Self:
        for worker in self._workers:
            worker.restart()
            self._idle.put_nowait(worker)
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(worker.stop() for worker in self._workers))

    async def ready(self) -> None:
        """Wait until every worker has warmed up, or failed to."""
        await asyncio.wait([worker.starting for worker in self._workers])

    async def run(
        self, function: Callable[..., _Result], *arguments: Any, deadline_s: float
    ) -> _Result:
        """Call a module-level function. The deadline counts from when a warm worker takes it."""
        worker = await self._idle.get()
        try:
            return cast(_Result, await worker.run(function, arguments, deadline_s))
        finally:
            self._idle.put_nowait(worker)


class _Worker:
    starting: asyncio.Task[None]

    def __init__(self, warm_up: Callable[[], object]) -> None:
        self._warm_up = warm_up
        self._process: asyncio.subprocess.Process | None = None

    def restart(self) -> None:
        self.starting = asyncio.create_task(self._start())

    async def run(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], deadline_s: float
    ) -> Any:
        if self.starting.done() and (not self._process or self._process.returncode is not None):
            self.restart()  # It died while idle, which need not cost a call.
        await asyncio.shield(self.starting)
        try:
            returned, result = await self._call(function, arguments, deadline_s)
        except (WorkerError, asyncio.CancelledError):
            self.restart()  # An answer that came late would be taken for the next call's.
            raise
        if not returned:
            raise WorkerError(result)
        return result

    async def stop(self) -> None:
        self.starting.cancel()
        await asyncio.wait([self.starting])
        await self._kill()

    async def _start(self) -> None:
        await self._kill()
        try:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "flexhorizon.adapters.workers.worker"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
                start_new_session=True,
            )
            returned, result = await self._call(self._warm_up, (), WARM_UP_TIMEOUT_S)
            if not returned:
                raise WorkerError(result)
        except (OSError, WorkerError) as error:
            log.error("a solver process could not start: %s", error)
            await self._kill()

    async def _call(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], deadline_s: float
    ) -> tuple[bool, Any]:
        if not (self._process and self._process.stdin and self._process.stdout):
            raise WorkerError("the solver process could not start")
        try:
            async with asyncio.timeout(deadline_s):
                self._process.stdin.write(frame((function, arguments)))
                await self._process.stdin.drain()
                length = int.from_bytes(await self._process.stdout.readexactly(HEADER_BYTES))
                returned, result = pickle.loads(await self._process.stdout.readexactly(length))
        except TimeoutError:
            raise WorkerError(f"the solver was stopped after {deadline_s:g} s") from None
        except (asyncio.IncompleteReadError, ConnectionError):
            raise WorkerError("the solver process died") from None
        return returned, result

    async def _kill(self) -> None:
        if process := self._process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
            self._process = None
