"""Conversions for the executor's topics."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from dataclasses import asdict

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from lomp_planner import msg
from lomp_planner.execution.orders import Counted, Lap, Leg, Order
from lomp_planner.execution.supervision.admission import check_runnable
from lomp_planner.execution.supervision.journal import Assignment
from lomp_planner.execution.supervision.status import State, TeamStatus
from lomp_planner.geometry import motion
from lomp_planner.mission.model import Position
from lomp_planner.ros.drive_messages import fill_pose
from lomp_planner.ros.plan_messages import itinerary_from_message, point

_RUN_LENGTH = 16


def run_of(message: msg.TeamPlan) -> str:
    """A name that only a repeat of this very plan shares, even if its sender sets no `id`.

    Records on disk go by this name, so it must stay the same when messages gain fields.
    """
    robots = ", ".join(
        f"lomp_planner.msg.RobotPlan(name={robot.name!r}, speed={robot.speed!r}, "
        f"prefix=[{_spelt(robot.prefix)}], suffix=[{_spelt(robot.suffix)}])"
        for robot in message.robots
    )
    heading = repr((message.id, message.header, message.status, message.avoid_collisions))[:-1]
    content = f"{heading}, ({message.tick!r}, {message.period!r}, [{robots}])){message.handover}"
    return hashlib.sha256(content.encode()).hexdigest()[:_RUN_LENGTH]


def _spelt(stops: Iterable[msg.Stop]) -> str:
    return ", ".join(
        f"lomp_planner.msg.Stop(vertex={s.vertex!r}, t={s.t!r}, has_position={s.has_position!r}, "
        f"position=geometry_msgs.msg.Point(x={s.position.x!r}, y={s.position.y!r}, "
        f"z={s.position.z!r}), labels={s.labels!r}){s.action}"
        + (f"{s.job!r}{s.unlisted}" if s.job or s.unlisted else "")
        for s in stops
    )


def job_from_message(message: msg.TeamPlan, run: str, wire: bytes = b"") -> Assignment:
    """Raises InputError for a plan that cannot be run. ``wire`` is the message as it came."""
    itinerary = itinerary_from_message(message)
    check_runnable(itinerary)
    text = base64.b64encode(wire or serialize_message(message)).decode()
    return Assignment(run, message.id, itinerary, message.handover, message=text)


def plan_of(job: Assignment) -> bytes:
    """The `TeamPlan` as it came, ready to publish. Empty for a record that has none."""
    return base64.b64decode(job.message)


def stamp(seconds: float) -> Time:
    """To the microsecond, which is all that a float holds of today's date."""
    sec, microseconds = divmod(max(0, round(seconds * 1e6)), 1_000_000)
    return Time(sec=sec, nanosec=1000 * microseconds)


def waypoint_message(order: Order, run: str, header: Header) -> msg.Waypoint:
    return msg.Waypoint(
        header=header,
        run=run,
        revision=order.revision,
        robot=order.robot,
        sequence=order.sequence,
        vertex=order.vertex,
        labels=list(order.labels),
        due=stamp(order.due),
        has_position=order.position is not None,
        pose=_pose(order.position, order.heading),
        origin=point(order.origin),
        progress=float(order.progress),
        target=point(order.target),
        halt=order.halt,
        action=order.action,
        duration=float(order.duration),
        level=order.level,
        ahead=list(map(_leg, order.ahead)),
        dismissed=order.dismissed,
        job=order.job,
        tolerance=float(order.tolerance),
        speed_limit=float(order.speed_limit),
    )


def _leg(leg: Leg) -> msg.Leg:
    return msg.Leg(
        sequence=leg.sequence,
        vertex=leg.vertex,
        due=stamp(leg.due),
        position=point(leg.position),
        progress=float(leg.progress),
        target=point(leg.target),
        tolerance=float(leg.tolerance),
        speed_limit=float(leg.speed_limit),
    )


def goal_message(position: Position, heading: float, header: Header) -> PoseStamped:
    return PoseStamped(header=header, pose=_pose(position, heading))


def path_message(lap: Lap, header: Header) -> Path:
    poses = [
        PoseStamped(
            header=Header(stamp=stamp(milestone.due), frame_id=header.frame_id),
            pose=_pose(milestone.position, milestone.heading),
        )
        for milestone in lap.milestones
    ]
    return Path(header=header, poses=poses)


def event_message(event: Counted, job: Assignment) -> msg.TeamEvent:
    return msg.TeamEvent(
        header=Header(stamp=stamp(event.time), frame_id=job.itinerary.frame),
        run=job.name,
        index=event.index,
        t=event.t,
        lateness=float(event.lateness),
        satisfies_optimize=event.is_pi,
        visits=[msg.Visit(**asdict(visit)) for visit in event.visits],
        objectives=list(event.objectives),
        deadlines=list(event.deadlines),
        plan_id=job.plan_id,
    )


def status_message(status: TeamStatus, now: Time) -> msg.ExecutorStatus:
    fields = asdict(status) | {"state": status.state.value}
    return msg.ExecutorStatus(header=Header(stamp=now), **fields)


def diagnostics_message(status: TeamStatus, name: str, now: Time) -> DiagnosticArray:
    """An error for a hold or a missed deadline. A warning if late, or there is more to read."""
    level = DiagnosticStatus.OK
    if status.state is State.HOLDING or status.deadlines_missed:
        level = DiagnosticStatus.ERROR
    elif status.refusal or status.warning or status.waiting_for:
        level = DiagnosticStatus.WARN
    values = [
        KeyValue(key=key, value=_text(value))
        for key, value in asdict(status).items()
        if key != "message"
    ]
    report = DiagnosticStatus(
        level=level, name=name, message=status.message, hardware_id="team", values=values
    )
    return DiagnosticArray(header=Header(stamp=now), status=[report])


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _pose(position: Position | None, heading: float) -> Pose:
    pose = Pose()
    fill_pose(pose, motion.Pose(*(position or (0.0, 0.0)), heading))
    return pose
