"""An index of the team's coming moves by place, so that a move is compared only with those near it.

A move is filed under the vertex that it leaves, the zones that it leaves, and the cells of a grid
that its lane comes near (a spatial hash). It stands for the waits and actions that follow it too,
so these cost nothing. Moves are filed as late as possible, and dropped when they are found to be
over.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.tracks import Track
from lomp_planner.mission.model import Zone

# A robot that is seen further than this from its place on its lane is taken to be near everyone.
_ASTRAY_METRES = 0.2
# The longest lane is at most this many cells long.
_MOST_CELLS = 4


@dataclass(frozen=True, slots=True)
class _Footprint:
    """A lane's ``box`` (left, bottom, right, top), the ``cells`` under it, and its ``zones``."""

    box: tuple[float, float, float, float]
    cells: tuple[tuple[int, int], ...]
    zones: frozenset[int]


_NOWHERE = _Footprint((0.0, 0.0, 0.0, 0.0), (), frozenset())


@dataclass(slots=True, eq=False)
class _Entry:
    """The robot of ``track`` is on ``move``, or at its end, until its move number ``until``."""

    move: Move
    until: float
    track: Track
    box: tuple[float, float, float, float]


class Neighbours:
    """Answers for the robots of ``tracks``. Lanes are near if they are within ``reach`` metres."""

    def __init__(
        self, itinerary: Itinerary, tracks: Mapping[str, Track], zones: Sequence[Zone], reach: float
    ) -> None:
        self._courses, self._avoids = itinerary.courses, itinerary.avoid_collisions
        self._tracks, self._zones = tracks, zones
        self._rank = {robot: rank for rank, robot in enumerate(tracks)}
        self._padding = (reach + _ASTRAY_METRES) / 2 if reach and self._avoids else 0.0
        longest = self._padding and max(course.longest_lane for course in self._courses.values())
        self._cell = max(4 * self._padding, longest / _MOST_CELLS)
        self._footprints: dict[tuple[str, str, str], _Footprint] = {}
        self._filed: dict[Hashable, list[_Entry]] = defaultdict(list)
        self._unfiled: list[tuple[int, str, Move]] = []
        self._astray: set[str] = set()
        for track in tracks.values():
            self._file(track.drives[0].move)
        self._file_until(max(track.drives[-1].move.departs for track in tracks.values()) + 1)

    def look(self, moved: Iterable[str]) -> None:
        """Take note that these robots may have moved."""
        for robot in moved:
            if _is_astray(self._tracks[robot]):
                self._astray.add(robot)
            else:
                self._astray.discard(robot)

    def moves_near(self, move: Move) -> list[Move]:
        """The others' uncounted drives that begin before ``move`` ends and may meet it."""
        self._file_until(move.arrives)
        entries = self._near(move) | self._under((move.source, move.target), move.robot)
        return [other for other in self._uncounted(entries) if other.departs < move.arrives]

    def moves_out_of_zones(self, move: Move) -> list[Move]:
        """The others' drives out of a zone that ``move`` enters, if they end before it begins."""
        zones, course = self._footprint(move).zones, self._courses[move.robot]
        if zones and move.sequence - 1 > course.first:
            zones -= self._footprint(course.move(move.sequence - 1)).zones
        self._file_until(move.arrives)
        leaving = self._uncounted(self._under(zones, move.robot))
        return [other for other in leaving if other.arrives <= move.departs]

    def robots_near(self, move: Move) -> list[str]:
        """The other robots that may have been given floor near the lane of ``move``."""
        robots = {entry.move.robot for entry in self._near(move)}.union(self._astray)
        return sorted(robots - {move.robot}, key=self._rank.__getitem__)

    def _near(self, move: Move) -> set[_Entry]:
        footprint = self._footprint(move)
        left, bottom, right, top = footprint.box
        return {
            entry
            for entry in self._under(footprint.cells, move.robot)
            if (box := entry.box)[0] < right and left < box[2] and box[1] < top and bottom < box[3]
        }

    def _under(self, keys: Iterable[Hashable], robot: str) -> set[_Entry]:
        """The entries of robots other than ``robot``."""
        found = set()
        for key in keys:
            entries = self._filed[key]
            for entry in entries[:]:
                if entry.track.drives[0].move.sequence >= entry.until:
                    entries.remove(entry)
                elif entry.move.robot != robot:
                    found.add(entry)
        return found

    def _uncounted(self, entries: set[_Entry]) -> list[Move]:
        moves = [
            entry.move
            for entry in entries
            if entry.move.sequence >= entry.track.drives[0].move.sequence and not entry.move.is_wait
        ]
        return sorted(moves, key=lambda move: (self._rank[move.robot], move.sequence))

    def _file_until(self, t: int) -> None:
        while self._unfiled and self._unfiled[0][0] < t:
            self._file(heapq.heappop(self._unfiled)[2])

    def _file(self, move: Move) -> None:
        course, footprint = self._courses[move.robot], self._footprint(move)
        until = course.next_drive(move.sequence + 1)
        if until < math.inf:
            following = course.move(int(until))
            heapq.heappush(self._unfiled, (following.departs, move.robot, following))
        keys: list[Hashable] = [move.source, *footprint.cells] if self._avoids else []
        if footprint.zones:
            keys += footprint.zones - self._footprint(course.move(move.sequence + 1)).zones
        entry = _Entry(move, until, self._tracks[move.robot], footprint.box)
        for key in keys:
            self._filed[key].append(entry)

    def _footprint(self, move: Move) -> _Footprint:
        if not self._padding and not self._zones:
            return _NOWHERE
        key = (move.robot, move.source, move.target)
        if key not in self._footprints:
            positions, pad = self._courses[move.robot].positions, self._padding + move.bulge
            ends = [positions[vertex] for vertex in key[1:] if vertex in positions]
            box, cells = _NOWHERE.box, []
            if ends and self._padding:
                xs, ys = zip(*ends, strict=True)
                box = (min(xs) - pad, min(ys) - pad, max(xs) + pad, max(ys) + pad)
                left, bottom, right, top = (int(side // self._cell) for side in box)
                cells = list(itertools.product(range(left, right + 1), range(bottom, top + 1)))
            zones = (n for n, zone in enumerate(self._zones) if zone.covers(*key[1:]))
            self._footprints[key] = _Footprint(box, tuple(cells), frozenset(zones))
        return self._footprints[key]


def _is_astray(track: Track) -> bool:
    drive = track.active
    if not (track.position and drive.move.lane):
        return False
    return math.dist(track.position, drive.move.lane.at(drive.progress)) > _ASTRAY_METRES
