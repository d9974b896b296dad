"""A robot's `waypoint` topic and the team's roster, as drivers and simulators read them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from lomp_planner.drivers.goals import Goal
from lomp_planner.errors import InputError
from lomp_planner.execution.names import check_robot_names
from lomp_planner.mission.model import Position
from lomp_planner.msg import Arrival, Leg, RobotPlan, TeamPlan, Waypoint
from lomp_planner.ros import parameters
from lomp_planner.ros.drive_messages import stamp_seconds
from lomp_planner.ros.running import LATCHED


def topic(robot: str, name: str) -> str:
    """A robot's topic. The robot without a name is the one in whose namespace the node runs."""
    return f"{robot}/{name}" if robot else name


def read_waypoints(node: Node, robot: str, on_waypoint: Callable[[Waypoint], None]) -> None:
    """Pass on each of the robot's waypoints that is not out of date."""
    newest = ("", 0)

    def receive(waypoint: Waypoint) -> None:
        nonlocal newest
        if waypoint.run != newest[0] or waypoint.revision >= newest[1]:
            newest = (waypoint.run, waypoint.revision)
            on_waypoint(waypoint)

    node.create_subscription(Waypoint, topic(robot, "waypoint"), receive, LATCHED)


def goal_of(waypoint: Waypoint) -> Goal | None:
    """Where to drive, or None to stand. A robot that is at work is not told what lies ahead."""
    if waypoint.halt or not waypoint.has_position:
        return None
    goal = Goal(
        target=position_of(waypoint.pose.position),
        due=stamp_seconds(waypoint.due),
        origin=position_of(waypoint.origin),
        hold=None if waypoint.progress >= 1 else position_of(waypoint.target),
        run=waypoint.run,
        sequence=waypoint.sequence,
        **_bounds(waypoint),
    )
    for leg in () if waypoint.action else waypoint.ahead:
        vertex, stop = position_of(leg.position), position_of(leg.target)
        goal = goal.then(vertex, stamp_seconds(leg.due), leg.progress, stop, **_bounds(leg))
    return goal


def _bounds(drive: Waypoint | Leg) -> dict[str, Any]:
    """In a message, 0 stands for no bound."""
    figures = {"tolerance": drive.tolerance, "speed_limit": drive.speed_limit}
    return {name: figure for name, figure in figures.items() if figure > 0}


def position_of(point: Point) -> Position:
    return (point.x, point.y)


def reply_to(waypoint: Waypoint, *, progress: float = 0.0, failure: str = "") -> Arrival:
    return Arrival(
        run=waypoint.run,
        sequence=waypoint.sequence,
        vertex=waypoint.vertex,
        progress=progress,
        failure=failure,
    )


def read_team(node: Node, on_robot: Callable[[RobotPlan], None]) -> None:
    """Pass on each robot of each plan on `team_plan`, unless ROS cannot take its name."""

    def receive(plan: TeamPlan) -> None:
        for robot in plan.robots:
            try:
                check_robot_names([robot.name])
            except InputError:
                continue  # The executor refuses this plan, and says why.
            on_robot(robot)

    node.create_subscription(TeamPlan, "team_plan", receive, LATCHED)


def serve_robots(node: Node, serve: Callable[[str], None]) -> None:
    """Call ``serve`` once for each robot that the parameters `robots` and `whole_team` name."""
    robots = parameters.names(node, "robots")
    check_robot_names(robots)
    served = set(robots)

    def on_robot(robot: RobotPlan) -> None:
        if robot.name not in served:
            served.add(robot.name)
            serve(robot.name)

    if parameters.setting(node, "whole_team", False):
        read_team(node, on_robot)
    elif not robots:
        robots = [""]
        if node.get_namespace() == "/":
            node.get_logger().warning("set `robots`, or run this node in one robot's namespace")
    for robot in robots:
        serve(robot)


def robot_name(node: Node, robot: str) -> str:
    return robot or str(node.get_namespace().rpartition("/")[2])
