"""Conversions for the executor's topics."""

from __future__ import annotations

import hashlib
from dataclasses import asdict

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from lomp_planner import msg
from lomp_planner.errors import InputError
from lomp_planner.execution.admission import check_runnable
from lomp_planner.execution.itinerary import Course, Itinerary
from lomp_planner.execution.journal import Assignment
from lomp_planner.execution.orders import Counted, Lap, Order
from lomp_planner.execution.status import State, TeamStatus
from lomp_planner.geometry import motion
from lomp_planner.mission.model import Position
from lomp_planner.plans.plan import Route
from lomp_planner.ros.drive_messages import fill_pose
from lomp_planner.ros.plan_messages import plan_from_message

_RUN_LENGTH = 16


def run_of(message: msg.TeamPlan) -> str:
    """A name that only a repeat of this very plan shares, even if its sender sets no `id`."""
    timing = (message.tick, message.period, message.robots)
    content = (message.id, message.header, message.status, message.avoid_collisions, timing)
    return hashlib.sha256(repr(content).encode()).hexdigest()[:_RUN_LENGTH]


def job_from_message(message: msg.TeamPlan, run: str) -> Assignment:
    """Raises InputError for a plan that cannot be run."""
    plan = plan_from_message(message)
    if not plan.robots:
        raise InputError(f"it has no routes: its status is {plan.status}")
    itinerary = Itinerary(
        {r.name: _course(r, plan.robots[r.name], message.period) for r in message.robots},
        tick=message.tick,
        period=message.period,
        cost=message.cost,
        avoid_collisions=message.avoid_collisions,
        pi_prefix=frozenset(message.pi_prefix),
        pi_suffix=frozenset(message.pi_suffix),
        frame=message.header.frame_id or "map",
    )
    check_runnable(itinerary)
    return Assignment(run, message.id, itinerary)


def _course(robot: msg.RobotPlan, route: Route, period: int) -> Course:
    stops = [*robot.prefix, *robot.suffix]
    labels = {stop.vertex: tuple(stop.labels) for stop in stops}
    positions = {s.vertex: (s.position.x, s.position.y) for s in stops if s.has_position}
    return Course(robot.name, route, period, labels, positions)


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
        origin=_point(order.origin),
        progress=float(order.progress),
        target=_point(order.target),
        halt=order.halt,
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
        run=job.run,
        index=event.index,
        t=event.t,
        lateness=float(event.lateness),
        satisfies_optimize=event.is_pi,
        visits=[
            msg.Visit(robot=v.robot, vertex=v.vertex, labels=list(v.labels), sequence=v.sequence)
            for v in event.visits
        ],
    )


def status_message(status: TeamStatus, now: Time) -> msg.ExecutorStatus:
    fields = asdict(status) | {"state": status.state.value}
    return msg.ExecutorStatus(header=Header(stamp=now), **fields)


def diagnostics_message(status: TeamStatus, name: str, now: Time) -> DiagnosticArray:
    """An error while the team is held. A warning while it is late, or there is more to read."""
    level = DiagnosticStatus.OK
    if status.state is State.HOLDING:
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
        return ", ".join(value)
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _point(position: Position | None) -> Point:
    return _pose(position, 0.0).position


def _pose(position: Position | None, heading: float) -> Pose:
    pose = Pose()
    fill_pose(pose, motion.Pose(*(position or (0.0, 0.0)), heading))
    return pose
