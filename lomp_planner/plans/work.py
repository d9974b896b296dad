"""The actions on a verified route, each with its times."""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.mission.model import Robot
from lomp_planner.plans.runs import ACTION, WAITS, Rows, Runs


class Work(NamedTuple):
    """An action that lasts from tick ``begin`` to tick ``end``, and perhaps ``charges``."""

    action: str
    vertex: str
    begin: int
    end: int
    charges: bool = False


def work_of(robot: Robot, runs: Runs, rows: Rows) -> list[Work]:
    """The actions that end in some of the rows of a robot's route."""
    ticks = {(each.name, each.vertex): each.ticks for each in robot.closed_actions + robot.actions}
    charging = {each.name for each in robot.closed_actions + robot.actions if each.charges}
    found = []
    for vertex, t, action in rows[rows[:, ACTION] > 0, :WAITS].tolist():
        kind = str(runs.actions[action]), runs.names[vertex]
        # After a replan, a route may begin by ending an action that the mission no longer has.
        found.append(Work(*kind, t - ticks.get(kind, 0), t, kind[0] in charging))
    return found
