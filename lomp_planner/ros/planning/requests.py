"""From the services' requests to the planner's records, and from its answers to the responses."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path

import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.errors import InputError, Place
from lomp_planner.fleet.replanning.tasks import Answer, FloorChange, MissionSource
from lomp_planner.ros.planning.typed_mission import Request, closed_entry, mission_document
from lomp_planner.views.text import printable

_SOURCES = ("mission_file", "mission_yaml", "robots")
_ONLY_WITH_ROBOTS = (
    "each_robot",
    "tick",
    "avoid_collisions",
    "actions",
    "objectives",
    "deadlines",
    "zones",
    "closed",
    "jobs",
    "allowance",
    "finish",
)


@dataclass(frozen=True)
class PlannerSettings:
    """The node's parameters that bear on a request."""

    mission: Path | None = None
    mission_dirs: tuple[Path, ...] = ()


def mission_source(request: Request, settings: PlannerSettings) -> MissionSource:
    """The mission of a request, to be read without leaving ``settings.mission_dirs``."""
    _check_fields(request)
    folders, rules = settings.mission_dirs, (request.formula or None, request.optimize or None)
    if request.robots:
        return MissionSource(mission_document(request), (), *rules)
    if request.mission_yaml:
        return MissionSource(request.mission_yaml, folders, *rules)
    if request.mission_file:
        return MissionSource(_find(request.mission_file, folders), folders, *rules)
    if settings.mission is None:
        raise InputError(
            "the request has no mission_file, mission_yaml or robots, and the node has no "
            "`mission` parameter"
        )
    # Whoever started the node chose this file, so its maps may lie anywhere.
    return MissionSource(settings.mission, None, *rules)


def floor_change(kind: type[FloorChange], place: srv.ChangeFloor.Request) -> FloorChange:
    """Raises `InputError` unless the request names one place."""
    closed_entry(place)
    source, target = place.between or (place.source or None, place.target or place.vertex)
    return kind(target, source, bool(place.between), tuple(place.robots))


def fill(response: object, answer: Answer, plan: msg.TeamPlan) -> None:
    """Set those fields that a service's response or the action's result has."""
    values = {
        "success": answer.in_force,
        "status": answer.status,
        "message": sendable(answer.message),
        "plan": plan,
        "conflict": list(map(sendable, answer.conflict)),
        "warnings": list(map(sendable, answer.warnings)),
        "planning_seconds": answer.planning_seconds,
    }
    for name, value in values.items():
        if hasattr(response, name):
            setattr(response, name, value)


def sendable(text: str) -> str:
    """A ROS string ends at a zero byte, and cannot hold half of a surrogate pair."""
    return printable(text, keep="\n\t")


def _check_fields(request: Request) -> None:
    sources = [name for name in _SOURCES if getattr(request, name)]
    if len(sources) > 1:
        raise InputError(f"the request has {' and '.join(sources)}: give only one of them")
    for name in _ONLY_WITH_ROBOTS:
        if getattr(request, name) and not request.robots:
            cause = "this field goes only with `robots`; a mission file has its own key for it"
            raise InputError(cause, Place(key=name))
    if request.lead and not request.go_on:
        raise InputError("this field goes only with `go_on`", Place(key="lead"))
    for name in ("gap", "lead"):
        if not 0 <= (value := getattr(request, name)) < math.inf:
            raise InputError(f"{name} must be a number from 0 up, not {value:g}")


def _find(name: str, folders: tuple[Path, ...]) -> Path:
    """A relative name means the file in the first of ``folders`` that holds it."""
    candidates = [folder / name for folder in folders]
    if ".." not in Path(name).parts:
        candidates.sort(key=lambda path: not os.path.lexists(path))
    return candidates[0] if candidates else Path(name)
