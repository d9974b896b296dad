"""follower_node: `waypoint` and `odom` in, `cmd_vel` out, for one robot or several."""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass

from builtin_interfaces.msg import Time
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

from lomp_planner.drivers.following import Follower
from lomp_planner.drivers.kinematics import Limits, require_positive
from lomp_planner.drivers.overreach import overreach
from lomp_planner.errors import InputError
from lomp_planner.msg import TeamPlan, Waypoint
from lomp_planner.ros import drive_messages, parameters, waypoints
from lomp_planner.ros.drive_messages import stamp_seconds
from lomp_planner.ros.odometry_reader import OdometryReader
from lomp_planner.ros.plan_messages import plan_from_message
from lomp_planner.ros.running import LATCHED, run_node

# A base may listen without acknowledging, so the last command is sent more than once.
_FAREWELLS = 3
_FAREWELL_SECONDS = 0.03
# Nothing is said of a problem that is over this soon, such as the wait for the first odometry.
_PATIENCE_SECONDS = 1.0
# A base may start after the follower, so its type of command is looked at again and again.
_INSPECTION_SECONDS = 2.0


@dataclass(frozen=True)
class _Settings:
    limits: Limits
    stamped: bool
    odom_topic: str
    odom_frame: str
    drives_through: bool


def _read_settings(node: Node) -> _Settings:
    defaults = asdict(Limits())
    reverses = parameters.setting(node, "reverses", bool(defaults.pop("reverses")))
    numbers = {key: parameters.number(node, key, defaults[key]) for key in defaults}
    return _Settings(
        limits=Limits(**numbers, reverses=reverses),
        stamped=parameters.setting(node, "stamped", False),
        odom_topic=parameters.odom_topic(node),
        odom_frame=parameters.setting(node, "odom_frame", ""),
        drives_through=parameters.setting(node, "pace", "feedback") == "loose",
    )


class FollowerNode(Node):
    """Drives the robots named in `robots`, or else the one in whose namespace it runs."""

    def __init__(self) -> None:
        super().__init__("follower_node")
        self._settings = _read_settings(self)
        rate = require_positive("rate", parameters.number(self, "rate", 20.0))
        self._drivers: list[_Driver] = []
        self._plan: TeamPlan | None = None
        waypoints.serve_robots(
            self, lambda robot: self._drivers.append(_Driver(self, robot, self._settings))
        )
        is_one_robots = [driver.robot for driver in self._drivers] == [""]
        team = self.get_namespace().rpartition("/")[0] + "/" if is_one_robots else ""
        self.create_subscription(TeamPlan, f"{team}team_plan", self._on_plan, LATCHED)
        self.create_timer(1 / rate, self._drive)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_INSPECTION_SECONDS, self._inspect, clock=steady)

    def destroy_node(self) -> None:
        """Stop every robot first: Gazebo and many bases obey the last command for ever."""
        for driver in self._drivers:
            driver.follower.halt()
        for _ in range(_FAREWELLS):
            self._drive()
            time.sleep(_FAREWELL_SECONDS)
        super().destroy_node()

    def _drive(self) -> None:
        now = self.get_clock().now().to_msg()
        for driver in self._drivers:
            driver.drive(now)

    def _on_plan(self, plan: TeamPlan) -> None:
        self._plan = plan

    def _inspect(self) -> None:
        for driver in self._drivers:
            driver.inspect_base()
        plan, self._plan = self._plan, None
        for warning in self._overreach(plan) if plan else ():
            self.get_logger().warning(warning)

    def _overreach(self, message: TeamPlan) -> list[str]:
        mine = {driver.name for driver in self._drivers}
        positions = {
            robot.name: {
                stop.vertex: waypoints.position_of(stop.position)
                for stop in robot.suffix
                if stop.has_position
            }
            for robot in message.robots
            if robot.name in mine
        }
        try:
            plan = plan_from_message(message)
        except (InputError, ValueError):
            return []  # The executor refuses this plan, and says why.
        settings = self._settings
        return overreach(plan, positions, settings.limits, drives_through=settings.drives_through)


class _Driver:
    """One robot's follower and topics."""

    def __init__(self, node: Node, robot: str, settings: _Settings) -> None:
        self.robot = robot
        self.name = waypoints.robot_name(node, robot)
        self.follower = Follower(settings.limits)
        self._node = node
        self._settings = settings
        self._frame = settings.odom_frame
        self._released_at = self._driven_at = 0.0
        self._blind_since: float | None = None
        self._has_warned = self._has_warned_of_type = False
        self._commands = node.create_publisher(
            drive_messages.command_type(settings.stamped), waypoints.topic(robot, "cmd_vel"), 1
        )
        self._odometry = OdometryReader(node, waypoints.topic(robot, settings.odom_topic))
        waypoints.read_waypoints(node, robot, self._on_waypoint)

    def drive(self, now: Time) -> None:
        """Publish the next command. A robot that stands is told so again and again."""
        seconds = stamp_seconds(now)
        if drive_messages.is_outdated(self._released_at, self._driven_at, seconds):
            self.follower.halt()
        self._driven_at = seconds
        self.follower.observe(self._odometry.pose(self._frame), self._odometry.taken_at)
        velocity = self.follower.command(seconds)
        header = None
        if self._settings.stamped:
            header = Header(stamp=now, frame_id=drive_messages.base_frame(self.name))
        self._commands.publish(drive_messages.command_to_message(velocity, header))
        self._report(seconds)

    def inspect_base(self) -> None:
        """Warn once if the base listens for the other type of command, which never reaches it."""
        if self._has_warned_of_type:
            return
        topic, is_stamped = self._commands.topic_name, self._settings.stamped
        other = drive_messages.command_type(not is_stamped).__name__
        for listener in self._node.get_subscriptions_info_by_topic(topic):
            if listener.topic_type == f"geometry_msgs/msg/{other}":
                self._has_warned_of_type = True
                self._node.get_logger().warning(
                    f"{listener.node_name} listens for {other} on {topic}, and so gets no "
                    f"commands. Set stamped:={str(not is_stamped).lower()}"
                )

    def _on_waypoint(self, waypoint: Waypoint) -> None:
        self._frame = self._settings.odom_frame or waypoint.header.frame_id
        self._released_at = stamp_seconds(waypoint.header.stamp)
        if goal := waypoints.goal_of(waypoint):
            self.follower.aim(goal)
        else:
            self.follower.halt()

    def _report(self, now: float) -> None:
        """Log once why the robot cannot drive, and once when it can again."""
        if not self.follower.is_blind(now):
            if self._has_warned:
                self._node.get_logger().info(f"{self.name} no longer waits for odometry")
            self._blind_since, self._has_warned = None, False
        elif self._blind_since is None:
            self._blind_since = now
        elif not self._has_warned and abs(now - self._blind_since) > _PATIENCE_SECONDS:
            problem = self._odometry.problem(self._frame, now)
            self._node.get_logger().warning(f"{self.name} stands still: {problem}")
            self._has_warned = True


def main() -> int:
    return run_node(FollowerNode)
