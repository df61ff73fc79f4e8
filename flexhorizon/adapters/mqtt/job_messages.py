"""Jobs as they are submitted."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo, WithJsonSchema

from flexhorizon.adapters.mqtt.decoding import instant, parse_json
from flexhorizon.adapters.validation import dotted, faults
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.fields import Block, Seconds, SignedPower
from flexhorizon.errors import InputError
from flexhorizon.models.jobs import Job, Mode

LONGEST_ID = 128


class UnreadableJobError(InputError):
    """A submission is wrong, but has an id to answer to."""

    def __init__(self, job_id: str, cause: str) -> None:
        super().__init__(cause)
        self.job_id = job_id


def _instant(value: Any, info: ValidationInfo) -> float:
    return instant(value, (info.context or {}).get("zone"))


Instant = Annotated[
    float, PlainValidator(_instant), WithJsonSchema({"type": "string", "format": "date-time"})
]


class ModeMessage(Block):
    duration_s: Seconds = Field(alias="duration")
    power_kw: SignedPower = Field(alias="power")


class JobMessage(Block):
    id: str
    release: Instant = 0.0
    deadline: Instant
    modes: list[ModeMessage] = Field(min_length=1, max_length=20)


def decode_job(payload: bytes, site: Site) -> Job:
    content = parse_json(payload)
    job_id = content.get("id") if isinstance(content, dict) else None
    if not isinstance(job_id, str) or not 0 < len(job_id) <= LONGEST_ID or not job_id.isprintable():
        raise InputError(f'a job needs an "id" of 1 to {LONGEST_ID} printable characters')
    try:
        message = JobMessage.model_validate(content, context={"zone": site.zone})
    except ValidationError as error:
        causes = [f"{dotted(place)}: {cause}" for place, cause in faults(error, JobMessage)]
        raise UnreadableJobError(job_id, "; ".join(causes[:3])[:500]) from None
    modes = tuple(Mode(mode.duration_s, mode.power_kw) for mode in message.modes)
    return Job(job_id, message.release, message.deadline, modes)
