"""From a change that a user asks for to the handover that it needs.

This comes before the executor hears of the change, so a mistake never disturbs the team.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import lomp_planner.srv as srv
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.names import check_robot_names
from lomp_planner.fleet.replanning import amendments
from lomp_planner.fleet.replanning.context import Context, Intent, Pending, intent_for, pack, unpack
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Mission
from lomp_planner.mission.places import closures_named
from lomp_planner.ros.planning.requests import requested_mission
from lomp_planner.ros.planning.tasks import (
    Answer,
    FloorChange,
    PlannerSettings,
    Proposing,
    Request,
)
from lomp_planner.ros.planning.typed_mission import closed_entry
from lomp_planner.spelling import quoted, suggestion


def propose(work: Proposing, settings: PlannerSettings) -> Answer:
    """An answer with a ``proposal``, or one that says that the change is in force already."""
    running = _Running(work.plan_id, unpack(Context, work.context))
    match work.change:
        case FloorChange() as change:
            return running.change_floor(change)
        case srv.TakeOut.Request() as request:
            return running.take_out(request.robot, is_gone=request.gone)
        case srv.PutIn.Request() as request:
            return running.put_in(request.robot, request.start, request.like)
    return running.go_on(work.change, settings)


class _Running:
    """The running plan, and the changes that can be made to it."""

    def __init__(self, plan_id: str, context: Context) -> None:
        self._plan_id = plan_id
        self._status = context.plan.status.value
        self._intent = context.intent
        self._written, self._changes = context.intent.written, context.intent.amendments
        self._wanted = context.intent.wanted
        self._team = {robot.name: robot for robot in self._wanted.robots}
        self._absent: Mapping[str, Absence] = context.handover.absent if context.handover else {}

    def go_on(self, request: Request, settings: PlannerSettings) -> Answer:
        mission = requested_mission(request, settings)
        check_robot_names((robot.name for robot in mission.robots), mission.source)
        if mission.tick != self._written.tick:
            cause = f"the tick must stay {self._written.tick:g} s, as in the running plan"
            raise InputError(cause, Place(mission.source, key="tick"))
        changes = amendments.carried_over(self._changes, mission)
        intent = intent_for(mission, changes, request.best_effort)
        staying = {robot.name for robot in intent.wanted.robots}
        leaving = [name for name in self._team if name not in staying]
        answer = self._ask("The mission has changed.", intent, remove=leaving)
        return replace(answer, warnings=list(mission.notes))

    def change_floor(self, change: FloorChange) -> Answer:
        closures, name = _closures(self._wanted, change.place)
        robots = list(dict.fromkeys(change.place.robots))
        for robot in robots:
            if robot not in self._team:
                cause = f"the team has no robot {quoted(robot)}; {suggestion(robot, self._team)}"
                raise InputError(cause, Place(key="robots"))
        places, whom = set(closures), f" to {', '.join(robots)}" if robots else ""
        others = [c for c in self._wanted.closures if replace(c, robot=None) in places]
        if robots and not change.closes and any(c.robot is None for c in others):
            raise InputError(
                f"{name[0].lower()}{name[1:]} is closed to all robots; close it to the others by "
                "name, and then open it to all"
            )
        closures = [replace(c, robot=robot) for c in closures for robot in robots or [None]]
        amend = amendments.closing if change.closes else amendments.opening
        changes = amend(self._written, self._changes, closures)
        done = f"{name} is {'closed' if change.closes else 'open'}{whom}"
        if changes == self._changes:
            answer = self._as_it_is(f"{done} already.")
        else:
            answer = self._ask(f"{done}.", replace(self._intent, amendments=changes))
        blocking = [
            f"{robot} is out and may be there, so the team still keeps away."
            for robot, absence in self._absent.items()
            if not change.closes and any(_is_on(absence, closure) for closure in closures)
        ]
        barred = dict.fromkeys(c.robot for c in others if c.robot and c.robot in self._team)
        if barred and not (robots or change.closes):
            blocking.append(f"It stays closed to {', '.join(barred)}, unless `robots` names them.")
        return replace(answer, warnings=blocking)

    def take_out(self, name: str, *, is_gone: bool) -> Answer:
        if name in self._changes.removed or (name in self._absent and not is_gone):
            return self._as_it_is(f"{name} is out already.")
        if set(self._team) <= {name, *self._absent}:
            raise InputError(f"{name} is the last robot at work; to halt it, call `pause`")
        variants.without_robot(self._wanted, name)
        if not is_gone:
            return self._ask(f"{name} is out.", self._intent, take_out=[name])
        changes = amendments.removing(self._written, self._changes, name)
        intent = replace(self._intent, amendments=changes)
        return self._ask(f"{name} is gone.", intent, remove=[name])

    def put_in(self, name: str, start: str, like: str) -> Answer:
        if name in self._absent and not start:
            return self._ask(f"{name} is back.", self._intent, put_back=[name])
        if name in self._team and name not in self._absent:
            if start not in ("", self._team[name].start):
                raise InputError(f"{name} is in the team; to move it, first take it out")
            return self._as_it_is(f"{name} is in the team already.")
        changes = amendments.joining(self._written, self._changes, name, start, like)
        carried = [name] if name in self._absent else []
        intent = replace(self._intent, amendments=changes)
        return self._ask(f"{name} has joined at {start}.", intent, remove=carried)

    def _ask(self, outcome: str, intent: Intent, **robots: list[str]) -> Answer:
        _ = intent.wanted  # The amendments together may leave nothing to optimise.
        request = srv.BeginHandover.Request(context=pack(Pending(self._plan_id, intent)), **robots)
        return Answer(self._status, outcome, proposal=request)

    def _as_it_is(self, message: str) -> Answer:
        return Answer(self._status, message, in_force=True)


def _closures(mission: Mission, place: srv.ChangeFloor.Request) -> tuple[list[Closure], str]:
    """What a request names, and how to speak of it. A fleet's own name for a vertex will do."""

    def joint(name: str) -> str:
        if any(name in roadmap.labels for roadmap in mission.maps):
            return name
        return next((m.aliases[name] for m in mission.maps if name in m.aliases), name)

    match closed_entry(place):
        case {"between": [first, second]}:
            lanes = amendments.lanes_between(mission, joint(first), joint(second))
            return lanes, f"The lane between {first} and {second}"
        case {"from": source, "to": target}:
            return [Closure(joint(target), joint(source))], f"The lane from {source} to {target}"
    closures = closures_named(vertex := joint(place.vertex), mission, Place())
    if closures == [Closure(vertex)]:
        return closures, f"The vertex {place.vertex}"
    if any(place.vertex in roadmap.labelled for roadmap in mission.maps):
        return closures, f"Each vertex with the label {place.vertex}"
    return closures, f"The lift {place.vertex}"


def _is_on(absence: Absence, closure: Closure) -> bool:
    if closure.source is None:
        return closure.target in absence.vertices
    return any({closure.source, closure.target} == set(step) for step in absence.steps)
