"""What fleet_node publishes of a `FleetStatus`."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from dataclasses import asdict

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from lomp_planner import msg
from lomp_planner.fleet.status import FleetState, FleetStatus, JobRecord, RobotStatus, TaktStatus
from lomp_planner.mission.model import Mission
from lomp_planner.ros.handover_messages import closures_to_messages
from lomp_planner.ros.plan_messages import fill_map, point


def status_message(status: FleetStatus, header: Header) -> msg.FleetStatus:
    return msg.FleetStatus(
        header=header,
        now=float(status.now),
        state=status.state.value,
        robots=list(map(_robot, status.robots)),
        jobs=list(map(job_message, status.jobs)),
        takts=list(map(_takt, status.takts)),
        alerts=[alert.text for alert in status.alerts],
        closed=closures_to_messages(status.closed),
    )


def job_message(job: JobRecord) -> msg.JobStatus:
    return msg.JobStatus(
        name=job.name,
        state=job.state.value,
        robot=job.robot or "",
        steps=list(job.steps),
        served=job.served,
        release=float(job.release),
        due=number(job.due),
        promised=job.promised,
        expected=number(job.expected),
        reason=job.reason,
    )


def diagnostics_message(status: FleetStatus, name: str, header: Header) -> DiagnosticArray:
    """An error while the fleet is halted, and a warning while it has an alert."""
    level = DiagnosticStatus.WARN if status.alerts else DiagnosticStatus.OK
    figures = {"state": status.state.value, "open jobs": len(status.jobs), **status.totals}
    report = DiagnosticStatus(
        level=DiagnosticStatus.ERROR if status.state is FleetState.HALTED else level,
        name=name,
        message="; ".join(alert.text for alert in status.alerts) or status.state.value,
        hardware_id="team",
        values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
    )
    return DiagnosticArray(header=header, status=[report])


def roster_message(mission: Mission, places: Mapping[str, str], header: Header) -> msg.TeamPlan:
    """The map, with each robot of ``places`` on its vertex, for drivers, simulators and markers."""
    roster = msg.TeamPlan(header=header, id=uuid.uuid4().hex, tick=float(mission.tick))
    fill_map(roster, mission)
    for name, vertex in places.items():
        robot = mission.robots_by_name[name]
        position = robot.positions.get(vertex)
        stop = msg.Stop(vertex=vertex, has_position=bool(position), position=point(position))
        body = {"speed": float(robot.speed), "radius": float(robot.radius)}
        roster.robots.append(msg.RobotPlan(name=name, suffix=[stop], **body))
    return roster


def number(value: float | None) -> float:
    """In a message, -1 stands for none."""
    return -1.0 if value is None else float(value)


def _robot(robot: RobotStatus) -> msg.RobotStatus:
    return msg.RobotStatus(
        name=robot.name,
        activity=robot.activity.value,
        has_position=robot.position is not None,
        position=point(robot.position),
        level=robot.level,
        vertex=robot.vertex,
        route=list(robot.route),
        action=robot.action,
        job=robot.job or "",
        battery=number(robot.battery),
        waits_for=robot.waits_for or "",
        reason=robot.reason,
        late=float(robot.late),
    )


def _takt(takt: TaktStatus) -> msg.TaktStatus:
    times = ("promise", "last", "due", "gap", "longest")
    return msg.TaktStatus(**asdict(takt) | {key: number(getattr(takt, key)) for key in times})
