"""The `mqtt`, `broker`, `http` and `solver` blocks."""

from typing import Annotated, Literal

from pydantic import Field

from flexhorizon.controller.site.fields import Block, Ratio, Seconds


class MqttSpec(Block):
    """The operator's own broker."""

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(1883, ge=1, le=65535)


class BrokerSpec(Block):
    """The embedded broker, which runs when there is no `mqtt` block."""

    port: int = Field(1883, ge=1, le=65535)


class HttpSpec(Block):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8080, ge=0, le=65535)


class SolverSpec(Block):
    time_limit_s: Seconds | None = Field(
        None, alias="time_limit", description="For one cycle; half a cycle if left out."
    )
    gap: Ratio | None = Field(
        None, description="At which a MILP counts as solved: 1e-6, or 1e-3 with unit commitment."
    )
    states: Annotated[int, Field(ge=3, le=2001)] | Literal["paper"] | None = Field(
        None, description="The size of the pricing program's grid. By default it grows with C."
    )
