"""How far along its lane each robot may go, so that no two meet however late they are.

Wherever two moves come together, the robot that the plan has there first goes first. The other
leaves on time and is held short. Every rule makes a robot wait for something that the plan has
earlier, so no circle of waiting robots can form. See docs/design/guarantees.md.

Where either of two moves is whole there is no hold point: the later one does not begin until the
earlier one is over.
"""

from __future__ import annotations

import graphlib
import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.tracks import MARGIN_TICKS, Drive, Track
from lomp_planner.execution.traffic.neighbours import Neighbours
from lomp_planner.execution.traffic.spacing import MOST_SQUEEZES, Spacing
from lomp_planner.geometry.segments import Segment


@dataclass(frozen=True, slots=True)
class Squeeze:
    """``robot`` had to make do with less than the clearance, on its way to ``vertex``."""

    robot: str
    vertex: str
    clearance: float
    got_through: bool

    def __str__(self) -> str:
        outcome = "it was let through" if self.got_through else "it cannot get through even"
        return (
            f"the plan leaves {self.robot} too little room on its way to {self.vertex}: "
            f"{outcome} with a clearance of {self.clearance:.2g} m"
        )


@dataclass(frozen=True)
class _Priorities:
    """The moves of others that go before ``move``: on the floor, and out of a zone.

    Those of ``in_whole`` must be over before it begins, or else not have been released.
    """

    move: Move
    on_floor: list[Move]
    out_of_zone: list[Move]
    in_whole: list[Move]


