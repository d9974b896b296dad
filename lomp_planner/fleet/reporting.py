"""A site's account of itself: what each robot does, who waits for whom, and what is wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from lomp_planner.execution.handover.absences import blockers
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.tracks import Track
from lomp_planner.fleet.commitments import committed
from lomp_planner.fleet.coordination import Coordinator
from lomp_planner.fleet.passages import Passages
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.status import (
    Activity,
    Alert,
    FleetState,
    FleetStatus,
    JobRecord,
    JobState,
    Kind,
    RobotStatus,
    TaktStatus,
)
from lomp_planner.fleet.takts import GRACE_SECONDS

# A robot that has waited for a door or a lift until it is this late gets an alert.
_LONG_WAIT_SECONDS = 15.0
# Robots have this long to be heard after a start.
_CONNECTING_SECONDS = 5.0
_MOST_JOB_ALERTS = 20
_LOW_CHARGE = 0.1
_FAILING = (Activity.OUT, Activity.SILENT, Activity.STUCK)
# An alert that comes back within this time is the same trouble.
_MEMORY_SECONDS = 120.0

_Doing = tuple[Activity, str, str | None]
"""What a robot does, why it stands, and for whom."""


class Reporter:
    """Each alert goes into the history when it is first reported, and not again if it flickers."""

    def __init__(self, site: Site, coordinator: Coordinator, passages: Passages) -> None:
        self._site, self._coordinator, self._passages = site, coordinator, passages
        self._alerts_from = site.now + _CONNECTING_SECONDS
        self._since: dict[tuple[str, str], float] = {}
        self._last_seen: dict[tuple[str, str], float] = {}

    def status(self) -> FleetStatus:
        site, late = self._site, self._site.lateness()
        holding = {robot: job for job, robot in site.jobs.holders().items()}
        robots = tuple(self._robot(n, holding.get(n), late.get(n, 0.0)) for n in site.readings)
        records = (entry.record for entry in site.jobs.open.values())
        jobs = tuple(_delayed(job, late) for job in records if job.state is not JobState.DONE)
        takts = tuple(site.takts.statuses(self._coordinator.outlook.gap_limits))
        alerts = self._dated([*self._troubles(robots, takts), *self._job_troubles(jobs)])
        return FleetStatus(
            site.now,
            self._coordinator.state,
            robots,
            jobs,
            takts,
            alerts,
            site.mission.closures,
            dict(site.log.totals),
            site.log.last_id,
        )

    def _robot(self, name: str, job: str | None, late: float) -> RobotStatus:
        site, reading = self._site, self._site.readings[name]
        held = site.ledger.held.get(name)
        status = RobotStatus(
            name,
            Activity.GONE,
            reading.position,
            reading.heading,
            reading.level,
            job=job or (held.job if held else None),
            battery=site.ledger.share(name) if reading.charge is None else reading.charge,
        )
        if name in site.team.decisions.gone:
            return replace(status, position=None, reason="it has been taken off the floor")
        if site.run and (track := site.track(name)):
            return self._in_the_run(status, site.run, track, late)
        return self._outside(status)

    def _outside(self, status: RobotStatus) -> RobotStatus:
        site, name = self._site, status.name
        robot, vertex = site.mission.robots_by_name[name], site.team.vertex_of(name)
        reason = site.team.hindrance(name, site.run, {})
        activity = Activity.OUT if reason else Activity.WAITING
        if site.readings[name].lost and not site.team.kept_out(name):
            activity = Activity.SILENT
        return replace(
            status,
            activity=activity,
            position=status.position or robot.positions.get(vertex),
            level=robot.map.levels.get(vertex, ""),
            vertex=vertex,
            reason=reason or "it waits for a plan",
        )

    def _in_the_run(self, status: RobotStatus, run: Run, track: Track, late: float) -> RobotStatus:
        name, drive, move = status.name, track.active, track.active.move
        if name in run.roster.absentees:
            activity, reason, waits_for = self._doing_while_out(run, name, track)
            moves = [each.move for each in track.remaining()]
        else:
            activity, reason, waits_for = self._doing(run, name, track)
            moves = [m for m in committed(run.executor, name) if m.sequence >= move.sequence]
        has_left = drive.progress > 0 or activity is Activity.DRIVING
        onward = moves[1:] if has_left else moves
        levels = self._site.mission.robots_by_name[name].map.levels
        return replace(
            status,
            activity=activity,
            position=status.position or (move.lane.at(drive.progress) if move.lane else None),
            level=levels.get(move.target if drive.progress == 1 else move.source, ""),
            vertex=move.target if has_left else move.source,
            route=tuple(each.target for each in onward if not each.is_wait),
            action=move.action or "",
            job=status.job or move.job or self._next_job(name),
            waits_for=waits_for,
            reason=reason,
            late=late if late > GRACE_SECONDS else 0.0,
        )

    def _next_job(self, robot: str) -> str | None:
        """The one that a robot with no load is on its way to, or will take next."""
        records = (entry.record for entry in self._site.jobs.open.values())
        own = [r for r in records if r.robot == robot and r.release <= self._site.now]
        return min(own, key=lambda record: record.expected or 0).name if own else None

    def _doing_while_out(self, run: Run, name: str, track: Track) -> _Doing:
        """What keeps a robot out now, which need not be why it went."""
        site, move, absentees = self._site, track.last.move, run.roster.absentees
        if reason := site.team.kept_out(name) or site.readings[name].lost:
            return Activity.OUT, reason, None
        if track.is_busy:
            task = f"finish its {move.action}" if move.action else f"get to {move.target}"
            return Activity.OUT, track.failure or f"it has yet to {task}", None
        floor = {robot: (each.absence, each.track) for robot, each in absentees.items()}
        if others := blockers(run.job.itinerary, track, absentees[name].absence.radius, floor):
            return Activity.OUT, f"it is held up by {others[0]}", others[0]
        return Activity.WAITING, "it waits for a new plan", None

    def _doing(self, run: Run, name: str, track: Track) -> _Doing:
        site, move, lost = self._site, track.active.move, self._site.readings[name].lost
        if reason := site.team.kept_out(name):
            return Activity.OUT, reason, None
        if lost:
            return Activity.SILENT, lost, None
        if site.is_paused:
            return Activity.PAUSED, "the fleet is paused", None
        if track.is_busy:
            stall = run.watch.stall(track, site.mission.tick, site.now)
            if track.failure or stall >= site.settings.stall_timeout:
                return Activity.STUCK, track.failure or f"it does not get to {move.target}", None
            if not move.action:
                return Activity.DRIVING, "", None
        if move.action and (track.is_busy or self._coordinator.state is FleetState.RUNNING):
            is_charge = site.ledger.is_charge(move.action, move.target)
            return Activity.CHARGING if is_charge else Activity.WORKING, "", None
        return self._standing(run, name, track)

    def _standing(self, run: Run, name: str, track: Track) -> _Doing:
        """Why a robot has no floor and no work."""
        site, move, last = self._site, track.active.move, track.drives[-1]
        if self._coordinator.state is not FleetState.RUNNING:
            return Activity.WAITING, "it waits for a new plan", None
        if last.limit < 1 and last.blocker:
            reason = f"{last.blocker} goes first on the way to {last.move.target}"
            return Activity.WAITING, reason, last.blocker
        if passage := self._passages.awaited(name):
            return Activity.WAITING, f"it waits for {passage}", None
        if others := run.executor.awaited_by(name, site.now):
            return Activity.WAITING, f"the mission has {', '.join(others)} go first", others[0]
        if not move.is_wait:
            return Activity.DRIVING, "", None
        if name in site.ledger.held:
            return Activity.WAITING, "the plan has it wait here", None
        return Activity.IDLE, "", None

    def _troubles(
        self, robots: tuple[RobotStatus, ...], takts: tuple[TaktStatus, ...]
    ) -> Iterator[tuple[str, str]]:
        site, run, coordinator = self._site, self._site.run, self._coordinator
        if coordinator.failure:
            yield "plan", f"the robots wait, as there is no plan: {coordinator.failure}"
        yield from (("plan", note) for note in coordinator.outlook.notes)
        for robot, job in coordinator.outlook.laden.items():
            yield robot, f"{robot} has no way to finish {job}, and keeps its load"
        for robot_status in robots:
            yield from ((robot_status.name, text) for text in self._robot_troubles(robot_status))
        if run and run.executor.releaser.is_stuck:
            yield "plan", str(run.executor.squeeze)
        for cause in run.astray(site.now) if run else ():
            yield "plan", f"{cause.partition(' is ')[0]} is not where it was before the restart"
        for takt in takts:
            if takt.due is not None and site.now > takt.due + GRACE_SECONDS:
                yield takt.name, f"{takt.name} is overdue"

    def _robot_troubles(self, robot: RobotStatus) -> Iterator[str]:
        name, activity, reading = robot.name, robot.activity, self._site.readings[robot.name]
        if activity is Activity.GONE:
            return
        is_new = reading.lost and self._site.now < self._alerts_from
        if activity in _FAILING and not is_new:
            yield f"{name} is {activity}: {robot.reason}"
        is_stopped = activity in (*_FAILING, Activity.PAUSED) or self._coordinator.failure
        if is_stopped and reading.charge is not None and reading.charge < _LOW_CHARGE:
            yield f"the battery of {name} is low, and it cannot be sent to charge"
        if (passage := self._passages.awaited(name)) and robot.late > _LONG_WAIT_SECONDS:
            yield f"{name} is kept waiting by {passage}"
        yield from (f"{name}: {fault}" for fault in reading.faults)

    def _job_troubles(self, jobs: tuple[JobRecord, ...]) -> list[tuple[str, str]]:
        found = []
        for job in jobs if self._site.run else ():
            if job.reason:
                found.append((job.name, f"{job.name} waits. {job.reason}"))
            if job.due is not None and not job.promised:
                found.append((job.name, f"{job.name} can no longer be promised by its due time"))
            elif job.due is not None and (job.expected or 0) > job.due + GRACE_SECONDS:
                found.append((job.name, f"{job.name} will be late unless its robot catches up"))
        if len(found) > _MOST_JOB_ALERTS:
            found[_MOST_JOB_ALERTS:] = [("jobs", "more jobs are held up or late")]
        return found

    def _dated(self, troubles: list[tuple[str, str]]) -> tuple[Alert, ...]:
        site = self._site
        self._last_seen = {
            trouble: time
            for trouble, time in self._last_seen.items()
            if trouble in self._since or time > site.now - _MEMORY_SECONDS
        }
        for trouble in troubles:
            if trouble not in self._last_seen:
                site.log.add(Kind.FAULT, *trouble)
            self._last_seen[trouble] = site.now
        self._since = {trouble: self._since.get(trouble, site.now) for trouble in troubles}
        return tuple(Alert(*trouble, since) for trouble, since in self._since.items())


def _delayed(job: JobRecord, late: Mapping[str, float]) -> JobRecord:
    """A job is expected as much later as its robot is behind."""
    seconds = late.get(job.robot or "", 0.0)
    if job.expected is None or seconds <= GRACE_SECONDS:
        return job
    return replace(job, expected=job.expected + seconds)
