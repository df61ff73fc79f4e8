"""A process that runs one scheduling strategy until it is done, or its parent is.

Messages are framed as for the pool's workers. It receives the problem, and then the best schedule
and bound whenever those change. It sends schedules, bounds, and a conflict if there is one.
"""

import math
import os
import pickle
import sys
import threading
import time
from typing import Any, BinaryIO

from flexhorizon.adapters.workers.worker import HEADER_BYTES, frame
from flexhorizon.models.jobs.offline.problem import Schedule
from flexhorizon.models.jobs.search import strategies
from flexhorizon.models.jobs.windows import ConflictError, OversizedError
from flexhorizon.models.time.stopwatch import Stopwatch


class _PipedIncumbent:
    def __init__(self, news: BinaryIO, out: BinaryIO) -> None:
        self._news, self._out = news, out
        self.best: tuple[Schedule, float] | None = None
        self.bound = -math.inf

    def receive(self) -> Any:
        if not (header := self._news.read(HEADER_BYTES)):
            os._exit(0)  # The parent is gone, however that came about.
        return pickle.loads(self._news.read(int.from_bytes(header)))

    def follow(self) -> None:
        while True:
            best, bound = self.receive()
            self.best, self.bound = best or self.best, max(bound, self.bound)

    def send(self, message: object) -> None:
        try:
            self._out.write(frame(message))
            self._out.flush()
        except OSError:
            os._exit(0)

    def offer(self, schedule: Schedule) -> None:
        self.send(schedule)

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.send(bound)


def main(strategy: str) -> None:
    incumbent = _PipedIncumbent(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # Whatever a library prints must not land among the messages.
    problem, deadline = incumbent.receive()
    threading.Thread(target=incumbent.follow, daemon=True).start()
    try:
        getattr(strategies, strategy)(problem, incumbent, Stopwatch(deadline - time.monotonic()))
    except ConflictError as conflict:
        incumbent.send((str(conflict), isinstance(conflict, OversizedError)))
    os._exit(0)  # The thread holds standard input, which an orderly end would wait for.


if __name__ == "__main__":
    main(*sys.argv[1:])
