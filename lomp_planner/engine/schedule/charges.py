"""Batteries as the scheduler plans them, which is as if a robot never waited and charged once.

Each function changes the mission to make up for that. The verifier judges plans by the real one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

from lomp_planner.engine import parameters
from lomp_planner.mission.model import Action, Mission, Robot


def with_long_charges(mission: Mission, wanted: int) -> Mission | None:
    """Several charges in a row as one that gives back ``wanted`` ticks, or None if none is short.

    An action that serves a job's step stays as it is.
    """
    serving = {step.action for job in mission.jobs for step in job.steps}

    @cache
    def lengthened(actions: tuple[Action, ...], lasts: int) -> tuple[Action, ...]:
        found = []
        for action in actions:
            if action.charges and action.name not in serving:
                count = max(1, min(lasts // action.charges, -(-wanted // action.charges)))
                found.append(
                    replace(action, ticks=count * action.ticks, charges=count * action.charges)
                )
            else:
                found.append(action)
        return tuple(found)

    robots = tuple(
        replace(robot, actions=lengthened(robot.actions, robot.battery.lasts))
        if robot.battery
        else robot
        for robot in mission.robots
    )
    pairs = zip(robots, mission.robots, strict=True)
    return (
        replace(mission, robots=robots) if any(a.actions != b.actions for a, b in pairs) else None
    )


def with_rests(mission: Mission, share: float) -> Mission | None:
    """Batteries that last as they do at this ``share`` of work, or None if that is no longer."""
    batteries = [robot.battery for robot in mission.robots if robot.battery]
    idle = max((battery.idle for battery in batteries), default=1)
    room = parameters.LONGEST_SHIFT // max(1, sum(battery.lasts for battery in batteries))
    factor = min(room, math.floor(4 / max(idle + (1 - idle) * share, parameters.LEAST_USE)) / 4)
    if factor <= 1:
        return None

    def longer(robot: Robot) -> Robot:
        if not (old := robot.battery):
            return robot
        battery = replace(old, lasts=int(factor * old.lasts), level=int(factor * old.level))
        actions = (replace(a, charges=a.charges and int(factor * a.charges)) for a in robot.actions)
        return replace(robot, battery=battery, actions=tuple(actions))

    if past := mission.past:
        past = replace(past, levels={r: Fraction(factor) * at for r, at in past.levels.items()})
    return replace(mission, robots=tuple(map(longer, mission.robots)), past=past)
