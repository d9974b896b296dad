"""Conversions for the `Handover` message, which the executor writes and the planner reads."""

from __future__ import annotations

from lomp_planner import msg
from lomp_planner.execution.handover.point import Absence, Handover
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
    )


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
