"""Driving by a path server such as Nav2's controller: which path to ask for, and when to give up.

The server is given the released lanes themselves, so that no planner of its own leads the robot
onto floor that another has been given. Only the robot's pose says that it has arrived. Whatever
the server answers, a robot that is not there is sent again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from lomp_planner.drivers.goals import Goal, next_heading, remaining
from lomp_planner.drivers.paths import SHARPEST_BEND, path_along, stretch, turn_to
from lomp_planner.geometry.motion import Pose, wrapped
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position

# A hold point behind a moving robot shifts all the time. The server hears of it this often.
_EXTENSION_SECONDS = 0.2
# The pose that shows an arrival may come a moment after the server's word of it.
_POSE_LAG_SECONDS = 0.5
# A server that has died or restarted never answers. Nav2 itself aborts a robot that makes no
# progress after 10 s, so longer than that without an answer means that none will come.
_SILENCE_SECONDS = 15.0
# A robot that stands, or is at the end of its path, sets out only if it faces within this many
# radians of the next. From a standstill MPPI takes 5 s over a bend of 60°.
_FACING = 0.5
# The robot is to stop within this share of the tolerance, which leaves the rest for noise.
_AIM = 2 / 3
# A robot is on its lane, or on a corner, within this many metres.
_ON_METRES = 0.1
# Lengths that differ by less than this many metres are the same.
_HAIR = 0.01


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

    def limit_speed(self, speed: float) -> None:
        """Keep to ``speed`` m/s, which may be infinite. This is said at every step."""

    def cancel(self) -> None:
        """Stop the robot."""

    def give_up(self, reason: str) -> None:
        """Say that the robot cannot get on. It is sent again all the same."""


@dataclass(frozen=True)
class _Request:
    """A path to ``stop``, which goes on ``beyond`` it to ``end``. A turn has no ``stop``."""

    end: Pose
    stop: Position | None = None
    beyond: float = 0.0

    def is_overrun(self, position: Position) -> bool:
        """Whether the robot has got to the part of the path that is not meant to be driven."""
        if self.stop is None or not self.beyond:
            return False
        return Segment(self.stop, self.end.position).nearest(position) > 0


class Navigator:
    """One robot's dealings with its path server. Call `step` several times a second.

    A server ends a path some way short. So a path goes on beyond a corner, or the robot would set
    out beside its next lane, and beyond any vertex once that has been necessary to reach one.
    """

    def __init__(self, server: PathServer, settings: NavigatorSettings) -> None:
        self._server = server
        self._settings = settings
        self._goal: Goal | None = None
        self._legs: list[Goal] = []  # the first is under way
        self._behind: Goal | None = None  # the leg before those
        self._ticket = 0
        self._request: _Request | None = None  # that the server is following
        self._not_before = -math.inf
        self._success: tuple[_Request, float] | None = None  # not yet borne out by the pose
        self._shortfall = 0.0
        self._turned_to: float | None = None  # since it last drove
        self._is_cautious = False  # the whole stretch has failed, so a part of it is tried
        self._setbacks = 0
        self._landmark: Position | None = None  # where the robot last made headway
        self._heard_at = -math.inf
        self._now = -math.inf

    def aim(self, goal: Goal | None) -> None:
        """Replace the goal. With None, the robot stops."""
        self._goal = goal if goal is not None and goal.is_finite() else None
        if self._goal is None:
            self._turned_to = None
            self._rest()
        else:
            self._legs = remaining(self._goal, self._legs[0] if self._legs else None)

    def ended(self, ticket: int, failure: str, now: float, *, was_tried: bool = True) -> None:
        """Note the end of a path: a success, unless there is a ``failure``.

        Nav2 aborts each path that a newer one replaces, so only the newest counts. A path that
        the server never took up is not to blame, and is asked for again.
        """
        request = self._request
        if ticket != self._ticket or request is None:
            return
        if failure:
            if not was_tried:
                self._request = self._turned_to = None
            self._set_back(failure, now)
            return
        self._request = None
        if request.stop:
            self._success, self._is_cautious = (request, now), False

    def step(self, pose: Pose | None, now: float) -> None:
        """Act on where the robot is. Without a pose nothing new is asked for."""
        if now < self._now:
            self._not_before = self._heard_at = now
            self._success = None
        self._now = now
        if self._goal is None or pose is None:
            return
        position, tolerance = pose.position, self._settings.arrival_tolerance
        if self._landmark is None or math.dist(position, self._landmark) > tolerance:
            self._landmark, self._heard_at, self._setbacks = position, now, 0
        while len(self._legs) > 1 and self._has_passed(self._goal, position):
            self._behind, self._is_cautious = self._legs.pop(0), False
        if self._request and now - self._heard_at > _SILENCE_SECONDS:
            silence = f"Nav2 has neither moved it nor answered for {_SILENCE_SECONDS:g} s"
            self._set_back(silence, now)
        elif len(self._legs) == 1 and self._is_within_reach(self._legs[0], position):
            self._stay(pose, next_heading(self._goal, self._legs), now)
        else:
            self._go(self._goal, pose, now)
        self._server.limit_speed(self._speed_limit(position))

    def _reach(self, leg: Goal) -> float:
        """How near to the stop of ``leg`` the robot must come."""
        usual = self._settings.arrival_tolerance
        return usual if leg.hold or not leg.length else min(usual, leg.tolerance)

    def _is_within_reach(self, leg: Goal, position: Position) -> bool:
        return math.dist(position, leg.stop) <= self._reach(leg)

    def _stretch(self) -> Sequence[Goal]:
        legs = stretch(self._legs, self._settings.arrival_tolerance)
        return legs[:1] if self._is_cautious else legs

    def _is_approaching(self, stop: Position, position: Position) -> bool:
        """Whether the server may finish its path, which ends near ``stop``."""
        request = self._request
        if request is None or request.stop is None or request.is_overrun(position):
            return False
        return math.dist(request.stop, stop) <= self._settings.arrival_tolerance

    def _has_passed(self, goal: Goal, position: Position) -> bool:
        """Whether the first leg is over. If the robot has missed a site, it will be called back."""
        leg = self._legs[0]
        is_there = self._is_within_reach(leg, position) or leg.sequence < goal.sequence
        if len(self._stretch()) > 1:
            return is_there or leg.left(position) <= 0
        is_on = math.dist(position, leg.stop) <= _ON_METRES
        return is_there and (is_on or not self._is_approaching(leg.stop, position))

    def _stay(self, pose: Pose, onward: float | None, now: float) -> None:
        """Use a wait to turn towards the next lane."""
        if not self._is_approaching(self._legs[0].stop, pose.position):
            self._success = None
            if onward is None or not self._turns(pose, onward, _FACING, now):
                self._rest()

    def _go(self, goal: Goal, pose: Pose, now: float) -> None:
        legs, position = self._stretch(), pose.position
        if self._success and self._success[0].stop == legs[-1].stop:
            if now - self._success[1] > _POSE_LAG_SECONDS:
                self._fall_short(self._success[0], legs[-1], position, now)
            return
        stop = self._request.stop if self._request else None
        is_on_its_way = stop and (
            stop == legs[-1].stop or (self._is_cautious and legs[0].lane.distance(stop) < _HAIR)
        )
        if is_on_its_way or now < self._not_before:
            return
        if self._is_cautious:
            legs, beyond = self._first_part(position)
        else:
            is_corner = _turns_aside(legs[-1], next_heading(goal, legs))
            beyond = max(self._beyond(legs[-1]), self._usual_shortfall if is_corner else 0.0)
        path = path_along(legs, position, beyond)
        slack = _FACING if stop in (None, legs[0].origin) else SHARPEST_BEND
        if path and not self._turns(pose, path[0].yaw, slack, now):
            self._turned_to = None
            self._send(_Request(path[-1], legs[-1].stop, beyond), path, now)

    @property
    def _usual_shortfall(self) -> float:
        """About how far from the end of a path a server stops, if the tolerance suits it."""
        return _AIM * self._settings.arrival_tolerance

    def _first_part(self, position: Position) -> tuple[list[Goal], float]:
        """Less to try, and how far beyond it: back onto the lane, one lane, or half of one."""
        leg, lane = self._legs[0], self._legs[0].lane
        share, aside = lane.nearest(position), lane.distance(position)
        if _ON_METRES < aside < (1 - share) * lane.length:
            return [replace(leg, hold=lane.at(share + aside / lane.length))], self._usual_shortfall
        if len(stretch(self._legs, self._settings.arrival_tolerance)) == 1:
            leg = replace(leg, hold=lane.at((1 + share) / 2))
        return [leg], self._beyond(leg)

    def _fall_short(self, request: _Request, leg: Goal, position: Position, now: float) -> None:
        """A success has left the robot too far off: a setback, unless a longer path helps."""
        self._success = None
        self._shortfall = max(self._shortfall, math.dist(position, request.end.position))
        if self._beyond(leg) < request.beyond + _HAIR:
            reason = (
                f"Nav2 reports success {math.dist(position, leg.stop):.2f} m from the goal. Keep "
                f"its xy_goal_tolerance below {self._reach(leg):.2g} m"
            )
            self._set_back(reason, now)

    def _beyond(self, leg: Goal) -> float:
        """A server that drove to the very end would still leave the robot within the tolerance."""
        metres = 0.0 if leg.hold else self._shortfall - _AIM * self._reach(leg)
        return min(max(metres, 0.0), self._settings.arrival_tolerance)

    def _turns(self, pose: Pose, heading: float, slack: float, now: float) -> bool:
        """Have the robot face ``heading``, unless that was tried. Returns whether it is turning."""
        if self._turned_to is not None and abs(wrapped(heading - self._turned_to)) <= _FACING:
            return self._request is not None
        if abs(wrapped(heading - pose.yaw)) <= slack:
            return False
        self._turned_to, path = heading, turn_to(heading, pose.position)
        self._send(_Request(path[-1]), path, now)
        return True

    def _speed_limit(self, position: Position) -> float:
        """That of a lane holds until the robot is off it. MPPI would also turn more slowly."""
        if self._request and self._request.stop is None:
            return math.inf
        leg, behind = self._legs[0], self._behind
        if behind and behind.lane.distance(position) < leg.lane.distance(position) - _HAIR:
            return min(leg.speed_limit, behind.speed_limit)
        self._behind = None
        return leg.speed_limit

    def _send(self, request: _Request, path: Sequence[Pose], now: float) -> None:
        if self._request is None:
            self._heard_at = now
        self._ticket += 1
        self._request, self._success = request, None
        self._not_before = now + _EXTENSION_SECONDS
        self._server.follow(self._ticket, path)

    def _rest(self) -> None:
        if self._request:
            self._server.cancel()
        self._request, self._success, self._setbacks, self._is_cautious = None, None, 0, False

    def _set_back(self, reason: str, now: float) -> None:
        self._server.cancel()  # A rejected path leaves the one before it running.
        if self._request and self._request.stop:
            self._is_cautious = not self._is_cautious
        self._request, self._success = None, None
        self._not_before = now + self._settings.retry_delay
        self._setbacks += 1
        if self._setbacks >= self._settings.attempts:
            self._server.give_up(reason)


def _turns_aside(leg: Goal, onward: float | None) -> bool:
    """Whether the lane after ``leg`` leads neither straight on nor straight back."""
    if leg.hold or leg.heading is None or onward is None:
        return False
    return _FACING < abs(wrapped(onward - leg.heading)) < math.pi - _FACING
