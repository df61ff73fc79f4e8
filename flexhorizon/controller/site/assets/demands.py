"""The `demands` and `categories` blocks."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.assets.responses import (
    CustomResponseSpec,
    ResponseSpec,
    TariffSpec,
)
from flexhorizon.controller.site.fields import (
    Block,
    Hours,
    Name,
    Price,
    Quantity,
    VaryingPower,
    fault_at,
)
from flexhorizon.models.plant.case import GRID, HEAT
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import Response


class LoadSpec(Block):
    meter: str = Field(description="A feed of kind power or energy.")
    baseline: str | None = Field(
        None, description="A feed with the load without control; forecast if left out."
    )
    discomfort_per_kwh_h: Annotated[float, Quantity(q.HOLDING_PRICE)] = Field(
        0.0, alias="discomfort", description="A price on energy that is early or late, by the hour."
    )


class DemandSpec(LoadSpec):
    response: ResponseSpec | None = None
    custom_response: CustomResponseSpec | None = None
    tariff: TariffSpec | None = None
    notice_h: Hours = Field(0.0, alias="notice", description="Signals are firm so far ahead.")
    learning: Literal["off", "adapt", "probe"] = Field(
        "adapt", description="`adapt` refits C and k; `probe` adds a test signal, and f and g."
    )
    probe: float = Field(
        0.3, gt=0, le=1, description="The most that the test signal adds or takes."
    )
    node: Name = HEAT

    @property
    def response_model(self) -> Response | CustomResponse | None:
        spec = self.response or self.custom_response
        return spec.model if spec else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.response and self.custom_response:
            raise fault_at(("custom_response",), "give either response or custom_response")
        if (self.tariff or self.notice_h) and not self.response_model:
            key = "tariff" if self.tariff else "notice"
            raise fault_at((key,), "needs a response block, or no signal is sent")
        return self


class CategorySpec(LoadSpec):
    window_h: Hours = Field(alias="window", description="How far its load may move, either way.")
    max_load_kw: VaryingPower = Field(alias="max_load")
    curtail_per_kwh: Price | None = Field(
        None, alias="curtail_price", description="Its load may be dropped for good at this price."
    )
    follows: Literal["setpoint", "shift"] = Field(
        "setpoint", description="Devices draw `power_kw`, or their own need plus `shift_kw`."
    )
    node: Name = GRID

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window_h > 7 * 24:
            raise fault_at(("window",), "must be at most 7 d")
        return self
