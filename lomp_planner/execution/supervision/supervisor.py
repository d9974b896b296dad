"""The executor node without ROS: which plan runs, and what happens to a new one."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import replace

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.orders import Update
from lomp_planner.execution.supervision.journal import Assignment, Journal
from lomp_planner.execution.supervision.negotiation import KeepOff, Request, taken_over
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.reporting import status_of
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.start_line import StartLine
from lomp_planner.execution.supervision.status import ExecutorSettings, State, TeamStatus
from lomp_planner.mission.model import Closure, Position

# How long a plan that would replace another waits to hear from robots that only it has.
_DISCOVERY_SECONDS = 10.0
# A clock that leaps by more than this, and by more than a period, has been set.
_LEAP_SECONDS = 60.0
# A clock that goes back by less than this is being corrected. By more, a simulator has been reset.
_RESET_SECONDS = 1.0
_HANDOVER_ID = re.compile(r"(\w{1,64})-\d+", re.ASCII)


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
        self._poses = PoseTracker(settings.silence_timeout)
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
        self._optional = ""  # The latest such handover, whose plan may be dropped in silence.
        self._clock_note = ""
        self._start_line = StartLine(settings, self._poses)

    @property
    def seconds_to_next_event(self) -> float:
        """How soon an event counts. Infinite if that waits for news."""
        wait = self._run.executor.next_count - self._time if self._run else math.inf
        return wait if wait > 0 else math.inf

    @property
    def job(self) -> Assignment | None:
        """The plan that runs, or ran last."""
        return self._run.job if self._run else None

    @property
    def handover(self) -> Handover | None:
        """The one under way. It is on disk once `step` has been called."""
        change = self._run.roster.change if self._run else None
        return change.handover if change else None

    def whereabouts(self, robot: str) -> Position | None:
        """Where the robot is, if its odometry is fresh."""
        return self._poses.position(robot, self._time)

    def offer(self, job: Assignment) -> None:
        """Take a plan for `step` to start, continue or refuse. A repeat changes nothing."""
        if job.run not in self._known_runs:
            self._known_runs.add(job.run)
            self._offer, self._offered_at, self._refusal = job, None, ""

    def give_way(self, run: str) -> bool:
        """Drop a new plan for good if another is under way, and say whether that is so."""
        if run in self._known_runs or not (running := self._under_way()):
            return False
        self._known_runs.add(run)
        self._redirect(run, running.job.run)
        return True

    def refuse(self, run: str, reason: str) -> None:
        """Note that a plan will not be run. The running one goes on, also after a restart."""
        self._refusal = f"refused the plan: {reason}"
        if self._run:
            self._redirect(run, self._run.job.run)
        else:
            self._refused_when_idle = run

    def odometry(self, robot: str, position: Position, stamp: float, heading: float = 0.0) -> None:
        now = self._now()
        if self._poses.note(robot, position, stamp, now) and self._run:
            self._run.observe(robot, position, now, heading)

    def arrival(
        self, robot: str, run: str, sequence: int, vertex: str, progress: float, failure: str = ""
    ) -> None:
        """Take a robot's word on a waypoint, or that it stands on a vertex."""
        if sequence == 0:
            self._start_line.declare(robot, vertex, self._run)
        elif self._run and run == self._run.job.name:
            self._run.report(robot, sequence, vertex, progress, failure, self._now())

    def begin_handover(self, request: Request) -> Handover:
        """Fix a point for a new plan, or raise an InputError."""
        if (run := self._under_way()) is None:
            raise InputError("no plan is under way")
        handover = request.begin(run, self._now()).handover
        if request.is_optional:
            self._optional = handover.id
        else:
            self._refusal = ""
        return handover

    def keep_off(self, request: KeepOff) -> tuple[Closure, ...]:
        """Returns the closures that are undone, or raises an InputError."""
        if (run := self._under_way()) is None:
            raise InputError("no plan is under way")
        return request.apply(run, self._now())

    def cancel_handover(self, handover: str, reason: str) -> bool:
        """Go on with the running plan. False if that handover is not under way."""
        if not (self._run and self.handover and self._is_under_way(handover)):
            return False
        if not (self.handover.is_request or self.handover.is_optional):
            self._refusal = f"the change of plan was called off: {reason}"
        self._run.call_off(reason, self._now())
        return True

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
        if self._run and self._run.is_back_at_start(now):
            self._start_over(self._run, now)
        if self._run and (change := self._run.roster.change):
            is_dispensable = change.request.is_optional and not self._offer
            if now > change.expires or (
                is_dispensable and change.is_holding(self._run.executor, now)
            ):
                self.cancel_handover(change.handover.id, "no plan came in time")
        if self._run and (update := self._run.step(now)):
            self._publish(self._run.job, update)
            if self._run.executor.note_heard():
                self._run.save(now)

    def status(self) -> TeamStatus:
        now, pace = self._now(), self._settings.pace
        if self._offer and not self._under_way():
            return self._starting_status(self._offer, now)
        status = status_of(self._run, now) if self._run else TeamStatus(State.IDLE, "no plan", pace)
        warning = "; ".join(filter(None, (self._clock_note, status.warning)))
        return replace(status, refusal=self._refusal, warning=warning)

    def _starting_status(self, job: Assignment, now: float) -> TeamStatus:
        message = "waiting for the clock: use_sim_time is set, and /clock has not left zero"
        status = TeamStatus(State.STARTING, message, self._settings.pace, plan_id=job.plan_id)
        if not now:
            return status
        absent = self._start_line.misplaced(job.itinerary, self._run, now)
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
            self._poses.shift(min(leap, 0.0))
            self._offered_at = None if self._offered_at is None else self._offered_at + leap
            if self._run:
                self._run.shift(leap)
            if leap < -_RESET_SECONDS and (run := self._under_way()):
                self._clock_note = f"the clock was set back by {-leap:.1f} s"
                self._poses.forget(now)
                run.doubt("the clock was set back", now, is_set_back=True)
        return now

    def _under_way(self) -> Run | None:
        return self._run if self._run and not self._run.is_stopped else None

    def _is_under_way(self, handover: str) -> bool:
        return self.handover is not None and self.handover.id == handover

    def _consider(self, job: Assignment, now: float) -> None:
        if self._offered_at is None:
            self._offered_at = now
            if self._recall(job.run, now):
                self._offer = None
                return
        if job.handover:
            self._consider_successor(job, now)
            return
        absent = self._start_line.misplaced(job.itinerary, self._run, now)
        is_final = absent.is_certain or now - self._offered_at > _DISCOVERY_SECONDS
        if not absent.robots:
            self._start(job, now)
        elif self._under_way() and is_final:
            self._offer = None
            self.refuse(job.run, f"the robots are not at its start: {absent.reason}")

    def _consider_successor(self, job: Assignment, now: float) -> None:
        """A plan that fits the handover under way takes over once the team is there."""
        if not self._run and (match := _HANDOVER_ID.fullmatch(job.handover)):
            self._recall(match[1], now)
        old, waited = self._under_way(), now - (self._offered_at or now)
        if old and job.handover == self._optional and not self._is_under_way(job.handover):
            self._offer = None
            self._redirect(job.run, old.job.run)
            return
        try:
            new = taken_over(job, old, self._start_line, now, waited)
        except InputError as error:
            self._offer = None
            self.cancel_handover(job.handover, f"its plan was refused: {error}")
            self.refuse(job.run, str(error))
            return
        if old and new:
            self._run, self._offer = new, None
            self._start_line.clear()
            new.save(now)
            self._redirect(old.job.run, job.run)

    def _start_over(self, old: Run, now: float) -> None:
        """Run the plan anew. Its robots know it by another name, so they take its numbers anew."""
        job = replace(old.job, alias=f"{old.job.run}-{old.executor.announcer.revision}-{now:.0f}")
        self._run = Run(job, now, self._settings, self._poses, self._journal)
        self._run.roster.count = old.roster.count
        self._run.keep_off(old.roster.closed)
        if old.executor.is_paused:
            self._run.executor.pause(now)
        self._clock_note = "the clock was set back and the robots with it, so the plan started over"

    def _recall(self, run: str, now: float) -> bool:
        """Whether the journal knows the plan. If so, what was running then goes on."""
        try:
            record = self._journal.recall(run)
        except InputError as error:
            self._refusal = f"refused the plan: {error}. Ask for a new one"
            return True
        if record and not self._run:
            self._run = Run(record, now, self._settings, self._poses, self._journal)
            self._run.restart(record, now)
            self._known_runs.add(record.job.run)
            self._publish(record.job, Update())
            if record.job.run != run and not record.job.handover:
                self._refusal = self._refusal or "the plan was refused before the restart"
        return record is not None

    def _start(self, job: Assignment, now: float) -> None:
        old, self._run = self._run, Run(job, now, self._settings, self._poses, self._journal)
        self._offer, self._clock_note = None, ""
        self._start_line.clear()
        if old:
            old.stop(now)
            halts = [o for o in old.step(now).orders if o.robot not in job.itinerary.courses]
            self._redirect(old.job.run, job.run)
            self._publish(old.job, Update(orders=tuple(halts)))

    def _redirect(self, run: str, instead: str) -> None:
        with contextlib.suppress(InputError):  # The run's own saves report a full disk.
            self._journal.redirect(run, instead)
