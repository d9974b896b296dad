"""A new plan from what has really happened: the team is cut where it stands, and planned on.

This one way serves a failure, a closure, an empty battery, a late team and a restart.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from lomp_planner.dispatching.records import Forecast, Situation, Stay
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.handover.changes import Change, ChangeRequest
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.handover.succession import as_planned, without_absent
from lomp_planner.execution.supervision.journal import Assignment, Record
from lomp_planner.execution.supervision.run import Run
from lomp_planner.fleet.ledger import Account
from lomp_planner.fleet.messages import Reply
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.status import JobState, Kind
from lomp_planner.fleet.team import Lineup
from lomp_planner.mission.model import Job, Mission
from lomp_planner.mission.past import Approach, HeldJob, Letter, Past

_GONE = Absence("it has been taken off the floor", (), ())


def cut(site: Site, lineup: Lineup, at: int) -> Change | None:
    """Give the team no more floor, and fix each robot's first step in a plan from tick ``at``."""
    if not (run := site.run):
        return None
    request = ChangeRequest(
        out={robot: lineup.reasons[robot] for robot in lineup.out},
        gone=lineup.lifted,
        back=lineup.back,
        is_stalled=True,
        not_before=max(at, 1),
        one_way=tuple(_unable_to_turn(site.mission, run)),
    )
    return run.begin(request, site.now)


def _unable_to_turn(mission: Mission, run: Run) -> Iterator[str]:
    """The robots that are held in a lane whose way back is closed, or is none."""
    for name, track in run.executor.tracks.items():
        robot, move = mission.robots_by_name.get(name), track.last.move
        if robot and 0 < track.last.limit < 1:
            back = (move.target, move.source)
            if all((edge.source, edge.target) != back for edge in robot.map.edges):
                yield name


def has_come_to_rest(site: Site) -> bool:
    """Whether all that was released before the cut has been committed, but for the first steps."""
    run = site.run
    if not (run and (change := run.roster.change)):
        return True
    return not (change.awaited(run.executor) or run.silent(site.now) or run.astray(site.now))


