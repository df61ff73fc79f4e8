"""The wall clock, and one that a simulation moves."""

import time
from dataclasses import dataclass


class WallClock:
    def now(self) -> float:
        return time.time()


@dataclass
class VirtualClock:
    instant: float

    def now(self) -> float:
        return self.instant
