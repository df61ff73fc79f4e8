"""The `mqtt`, `broker`, `http` and `solver` blocks."""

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
    gap: Ratio = Field(1e-6, description="The relative gap at which a MILP counts as solved.")
