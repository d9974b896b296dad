"""The floor that is released to one robot, as its driver sees it: a chain of straight lanes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lomp_planner.geometry.motion import bearing, wrapped
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position


@dataclass(frozen=True)
class Goal:
    """Drive the straight lane from ``origin`` to ``target``, and be there at time ``due``.

    Without an ``origin`` the robot heads straight for the target. ``hold`` is a point on the lane
    that it may not pass yet. ``ahead`` has the drives that follow, released or held at their
    origin. ``run`` and ``sequence`` tell one drive from another on the same lane. The robot
    must come within ``tolerance`` of the target, and keep to ``speed_limit`` on the way.
    """

    target: Position
    due: float = 0.0
    origin: Position | None = None
    hold: Position | None = None
    ahead: tuple[Goal, ...] = ()
    run: str = ""
    sequence: int = 0
    tolerance: float = math.inf
    speed_limit: float = math.inf

    @property
    def stop(self) -> Position:
        return self.hold or self.target

    @property
    def lane(self) -> Segment:
        """The floor that is released."""
        return Segment(self.origin or self.stop, self.stop)

    @property
    def length(self) -> float:
        """The metres that are released."""
        return math.dist(self.origin, self.stop) if self.origin else 0.0

    @property
    def heading(self) -> float | None:
        """The lane's direction. A wait has none."""
        if self.origin is None or self.origin == self.target:
            return None
        return bearing(self.origin, self.target)

    def is_finite(self) -> bool:
        numbers = (self.due, *self.target, *(self.origin or ()), *(self.hold or ()))
        return all(map(math.isfinite, numbers)) and all(leg.is_finite() for leg in self.ahead)

    def then(
        self,
        target: Position,
        due: float,
        progress: float = 1.0,
        stop: Position | None = None,
        tolerance: float = math.inf,
        speed_limit: float = math.inf,
    ) -> Goal:
        """This goal with one more drive, which is released ``progress`` of the way: to ``stop``."""
        last = self.ahead[-1] if self.ahead else self
        hold = None if progress >= 1 else stop if stop and progress else last.target
        sequence = last.sequence + 1
        leg = Goal(target, due, last.target, hold, (), self.run, sequence, tolerance, speed_limit)
        return replace(self, ahead=(*self.ahead, leg))

    def left(self, position: Position) -> float:
        """Metres along the lane from abeam of ``position`` to the stop; negative beyond it."""
        heading = self.heading
        if heading is None:
            return math.dist(position, self.stop)
        x, y = self.stop[0] - position[0], self.stop[1] - position[1]
        return x * math.cos(heading) + y * math.sin(heading)


def corner(before: Goal, after: Goal) -> float:
    """The angle between two drives, from 0 to pi."""
    if before.heading is None or after.heading is None:
        return math.pi
    return abs(wrapped(after.heading - before.heading))


def remaining(goal: Goal, under_way: Goal | None = None) -> list[Goal]:
    """The released drives of ``goal`` that are left to a robot that is on the drive ``under_way``.

    The executor may not yet have seen the robot pass a vertex, or may have counted one that the
    robot is still short of. Either way the robot neither turns back nor cuts the corner. One that
    is beyond the last drive has been called back to its end.
    """
    legs = [goal]
    for leg in goal.ahead:
        if legs[-1].hold or not leg.length:
            break
        legs.append(leg)
    if under_way is None or under_way.run != goal.run:
        return legs
    is_next = (under_way.sequence + 1, under_way.stop) == (goal.sequence, goal.origin)
    if is_next and under_way.length and goal.length:
        return [under_way, *legs]
    if under_way.sequence > legs[-1].sequence:
        return legs[-1:]
    same = (under_way.sequence, under_way.target)
    return legs[next((n for n, leg in enumerate(legs) if (leg.sequence, leg.target) == same), 0) :]


def next_heading(goal: Goal, legs: Sequence[Goal]) -> float | None:
    """The direction in which the robot will go on from the end of ``legs``, if it is known."""
    last = legs[-1]
    if last.hold:
        return last.heading
    return next((leg.heading for leg in goal.ahead if leg.sequence == last.sequence + 1), None)
