"""Straight stretches of floor, and how near they come to each other. Lengths are metres."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lomp_planner.mission.model import Position

_NOISE = 1e-6


@dataclass(frozen=True, slots=True)
class Segment:
    """A place on a segment is its share of the way: 0 at ``start`` and 1 at ``end``."""

    start: Position
    end: Position

    @property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    def at(self, share: float) -> Position:
        if share == 1:
            return self.end
        (x, y), (u, v) = self.start, self.end
        return (x + share * (u - x), y + share * (v - y))

    def part(self, first: float, last: float) -> Segment:
        return Segment(self.at(first), self.at(last))

    def nearest(self, point: Position) -> float:
        """The place that is nearest to ``point``."""
        (x, y), (u, v) = self.start, self.end
        dx, dy, px, py = u - x, v - y, point[0] - x, point[1] - y
        square = dx * dx + dy * dy
        return min(max((px * dx + py * dy) / square, 0.0), 1.0) if square else 0.0

    def distance(self, point: Position) -> float:
        return math.dist(point, self.at(self.nearest(point)))

    def is_far(self, other: Segment, distance: float) -> bool:
        """A quick test: if it is true, the segments are at least ``distance`` apart."""
        (ax, ay), (bx, by), (cx, cy), (dx, dy) = self.start, self.end, other.start, other.end
        ax, bx = (ax, bx) if ax < bx else (bx, ax)
        ay, by = (ay, by) if ay < by else (by, ay)
        cx, dx = (cx, dx) if cx < dx else (dx, cx)
        cy, dy = (cy, dy) if cy < dy else (dy, cy)
        return max(ax - dx, cx - bx, ay - dy, cy - by) >= distance

    def encounter(self, other: Segment, distance: float) -> tuple[float, float] | None:
        """The two places where the segments are nearest, if they come within ``distance``."""
        if self.is_far(other, distance):
            return None
        pairs = [
            *self._crossings(other),
            *((end, other.nearest(self.at(end))) for end in (0.0, 1.0)),
            *((self.nearest(other.at(end)), end) for end in (0.0, 1.0)),
        ]
        gap, places = min((math.dist(self.at(a), other.at(b)), (a, b)) for a, b in pairs)
        return places if gap < distance - _NOISE else None

    def free_until(self, first: float, obstacle: Segment, distance: float) -> float:
        """How far a robot can go from place ``first`` and keep ``distance`` from ``obstacle``.

        A robot that is too near already may go on if that takes it no nearer. The distance to a
        segment is convex along a line, so it falls until the nearest place and rises from there.
        """
        rest = self.part(first, 1.0)
        places = rest.encounter(obstacle, distance)
        if places is None:
            return 1.0
        now = obstacle.distance(rest.start)
        if now <= obstacle.distance(rest.at(places[0])) + _NOISE:
            return 1.0
        if now <= distance:
            return first
        free = min(rest._entries(obstacle, distance), default=0.0)
        return first + max(free - _NOISE**2, 0.0) * (1 - first)

    def _entries(self, obstacle: Segment, distance: float) -> Iterator[float]:
        """Where this line gets within ``distance`` of an end of ``obstacle``, or of its side."""
        way = _minus(self.end, self.start)
        for end in (obstacle.start, obstacle.end):
            offset = _minus(end, self.start)
            ahead, aside = _dot(offset, way) / self.length, _cross(way, offset) / self.length
            if ahead > 0 and abs(aside) < distance:
                yield (ahead - math.sqrt(distance**2 - aside**2)) / self.length
        if length := obstacle.length:
            along = _minus(obstacle.end, obstacle.start)
            aside = _cross(along, _minus(self.start, obstacle.start)) / length
            drift = _cross(along, way) / length
            if abs(aside) >= distance and aside * drift < 0:
                place = (abs(aside) - distance) / abs(drift)
                if 0 <= _dot(_minus(self.at(place), obstacle.start), along) <= length**2:
                    yield place

    def _crossings(self, other: Segment) -> list[tuple[float, float]]:
        mine, theirs = _minus(self.end, self.start), _minus(other.end, other.start)
        offset, area = _minus(other.start, self.start), _cross(mine, theirs)
        if not area:
            return []
        places = (_cross(offset, theirs) / area, _cross(offset, mine) / area)
        return [places] if min(places) >= 0 and max(places) <= 1 else []


def _minus(a: Position, b: Position) -> Position:
    return (a[0] - b[0], a[1] - b[1])


def _dot(a: Position, b: Position) -> float:
    return a[0] * b[0] + a[1] * b[1]


def _cross(a: Position, b: Position) -> float:
    return a[0] * b[1] - a[1] * b[0]
