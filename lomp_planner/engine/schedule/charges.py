"""Several charges in a row as one long action, where one alone gives back only a trip or two."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from lomp_planner.mission.model import Action, Mission


def with_long_charges(mission: Mission, wanted: int) -> Mission | None:
    """The mission with charges that give back about ``wanted`` ticks, or None if all do that can.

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
