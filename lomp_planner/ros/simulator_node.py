"""simulator_node: a mission's robots without physics. `cmd_vel` in, `odom` and batteries out."""

from __future__ import annotations

import math
from dataclasses import dataclass

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from lomp_planner.drivers.kinematics import require_positive
from lomp_planner.errors import InputError
from lomp_planner.geometry import layout
from lomp_planner.geometry.motion import STILL, Pose
from lomp_planner.msg import RobotPlan
from lomp_planner.ros import drive_messages, parameters, waypoints
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds
from lomp_planner.ros.running import run_node
from lomp_planner.ros.simulated_robot import Crewing, joining_pose, placed_mission, reporters
from lomp_planner.simulation.battery import SimulatedBattery
from lomp_planner.simulation.light_simulator import SimulatedRobot, require_delay
from lomp_planner.simulation.touches import Disc, touches
from lomp_planner.simulation.work import Worker

_BATTERY_SECONDS = 0.5
_UNMEASURED = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


@dataclass(frozen=True)
class _Settings:
    seed: int
    command_timeout: float
    stamped: bool
    frame_id: str
    reporters: set[str]


class SimulatorNode(Node):
    """Puts each robot of `mission` on its start, and reports its pose in the map's frame.

    A robot that a later plan brings is put on that plan's first stop.
    """

    def __init__(self) -> None:
        super().__init__("simulator_node")
        mission = placed_mission(self)
        self._delay = require_delay(parameters.number(self, "delay", 0.0, read_only=False))
        timeout = parameters.number(self, "command_timeout", 0.5)
        self._settings = _Settings(
            seed=parameters.setting(self, "seed", 0),
            command_timeout=require_positive("command_timeout", timeout),
            stamped=parameters.setting(self, "stamped", False),
            frame_id=parameters.setting(self, "frame_id", "map"),
            reporters=reporters(self),
        )
        rate = require_positive("rate", parameters.number(self, "rate", 20.0))
        self._are_solid = mission.avoid_collisions
        self._touching: set[tuple[str, str]] = set()
        self._bases: dict[str, _Base] = {}
        for robot in mission.robots:
            self._place(robot.name, layout.start_pose(robot), robot.radius)
            if robot.battery:
                battery = SimulatedBattery(robot, robot.battery, mission.tick)
                self._bases[robot.name].gauge = _Gauge(self, robot.name, battery)
        waypoints.read_team(self, self._on_robot)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_timer(1 / rate, self._step)

    def _place(self, name: str, pose: Pose, radius: float) -> None:
        if name not in self._bases:
            self._bases[name] = _Base(self, name, self._settings)
        self._bases[name].place(pose, radius, self._delay)

    def _on_robot(self, robot: RobotPlan) -> None:
        base = self._bases.get(robot.name)
        if base and base.robot:
            base.radius = robot.radius
        elif pose := joining_pose(robot):
            self._place(robot.name, pose, robot.radius)

    def _step(self) -> None:
        now = self.get_clock().now().to_msg()
        discs = [disc for base in self._bases.values() if (disc := base.step(now))]
        if self._are_solid and any(disc.radius for disc in discs):
            before, self._touching = self._touching, touches(discs)
            for first, second in sorted(self._touching - before):
                self.get_logger().warning(f"{first} and {second} touch")

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        for change in (change for change in changes if change.name == "delay"):
            try:
                self._delay = require_delay(parameters.as_number("delay", change.value))
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            for base in self._bases.values():
                base.set_delay(self._delay)
        return SetParametersResult(successful=True)


class _Base:
    """One robot's topics. ``robot`` is None while it is off the floor."""

    def __init__(self, node: Node, name: str, settings: _Settings) -> None:
        self.robot: SimulatedRobot | None = None
        self.radius = 0.0
        self.gauge: _Gauge | None = None
        self._node = node
        self._name = name
        self._settings = settings
        self._seed = f"{settings.seed}/{name}"
        worker = None if name in settings.reporters else Worker(seed=f"{self._seed}/work")
        self._crewing = Crewing(node, name, worker, self._remove)
        self._poses = node.create_publisher(Odometry, f"{name}/odom", 1)
        self._odometry = Odometry(child_frame_id=drive_messages.base_frame(name))
        self._odometry.header.frame_id = settings.frame_id
        command_type = drive_messages.command_type(settings.stamped)
        node.create_subscription(
            command_type, f"{name}/cmd_vel", self._on_command, drive_messages.NEWEST
        )

    def place(self, pose: Pose, radius: float, delay: float) -> None:
        timeout = self._settings.command_timeout
        self.robot = SimulatedRobot(pose, seed=self._seed, command_timeout=timeout)
        self.radius = radius
        self.set_delay(delay)

    def set_delay(self, delay: float) -> None:
        for part in (self.robot, self._crewing.worker):
            if part is not None:
                part.delay = delay

    def step(self, now: Time) -> Disc | None:
        """Move on, publish the pose, and return the body."""
        if self.robot is None:
            return None
        self.robot.held = self._crewing.held
        self.robot.advance(stamp_seconds(now))
        self._crewing.work(stamp_seconds(now))
        self._odometry.header.stamp = now
        drive_messages.fill_odometry(self._odometry, self.robot.pose, self.robot.velocity)
        self._poses.publish(self._odometry)
        if self.gauge:
            waypoint = self._crewing.waypoint
            action = "" if waypoint.halt else waypoint.action
            self.gauge.step(now, action, is_moving=self.robot.velocity != STILL)
        return Disc(self._name, self.robot.pose.position, self.radius, self._crewing.waypoint.level)

    def _remove(self) -> None:
        self.robot = None

    def _on_command(self, message: Twist | TwistStamped) -> None:
        if self.robot is not None:
            self.robot.held = self._crewing.held
            command = drive_messages.command_from_message(message)
            self.robot.drive(command, clock_seconds(self._node))


class _Gauge:
    """One robot's `battery_state`, and `set_battery`, which takes a share from 0 to 1."""

    def __init__(self, node: Node, name: str, battery: SimulatedBattery) -> None:
        self._battery, self._logger = battery, node.get_logger()
        self._state = BatteryState(present=True, **dict.fromkeys(_UNMEASURED, math.nan))
        self._states = node.create_publisher(BatteryState, f"{name}/battery_state", 1)
        node.create_subscription(Float64, f"{name}/set_battery", self._on_share, 1)

    def step(self, now: Time, action: str, *, is_moving: bool) -> None:
        seconds, state = stamp_seconds(now), self._state
        self._battery.advance(seconds, action, is_moving=is_moving)
        if abs(seconds - stamp_seconds(state.header.stamp)) >= _BATTERY_SECONDS:
            state.header.stamp, state.percentage = now, self._battery.share
            self._states.publish(state)

    def _on_share(self, share: Float64) -> None:
        if 0 <= share.data <= 1:
            self._battery.share = share.data
        else:
            self._logger.warning(f"set_battery takes a share from 0 to 1, not {share.data:g}")


def main() -> int:
    return run_node(SimulatorNode)
