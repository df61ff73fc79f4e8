"""The `demands` and `categories` blocks."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flexhorizon.controller.site.fields import (
    Block,
    Hours,
    Name,
    PositiveHours,
    PositivePower,
    Price,
    SignedPrice,
    VaryingPower,
    fault_at,
)
from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, HEAT
from flexhorizon.models.response import Response, appetite_curve

_ROUNDING = 0.011  # Fitted weights are usually quoted to two decimals.


class ResponseSpec(Block):
    """The flexibility function."""

    peak_kw: PositivePower = Field(alias="peak")
    capacity_h: PositiveHours = Field(alias="capacity", description="C, in hours at the peak.")
    k: float = Field(ge=0.01, le=50, description="How strongly customers react.")
    alpha: tuple[float, float, float, float] = Field(description="The shape of f.")
    beta: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        (), max_length=20, description="The weights of the I-splines in g."
    )
    share: float = Field(1.0, gt=0, le=1, description="The share of the load that can move.")

    @cached_property
    def model(self) -> Response:
        a1, a2, a3, a4 = self.alpha
        total = a2 + a3 + a4
        alpha = (a1, a2 / total, a3 / total, a4 / total)
        return Response(self.peak_kw, self.capacity_h, self.k, alpha, self.beta, self.share)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs((total := sum(self.alpha[1:])) - 1) > _ROUNDING:
            raise fault_at(("alpha",), f"the last three must add up to 1, not {total:g}")
        if np.abs(appetite_curve(self.model.alpha, np.linspace(0, 1, 1001)[1:-1])).max() >= 1:
            raise fault_at(("alpha",), "these take f(x) outside -1 to 1, where no penalty holds it")
        if self.beta and abs((total := sum(self.beta)) - 1) > _ROUNDING:
            raise fault_at(("beta",), f"must add up to 1, not {total:g}")
        if self.capacity_h < 0.01:
            raise fault_at(("capacity",), "must be at least 0.01 h")
        return self


class TariffSpec(Block):
    """The customers' price at the lowest and at the highest penalty."""

    low_per_kwh: SignedPrice = Field(alias="low")
    high_per_kwh: SignedPrice = Field(alias="high")

    def price_per_kwh(self, penalties: Floats) -> Floats:
        return self.low_per_kwh + (penalties + 1) / 2 * (self.high_per_kwh - self.low_per_kwh)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high_per_kwh <= self.low_per_kwh:
            raise fault_at(("high",), "must be above low")
        return self


class LoadSpec(Block):
    meter: str = Field(description="A feed of kind power or energy.")
    baseline: str | None = Field(
        None, description="A feed with the load without control; forecast if left out."
    )


class DemandSpec(LoadSpec):
    response: ResponseSpec | None = None
    tariff: TariffSpec | None = None
    node: Name = HEAT

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tariff and not self.response:
            raise fault_at(("tariff",), "needs a response block, or no signal is sent")
        return self


class CategorySpec(LoadSpec):
    window_h: Hours = Field(alias="window", description="How far its load may move, either way.")
    max_load_kw: VaryingPower = Field(alias="max_load")
    curtail_per_kwh: Price | None = Field(
        None, alias="curtail_price", description="Its load may be dropped for good at this price."
    )
    node: Name = GRID

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window_h > 7 * 24:
            raise fault_at(("window",), "must be at most 7 d")
        return self
