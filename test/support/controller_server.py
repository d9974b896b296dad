"""A program that answers `follow_path` as Nav2's controller server does, for a robot of its own.

As there, a new goal waits in a slot and aborts the old one when it takes over, a cancel ends both,
and a server that is not active rejects. The robot drives as support/controllers.py says. It
is located as with AMCL: `odom` counts from where it was switched on, and the correction is
stamped a second ahead. It prints a line for each thing that happens to a goal.
"""

import math
import time

from controllers import Controller
from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from tf2_msgs.msg import TFMessage

from lomp_planner.geometry.motion import Pose
from lomp_planner.ros.drive_messages import pose_from_message
from lomp_planner.ros.running import LATCHED, run_node

STEP = 0.05
PARAMETERS = {
    "start": [0.0, 0.0],
    "speed": 1.5,
    "xy_goal_tolerance": 0.25,
    "answer_delay": 0.0,
    "active": True,
    "blocked": False,  # The progress checker aborts.
    "shared_tree": False,
}


class ControllerServer(Node):
    def __init__(self):
        super().__init__("controller_server")
        for name, default in PARAMETERS.items():
            self.declare_parameter(name, default)
        self.origin = tuple(self.value("start"))
        self.controller = Controller(Pose(*self.origin), turn_rate=4.0)
        self.current = self.pending = None
        self.ends = {}
        is_shared = self.value("shared_tree")
        self.prefix = self.get_namespace().rpartition("/")[2] + "/" if is_shared else ""
        self.tf = self.create_publisher(TFMessage, "/tf" if is_shared else "tf", 100)
        static = self.create_publisher(
            TFMessage, "/tf_static" if is_shared else "tf_static", LATCHED
        )
        static.publish(TFMessage(transforms=[self.link("base_footprint", "base_link", 0, 0)]))
        ActionServer(
            self,
            FollowPath,
            "follow_path",
            self.execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self.on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self.create_subscription(SpeedLimit, "speed_limit", self.on_limit, 10)
        self.create_timer(STEP, self.step)

    def value(self, name):
        return self.get_parameter(name).value

    def on_limit(self, limit):
        self.controller.speed_limit = limit.speed_limit
        print(f"limit {limit.speed_limit:g}.", flush=True)

    def on_goal(self, _goal):
        print("asked", flush=True)
        time.sleep(self.value("answer_delay"))
        return GoalResponse.ACCEPT if self.value("active") else GoalResponse.REJECT

    async def execute(self, handle):
        end = self.ends[id(handle)] = Future(executor=self.executor)
        self.finish(self.pending, "abort")
        self.pending = handle
        return await end

    def finish(self, handle, how, error_code=0):
        if handle is not None:
            how = "canceled" if handle.is_cancel_requested else how
            getattr(handle, how)()
            self.ends.pop(id(handle)).set_result(FollowPath.Result(error_code=error_code))
            print(how, flush=True)

    def step(self):
        controller = self.controller
        controller.speed = self.value("speed")
        controller.xy_goal_tolerance = self.value("xy_goal_tolerance")
        if any(handle and handle.is_cancel_requested for handle in (self.current, self.pending)):
            self.finish(self.current, "abort")
            self.finish(self.pending, "abort")
            self.current = self.pending = None
        if self.pending:
            self.finish(self.current, "abort")
            self.current, self.pending = self.pending, None
            controller.follow(pose_from_message(p.pose) for p in self.current.request.path.poses)
        if not self.current or self.value("blocked"):
            controller.path = []
        outcome = controller.step(STEP)
        if outcome == "succeed":
            self.finish(self.current, "succeed")
        elif not controller.path:
            self.finish(self.current, "abort", FollowPath.Result.FAILED_TO_MAKE_PROGRESS)
        if not controller.path:
            self.current = None
        self.locate()

    def locate(self):
        """The frame `odom` is turned by a quarter against the map."""
        pose = self.controller.pose
        x, y, yaw = pose.x - self.origin[0], pose.y - self.origin[1], pose.yaw - math.pi / 2
        correction = self.link("map", "odom", *self.origin, math.pi / 2)
        correction.header.stamp.sec += 1
        self.tf.publish(TFMessage(transforms=[correction]))
        self.tf.publish(TFMessage(transforms=[self.link("odom", "base_footprint", y, -x, yaw)]))

    def link(self, parent, child, x, y, yaw=0.0):
        link = TransformStamped(child_frame_id=self.prefix + child)
        link.header.frame_id = parent if parent == "map" else self.prefix + parent
        link.header.stamp = self.get_clock().now().to_msg()
        link.transform.translation.x, link.transform.translation.y = float(x), float(y)
        link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return link


if __name__ == "__main__":
    raise SystemExit(run_node(ControllerServer))
