"""Driving by a path server such as Nav2's controller: which path to ask for, and when to give up.

The server is given the released lanes themselves, so that no planner of its own leads the robot
onto floor that another has been given. Only the robot's pose says that it has arrived. Whatever
the server answers, a robot that is not there is sent again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from lomp_planner.drivers.goals import Goal, remaining
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position

# Nav2's controllers expect a pose about every cell of the costmap, which is 5 cm as shipped.
_SPACING = 0.05
# A hold point behind a moving robot shifts all the time. The server hears of it this often.
_EXTENSION_SECONDS = 0.2
# The pose that shows an arrival may come a moment after the server's word of it.
_POSE_LAG_SECONDS = 0.5
# A server that has died or restarted never answers. Nav2 itself aborts a robot that makes no
# progress after 10 s, so longer than that without an answer means that none will come.
_SILENCE_SECONDS = 15.0


@dataclass(frozen=True)
class NavigatorSettings:
    """Within ``arrival_tolerance`` metres a robot is there. It has ``attempts`` in a row."""

    arrival_tolerance: float = 0.3
    attempts: int = 3
    retry_delay: float = 2.0


class PathServer(Protocol):
    """What a `Navigator` talks to."""

    def follow(self, ticket: int, path: Sequence[Pose]) -> None:
        """Replace the path. Its end, good or bad, is to be told to `Navigator.ended`."""

    def cancel(self) -> None:
        """Stop the robot."""

    def give_up(self, reason: str) -> None:
        """Say that the robot cannot get on. It is sent again all the same."""


class Navigator:
    """One robot's dealings with its path server. Call `step` several times a second."""

    def __init__(self, server: PathServer, settings: NavigatorSettings) -> None:
        self._server = server
        self._settings = settings
        self._goal: Goal | None = None
        self._ticket = 0
        self._end: Position | None = None  # of the path that the server is following
        self._not_before = -math.inf
        self._success: tuple[Position, float] | None = None  # not yet borne out by the pose
        self._setbacks = 0
        self._landmark: Position | None = None  # where the robot last made headway
        self._heard_at = -math.inf
        self._now = -math.inf

    def aim(self, goal: Goal | None) -> None:
        """Replace the goal. With None, the robot stops."""
        self._goal = goal if goal is not None and goal.is_finite() else None
        if self._goal is None:
            self._rest()

    def ended(self, ticket: int, failure: str, now: float) -> None:
        """Note the end of a path: a success, unless there is a ``failure``.

        Nav2 aborts each path that a newer one replaces, so only the newest counts.
        """
        if ticket == self._ticket and self._end is not None:
            if failure:
                self._set_back(failure, now)
            else:
                self._success, self._end = (self._end, now), None

    def step(self, position: Position | None, now: float) -> None:
        """Act on where the robot is. Without a position nothing new is asked for."""
        if now < self._now:
            self._not_before = self._heard_at = now
            self._success = None
        self._now = now
        if self._goal is None or position is None:
            return
        tolerance = self._settings.arrival_tolerance
        if self._landmark is None or math.dist(position, self._landmark) > tolerance:
            self._landmark, self._heard_at, self._setbacks = position, now, 0
        legs = _without_loop(remaining(self._goal), 2 * tolerance)
        end = legs[-1].stop
        if math.dist(position, end) <= tolerance and end != self._end:
            # The server may finish its approach to a nearby end, but not drive off to an old one.
            if self._end is None or math.dist(self._end, end) > tolerance:
                self._rest()
        elif self._success is not None and self._success[0] == end:
            if now - self._success[1] > _POSE_LAG_SECONDS:
                self._set_back(self._ended_short(math.dist(position, end)), now)
        elif self._end is not None and now - self._heard_at > _SILENCE_SECONDS:
            self._set_back(
                f"Nav2 has neither moved it nor answered for {_SILENCE_SECONDS:g} s", now
            )
        elif end != self._end and now >= self._not_before:
            self._send(path_along(legs, position), now)

    def _send(self, path: Sequence[Pose], now: float) -> None:
        if self._end is None:
            self._heard_at = now
        self._ticket += 1
        self._end, self._success = path[-1].position, None
        self._not_before = now + _EXTENSION_SECONDS
        self._server.follow(self._ticket, path)

    def _rest(self) -> None:
        if self._end is not None:
            self._server.cancel()
        self._end, self._success, self._setbacks = None, None, 0

    def _set_back(self, reason: str, now: float) -> None:
        self._server.cancel()  # A rejected path leaves the one before it running.
        self._end, self._success = None, None
        self._not_before = now + self._settings.retry_delay
        self._setbacks += 1
        if self._setbacks >= self._settings.attempts:
            self._server.give_up(reason)

    def _ended_short(self, metres: float) -> str:
        return (
            f"Nav2 reports success {metres:.2f} m from the goal. Keep its xy_goal_tolerance below "
            f"arrival_tolerance, which is {self._settings.arrival_tolerance:g} m"
        )


def path_along(legs: Sequence[Goal], position: Position) -> list[Pose]:
    """Poses along ``legs``, from abeam of ``position``. Each faces the way that it is reached."""
    first = Segment(legs[0].origin or position, legs[0].stop)
    start = first.at(first.nearest(position))
    if start == first.end and len(legs) == 1:
        start = position
    path: list[Pose] = []
    for leg in legs:
        lane, yaw = Segment(start, leg.stop), bearing(start, leg.stop)
        count = math.ceil(lane.length / _SPACING)
        shares = (number / count for number in range(bool(path), count + 1)) if count else ()
        path += [Pose(*lane.at(share), yaw) for share in shares]
        start = leg.stop
    return path


def _without_loop(legs: Sequence[Goal], room: float) -> Sequence[Goal]:
    """As many of ``legs`` as end ``room`` from the lanes before the last.

    A server takes a robot that is near the end of its path to have arrived, however it got there.
    """
    lanes = [Segment(leg.origin or leg.stop, leg.stop) for leg in legs]
    for number, leg in enumerate(legs):
        for earlier in range(number):
            detour = sum(lane.length for lane in lanes[earlier + 1 : number + 1])
            if detour > 2 * room > 2 * lanes[earlier].distance(leg.stop):
                return legs[:number]
    return legs
