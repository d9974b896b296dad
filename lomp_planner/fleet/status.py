"""What the fleet shows of itself. Times are seconds on the site's clock, which began at 0."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from lomp_planner.mission.model import Closure, Position


class JobState(StrEnum):
    """A job is ``queued`` until its first step begins, then ``active``. The others are final."""

    QUEUED = "queued"
    ACTIVE = "active"
    DONE = "done"
    CANCELLED = "cancelled"
    FAILED = "failed"


@dataclass(frozen=True)
class JobRecord:
    """A job that was accepted, ``by`` somebody. ``document`` is its JSON as it came.

    Its ``due`` time is a promise while it is ``promised``. ``expected`` may move, and is the time
    itself once the job is done. So many of its ``steps`` are ``served``. ``reason`` says why it
    waits, or how it ``ended``. One that ``is_withdrawn`` is only having its load put away.
    """

    name: str
    document: str
    steps: tuple[str, ...]
    submitted: float
    release: float
    due: float | None = None
    by: str = ""
    state: JobState = JobState.QUEUED
    robot: str | None = None
    promised: bool = False
    expected: float | None = None
    served: int = 0
    ended: float | None = None
    reason: str = ""
    is_withdrawn: bool = False

    @property
    def state_in_words(self) -> str:
        """Such as "j1 is done", or "j1 has failed"."""
        verb = "has" if self.state is JobState.FAILED else "is"
        return f"{self.name} {verb} {self.state}"


class Activity(StrEnum):
    """A robot that is ``out`` of the team keeps its floor. One that is ``gone`` has none."""

    IDLE = "idle"
    DRIVING = "driving"
    WORKING = "working"
    CHARGING = "charging"
    WAITING = "waiting"
    PAUSED = "paused"
    STUCK = "stuck"
    SILENT = "silent"
    OUT = "out"
    GONE = "gone"


@dataclass(frozen=True)
class RobotStatus:
    """``battery`` is a share from 0 to 1: measured if the driver can, and otherwise reckoned.

    The robot is on ``vertex`` or bound for it, and then for ``route``. ``reason`` says in words why
    it stands, and ``waits_for`` names the robot that is the cause. ``late`` is against the plan.
    """

    name: str
    activity: Activity
    position: Position | None = None
    heading: float = 0.0
    level: str = ""
    vertex: str = ""
    route: tuple[str, ...] = ()
    action: str = ""
    job: str | None = None
    battery: float | None = None
    waits_for: str | None = None
    reason: str = ""
    late: float = 0.0


@dataclass(frozen=True)
class TaktStatus:
    """A deadline, or with ``is_optimised`` a condition of ``optimize``, against its ``promise``.

    That is the deadline's interval, or else the longest gap that the plan may have. The condition
    has held ``count`` times, ``last`` then, and was ``missed`` so often. It is next ``due`` then.
    """

    name: str
    is_optimised: bool
    promise: float | None
    last: float | None = None
    due: float | None = None
    gap: float = 0.0
    longest: float = 0.0
    count: int = 0
    missed: int = 0


@dataclass(frozen=True)
class Alert:
    """Something that an operator should know of a robot, a job or the site, while it lasts."""

    subject: str
    text: str
    since: float


class FleetState(StrEnum):
    """The robots wait for a new plan while it is ``planning``, and for help if it is ``halted``."""

    STARTING = "starting"
    RUNNING = "running"
    PLANNING = "planning"
    PAUSED = "paused"
    HALTED = "halted"


@dataclass(frozen=True)
class FleetStatus:
    """The site as it is on disk. ``jobs`` are the open ones, and ``closed`` the floor that is.

    ``totals`` counts since the clock began: jobs ``accepted``, ``refused``, ``done``, ``late``,
    ``cancelled`` and ``failed``, and ``charges``, ``faults`` and ``plans``.
    """

    now: float = 0.0
    state: FleetState = FleetState.STARTING
    robots: tuple[RobotStatus, ...] = ()
    jobs: tuple[JobRecord, ...] = ()
    takts: tuple[TaktStatus, ...] = ()
    alerts: tuple[Alert, ...] = ()
    closed: tuple[Closure, ...] = ()
    totals: Mapping[str, int] = field(default_factory=dict)
    last_event: int = 0


class Kind(StrEnum):
    """What an entry of the history is about."""

    JOB = "job"
    ACTION = "action"
    CHARGE = "charge"
    GAP = "gap"
    DEADLINE = "deadline"
    FAULT = "fault"
    CHANGE = "change"
    PLAN = "plan"


@dataclass(frozen=True)
class Event:
    """An entry of the history. Each has a higher ``id`` than all before it.

    ``date`` is the Unix time. ``subject`` is the job, the condition or, for an action, a charge or
    a fault, the robot. ``seconds`` is how long the action, the charge or the gap took.
    """

    id: int
    time: float
    date: float
    kind: Kind
    subject: str
    text: str
    by: str = ""
    seconds: float | None = None
