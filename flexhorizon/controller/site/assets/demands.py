"""The `demands` block."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from flexhorizon.controller import formatting
from flexhorizon.controller.site.assets.responses import (
    CustomResponseSpec,
    ResponseSpec,
    TariffSpec,
)
from flexhorizon.controller.site.assets.spec import Inputs, LoadSpec, price_text
from flexhorizon.controller.site.fields import Hours, Name, fault_at
from flexhorizon.models.plant.assets import HEAT, Demand
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import Response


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

    def largest_reading(self, heat_kw: float, import_kw: float) -> float:
        peak_kw = self.response.peak_kw if self.response else 0.0
        return max(peak_kw, import_kw if self.is_electric else heat_kw)

    def build(self, name: str, inputs: Inputs) -> Demand:
        return Demand(
            name,
            inputs.outlook.baseline_kw(name, inputs.horizon.edges),
            self.response_model,
            node=self.node,
            discomfort_per_kwh_h=self.discomfort_per_kwh_h,
            tariff=self.tariff.model if self.tariff else None,
        )

    def describe(self, currency: str) -> Iterator[str]:
        yield f"demand on feed {self.meter}"
        if self.response:
            yield f"responds like a store of {formatting.energy(self.response.model.capacity_kwh)}"
        if tariff := self.tariff:
            low, high = (price_text(p, currency) for p in (tariff.low_per_kwh, tariff.high_per_kwh))
            yield f"pays {low} to {high}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.response and self.custom_response:
            raise fault_at(("custom_response",), "give either response or custom_response")
        if (self.tariff or self.notice_h) and not self.response_model:
            key = "tariff" if self.tariff else "notice"
            raise fault_at((key,), "needs a response block, or no signal is sent")
        return self
