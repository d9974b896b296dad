"""pose_node: TF in, each robot's pose in the map's frame out, as odometry.

It reads the `tf` topics itself, so it needs `tf2_msgs` and no other part of tf2.
"""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from lomp_planner.drivers.kinematics import require_positive
from lomp_planner.geometry.frames import FrameTree, Link, pose_of
from lomp_planner.ros import drive_messages, parameters, waypoints
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds
from lomp_planner.ros.running import run_node

# Several nodes share each of these topics, so one message must not push out another's.
_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Nav2 takes a few seconds to come up. Nothing is said of a problem that is over by then.
_PATIENCE_SECONDS = 5.0
_BASE_FRAMES = ("base_link", "base_footprint")


class PoseNode(Node):
    """Locates the robots named in `robots`, or else the one in whose namespace it runs."""

    def __init__(self) -> None:
        super().__init__("pose_node")
        self._message_type = drive_messages.optional_type("tf2_msgs.msg", "TFMessage")
        self.frame = parameters.setting(self, "frame_id", "map").lstrip("/")
        self.base_frames = parameters.names(self, "base_frame") or _BASE_FRAMES
        self.timeout = require_positive("tf_timeout", parameters.number(self, "tf_timeout", 5.0))
        self.topic = parameters.odom_topic(self, "map_odom")
        rate = require_positive("rate", parameters.number(self, "rate", 20.0))
        self.shared = self.listen("/")
        self.locators: list[_Locator] = []
        waypoints.serve_robots(self, lambda robot: self.locators.append(_Locator(self, robot)))
        # On the node's clock nothing would be said of a simulated time that never comes.
        self.create_timer(1 / rate, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def listen(self, prefix: str) -> FrameTree:
        """The tree that the topics `tf` and `tf_static` under ``prefix`` keep up to date."""
        tree = FrameTree()
        for name, qos in (("tf", _MOVING), ("tf_static", _STATIC)):
            receive = partial(_add_links, tree, qos is _STATIC)
            self.create_subscription(self._message_type, prefix + name, receive, qos)
        return tree

    def _step(self) -> None:
        for locator in self.locators:
            locator.step()


class _Locator:
    """Looks for one robot in its own tree, and then in the shared one."""

    def __init__(self, node: PoseNode, robot: str) -> None:
        self._node = node
        self._name = waypoints.robot_name(node, robot)
        self._own = node.listen(waypoints.topic(robot, ""))
        self._poses = node.create_publisher(Odometry, waypoints.topic(robot, node.topic), 1)
        self._message = Odometry(child_frame_id=drive_messages.base_frame(self._name))
        self._message.header.frame_id = node.frame
        self._published: float | None = None
        self._well_at = time.monotonic()
        self._has_warned = False

    def step(self) -> None:
        problem = self._publish()
        if not problem:
            self._well_at, self._has_warned = time.monotonic(), False
        elif not self._has_warned and time.monotonic() - self._well_at > _PATIENCE_SECONDS:
            self._has_warned = True
            self._node.get_logger().warning(f"{self._name}: {problem}")

    def _publish(self) -> str:
        """Publish the pose if it is new. Returns what is wrong, if anything."""
        node, chain = self._node, self._chain()
        times = [link.time for link in chain if link.time is not None]
        if not times:
            return (
                f"TF does not join {node.frame!r} to {node.base_frames[0]!r} in the robot's "
                f"namespace, nor to '{self._name}/{node.base_frames[0]}' on /tf. Is it localised?"
            )
        if times[0] - min(times) > node.timeout:
            return f"its localisation has sent no transform for {times[0] - min(times):.0f} s"
        if times[0] != self._published:
            self._published = times[0]
            self._message.header.stamp = Time(seconds=max(times[0], 0.0)).to_msg()
            drive_messages.fill_pose(self._message.pose.pose, pose_of(chain))
            self._poses.publish(self._message)
        if abs(offset := times[0] - clock_seconds(node)) > node.timeout:
            return (
                f"its TF is {abs(offset):.0f} s {'ahead of' if offset > 0 else 'behind'} this "
                "clock. If it is still being published, give use_sim_time the value that Nav2 has"
            )
        return ""

    def _chain(self) -> list[Link]:
        """On the shared tree, a frame without a robot's name is that of a robot that is alone."""
        node = self._node
        prefixed = [f"{self._name}/{frame}" for frame in node.base_frames]
        places = [(self._own, frame) for frame in (*node.base_frames, *prefixed)]
        places += [(node.shared, frame) for frame in prefixed]
        if len(node.locators) == 1:
            places += [(node.shared, frame) for frame in node.base_frames]
        return next(filter(None, (tree.chain(frame, node.frame) for tree, frame in places)), [])


def _add_links(tree: FrameTree, is_static: bool, message: Any) -> None:
    for each in message.transforms:
        t, q = each.transform.translation, each.transform.rotation
        stamp = None if is_static else stamp_seconds(each.header.stamp)
        link = Link(each.header.frame_id, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w), stamp)
        tree.add(each.child_frame_id, link)


def main() -> int:
    return run_node(PoseNode)
