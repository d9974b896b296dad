"""Floor that is closed under a running plan, which no robot may enter before a new plan comes."""

from __future__ import annotations

import itertools
from collections.abc import Collection

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.traffic.release import Halt
from lomp_planner.mission.model import Closure

_NAMED = 4


def first_entries(executor: Executor, closed: Collection[Closure]) -> dict[str, Move]:
    """For each robot that has one, its first move into closed floor that is not yet released."""
    found = {}
    for robot, track in executor.tracks.items():
        if barred := {(c.source, c.target) for c in closed if c.robot in (None, robot)}:
            course, last = executor.itinerary.courses[robot], track.last
            first = last.move.sequence + bool(last.limit)
            end = course.lap_end(first) + len(course.route.suffix)
            for move in map(
                course.move, itertools.chain([first], course.drives_between(first, end))
            ):
                if (None, move.target) in barred or (move.source, move.target) in barred:
                    found[robot] = move
                    break
    return found


def halts_for(executor: Executor, closed: Collection[Closure]) -> dict[str, Halt]:
    """Halts at the end of the released floor, unless the plan keeps off the closed floor anyway."""
    if not first_entries(executor, closed):
        return {}
    return {robot: (track.last.move.sequence, 0.0) for robot, track in executor.tracks.items()}


def describe(closed: Collection[Closure]) -> str:
    """As a clause."""
    names = [str(closure) for closure in closed][:_NAMED]
    if len(closed) > _NAMED:
        names.append(f"{len(closed) - _NAMED} more")
    return f"{' and '.join(names)} {'is' if len(closed) == 1 else 'are'} closed"
