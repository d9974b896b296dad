"""The floor that each robot has been given, and how far along it is. Metres and seconds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Move
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position

# Points keep this many ticks of travel from a vertex or a robot ahead. A plan leaves a whole tick
# between two robots, so neither is held while both are on time.
MARGIN_TICKS = 0.25
# A robot has moved once it is this far from where it stood. Less may be noise in its pose.
_STIR_METRES = 0.05


@dataclass
class Drive:
    """A move under way. ``progress`` and ``limit`` are shares of it. Only `give_back` lowers one.

    The robot is known to have got to ``progress`` and may go as far as ``limit``. ``blocker`` is
    the robot that it may go no further for. Up to ``squeezed_until`` it makes do with less room,
    by that many ``squeezes``.
    """

    move: Move
    limit: float = 0.0
    progress: float = 0.0
    reached_at: float = -math.inf
    blocker: str | None = None
    squeezed_until: float = 0.0
    squeezes: int = 0

    @property
    def is_held(self) -> bool:
        """Whether the robot stands at a hold point."""
        return self.limit <= self.progress < 1


@dataclass
class Track:
    """One robot's ``drives``: that to its next arrival to count, then any released ahead.

    The first began at ``began_at``. If odometry cannot tell its end, it is over at ``ends_at``,
    unless the robot is to say so itself. The robot last moved, or had no floor to move on, at
    ``moved_at``. ``failure`` is its own word for why it has given up.
    """

    drives: list[Drive]
    began_at: float
    moved_at: float
    ends_at: float | None = None
    position: Position | None = None
    stood_at: Position | None = None
    failure: str = ""

    @property
    def active(self) -> Drive:
        """The drive that the robot is on."""
        for drive in self.drives[:0:-1]:
            if drive.progress:
                return drive
        return self.drives[0]

    @property
    def last(self) -> Drive:
        """The drive on which the robot has to stop."""
        for drive in self.drives[:0:-1]:
            if drive.limit:
                return drive
        return self.drives[0]

    @property
    def is_busy(self) -> bool:
        """Whether the robot has floor left to drive on, or work to finish."""
        last = self.last
        return last.progress < last.limit

    def remaining(self) -> list[Drive]:
        """The drives from the `active` one to the `last`."""
        first, last = self.active.move.sequence, self.last.move.sequence
        return [drive for drive in self.drives if first <= drive.move.sequence <= last]

    def floor(self) -> Iterator[tuple[Move, Segment]]:
        """The lines that the robot's centre may be on, from where it was last seen."""
        for index, drive in enumerate(self.remaining()):
            if lane := drive.move.lane:
                if not index and self.position:
                    yield drive.move, Segment(self.position, lane.at(drive.progress))
                yield drive.move, lane.part(drive.progress, drive.limit)

    def observe(self, position: Position, now: float, tolerance: float, *, judge: bool) -> None:
        """Note where the robot is. Without ``judge``, only `report` can end a move."""
        came_from, self.position = self.position or position, position
        if self.stood_at is None:
            self.stood_at = position
        elif math.dist(self.stood_at, position) > _STIR_METRES:
            self.stood_at, self.moved_at, self.failure = position, now, ""
        for index, drive in enumerate(self.drives):
            lane = drive.move.lane
            if drive.progress == 1:
                continue
            if lane is None or drive.move.is_unseen:
                return
            progress = 1 - math.dist(position, lane.end) / lane.length if lane.length else 0.0
            is_there = math.dist(position, lane.at(drive.limit)) <= tolerance
            if is_there or self._has_passed(index, Segment(came_from, position), tolerance):
                progress = drive.limit
            if judge or progress < 1:
                self._note(drive, progress, now)
            if drive.progress < 1:
                return

    def report(self, sequence: int, progress: float, now: float) -> None:
        """Take the robot's word for ``progress`` on a move, and so for all before it."""
        index = sequence - self.drives[0].move.sequence
        if not 0 <= index < len(self.drives) or (index and not self.drives[index].limit):
            return
        drive = self.drives[index]
        if drive.move.action and progress < 1:
            self.ends_at = None
        for earlier in self.drives[:index]:
            self._note(earlier, 1.0, now)
        if self._note(drive, progress, now):
            self.moved_at, self.failure = now, ""

    def give_back(self, metres: float, spare: float) -> None:
        """Keep only the lane that the robot is on, and only ``metres`` more of that.

        It keeps all of the lane if less than ``spare`` metres would be left.
        """
        drive = next((d for d in self.remaining() if d.progress < d.limit), self.last)
        del self.drives[self.drives.index(drive) + 1 :]
        move, lane = drive.move, drive.move.lane
        if lane and lane.length:
            share = drive.progress + metres / lane.length
            if (1 - share) * lane.length >= spare and (1 - share) * move.ticks >= MARGIN_TICKS:
                drive.limit = min(drive.limit, share)

    def end_timed(self, now: float) -> None:
        """End a move that lasts as long as planned, if that time is over."""
        if self.ends_at is not None and now >= self.ends_at:
            self._note(self.drives[0], 1.0, self.ends_at)

    def delay(self, seconds: float) -> None:
        """Move every time on by ``seconds``, or back."""
        self.began_at += seconds
        self.moved_at += seconds
        self.ends_at = None if self.ends_at is None else self.ends_at + seconds
        for drive in self.drives:
            drive.reached_at += seconds

    def _note(self, drive: Drive, progress: float, now: float) -> bool:
        if not min(progress, drive.limit) > drive.progress or math.isnan(progress):
            return False
        drive.progress = min(progress, drive.limit)
        if drive.progress == 1:
            drive.reached_at = now
        if drive.progress == drive.limit:
            self.failure = ""
        return True

    def _has_passed(self, index: int, way: Segment, tolerance: float) -> bool:
        """Whether a robot that came along ``way`` has driven through the end of a drive."""
        lane = self.drives[index].move.lane
        later = [d.move.lane.part(0, d.limit) for d in self.drives[index + 1 :] if d.move.lane]
        if lane is None or not later or not self.drives[index + 1].limit:
            return False
        off_lane = lane.distance(way.end)
        is_on_a_later_lane = any(part.distance(way.end) < off_lane for part in later)
        return way.distance(lane.end) <= tolerance or (off_lane > tolerance and is_on_a_later_lane)
