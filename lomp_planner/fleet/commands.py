"""What an operator or a program can ask of a fleet. `Service` describes each request."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace

from lomp_planner.drivers.protocol import Driver
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.itinerary import Move
from lomp_planner.fleet.commitments import is_closed
from lomp_planner.fleet.coordination import Coordinator
from lomp_planner.fleet.errors import ConflictError, UnknownError
from lomp_planner.fleet.jobs import Entry
from lomp_planner.fleet.offers import Offer
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.status import JobRecord, JobState, Kind
from lomp_planner.mission.floor_reader import closures_of
from lomp_planner.mission.limits import MAX_JOBS
from lomp_planner.mission.model import Closure
from lomp_planner.spelling import quoted, suggestion

_MOST_NAMED = 6


class Commands:
    """Each raises `InputError` or one of `fleet.errors`, and then changes nothing.

    ``stored`` gives a job that is on disk.
    """

    def __init__(
        self,
        site: Site,
        coordinator: Coordinator,
        driver: Driver,
        stored: Callable[[str], Entry | None],
    ) -> None:
        self._site, self._coordinator = site, coordinator
        self._driver, self._stored = driver, stored
        self._offered: dict[str, tuple[Entry, Future[Entry]]] = {}

    def submit(self, name: object, job: Mapping[str, object], by: str) -> Future[Entry]:
        """The future is done at once, unless the planner has to promise a due time."""
        site, future = self._site, Future[Entry]()
        entry = site.jobs.read(name, job, by)
        name = entry.record.name
        known, pending = self._offered.get(name) or (self._find(name), None)
        if known and known.record.document != entry.record.document:
            raise ConflictError(f"There is another job {quoted(name)}; give this one a new name.")
        if pending:
            return pending
        if known:
            future.set_result(known)
        elif len(site.jobs.open) + len(self._offered) >= MAX_JOBS:
            raise ConflictError(f"{MAX_JOBS} jobs are open, which is the limit.")
        elif entry.job.due is None:
            site.jobs.accept(entry)
            self._coordinator.add(name)
            future.set_result(entry)
        else:
            self._offered[name] = entry, future
            self._coordinator.offers.append(Offer(entry, lambda no: self._conclude(entry, no)))
        return future

    def cancel(self, name: str, by: str, put_away: object, unloaded: bool) -> JobRecord:
        site, entry = self._site, self._find(name)
        if entry is None:
            raise UnknownError(f"There is no job {quoted(name)}.")
        record, steps = entry.record, site.jobs.steps(put_away, "put_away")
        if record.state is JobState.CANCELLED or (record.is_withdrawn and not unloaded):
            return record
        if record.state not in (JobState.QUEUED, JobState.ACTIVE):
            verb = "is" if record.state is JobState.DONE else "has"
            raise ConflictError(f"{quoted(name)} {verb} {record.state} already.")
        if record.state is JobState.QUEUED:
            site.jobs.end(name, JobState.CANCELLED, by=by)
            self._coordinator.withdraw(name)
        elif unloaded:
            reason = "Its load was taken off."
            if action := self._action_for(record):
                reason += f" {record.robot} cannot break off the {action} that it has begun."
            site.drop_load(record.robot or "", JobState.CANCELLED, reason, by)
            self._coordinator.withdraw(name)
        elif steps := steps or entry.on_cancel:
            kept = self._steps_to_keep(entry)
            self._coordinator.withdraw(name, site.jobs.put_away(name, kept, steps, by))
        else:
            raise ConflictError(
                f"{record.robot} has begun {quoted(name)}, so it has a load: give the steps that "
                "`put_away` the load, or say that it was `unloaded`."
            )
        return entry.record

    def close(self, entry: object, by: str) -> str:
        site = self._site
        closures = self._closures(entry)
        if not (new := [c for c in closures if c not in site.mission.closures]):
            return "That is closed already."
        site.set_floor([*site.closed, *new], (c for c in site.opened if c not in new))
        text = self._floor_has_changed(f"closed {_in_words(new)}", by)
        sent = [robot for robot in site.readings if self._is_sent_onto(robot, new)]
        if not sent:
            return text
        return (
            f"{text} {', '.join(sent)} cannot be called back from there; pause if that is unsafe."
        )

    def open(self, entry: object, by: str) -> str:
        site = self._site
        named = set(self._closures(entry))
        undone = [c for c in site.mission.closures if named & {c, replace(c, robot=None)}]
        if not undone:
            if any(replace(closure, robot=None) in site.mission.closures for closure in named):
                raise ConflictError("That is closed to all robots, so open it to all.")
            return "That is open already."
        site.set_floor((c for c in site.closed if c not in undone), [*site.opened, *undone])
        site.team.retry()
        return self._floor_has_changed(f"opened {_in_words(undone)}", by)

    def pause(self, by: str) -> str:
        site = self._site
        if site.is_paused:
            return "The fleet is paused already."
        site.is_paused = True
        if site.run:
            site.run.executor.pause(site.now)
        return self._logged("fleet", "paused the fleet", by)

    def resume(self, by: str) -> str:
        site = self._site
        if not site.is_paused:
            return "The fleet is not paused."
        site.is_paused, site.upset = False, "the pause is over"
        if site.run:
            site.run.executor.resume(site.now)
            site.follow(site.run)
        site.team.retry()
        return self._logged("fleet", "resumed", by)

    def take_out(self, robot: str, by: str, gone: bool) -> str:
        site, decisions = self._site, self._site.team.decisions
        self._check_robot(robot)
        if robot in decisions.gone or (robot in decisions.halted and not gone):
            return f"{robot} is out already."
        if not gone:
            decisions.halted[robot] = "an operator has taken it out"
            site.halt_absentees()
            return self._logged(robot, f"took {robot} out", by)
        place = site.readings[robot].vertex or site.team.vertex_of(robot)
        self._lift(robot)
        reason = f"{robot} was taken off with its load near {place}."
        site.drop_load(robot, JobState.FAILED, reason, by)
        site.ledger.forget(robot)
        decisions.gone |= {robot}
        decisions.placed.pop(robot, None)
        return self._logged(robot, f"took {robot} off the floor", by)

    def put_back(self, robot: str, by: str, vertex: str) -> str:
        site, team, decisions = self._site, self._site.team, self._site.team.decisions
        self._check_robot(robot)
        track = site.track(robot)
        if track and site.run and robot in site.run.executor.tracks and not team.kept_out(robot):
            if vertex and vertex != track.last.move.target:
                raise ConflictError(f"{robot} is in the team; to move it, first take it out.")
            return f"{robot} is in the team already."
        if vertex:
            vertex = self._vertex_for(robot, vertex)
            move = self._lift(robot)
            if move and move.job:
                reason = f"{robot} was moved in the middle of {move.action} on {move.target}."
                site.drop_load(robot, JobState.FAILED, reason, by)
            decisions.placed[robot] = vertex
        decisions.gone -= {robot}
        decisions.halted.pop(robot, None)
        site.halt_absentees()
        team.retry()
        text = f"put {robot} back on {vertex}" if vertex else f"put {robot} back"
        return self._logged(robot, text, by)

    def _find(self, name: str) -> Entry | None:
        jobs = self._site.jobs
        return jobs.open.get(name) or jobs.unsaved.get(name) or self._stored(name)

    def _conclude(self, entry: Entry, refusal: ConflictError | None) -> None:
        site, record = self._site, entry.record
        _, future = self._offered.pop(record.name)
        if refusal:
            site.log.totals["refused"] += 1
            site.log.add(Kind.JOB, record.name, f"{record.name} was refused. {refusal}", record.by)
            future.set_exception(refusal)
        else:
            site.jobs.accept(entry)
            future.set_result(entry)

    def _action_for(self, record: JobRecord) -> str | None:
        """The action that is under way for a job."""
        track = self._site.track(record.robot or "")
        move = track.drives[0].move if track else None
        return move.action if move and move.job == record.name else None

    def _steps_to_keep(self, entry: Entry) -> int:
        """Those that are served, and one whose action is under way, as that cannot be undone."""
        record = entry.record
        if not (action := self._action_for(record)):
            return record.served
        if record.served + 1 < len(entry.job.steps):
            return record.served + 1
        raise ConflictError(
            f"{record.robot} is in the middle of {action}, the last step of {quoted(record.name)}."
        )

    def _is_sent_onto(self, robot: str, closures: list[Closure]) -> bool:
        """Whether a robot has floor there that cannot be taken back."""
        site, track = self._site, self._site.track(robot)
        if not (site.run and track):
            return False
        mission = replace(site.mission, closures=tuple(closures))
        keeps_all = robot in site.run.roster.absentees or site.readings[robot].lost
        for drive in track.remaining():
            is_firm = keeps_all or drive is track.active or drive.move.is_whole
            is_ahead = drive.limit > 0 and drive.progress < 1 and not drive.move.is_wait
            if is_firm and is_ahead and is_closed(mission, drive.move):
                return True
        return False

    def _closures(self, entry: object) -> list[Closure]:
        if not (closures := closures_of(entry, self._site.mission)):
            raise InputError("name a vertex, a label, a lift or a lane")
        return closures

    def _floor_has_changed(self, text: str, by: str) -> str:
        self._coordinator.change_floor()
        return self._logged("floor", text, by)

    def _check_robot(self, robot: str) -> None:
        if robot not in (team := self._site.readings):
            raise UnknownError(f"The team has no robot {quoted(robot)}; {suggestion(robot, team)}")

    def _vertex_for(self, robot: str, name: str) -> str:
        site = self._site
        roadmap = site.mission.robots_by_name[robot].map
        if (vertex := roadmap.aliases.get(name, name)) not in roadmap.labels:
            cause = f"the map has no vertex {quoted(name)}; {suggestion(name, roadmap.labels)}"
            raise InputError(cause, Place(key="vertex"))
        if other := site.team.occupant(robot, vertex, site.run, site.team.outside(site.run)):
            raise ConflictError(f"{other} is on {vertex}, or may drive there; choose another.")
        return vertex

    def _lift(self, robot: str) -> Move | None:
        """The robot is no longer where the run has it, and drops whatever it was told.

        Gives the action that it was in the middle of.
        """
        site, run, decisions = self._site, self._site.run, self._site.team.decisions
        decisions.halted.pop(robot, None)
        if not (run and site.track(robot)):
            return None
        announcer, absentee = run.executor.announcer, run.roster.absentees.get(robot)
        announcer.revision += 1
        order = absentee.order if absentee else announcer.order(robot, halt=True)
        self._driver.send(replace(order, halt=True, dismissed=True, revision=announcer.revision))
        unfinished = site.settle(robot)
        decisions.lifted |= {robot}
        return unfinished

    def _logged(self, subject: str, text: str, by: str) -> str:
        self._site.log.add(Kind.CHANGE, subject, text, by)
        return f"{text[0].upper()}{text[1:]}."


def _in_words(closures: list[Closure]) -> str:
    named = ", ".join(map(str, closures[:_MOST_NAMED]))
    more = len(closures) - _MOST_NAMED
    return f"{named} and {more} more" if more > 0 else named
