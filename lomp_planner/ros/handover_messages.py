"""Conversions for what the planner and the executor say to each other in a handover."""

from __future__ import annotations

from collections.abc import Iterable

from lomp_planner import msg
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.fleet.replanning.tasks import Offer
from lomp_planner.mission.model import Closure
from lomp_planner.mission.past import Approach
from lomp_planner.ros.plan_messages import point


def handover_to_message(handover: Handover) -> msg.Handover:
    return msg.Handover(
        id=handover.id,
        plan_id=handover.plan_id,
        at=handover.at,
        is_request=handover.is_request,
        reason=handover.reason,
        context=handover.context,
        approaches=[
            msg.Approach(robot=robot, **vars(step) | {"action": step.action or ""})
            for robot, step in handover.approaches.items()
        ],
        absent=[_absence_message(robot, absence) for robot, absence in handover.absent.items()],
        robots=list(handover.counted_before),
        counted_before=list(handover.counted_before.values()),
        closed=closures_to_messages(handover.closed),
        is_optional=handover.is_optional,
    )


def handover_from_message(message: msg.Handover) -> Handover:
    return Handover(
        message.id,
        message.plan_id,
        message.at,
        {
            step.robot: Approach(
                step.source, step.departed, step.vertex, step.t, step.action or None
            )
            for step in message.approaches
        },
        dict(zip(message.robots, message.counted_before, strict=False)),
        {absence.robot: _absence(absence) for absence in message.absent},
        message.is_request,
        message.reason,
        message.context,
        closures_from_messages(message.closed),
        message.is_optional,
    )


def offer_from_message(plan: msg.TeamPlan) -> Offer:
    names = ("id", "status", "begins", "handover", "context", "keeps_every_order", "gives_way")
    robots = tuple(robot.name for robot in plan.robots)
    return Offer(robots=robots, body=plan, **{name: getattr(plan, name) for name in names})


def closures_to_messages(closures: Iterable[Closure]) -> list[msg.Closure]:
    messages = []
    for closure in closures:
        place = {"vertex": closure.target}
        if closure.source is not None:
            place = {"source": closure.source, "target": closure.target}
        messages.append(msg.Closure(**place, robots=[closure.robot] if closure.robot else []))
    return messages


def closures_from_messages(messages: Iterable[msg.Closure]) -> tuple[Closure, ...]:
    """Raises `InputError` for one that is neither a vertex nor a lane in one direction."""
    closures = []
    for message in messages:
        ends = bool(message.source), bool(message.target)
        if message.between or ends != (not message.vertex,) * 2:
            raise InputError("give either a `vertex`, or a `source` and a `target`")
        for robot in message.robots or [None]:
            target, source = message.vertex or message.target, message.source or None
            closures.append(Closure(target, source, robot=robot))
    return tuple(closures)


def _absence_message(robot: str, absence: Absence) -> msg.Absence:
    return msg.Absence(
        robot=robot,
        reason=absence.reason,
        route=list(absence.route),
        vertices=list(absence.vertices),
        floor=list(map(point, absence.floor)),
        levels=sorted(absence.levels),
        radius=float(absence.radius),
        clearance=float(absence.clearance),
    )


def _absence(message: msg.Absence) -> Absence:
    return Absence(
        message.reason,
        tuple(message.route),
        tuple(message.vertices),
        tuple((corner.x, corner.y) for corner in message.floor),
        frozenset(message.levels),
        message.radius,
        message.clearance,
    )
