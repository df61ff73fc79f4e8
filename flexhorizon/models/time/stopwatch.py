"""How long the stages of a computation take, and how much of its allowance is left."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self, allowance_s: float = math.inf) -> None:
        self._began, self._allowance_s = time.perf_counter(), allowance_s
        self.seconds: dict[str, float] = defaultdict(float)

    @property
    def spent_s(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left_s(self) -> float:
        return self._allowance_s - self.spent_s

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += time.perf_counter() - began
