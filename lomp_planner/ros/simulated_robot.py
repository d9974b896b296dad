"""What a simulated robot offers in either simulator: it can be held, and it plays its actions."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from std_srvs.srv import SetBool

from lomp_planner.errors import InputError
from lomp_planner.execution.names import check_robot_names
from lomp_planner.geometry import layout
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.msg import Arrival, RobotPlan, Waypoint
from lomp_planner.ros import parameters, waypoints
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds
from lomp_planner.simulation.work import Worker

# `Arrival` asks for a repeat about this often, in case the executor has restarted.
_REPEAT_SECONDS = 1.0
# Work counts from when it was ordered, up to this long ago, or each action would end late.
_LATENCY_SECONDS = 0.2


class Crewing:
    """One robot's `hold` service, and its answers to `waypoint`.

    Without a ``worker`` its actions are left to another node. ``on_dismissed`` is called when it
    has left the team.
    """

    def __init__(
        self, node: Node, robot: str, worker: Worker | None, on_dismissed: Callable[[], None]
    ) -> None:
        self.held = False
        self.worker = worker
        self.waypoint = Waypoint()
        self._node = node
        self._on_dismissed = on_dismissed
        self._reported: tuple[object, float] = (None, 0.0)
        self._replies = node.create_publisher(Arrival, f"{robot}/arrival", 10)
        node.create_service(SetBool, f"{robot}/hold", self._on_hold)
        waypoints.read_waypoints(node, robot, self._on_waypoint)

    def work(self, now: float) -> None:
        """Get on with the action in hand, if there is one, and say how far it is."""
        waypoint = self.waypoint
        if not waypoint.action or self.worker is None:
            return
        began = min(max(stamp_seconds(waypoint.header.stamp), now - _LATENCY_SECONDS), now)
        self.worker.take((waypoint.run, waypoint.sequence), waypoint.duration, began)
        progress = self.worker.advance(now, is_able=not self.held and not waypoint.halt)
        news, (last, time) = (waypoint.run, waypoint.sequence, progress == 1), self._reported
        if news != last or abs(now - time) >= _REPEAT_SECONDS:
            self._reported = (news, now)
            self._replies.publish(waypoints.reply_to(waypoint, progress=progress))

    def _on_waypoint(self, waypoint: Waypoint) -> None:
        self.waypoint = waypoint
        if waypoint.dismissed:
            self._on_dismissed()
        else:
            self.work(clock_seconds(self._node))

    def _on_hold(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.held = request.data
        response.success, response.message = True, "held" if self.held else "free"
        return response


def placed_mission(node: Node) -> Mission:
    """The mission that the node's parameter names, if it can be simulated."""
    path = parameters.setting(node, "mission", "")
    if not path:
        raise InputError("the simulator needs a mission file: set its parameter `mission`")
    mission = load_mission(path)
    layout.require_positions(mission, "the simulator")
    check_robot_names((robot.name for robot in mission.robots), mission.source)
    return mission


def reporters(node: Node) -> set[str]:
    """The robots whose own nodes report their actions."""
    return {*parameters.names(node, "action_reporting"), *parameters.names(node, "self_reporting")}


def joining_pose(robot: RobotPlan) -> Pose | None:
    """On the first stop of the robot's plan, facing the way that it will go."""
    stops = [*robot.prefix, *robot.suffix]
    if not stops or not all(stop.has_position for stop in stops):
        return None
    start, *ahead = (waypoints.position_of(stop.position) for stop in stops)
    pose = Pose(*start, next((bearing(start, end) for end in ahead if end != start), 0.0))
    return pose if pose.is_finite() else None
