"""A new plan from what has really happened: the team is cut where it stands, and planned on.

This one way serves a failure, a closure, an empty battery, a late team and a restart.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from lomp_planner.dispatching.records import Situation
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.handover.changes import Change, ChangeRequest
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.handover.succession import as_planned, without_absent
from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.supervision.journal import Assignment, Record
from lomp_planner.execution.supervision.run import Run
from lomp_planner.fleet.ledger import planned_level
from lomp_planner.fleet.messages import Reply
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.status import JobState, Kind
from lomp_planner.fleet.team import Lineup
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import Approach, Past

_GONE = Absence("it has been taken off the floor", (), ())


def cut(site: Site, lineup: Lineup, at: int) -> Change | None:
    """Give the team no more floor, and fix each robot's first step in a plan from tick ``at``."""
    if not (run := site.run):
        return None
    request = ChangeRequest(
        out={robot: lineup.reasons[robot] for robot in lineup.out},
        halted=tuple(site.team.decisions.halted),
        gone=lineup.lifted,
        back=lineup.back,
        is_stalled=True,
        not_before=max(at, 1),
    )
    change = run.begin(request, site.now)
    turns = (
        (site.mission.robots_by_name[robot].map, step)
        for robot, step in change.handover.approaches.items()
        if step.source != step.vertex and step.vertex != run.tracks[robot].last.move.target
    )
    if all(any((e.source, e.target) == (s.source, s.vertex) for e in m.edges) for m, s in turns):
        return change
    return run.begin(replace(request, may_turn=False), site.now)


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
        handover = self._change.handover if self._change else None
        self.at = at = handover.at if handover else at
        steps = {r: as_planned(s, at) for r, s in handover.approaches.items()} if handover else {}
        steps |= {r: Approach(vertex, at, vertex, at) for r, vertex in lineup.joining.items()}
        self._steps = {r.name: steps[r.name] for r in site.mission.robots if r.name in steps}
        self._absent = {name: _GONE for name in site.readings if name not in steps}
        self._absent |= {r: site.team.absence(r, vertex) for r, vertex in lineup.obstacles.items()}
        self._absent |= handover.absent if handover else {}
        self.team = self.with_floor(site.mission) if steps else None
        for rule in site.ledger.forgive():
            site.log.add(Kind.FAULT, rule, f"the rule `{rule}` was broken, and holds anew from now")
        moves = self._moves()
        staying = {r: m for r, m in moves.items() if m.source == steps[r].vertex != m.target}
        self._rules = site.ledger.witnesses(staying)
        now = site.now / site.mission.tick
        accounts = (
            (r, site.ledger.on_arrival(r, step, moves.get(r), site.readings[r].charge, now))
            for r, step in self._steps.items()
        )
        self._batteries = {robot: account for robot, account in accounts if account}
        self.situation = self._situation()

    def with_floor(self, mission: Mission) -> Mission:
        """A mission for this team, which keeps off the floor of the robots that are not in it."""
        return without_absent(mission, self._absent)

    def take_over(self, reply: Reply) -> None:
        """Run the plan that was made for this."""
        site, decisions, old = self._site, self._site.team.decisions, self._site.run
        assert self.team
        itinerary = site.window.opened(self.team, self.situation.past, reply.stays, reply.horizon)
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
        site.ledger.go_on_from(self._rules, self._batteries)
        site.takts.follow(self.team, self.at)
        self._hold_up_jobs(reply.outlook.laden)

    def _moves(self) -> dict[str, Move]:
        """The move that each robot of the new team is on, or was about to begin."""
        tracks = self._site.run.tracks if self._site.run else {}
        known = (robot for robot in self._steps if robot not in self._lineup.joining)
        return {robot: tracks[robot].last.move for robot in known}

    def _situation(self) -> Situation:
        site, steps = self._site, self._steps
        holders = site.jobs.holders()
        entries = [e for n, e in site.jobs.open.items() if n not in holders or holders[n] in steps]
        dues = site.takts.dues(site.mission)
        past = Past(
            self.at,
            steps,
            {formula: word for formula, state in self._rules.items() if (word := state.witness())},
            tuple(dues.values()),
            tuple(dues),
            held={robot: held for robot, held in site.ledger.held.items() if robot in steps},
            levels={robot: planned_level(account) for robot, account in self._batteries.items()},
            done={
                entry.job.name: math.floor((entry.record.ended or 0) / site.mission.tick)
                for entry in entries
                if entry.record.state is JobState.DONE
            },
        )
        return Situation(
            past,
            tuple(entry.job for entry in entries),
            frozenset(entry.job.name for entry in entries if entry.wants_a_promise),
            {job: robot for job, robot in holders.items() if robot in steps},
            {robot: each.reserve for robot, each in self._batteries.items() if each.reserve},
        )

    def _hold_up_jobs(self, laden: Mapping[str, str]) -> None:
        site = self._site
        for job, robot in site.jobs.holders().items():
            if robot not in self._steps:
                site.jobs.hold_up(job, f"It goes on when {robot} is back.")
            elif robot in laden:
                site.jobs.hold_up(job, f"{robot} has no way to finish it at present.")
