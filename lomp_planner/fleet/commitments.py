"""The moves that are committed, and which of them a closure or a cancelled job is in the way of."""

from __future__ import annotations

from collections.abc import Container

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Move
from lomp_planner.mission.model import Mission


def committed(executor: Executor, robot: str) -> list[Move]:
    """From the one under way to the horizon."""
    course = executor.itinerary.courses[robot]
    first = executor.tracks[robot].drives[0].move.sequence
    return [*map(course.move, range(first, course.first + len(course.route.prefix)))]


def is_closed(mission: Mission, move: Move) -> bool:
    """Whether a move ends on a vertex that is closed to its robot, or takes such a lane."""
    return any(
        closure.target == move.target
        and closure.source in (None, move.source)
        and closure.robot in (None, move.robot)
        for closure in mission.closures
    )


def conflict(executor: Executor, floor: Mission | None, cancelled: Container[str]) -> str:
    """Why the committed moves cannot stand beside a new ``floor`` and these jobs' end, if so."""
    for move in (move for robot in executor.tracks for move in committed(executor, robot)):
        if move.job and move.job in cancelled:
            return f"{move.job} has been given up"
        if floor and is_closed(floor, move):
            return "the floor has changed"
    return ""


def recall_from_closed_floor(executor: Executor, mission: Mission, unheard: Container[str]) -> None:
    """Take back legs that were released ahead, from the first closed one, if the robot can hear."""
    for robot, track in executor.tracks.items():
        if robot in unheard:
            continue
        for index in range(track.drives.index(track.active) + 1, len(track.drives)):
            move = track.drives[index].move
            if not move.is_whole and is_closed(mission, move):
                del track.drives[index:]
                executor.announcer.to_order.add(robot)
                break
