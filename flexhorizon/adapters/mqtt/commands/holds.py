"""A site's hold topics: orders in, and the hold in force on each unit out."""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from flexhorizon.adapters.mqtt.commands.jobs import Publisher
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.adapters.parsing import instant, parse_json
from flexhorizon.adapters.validation import dotted, faults
from flexhorizon.controller import formatting
from flexhorizon.controller.cycle import Controller
from flexhorizon.controller.site.fields import Block, Power, fault_at
from flexhorizon.errors import InputError
from flexhorizon.models.plant.assets import Hold


class HoldMessage(Block):
    unit: str
    state: Literal["on", "off", "auto"] | None = Field(None, description="`auto` lifts a hold.")
    output_kw: Power | None = Field(None, alias="power")
    # A time and no duration, so that a repeated or retained order cannot prolong itself.
    until: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.state is None if self.output_kw is None else self.state in ("off", "auto"):
            raise fault_at(("state",), 'give "on", "off" or "auto", or else a "power"')
        if self.state != "auto" and not self.until:
            raise fault_at(("until",), "is missing; every hold must expire")
        return self


class HoldPayload(BaseModel):
    state: Literal["on", "off", "auto"]
    power_kw: float | None = None
    until: str | None = None
    refused: str | None = Field(None, description="Why the latest order was not taken.")


class HoldCommands:
    def __init__(
        self, controller: Controller, publisher: Publisher, on_news: Callable[[], None]
    ) -> None:
        self._controller, self._publisher, self._on_news = controller, publisher, on_news
        self._refusals: dict[str, str | None] = {}  # Has every unit whose topic is in use.
        self.handlers: dict[str, Callable[[bytes], None]] = {"holds/submit": self._submit}

    def publish(self) -> None:
        for name, ledger in self._controller.memory.units.items():
            if not ledger.hold and name not in self._refusals:
                continue
            payload = HoldPayload(state="auto", refused=self._refusals.setdefault(name, None))
            if hold := ledger.hold:
                payload.state = "on" if hold.running else "off"
                payload.power_kw, payload.until = hold.output_kw, formatting.utc(hold.until)
            topic = Topics.of(self._controller.site)("hold", name)
            self._publisher.retain(topic, payload.model_dump_json().encode())

    def _submit(self, payload: bytes) -> None:
        content = parse_json(payload)
        unit = str(content.get("unit")) if isinstance(content, dict) else ""
        try:
            self._place(content)
            self._refusals[unit] = None
            self._on_news()
        except InputError as error:
            if unit in self._controller.site.units:
                self._refusals[unit] = str(error)
            raise
        finally:
            self.publish()

    def _place(self, content: object) -> None:
        try:
            order = HoldMessage.model_validate(content)
        except ValidationError as error:
            place, cause = faults(error, HoldMessage)[0]
            raise InputError(f"{dotted(place)}: {cause}"[:300]) from None
        hold, controller = None, self._controller
        if order.until and order.state != "auto":
            running = order.state != "off" and order.output_kw != 0
            hold = Hold(
                instant(order.until, controller.site.zone), running, order.output_kw or None
            )
        controller.memory.units.set_hold(order.unit, hold, controller.clock.now())
