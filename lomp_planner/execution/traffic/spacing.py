"""How far apart two robots keep on two moves, and which of them goes first. Lengths are metres.

Take the pairs of planned times, one on each move, at which the robots would be nearer than some
distance. They form a convex set. If the plan itself keeps that distance, no pair in the set has
equal times, so one robot's time is the earlier in all of them, and that robot goes first. This is
the rule of Čáp, Gregoire and Frazzoli 2016, "Provably safe and deadlock-free execution of
multi-robot plans under delaying disturbances", applied move by move.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Move, share_a_level
from lomp_planner.geometry.segments import Segment

# A hold point moves on by at least this share of the distance kept, or not at all.
_LEAST_STEP = 0.1
# Where a plan has no room to spare, steps get no finer than this, so that a jam shows as one.
_FINEST_STEP_METRES = 1e-4
# What each squeeze leaves of the clearance between robots that have no radius.
_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.0)
# What each takes from the sum of two radii. The first only gives up the margin. The others allow
# for a robot that stops as far from its target as the follower may, and no more.
_OVERLAPS = (0.0, 0.0, 0.001, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.05, 0.05)
MOST_SQUEEZES = len(_SHARES) - 1


@dataclass(frozen=True)
class Spacing:
    """``clearance`` is wanted between any two centres, and ``margin`` between any two bodies.

    A squeeze leaves no less than ``least``, or the sum of the radii if that is smaller.
    """

    radii: Mapping[str, float]
    clearance: float = 0.0
    least: float = 0.0
    margin: float = 0.0

    def width(self, one: str, other: str) -> float:
        """The distance at which two robots touch."""
        return self.radii[one] + self.radii[other]

    def squeezed(self, one: str, other: str, squeezes: int) -> float:
        """The least distance that two robots keep after that many squeezes."""
        if width := self.width(one, other):
            return max(width - _OVERLAPS[squeezes], min(self.least, width))
        return max(_SHARES[squeezes] * self.clearance, self.least)

    def between(self, move: Move, other: Move, squeezes: int = 0) -> tuple[float, float]:
        """The distance to keep, and the least step by which a hold point for it moves on.

        Bodies keep half of the room that the plan leaves them, so the other half is there for the
        one that is behind to move in. One that is through a place keeps only its width there.
        """
        if not (move.lane and other.lane and share_a_level(move.levels, other.levels)):
            return 0.0, 0.0
        distance = self.squeezed(move.robot, other.robot, squeezes)
        if not (width := self.width(move.robot, other.robot)):
            return distance, _LEAST_STEP * distance
        room = max(planned_room(move, other), width)
        if not squeezes and other.departs <= move.arrives:
            distance = min(max(self.clearance, width + self.margin), (room + width) / 2)
        # A robot that is on time can always go `room - distance` further, but only just.
        step = min((room - distance) / 2, _LEAST_STEP * distance)
        return distance, max(step, _FINEST_STEP_METRES)

    def reach(self, one: str, other: str) -> float:
        """The largest distance that `between` gives for two robots."""
        width = self.width(one, other)
        return max(self.clearance, width and width + self.margin)

    def touch(self, move: Move, other: Move, *, nearly: bool = False) -> bool:
        """Whether two moves have a vertex or any floor in common, or come within `reach`."""
        if not {move.source, move.target}.isdisjoint((other.source, other.target)):
            return True
        if not (move.lane and other.lane and share_a_level(move.levels, other.levels)):
            return False
        distance = (self.reach if nearly else self.width)(move.robot, other.robot)
        return move.lane.encounter(other.lane, distance + move.bulge + other.bulge) is not None

    def goes_first(self, other: Move, move: Move) -> bool:
        """Whether the two moves come too near, at a place where the plan has ``other`` first."""
        if not (move.lane and other.lane):
            return False
        if move.lane.is_far(other.lane, self.reach(move.robot, other.robot)):
            return False
        places = move.lane.encounter(other.lane, self.between(move, other)[0])
        if places is None:
            return False
        return (other.planned_at(places[1]), other.robot) < (move.planned_at(places[0]), move.robot)


def planned_room(move: Move, other: Move, since: int | None = None) -> float:
    """The least distance between two robots on time while both moves last, from a tick on."""
    first, last = max(move.departs, other.departs), min(move.arrives, other.arrives)
    first = first if since is None else max(first, since)
    lane, other_lane = move.lane, other.lane
    if first > last or lane is None or other_lane is None:
        return math.inf

    def apart(t: int) -> tuple[float, float]:
        (x, y), (u, v) = lane.at(move.share_at(t)), other_lane.at(other.share_at(t))
        return (x - u, y - v)

    return Segment(apart(first), apart(last)).distance((0.0, 0.0))
