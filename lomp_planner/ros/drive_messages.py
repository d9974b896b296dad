"""Conversions for the topics of a robot's base: `cmd_vel` and `odom`."""

from __future__ import annotations

import importlib
import math
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from lomp_planner.geometry.motion import Pose, Velocity
from lomp_planner.ros.bundled import missing_package

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For reading a stream of which only the last message matters. It matches any publisher."""
# A clock that is only being corrected steps back by less.
_SET_BACK_SECONDS = 1.0


def stamp_seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def clock_seconds(node: Node) -> float:
    return stamp_seconds(node.get_clock().now().to_msg())


def is_outdated(released_at: float, before: float, now: float) -> bool:
    """Whether the clock has just been set back to before a waypoint, as by a world's reset."""
    return now < before - _SET_BACK_SECONDS and now < released_at


def optional_type(module: str, name: str) -> Any:
    """An interface of a package that only some nodes need, or an InputError that names it."""
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError:
        raise missing_package(module.partition(".")[0], "this node needs") from None


def base_frame(robot: str) -> str:
    return f"{robot}/base_link".lstrip("/")


def command_type(stamped: bool) -> type[Twist] | type[TwistStamped]:
    return TwistStamped if stamped else Twist  # type: ignore[no-any-return]


def command_to_message(velocity: Velocity, header: Header | None) -> Twist | TwistStamped:
    """A `TwistStamped` where there is a header, and otherwise a `Twist`."""
    twist = Twist()
    _fill_twist(twist, velocity)
    return twist if header is None else TwistStamped(header=header, twist=twist)


def command_from_message(message: Twist | TwistStamped) -> Velocity:
    twist = message.twist if isinstance(message, TwistStamped) else message
    return Velocity(twist.linear.x, twist.angular.z)


def fill_odometry(message: Odometry, pose: Pose, velocity: Velocity) -> None:
    """Overwrite the pose and the velocity. Making a new message takes far longer."""
    fill_pose(message.pose.pose, pose)
    _fill_twist(message.twist.twist, velocity)


def fill_pose(message: PoseMessage, pose: Pose) -> None:
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def pose_from_message(message: PoseMessage) -> Pose | None:
    """The pose seen from above. None if a number is not finite or there is no heading."""
    q = message.orientation
    forward = (q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y))
    pose = Pose(message.position.x, message.position.y, math.atan2(forward[1], forward[0]))
    return pose if pose.is_finite() and 0 < math.hypot(*forward) < math.inf else None


def _fill_twist(message: Twist, velocity: Velocity) -> None:
    message.linear.x, message.angular.z = float(velocity.linear), float(velocity.angular)
