"""The floor that each robot has been given, and how far along it is. Metres and seconds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from lomp_planner.execution.arrivals import Motion, Sites
from lomp_planner.execution.itinerary import Move
from lomp_planner.geometry.motion import Pose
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
    by that many ``squeezes``. It ``is_missed`` if the robot was seen to drive past its end too far
    off, and has to come back.
    """

    move: Move
    limit: float = 0.0
    progress: float = 0.0
    reached_at: float = -math.inf
    blocker: str | None = None
    squeezed_until: float = 0.0
    squeezes: int = 0
    is_missed: bool = False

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
    motion: Motion = field(default_factory=Motion)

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

    def observe(
        self, pose: Pose, now: float, tolerance: float, sites: Sites | None, *, judge: bool
    ) -> bool:
        """Note where the robot is. Without ``judge``, only `report` can end a move.

        Returns whether it has just missed one of its ``sites``.
        """
        position = pose.position
        way, self.position = Segment(self.position or position, position), position
        self._note_motion(pose, now)
        for index, drive in enumerate(self.drives):
            move, lane = drive.move, drive.move.lane
            if drive.progress == 1:
                continue
            if lane is None or move.is_unseen:
                break
            reach, is_site = tolerance, False
            if sites and judge and drive.limit == 1 and not move.is_wait:
                reach, is_site = sites.tolerance(move.target, tolerance), move.target in sites
            onward = self._floor_after(index)
            progress = 1 - math.dist(position, lane.end) / lane.length if lane.length else 0.0
            is_there = math.dist(position, lane.at(drive.limit)) <= reach
            if is_there or (onward and way.distance(lane.end) <= reach):
                progress, drive.is_missed = drive.limit, False
            elif _is_beyond(position, lane, onward, reach) and not (is_site and drive.is_missed):
                # A robot that was out of sight as it passed gets the benefit of the doubt.
                is_seen = way.length <= tolerance and not _is_beyond(way.start, lane, onward, reach)
                drive.is_missed = is_site and is_seen
                if drive.is_missed:
                    return True
                progress = drive.limit
            if judge or progress < 1:
                self._note(drive, progress, now)
            if drive.progress < 1:
                break
        return False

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

        It keeps all of the lane if less than ``spare`` metres would be left. Whole nodes are
        never given back.
        """
        if self.drives[0].move.is_whole:
            return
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
        self.motion.delay(seconds)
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

    def _note_motion(self, pose: Pose, now: float) -> None:
        if self.motion.note(pose, now):
            self.moved_at = now
        if self.stood_at is None:
            self.stood_at = pose.position
        elif math.dist(self.stood_at, pose.position) > _STIR_METRES:
            self.stood_at, self.moved_at, self.failure = pose.position, now, ""
            self.motion.turned = 0.0

    def _floor_after(self, index: int) -> list[Segment]:
        """The floor that is released beyond the end of a drive."""
        later = self.drives[index + 1 :]
        if not later or not later[0].limit:
            return []
        return [drive.move.lane.part(0, drive.limit) for drive in later if drive.move.lane]


def _is_beyond(position: Position, lane: Segment, onward: list[Segment], reach: float) -> bool:
    """Whether a robot has left ``lane`` for one of those ``onward``."""
    off_lane = lane.distance(position)
    return off_lane > reach and any(part.distance(position) < off_lane for part in onward)
