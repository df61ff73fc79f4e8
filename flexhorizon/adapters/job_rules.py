"""The numbers of a job, and which of its parts go together, in files and in messages alike."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from flexhorizon.models.jobs.workload import Job

MOST_MODES = 100
MOST_RUNS = 1000
MOST_PHASES = 48  # Each takes a bit of an integer.
LONGEST_ID = 128

Place: TypeAlias = tuple[str | int, ...]


LARGEST = 10**9


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Offset = Annotated[int, Field(strict=True, ge=-LARGEST, le=LARGEST), BeforeValidator(_whole)]
Steps = Annotated[int, Field(strict=True, ge=0, le=LARGEST), BeforeValidator(_whole)]


class RunsEntry(Entry):
    """How often a job runs. A bare number is both bounds."""

    min: int = Field(1, strict=True, ge=0, le=MOST_RUNS)
    max: int = Field(strict=True, ge=1, le=MOST_RUNS)

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"min": value, "max": value} if isinstance(value, int) else value


def fault_at(place: Place, cause: str) -> PydanticCustomError:
    """As for a site file, whose modules would take most of a second from a short time limit."""
    return PydanticCustomError("fault", "{cause}", {"cause": cause, "place": place})


def check_job(job: Job) -> None:
    """Raise a pydantic error for the first part of a job that makes no sense with the others."""
    for place, cause in (*_kind_faults(job), *_link_faults(job), *_target_faults(job)):
        raise fault_at(place, cause)


def check_form(given: set[str]) -> None:
    """A job has modes, or it has an energy and a range of power."""
    if "energy" in given:
        for key in given & {"modes", "interruptible", "runs", "ramp", "targets"}:
            raise fault_at((key,), "does not go with an energy")
        if "max_power" not in given:
            raise fault_at(("max_power",), "is missing; an energy needs it")
    elif "modes" not in given:
        raise fault_at(("modes",), 'is missing; give modes, or "energy" and "max_power"')
    for key in given & {"min_power", "max_power", "uses"} if "energy" not in given else ():
        raise fault_at((key,), "goes with an energy, not with modes")


def _kind_faults(job: Job) -> Iterator[tuple[Place, str]]:
    if job.min_runs > job.max_runs:
        yield ("runs",), "its min exceeds its max"
    if not job.pauses:
        if job.min_up_s:
            yield ("min_up",), "needs an interruptible job or an energy"
        if job.best_effort:
            yield ("best_effort",), "needs an interruptible job or an energy"
        if job.min_down_s and job.max_runs == 1:
            yield ("min_down",), "needs an interruptible job, an energy or several runs"
        if job.max_runs > 1 and not all(mode.duration_s for mode in job.modes):
            yield ("runs",), "needs modes that take some time"
        return
    if (job.least_share or 0) > 1:
        yield ("min_power",), "exceeds max_power"
    if (job.min_up_s or job.min_down_s) and not job.least_share:
        yield ("min_power",), "must be above zero for min_up or min_down to mean anything"
    if job.ramp or (job.min_runs, job.max_runs) != (1, 1):
        yield ("interruptible",), "does not go with a ramp or several runs"
    for index, mode in enumerate(job.modes):
        if mode.profile_kw or not mode.duration_s:
            yield ("modes", index), "needs a duration and a power, as the job is interruptible"


def _link_faults(job: Job) -> Iterator[tuple[Place, str]]:
    if job.after and not job.min_runs:
        yield ("after",), "needs a job that runs at least once"
    for index, link in enumerate(job.after):
        if link.job == job.id:
            yield ("after", index), "its links contradict each other: it follows itself"
        if (link.drain or link.ramp_gaps_s) and not job.runs_once:
            yield ("after", index), "drain and ramp_gaps need a job that runs once without a pause"
        if link.drain_cap_s is not None and not link.drain:
            yield ("after", index, "drain_cap"), "needs a drain"
        if link.ramp_gaps_s and len(link.ramp_gaps_s) != len(job.ramp):
            cause = f"has {len(link.ramp_gaps_s)} entries, but the ramp has {len(job.ramp)}"
            yield ("after", index, "ramp_gaps"), cause


def _target_faults(job: Job) -> Iterator[tuple[Place, str]]:
    for product, target in job.targets.items():
        most = job.max_runs * max(mode.makes.get(product, 0.0) for mode in job.modes)
        if most < target:
            yield ("targets", product), f"is {target:g}, but its runs make at most {most:g}"
