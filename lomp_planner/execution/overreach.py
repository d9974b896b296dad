"""Whether a plan asks more of a robot than the follower's limits can give.

The times are those of `kinematics`, so they are estimates: they may be a third of a second out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from lomp_planner.execution.goals import Goal, corner
from lomp_planner.execution.kinematics import Limits
from lomp_planner.geometry.body import HEADROOM, top_speed
from lomp_planner.mission.model import Mission, Position
from lomp_planner.plans.plan import Plan, Stop
from lomp_planner.spelling import listing, quoted

# A stretch may take this much longer than planned before anyone is told.
_GRACE = 1.05


def simulated_limits(mission: Mission) -> Limits:
    """Limits under which simulated robots can outrun what the mission says of them."""

    def headroom(default: float, figures: Sequence[float]) -> float:
        return max([default, *(HEADROOM * figure for figure in figures if figure < math.inf)])

    usual, agilities = Limits(), [robot.agility for robot in mission.robots]
    turn_rate = headroom(usual.max_turn_rate, [each.turn_rate for each in agilities])
    accelerations = [each.acceleration for each in agilities]
    return Limits(
        max_speed=top_speed(mission),
        max_turn_rate=turn_rate,
        max_acceleration=headroom(HEADROOM * usual.max_acceleration, accelerations),
        max_turn_acceleration=usual.max_turn_acceleration * turn_rate / usual.max_turn_rate,
        reverses=True,
    )


def simulated_overreach(mission: Mission, plan: Plan, *, drives_through: bool = False) -> list[str]:
    """`overreach` for the robots that the launch file simulates."""
    positions = {robot.name: robot.positions for robot in mission.robots}
    return overreach(plan, positions, simulated_limits(mission), drives_through=drives_through)


def overreach(
    plan: Plan,
    positions: Mapping[str, Mapping[str, Position]],
    limits: Limits,
    *,
    drives_through: bool = False,
) -> list[str]:
    """A warning, if a robot of ``positions`` will be late in each period. Else an empty list.

    A robot that ``drives_through`` vertices need not stop on them, and makes up time.
    """
    shortfalls = [
        (needed - allowed, robot, source, target, needed, allowed)
        for robot, places in positions.items()
        if robot in plan.robots
        for source, target, needed, allowed in _stretches(
            plan, robot, places, limits, drives_through
        )
        if needed > _GRACE * allowed
    ]
    if not shortfalls:
        return []
    _, robot, source, target, needed, allowed = max(shortfalls)
    robots = sorted({shortfall[1] for shortfall in shortfalls})
    return [
        f"the plan asks more of {listing(robots)} than the follower's limits can give, so the real "
        f"gap will be longer than the planned one: {robot} needs about {needed:.1f} s from "
        f"{quoted(source)} to {quoted(target)}, and has {allowed:g} s. Give the mission's robots "
        "an `acceleration` and a `turn_rate`, or a lower `speed`, or raise the follower's limits"
    ]


def _stretches(
    plan: Plan, robot: str, places: Mapping[str, Position], limits: Limits, drives_through: bool
) -> Iterator[tuple[str, str, float, float]]:
    """From where to where the robot is behind time, the seconds that it needs, and those it has.

    The loop is driven twice, so that each of its corners is met as in the long run.
    """
    route = plan.robots[robot]
    first, count = len(route.prefix), 2 * len(route.suffix) + 2
    stops = list(itertools.islice(route.stops(plan.period or 0), first, first + count))
    if not all(stop.vertex in places for stop in stops):
        return
    legs = [Goal(places[b.vertex], origin=places[a.vertex]) for a, b in itertools.pairwise(stops)]
    needs = _least_times(legs, limits, drives_through)
    start: Stop | None = None
    needed = 0.0
    for (source, target), seconds in zip(itertools.pairwise(stops[1:-1]), needs[1:], strict=False):
        start, needed = start or source, needed + seconds
        allowed = (target.t - start.t) * plan.tick
        if not drives_through or needed <= allowed or target is stops[-2]:
            yield start.vertex, target.vertex, needed, allowed
            start, needed = None, 0.0


def _least_times(legs: Sequence[Goal], limits: Limits, drives_through: bool) -> list[float]:
    """For each drive, with the turn onto it. A robot turns while it waits, so that is free."""
    angles = [0.0, *(corner(a, b) if a.length else 0.0 for a, b in itertools.pairwise(legs))]
    speeds = [0.0] * (len(legs) + 1)
    for number in reversed(range(1, len(legs))):
        if drives_through and legs[number - 1].length and legs[number].length:
            stoppable = limits.approach_speed(legs[number].length, speeds[number + 1])
            speeds[number] = min(stoppable, limits.corner_speed(angles[number]))
    times = []
    for number, (leg, angle) in enumerate(zip(legs, angles, strict=True)):
        first = speeds[number]
        reachable = math.sqrt(first * first + 2 * limits.max_acceleration * leg.length)
        speeds[number + 1] = min(speeds[number + 1], reachable)
        times.append(limits.lane_seconds(leg.length, angle, first, speeds[number + 1]))
    return times
