"""The `units` block."""

import math
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flexhorizon.controller import formatting
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.assets.spec import (
    AssetSpec,
    Efficiency,
    Inputs,
    power_text,
    price_text,
)
from flexhorizon.controller.site.fields import (
    Hours,
    Name,
    PositivePower,
    Power,
    Quantity,
    Varying,
    VaryingEmissions,
    VaryingPower,
    VaryingPrice,
    VaryingRatio,
    fault_at,
)
from flexhorizon.models.plant.assets import (
    GRID,
    HEAT,
    Commitment,
    Unit,
)
from flexhorizon.models.time.horizon import HOUR_S

MOST_POWER_PER_HEAT = 5.0  # The best combined cycles make under 2.


class UnitSpec(AssetSpec):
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

    @property
    def meters(self) -> tuple[str | None, ...]:
        return (self.meter,)

    def largest_reading(self, heat_kw: float, import_kw: float) -> float:
        return self.heat_kw

    def build(self, name: str, inputs: Inputs) -> Unit:
        values = inputs.values
        in_service = np.clip(values(self.availability, default=1.0), 0.0, 1.0)
        available_kw = np.clip(values(self.available_kw), 0.0, self.heat_kw * in_service)
        power_per_heat = values(self.power_per_heat)
        if self.cop:
            cop = values(self.cop)
            available_kw, power_per_heat = available_kw * (cop > 0.1), -1 / np.maximum(cop, 0.1)
        return Unit(
            name,
            available_kw,
            values(self.cost_per_kwh) + values(self.fuel_per_kwh) / self.efficiency,
            power_per_heat,
            self.node,
            values(self.emissions_per_kwh),
            self.commitment,
            self.ramp_kw_per_h,
        )

    def describe(self, currency: str) -> Iterator[str]:
        yield f"unit of {power_text(self.heat_kw)} at {price_text(self.cost_per_kwh, currency)}"
        if isinstance(ratio := self.power_per_heat, float) and ratio:
            yield f"{'makes' if ratio > 0 else 'uses'} {abs(ratio):g} kW of power a kW"
        if self.cop:
            yield "a heat pump"
        if self.commitment:
            yield f"at least {power_text(self.min_load_kw)} while on"
        if self.available_kw != math.inf:
            yield f"limited by {power_text(self.available_kw)}"

    def warnings(self, name: str, currency: str) -> Iterator[str]:
        cost, ratio = self.cost_per_kwh, self.power_per_heat
        if isinstance(cost, float) and abs(cost) > q.dearest_per_kwh(currency):
            yield f"unit {name} costs {cost:g} {currency} a kWh; was MWh meant?"
        if isinstance(ratio, float) and abs(ratio) > MOST_POWER_PER_HEAT:
            yield f"unit {name} has {ratio:g} kW of power for each kW of heat; was % meant?"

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