class Traffic:
    """Raises the limit of the newest drive of each of ``tracks``, which the caller renews."""

    def __init__(self, itinerary: Itinerary, tracks: Mapping[str, Track], spacing: Spacing) -> None:
        self._avoids = itinerary.avoid_collisions
        self._zones = [zone for zone in itinerary.zones if zone.capacity < len(tracks)]
        self._tracks = tracks
        self._spacing = spacing
        self._priorities: dict[str, _Priorities] = {}
        self._floors: dict[str, list[tuple[Move, Segment]]] = {}
        widest = max(tracks, key=spacing.radii.__getitem__)
        reach = spacing.reach(widest, widest)
        self._has_width = reach > 0
        self._neighbours = Neighbours(itinerary, tracks, self._zones, reach)

    def look(self, moved: Iterable[str]) -> None:
        """Take note that some robots may have moved. Call it before each round of `release`."""
        self._floors.clear()
        if self._has_width:
            self._neighbours.look(moved)

    def release(self, drive: Drive, most: float = 1.0) -> bool:
        """Let the robot go as far as is safe now, up to ``most``. True if its limit rose."""
        limit, blocker = self._safe_limit(drive, 0)
        if limit < drive.squeezed_until:
            squeezed = min(self._safe_limit(drive, drive.squeezes)[0], drive.squeezed_until)
            limit = max(limit, squeezed)
        drive.blocker = blocker if limit < most and drive.limit < most else None
        # A hold point far ahead of its robot moves in large steps, to spare Nav2 a flood of goals.
        least = 0.0 if limit >= most else (drive.limit - drive.progress) / 2
        if min(limit, most) - drive.limit <= least:
            return False
        drive.limit = min(limit, most)
        self._floors.pop(drive.move.robot, None)
        return True

    def squeeze(self, jammed: Collection[str], most: Mapping[str, float]) -> Squeeze | None:
        """End a jam: the robot furthest behind the plan gets the most room that lets it on.

        That takes it no further than the plan has it when the first of them arrives, which leaves
        the others their share of the room. With no clearance at all it can always go on, because
        all that the other rules would have it wait for is planned earlier. Returns None where two
        bodies only gave up their margin.
        """
        held = [drive for robot in jammed if (drive := self._tracks[robot].drives[0]).is_held]
        drive = min(
            held, key=lambda drive: (drive.move.planned_at(drive.progress), drive.move.robot)
        )
        move, other = drive.move, drive.blocker or drive.move.robot
        drive.squeezed_until = move.share_at(min(drive.move.arrives for drive in held))
        for squeezes in range(1, MOST_SQUEEZES + 1):
            drive.squeezes = squeezes
            if got_through := self.release(drive, most.get(move.robot, 1.0)):
                break
        else:
            drive.squeezed_until = 0.0
        clearance = self._spacing.squeezed(move.robot, other, drive.squeezes)
        if got_through and 0 < self._spacing.width(move.robot, other) <= clearance:
            return None
        return Squeeze(move.robot, move.target, clearance, got_through)

    def _safe_limit(self, drive: Drive, squeezes: int) -> tuple[float, str | None]:
        """How far the robot may go, and who stops it there."""
        move, priorities = drive.move, self._priorities_over(drive.move)
        for other in priorities.out_of_zone:
            if other.sequence >= self._tracks[other.robot].drives[0].move.sequence:
                return 0.0, other.robot
        if move.is_wait or not self._avoids:
            return 1.0, None
        for other, progress in self._unfinished(priorities.in_whole):
            if progress < 1 and (other.arrives <= move.departs or self._is_released(other)):
                return 0.0, other.robot
        if move.is_whole:
            return 1.0, None
        ahead = list(self._unfinished(priorities.on_floor))
        limit, blocker = 1.0, None
        for other, progress in ahead:
            if (free := _point_limit(move, other, progress)) < limit:
                limit, blocker = free, other.robot
        if move.lane is None or limit <= drive.limit or not self._has_width:
            return limit, blocker
        for other, obstacle in self._obstacles(move, ahead):
            if move.lane.is_far(obstacle, self._spacing.reach(move.robot, other.robot)):
                continue
            distance, least_step = self._spacing.between(move, other, squeezes)
            free = move.lane.free_until(drive.limit, obstacle, distance)
            if free < 1 and (free - drive.limit) * move.lane.length < least_step:
                return drive.limit, other.robot
            if free < limit:
                limit, blocker = free, other.robot
        return limit, blocker

    def _obstacles(
        self, move: Move, ahead: list[tuple[Move, float]]
    ) -> Iterator[tuple[Move, Segment]]:
        """The floor that robots with priority have yet to cross, and that others were given."""
        for other, progress in ahead:
            if other.lane is not None:
                yield other, other.lane.part(progress, 1.0)
        for robot in self._neighbours.robots_near(move):
            if robot not in self._floors:
                floor = self._tracks[robot].floor()
                self._floors[robot] = [part for part in floor if not part[0].is_whole]
            yield from self._floors[robot]

    def _unfinished(self, moves: list[Move]) -> Iterator[tuple[Move, float]]:
        """Those of ``moves`` that their robots have not left behind, each with its progress."""
        for move in moves:
            active = self._tracks[move.robot].active
            if move.sequence >= active.move.sequence:
                yield move, active.progress if move.sequence == active.move.sequence else 0.0

    def _is_released(self, move: Move) -> bool:
        last = self._tracks[move.robot].last
        return last.limit > 0 and move.sequence <= last.move.sequence

    def _priorities_over(self, move: Move) -> _Priorities:
        """Waits need no priority, as the move that ends one starts at the same place."""
        known = self._priorities.get(move.robot)
        if known is None or known.move is not move:
            near = self._neighbours.moves_near(move) if self._avoids and not move.is_wait else []
            on_floor, in_whole = [], []
            for other in near:
                if move.is_whole or other.is_whole:
                    # Moves that the plan has at one time touch only as it takes over from another.
                    if self._spacing.touch(move, other, nearly=other.arrives <= move.departs):
                        in_whole.append(other)
                elif self._goes_first(other, move):
                    on_floor.append(other)
            out_of_zone = self._neighbours.moves_out_of_zones(move) if self._zones else []
            known = _Priorities(move, on_floor, out_of_zone, in_whole)
            self._priorities[move.robot] = known
        return known

    def _goes_first(self, other: Move, move: Move) -> bool:
        if other.source == move.target or _leads(other, move):
            return True
        return self._spacing.goes_first(other, move)


def _leads(other: Move, move: Move) -> bool:
    """Whether ``other`` is in front of ``move`` in one lane."""
    return (
        (other.source, other.target) == (move.source, move.target)
        and other.departs < move.departs
        and other.arrives < move.arrives
    )


def _point_limit(move: Move, other: Move, progress: float) -> float:
    """How far a point may go on ``move`` while ``other``, with priority, is at ``progress``."""
    margin = MARGIN_TICKS / other.ticks
    if other.source == move.target and progress < margin:
        return 1 - MARGIN_TICKS / move.ticks
    if _leads(other, move):
        return (math.floor(progress / margin) - 1) * margin
    return 1.0


def in_a_circle(waits_for: Mapping[Hashable, Collection[Hashable]]) -> set[Hashable]:
    """Those that wait for each other, given whom each of them waits for."""
    try:
        graphlib.TopologicalSorter(waits_for).prepare()
    except graphlib.CycleError:
        left = set(waits_for)
    else:
        return set()
    while True:
        awaited = {other for robot in left for other in waits_for[robot]}
        kept = {robot for robot in left & awaited if not left.isdisjoint(waits_for[robot])}
        if kept == left:
            return left
        left = kept
