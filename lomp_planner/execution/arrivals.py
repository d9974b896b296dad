"""What it takes for a robot to have arrived: to be near enough, and before work, to stand still."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from lomp_planner.execution.itinerary import Course
from lomp_planner.geometry.motion import Pose, wrapped

# Few robots can be placed more closely than this many metres, however near two sites are.
_LEAST_TOLERANCE = 0.1
# A robot stands if it stays below this speed in m/s, and this rate in rad/s, for this long.
_REST_SPEED = 0.05
_REST_TURN_RATE = 0.15
_REST_SECONDS = 0.1
# A robot that was moving, and of which nothing more is heard, is taken to stand after twice the
# time between its last poses, within these bounds.
_UNHEARD_SECONDS = (0.3, 2.0)
# A robot has turned once it faces this many radians elsewhere. Less may be noise in its pose.
_STIR_RADIANS = 0.1


class Sites:
    """The vertices of a course on which a visit means something: a label, work or an order."""

    def __init__(self, course: Course) -> None:
        self._course = course
        self._rooms: dict[str, float] = {}

    def __contains__(self, vertex: str) -> bool:
        return vertex in self._meanings

    def tolerance(self, vertex: str, usual: float) -> float:
        """How near a robot must come. It is less than ``usual`` beside a site of another meaning.

        Each of the two then has a third of the way between them, so no pose counts for both.
        """
        if not usual or vertex not in self:
            return usual
        if vertex not in self._rooms:
            places, own = self._course.positions, self._meanings[vertex]
            others = (places[other] for other, theirs in self._meanings.items() if theirs != own)
            distances = (math.dist(places[vertex], place) for place in others)
            self._rooms[vertex] = min(filter(None, distances), default=math.inf)
        return min(usual, max(self._rooms[vertex] / 3, _LEAST_TOLERANCE))

    @cached_property
    def _meanings(self) -> dict[str, set[object]]:
        course, found = self._course, defaultdict[str, set[object]](set)
        stops = course.route.prefix + course.route.suffix
        for vertex, labels in course.labels.items():
            found[vertex].update(labels)
        for stop, orders in zip(stops, course.orders, strict=False):
            found[stop.vertex].update(orders)
        for stop in stops:
            if stop.action or stop.job:
                found[stop.vertex].add(("work", stop.vertex))
        return {v: meaning for v, meaning in found.items() if meaning and v in course.positions}


@dataclass
class Motion:
    """How a robot moves, by its poses. It stands from ``rests_at`` on, unless there is news.

    It has ``turned`` through so many radians on its spot, and last ``faced`` that way.
    """

    pose: Pose | None = None
    seen_at: float = -math.inf
    rests_at: float = -math.inf
    faced: float = 0.0
    turned: float = 0.0

    def note(self, pose: Pose, now: float) -> bool:
        """Returns whether the robot has turned further. One that spins round and round has not."""
        if self.pose is None:
            self.pose, self.seen_at, self.faced = pose, now, pose.yaw
        seconds = abs(now - self.seen_at)
        metres = math.dist(pose.position, self.pose.position)
        radians = abs(wrapped(pose.yaw - self.pose.yaw))
        if max(metres / _REST_SPEED, radians / _REST_TURN_RATE) > max(seconds, _REST_SECONDS):
            least, most = _UNHEARD_SECONDS
            self.pose, self.seen_at = pose, now
            self.rests_at = now + min(max(2 * seconds, least), most)
        elif seconds >= _REST_SECONDS:
            self.pose, self.seen_at, self.rests_at = pose, now, min(self.rests_at, now)
        turn = abs(wrapped(pose.yaw - self.faced))
        if turn > _STIR_RADIANS:
            self.faced, self.turned = pose.yaw, self.turned + turn
        return turn > _STIR_RADIANS and self.turned < math.tau

    def delay(self, seconds: float) -> None:
        """Move every time on by ``seconds``, or back."""
        self.seen_at += seconds
        self.rests_at += seconds
