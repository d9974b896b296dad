"""marker_node: draws the plan that is in force, and the robots where their odometry says."""

from __future__ import annotations

import time
from functools import partial

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription
from visualization_msgs.msg import MarkerArray

from lomp_planner.drivers.kinematics import require_positive
from lomp_planner.errors import InputError
from lomp_planner.execution.names import check_robot_names
from lomp_planner.geometry.motion import Pose
from lomp_planner.msg import TeamPlan, Waypoint
from lomp_planner.ros import markers, parameters
from lomp_planner.ros.drive_messages import NEWEST, pose_from_message
from lomp_planner.ros.running import LATCHED, run_node

# A robot that the plan lacks has left the floor once its odometry is silent for this long.
_GONE_SECONDS = 2.0


class MarkerNode(Node):
    """Publishes `markers/map` and `markers/routes` for each plan, and `markers/robots` steadily."""

    def __init__(self) -> None:
        # Markers carry no time, and reading a simulator's clock would be most of the node's work.
        real_time = Parameter("use_sim_time", value=False)
        super().__init__("marker_node", parameter_overrides=[real_time])
        rate = require_positive("rate", parameters.number(self, "rate", 10.0))
        self._odom_topic = parameters.odom_topic(self)
        self._plan = TeamPlan()
        self._known: list[str] = []
        self._poses: dict[str, tuple[Pose, float]] = {}
        self._actions: dict[str, str] = {}
        self._dismissed: set[str] = set()
        self._watched: dict[str, list[Subscription]] = {}
        self._map = self.create_publisher(MarkerArray, "markers/map", LATCHED)
        self._routes = self.create_publisher(MarkerArray, "markers/routes", LATCHED)
        self._robots = self.create_publisher(MarkerArray, "markers/robots", 1)
        self._is_running = False
        self.create_subscription(TeamPlan, "team_plan", self._on_offer, LATCHED)
        self._running = self.create_subscription(
            TeamPlan, "running_plan", self._on_running, LATCHED
        )
        self.create_timer(1 / rate, self._draw_robots)

    def _on_offer(self, plan: TeamPlan) -> None:
        """An executor may refuse a plan or take it over later, so its word counts if it has one."""
        if not (self._is_running and self.count_publishers(self._running.topic_name)):
            self._draw_plan(plan)

    def _on_running(self, plan: TeamPlan) -> None:
        self._is_running = True
        self._draw_plan(plan)

    def _draw_plan(self, plan: TeamPlan) -> None:
        if plan.id and plan.id == self._plan.id:
            return
        names = [robot.name for robot in plan.robots]
        try:
            check_robot_names(names)
        except InputError as error:
            self.get_logger().error(f"the plan is not drawn: {error}")
            return
        if names and not plan.lanes and not plan.sites:
            self.get_logger().warning("the map has no positions, so there is nothing to draw")
        self._plan = plan
        self._known = list(dict.fromkeys([*self._known, *names]))
        self._map.publish(markers.map_markers(plan))
        self._routes.publish(markers.route_markers(plan, self._known))

    def _draw_robots(self) -> None:
        """Odometry is read only while somebody looks, since it is most of this node's work."""
        if not self._robots.get_subscription_count():
            self._stop_watching()
            return
        for name in self._known:
            if name not in self._watched:
                self._watch(name)
        team, recently = {r.name for r in self._plan.robots}, time.monotonic() - _GONE_SECONDS
        poses = {
            name: pose
            for name, (pose, heard) in self._poses.items()
            if name in team or (heard > recently and name not in self._dismissed)
        }
        self._robots.publish(markers.robot_markers(self._plan, poses, self._known, self._actions))

    def _watch(self, name: str) -> None:
        on_odom, on_waypoint = partial(self._on_odom, name), partial(self._on_waypoint, name)
        self._watched[name] = [
            self.create_subscription(Odometry, f"{name}/{self._odom_topic}", on_odom, NEWEST),
            self.create_subscription(Waypoint, f"{name}/waypoint", on_waypoint, LATCHED),
        ]

    def _stop_watching(self) -> None:
        while self._watched:
            for subscription in self._watched.popitem()[1]:
                self.destroy_subscription(subscription)
        self._poses.clear()

    def _on_odom(self, name: str, odometry: Odometry) -> None:
        if pose := pose_from_message(odometry.pose.pose):
            self._poses[name] = pose, time.monotonic()

    def _on_waypoint(self, name: str, waypoint: Waypoint) -> None:
        self._actions[name] = waypoint.action
        (self._dismissed.add if waypoint.dismissed else self._dismissed.discard)(name)


def main() -> int:
    return run_node(MarkerNode)
