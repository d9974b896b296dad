"""The mission that a `PlanTeam` request asks for."""

from __future__ import annotations

import math
import os
from pathlib import Path

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission
from lomp_planner.mission.model import Mission
from lomp_planner.ros.planning.tasks import PlannerSettings, Request
from lomp_planner.ros.planning.typed_mission import mission_document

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


def requested_mission(request: Request, settings: PlannerSettings) -> Mission:
    """The mission of a request, read without leaving ``settings.mission_dirs``."""
    _check_fields(request)
    folders = settings.mission_dirs
    rules = {"formula": request.formula or None, "optimize": request.optimize or None}
    if request.robots:
        document = mission_document(request)
        return mission_from_dict(document, source="robots", allowed_dirs=(), **rules)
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
