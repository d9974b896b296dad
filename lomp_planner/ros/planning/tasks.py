"""What passes between the planner node and its workers."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import lomp_planner.action as action
import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.budget import Progress

Request: TypeAlias = srv.PlanTeam.Request | action.PlanTeam.Goal

INVALID: str = srv.PlanTeam.Response.INVALID
BUSY: str = srv.PlanTeam.Response.BUSY
ERROR: str = srv.PlanTeam.Response.ERROR
REFUSED: str = srv.PlanTeam.Response.REFUSED


@dataclass(frozen=True)
class PlannerSettings:
    """The node's parameters that bear on a request."""

    mission: Path | None = None
    mission_dirs: tuple[Path, ...] = ()
    frame_id: str = "map"


@dataclass(frozen=True)
class FloorChange:
    """A request to the service `close`, or to `open`."""

    place: srv.ChangeFloor.Request
    closes: bool


Change: TypeAlias = Request | FloorChange | srv.TakeOut.Request | srv.PutIn.Request


@dataclass(frozen=True)
class Proposing:
    """The first half of a change: check it against the running plan, whose team drives on."""

    change: Change
    plan_id: str
    context: str


@dataclass(frozen=True)
class Replanning:
    """The second half: plan on from a handover. After ``patience`` seconds any plan will do."""

    handover: msg.Handover
    context: str
    patience: float
    gap: float = 0.0


@dataclass(frozen=True)
class Task:
    """Work with the limits that it gets: seconds, and megabytes for the whole process."""

    request: Request | Proposing | Replanning
    settings: PlannerSettings
    time_limit: float | None = None
    memory_limit: float | None = None


@dataclass(frozen=True)
class Report:
    """Progress, with the seconds in one of its ticks."""

    progress: Progress
    tick: float = 1.0


@dataclass(frozen=True)
class Answer:
    """What a task or a change came to.

    `Proposing` gives the handover to ask for as ``proposal``. ``in_force`` says of a change that
    the team now runs as was asked.
    """

    status: str
    message: str
    plan: msg.TeamPlan = field(default_factory=msg.TeamPlan)
    conflict: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    planning_seconds: float = 0.0
    proposal: srv.BeginHandover.Request | None = None
    in_force: bool = False

    def fill(self, response: object) -> None:
        """Set those fields that a service's response or the action's result has."""
        for name, value in {**vars(self), "success": self.in_force}.items():
            if hasattr(response, name):
                setattr(response, name, value)