class Restart:
    """The ``team`` and its ``situation`` at a cut. Without a team, no robot is left to plan for.

    Raises `InputError` where the mission makes no sense for those that are left.
    """

    def __init__(self, site: Site, lineup: Lineup, at: int) -> None:
        self._site, self._lineup, self._change = site, lineup, cut(site, lineup, at)
        self.at = self._change.handover.at if self._change else at
        self._steps = self._first_steps()
        self._absent = self._absences()
        self.team = self.with_floor(site.mission) if self._steps else None
        #: The move that each robot is on, or was about to begin, unless it comes from outside.
        self._moves = {r: track.last.move for r in self._steps if (track := site.track(r))}
        repeated = self._repeated()
        for rule in site.ledger.forgive(repeated):
            site.log.add(Kind.FAULT, rule, f"the rule `{rule}` was broken, and holds anew from now")
        self._rules = site.ledger.states(repeated)
        self._accounts = dict(self._batteries())
        self._certain = dict(self._certain_steps())
        self.situation = self._situation()

    def with_floor(self, mission: Mission) -> Mission:
        """A mission for this team, which keeps off the floor of the robots that are not in it."""
        return without_absent(mission, self._absent)

    def take_over(self, reply: Reply) -> None:
        """Run the plan that was made for this."""
        site, decisions, old = self._site, self._site.team.decisions, self._site.run
        assert self.team
        stays = {robot: self._as_ordered(robot, own) for robot, own in reply.stays.items()}
        itinerary = site.window.opened(self.team, self.situation.past, stays, reply.horizon)
        job = Assignment("fleet", str(site.log.totals["plans"]), itinerary)
        if old and self._change:
            for robot in self._lineup.lifted:
                old.roster.sequences[robot] = old.tracks[robot].drives[-1].move.sequence + 1
            site.follow(old.handed_over(job, self._change, site.now))
        else:
            standings = dict.fromkeys(self._steps, Standing(1, ((1.0, 1.0),), site.now))
            state = Checkpoint(0.0, site.now, index=-1, is_opened=False, standings=standings)
            record = Record(job, state, site.now)
            site.follow(Run(record, site.now, site.settings, site.poses, None))
        decisions.lifted = frozenset()
        decisions.placed = {r: v for r, v in decisions.placed.items() if r not in self._steps}
        if self._lineup.lifted or self._lineup.back:
            site.team.retry()  # There is more free floor now.
        site.ledger.go_on_from(self._rules, self._accounts)
        site.watch_takts(self.at)
        self._note_unplanned_jobs(reply.outlook.laden)

    def _first_steps(self) -> dict[str, Approach]:
        at, joining = self.at, self._lineup.joining
        steps = {robot: Approach(vertex, at, vertex, at) for robot, vertex in joining.items()}
        if self._change:
            steps |= {r: as_planned(s, at) for r, s in self._change.handover.approaches.items()}
        return {robot: steps[robot] for robot in self._site.readings if robot in steps}

    def _absences(self) -> dict[str, Absence]:
        site = self._site
        absent = {robot: _GONE for robot in site.readings if robot not in self._steps}
        for robot, vertex in self._lineup.obstacles.items():
            absent[robot] = site.team.absence(robot, vertex)
        if self._change:
            absent |= self._change.handover.absent
        return absent

    def _repeated(self) -> Letter:
        """What the robots emit once more that stay where their moves would have begun."""
        names = frozenset[str]()
        for robot, move in self._moves.items():
            step = self._steps[robot]
            if step.t == self.at and step.vertex == move.source != move.target:
                names |= self._site.signals(robot, step.vertex)
        return names

    def _batteries(self) -> Iterator[tuple[str, Account]]:
        site, now = self._site, self._site.now / self._site.mission.tick
        for robot, step in self._steps.items():
            if site.mission.robots_by_name[robot].battery:
                move, measured = self._moves.get(robot), site.readings[robot].charge
                yield robot, site.ledger.on_arrival(robot, step, move, measured, now)

    def _certain_steps(self) -> Iterator[tuple[str, tuple[Job, int]]]:
        """The robots whose action under way serves a job, each with the steps that it has then.

        The planner is told that these are served, so that it cannot plan them a second time. That
        will not do where it could take the same action for a further step, or has to see a
        repeating job done for the sake of a rule.
        """
        site = self._site
        for robot, move in self._moves.items():
            if not (move.action and (job := site.job(move.job))):
                continue
            served = site.ledger.served(robot, job) + 1
            further = job.steps[served : served + 1] or [j.steps[0] for j in site.mission.jobs]
            is_heard = site.ledger.is_heard(frozenset([job.name, f"{robot}.{job.name}"]))
            if not (is_heard or any(site.can_serve(move, step) for step in further)):
                yield robot, (job, served)

    def _situation(self) -> Situation:
        site, steps = self._site, self._steps
        holders = site.jobs.holders()
        unplanned = {job for job, robot in holders.items() if robot not in steps}
        unplanned |= {
            job.name for job, served in self._certain.values() if served == len(job.steps)
        }
        entries = [entry for name, entry in site.jobs.open.items() if name not in unplanned]
        done = {
            entry.job.name: math.floor((entry.record.ended or 0) / site.mission.tick)
            for entry in entries
            if entry.record.state is JobState.DONE
        }
        for job, served in self._certain.values():
            if served == job.counts + 1 and not (job.repeat or job.name in unplanned):
                done[job.name] = self.at
        return Situation(
            self._past(done),
            tuple(entry.job for entry in entries),
            frozenset(entry.job.name for entry in entries if entry.wants_a_promise),
            {job: robot for job, robot in holders.items() if job not in unplanned},
            {robot: each.reserve for robot, each in self._accounts.items() if each.reserve},
        )

    def _past(self, done: Mapping[str, int]) -> Past:
        site, steps = self._site, self._steps
        held = {robot: held for robot, held in site.ledger.held.items() if robot in steps}
        coming = []
        for robot, (job, served) in self._certain.items():
            held[robot], step = HeldJob(job.name, served), steps[robot]
            if served == len(job.steps):
                del held[robot]
            if job.repeat and served == job.counts + 1:
                coming.append((site.signals(robot, step.vertex, step.action, job.name), step.t))
        dues = site.takts.dues(coming)
        words = {formula: state.now.witness() for formula, state in self._rules.items()}
        levels = {
            robot: site.ledger.planned_level(robot, account, steps[robot])
            for robot, account in self._accounts.items()
        }
        witnesses = {formula: word for formula, word in words.items() if word}
        return Past(self.at, steps, witnesses, (*dues.values(),), (*dues,), held, levels, done)

    def _as_ordered(self, robot: str, stays: list[Stay]) -> list[Stay]:
        """An action under way serves the job for which it was ordered, unless that has ended."""
        move, (stop, waits) = self._moves.get(robot), stays[0]
        if not (move and move.action and move.job):
            return stays
        job = move.job if self._site.job(move.job) else stop.job or move.job
        return [Stay(replace(stop, job=job), waits), *stays[1:]]

    def _note_unplanned_jobs(self, laden: Mapping[str, str]) -> None:
        """The planner has no word on the jobs that are held up, or are in their last action."""
        jobs = self._site.jobs
        for name, robot in jobs.holders().items():
            if robot not in self._steps:
                jobs.hold_up(name, f"It goes on when {robot} is back.")
            elif robot in laden:
                jobs.hold_up(name, f"{robot} has no way to finish it at present.")
        for robot, (job, served) in self._certain.items():
            if served == len(job.steps):
                t = self._steps[robot].t
                is_in_time = job.due is not None and t <= job.due
                jobs.note(Forecast(job.name, robot, job.due if is_in_time else None, t))
