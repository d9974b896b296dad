"""simulator_node: a mission's robots without physics. `cmd_vel` in, `odom` out."""

from __future__ import annotations

from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool

from lomp_planner.errors import InputError
from lomp_planner.execution.following import require_positive
from lomp_planner.execution.names import check_robot_names
from lomp_planner.geometry import layout
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.ros import drive_messages, parameters
from lomp_planner.ros.drive_messages import clock_seconds, stamp_seconds
from lomp_planner.ros.running import run_node
from lomp_planner.simulation.light_simulator import SimulatedRobot, require_delay


class SimulatorNode(Node):
    """Puts each robot of `mission` on its start, and reports its pose in the map's frame."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        mission = _placed_mission(parameters.setting(self, "mission", ""))
        delay = parameters.number(self, "delay", 0.0, read_only=False)
        seed = parameters.setting(self, "seed", 0)
        timeout = parameters.number(self, "command_timeout", 0.5)
        rate = require_positive("rate", parameters.number(self, "rate", 20.0))
        self._robots = {
            robot.name: SimulatedRobot(
                layout.start_pose(robot),
                delay=delay,
                seed=f"{seed}/{robot.name}",
                command_timeout=require_positive("command_timeout", timeout),
            )
            for robot in mission.robots
        }
        self._odometry = {
            name: (self.create_publisher(Odometry, f"{name}/odom", 1), Odometry())
            for name in self._robots
        }
        self._connect()
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_timer(1 / rate, self._step)

    def _connect(self) -> None:
        command_type = drive_messages.command_type(parameters.setting(self, "stamped", False))
        frame_id = parameters.setting(self, "frame_id", "map")
        for name, robot in self._robots.items():
            _, odometry = self._odometry[name]
            odometry.header.frame_id = frame_id
            odometry.child_frame_id = drive_messages.base_frame(name)
            on_command = partial(self._on_command, robot)
            self.create_subscription(
                command_type, f"{name}/cmd_vel", on_command, drive_messages.NEWEST
            )
            self.create_service(SetBool, f"{name}/hold", partial(self._on_hold, robot))

    def _step(self) -> None:
        now = self.get_clock().now().to_msg()
        for name, robot in self._robots.items():
            robot.advance(stamp_seconds(now))
            publisher, odometry = self._odometry[name]
            odometry.header.stamp = now
            drive_messages.fill_odometry(odometry, robot.pose, robot.velocity)
            publisher.publish(odometry)

    def _on_command(self, robot: SimulatedRobot, message: Twist | TwistStamped) -> None:
        robot.drive(drive_messages.command_from_message(message), clock_seconds(self))

    def _on_hold(
        self, robot: SimulatedRobot, request: SetBool.Request, response: SetBool.Response
    ) -> SetBool.Response:
        robot.advance(clock_seconds(self))
        robot.held = request.data
        response.success, response.message = True, "held" if robot.held else "free"
        return response

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        for change in (change for change in changes if change.name == "delay"):
            try:
                delay = require_delay(parameters.as_number("delay", change.value))
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            for robot in self._robots.values():
                robot.delay = delay
        return SetParametersResult(successful=True)


def _placed_mission(path: str) -> Mission:
    if not path:
        raise InputError("the simulator needs a mission file: set its parameter `mission`")
    mission = load_mission(path)
    layout.require_positions(mission, "the simulator")
    check_robot_names((robot.name for robot in mission.robots), mission.source)
    return mission


def main() -> int:
    return run_node(SimulatorNode)
