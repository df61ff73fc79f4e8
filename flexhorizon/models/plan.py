"""What planning returns. Each array has one value a step; levels are those at the step's end."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs import Run
from flexhorizon.models.pricing import Signal


class Account(StrEnum):
    PRODUCTION = "production"
    GRID = "grid"
    CURTAILMENT = "curtailment"
    SHORTFALL = "shortfall"
    CARRY_OVER = "carry_over"  # Energy owed at the end, less energy to spare.
    # These two steer the solver, but are no money.
    BREACH = "breach"
    PREFERENCE = "preference"


@dataclass(frozen=True)
class Dispatch:
    """One solution of the plant's MILP."""

    power_kw: dict[str, Floats]  # Heat made by units; load of stores, demands and categories.
    level_kwh: dict[str, Floats]  # Of stores.
    charge_kwh: dict[str, Floats]  # Of categories.
    curtailed_kw: dict[str, Floats]
    unserved_kw: dict[str, Floats]  # Of demands and categories.
    import_kw: Floats
    overload_kw: Floats  # Beyond the grid connection's limits.
    runs: dict[str, Run]
    accounts: dict[str, float]
    bound: float
    status: Literal["optimal", "feasible"]
    gap: float

    @property
    def costs(self) -> dict[str, float]:
        unpaid = (Account.BREACH, Account.PREFERENCE)
        return {name: amount for name, amount in self.accounts.items() if name not in unpaid}

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def breach(self) -> float:
        return self.accounts.get(Account.BREACH, 0.0)


@dataclass(frozen=True)
class Plan:
    dispatch: Dispatch
    signals: dict[str, Signal]
    baseline_cost: float  # Of the same plant with no load moved.
    bound: float  # No plan costs less.
    refusals: dict[str, str]  # Why a job was left out, by its id.
    seconds: dict[str, float]  # By stage.

    @property
    def cost(self) -> float:
        return self.dispatch.cost
