"""The executor node without ROS: which plan runs, and what happens to a new one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from lomp_planner.errors import InputError
from lomp_planner.execution.journal import Assignment, Journal
from lomp_planner.execution.orders import Update
from lomp_planner.execution.poses import PoseTracker
from lomp_planner.execution.run import Run
from lomp_planner.execution.start_line import StartLine
from lomp_planner.execution.status import ExecutorSettings, State, TeamStatus
from lomp_planner.mission.model import Position

# How long a plan that would replace another waits to hear from robots that only it has.
_DISCOVERY_SECONDS = 10.0
# A clock that leaps by more than this, and by more than a period, has been set.
_LEAP_SECONDS = 60.0


class Supervisor:
    """Takes plans, odometry and commands. `step` acts on them, through ``publish``.

    ``clock`` reads seconds. As in ROS, 0 means that it has not started. A job that comes from the
    journal is published with an empty update first, so that the caller can listen to its robots.
    """

    def __init__(
        self,
        settings: ExecutorSettings,
        journal: Journal,
        clock: Callable[[], float],
        publish: Callable[[Assignment, Update], None],
    ) -> None:
        self._roster = PoseTracker(settings.silence_timeout)
        self._settings = settings
        self._journal = journal
        self._clock = clock
        self._publish = publish
        self._time = 0.0
        self._run: Run | None = None
        self._offer: Assignment | None = None
        self._offered_at: float | None = None
        self._known_runs: set[str] = set()
        self._refusal = ""
        self._refused_when_idle = ""
        self._start_line = StartLine(settings, self._roster)

    @property
    def seconds_to_next_event(self) -> float:
        """How soon an event may count. Infinite if it is overdue, and so waits for news."""
        wait = self._run.executor.next_due - self._time if self._run else math.inf
        return wait if wait > 0 else math.inf

    def whereabouts(self, robot: str) -> Position | None:
        """Where the robot is, if its odometry is fresh."""
        return self._roster.position(robot, self._time)

    def offer(self, job: Assignment) -> None:
        """Take a plan for `step` to start, continue or refuse. A repeat changes nothing."""
        if job.run not in self._known_runs:
            self._known_runs.add(job.run)
            self._offer, self._offered_at, self._refusal = job, None, ""

    def refuse(self, run: str, reason: str) -> None:
        """Note that a plan will not be run. The running one goes on, also after a restart."""
        self._refusal = f"refused the plan: {reason}"
        if self._run:
            self._redirect(run, self._run.job.run)
        else:
            self._refused_when_idle = run

    def odometry(self, robot: str, position: Position, stamp: float) -> None:
        now = self._now()
        if self._roster.note(robot, position, stamp, now) and self._run:
            self._run.observe(robot, position, now)

    def arrival(self, robot: str, run: str, sequence: int, vertex: str, progress: float) -> None:
        """Take a robot's word that it has got to a waypoint's target, or stands on a vertex."""
        if sequence == 0:
            self._start_line.declare(robot, vertex, self._run)
        elif self._run and run == self._run.job.run:
            drive = self._run.executor.drives.get(robot)
            if drive and drive.move.target == vertex:
                self._run.executor.report(robot, sequence, progress, self._now())

    def pause(self) -> bool:
        """Halt the robots until `resume`. False if no plan is under way."""
        if run := self._under_way():
            run.executor.pause(self._now())
        return run is not None

    def resume(self) -> bool:
        """Go on after `pause`. False if no plan is under way."""
        if run := self._under_way():
            run.executor.resume(self._now())
        return run is not None

    def stop(self) -> bool:
        """Halt the robots for good, and drop a plan that waits to start. False if there is none."""
        offer, self._offer = self._offer, None
        if self._run:
            self._run.stop(self._now())
        if offer:
            self._refusal = "the plan was stopped before it started"
            self._redirect(offer.run, self._run.job.run if self._run else offer.run)
        return offer is not None or self._run is not None

    def step(self) -> None:
        now = self._now()
        if now and self._refused_when_idle:
            self._recall(self._refused_when_idle, now)
            self._refused_when_idle = ""
        if now and self._offer:
            self._consider(self._offer, now)
        if self._run and (update := self._run.step(now)):
            self._publish(self._run.job, update)

    def status(self) -> TeamStatus:
        now, pace = self._now(), self._settings.pace
        if self._offer and not self._under_way():
            return self._starting_status(self._offer, now)
        status = self._run.status(now) if self._run else TeamStatus(State.IDLE, "no plan", pace)
        return replace(status, refusal=self._refusal)

    def _starting_status(self, job: Assignment, now: float) -> TeamStatus:
        message = "waiting for the clock: use_sim_time is set, and /clock has not left zero"
        status = TeamStatus(State.STARTING, message, self._settings.pace, plan_id=job.plan_id)
        if not now:
            return status
        absent = self._start_line.absent(job.itinerary, self._run, now)
        refusal = f"the plan is refused while the robots are not at its start: {absent.reason}"
        return replace(
            status,
            message=f"waiting for the robots to be at the plan's start: {absent.reason}",
            refusal=refusal if absent.is_certain else "",
            waiting_for=absent.robots,
        )

    def _now(self) -> float:
        """Read the clock. Where it has been set, all goes on as if it had not."""
        now = self._clock() or self._time
        leap, self._time = now - self._time, now
        period = self._run.job.itinerary.period * self._run.job.itinerary.tick if self._run else 0
        if not 0 <= leap <= max(_LEAP_SECONDS, period):
            self._roster.shift(min(leap, 0.0))
            self._offered_at = None if self._offered_at is None else self._offered_at + leap
            if self._run:
                self._run.executor.shift(leap)
        return now

    def _under_way(self) -> Run | None:
        return self._run if self._run and not self._run.is_stopped else None

    def _consider(self, job: Assignment, now: float) -> None:
        if self._offered_at is None:
            self._offered_at = now
            if self._recall(job.run, now):
                self._offer = None
                return
        absent = self._start_line.absent(job.itinerary, self._run, now)
        is_final = absent.is_certain or now - self._offered_at > _DISCOVERY_SECONDS
        if not absent.robots:
            self._start(job, now)
        elif self._under_way() and is_final:
            self._offer = None
            self.refuse(job.run, f"the robots are not at its start: {absent.reason}")

    def _recall(self, run: str, now: float) -> bool:
        """Whether the journal knows the plan. If so, what was running then goes on."""
        try:
            record = self._journal.recall(run)
        except InputError as error:
            self._refusal = f"refused the plan: {error}. Ask for a new one"
            return True
        if record and not self._run:
            self._run = Run(record, now, self._settings, self._roster, self._journal)
            self._known_runs.add(record.job.run)
            self._publish(record.job, Update())
            if record.job.run != run:
                self._refusal = self._refusal or "the plan was refused before the restart"
        return record is not None

    def _start(self, job: Assignment, now: float) -> None:
        old, self._run = self._run, Run(job, now, self._settings, self._roster, self._journal)
        self._offer = None
        self._start_line.clear()
        if old:
            old.stop(now)
            halts = [o for o in old.step(now).orders if o.robot not in job.itinerary.courses]
            self._redirect(old.job.run, job.run)
            self._publish(old.job, Update(orders=tuple(halts)))

    def _redirect(self, run: str, instead: str) -> None:
        with contextlib.suppress(InputError):  # The run's own saves report a full disk.
            self._journal.redirect(run, instead)
