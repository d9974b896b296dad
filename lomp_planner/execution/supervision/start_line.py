"""Whether the robots are where a new plan begins."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.status import ExecutorSettings

_REASONS_SHOWN = 4


@dataclass(frozen=True)
class Misplaced:
    """Robots that do not count as on their starts. It is certain unless they are just unheard."""

    robots: tuple[str, ...]
    reason: str
    is_certain: bool


class StartLine:
    """Judges by odometry, or by a robot's own word. ``run`` is the plan that ran last, if any."""

    def __init__(self, settings: ExecutorSettings, poses: PoseTracker) -> None:
        self._settings = settings
        self._poses = poses
        self._declared: dict[str, str] = {}

    def declare(self, robot: str, vertex: str, run: Run | None) -> None:
        """Note that a robot says where it stands. While it drives, that is a late repeat."""
        if run is None or not run.is_driving(robot):
            self._declared[robot] = vertex

    def clear(self) -> None:
        """Forget what the robots have said, as they are about to move."""
        self._declared.clear()

    def misplaced(
        self, itinerary: Itinerary, run: Run | None, now: float, but: Container[str] = ()
    ) -> Misplaced:
        """By the clock, a first plan starts at once, and a later one unless odometry objects."""
        is_strict = self._settings.has_feedback(itinerary)
        found = []
        for course in (own for robot, own in itinerary.courses.items() if robot not in but):
            if is_strict and course.robot in self._settings.self_reporting:
                fault = self._by_word(course, run)
            else:
                fault = self._by_odometry(course, itinerary, now)
            if fault and (is_strict or (fault.is_certain and run)):
                found.append(fault)
        reasons = [fault.reason for fault in sorted(found, key=lambda a: not a.is_certain)]
        if len(reasons) > _REASONS_SHOWN:
            reasons[_REASONS_SHOWN:] = [f"and {len(reasons) - _REASONS_SHOWN} more"]
        robots = tuple(robot for fault in found for robot in fault.robots)
        return Misplaced(robots, "; ".join(reasons), any(fault.is_certain for fault in found))

    def _by_word(self, course: Course, run: Run | None) -> Misplaced | None:
        robot, start = course.robot, course.stop(0).vertex
        vertex = self._declared.get(robot) or (run.stands_on(robot) if run else None)
        if vertex == start:
            return None
        reason = f"{robot} has not said on {robot}/arrival that it stands on {start}"
        return Misplaced((robot,), reason, bool(vertex or (run and run.is_driving(robot))))

    def _by_odometry(self, course: Course, itinerary: Itinerary, now: float) -> Misplaced | None:
        robot, move = course.robot, course.move(1)
        start, place = move.source, course.positions.get(move.source)
        if itinerary.begins and move.lane and not move.is_wait:
            start = f"its place between {move.source} and {move.target}"
            place = move.lane.at(move.share_at(itinerary.begins))
        position = self._poses.position(robot, now)
        if position is None or place is None:
            return Misplaced((robot,), f"no odometry on {robot}/{self._settings.odom_topic}", False)
        distance = math.dist(position, place)
        if distance <= self._settings.arrival_tolerance:
            return None
        where = f"({place[0]:.2f}, {place[1]:.2f}) in {itinerary.frame}"
        return Misplaced((robot,), f"{robot} is {distance:.1f} m from {start} at {where}", True)
