"""What an executor tells the robots and the mission nodes. ``t`` is ticks, other times seconds."""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner.mission.model import Position


@dataclass(frozen=True, slots=True)
class Leg:
    """A drive that follows an order. With a ``progress`` of 0 it has not been released."""

    sequence: int
    vertex: str
    due: float
    position: Position
    progress: float
    target: Position
    tolerance: float = 0.0
    speed_limit: float = 0.0


@dataclass(frozen=True, slots=True)
class Order:
    """Drive from ``origin`` towards ``position``, as far as ``target``: ``progress`` of the way.

    The three places are None where the plan has no positions. With ``halt``, stand still.
    ``source`` is the vertex at ``origin``. msg/Waypoint.msg describes the other fields.
    """

    robot: str
    sequence: int
    revision: int
    vertex: str
    labels: tuple[str, ...]
    due: float
    origin: Position | None
    position: Position | None
    heading: float
    progress: float
    target: Position | None
    halt: bool
    action: str = ""
    duration: float = 0.0
    level: str = ""
    ahead: tuple[Leg, ...] = ()
    dismissed: bool = False
    job: str = ""
    tolerance: float = 0.0
    speed_limit: float = 0.0
    source: str = ""


@dataclass(frozen=True, slots=True)
class Visit:
    """One robot's part in an event. It ends ``action`` and serves a step of ``job``, if any."""

    robot: str
    vertex: str
    labels: tuple[str, ...]
    sequence: int
    action: str = ""
    job: str = ""


@dataclass(frozen=True, slots=True)
class Counted:
    """An event: letter ``index`` of the team word, planned for tick ``t``, counted at ``time``."""

    index: int
    t: int
    time: float
    lateness: float
    visits: tuple[Visit, ...]
    objectives: tuple[str, ...] = ()
    deadlines: tuple[str, ...] = ()

    @property
    def is_pi(self) -> bool:
        return bool(self.objectives)


@dataclass(frozen=True, slots=True)
class Milestone:
    """An arrival on a robot's path."""

    position: Position | None
    heading: float
    due: float


@dataclass(frozen=True, slots=True)
class Lap:
    """A robot's path, from the vertex that it last left to the end of its lap."""

    robot: str
    milestones: tuple[Milestone, ...]


@dataclass(frozen=True, slots=True)
class Update:
    """What is new since the last update, each kind in order."""

    events: tuple[Counted, ...] = ()
    orders: tuple[Order, ...] = ()
    laps: tuple[Lap, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.events or self.orders or self.laps)
