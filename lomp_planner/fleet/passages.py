"""Which doors and lifts each robot holds. Times are the site's seconds.

A robot holds those of every move that is released to it and unfinished, and the lift that it stands
in. That follows from its track, so nothing is saved. It also holds those of the move that it is
waiting to begin, for as long as the executor keeps asking.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from lomp_planner.drivers.protocol import Facilities, Passage
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.tracks import Track
from lomp_planner.mission.model import Mission

# The executor looks at a robot that has floor left only now and then.
_PATIENCE_SECONDS = 1.0


class Passages:
    """Keeps robots from a door or a lift until ``facilities`` grant it."""

    def __init__(self, mission: Mission, facilities: Facilities) -> None:
        self._facilities = facilities
        self._doors: dict[tuple[str, str], list[str]] = defaultdict(list)
        for door in mission.doors:
            for lane in door.lanes:
                self._doors[lane].append(door.name)
        self._cabins = {
            vertex: (lift, level)
            for lift, levels in mission.lifts.items()
            for vertex, level in levels.items()
        }
        self._tracks: Mapping[str, Track] = {}
        self._held: dict[tuple[str, str, str], Passage] = {}
        self._wanted: dict[str, tuple[Move, float]] = {}
        self._refused: dict[str, Passage] = {}
        self._last_step = self._this_step = -math.inf

    def may_set_out(self, move: Move, now: float) -> bool:
        """Ask for what ``move`` needs, which the traffic rules allow. True once it is granted.

        A ride begins as soon as the robot is inside. The way out then waits for the lift.
        """
        robot, needs = move.robot, self._needs(move.robot, move.source, move.target)
        if not needs:
            return True
        is_ride = self._is_ride(move)
        if is_ride and not self._is_next(move):
            return False
        self._wanted[robot] = move, now
        refused = [passage for passage in needs if not self._ask(passage, now)]
        if refused and not is_ride:
            self._refused[robot] = refused[0]
            return False
        self._refused.pop(robot, None)
        return True

    def update(self, tracks: Mapping[str, Track], now: float) -> None:
        """Keep what the robots of ``tracks`` are in or wait for, and release all else."""
        if not self._doors and not self._cabins:
            return
        self._tracks = tracks
        if now != self._this_step:
            self._last_step, self._this_step = self._this_step, now
        for robot, (_, asked_at) in list(self._wanted.items()):
            if robot not in tracks or asked_at < self._last_step - _PATIENCE_SECONDS:
                del self._wanted[robot]
                self._refused.pop(robot, None)
        needed = {
            passage.session: passage
            for robot, track in tracks.items()
            for source, target in self._steps(robot, track)
            for passage in self._needs(robot, source, target)
        }
        for session in [session for session in self._held if session not in needed]:
            self._facilities.release(self._held.pop(session))
        for passage in needed.values():
            self._ask(passage, now)
        self._facilities.flush(now)

    def awaited(self, robot: str) -> str:
        """What the robot was last refused, such as "the door d1", if it still wants that."""
        passage = self._refused.get(robot)
        return f"the {passage.kind} {passage.name}" if passage else ""

    def _ask(self, passage: Passage, now: float) -> bool:
        self._held[passage.session] = passage
        return self._facilities.ask(passage, now)

    def _needs(self, robot: str, source: str, target: str) -> list[Passage]:
        """A ride needs its lift on the level where it ends."""
        lifts = dict(self._cabins[end] for end in (source, target) if end in self._cabins)
        return [
            *(Passage("door", door, robot) for door in self._doors.get((source, target), ())),
            *(Passage("lift", lift, robot, level) for lift, level in lifts.items()),
        ]

    def _is_ride(self, move: Move) -> bool:
        start, end = self._cabins.get(move.source), self._cabins.get(move.target)
        return bool(start and end and start[0] == end[0] and start != end)

    def _is_next(self, move: Move) -> bool:
        """Whether the robot has done all that comes before ``move``."""
        track = self._tracks.get(move.robot)
        return track is not None and all(
            drive.progress == 1 for drive in track.drives if drive.move.sequence < move.sequence
        )

    def _steps(self, robot: str, track: Track) -> Iterator[tuple[str, str]]:
        """Where the robot stands, and then the lanes that it may take or waits to take."""
        wanted = self._wanted[robot][0] if robot in self._wanted else None
        ahead = [drive for drive in track.drives if drive.progress < 1]
        vertex = ahead[0].move.source if ahead else track.drives[-1].move.target
        yield vertex, vertex
        for drive in ahead:
            if drive.limit or (wanted and _lane(drive.move) == _lane(wanted)):
                yield _lane(drive.move)


def _lane(move: Move) -> tuple[str, str]:
    return move.source, move.target
