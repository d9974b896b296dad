"""One plan under way among real robots, which may fall silent, and a process that may die."""

from __future__ import annotations

from lomp_planner.errors import InputError
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.journal import Assignment, Journal, Record
from lomp_planner.execution.orders import Update
from lomp_planner.execution.poses import PoseTracker
from lomp_planner.execution.status import ExecutorSettings, State, TeamStatus
from lomp_planner.mission.model import Position

# After a restart, a robot this many metres from its lane is not where the record says.
_ASTRAY_METRES = 1.0


class Run:
    """An `Executor` that holds the team while a robot is silent, and saves before it speaks."""

    def __init__(
        self,
        start: Assignment | Record,
        now: float,
        settings: ExecutorSettings,
        roster: PoseTracker,
        journal: Journal,
    ) -> None:
        record = start if isinstance(start, Record) else None
        self.job = start.job if isinstance(start, Record) else start
        self.is_stopped = record is not None and record.is_stopped
        self.executor = Executor(
            self.job.itinerary,
            record.checkpoint if record else now,
            clearance=settings.clearance,
            min_clearance=settings.min_clearance,
            tolerance=settings.arrival_tolerance,
            feedback=settings.has_feedback(self.job.itinerary),
        )
        self._settings = settings
        self._roster = roster
        self._journal = journal
        self._is_confirmed = record is None
        self._was_away = record is not None
        self._history = f" (restarted at event {record.checkpoint.index})" if record else ""
        self._journal_fault = ""
        self._is_saved = False
        if record and now < record.saved_at:
            self.executor.shift(now - record.saved_at)

    def observe(self, robot: str, position: Position, now: float) -> None:
        if self._is_confirmed and self.executor.feedback and robot in self.executor.drives:
            judge = robot not in self._settings.self_reporting
            self.executor.observe(robot, position, now, judge=judge)

    def is_driving(self, robot: str) -> bool:
        return not self.is_stopped and robot in self.executor.drives

    def stands_on(self, robot: str) -> str | None:
        """The vertex that the robot is known to have reached and not to have left."""
        drive = self.executor.drives.get(robot)
        if drive is None or not (drive.progress == 1 or drive.move.is_wait):
            return None
        return drive.move.target

    def stop(self, now: float) -> None:
        self.executor.pause(now)
        self.is_stopped = True
        self._is_saved = False

    def step(self, now: float) -> Update:
        """What the robots are to hear now. It is on disk by the time that this returns."""
        if not self.executor.is_paused:
            if self._silent(now) or self._astray(now):
                self._was_away = True
                return Update()
            self._is_confirmed = True
            if self._was_away:
                self.executor.postpone(now)
                self._was_away = False
        update = self.executor.advance(now)
        if update or not self._is_saved:
            self._save(now)
        return update

    def status(self, now: float) -> TeamStatus:
        executor, itinerary = self.executor, self.job.itinerary
        is_overdue = now > executor.next_due and not executor.is_paused
        waiting_for = executor.laggards if is_overdue else []
        state, message = self._state(now, waiting_for)
        checkpoint = executor.checkpoint
        return TeamStatus(
            state,
            message + self._history,
            pace="feedback" if executor.feedback else "clock",
            warning="; ".join(self._warnings()),
            plan_id=self.job.plan_id,
            run=self.job.run,
            events=checkpoint.index + 1,
            lateness=checkpoint.lateness if self.is_stopped else executor.lateness(now),
            waiting_for=tuple(waiting_for),
            held=tuple(robot for robot, drive in executor.drives.items() if drive.limit < 1),
            silent=() if self.is_stopped else tuple(self._silent(now)),
            planned_gap=itinerary.cost * itinerary.tick,
            measured_gap=checkpoint.longest_gap,
        )

    def _state(self, now: float, waiting_for: list[str]) -> tuple[State, str]:
        if self.is_stopped:
            return State.STOPPED, "stopped: only a new plan moves the robots again"
        if self.executor.is_paused:
            return State.PAUSED, "paused"
        if silent := self._silent(now):
            return State.HOLDING, f"holding the team: no odometry from {', '.join(silent)}"
        if astray := self._astray(now):
            return State.HOLDING, f"cannot go on after the restart: {'; '.join(astray)}"
        if self.executor.is_stuck:
            return State.HOLDING, f"holding the team: {self.executor.squeeze}"
        if waiting_for:
            return State.RUNNING, f"waiting for {', '.join(waiting_for)}"
        return State.RUNNING, "running"

    def _warnings(self) -> list[str]:
        itinerary = self.job.itinerary
        warnings = [self._journal_fault, str(self.executor.squeeze or "")]
        if self._settings.pace == "feedback" and not self.executor.feedback:
            robots = ", ".join(self._settings.untraceable(itinerary))
            warnings.append(
                f"paced by the clock, because pace:=feedback needs positions for the vertices of "
                f"{robots}. Add them to the map, or list the robots in self_reporting"
            )
        elif unplaced := [name for name, own in itinerary.courses.items() if not own.is_placed]:
            warnings.append(
                f"the map lacks positions for {', '.join(unplaced)}: where it does, poses are "
                f"zero and nothing is sent on goal_pose"
            )
        return list(filter(None, warnings))

    def _tracked(self) -> list[str]:
        """The robots whose odometry the team depends on."""
        robots = self.executor.drives if self.executor.feedback else ()
        return [robot for robot in robots if robot not in self._settings.self_reporting]

    def _silent(self, now: float) -> list[str]:
        return [robot for robot in self._tracked() if self._roster.position(robot, now) is None]

    def _astray(self, now: float) -> list[str]:
        faults = []
        for robot in () if self._is_confirmed else self._tracked():
            drive, position = self.executor.drives[robot], self._roster.position(robot, now)
            if position is None or drive.move.lane is None:
                continue
            distance = drive.move.lane.part(drive.progress, drive.limit).distance(position)
            if distance > _ASTRAY_METRES + self._settings.arrival_tolerance:
                way = f"from {drive.move.source} to {drive.move.target}"
                faults.append(f"{robot} is {distance:.1f} m from where it was on its way {way}")
        return faults

    def _save(self, now: float) -> None:
        self._is_saved = True
        try:
            self._journal.save(Record(self.job, self.executor.checkpoint, now, self.is_stopped))
            self._journal_fault = ""
        except InputError as error:
            self._journal_fault = f"a restarted executor could not go on: {error}"
