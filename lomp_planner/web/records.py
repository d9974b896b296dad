"""The JSON that the API takes and gives. ``/openapi.json`` is made from these."""

from __future__ import annotations

import json
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool, WithJsonSchema

from lomp_planner.fleet.status import Activity, FleetState, FleetStatus, JobRecord, JobState, Kind
from lomp_planner.mission import model
from lomp_planner.mission.floor_reader import CLOSURE
from lomp_planner.mission.job_reader import JOB_KEYS
from lomp_planner.mission.schema import NAME, described, record

# What is in a mission file's form is left to that file's readers, whose errors say more.
_STEPS = JOB_KEYS["steps"]
_NEW_JOB = {
    "name": described(NAME, "The same job under the same name again is the same job."),
    **{key: kind for key, kind in JOB_KEYS.items() if key != "repeat"},
    "release": described(JOB_KEYS["release"], "Seconds from now until it may begin."),
    "due": described(JOB_KEYS["due"], "Seconds from now by which it is promised, or else refused."),
    "on_cancel": described(_STEPS, "The steps that put its load away, should it be cancelled."),
}
NewJob = Annotated[dict[str, Any], WithJsonSchema(record(_NEW_JOB, ("name", "steps")))]
ClosureEntry = Annotated[Any, WithJsonSchema(CLOSURE)]


def _about(text: str) -> Any:
    return Field(description=text)


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class Cancellation(_Request):
    """What becomes of a begun job's load. With neither key, the job's `on_cancel` says."""

    put_away: Annotated[Any, WithJsonSchema(_STEPS)] = Field(
        default=None, description="The steps that put the load away."
    )
    unloaded: StrictBool = Field(default=False, description="Somebody has taken the load off.")


class TakeOut(_Request):
    """A robot that is taken out keeps its floor and its job, unless it is gone."""

    gone: StrictBool = Field(default=False, description="It is off the floor, and its job fails.")


class PutBack(_Request):
    """A robot goes on from where it is, unless it was moved."""

    vertex: str = Field(default="", description="The vertex on which it stands now.")


class _Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Refusal(_Answer):
    """Why a request was not carried out."""

    reason: str


class Conflict(Refusal):
    """The request has no mistake, but cannot be carried out as things stand."""

    earliest: float | None = _about("For a job, a `due` in seconds from now that could be kept.")


class Done(_Answer):
    """A change that is on disk."""

    message: str = _about("What was done, for people.")


class Job(_Answer):
    """A one-off job that was accepted."""

    name: str
    state: JobState
    robot: str | None
    steps: list[str] = _about("Each step in words.")
    served: int = _about("How many of the steps are done.")
    submitted: float
    release: float
    due: float | None
    promised: bool = _about("Whether `due` is still a promise.")
    expected: float | None = _about("When it will be done, which may move, or when it was.")
    ended: float | None
    reason: str = _about("Why it waits, or how it ended.")
    is_withdrawn: bool = _about("It was cancelled, and its load is being put away.")
    by: str = _about("Who submitted it.")


class JobInFull(Job):
    """A one-off job, with the request for it."""

    request: Any = _about("The job as it was submitted, or null for one of the mission file's.")

    @classmethod
    def of(cls, job: JobRecord) -> JobInFull:
        """The answer for one of the fleet's records."""
        return cls(**dict(Job.model_validate(job)), request=json.loads(job.document or "null"))


class Jobs(_Answer):
    """The latest jobs, newest first."""

    jobs: list[Job]


class Robot(_Answer):
    """A robot, and what it is doing."""

    name: str
    activity: Activity
    position: tuple[float, float] | None = _about("x and y in metres, if they are known.")
    heading: float = _about("In radians.")
    level: str
    vertex: str = _about("The vertex that it is on, or bound for.")
    route: list[str] = _about("The vertices that follow.")
    action: str
    job: str | None
    battery: float | None = _about("The share that is left, from 0 to 1.")
    waits_for: str | None = _about("The robot that holds it up.")
    reason: str = _about("Why it stands.")
    late: float = _about("Seconds behind the plan.")


