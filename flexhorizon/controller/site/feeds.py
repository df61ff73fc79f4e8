"""The `feeds` block."""

from enum import StrEnum
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.fields import Block, Seconds, currency_of, fault_at


class Kind(StrEnum):
    PRICE = "price"
    FORECAST = "forecast"
    POWER = "power"
    ENERGY = "energy"
    LEVEL = "level"
    RATIO = "ratio"
    EMISSIONS = "emissions"
    TEMPERATURE = "temperature"
    IRRADIANCE = "irradiance"

    @property
    def sent_as(self) -> q.Dimension:
        return _DIMENSIONS[self]

    @property
    def tells(self) -> q.Dimension:
        """What the controller learns from such a feed: from a counter, the power."""
        return q.POWER if self is Kind.ENERGY else self.sent_as

    @property
    def looks_ahead(self) -> bool:
        return self not in (Kind.POWER, Kind.ENERGY, Kind.LEVEL)


_DIMENSIONS = {
    Kind.PRICE: q.PRICE,
    Kind.FORECAST: q.POWER,
    Kind.POWER: q.POWER,
    Kind.ENERGY: q.ENERGY,
    Kind.LEVEL: q.ENERGY,
    Kind.RATIO: q.RATIO,
    Kind.EMISSIONS: q.EMISSIONS,
    Kind.TEMPERATURE: q.TEMPERATURE,
    Kind.IRRADIANCE: q.IRRADIANCE,
}


class FeedSpec(Block):
    kind: Kind = Field(description="What the values are.")
    topic: str | None = Field(None, description="The MQTT topic that they arrive on.")
    unit: str = Field("1", description="Their unit, such as MW or EUR/MWh.")
    scale: float = Field(1.0, description="A factor on every value.")
    format: Literal["default"] = Field("default", description="The form of the payload.")
    max_age_s: Seconds | None = Field(
        None, alias="max_age", description="How long a reading is believed."
    )

    @cached_property
    def factor(self) -> float:
        """From a value as sent to the models' units."""
        return self.scale * self.kind.sent_as.factor(self.unit)

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str | None) -> str | None:
        if topic is not None and (not topic or set(topic) & set("+#\0")):
            raise ValueError(f'"{topic}" is no single topic; leave out + and #')
        return topic

    @model_validator(mode="after")
    def _check_unit(self, info: ValidationInfo) -> Self:
        try:
            self.kind.sent_as.factor(self.unit, currency_of(info))
        except ValueError as error:
            counter = self.kind is Kind.POWER and "is an energy" in str(error)
            hint = ' (for a counter, set "kind: energy")' if counter else ""
            raise fault_at(("unit",), f"{error}{hint}") from None
        if self.scale == 0:
            raise fault_at(("scale",), "must not be zero")
        return self
