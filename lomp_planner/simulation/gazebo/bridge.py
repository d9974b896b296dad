"""The `config_file` of ros_gz_bridge's `parameter_bridge` for a mission's Gazebo world.

The robots' ROS topics are relative, so they follow the bridge node's namespace.
"""

from __future__ import annotations

from collections.abc import Iterable

import yaml

from lomp_planner.execution.names import check_robot_names
from lomp_planner.mission.model import Mission
from lomp_planner.simulation.gazebo.sdf_robot import command_topic, enable_topic, odometry_topic


def bridge_config(mission: Mission, *, stamped: bool = False) -> str:
    """YAML that brings the clock and odometry out of Gazebo, and takes velocities in."""
    names = [robot.name for robot in mission.robots]
    check_robot_names(names, mission.source)
    return robots_config(names, stamped=stamped, clock=True)


def robots_config(robots: Iterable[str], *, stamped: bool, clock: bool) -> str:
    twist = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"
    entries = []
    if clock:
        entries.append(_entry("/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS", "/clock", "Clock"))
    for name in robots:
        odometry = "nav_msgs/msg/Odometry"
        entries += [
            _entry(f"{name}/cmd_vel", twist, "ROS_TO_GZ", command_topic(name), "Twist"),
            _entry(f"{name}/odom", odometry, "GZ_TO_ROS", odometry_topic(name), "Odometry"),
        ]
    return yaml.safe_dump(entries, sort_keys=False)


def switch_topic(robot: str) -> str:
    """The ROS topic on which false stops the robot's drive, and true lets it take commands."""
    return f"{robot}/drive_enabled"


def switches_config(robots: Iterable[str]) -> str:
    entries = [
        _entry(switch_topic(name), "std_msgs/msg/Bool", "ROS_TO_GZ", enable_topic(name), "Boolean")
        for name in robots
    ]
    return yaml.safe_dump(entries, sort_keys=False)


def _entry(
    ros_topic: str, ros_type: str, direction: str, gz_topic: str, gz_type: str
) -> dict[str, str]:
    return {
        "ros_topic_name": ros_topic,
        "ros_type_name": ros_type,
        "direction": direction,
        "gz_topic_name": gz_topic,
        "gz_type_name": f"gz.msgs.{gz_type}",
    }
