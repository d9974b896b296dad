"""Whether a plan asks more of a robot than the follower's limits can give.

The times are those of `kinematics`, so they are estimates: they may be a third of a second out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lomp_planner.drivers.goals import Goal, corner
from lomp_planner.drivers.kinematics import Limits
from lomp_planner.geometry.body import HEADROOM, top_speed
from lomp_planner.mission.model import Mission, Position
from lomp_planner.plans.plan import Plan, Stop
from lomp_planner.spelling import listing, quoted

# The gap may grow by this share before anyone is told. The estimates are no better than that.
_GRACE = 0.05


@dataclass(frozen=True)
class _Stretch:
    """Part of a robot's route, with the seconds that it takes and those that the plan gives it."""

    robot: str
    first: Stop
    last: Stop
    needed: float
    allowed: float

    @property
    def loss(self) -> float:
        return self.needed - self.allowed


def simulated_limits(mission: Mission) -> Limits:
    """Limits under which simulated robots outrun both the mission and a follower's defaults."""

    def headroom(*figures: float) -> float:
        return HEADROOM * max(figure for figure in figures if figure < math.inf)

    usual, agilities = Limits(), [robot.agility for robot in mission.robots]
    turn_rate = headroom(usual.max_turn_rate, *(each.turn_rate for each in agilities))
    acceleration = headroom(usual.max_acceleration, *(each.acceleration for each in agilities))
    return Limits(
        max_speed=top_speed(mission),
        max_turn_rate=turn_rate,
        max_acceleration=acceleration,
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
    """A warning, if the robots of ``positions`` will stretch the gap. Else an empty list.

    A robot that ``drives_through`` vertices need not stop on them, and makes up time.
    """
    late = [
        stretch
        for robot, places in positions.items()
        if robot in plan.robots
        for stretch in _stretches(plan, robot, places, limits, drives_through)
        if stretch.loss > 0
    ]
    if not late or _share_lost(plan, late, drives_through) <= _GRACE:
        return []
    worst, robots = max(late, key=lambda each: each.loss), sorted({each.robot for each in late})
    return [
        f"the plan asks more of {listing(robots)} than the follower's limits can give, so the real "
        f"gap will be longer than the planned one: {worst.robot} needs about {worst.needed:.1f} s "
        f"from {quoted(worst.first.vertex)} to {quoted(worst.last.vertex)}, and has "
        f"{worst.allowed:g} s. Give the mission's robots an `acceleration` and a `turn_rate`, or a "
        "lower `speed`, or raise the follower's limits"
    ]


def _share_lost(plan: Plan, late: Sequence[_Stretch], drives_through: bool) -> float:
    """By what share the gap grows. A team that stops on each vertex waits for every late robot."""
    period = plan.period or 1
    if drives_through:
        gap = min(plan.cost or period, period) * plan.tick
        return max(each.loss / max(each.allowed, gap) for each in late)
    waits = {each.last.t % period: each.loss for each in sorted(late, key=lambda each: each.loss)}
    return sum(waits.values()) / (period * plan.tick)


def _stretches(
    plan: Plan, robot: str, places: Mapping[str, Position], limits: Limits, drives_through: bool
) -> Iterator[_Stretch]:
    """Each lane, or for a robot that drives through, as many as it takes to be on time again.

    The loop is driven twice, so that each of its corners is met as in the long run.
    """
    route = plan.robots[robot]
    first, count = len(route.prefix), 2 * len(route.suffix) + 2
    stops = list(itertools.islice(route.stops(plan.period or 0), first, first + count))
    # One wait stands for a run of them.
    inner = zip(stops, stops[1:], stops[2:], strict=False)
    stops[1:-1] = [b for a, b, c in inner if not a.vertex == b.vertex == c.vertex]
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
            yield _Stretch(robot, start, target, needed, allowed)
            start, needed = None, 0.0


def _least_times(legs: Sequence[Goal], limits: Limits, drives_through: bool) -> list[float]:
    """For each drive, with the turn onto it. A robot turns while it waits, so that is free."""
    angles = [0.0, *(corner(a, b) if a.length else 0.0 for a, b in itertools.pairwise(legs))]
    speeds = [0.0] * (len(legs) + 1)
    # One that brakes for each vertex is given the next lane when it has all but stopped.
    passing = math.inf if drives_through else limits.approach_speed(2 * limits.goal_tolerance)
    for number in reversed(range(1, len(legs))):
        if legs[number - 1].length and legs[number].length:
            stoppable = limits.approach_speed(legs[number].length, speeds[number + 1])
            speeds[number] = min(passing, stoppable, limits.corner_speed(angles[number]))
    times = []
    for number, (leg, angle) in enumerate(zip(legs, angles, strict=True)):
        first = speeds[number]
        reachable = math.sqrt(first * first + 2 * limits.max_acceleration * leg.length)
        speeds[number + 1] = min(speeds[number + 1], reachable)
        times.append(limits.lane_seconds(leg.length, angle, first, speeds[number + 1]))
    return times
