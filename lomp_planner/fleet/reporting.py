"""A site's account of itself: what each robot does, who waits for whom, and what is wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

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
from lomp_planner.spelling import listing

# A robot that has waited for a door or a lift until it is this late gets an alert.
_LONG_WAIT_SECONDS = 15.0
# Robots have this long to be heard after a start.
_CONNECTING_SECONDS = 5.0
_MOST_JOB_ALERTS = 20

_Doing = tuple[Activity, str, str | None]
"""What a robot does, why it stands, and for whom."""


class Reporter:
    """Each alert goes into the history when it is first reported."""

    def __init__(self, site: Site, coordinator: Coordinator, passages: Passages) -> None:
        self._site, self._coordinator, self._passages = site, coordinator, passages
        self._alerts_from = site.now + _CONNECTING_SECONDS
        self._since: dict[tuple[str, str], float] = {}

    def status(self) -> FleetStatus:
        site, late = self._site, self._site.lateness()
        holding = {robot: job for job, robot in site.jobs.holders().items()}
        robots = tuple(self._robot(n, holding.get(n), late.get(n, 0.0)) for n in site.readings)
        jobs = tuple(_delayed(entry.record, late) for entry in site.jobs.open.values())
        takts = tuple(site.takts.statuses(self._coordinator.outlook.gap_limits))
        alerts = self._dated([*self._troubles(robots, takts), *self._job_troubles(jobs)])
        return FleetStatus(
            site.now,
            self._coordinator.state,
            robots,
            tuple(job for job in jobs if job.state is not JobState.DONE),
            takts,
            alerts,
            site.mission.closures,
            dict(site.log.totals),
            site.log.last_id,
        )

    def _robot(self, name: str, job: str | None, late: float) -> RobotStatus:
        site, run, reading = self._site, self._site.run, self._site.readings[name]
        robot, held = site.mission.robots_by_name[name], site.ledger.held.get(name)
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
        track = run.track(name) if run and name not in site.team.decisions.lifted else None
        if not (run and track):
            vertex, reason = site.team.vertex_of(name), site.team.hindrance(name, run, {})
            return replace(
                status,
                activity=Activity.SILENT
                if reading.lost
                else Activity.OUT
                if reason
                else Activity.WAITING,
                position=reading.position or robot.positions.get(vertex),
                level=robot.map.levels.get(vertex, ""),
                vertex=vertex,
                reason=reason or "it waits for a plan",
            )
        drive, lane = track.active, track.active.move.lane
        activity, reason, waits_for = self._doing(run, name, track)
        ahead = (
            [d.move for d in track.remaining()]
            if name in run.roster.absentees
            else committed(run.executor, name)
        )
        moves = [move for move in ahead if move.sequence >= drive.move.sequence]
        has_left = drive.progress or activity is Activity.DRIVING
        return replace(
            status,
            activity=activity,
            position=reading.position or (lane.at(drive.progress) if lane else None),
            level=robot.map.levels.get(
                drive.move.target if drive.progress == 1 else drive.move.source, ""
            ),
            vertex=drive.move.target if has_left else drive.move.source,
            route=tuple(move.target for move in moves[bool(has_left) :] if not move.is_wait),
            action=drive.move.action or "",
            job=status.job or drive.move.job or self._next_job(name),
            waits_for=waits_for,
            reason=reason,
            late=late if late > GRACE_SECONDS else 0.0,
        )

    def _next_job(self, robot: str) -> str | None:
        """The one that a robot with no load is on its way to, or will take next."""
        records = (entry.record for entry in self._site.jobs.open.values())
        own = [r for r in records if r.robot == robot and r.release <= self._site.now]
        return min(own, key=lambda record: record.expected or 0).name if own else None

    def _doing(self, run: Run, name: str, track: Track) -> _Doing:
        site, move, last = self._site, track.active.move, track.drives[-1]
        lost, absentee = site.readings[name].lost, run.roster.absentees.get(name)
        if reason := site.team.kept_out(name) or (absentee and (lost or absentee.absence.reason)):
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
        if move.action:
            is_charge = site.ledger.is_charge(move.action, move.target)
            return Activity.CHARGING if is_charge else Activity.WORKING, "", None
        if self._coordinator.state is not FleetState.RUNNING:
            return Activity.WAITING, "it waits for a new plan", None
        if last.limit < 1 and last.blocker:
            return (
                Activity.WAITING,
                f"{last.blocker} goes first on the way to {last.move.target}",
                last.blocker,
            )
        if passage := self._passages.awaited(name):
            return Activity.WAITING, f"it waits for {passage}", None
        if others := run.executor.awaited_by(name, site.now):
            return Activity.WAITING, f"the mission has {listing(others)} go first", others[0]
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
        for each in robots:
            name = each.name
            is_new = site.readings[name].lost and site.now < self._alerts_from
            if each.activity in (Activity.OUT, Activity.SILENT, Activity.STUCK) and not is_new:
                yield name, f"{name} is {each.activity}: {each.reason}"
            if (passage := self._passages.awaited(name)) and each.late > _LONG_WAIT_SECONDS:
                yield name, f"{name} is kept waiting by {passage}"
            if each.activity is not Activity.GONE:
                yield from ((name, f"{name}: {fault}") for fault in site.readings[name].faults)
        if run and run.executor.releaser.is_stuck:
            yield "plan", str(run.executor.squeeze)
        for cause in run.astray(site.now) if run else ():
            yield "plan", f"{cause.partition(' is ')[0]} is not where it was before the restart"
        for takt in takts:
            if takt.due is not None and site.now > takt.due + GRACE_SECONDS:
                yield takt.name, f"{takt.name} is overdue"

    def _job_troubles(self, jobs: tuple[JobRecord, ...]) -> list[tuple[str, str]]:
        found = []
        for job in jobs if self._site.run else ():
            if job.state is JobState.DONE:
                continue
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
        for subject, text in (each for each in dict.fromkeys(troubles) if each not in self._since):
            site.log.add(Kind.FAULT, subject, text)
        self._since = {each: self._since.get(each, site.now) for each in troubles}
        return tuple(Alert(*each, since) for each, since in self._since.items())


def _delayed(job: JobRecord, late: Mapping[str, float]) -> JobRecord:
    """A job is expected as much later as its robot is behind."""
    seconds = late.get(job.robot or "", 0.0)
    if job.expected is None or job.ended is not None or seconds <= GRACE_SECONDS:
        return job
    return replace(job, expected=job.expected + seconds)
