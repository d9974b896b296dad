"""Giving robots floor: on the move under way, and in loose order on those after it.

A vehicle that takes whole nodes gets all of a move or none, and its legs as far ahead as the way is
clear. In VDA 5050 these are its base.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.precedence import Event, Precedence
from lomp_planner.execution.timetable import Timetable
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.execution.traffic.hold_points import Squeeze, Traffic, in_a_circle
from lomp_planner.execution.traffic.spacing import Spacing

# A robot counts as on its hold point while it may still be rolling. So a jam has to last.
_JAM_SECONDS = 0.5
# Legs are released until they last this long, which is time enough to brake and to hear of more.
# Each is floor that a robot blocks if it fails, so there are few.
_AHEAD_SECONDS = 3.0
_FEWEST_LEGS = 3
_MOST_LEGS = 12
# A robot may drive through a vertex whose time is no further off than it takes to brake for it.
_BRAKING_SECONDS = 2.0
# Judging a move against all others is most of the executor's work, and this seldom is often enough.
_LOOK_SECONDS = 0.5
# The search for a jam goes through the whole team. Each look at one robot pays for this many.
_ROBOTS_PER_LOOK = 8

Halt = tuple[int, float]
"""The arrival of a robot that may not count, and the share of the move to it that it may drive."""


class Releaser:
    """Raises the limits of ``tracks``. Without ``spacing``, robots take no notice of each other.

    With ``tolerance`` above zero the robots are real: they take time to come to rest, and are
    released ahead where ``precedence`` allows it. No robot gets floor beyond its ``halts`` or the
    itinerary's horizon. One that is ``silent`` gets none at all.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        tracks: Mapping[str, Track],
        precedence: Precedence,
        timetable: Timetable,
        spacing: Spacing | None,
        tolerance: float,
    ) -> None:
        self.halts: Mapping[str, Halt] = {}
        self.silent: Collection[str] = ()
        self.may_set_out: Callable[[Move], bool] | None = None
        """Has the last word on a drive that the traffic rules would let begin."""
        self.squeeze: Squeeze | None = None
        """The tightest place so far, or the one at which the team is stuck."""
        self.is_stuck = False
        self.looked_at: list[str] = []
        """The robots whose limits or blockers the last `release` may have changed."""
        self._itinerary = itinerary
        self._tracks = tracks
        self._precedence = precedence
        self._timetable = timetable
        self._tolerance = tolerance
        self._jammed_since: float | None = None
        self._last_looks: dict[str, float] = {}
        self._followers: dict[str, set[str]] = defaultdict(set)
        self._looks = 0
        self._traffic = None
        if spacing and (itinerary.avoid_collisions or itinerary.zones):
            self._traffic = Traffic(itinerary, tracks, spacing)

    @property
    def keeps_apart(self) -> bool:
        """Whether floor given to one robot is kept from the others."""
        return self._traffic is not None

    def set_out(self, move: Move) -> Drive:
        """The drive for a move that is about to begin."""
        is_free = self._traffic is None and self._itinerary.horizon is None
        return Drive(move, limit=float(is_free or move.is_wait))

    def is_halted(self, move: Move) -> bool:
        """Whether a halt or the horizon keeps the end of ``move`` from counting."""
        horizon = self._itinerary.horizon
        return self._is_at_halt(move) or (horizon is not None and move.arrives >= horizon)

    def holds_up_others(self, robot: str) -> bool:
        """Whether some hold point is there for ``robot``."""
        return robot in self._followers

    def release(self, now: float, moved: Collection[str]) -> list[str]:
        """Give out all floor that is safe now that some robots have ``moved``. Returns to whom.

        A hold point stays where it is until its robot moves, or the one that it is there for.
        """
        if self._traffic:
            self._traffic.look(moved)
        robots = set(moved).union(*(self._followers.pop(robot, ()) for robot in moved))
        self.looked_at = sorted(robots, key=self._precedence.rank.__getitem__)
        released = []
        for robot in self.looked_at:
            track = self._tracks[robot]
            if robot in self.silent:
                continue
            if track.drives[-1].limit == 1 and not self._goes_ahead(track):
                continue
            while self._is_worth_a_look(robot, now):
                drive = track.drives[-1]
                if drive.limit < 1 and self._raise(drive):
                    released.append(robot)
                if drive.limit < 1 or not (move := self._next_leg(track, now)):
                    break
                track.drives.append(Drive(move))
        self._looks += len(robots)
        if self._looks * _ROBOTS_PER_LOOK >= len(self._tracks):
            self._looks = 0
            if freed := list(self._end_jam(now)):
                released += freed
                self.looked_at += freed
        for robot in self.looked_at:
            if blocker := self._tracks[robot].drives[-1].blocker:
                self._followers[blocker].add(robot)
        return released

    def _is_worth_a_look(self, robot: str, now: float) -> bool:
        """A real robot that is far from the end of its floor is looked at only now and then."""
        track, looked_at = self._tracks[robot], self._last_looks.get(robot, -math.inf)
        if self._tolerance and looked_at < now < looked_at + _LOOK_SECONDS:
            ticks = sum((d.limit - d.progress) * d.move.ticks for d in track.drives)
            if ticks * self._itinerary.tick > _BRAKING_SECONDS + _LOOK_SECONDS:
                return False
        self._last_looks[robot] = now
        return True

    def _is_at_halt(self, move: Move) -> bool:
        return move.robot in self.halts and move.sequence >= self.halts[move.robot][0]

    def _most(self, move: Move) -> float:
        if self._is_at_halt(move):
            return move.released(self.halts[move.robot][1])
        horizon = self._itinerary.horizon
        return 1.0 if horizon is None else move.released(move.share_at(horizon))

    def _raise(self, drive: Drive) -> bool:
        most, before = self._most(drive.move), drive.limit
        if self._traffic:
            self._traffic.release(drive, most)
        else:
            drive.limit = max(before, most)
        if drive.limit and not before and self.may_set_out and not self.may_set_out(drive.move):
            drive.limit = 0.0
        return drive.limit > before

    def _next_leg(self, track: Track, now: float) -> Move | None:
        """The move after the robot's last, if it need not stop in between."""
        last = track.drives[-1].move
        if not self._goes_ahead(track) or not _is_a_drive(last) or self._has_enough(track):
            return None
        if self.is_halted(last) or not self._precedence.is_alone(last):
            return None
        if not self._may_pass(last, now):
            return None
        move = self._itinerary.courses[last.robot].move(last.sequence + 1)
        if not _is_a_drive(move) or (self._tolerance and self._doubles_back(track, move)):
            return None
        return move

    def _goes_ahead(self, track: Track) -> bool:
        """Whether the robot may be given legs beyond its next arrival."""
        is_real = self._tolerance > 0 or track.drives[0].move.is_whole
        return is_real and not self._precedence.in_step

    def _has_enough(self, track: Track) -> bool:
        """Whether it has all the legs that it needs. A vehicle's count from where it is."""
        first, last, legs = track.drives[0].move, track.drives[-1].move, len(track.drives) - 1
        if last.is_whole:
            return last.sequence - track.active.move.sequence >= _MOST_LEGS
        seconds = (last.arrives - first.arrives) * self._itinerary.tick
        return legs >= _MOST_LEGS or (legs >= _FEWEST_LEGS and seconds >= _AHEAD_SECONDS)

    def _may_pass(self, move: Move, now: float) -> bool:
        """Whether it is time to let the robot through the end of ``move``.

        A vehicle stops where it serves a job, and may be early wherever no order minds.
        """
        orders = frozenset(self._precedence.orders(move))
        if move.is_whole and (move.job or not orders):
            return not move.job
        event = Event(move.arrives, (move.robot,), orders)
        if self._timetable.earliest(event) > now + _BRAKING_SECONDS:
            return False
        return not self._itinerary.is_timed(move) or self._timetable.due(move.arrives) <= now

    def _doubles_back(self, track: Track, move: Move) -> bool:
        """Whether a pose on ``move`` could be taken for one on an earlier drive, or the reverse."""
        lanes = [drive.move.lane for drive in track.drives if drive.move.lane]
        return move.lane is None or any(
            (
                lane.nearest(move.lane.end) < 1
                and min(lane.distance(move.lane.end), move.lane.distance(lane.start))
                <= self._tolerance
            )
            or (lane is not lanes[-1] and bool(lane.encounter(move.lane, self._tolerance / 2)))
            for lane in lanes
        )

    def _end_jam(self, now: float) -> Iterator[str]:
        jammed = self._jammed()
        if self._traffic is None or not jammed:
            self._jammed_since, self.is_stuck = None, False
            return
        if self._jammed_since is None or now < self._jammed_since:
            self._jammed_since = now
        if self._tolerance and now - self._jammed_since < _JAM_SECONDS:
            return
        self._jammed_since = None
        most = {robot: self._most(self._tracks[robot].drives[0].move) for robot in jammed}
        squeeze = self._traffic.squeeze(jammed, most)
        self.is_stuck = squeeze is not None and not squeeze.got_through
        worst = self.squeeze.clearance if self.squeeze and self.squeeze.got_through else math.inf
        if squeeze and (self.is_stuck or squeeze.clearance < worst):
            self.squeeze = squeeze
        yield from (robot for robot in jammed if self._tracks[robot].is_busy)

    def _jammed(self) -> set[str]:
        """The robots that stand and wait for each other.

        Where many wait for the same robots, the set of those is one node of the graph.
        """
        drives = {robot: track.drives[0] for robot, track in self._tracks.items()}
        nodes: list[Hashable] = [
            r for r, drive in drives.items() if drive.blocker and drive.is_held
        ]
        if not nodes:
            return set()
        precedence, first = self._precedence, frozenset(self._precedence.first.robots)
        halted = {
            robot
            for robot in self.halts
            if robot in drives and self._is_at_halt(drives[robot].move)
        }
        under_way = frozenset(drives.keys() - halted)
        first_absent = frozenset(robot for robot in first if drives[robot].progress < 1)

        def awaited(robot: str) -> Collection[Hashable]:
            drive = drives[robot]
            if robot in self.silent:
                return []
            if drive.blocker and drive.is_held:
                return [drive.blocker]
            if robot in halted and drive.progress >= drive.limit:
                return [under_way]
            if drive.progress < 1:
                return []
            if precedence.awaited_tick(robot) > precedence.first_tick:
                return [first]
            if precedence.in_step:
                return [first_absent]
            event = precedence.event_of(robot)
            return [*event.after, *(r for r in event.robots if drives[r].progress < 1)]

        waits_for: dict[Hashable, Collection[Hashable]] = {}
        for node in nodes:
            if node not in waits_for:
                waits_for[node] = node if isinstance(node, frozenset) else awaited(str(node))
                nodes += waits_for[node]
        return {robot for robot in in_a_circle(waits_for) if isinstance(robot, str)}


def _is_a_drive(move: Move) -> bool:
    return move.lane is not None and not move.is_wait and not move.is_unseen
