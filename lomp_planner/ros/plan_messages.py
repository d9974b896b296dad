"""Conversions between plans and `TeamPlan` messages."""

from __future__ import annotations

import bisect
import math
import uuid
from collections.abc import Iterable

from geometry_msgs.msg import Point

import lomp_planner.msg as msg
from lomp_planner.errors import InputError
from lomp_planner.geometry import layout
from lomp_planner.mission.model import Mission, Position, Robot
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.word import team_word


def plan_to_message(mission: Mission, plan: Plan, frame_id: str = "map") -> msg.TeamPlan:
    """The plan with all of its mission that an executor needs. The stamp is left to the caller."""
    message = msg.TeamPlan(
        status=plan.status.value,
        tick=float(plan.tick),
        cost=plan.cost or 0,
        lower_bound=plan.lower_bound or 0,
        period=plan.period or 0,
        avoid_collisions=mission.avoid_collisions,
    )
    message.header.frame_id = frame_id
    if plan.robots:
        message.robots = [_robot_plan(robot, plan.robots[robot.name]) for robot in mission.robots]
        message.pi_prefix, message.pi_suffix = _pi_instants(mission, plan)
        message.sites = [_site(site) for site in layout.sites(mission) if site.labels]
        message.lanes = [_lane(lane) for lane in layout.lanes(mission)]
        message.id = uuid.uuid4().hex
    return message


def plan_from_message(message: msg.TeamPlan) -> Plan:
    """The routes and figures of a message. Raises `InputError` if they cannot be a plan."""
    if message.status not in tuple(Status):
        raise InputError(f"the plan's status is {message.status!r}, which no plan has")
    robots = {
        robot.name: Route(_stops(robot.prefix), _stops(robot.suffix)) for robot in message.robots
    }
    if len(robots) < len(message.robots):
        raise InputError("the plan has two robots of one name")
    if robots and not 0 < message.tick < math.inf:
        raise InputError(f"the plan's tick is {message.tick}, and must be a positive number")
    for name, route in robots.items():
        _check_times(name, route, message.period)
    return Plan(
        status=Status(message.status),
        tick=message.tick,
        cost=message.cost or None,
        lower_bound=message.lower_bound or None,
        period=message.period or None,
        robots=robots,
    )


def _stops(stops: Iterable[msg.Stop]) -> tuple[Stop, ...]:
    return tuple(Stop(stop.vertex, stop.t) for stop in stops)


def _check_times(name: str, route: Route, period: int) -> None:
    if not route.suffix:
        raise InputError(f"the plan gives robot {name!r} no suffix")
    times = [stop.t for stop in route.prefix + route.suffix] + [route.suffix[0].t + period]
    if times[0] != 0 or times != sorted(set(times)):
        raise InputError(f"the plan's times for robot {name!r} do not rise from 0, lap after lap")


def _pi_instants(mission: Mission, plan: Plan) -> tuple[list[int], list[int]]:
    word = team_word(mission, plan)
    loop = bisect.bisect_left(word.pi_instants, word.times[word.loop])
    return list(word.pi_instants[:loop]), list(word.pi_instants[loop:])


def _point(position: Position | None) -> Point:
    return Point() if position is None else Point(x=float(position[0]), y=float(position[1]))


def _robot_plan(robot: Robot, route: Route) -> msg.RobotPlan:
    def described(stop: Stop) -> msg.Stop:
        return msg.Stop(
            vertex=stop.vertex,
            t=stop.t,
            has_position=stop.vertex in robot.positions,
            position=_point(robot.positions.get(stop.vertex)),
            labels=sorted(robot.labels[stop.vertex]),
        )

    return msg.RobotPlan(
        name=robot.name,
        speed=float(robot.speed),
        prefix=[described(stop) for stop in route.prefix],
        suffix=[described(stop) for stop in route.suffix],
    )


def _site(site: layout.Site) -> msg.Vertex:
    return msg.Vertex(
        name=site.name, labels=list(site.labels), has_position=True, position=_point(site.position)
    )


def _lane(lane: layout.Lane) -> msg.Lane:
    return msg.Lane(
        source=lane.source.name,
        target=lane.target.name,
        source_position=_point(lane.source.position),
        target_position=_point(lane.target.position),
        both_ways=lane.both_ways,
    )
