"""A scheduling problem in whole steps, and a schedule for it. Energy is power times steps."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.workload import Run, Workload
from flexhorizon.models.time.horizon import Horizon


class Objective(StrEnum):
    PEAK = "peak"  # The highest load.
    COST = "cost"  # The price of the load that own supply does not cover.
    MIXED = "mixed"  # That cost, and a charge for drawing more than was drawn before.


@dataclass(frozen=True)
class Storage:
    """A store of energy. It ends no lower than it began."""

    capacity: float
    level: float = 0.0
    charge_limit: float = math.inf
    discharge_limit: float = math.inf
    efficiency: float = 1.0  # Of a round trip; it is lost on the way in.
    loss: float = 0.0  # The share of the level that each step takes.


@dataclass(frozen=True)
class JobProblem:
    """Each array has one value a step."""

    workload: Workload
    objective: Objective
    price: Floats
    supply: Floats
    base_load: Floats
    import_limit: float = math.inf
    peak_price: float = 0.0
    peak_reached: float = 0.0
    stores: dict[str, Storage] = field(default_factory=dict)

    @property
    def horizon(self) -> Horizon:
        return Horizon(0, 1, self.price.size)

    @property
    def counts_idle_steps(self) -> bool:
        """With nothing but jobs, the peak is that of the steps in which one of them is active."""
        return bool(self.stores) or bool(np.any(self.base_load))

    def with_idle_stores(self, runs: dict[str, Run]) -> "Schedule":
        """Each store only makes up for its loss."""
        power = {
            name: np.full(self.price.size, store.level * store.loss / store.efficiency)
            for name, store in self.stores.items()
        }
        return Schedule(runs, power)


@dataclass(frozen=True)
class Schedule:
    runs: dict[str, Run]
    store_power: dict[str, Floats] = field(default_factory=dict)  # Positive when charging.
