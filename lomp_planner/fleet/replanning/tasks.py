"""What is asked of the planner and its workers, and what they answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from lomp_planner.budget import Progress
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.negotiation import Request
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
from lomp_planner.mission.model import Closure, Mission
from lomp_planner.plans.plan import Plan

# An answer has the status of its plan, or one of these.
INVALID, BUSY, ERROR, REFUSED = "invalid", "busy", "error", "refused"


@dataclass(frozen=True)
class MissionSource:
    """A mission's file, text or document. It may use files in ``folders``, or with None any."""

    content: Path | str | Mapping[str, Any]
    folders: tuple[Path, ...] | None = ()
    formula: str | None = None
    optimize: str | None = None

    def read(self) -> Mission:
        content, folders = self.content, self.folders
        terms: dict[str, Any] = {"formula": self.formula, "optimize": self.optimize}
        if isinstance(content, Path):
            return load_mission(content, allowed_dirs=folders, **terms)
        if isinstance(content, str):
            terms["folder"] = folders[0] if folders else None
            return parse_mission(content, source="mission_yaml", allowed_dirs=folders, **terms)
        return mission_from_dict(content, source="robots", allowed_dirs=(), **terms)


@dataclass(frozen=True)
class GoOn:
    """Switch to another mission."""

    mission: MissionSource
    best_effort: bool = False


@dataclass(frozen=True)
class FloorChange:
    """A vertex, a label or a lift, or with a ``source`` a lane. It is for ``robots``, or all."""

    target: str
    source: str | None = None
    both_ways: bool = False
    robots: tuple[str, ...] = ()


class Close(FloorChange):
    """Close that floor."""


class Open(FloorChange):
    """Open it."""


@dataclass(frozen=True)
class TakeOut:
    """Halt a robot and keep its floor closed, or forget one that is ``gone``."""

    robot: str
    gone: bool = False


@dataclass(frozen=True)
class PutIn:
    """Bring a robot back, or add one that is ``like`` another and stands on ``start``."""

    robot: str
    start: str = ""
    like: str = ""


Change: TypeAlias = GoOn | FloorChange | TakeOut | PutIn


@dataclass(frozen=True)
class Planning:
    """Plan from the start. A plan that is ``to_run`` needs names that the executor can take."""

    mission: MissionSource
    gap: float = 0.0
    best_effort: bool = False
    to_run: bool = False


@dataclass(frozen=True)
class Proposing:
    """The first half of a change: check it against the running plan, whose team drives on."""

    change: Change
    plan_id: str
    status: str
    context: str


@dataclass(frozen=True)
class Replanning:
    """The second half: plan on from a handover. After ``patience`` seconds any plan will do."""

    handover: Handover
    context: str
    patience: float
    gap: float = 0.0


@dataclass(frozen=True)
class Task:
    """Work with the limits that it gets: seconds, and megabytes for the whole process."""

    work: Planning | Proposing | Replanning
    time_limit: float | None = None
    memory_limit: float | None = None


@dataclass(frozen=True)
class Report:
    """Progress, with the seconds in one of its ticks."""

    progress: Progress
    tick: float = 1.0


@dataclass(frozen=True)
class Offer:
    """What replanning reads of a plan. ``body`` is the whole, in the form that the link sends.

    One that ``gives_way`` is dropped by an executor that runs another.
    """

    id: str = ""
    status: str = ""
    robots: tuple[str, ...] = ()
    begins: int = 0
    handover: str = ""
    context: str = ""
    keeps_every_order: str = ""
    gives_way: bool = False
    body: Any = None


Export: TypeAlias = Callable[[Mission, Plan, str, str], Offer]
"""It takes a plan with its mission, its context and the id of its handover. A worker calls it."""


@dataclass(frozen=True)
class Answer:
    """What a task or a change came to.

    ``in_force`` says of a change that the team now runs as was asked. A search that
    ``is_cut_short`` might have found a better plan.
    """

    status: str
    message: str
    plan: Offer = Offer()
    conflict: Sequence[str] = ()
    warnings: Sequence[str] = ()
    planning_seconds: float = 0.0
    in_force: bool = False
    is_cut_short: bool = False


@dataclass(frozen=True)
class Proposal(Answer):
    """A change that makes sense. It needs the handover of ``request``, unless it is ``in_force``.

    ``closures`` is the floor that it names.
    """

    request: Request | None = None
    closures: tuple[Closure, ...] = ()


@dataclass(frozen=True)
class Caller:
    """Whoever waits for a change, and their terms. ``on_answer`` is called exactly once."""

    on_answer: Callable[[Answer], None]
    on_report: Callable[[Report], None]
    is_cancelled: Callable[[], bool]
    time_limit: float | None
    patience: float
    lead: float
    gap: float = 0.0
    memory_limit: float | None = None
