"""The `units`, `stores` and `pipes` blocks."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from flexhorizon.controller import formatting
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.fields import (
    Block,
    Energy,
    Hours,
    Name,
    PositivePower,
    Power,
    Quantity,
    Ratio,
    Varying,
    VaryingEmissions,
    VaryingPower,
    VaryingPrice,
    VaryingRatio,
    fault_at,
)
from flexhorizon.models.plant.assets import GRID, HEAT, Commitment
from flexhorizon.models.time.horizon import HOUR_S

Efficiency = Annotated[float, Quantity(q.RATIO, positive=True)]


class UnitSpec(Block):
    heat_kw: PositivePower = Field(alias="heat", description="The most heat that it can make.")
    cost_per_kwh: VaryingPrice = Field(
        0.0, alias="cost", description="The cost of its heat, besides electricity and fuel_price."
    )
    fuel_per_kwh: VaryingPrice = Field(0.0, alias="fuel_price")
    efficiency: Efficiency = Field(1.0, description="Heat made from each unit of fuel.")
    power_per_heat: VaryingRatio = Field(
        0.0, description="Electricity made with each unit of heat; negative for a heat pump."
    )
    cop: Annotated[Varying, Quantity(q.RATIO, positive=True, or_feed=True)] | None = Field(
        None, description="A heat pump's heat for each unit of electricity."
    )
    emissions_per_kwh: VaryingEmissions = Field(0.0, alias="emissions", description="By heat made.")
    available_kw: VaryingPower = Field(
        math.inf, alias="available", description="A further limit, such as a solar field's yield."
    )
    availability: Annotated[Varying, Quantity(q.RATIO, or_feed=True)] = Field(
        1.0, description="The share that is in service. Where a feed says nothing, all of it."
    )
    min_load_kw: Power = Field(0.0, alias="min_load")
    start_cost: Annotated[float, Quantity(q.MONEY)] = 0.0
    min_up_h: Hours = Field(0.0, alias="min_up")
    min_down_h: Hours = Field(0.0, alias="min_down")
    ramp_kw_per_h: Annotated[float, Quantity(q.RAMP, positive=True)] = Field(math.inf, alias="ramp")
    meter: str | None = Field(None, description="A feed with its heat, which tells its state.")
    node: Name = HEAT

    @property
    def commitment(self) -> Commitment | None:
        times_s = self.min_up_h * HOUR_S, self.min_down_h * HOUR_S
        rules = Commitment(self.min_load_kw, self.start_cost, *times_s)
        return None if rules == Commitment() else rules

    @property
    def is_electric(self) -> bool:
        return bool(self.power_per_heat or self.cop)

    @model_validator(mode="after")
    def _check(self) -> Self:
        most_kw = self.available_kw if isinstance(self.available_kw, float) else math.inf
        if self.min_load_kw > (most_kw := min(self.heat_kw, most_kw)):
            raise fault_at(
                ("min_load",), f"exceeds the unit's maximum of {formatting.power(most_kw)}"
            )
        if self.commitment and not self.min_load_kw:
            key = next(k for k in ("start_cost", "min_up_h", "min_down_h") if getattr(self, k))
            cause = "needs a min_load, or the unit could count as running while it makes nothing"
            raise fault_at((key.removesuffix("_h"),), cause)
        if self.cop and self.power_per_heat:
            raise fault_at(("cop",), "give either cop or power_per_heat")
        if isinstance(self.availability, float) and self.availability > 1:
            raise fault_at(("availability",), "must be at most 1, or 100 %")
        if self.efficiency > 1.2:  # Condensing boilers exceed 1 on the lower heating value.
            raise fault_at(("efficiency",), 'is too high; give a share, such as 0.9 or "90 %"')
        if self.node == GRID:
            raise fault_at(("node",), "a unit makes heat, so it cannot sit on the grid")
        return self


class InvestSpec(Block):
    """What it would cost a year to build a store."""

    equipment_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(alias="equipment")
    upkeep_per_kwh: Annotated[float, Quantity(q.YEARLY_PRICE)] = Field(0.0, alias="upkeep")
    fixed: Annotated[float, Quantity(q.YEARLY_COST)] = 0.0
    max_capacity_kwh: Energy = Field(1e9, alias="max_capacity")


class StoreSpec(Block):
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


class PipeSpec(Block):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    limit_kw: VaryingPower = Field(math.inf, alias="limit", description="On what enters it.")
    loss: Ratio = Field(0.0, description="The share of what enters that does not arrive.")
    reversible: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if GRID in (self.source, self.target):
            raise fault_at((), "a pipe joins heat nodes, and the grid is none")
        if self.source == self.target:
            raise fault_at(("to",), "is the node that the pipe comes from")
        if self.loss >= 1:
            raise fault_at(("loss",), 'must be below 100 %, such as "3 %"')
        return self
