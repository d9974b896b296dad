"""One plan under way among real robots, which may fail, and a process that may die."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from lomp_planner.errors import InputError
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover import closures, splicing
from lomp_planner.execution.handover.changes import Change, ChangeRequest, Roster
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.orders import Order, Update
from lomp_planner.execution.supervision.journal import Assignment, Journal, Record
from lomp_planner.execution.supervision.policy import Policy
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.supervision.watch import Watch
from lomp_planner.execution.timetable import APART_SECONDS
from lomp_planner.execution.tracks import Track
from lomp_planner.geometry.motion import Pose
from lomp_planner.mission.model import Closure, Position

# A restarted executor waits at least this long for a handover's answer to be delivered again.
_REDELIVERY_SECONDS = 10.0
# A robot that has stood for this long will hear that its floor has shrunk before it gets far.
_STILL_SECONDS = 1.0
# Beyond the error of its pose, a robot that was stuck drives this far to show that it can.
_PROOF_METRES = 0.2


class Run:
    """An `Executor` that gives a silent robot nothing, and saves before it speaks."""

    def __init__(
        self,
        start: Assignment | Record,
        now: float,
        settings: ExecutorSettings,
        poses: PoseTracker,
        journal: Journal | None,
    ) -> None:
        record = start if isinstance(start, Record) else None
        self.job = start.job if isinstance(start, Record) else start
        self.is_stopped = record is not None and record.is_stopped
        self.roster = record.roster if record else Roster()
        self.settings = settings
        self.executor = Executor(
            self.job.itinerary,
            record.checkpoint if record else now,
            clearance=settings.clearance,
            min_clearance=settings.min_clearance,
            tolerance=settings.arrival_tolerance,
            feedback=settings.has_feedback(self.job.itinerary),
            loose=settings.pace == "loose",
            reporters=settings.self_reporting | settings.action_reporting,
        )
        self.watch = Watch(settings, poses, now)
        self.policy = Policy(settings.take_out_after, self.watch)
        self.interruption = ""
        """What last made the executor doubt where the robots are."""
        self.history = ""
        self.journal_fault = ""
        self.was_set_back = False
        self._poses = poses
        self._journal = journal
        self._was_away = False
        self._is_saved = False
        self._parting: list[Order] = []
        self._told_to_halt: dict[str, bool] = {}
        for robot, track in self.executor.tracks.items():
            track.position = track.stood_at = poses.position(robot, now)
            track.moved_at = now

    def restart(self, record: Record, now: float) -> None:
        """Go on from a record on disk, once the robots are seen where it has them."""
        self.history = f" (restarted at event {record.checkpoint.index})"
        self.doubt("the restart", now, is_set_back=now < record.saved_at)
        self.shift(min(0.0, now - record.saved_at))
        if change := self.roster.change:
            change.expires = max(change.expires, now + _REDELIVERY_SECONDS)
        self._halt()

    def doubt(self, interruption: str, now: float, *, is_set_back: bool) -> None:
        """The robots may be anywhere. Their odometry counts again once it agrees with the plan."""
        self.interruption, self.was_set_back, self._was_away = interruption, is_set_back, True
        self.watch.since = now
        if self.executor.feedback:
            self.watch.doubted = set(filter(self.watch.is_tracked, self.tracks))

    @property
    def tracks(self) -> dict[str, Track]:
        """Those of the team, and of the robots that are out."""
        return {r: each.track for r, each in self.roster.absentees.items()} | self.executor.tracks

    def observe(self, robot: str, position: Position, now: float, heading: float = 0.0) -> None:
        track = self.track(robot)
        if track and self.executor.feedback and not self.watch.check(robot, track, now):
            tolerance, judge = self.settings.arrival_tolerance, self.watch.is_tracked(robot)
            if track is not self.executor.tracks.get(robot):
                track.observe(Pose(*position, heading), now, tolerance, None, judge=judge)
            else:
                self.executor.observe(robot, position, now, heading, judge=judge)

    def report(
        self, robot: str, sequence: int, vertex: str, progress: float, failure: str, now: float
    ) -> None:
        """Take a robot's word. Of one that is tracked, only that on its work or of giving up."""
        if not (track := self.track(robot)):
            return
        for move in (drive.move for drive in track.drives):
            if (move.sequence, move.target) == (sequence, vertex):
                ends_at = track.ends_at
                if failure:
                    track.failure, track.ends_at = failure, None if move.action else ends_at
                elif move.is_unseen or not self.watch.is_tracked(robot):
                    track.report(sequence, progress, now)
                self._is_saved &= track.ends_at == ends_at

    def is_driving(self, robot: str) -> bool:
        return not self.is_stopped and robot in self.executor.tracks

    def stands_on(self, robot: str) -> str | None:
        """The vertex that the robot is known to have reached and not to have left."""
        drive = track.last if (track := self.track(robot)) else None
        if drive is None or not (drive.progress == 1 or drive.move.is_wait):
            return None
        return drive.move.target

    def stop(self, now: float) -> None:
        self.executor.pause(now)
        self.is_stopped = True
        self.call_off("the plan was stopped", now)

    def shift(self, seconds: float) -> None:
        """Go on as before by a clock that has been set forward by ``seconds``, or back."""
        if seconds:
            self.executor.shift(seconds)
            for absentee in self.roster.absentees.values():
                absentee.track.delay(seconds)
            if self.roster.change:
                self.roster.change.expires += seconds

    def silent(self, now: float) -> list[str]:
        """The silent robots that the team depends on."""
        return self.watch.silent(self._relied_on(), now)

    def holds_the_team(self, silent: Collection[str]) -> bool:
        """Whether all depend on these robots: in lockstep, or as one may be anywhere."""
        is_all = len(silent) == len(self.executor.tracks)
        is_anywhere = not self.watch.doubted.isdisjoint(silent)
        return bool(silent) and (is_all or is_anywhere or not self.executor.is_loose)

    def astray(self, now: float) -> list[str]:
        """For each robot that is not where it was before the `interruption`, where it is."""
        robots = self._relied_on() if self.watch.doubted else ()
        faults = (self.watch.check(robot, self.executor.tracks[robot], now) for robot in robots)
        return list(filter(None, faults))

    def is_back_at_start(self, now: float) -> bool:
        """Whether the world has been reset with the clock: all on their starts, some wrongly."""
        itinerary, tolerance = self.job.itinerary, self.settings.arrival_tolerance
        if not self.was_set_back or itinerary.begins or self.is_stopped:
            return False
        starts = {r: c.positions.get(c.stop(0).vertex) for r, c in itinerary.courses.items()}
        seen = [(start, self._poses.position(robot, now)) for robot, start in starts.items()]
        distances = [math.dist(start, position) for start, position in seen if start and position]
        if len(distances) < len(starts):
            return False
        self.was_set_back = bool(self.watch.doubted)
        off = (
            self.watch.distance(r, track, now) or 0.0 for r, track in self.executor.tracks.items()
        )
        return max(distances) <= tolerance < max(off)

    def begin(self, request: ChangeRequest, now: float) -> Change:
        """Halt the team at a point for a new plan. Raises InputError where there is none."""
        for robot in self.executor.tracks.keys() & request.out.keys():
            self._take_back_floor(robot, now)
        self._was_away |= bool(self.executor.releaser.halts and not self.roster.change)
        change = self.roster.begin(request, self.executor, self.job.run, self.job.plan_id, now)
        self.executor.releaser.halts, self._is_saved = change.halts, False
        return change

    def extend(self, itinerary: Itinerary) -> None:
        """Go on with a later horizon."""
        self.job = replace(self.job, itinerary=itinerary)
        self.executor.extend(itinerary)

    def put_back(self, robot: str) -> None:
        """Let a robot that was halted finish its last order, after which it is back."""
        self.roster.absentees[robot].is_halted, self._is_saved = False, False

    def call_off(self, reason: str, now: float) -> None:
        """No plan is coming, so this one goes on, unless it leads into closed floor."""
        if (change := self.roster.change) and not change.request.is_optional:
            self.policy.is_second_try ^= True
            if change.request.is_request:
                self.policy.note_failure(reason, now)
        self._drop_change()

    def keep_off(self, closed: tuple[Closure, ...]) -> None:
        """Make this the floor that is closed under the plan, in place of any change under way."""
        self.roster.closed = closed
        self.policy = Policy(self.settings.take_out_after, self.watch)
        self._drop_change()

    def handed_over(self, job: Assignment, change: Change, now: float) -> Run:
        """The run of ``job``, which fits the change and takes over now."""
        returning = {robot: self.roster.absentees[robot].track for robot in change.request.back}
        itinerary, state = splicing.joined(
            self.executor, job.itinerary, change.handover, returning, self.roster.sequences, now
        )
        roster, parting = self.roster.after(change, self.executor)
        job = replace(job, itinerary=itinerary, alias=self.job.name)
        record = Record(job, replace(state, recent=()), now, roster=roster)
        run = Run(record, now, self.settings, self._poses, self._journal)
        run._parting = [order for order in parting if order.robot not in itinerary.courses]
        run._was_away = True
        for robot, track in run.executor.tracks.items():
            if track.is_busy and (before := self.executor.tracks.get(robot)) and before.is_busy:
                track.moved_at = before.moved_at
        run.watch.doubted = self.watch.doubted & roster.absentees.keys()
        return run

    def step(self, now: float) -> Update:
        """What the robots are to hear now. It is on disk by the time that this returns."""
        executor, update = self.executor, Update()
        if not executor.is_paused:
            for absentee in self.roster.absentees.values():
                absentee.track.end_timed(now)
            self._apply_policy(now)
        silent = executor.releaser.silent = set() if executor.is_paused else {*self.silent(now)}
        for robot in silent:
            executor.tracks[robot].moved_at = now
        if not executor.is_paused and (self.holds_the_team(silent) or self.astray(now)):
            self._was_away = True
            for robot in self.watch.doubted.intersection(executor.tracks):
                executor.tracks[robot].moved_at = now
        else:
            if self._was_away:
                executor.postpone(now + APART_SECONDS * executor.is_loose)
                self._was_away = False
            update = executor.advance(now)
        if orders := list(self._orders_to_others()):
            executor.announcer.revision += 1
            orders = [replace(order, revision=executor.announcer.revision) for order in orders]
            update = replace(update, orders=(*update.orders, *orders))
        if update or not self._is_saved:
            self.save(now)
        return update

    def save(self, now: float) -> None:
        self._is_saved = True
        if self._journal is None:
            return
        try:
            record = Record(self.job, self.executor.checkpoint, now, self.is_stopped, self.roster)
            self._journal.save(record)
            self.journal_fault = ""
        except InputError as error:
            self.journal_fault = f"a restarted executor could not go on: {error}"

    def track(self, robot: str) -> Track | None:
        """That of a robot in the team or out of it."""
        absentee = self.roster.absentees.get(robot)
        return absentee.track if absentee else self.executor.tracks.get(robot)

    def _drop_change(self) -> None:
        change, halts = self.roster.change, self.executor.releaser.halts
        self._was_away |= not change.awaited(self.executor) if change else bool(halts)
        self.roster.change, self._is_saved = None, False
        self._halt()

    def _halt(self) -> None:
        change, executor = self.roster.change, self.executor
        halts = change.halts if change else closures.halts_for(executor, self.roster.closed)
        executor.releaser.halts = halts

    def _relied_on(self) -> list[str]:
        """Once the team is cut it gets no more floor, so it need not hear of those that leave."""
        change, robots = self.roster.change, self.executor.tracks if self.executor.feedback else ()
        return [robot for robot in robots if not change or change.keeps(robot)]

    def _take_back_floor(self, robot: str, now: float) -> None:
        """A robot that is stuck but heard keeps only enough to show that it can move again."""
        executor, tolerance = self.executor, self.settings.arrival_tolerance
        track, spacing = executor.tracks[robot], executor.spacing
        is_still = self.watch.stall(track, self.job.itinerary.tick, now) >= _STILL_SECONDS
        if executor.feedback and is_still and self._poses.position(robot, now):
            reach = max(spacing.reach(robot, other) for other in spacing.radii)
            track.give_back(2 * tolerance + _PROOF_METRES, max(reach, tolerance))
            executor.announcer.to_order.add(robot)

    def _apply_policy(self, now: float) -> None:
        if self.job.itinerary.horizon is not None:
            return  # Whoever extends a rolling plan also changes it.
        if self.roster.change and self.policy.is_needless(self.roster.change, self.executor, now):
            self.call_off("the robots have recovered", now)
        if not self.astray(now) and (
            request := self.policy.request(self.executor, self.roster, now)
        ):
            try:
                self.begin(request, now)
            except InputError as error:
                self.policy.note_failure(str(error), now)
                self.policy.is_second_try = False

    def _orders_to_others(self) -> Iterator[Order]:
        """Robots that are out halt and go on with the team, and those that are gone are told."""
        yield from self._parting
        self._parting = []
        for robot, absentee in self.roster.absentees.items():
            halt = absentee.is_halted or self.executor.is_paused
            if self._told_to_halt.get(robot) != halt:
                self._told_to_halt[robot] = halt
                yield replace(absentee.order, halt=halt)
