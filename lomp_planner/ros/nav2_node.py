"""nav2_node: `waypoint` and a pose in, goals for Nav2's `follow_path` action out."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from functools import partial

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from lomp_planner.drivers.kinematics import require_positive
from lomp_planner.drivers.navigation import Navigator, NavigatorSettings
from lomp_planner.errors import InputError
from lomp_planner.geometry.motion import Pose
from lomp_planner.msg import Arrival, Waypoint
from lomp_planner.ros import drive_messages, parameters, waypoints
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds
from lomp_planner.ros.odometry_reader import OdometryReader
from lomp_planner.ros.running import run_node

_STEP_SECONDS = 0.05
# The pose only picks where a path begins and tells an arrival, so it may be this old.
_POSE_TIMEOUT_SECONDS = 2.0
# Time for the last cancels to leave before the node's connections close.
_FAREWELL_SECONDS = 0.2
_PLUGINS = ("controller_id", "goal_checker_id", "progress_checker_id", "path_handler_id")
# A speed limit is said again this often, as a Nav2 that has restarted knows of none.
_REPEAT_SECONDS = 1.0


class Nav2Node(Node):
    """Has Nav2 drive the robots named in `robots`, or else the one in whose namespace it runs."""

    def __init__(self) -> None:
        super().__init__("nav2_node")
        self.action_type = drive_messages.optional_type("nav2_msgs.action", "FollowPath")
        self.action = parameters.topic(self, "action", "follow_path")
        self.odom_topic = parameters.odom_topic(self)
        self.odom_frame = parameters.setting(self, "odom_frame", "")
        self.limit_type = drive_messages.optional_type("nav2_msgs.msg", "SpeedLimit")
        self.limit_topic = parameters.topic(self, "speed_limit_topic", "speed_limit")
        self.max_speed = require_positive("max_speed", parameters.number(self, "max_speed", 0.5))
        self.plugins = self._read_plugins()
        self.settings = self._read_settings()
        self._pilots: list[_Pilot] = []
        waypoints.serve_robots(self, lambda robot: self._pilots.append(_Pilot(self, robot)))
        self.create_timer(_STEP_SECONDS, self._step)

    def destroy_node(self) -> None:
        """Cancel first: Nav2 would drive on to the end of its path."""
        for pilot in self._pilots:
            pilot.cancel()
            pilot.limit_speed(math.inf)
        time.sleep(_FAREWELL_SECONDS)
        super().destroy_node()

    def _read_plugins(self) -> dict[str, str]:
        """The plugins that are named. Not every release of Nav2 has every kind."""
        plugins = {name: text for name in _PLUGINS if (text := parameters.setting(self, name, ""))}
        for name in plugins:
            if not hasattr(self.action_type.Goal, name):
                raise InputError(f"{name} is set, but this release of Nav2 has no such plugin")
        return plugins

    def _read_settings(self) -> NavigatorSettings:
        tolerance, delay = (
            require_positive(name, parameters.number(self, name, getattr(NavigatorSettings, name)))
            for name in ("arrival_tolerance", "retry_delay")
        )
        attempts = parameters.setting(self, "attempts", NavigatorSettings.attempts)
        if attempts < 1:
            raise InputError(f"attempts must be 1 or more, not {attempts}")
        return NavigatorSettings(tolerance, attempts, delay)

    def _step(self) -> None:
        now = clock_seconds(self)
        for pilot in self._pilots:
            pilot.step(now)


class _Pilot:
    """One robot's `Navigator`, and the `PathServer` that it talks to."""

    def __init__(self, node: Nav2Node, robot: str) -> None:
        self._node = node
        self._name = waypoints.robot_name(node, robot)
        self._navigator = Navigator(self, node.settings)
        self._waypoint = Waypoint()
        self._stepped_at = 0.0
        self._handles: dict[int, ClientGoalHandle] = {}  # accepted, and not yet ended
        self._asked = self._cancelled = 0  # the last ticket of each kind
        self._limit = (math.inf, 0.0)  # the last that Nav2 was told, and when
        action, limits = (
            name if name.startswith("/") else waypoints.topic(robot, name)
            for name in (node.action, node.limit_topic)
        )
        self._limits = node.create_publisher(node.limit_type, limits, 10)
        self._action = node.resolve_topic_name(action)
        self._client = ActionClient(node, node.action_type, action)
        self._replies = node.create_publisher(Arrival, waypoints.topic(robot, "arrival"), 10)
        self._odometry = OdometryReader(node, waypoints.topic(robot, node.odom_topic))
        waypoints.read_waypoints(node, robot, self._on_waypoint)

    def step(self, now: float) -> None:
        header = self._waypoint.header
        if drive_messages.is_outdated(stamp_seconds(header.stamp), self._stepped_at, now):
            self._navigator.aim(None)
        self._stepped_at = now
        pose = self._odometry.pose(self._node.odom_frame or header.frame_id)
        is_fresh = 0 <= now - self._odometry.taken_at <= _POSE_TIMEOUT_SECONDS
        self._navigator.step(pose if is_fresh else None, now)

    def follow(self, ticket: int, path: Sequence[Pose]) -> None:
        if not self._client.server_is_ready():
            self._end(ticket, f"no Nav2 offers {self._action}", was_tried=False)
            return
        goal = self._node.action_type.Goal(**self._node.plugins)
        goal.path.header.frame_id = self._waypoint.header.frame_id
        goal.path.header.stamp = self._node.get_clock().now().to_msg()
        for pose in path:
            goal.path.poses.append(PoseStamped(header=goal.path.header))
            drive_messages.fill_pose(goal.path.poses[-1].pose, pose)
        self._asked = ticket
        self._client.send_goal_async(goal).add_done_callback(partial(self._on_answer, ticket))

    def limit_speed(self, speed: float) -> None:
        """Nav2 takes 0 for no limit, and would raise its top speed to a limit that is higher."""
        (last, told_at), now = self._limit, self._stepped_at
        if speed != last or (speed < math.inf and abs(now - told_at) >= _REPEAT_SECONDS):
            self._limit = (speed, now)
            figure = min(speed, self._node.max_speed) if speed < math.inf else 0.0
            self._limits.publish(self._node.limit_type(speed_limit=float(figure)))

    def cancel(self) -> None:
        """A goal that Nav2 has yet to accept is cancelled when it does."""
        self._cancelled = self._asked
        while self._handles:
            self._handles.popitem()[1].cancel_goal_async()

    def give_up(self, reason: str) -> None:
        self._replies.publish(waypoints.reply_to(self._waypoint, failure=reason))

    def _on_waypoint(self, waypoint: Waypoint) -> None:
        self._waypoint = waypoint
        self._navigator.aim(waypoints.goal_of(waypoint))

    def _on_answer(self, ticket: int, answer: Future) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(ticket, _rejection(self._node.plugins), was_tried=False)
        elif ticket <= self._cancelled == self._asked:
            handle.cancel_goal_async()
        else:
            # Cancelling a goal that a newer one is about to replace would end that one too.
            self._handles[ticket] = handle
            handle.get_result_async().add_done_callback(partial(self._on_result, ticket))

    def _on_result(self, ticket: int, answer: Future) -> None:
        if self._handles.pop(ticket, None) is None:
            return
        status, result = answer.result().status, answer.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._end(ticket, "")
        elif status == GoalStatus.STATUS_CANCELED:
            self._end(ticket, "something else has cancelled its path in Nav2")
        else:
            self._end(ticket, f"Nav2 has aborted its path{_cause(result)}")

    def _end(self, ticket: int, failure: str, *, was_tried: bool = True) -> None:
        if failure and ticket >= self._asked:
            self._node.get_logger().warning(f"{self._name}: {failure}")
        self._navigator.ended(ticket, failure, clock_seconds(self._node), was_tried=was_tried)


def _rejection(plugins: Mapping[str, str]) -> str:
    """Nav2 gives no reason. From Lyrical on it also rejects a plugin that it cannot find."""
    names = ", ".join(f"{name} {text!r}" for name, text in plugins.items()) or "none"
    return (
        "Nav2 rejects its path: either it is not active, or it cannot find or choose a plugin "
        f"(this node names {names}). Its log says which"
    )


def _cause(result: object) -> str:
    """The result's error in words, by the name that this release of Nav2 has for its code."""
    code, kind = getattr(result, "error_code", 0), type(result)
    names = [name for name in dir(kind) if name.isupper() and getattr(kind, name) == code]
    words = getattr(result, "error_msg", "") or (names or [f"error {code}"])[0]
    return f": {words.lower().replace('_', ' ')}" if code else ""


def main() -> int:
    return run_node(Nav2Node)
