"""The `stores` block."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from flexhorizon.controller import formatting
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.assets.spec import (
    AssetSpec,
    Efficiency,
    Inputs,
)
from flexhorizon.controller.site.fields import (
    Block,
    Energy,
    Name,
    Power,
    Quantity,
    fault_at,
)
from flexhorizon.models.plant.assets import (
    HEAT,
    Investment,
    Store,
)


class InvestSpec(Block):
    """What it would cost a year to build a store."""

    equipment_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(alias="equipment")
    upkeep_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(0.0, alias="upkeep")
    fixed: Annotated[float, Quantity(q.YEARLY_COST)] = 0.0
    max_capacity_kwh: Energy = Field(1e9, alias="max_capacity")


class StoreSpec(AssetSpec):
    capacity_kwh: Energy = Field(0.0, alias="capacity")
    level_kwh: Energy = Field(0.0, alias="level", description="The level until a meter tells it.")
    loss_per_h: Annotated[float, Quantity(q.RATE)] = Field(0.0, alias="loss")
    charge_limit_kw: Power = Field(math.inf, alias="charge_limit")
    discharge_limit_kw: Power = Field(math.inf, alias="discharge_limit")
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    meter: str | None = Field(None, description="A feed of kind level.")
    invest: InvestSpec | None = None
    node: Name = Field(HEAT, description="`grid` for a battery.")

    @property
    def meters(self) -> tuple[str | None, ...]:
        return (self.meter,)

    def largest_reading(self, heat_kw: float, import_kw: float) -> float:
        return self.capacity_kwh

    def build(self, name: str, inputs: Inputs) -> Store | None:
        return self.model(name) if self.capacity_kwh else None

    def model(self, name: str) -> Store:
        return Store(
            name,
            self.capacity_kwh,
            self.level_kwh,
            self.loss_per_h,
            self.charge_limit_kw,
            self.discharge_limit_kw,
            self.node,
            self.charge_efficiency,
            self.discharge_efficiency,
        )

    def candidate(self, name: str, years: float) -> Store | None:
        """The store that may be built, with its yearly costs scaled to a period."""
        if not (invest := self.invest):
            return None
        per_kwh = invest.equipment_per_kwh + invest.upkeep_per_kwh
        investment = Investment(per_kwh * years, invest.fixed * years)
        return replace(
            self.model(name), capacity_kwh=invest.max_capacity_kwh, investment=investment
        )

    def describe(self, currency: str) -> Iterator[str]:
        size = self.capacity_kwh
        yield f"store of {formatting.energy(size)}" if size else "store, yet to be sized"
        yield f"loses {self.loss_per_h * 100:g} %/h"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.capacity_kwh and not self.invest:
            raise fault_at(("capacity",), 'a store needs a capacity above zero, such as "10 MWh"')
        if self.capacity_kwh and self.invest:
            raise fault_at(("invest",), "is for a store yet to be built; leave out one of the two")
        if self.level_kwh > self.capacity_kwh:
            raise fault_at(("level",), "is above the capacity")
        if self.loss_per_h >= 1:
            raise fault_at(("loss",), "must be below 100 %/h")
        for key in ("charge_efficiency", "discharge_efficiency"):
            if getattr(self, key) > 1:
                raise fault_at((key,), "must be at most 1, or 100 %")
        return self
