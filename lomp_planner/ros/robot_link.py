"""The topics between the executor and one robot."""

from __future__ import annotations

from typing import Protocol

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from std_msgs.msg import Header

from lomp_planner.execution.orders import Lap, Order
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.mission.model import Position
from lomp_planner.msg import Arrival, Waypoint
from lomp_planner.ros import executor_messages as messages
from lomp_planner.ros.drive_messages import NEWEST, pose_from_message, stamp_seconds
from lomp_planner.ros.running import LATCHED

_REMINDER_SECONDS = 5.0


class Listener(Protocol):
    """Whoever takes the robots' news: a `Supervisor`, or the fleet's driver."""

    def whereabouts(self, robot: str) -> Position | None:
        """Where the robot is, if its odometry is fresh."""

    def odometry(self, robot: str, position: Position, stamp: float, heading: float) -> None:
        """Take a pose, with the time at which the robot took it."""

    def arrival(
        self, robot: str, run: str, sequence: int, vertex: str, progress: float, failure: str
    ) -> None:
        """Take the fields of an `Arrival`."""


class RobotLink:
    """``frame`` is that of the plan's positions."""

    def __init__(
        self, node: Node, robot: str, listener: Listener, settings: ExecutorSettings
    ) -> None:
        self.frame = ""
        self._robot = robot
        self._listener = listener
        self._settings = settings
        self._logger = node.get_logger()
        self._has_warned = False
        self._goal: PoseStamped | None = None
        self._waypoints = node.create_publisher(Waypoint, f"{robot}/waypoint", LATCHED)
        if settings.goal_pose:
            self._goals = node.create_publisher(PoseStamped, f"{robot}/goal_pose", LATCHED)
        self._paths = node.create_publisher(Path, f"{robot}/path", LATCHED)
        self._odom_topic = f"{robot}/{settings.odom_topic}"
        node.create_subscription(Odometry, self._odom_topic, self._on_odometry, NEWEST)
        node.create_subscription(Arrival, f"{robot}/arrival", self._on_arrival, 10)

    def send_order(self, order: Order, run: str, header: Header) -> None:
        """Nav2 cannot be told to halt on `goal_pose`, so it is sent to where the robot is."""
        self._waypoints.publish(messages.waypoint_message(order, run, header))
        if not self._settings.goal_pose:
            return
        goal = self._listener.whereabouts(self._robot) if order.halt else order.target
        self._goal = None if goal is None else messages.goal_message(goal, order.heading, header)
        if self._goal is not None:
            self._goals.publish(self._goal)

    def send_path(self, lap: Lap, header: Header) -> None:
        self._paths.publish(messages.path_message(lap, header))

    def remind(self, now: Time) -> None:
        """Repeat an overdue robot's goal now and then: Nav2 may have missed it, or given up."""
        goal = self._goal
        if goal and abs(stamp_seconds(now) - stamp_seconds(goal.header.stamp)) > _REMINDER_SECONDS:
            goal.header = Header(stamp=now, frame_id=goal.header.frame_id)
            self._goals.publish(goal)

    def _on_odometry(self, odometry: Odometry) -> None:
        frame = odometry.header.frame_id.lstrip("/")
        if frame not in ("", (self._settings.odom_frame or self.frame).lstrip("/")):
            if self._settings.pace == "clock":
                return
            if not self._has_warned:
                self._has_warned = True
                self._logger.warning(
                    f"{self._odom_topic} is in the frame {frame!r}, and is read as if it were in "
                    f"{self.frame!r}. Set odom_topic to a localised pose, or odom_frame if the "
                    f"two frames coincide"
                )
        point, pose = odometry.pose.pose.position, pose_from_message(odometry.pose.pose)
        stamp = stamp_seconds(odometry.header.stamp)
        self._listener.odometry(self._robot, (point.x, point.y), stamp, pose.yaw if pose else 0.0)

    def _on_arrival(self, arrival: Arrival) -> None:
        self._listener.arrival(
            self._robot,
            arrival.run,
            arrival.sequence,
            arrival.vertex,
            arrival.progress,
            arrival.failure,
        )
