"""Declaring a node's parameters, so that `1` will do for `1.0` and a mistake gets its message."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TypeVar, cast

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from lomp_planner.errors import InputError
from lomp_planner.execution.supervision.status import ExecutorSettings

_Value = TypeVar("_Value", str, bool, int)
_RELATIVE_TOPIC = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_EXECUTOR_NUMBERS = (
    "clearance",
    "min_clearance",
    "arrival_tolerance",
    "silence_timeout",
    "stall_timeout",
    "take_out_after",
)


def setting(node: Node, name: str, default: _Value) -> _Value:
    """A parameter of the default's type that is read once, at the start."""
    descriptor = ParameterDescriptor(read_only=True)
    return cast(_Value, node.declare_parameter(name, default, descriptor).value)


def number(node: Node, name: str, default: float, *, read_only: bool = True) -> float:
    """A parameter that may be written with or without a decimal point."""
    return as_number(name, _untyped(node, name, default, read_only))


def as_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def names(node: Node, name: str) -> list[str]:
    """A list of names, empty by default. One name may stand without brackets."""
    value = _untyped(node, name, None, read_only=True)
    listed = [value] if isinstance(value, str) else [] if value is None else value
    if not isinstance(listed, list) or not all(isinstance(item, str) for item in listed):
        raise InputError(f"{name} must be a list of names such as [r1, r2], not {value!r}")
    return list(dict.fromkeys(filter(None, listed)))


def odom_topic(node: Node, default: str = "odom") -> str:
    """The topic, within each robot's namespace, on which its pose in the map's frame comes."""
    topic = setting(node, "odom_topic", default)
    if not _RELATIVE_TOPIC.fullmatch(topic):
        raise InputError(
            "odom_topic must be a name within the robot's namespace, such as odometry/filtered, "
            f"not {topic!r}"
        )
    return topic


def topic(node: Node, name: str, default: str) -> str:
    """A ROS name, which may be absolute."""
    value = setting(node, name, default)
    if not _RELATIVE_TOPIC.fullmatch(value.removeprefix("/")):
        raise InputError(f"{name} must be a ROS name such as {default}, not {value!r}")
    return value


def executor_settings(node: Node, pace: str) -> ExecutorSettings:
    """Those that executor_node and fleet_node share."""
    return ExecutorSettings(
        pace=pace,
        odom_topic=odom_topic(node),
        odom_frame=setting(node, "odom_frame", ""),
        self_reporting=frozenset(names(node, "self_reporting")),
        action_reporting=frozenset(names(node, "action_reporting")),
        goal_pose=setting(node, "goal_pose", ExecutorSettings.goal_pose),
        **{n: number(node, n, getattr(ExecutorSettings, n)) for n in _EXECUTOR_NUMBERS},
    )


def state_dir(node: Node, within: str = "") -> Path:
    """The folder for what outlives the node. By default it lies ``within`` the package's own."""
    default = Path(os.environ.get("ROS_HOME") or "~/.ros", "lomp_planner", within)
    return Path(setting(node, "state_dir", "") or default).expanduser()


def _untyped(node: Node, name: str, default: object, read_only: bool) -> object:
    descriptor = ParameterDescriptor(dynamic_typing=True, read_only=read_only)
    return node.declare_parameter(name, default, descriptor).value
