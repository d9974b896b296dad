"""The state of a running site, and how it changes when its robots do something."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.execution.orders import Counted, Visit
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.reporting import lateness_by_robot
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.tracks import Drive
from lomp_planner.fleet.history import Log
from lomp_planner.fleet.jobs import Entry, JobBook
from lomp_planner.fleet.ledger import Ledger
from lomp_planner.fleet.snapshot import Snapshot
from lomp_planner.fleet.status import JobState, Kind
from lomp_planner.fleet.takts import Takts
from lomp_planner.fleet.team import Team
from lomp_planner.fleet.window import Window, without_work
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Mission
from lomp_planner.plans.plan import Stop

# A robot that fails so many actions in a row is taken out for a while.
_MOST_FAILURES = 3
_TAKE_OUT_SECONDS = 30.0


class Site:
    """``mission`` has the closures that are in force, and of its jobs those that repeat.

    ``upset`` says why the plan no longer fits what the team does, if it does not. The planner has
    yet to hear of the jobs that were ``dropped``.
    """

    def __init__(
        self,
        mission: Mission,
        settings: ExecutorSettings,
        saved: Snapshot,
        entries: Iterable[Entry],
        log: Log,
    ) -> None:
        self._written = replace(mission, jobs=tuple(job for job in mission.jobs if job.repeat))
        self._open = variants.with_closures(self._written, ())
        self.log, self.is_paused, self.upset = log, saved.is_paused, ""
        self.set_floor(saved.closed, saved.opened)
        self.patience = settings.take_out_after or _TAKE_OUT_SECONDS
        self.settings = replace(settings, pace="loose", take_out_after=0.0)
        self.poses = PoseTracker(settings.silence_timeout)
        unheard = "it has not been heard from"
        self.readings = {robot.name: Reading(robot.name, lost=unheard) for robot in mission.robots}
        self._lost = dict.fromkeys(self.readings, log.now)
        self.window = Window(self._open)
        self.jobs = JobBook(self._open, entries, log)
        self.ledger = Ledger(self._open, saved.debts, bool(self.window.keeps_every_order))
        self.takts = Takts(mission.tick, saved.takts, log)
        self.team = Team(self._open, saved.team, self.readings)
        self._failures = Counter[str]()
        self.dropped: list[str] = []
        self.run: Run | None = None
        if saved.run:
            self.follow(Run(saved.run, log.now, self.settings, self.poses, None)).restart(
                saved.run, log.now
            )
            self.upset = "the fleet was restarted"
            self.takts.follow(self.mission, math.ceil(log.now / mission.tick))
        self._drop_what_the_mission_lacks()

    @property
    def now(self) -> float:
        return self.log.now

    def set_floor(self, closed: Iterable[Closure], opened: Iterable[Closure]) -> None:
        """Operators have ``closed`` some floor, and ``opened`` some that the mission closes."""
        self.closed, self.opened = tuple(dict.fromkeys(closed)), tuple(dict.fromkeys(opened))
        own = (closure for closure in self._written.closures if closure not in self.opened)
        self.mission = variants.with_closures(self._written, [*own, *self.closed])

    def follow(self, run: Run) -> Run:
        """Another run has taken over. Its ticks stay those of the site's clock."""
        self.run, run.watch.lost = run, self._lost
        run.executor.timetable.lateness = 0.0
        return run

    def lateness(self) -> dict[str, float]:
        """How far each robot of the team is behind the plan."""
        return lateness_by_robot(self.run.executor, self.now) if self.run else {}

    def hear(self, news: Iterable[Reading | Arrival]) -> None:
        """Take a driver's news."""
        for item in news:
            if isinstance(item, Reading):
                self._read(item)
            elif self.run and item.robot not in self.team.decisions.lifted:
                self._report(self.run, item)
        for robot, reading in self.readings.items():
            is_tracked = robot not in self.settings.self_reporting
            if is_tracked and not (reading.lost or self.poses.position(robot, self.now)):
                self._read(replace(reading, lost="its odometry has stopped"))

    def count(self, event: Counted) -> None:
        """An event has been committed."""
        letter = frozenset[str]().union(*(self._visit(v, event.time) for v in event.visits))
        self.ledger.read(letter, event.visits, is_first=not event.index)
        self.takts.read(letter, event.time)

    def drop_load(self, robot: str, state: JobState, reason: str, by: str = "") -> None:
        """End whatever job a robot holds."""
        self.ledger.held.pop(robot, None)
        for name in (name for name, holder in self.jobs.holders().items() if holder == robot):
            self.jobs.end(name, state, reason, by)

    def _read(self, reading: Reading) -> None:
        robot, now = reading.robot, self.now
        if reading.lost:
            self._lost.setdefault(robot, now)
            last = self.readings[robot]
            if reading.position is None:
                reading = replace(last, lost=reading.lost, faults=reading.faults)
        else:
            self._lost.pop(robot, None)
            position, is_tracked = reading.position, robot not in self.settings.self_reporting
            if position and is_tracked and self.poses.note(robot, position, now, now) and self.run:
                self.run.observe(robot, position, now, reading.heading)
        self.readings[robot] = reading

    def _report(self, run: Run, news: Arrival) -> None:
        track = run.track(news.robot)
        drives = (d for d in track.drives if d.move.sequence == news.sequence) if track else ()
        for drive in drives:
            if not (news.failure and drive.move.action):
                word = news.sequence, drive.move.target, news.progress, news.failure
                run.report(news.robot, *word, self.now)
            elif drive.progress < 1:
                self._fail_action(run, drive, news.failure)

    def _fail_action(self, run: Run, drive: Drive, failure: str) -> None:
        """The action becomes a wait, so that nothing counts it as done."""
        move, robot = drive.move, drive.move.robot
        cause = f"{robot} has failed to {move.action} on {move.target}: {failure}"
        self.log.add(Kind.FAULT, robot, cause)
        # The plan can go on without a one-off job, unless the mission counts on the action too.
        is_heard = self.window.is_heard(robot, Stop(move.target, move.arrives, move.action))
        if move.job in self.jobs.open and not (
            is_heard or self.ledger.is_charge(move.action, move.target)
        ):
            self.dropped.append(move.job or "")
        else:
            self.upset = cause
        if move.job:
            self.drop_load(robot, JobState.FAILED, cause)
        drive.move, drive.progress = replace(move, action=None, job=None), 1.0
        if robot in run.executor.tracks:
            run.extend(without_work(run.job.itinerary, robot, move.sequence))
        self._failures[robot] += 1
        if self._failures[robot] >= _MOST_FAILURES:
            self.team.strand(robot, f"it has failed {_MOST_FAILURES} actions in a row", self.now)

    def _visit(self, visit: Visit, time: float) -> frozenset[str]:
        """Account for an arrival, and give its propositions."""
        assert self.run
        name, ledger, done = visit.robot, self.ledger, None
        robot = self._open.robots_by_name.get(name)
        if robot is None or visit.vertex not in robot.labels:
            return frozenset()
        if robot.battery or visit.action:
            move = self.run.job.itinerary.courses[name].move(visit.sequence)
            ledger.spend(move)
            if visit.action:
                self._log_action(visit, move.ticks)
        if (charge := self.readings[name].charge) is not None and ledger.is_short(name, charge):
            self.upset = self.upset or f"the battery of {name} is emptier than planned"
        if job := self._open.jobs_by_name.get(visit.job):
            done = job.name if ledger.serve(name, job) == job.counts + 1 else None
        elif entry := self.jobs.open.get(visit.job):
            self.jobs.serve(visit.job, name, ledger.serve(name, entry.job), time)
        return self._open.signals(robot, visit.vertex, visit.action or None, done)

    def _log_action(self, visit: Visit, ticks: int) -> None:
        robot, work = self._open.robots_by_name[visit.robot], (visit.action, visit.vertex)
        action = next((each for each in robot.actions if (each.name, each.vertex) == work), None)
        kind = Kind.CHARGE if action and action.charges else Kind.ACTION
        text = f"{visit.action} on {visit.vertex}" + (f", for {visit.job}" if visit.job else "")
        self.log.add(
            kind, robot.name, text, seconds=(action.ticks if action else ticks) * self._open.tick
        )
        self._failures.pop(robot.name, None)

    def _drop_what_the_mission_lacks(self) -> None:
        """The mission file may have changed since the state was saved."""
        holders, team = self.jobs.holders(), self._open.robots_by_name
        for name, entry in list(self.jobs.open.items()):
            fault = self.jobs.fault_in(entry.job)
            if name in holders and holders[name] not in team:
                fault = f"it has no robot {holders[name]}"
            if fault:
                self.jobs.end(name, JobState.FAILED, f"The mission has changed: {fault}.")
        jobs = {**self._open.jobs_by_name, **{n: e.job for n, e in self.jobs.open.items()}}
        for robot, held in list(self.ledger.held.items()):
            if held.job not in jobs or held.served >= len(jobs[held.job].steps):
                del self.ledger.held[robot]
