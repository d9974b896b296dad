"""A tree of coordinate frames, as TF publishes one, and where a frame is on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lomp_planner.geometry.motion import Pose

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


@dataclass(frozen=True, slots=True)
class Link:
    """A frame's place in its ``parent`` at ``time``, which is None if it never moves."""

    parent: str
    translation: Vector
    rotation: Quaternion
    time: float | None = None


class FrameTree:
    """The newest link of each frame. Nothing is interpolated.

    That suits a robot's pose: its odometry moves quickly and is the newest link, and the correction
    that localisation puts above it moves slowly.
    """

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def add(self, frame: str, link: Link) -> None:
        """Replace the link of ``frame``, unless this one is no transform."""
        if all(map(math.isfinite, link.translation)) and 0 < math.hypot(*link.rotation) < math.inf:
            self._links[frame.lstrip("/")] = link

    def chain(self, frame: str, root: str) -> list[Link]:
        """The links from ``frame`` up to ``root``. Empty if they are not joined."""
        chain: list[Link] = []
        while frame != root:
            if frame not in self._links or len(chain) > len(self._links):
                return []
            chain.append(self._links[frame])
            frame = chain[-1].parent.lstrip("/")
        return chain


def pose_of(chain: list[Link]) -> Pose:
    """The first frame of ``chain`` in its root, seen from above."""
    place: Vector = (0.0, 0.0, 0.0)
    forward: Vector = (1.0, 0.0, 0.0)
    for link in chain:
        (x, y, z), (dx, dy, dz) = _rotated(place, link.rotation), link.translation
        place, forward = (x + dx, y + dy, z + dz), _rotated(forward, link.rotation)
    return Pose(place[0], place[1], math.atan2(forward[1], forward[0]))


def _rotated(vector: Vector, rotation: Quaternion) -> Vector:
    norm = math.hypot(*rotation)
    x, y, z, w = (part / norm for part in rotation)
    once = _cross((x, y, z), vector)
    twice = _cross((x, y, z), once)
    a, b, c = (v + 2 * (w * o + t) for v, o, t in zip(vector, once, twice, strict=True))
    return (a, b, c)


def _cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
