"""The step grid, and a stretch of it to plan for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexhorizon.models.arrays import Floats

HOUR_S = 3600
DAY_S = 24 * HOUR_S


def step_start(instant: float, step_s: int) -> int:
    """The start of the step that holds an instant. Steps are counted from 1970 in UTC."""
    return math.floor(instant / step_s) * step_s


def step_edges(start: float, end: float, step_s: int) -> Floats:
    """Both ends of a period, and every step boundary between them."""
    if end <= start:
        return np.array([start], dtype=float)
    inner = np.arange(step_start(start, step_s) + step_s, end, step_s, dtype=float)
    return np.concatenate([[start], inner, [end]])


@dataclass(frozen=True)
class Horizon:
    """The steps of a plan. One made in mid-step begins with what is left of that step."""

    start: float
    step_s: int
    steps: int

    @cached_property
    def step_starts(self) -> Floats:
        """The nominal start of each step; the first may lie before `start`."""
        first = step_start(self.start, self.step_s)
        return first + self.step_s * np.arange(self.steps, dtype=float)

    @cached_property
    def edges(self) -> Floats:
        return np.concatenate([[self.start], self.step_starts + self.step_s])

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR_S

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def step_h(self) -> float:
        return self.step_s / HOUR_S

    def constant(self, value: float) -> Floats:
        return np.full(self.steps, value, dtype=float)
