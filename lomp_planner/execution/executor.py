"""When each event of a plan counts, and when each robot may go. Times are seconds.

An event is a set of arrivals that `precedence` ties together. It counts once all of its robots are
there, all events before it have counted, and the `timetable` allows it. Its robots leave then, as
far as `traffic` lets them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Mapping
from dataclasses import replace

from lomp_planner.execution.agenda import Agenda
from lomp_planner.execution.announcer import Announcer
from lomp_planner.execution.arrivals import Sites
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.orders import Counted, Order, Update, Visit
from lomp_planner.execution.precedence import Event, Precedence
from lomp_planner.execution.timetable import APART_SECONDS, Timetable
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.execution.traffic.hold_points import Squeeze
from lomp_planner.execution.traffic.release import Releaser
from lomp_planner.execution.traffic.spacing import Spacing
from lomp_planner.geometry.motion import Pose
from lomp_planner.mission.model import Position

# Times are floats, and a ROS clock's readings are rounded to microseconds.
_INSTANT = 5e-7
# A backlog is worked off in portions, so that the caller can hear a pause or a stop meanwhile.
_EVENTS_AT_ONCE = 100
# Where the plan has room, bodies keep this far apart, for the error of a follower's path.
_MARGIN_METRES = 0.1
# Work waits this long at most for its robot to stand, as a noisy pose never does.
_SETTLING_SECONDS = 5.0


class Executor:
    """Runs one plan. Tell it where the robots are, call `advance`, and pass on what that returns.

    ``start`` is the time at which the plan begins, or a checkpoint. ``clearance`` is the distance
    to keep between robots' centres. Where the plan has no room for it, it shrinks as far as
    ``min_clearance``, and ``squeeze`` tells of the worst such place. A robot within ``tolerance``
    of a point has reached it. ``reporters`` say when an action or a ride in a lift is over.
    Without ``feedback`` every robot is taken to be on time. ``loose`` needs a plan that has orders.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        start: float | Checkpoint,
        *,
        clearance: float = 0.0,
        min_clearance: float = 0.0,
        tolerance: float = 0.0,
        feedback: bool = True,
        loose: bool = False,
        reporters: Container[str] = (),
    ) -> None:
        self.itinerary = itinerary
        self.feedback = feedback
        self.is_loose = loose and feedback and bool(itinerary.orders)
        self._tolerance = tolerance
        self._reporters = reporters
        self._state = start if isinstance(start, Checkpoint) else _opening(itinerary, start)
        self.tracks = {robot: self._restored(robot) for robot in itinerary.courses}
        radii = {robot: course.radius for robot, course in itinerary.courses.items()}
        self.spacing = Spacing(radii, clearance, min_clearance, min(tolerance, _MARGIN_METRES))
        self._assemble()
        for robot, track in self.tracks.items():
            drive = track.drives[0]
            drive.limit = max(drive.limit, self.releaser.set_out(drive.move).limit)
            if not isinstance(start, Checkpoint):
                self._begin(robot, self.timetable.due(drive.move.departs))
        if not isinstance(start, Checkpoint) and not itinerary.begins:
            visits = tuple(self._visit(robot, 0) for robot in itinerary.courses)
            event = self._scored(0, 0, start, visits, None)
            self._state = replace(self._state, recent=(event,))
        self._unannounced = list(self._state.recent)

    def extend(self, itinerary: Itinerary) -> None:
        """Go on with a later horizon. No move under way may change, but for its work."""
        self._state, self.itinerary = self.checkpoint, itinerary
        releaser, to_order = self.releaser, self.announcer.to_order
        for robot, track in self.tracks.items():
            drive = track.drives[-1]
            if drive.move != (move := itinerary.courses[robot].move(drive.move.sequence)):
                drive.move = move
                to_order.add(robot)
        self._assemble()
        self.announcer.to_order, self.announcer.to_chart = to_order, set()
        self.releaser.halts, self.releaser.squeeze = releaser.halts, releaser.squeeze
        self.releaser.may_set_out = releaser.may_set_out

    @property
    def checkpoint(self) -> Checkpoint:
        timetable = self.timetable
        return replace(
            self._state,
            start=timetable.start,
            lateness=timetable.lateness,
            not_before=timetable.not_before,
            revision=self.announcer.revision,
            standings={robot: Standing.of(track) for robot, track in self.tracks.items()},
            passed=tuple(timetable.passed.items()),
        )

    @property
    def drives(self) -> Mapping[str, Drive]:
        """Each robot's move to its next arrival, for reading."""
        return {robot: track.drives[0] for robot, track in self.tracks.items()}

    @property
    def squeeze(self) -> Squeeze | None:
        return self.releaser.squeeze

    @property
    def is_paused(self) -> bool:
        return self._state.paused_at is not None

    @property
    def first_event(self) -> Event:
        """The arrivals of the earliest tick that has yet to count."""
        return self._precedence.first

    @property
    def first_tick(self) -> int:
        """That of the `first_event`."""
        return self._precedence.first_tick

    @property
    def next_count(self) -> float:
        """When the next event counts, unless there is news. Infinite if it takes news."""
        self.agenda.reset()
        return self.agenda.next_time

    def awaited_by(self, robot: str, now: float) -> list[str]:
        """The robots for which an arrival that is overdue has to wait."""
        move = self.tracks[robot].drives[0].move
        if not self._has_arrived(robot) or now <= self.timetable.due(move.arrives):
            return []
        event = self._precedence.event_of(robot)
        return sorted(event.after) + [r for r in event.robots if not self._has_arrived(r)]

    def observe(
        self, robot: str, position: Position, now: float, heading: float = 0, *, judge: bool = True
    ) -> None:
        """Note where ``robot`` is. Without ``judge``, only `report` can end its move."""
        track, pose = self.tracks[robot], Pose(*position, heading)
        if track.observe(pose, now, self._tolerance, self._sites[robot], judge=judge):
            self.announcer.to_order.add(robot)
        if not judge:
            track.motion.rests_at = -math.inf

    def report(self, robot: str, sequence: int, progress: float, now: float) -> None:
        """Note that ``robot`` has done ``progress`` of a move. Old news changes nothing."""
        self.tracks[robot].report(sequence, progress, now)

    def advance(self, now: float) -> Update:
        """Count the events that can count by ``now``, and release the robots that can go."""
        orders: list[Order] = []
        if not self.is_paused:
            for track in self.tracks.values():
                track.end_timed(now + _INSTANT)
                if not track.is_busy:
                    track.moved_at = now
        events = self.proceed(now, orders)
        orders += self.announcer.take_orders(halt=self.is_paused)
        return Update(events, tuple(orders), self.announcer.take_laps())

    def proceed(
        self, now: float, orders: list[Order] | None = None, moved: Collection[str] | None = None
    ) -> tuple[Counted, ...]:
        """`advance` for a simulator, which reads the tracks and reports the end of every move.

        ``orders`` gains those that would otherwise be skipped, as their waypoints have counted.
        If nothing has changed since the last call but the progress of the robots that have
        ``moved``, say so: then only they, and those that wait for them, are looked at.
        """
        events, self._unannounced = self._unannounced, []
        announcer, agenda, precedence = self.announcer, self.agenda, self._precedence
        changed = set(self.tracks if moved is None else moved)
        if moved is None:
            agenda.reset()
        else:
            agenda.note(filter(self._has_arrived, moved))
        while len(events) < _EVENTS_AT_ONCE and (due := agenda.take(now + _INSTANT)):
            for time, event in due:
                is_untold = not announcer.to_order.isdisjoint(event.robots)
                if orders is not None and is_untold and not self.is_loose:
                    orders += announcer.take_orders(halt=False)
                events.append(self._count(event, time))
            counted = [robot for _, event in due for robot in event.robots]
            changed.update(counted)
            precedence.renew(counted)
            agenda.note(counted)
            if precedence.in_step != self._is_in_step:
                precedence.in_step = self._is_in_step
                agenda.reset()
        if events:
            self._state = replace(self._state, recent=tuple(events))
        if not self.is_paused:
            announcer.to_order.update(self.releaser.release(now, changed))
        return tuple(events)

    def note_heard(self) -> bool:
        """The events so far are out, so a restart need repeat only the last. False if no news."""
        recent = self._state.recent
        if len(recent) > 1:
            self._state = replace(self._state, recent=recent[-1:])
        return len(recent) > 1

    def pause(self, now: float) -> None:
        """Halt every robot. No event counts until `resume`."""
        if not self.is_paused:
            self.postpone(now)
            self._state = replace(self._state, paused_at=now)
            self.announcer.to_order.update(self.tracks)

    def resume(self, now: float) -> None:
        """Go on. All that is to come is due later by the length of the pause."""
        if self._state.paused_at is not None:
            seconds = max(0.0, now - self._state.paused_at)
            self.timetable.delay(seconds)
            self._retime(replace(self._state, paused_at=None), seconds)
            for drive in (drive for track in self.tracks.values() for drive in track.drives):
                drive.reached_at = min(drive.reached_at, now)
            self.timetable.not_before = now

    def postpone(self, now: float) -> None:
        """Let no event count before ``now``, as the team has been kept from going on."""
        if not self.is_paused:
            self.timetable.postpone(self.first_tick, now)

    def shift(self, seconds: float) -> None:
        """Go on as before by a clock that has been set forward by ``seconds``, or back."""
        state = self._state
        self.timetable.shift(seconds)
        paused_at = None if state.paused_at is None else state.paused_at + seconds
        state = replace(state, counted_at=state.counted_at + seconds, paused_at=paused_at)
        self._retime(replace(state, score=state.score.shifted(seconds)), seconds)

    @property
    def is_at_rest(self) -> bool:
        """Whether all that has yet to count are the waits of robots that idle for ever."""
        return self._precedence.first_tick > self.itinerary.rests_at

    @property
    def _is_in_step(self) -> bool:
        """Whether the letters must be the plan's, as they always are in lockstep.

        A new rule holds from a plan's first letter on, and ``F G goal`` speaks of a team at rest.
        """
        return self.is_at_rest or not (self.is_loose and self._state.is_opened)

    def _assemble(self) -> None:
        itinerary, tracks = self.itinerary, self.tracks
        self.timetable = Timetable(itinerary, self._state, self.is_loose)
        self._precedence = Precedence(itinerary, tracks)
        self._precedence.in_step = self._is_in_step
        self.agenda = Agenda(self._precedence, self._has_arrived, self._time_of)
        spacing = self.spacing if self.feedback else None
        self.releaser = Releaser(
            itinerary, tracks, self._precedence, self.timetable, spacing, self._tolerance
        )
        self._sites = {robot: Sites(course) for robot, course in itinerary.courses.items()}
        self.announcer = Announcer(
            itinerary, tracks, self.timetable, self._state.revision, self._tolerance_at
        )

    def _retime(self, state: Checkpoint, seconds: float) -> None:
        self._state = state
        for track in self.tracks.values():
            track.delay(seconds)
        self.announcer.to_order.update(self.tracks)
        self.announcer.to_chart.update(self.tracks)

    def _restored(self, robot: str) -> Track:
        standing = self._state.standings[robot]
        moves = self.itinerary.courses[robot].moves(standing.sequence)
        pairs = zip(standing.shares, moves, strict=False)
        drives = [Drive(move, limit, progress) for (progress, limit), move in pairs]
        return Track(drives, standing.began_at, self._state.counted_at, standing.ends_at)

    def _has_arrived(self, robot: str) -> bool:
        return not self.feedback or self.tracks[robot].drives[0].progress == 1

    def _tolerance_at(self, move: Move) -> float:
        return self._sites[move.robot].tolerance(move.target, self._tolerance)

    def _ready_at(self, track: Track) -> float:
        """When the robot has arrived. For work or a ride in a lift, it must stand as well."""
        move, reached = track.drives[0].move, track.drives[0].reached_at
        if not (self.feedback and self._tolerance) or track.motion.rests_at <= reached:
            return reached
        if (
            move.is_unseen
            or not self.itinerary.courses[move.robot].move(move.sequence + 1).is_unseen
        ):
            return reached
        return min(track.motion.rests_at, max(reached, track.began_at) + _SETTLING_SECONDS)

    def _time_of(self, event: Event) -> float:
        """When an event counts that waits for no robot."""
        tracks, releaser = [self.tracks[robot] for robot in event.robots], self.releaser
        drives = [track.drives[0] for track in tracks]
        if self.is_paused or any(releaser.is_halted(drive.move) for drive in drives):
            return math.inf
        if releaser.silent and any(robot in releaser.silent for robot in event.robots):
            return math.inf
        reached = max([self._ready_at(track) for track in tracks])
        if not self.is_loose:
            return max(self.timetable.earliest(event), reached)
        is_timed = any(self.itinerary.is_timed(drive.move) for drive in drives)
        began = max([track.began_at for track in tracks])
        time = self.timetable.earliest(event, is_timed)
        return max(time, reached, began + APART_SECONDS, self._state.counted_at)

    def _count(self, event: Event, time: float) -> Counted:
        self.timetable.note(event, time)
        visits = []
        for robot in event.robots:
            course, drives = self.itinerary.courses[robot], self.tracks[robot].drives
            move = drives.pop(0).move
            visits.append(self._visit(robot, move.sequence))
            if not drives:
                drives.append(self.releaser.set_out(course.move(move.sequence + 1)))
            self._begin(robot, time)
            if course.lap_end(move.sequence) == move.sequence:
                self.announcer.to_chart.add(robot)
        orders = event.orders if self.is_loose else None
        return self._scored(self._state.index + 1, event.t, time, tuple(visits), orders)

    def _scored(
        self,
        index: int,
        t: int,
        time: float,
        visits: tuple[Visit, ...],
        orders: Collection[int] | None,
    ) -> Counted:
        score, objectives, deadlines = self._state.score.after(self.itinerary, t, time, orders)
        self._state = replace(
            self._state, index=index, t=t, counted_at=time, score=score, is_opened=True
        )
        lateness = max(0.0, time - self.timetable.planned(t))
        return Counted(index, t, time, lateness, visits, objectives, deadlines)

    def _visit(self, robot: str, sequence: int) -> Visit:
        course = self.itinerary.courses[robot]
        stop = course.stop(sequence)
        labels = course.labels[stop.vertex]
        return Visit(robot, stop.vertex, labels, sequence, stop.action or "", stop.job or "")

    def _begin(self, robot: str, time: float) -> None:
        """The robot's first drive begins. A loose or rolling plan takes no word on a wait."""
        track = self.tracks[robot]
        drive = track.drives[0]
        track.began_at, track.moved_at = time, max(track.moved_at, time)
        is_timed = robot not in self._reporters and drive.move.is_unseen
        track.ends_at = time + drive.move.ticks * self.itinerary.tick if is_timed else None
        if drive.move.is_idle and (self.is_loose or self.itinerary.horizon is not None):
            drive.progress = 1.0
        self.announcer.to_order.add(robot)


def _opening(itinerary: Itinerary, now: float) -> Checkpoint:
    """The state as a plan begins, with every robot where the plan has it."""
    begins = itinerary.begins
    standings = {}
    for robot, course in itinerary.courses.items():
        move = course.move(course.first + 1)
        share = 0.0 if move.action and move.arrives > begins else move.share_at(begins)
        standings[robot] = Standing(move.sequence, ((share, move.released(share)),), now)
    start = now - begins * itinerary.tick
    state = Checkpoint(start, now, index=-1, t=begins, is_opened=not begins, standings=standings)
    return replace(state, score=state.score.begun(itinerary, lambda t: start + t * itinerary.tick))
