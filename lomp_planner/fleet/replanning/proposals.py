"""From a change that a user asks for to the handover that it needs.

This comes before the executor hears of the change, so a mistake never disturbs the team.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.names import check_robot_names
from lomp_planner.execution.supervision.negotiation import Request
from lomp_planner.explain.wording import as_code
from lomp_planner.fleet.replanning import amendments
from lomp_planner.fleet.replanning.context import Context, Intent, Pending, intent_for, pack, unpack
from lomp_planner.fleet.replanning.tasks import (
    ERROR,
    INVALID,
    Answer,
    Close,
    FloorChange,
    GoOn,
    Proposal,
    Proposing,
    PutIn,
    TakeOut,
)
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Mission
from lomp_planner.mission.places import closures_named
from lomp_planner.spelling import quoted, suggestion


def guarded(answer: Callable[[], Answer]) -> Answer:
    """The answer, or one for whatever error it raises."""
    try:
        return answer()
    except InputError as error:
        return Answer(INVALID, str(error))
    except Exception as error:
        traceback.print_exc()
        return Answer(ERROR, f"The planner failed: {type(error).__name__}: {error}")


def propose(work: Proposing, was_pending: bool = False) -> Proposal:
    """Raises `InputError`. Floor that ``was_pending`` was closed, but never in a running plan."""
    running = _Running(work)
    match work.change:
        case FloorChange() as change:
            return running.change_floor(change, was_pending)
        case TakeOut(robot, gone):
            return running.take_out(robot, is_gone=gone)
        case PutIn(robot, start, like):
            return running.put_in(robot, start, like)
        case change:
            return running.go_on(change)


class _Running:
    """The running plan, and the changes that can be made to it."""

    def __init__(self, work: Proposing) -> None:
        context = unpack(Context, work.context)
        self._plan_id, self._status = work.plan_id, work.status
        self._intent = context.intent
        self._written, self._changes = context.intent.written, context.intent.amendments
        self._wanted = context.intent.wanted
        self._team = {robot.name: robot for robot in self._wanted.robots}
        self._absent: Mapping[str, Absence] = context.handover.absent if context.handover else {}

    def go_on(self, request: GoOn) -> Proposal:
        mission = request.mission.read()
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

    def change_floor(self, change: FloorChange, was_pending: bool) -> Proposal:
        closures, name = _closures(self._wanted, change)
        robots, closes = list(dict.fromkeys(change.robots)), isinstance(change, Close)
        for robot in robots:
            if robot not in self._team:
                cause = f"the team has no robot {quoted(robot)}; {suggestion(robot, self._team)}"
                raise InputError(cause, Place(key="robots"))
        places, whom = set(closures), f" to {', '.join(robots)}" if robots else ""
        others = [c for c in self._wanted.closures if replace(c, robot=None) in places]
        if robots and not closes and any(c.robot is None for c in others):
            raise InputError(
                f"{name[0].lower()}{name[1:]} is closed to all robots; close it to the others by "
                "name, and then open it to all"
            )
        if robots:
            closures = [replace(c, robot=robot) for c in closures for robot in robots]
        lost = []
        if closes:
            changes = amendments.closing(self._changes, closures)
            lost = _no_longer_asked(self._wanted, variants.closing(self._wanted, *closures))
        else:
            changes = amendments.opening(self._written, self._changes, closures)
        done = f"{name} is {'closed' if closes else 'open'}{whom}"
        if changes == self._changes:
            answer = self._as_it_is(f"{done}." if was_pending else f"{done} already.")
        else:
            answer = self._ask(f"{done}.", replace(self._intent, amendments=changes))
        blocking = [
            f"{robot} is out and may be there, so the team still keeps away."
            for robot, absence in self._absent.items()
            if not closes and any(_is_on(absence, closure) for closure in closures)
        ]
        barred = dict.fromkeys(c.robot for c in others if c.robot and c.robot in self._team)
        if barred and not (robots or closes):
            blocking.append(f"It stays closed to {', '.join(barred)}, unless `robots` names them.")
        return replace(answer, warnings=lost + blocking, closures=tuple(closures))

    def take_out(self, name: str, *, is_gone: bool) -> Proposal:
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

    def put_in(self, name: str, start: str, like: str) -> Proposal:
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

    def _ask(self, outcome: str, intent: Intent, **robots: Any) -> Proposal:
        _ = intent.wanted  # The amendments together may leave nothing to optimise.
        request = Request(context=pack(Pending(self._plan_id, intent)), **robots)
        return Proposal(self._status, outcome, request=request)

    def _as_it_is(self, message: str) -> Proposal:
        return Proposal(self._status, message, in_force=True)


def _no_longer_asked(before: Mission, after: Mission) -> list[str]:
    """A closed place of ``each`` drops out of the objectives and the deadlines."""
    kept = {condition.text for condition in (*after.objectives, *after.deadlines)}
    texts = dict.fromkeys(condition.text for condition in (*before.objectives, *before.deadlines))
    return [f"{as_code(t)} is not asked for while it is closed" for t in texts if t not in kept]


def _closures(mission: Mission, place: FloorChange) -> tuple[list[Closure], str]:
    """What a request names, and how to speak of it. A fleet's own name for a vertex will do."""

    def joint(name: str) -> str:
        if any(name in roadmap.labels for roadmap in mission.maps):
            return name
        return next((m.aliases[name] for m in mission.maps if name in m.aliases), name)

    source, target = place.source, place.target
    if source is not None and place.both_ways:
        lanes = amendments.lanes_between(mission, joint(source), joint(target))
        return lanes, f"The lane between {source} and {target}"
    if source is not None:
        return [Closure(joint(target), joint(source))], f"The lane from {source} to {target}"
    closures = closures_named(joint(target), mission, Place())
    if closures == [Closure(joint(target))]:
        return closures, f"The vertex {target}"
    if any(target in roadmap.labelled for roadmap in mission.maps):
        return closures, f"Each vertex with the label {target}"
    return closures, f"The lift {target}"


def _is_on(absence: Absence, closure: Closure) -> bool:
    if closure.source is None:
        return closure.target in absence.vertices
    return any({closure.source, closure.target} == set(step) for step in absence.steps)
