"""The state of a running site, and how it changes when its robots do something."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.orders import Counted
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.reporting import lateness_by_robot
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.fleet.history import Log
from lomp_planner.fleet.jobs import Entry, JobBook
from lomp_planner.fleet.ledger import Ledger
from lomp_planner.fleet.snapshot import Snapshot
from lomp_planner.fleet.status import JobState, Kind
from lomp_planner.fleet.takts import Takts
from lomp_planner.fleet.team import Team
from lomp_planner.fleet.window import Window, without_work
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Job, Mission, Step
from lomp_planner.mission.past import Letter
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
        self.run: Run | None = None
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
        if saved.run:
            run = Run(saved.run, log.now, self.settings, self.poses, None)
            run.restart(saved.run, log.now)
            self.follow(run)
            self.watch_takts(math.ceil(log.now / mission.tick))
            self.upset = "the fleet was restarted"
        self._drop_what_the_mission_lacks()

    @property
    def now(self) -> float:
        return self.log.now

    def set_floor(self, closed: Iterable[Closure], opened: Iterable[Closure]) -> None:
        """Operators have ``closed`` some floor, and ``opened`` some that the mission closes."""
        self.closed, self.opened = tuple(dict.fromkeys(closed)), tuple(dict.fromkeys(opened))
        own = (closure for closure in self._written.closures if closure not in self.opened)
        self.mission = variants.with_closures(self._written, [*own, *self.closed])
        if self.run:
            now = math.ceil(self.now / self.mission.tick)
            self.watch_takts(max(now, self.run.job.itinerary.horizon or 0))

    def follow(self, run: Run) -> None:
        """Another run has taken over. Its ticks stay those of the site's clock."""
        self.run, run.watch.lost = run, self._lost
        run.executor.timetable.lateness = 0.0
        self.halt_absentees()

    def halt_absentees(self) -> None:
        """Of the robots that are out, just those stand still that an operator has taken out."""
        if self.run:
            for robot, absentee in self.run.roster.absentees.items():
                absentee.is_halted = robot in self.team.decisions.halted

    def watch_takts(self, begins: int) -> None:
        """A deadline lapses only as its place is closed or its robot is taken off the floor."""
        gone = self.team.decisions.gone
        deadlines = [each for each in self.mission.deadlines if each.robot not in gone]
        self.takts.follow([*deadlines, *self.mission.objectives], begins)

    def lateness(self) -> dict[str, float]:
        """How far each robot of the team is behind the plan."""
        return lateness_by_robot(self.run.executor, self.now) if self.run else {}

    def hear(self, news: Iterable[Reading | Arrival]) -> None:
        """Take a driver's news."""
        for item in news:
            if isinstance(item, Reading):
                self._read(item)
            elif self.run and (track := self.track(item.robot)):
                self._report(self.run, track, item)
        for robot, reading in self.readings.items():
            is_tracked = robot not in self.settings.self_reporting
            if is_tracked and not (reading.lost or self.poses.position(robot, self.now)):
                self._read(replace(reading, lost="its odometry has stopped"))
        if self.run:
            for robot in self.run.roster.absentees:
                if track := self.track(robot):
                    self._count_passed(track)

    def count(self, event: Counted) -> None:
        """An event has been committed."""
        assert self.run
        courses = self.run.job.itinerary.courses
        moves = [courses[visit.robot].move(visit.sequence) for visit in event.visits]
        self._count(moves, event.time, is_first=not event.index)

    def settle(self, robot: str) -> Move | None:
        """Count all that a robot has done, as it leaves the run. Gives its unfinished action."""
        track = self.track(robot)
        for drive in track.drives if track else ():
            if drive.progress < 1:
                return drive.move if drive.move.action else None
            if not drive.move.is_idle:
                self._count([drive.move], self.now)
        return None

    def track(self, robot: str) -> Track | None:
        """That of a robot in the team or out of it, unless it has been moved by hand."""
        if self.run is None or robot in self.team.decisions.lifted:
            return None
        return self.run.track(robot)

    def job(self, name: str | None) -> Job | None:
        """One that repeats, or is open."""
        entry = self.jobs.open.get(name or "")
        return entry.job if entry else self._open.jobs_by_name.get(name or "")

    def can_serve(self, move: Move, step: Step) -> bool:
        """Whether the end of a move is what a step asks for."""
        robot = self._open.robots_by_name[move.robot]
        return move.action == step.action and move.target in self._open.places_of(robot, step)

    def signals(
        self, robot: str, vertex: str, action: str | None = None, job: str | None = None
    ) -> Letter:
        """The propositions of an arrival."""
        own = self._open.robots_by_name[robot]
        return self._open.signals(own, vertex, action, job) if vertex in own.labels else frozenset()

    def drop_load(self, robot: str, state: JobState, reason: str, by: str = "") -> None:
        """End whatever job a robot holds."""
        self.ledger.held.pop(robot, None)
        for name, holder in self.jobs.holders().items():
            if holder == robot:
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

    def _report(self, run: Run, track: Track, news: Arrival) -> None:
        drive = next((d for d in track.drives if d.move.sequence == news.sequence), None)
        if drive is None or (news.failure and drive.progress == 1):
            return
        if news.failure and drive.move.action:
            self._fail_action(run, drive, news.failure)
        else:
            target = drive.move.target
            run.report(news.robot, news.sequence, target, news.progress, news.failure, self.now)

    def _fail_action(self, run: Run, drive: Drive, failure: str) -> None:
        """The action becomes a wait, so that nothing counts it as done."""
        move, robot = drive.move, drive.move.robot
        cause = f"{robot} has failed to {move.action} on {move.target}: {failure}"
        self.log.add(Kind.FAULT, robot, cause)
        # The plan can go on without a one-off job, unless the mission counts on the action too.
        is_heard = self.window.is_heard(robot, Stop(move.target, move.arrives, move.action))
        is_needed = is_heard or self.ledger.is_charge(move.action, move.target)
        if move.job and move.job in self.jobs.open and not is_needed:
            self.dropped.append(move.job)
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

    def _count_passed(self, track: Track) -> None:
        """No run commits the vertices that a robot drives through while it is out."""
        drives = track.drives
        while len(drives) > 1 and drives[0].progress == 1 and drives[1].limit:
            self._count([drives.pop(0).move], self.now)

    def _count(self, moves: Iterable[Move], time: float, is_first: bool = False) -> None:
        """These moves have ended, as one letter."""
        letter = frozenset[str]().union(*(self._arrive(move, time) for move in moves))
        self.ledger.read(letter, is_first)
        self.takts.read(letter, time)

    def _arrive(self, move: Move, time: float) -> Letter:
        """Account for the end of a move, and give its propositions."""
        robot = move.robot
        if robot not in self.readings:
            return frozenset()  # The mission has changed.
        self.ledger.spend(move)
        charge = self.readings[robot].charge
        if charge is not None and self.ledger.is_short(robot, charge):
            self.upset = self.upset or f"the battery of {robot} is emptier than planned"
        if move.action:
            self._log_action(move)
        done = self._serve(move, time) if move.job else None
        return self.signals(robot, move.target, move.action, done)

    def _serve(self, move: Move, time: float) -> str | None:
        """Gives the repeating job that is done by this move, if one is.

        A job may have been given other steps since the move was released.
        """
        job = self.job(move.job)
        if job is None or not self.can_serve(move, job.steps[self.ledger.served(move.robot, job)]):
            return None
        served = self.ledger.serve(move.robot, job)
        if not job.repeat:
            self.jobs.serve(job.name, move.robot, served, time)
        return job.name if job.repeat and served == job.counts + 1 else None

    def _log_action(self, move: Move) -> None:
        actions = self._open.robots_by_name[move.robot].actions
        own = (a.ticks for a in actions if (a.name, a.vertex) == (move.action, move.target))
        seconds = next(own, move.ticks) * self._open.tick
        kind = Kind.CHARGE if self.ledger.is_charge(move.action, move.target) else Kind.ACTION
        text = f"{move.action} on {move.target}" + (f", for {move.job}" if move.job else "")
        self.log.add(kind, move.robot, text, seconds=seconds)
        self._failures.pop(move.robot, None)

    def _drop_what_the_mission_lacks(self) -> None:
        """The mission file may have changed since the state was saved."""
        holders, team = self.jobs.holders(), self._open.robots_by_name
        for name, entry in list(self.jobs.open.items()):
            fault = self.jobs.fault_in(entry.job)
            if name in holders and holders[name] not in team:
                fault = f"it has no robot {holders[name]}"
            if fault:
                self.jobs.end(name, JobState.FAILED, f"The mission has changed: {fault}.")
        for robot, held in list(self.ledger.held.items()):
            job = self.job(held.job)
            if job is None or held.served >= len(job.steps):
                del self.ledger.held[robot]
