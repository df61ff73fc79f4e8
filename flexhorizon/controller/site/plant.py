"""The `grid`, `units` and `stores` blocks."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.fields import (
    Block,
    Energy,
    Name,
    PositivePower,
    Power,
    Quantity,
    VaryingPower,
    VaryingPrice,
    VaryingRatio,
    fault_at,
)
from flexhorizon.models.case import HEAT


class GridSpec(Block):
    price_per_kwh: VaryingPrice = Field(alias="price", description="The price of electricity.")
    import_limit_kw: Power = Field(math.inf, alias="import_limit")
    export_limit_kw: Power = Field(math.inf, alias="export_limit")


class UnitSpec(Block):
    heat_kw: PositivePower = Field(alias="heat", description="The most heat that it can make.")
    cost_per_kwh: VaryingPrice = Field(
        0.0, alias="cost", description="The cost of its heat, electricity aside."
    )
    power_per_heat: VaryingRatio = Field(
        0.0, description="Electricity made with each unit of heat; negative for a heat pump."
    )
    available_kw: VaryingPower = Field(
        math.inf, alias="available", description="A further limit, such as a solar field's yield."
    )
    node: Name = HEAT


class InvestSpec(Block):
    """What it would cost a year to build a store."""

    equipment_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(alias="equipment")
    upkeep_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(0.0, alias="upkeep")
    fixed: Annotated[float, Quantity(q.YEARLY_COST)] = 0.0


class StoreSpec(Block):
    capacity_kwh: Energy = Field(0.0, alias="capacity")
    level_kwh: Energy = Field(0.0, alias="level", description="The level until a meter tells it.")
    loss_per_h: Annotated[float, Quantity(q.RATE)] = Field(0.0, alias="loss")
    charge_limit_kw: Power = Field(math.inf, alias="charge_limit")
    discharge_limit_kw: Power = Field(math.inf, alias="discharge_limit")
    meter: str | None = Field(None, description="A feed of kind level.")
    invest: InvestSpec | None = None
    node: Name = HEAT

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.capacity_kwh and not self.invest:
            raise fault_at(("capacity",), 'a store needs a capacity above zero, such as "10 MWh"')
        if self.level_kwh > self.capacity_kwh:
            raise fault_at(("level",), "is above the capacity")
        if self.loss_per_h >= 1:
            raise fault_at(("loss",), "must be below 100 %/h")
        return self
