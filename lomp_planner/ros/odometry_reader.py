"""A robot's pose in the map's frame, as its drivers read it, or why there is none."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.node import Node

from lomp_planner.geometry.motion import Pose
from lomp_planner.ros import drive_messages
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds


class OdometryReader:
    """Keeps the last message of ``topic``. It was `taken_at` its stamp, or else when it came."""

    def __init__(self, node: Node, topic: str) -> None:
        self.taken_at = 0.0
        self._node = node
        self._topic = topic
        self._odometry: Odometry | None = None
        node.create_subscription(Odometry, topic, self._receive, drive_messages.NEWEST)

    def pose(self, frame: str) -> Pose | None:
        """The last pose, if it is one and is in ``frame``. An empty name matches any."""
        if self._odometry is None or self._frame_problem(self._odometry, frame):
            return None
        return drive_messages.pose_from_message(self._odometry.pose.pose)

    def problem(self, frame: str, now: float) -> str:
        """Why the robot cannot drive by it, given that it cannot."""
        if self._odometry is None:
            return f"no odometry has come on {self._topic}"
        if drive_messages.pose_from_message(self._odometry.pose.pose) is None:
            return "its odometry holds no valid pose"
        return self._frame_problem(self._odometry, frame) or (
            f"its odometry is {now - self.taken_at:.1f} s old. If it is still being published, "
            "check the clocks and use_sim_time"
        )

    def _receive(self, odometry: Odometry) -> None:
        now = clock_seconds(self._node)
        self._odometry = odometry
        self.taken_at = min(stamp_seconds(odometry.header.stamp) or now, now)

    @staticmethod
    def _frame_problem(odometry: Odometry, wanted: str) -> str:
        frame, wanted = odometry.header.frame_id.lstrip("/"), wanted.lstrip("/")
        if not frame or not wanted or frame == wanted:
            return ""
        return (
            f"its odometry is in frame {frame!r}, not {wanted!r}. Launch with poses:=tf, or set "
            "odom_topic to a localised pose, or odom_frame if that frame coincides with the map's"
        )
