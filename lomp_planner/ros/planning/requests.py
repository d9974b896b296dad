"""From a `PlanTeam` request to its answer. Every error of a request is caught here."""

from __future__ import annotations

import os
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import lomp_planner.action as action
import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner import planner
from lomp_planner.budget import Progress
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.names import check_robot_names
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.ros.plan_messages import plan_to_message
from lomp_planner.views.text import printable, seconds
from lomp_planner.views.verdict import describe_no_plan

Request: TypeAlias = srv.PlanTeam.Request | action.PlanTeam.Goal

INVALID: str = srv.PlanTeam.Response.INVALID
BUSY: str = srv.PlanTeam.Response.BUSY
ERROR: str = srv.PlanTeam.Response.ERROR

_SOURCES = ("mission_file", "mission_yaml", "robots")
_ONLY_WITH_ROBOTS = ("each_robot", "tick", "avoid_collisions")


@dataclass(frozen=True)
class PlannerSettings:
    """The node's parameters that bear on a request."""

    mission: Path | None = None
    mission_dirs: tuple[Path, ...] = ()
    frame_id: str = "map"


@dataclass(frozen=True)
class Task:
    """A request with the limits that it gets: seconds, and megabytes for the whole process."""

    request: Request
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
    """The fields that the service's response and the action's result share."""

    status: str
    message: str
    plan: msg.TeamPlan = field(default_factory=msg.TeamPlan)
    conflict: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    planning_seconds: float = 0.0


def answer(task: Task, cancel: threading.Event, on_report: Callable[[Report], None]) -> Answer:
    """Plan what ``task`` asks for. The first report comes once the mission is read."""
    try:
        mission = requested_mission(task.request, task.settings)
        if task.request.execute:
            check_robot_names((robot.name for robot in mission.robots), mission.source)
        on_report(Report(Progress(), mission.tick))
        plan = planner.plan(
            mission,
            time_limit=task.time_limit,
            memory_limit=task.memory_limit,
            cancel=cancel,
            on_progress=lambda progress: on_report(Report(progress, mission.tick)),
        )
        return Answer(
            plan.status.value,
            _sendable(_describe(plan)),
            plan_to_message(mission, plan, task.settings.frame_id),
            [_sendable(formula) for formula in plan.conflict],
            [_sendable(warning) for warning in plan.warnings],
            float(plan.stats["planning_seconds"]),
        )
    except InputError as error:
        return Answer(INVALID, _sendable(str(error)))
    except Exception as error:
        traceback.print_exc()
        return Answer(ERROR, _sendable(f"The planner failed: {type(error).__name__}: {error}"))


def requested_mission(request: Request, settings: PlannerSettings) -> Mission:
    """The mission of a request, read without leaving ``settings.mission_dirs``."""
    _check_fields(request)
    folders = settings.mission_dirs
    rules = {"formula": request.formula or None, "optimize": request.optimize or None}
    if request.robots:
        return mission_from_dict(_document(request), source="robots", allowed_dirs=(), **rules)
    if request.mission_yaml:
        folder = folders[0] if folders else None
        return parse_mission(
            request.mission_yaml,
            source="mission_yaml",
            folder=folder,
            allowed_dirs=folders,
            **rules,
        )
    if request.mission_file:
        return load_mission(_find(request.mission_file, folders), allowed_dirs=folders, **rules)
    if settings.mission is None:
        raise InputError(
            "the request has no mission_file, mission_yaml or robots, and the node has no "
            "`mission` parameter"
        )
    # Whoever started the node chose this file, so its maps may lie anywhere.
    return load_mission(settings.mission, **rules)


def _check_fields(request: Request) -> None:
    sources = [name for name in _SOURCES if getattr(request, name)]
    if len(sources) > 1:
        raise InputError(f"the request has {' and '.join(sources)}: give only one of them")
    for name in _ONLY_WITH_ROBOTS:
        if getattr(request, name) and not request.robots:
            raise InputError(
                "this field goes only with `robots`; a mission file has a key of the same name",
                Place(key=name),
            )


def _find(name: str, folders: tuple[Path, ...]) -> Path:
    """A relative name means the file in the first of ``folders`` that holds it."""
    candidates = [folder / name for folder in folders]
    if ".." not in Path(name).parts:
        candidates.sort(key=lambda path: not os.path.lexists(path))
    return candidates[0] if candidates else Path(name)


def _document(request: Request) -> dict[str, Any]:
    """Typed transition systems in the form of a mission file, whose checks then apply to them."""
    document: dict[str, Any] = {
        "tick": request.tick or 1,
        "robots": _by_name(request.robots, _robot, "robots"),
        "avoid_collisions": request.avoid_collisions,
    }
    if request.each_robot:
        document["each_robot"] = list(request.each_robot)
    return document


def _by_name(items: list[Any], convert: Callable[[Any], object], key: str) -> dict[str, object]:
    entries: dict[str, object] = {}
    for item in items:
        if item.name in entries:
            raise InputError(f"{item.name!r} is listed twice", Place(key=key))
        entries[item.name] = convert(item)
    return entries


def _robot(robot: msg.TransitionSystem) -> dict[str, Any]:
    return {
        "start": robot.start,
        "speed": robot.speed,
        "wait": list(robot.wait),
        "map": {
            "vertices": _by_name(robot.vertices, _vertex, f"robots.{robot.name}.vertices"),
            "edges": [_edge(edge) for edge in robot.edges],
        },
    }


def _vertex(vertex: msg.Vertex) -> dict[str, Any]:
    entry: dict[str, Any] = {"labels": list(vertex.labels)}
    if vertex.has_position:
        entry["position"] = [vertex.position.x, vertex.position.y]
    return entry


def _edge(edge: msg.Edge) -> dict[str, Any]:
    entry: dict[str, Any] = {"from": edge.source, "to": edge.target}
    if edge.both_ways:
        entry = {"between": [edge.source, edge.target]}
    if edge.time:
        entry["time"] = edge.time
    return entry


def _sendable(text: str) -> str:
    """A ROS string ends at a zero byte, and cannot hold half of a surrogate pair."""
    return printable(text, keep="\n\t")


def _describe(plan: Plan) -> str:
    if plan.cost is None or plan.period is None:
        return describe_no_plan(plan)
    gap, period = seconds(plan.cost, plan.tick), seconds(plan.period, plan.tick)
    verdict = plan.reason or "No plan has a shorter gap."
    return f"The longest gap is {gap} s, and the routes repeat every {period} s. {verdict}"
