"""What a message can mean, whatever its format."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

# A plain value is in the unit that its feed states.
Quantity: TypeAlias = Literal["power_kw", "energy_kwh", "export_energy_kwh", "value"]


class Source(NamedTuple):
    """Where a reading comes from. A device may have several meters, or report one load twice."""

    meter: str
    device: str  # Its meters go offline together.
    # Names a load that is reported in several ways, such as a total and its phases.
    whole: str = ""
    rank: int = 0  # Of those ways, only the one of the lowest rank counts.
    generates: bool = False


class Sample(NamedTuple):
    source: Source
    time: float | None
    values: dict[Quantity, float]


class Row(NamedTuple):
    start: float | None  # None for the present.
    end: float | None  # None until further notice.
    value: float


class Intervals(NamedTuple):
    rows: list[Row]  # Oldest first.
    currency: str | None = None  # With one, values are prices per MWh; without, plain values.
    next_page: str | None = None


class NoValue(NamedTuple):
    """A valid message that holds no value."""

    reason: str
    offline: str | None = None  # The device or meter that it says is gone.


Decoded: TypeAlias = list[Sample] | Intervals | NoValue
# Takes the topic, the payload and the time of receipt. Raises InputError. May remember messages.
Decoder: TypeAlias = Callable[[str, bytes, float], Decoded]