class Takt(_Answer):
    """A deadline, or a condition of `optimize`, against its promise."""

    name: str
    is_optimised: bool
    promise: float | None = _about("The deadline's interval, or the longest gap of the plan.")
    last: float | None = _about("When it last held.")
    due: float | None = _about("When it is next due.")
    gap: float = _about("The latest gap that has ended.")
    longest: float = _about("The longest gap so far.")
    count: int = _about("How often it has held.")
    missed: int = _about("How often the promise was missed.")


class Alert(_Answer):
    """Something that an operator should know, while it lasts."""

    subject: str
    text: str
    since: float


class Closure(_Answer):
    """A closed vertex, or one direction of a closed lane."""

    target: str
    source: str | None = _about("Where the lane begins, or null for a vertex.")
    robot: str | None = _about("The one robot that it is closed to, or null for all.")
    text: str
    entry: ClosureEntry = _about("The body with which `POST /api/open` undoes it.")

    @classmethod
    def of(cls, closure: model.Closure) -> Closure:
        """The answer for one of the fleet's closures."""
        source, target, robot = closure.source, closure.target, closure.robot
        entry: dict[str, object] = {"at": target}
        if source is not None:
            entry = {"from": source, "to": target}
        if robot is not None:
            entry["robots"] = [robot]
        return cls(target=target, source=source, robot=robot, text=str(closure), entry=entry)


class Closures(_Answer):
    """All that is closed."""

    closed: list[Closure]


class Fleet(_Answer):
    """The site at one moment."""

    format: Literal[1] = 1
    now: float = _about("Seconds on the site's clock, which began at 0.")
    state: FleetState
    robots: list[Robot]
    jobs: list[Job] = _about("The open jobs, or as many of them as were asked for.")
    open_jobs: int
    takts: list[Takt]
    alerts: list[Alert]
    closed: list[Closure]
    totals: dict[str, int] = _about("Counts of jobs, charges, faults and plans since the start.")
    last_event: int = _about("The id of the history's latest entry.")

    @classmethod
    def of(cls, status: FleetStatus, most_jobs: int) -> Fleet:
        """The answer for a snapshot."""
        closed = list(map(Closure.of, status.closed))
        jobs = {"jobs": status.jobs[:most_jobs], "open_jobs": len(status.jobs)}
        return cls.model_validate(vars(status) | jobs | {"closed": closed})


class Event(_Answer):
    """An entry of the history."""

    id: int = _about("Higher than that of each entry before it.")
    time: float = _about("On the site's clock.")
    date: float = _about("Unix time.")
    kind: Kind
    subject: str = _about("The job, the condition or the robot.")
    text: str
    by: str = _about("Who asked for it.")
    seconds: float | None = _about("How long the action, the charge or the gap took.")


class History(_Answer):
    """Oldest first with `after`, and otherwise newest first."""

    events: list[Event]


class Floor(_Answer):
    """The map as it is with nothing closed. A number stands for the place at that index."""

    places: list[dict[str, Any]] = _about("Each has `name`, `x`, `y`, maybe `level` and `labels`.")
    lanes: list[tuple[int, int, int]] = _about("Two places, and 1 if it is one way.")
    zones: list[dict[str, Any]] = _about("Each has `name`, `capacity`, `places` and `lanes`.")
    laidOut: int = _about("How many places have no position in the mission, and were given one.")
    backdrop: dict[str, Any] | None = _about("An occupancy map's picture, with its pose and size.")


class Body(_Answer):
    """How a robot is drawn."""

    name: str
    colour: str
    radius: float


class Action(_Answer):
    """Work that a step may name."""

    name: str
    at: list[str] = _about("The vertices that offer it.")
    charges: bool


class Site(_Answer):
    """What does not change while the server runs."""

    format: Literal[1] = 1
    name: str
    floor: Floor
    robots: list[Body]
    actions: list[Action]
    labels: list[str]
