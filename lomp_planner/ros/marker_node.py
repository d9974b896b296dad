"""marker_node: draws the plan on `team_plan`, and the robots where their odometry says."""

from __future__ import annotations

from functools import partial

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.subscription import Subscription
from visualization_msgs.msg import MarkerArray

from lomp_planner.errors import InputError
from lomp_planner.execution.kinematics import require_positive
from lomp_planner.execution.names import check_robot_names
from lomp_planner.geometry.motion import Pose
from lomp_planner.msg import TeamPlan
from lomp_planner.ros import markers, parameters
from lomp_planner.ros.drive_messages import NEWEST, pose_from_message
from lomp_planner.ros.running import LATCHED, run_node


class MarkerNode(Node):
    """Publishes `markers/map` and `markers/routes` for each plan, and `markers/robots` steadily."""

    def __init__(self) -> None:
        super().__init__("marker_node")
        rate = require_positive("rate", parameters.number(self, "rate", 10.0))
        self._odom_topic = parameters.odom_topic(self)
        self._plan = TeamPlan()
        self._poses: dict[str, Pose] = {}
        self._odometry: list[Subscription] = []
        self._map = self.create_publisher(MarkerArray, "markers/map", LATCHED)
        self._routes = self.create_publisher(MarkerArray, "markers/routes", LATCHED)
        self._robots = self.create_publisher(MarkerArray, "markers/robots", 1)
        self.create_subscription(TeamPlan, "team_plan", self._on_plan, LATCHED)
        self.create_timer(1 / rate, self._draw_robots)

    def _on_plan(self, plan: TeamPlan) -> None:
        names = [robot.name for robot in plan.robots]
        try:
            check_robot_names(names)
        except InputError as error:
            self.get_logger().error(f"the plan is not drawn: {error}")
            return
        if names and not plan.lanes and not plan.sites:
            self.get_logger().warning("the map has no positions, so there is nothing to draw")
        self._plan = plan
        self._map.publish(markers.map_markers(plan))
        self._routes.publish(markers.route_markers(plan))
        self._watch([])

    def _draw_robots(self) -> None:
        """Odometry is read only while somebody looks, since it is most of this node's work."""
        is_watched = self._robots.get_subscription_count() > 0
        if is_watched != bool(self._odometry):
            self._watch([robot.name for robot in self._plan.robots] if is_watched else [])
        if self._odometry:
            self._robots.publish(markers.robot_markers(self._plan, self._poses))

    def _watch(self, names: list[str]) -> None:
        for subscription in self._odometry:
            self.destroy_subscription(subscription)
        self._poses = {}
        self._odometry = [
            self.create_subscription(
                Odometry, f"{name}/{self._odom_topic}", partial(self._on_odom, name), NEWEST
            )
            for name in names
        ]

    def _on_odom(self, name: str, odometry: Odometry) -> None:
        if pose := pose_from_message(odometry.pose.pose):
            self._poses[name] = pose


def main() -> int:
    return run_node(MarkerNode)
