"""fleet_node: runs a site's fleet, in place of planner_node and executor_node."""

from __future__ import annotations

import logging
import math
import time
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Header

from lomp_planner import msg
from lomp_planner.errors import InputError
from lomp_planner.execution.names import check_robot_names
from lomp_planner.fleet.service import Service
from lomp_planner.fleet.status import Activity, FleetStatus, Kind
from lomp_planner.mission.loader import load_site
from lomp_planner.mission.model import Mission
from lomp_planner.ros import parameters
from lomp_planner.ros.drive_messages import clock_seconds
from lomp_planner.ros.fleet import messages
from lomp_planner.ros.fleet.driver import RosDriver
from lomp_planner.ros.fleet.facilities import RosFacilities
from lomp_planner.ros.fleet.requests import Requests
from lomp_planner.ros.running import LATCHED, run_node

_STEP_SECONDS = 0.1
_STATUS_SECONDS = 0.5
_LAST_PORT = 65535
_LOGGED = (Kind.JOB, Kind.CHANGE, Kind.CHARGE)


class _RosLog(logging.Handler):
    """The fleet logs its faults with Python's `logging`."""

    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.WARNING:
            self._logger.error(self.format(record))
        else:
            self._logger.warning(self.format(record))


class FleetNode(Node):
    """Connects a fleet's `Service` to ROS."""

    def __init__(self) -> None:
        # ROS also destroys a node whose construction has failed half way.
        self._to_close = ExitStack()
        super().__init__("fleet_node")
        logging.getLogger("lomp_planner.fleet").addHandler(_RosLog(self))
        settings = parameters.executor_settings(self, pace="loose")
        mission = self._read_mission()
        self._frame = parameters.setting(self, "frame_id", "map")
        simulates_facilities = parameters.setting(self, "simulate_facilities", False)
        self._service = Service(
            mission,
            RosDriver(self, mission.robots_by_name, settings, self._frame),
            parameters.state_dir(self, f"fleet{self.get_namespace()}"),
            facilities=None if simulates_facilities else RosFacilities(self),
            clock=lambda: clock_seconds(self),
        )
        self._to_start: list[AbstractContextManager[object]] = [self._service, *self._page()]
        self._next_step: Future | None = None
        self._reported = FleetStatus()
        self._reported_at = -math.inf
        self._team: set[str] | None = None
        self._rosters = self.create_publisher(msg.TeamPlan, "team_plan", LATCHED)
        self._statuses = self.create_publisher(msg.FleetStatus, "fleet_status", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._to_close.callback(Requests(self, self._service, self._pause).close)
        # A timer on the node's clock would stand still with it, and so would the answers.
        self.create_timer(_STEP_SECONDS, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if not clock_seconds(self):
            self.get_logger().info("use_sim_time is set, so the fleet starts once /clock does")

    def destroy_node(self) -> None:
        """The robots drive on to the end of their floor."""
        self._to_close.close()
        super().destroy_node()

    def _read_mission(self) -> Mission:
        if not (path := parameters.setting(self, "mission", "")):
            raise InputError("the fleet needs a mission file: set its parameter `mission`")
        mission = load_site(Path(path).expanduser())
        check_robot_names(mission.robots_by_name, mission.source)
        for note in mission.notes:
            self.get_logger().warning(note)
        return mission

    def _page(self) -> list[AbstractContextManager[object]]:
        host = parameters.setting(self, "host", "127.0.0.1")
        port = parameters.setting(self, "port", 0)
        if not 0 <= port <= _LAST_PORT:
            raise InputError(f"port must be from 0 to {_LAST_PORT}, not {port}")
        if not port:
            return []
        from lomp_planner.web.server import WebServer, read_token  # Slow to import.

        server = WebServer(self._service, host, port, read_token())
        self.get_logger().info(f"The operator's page is at {server.url}")
        return [server]

    async def _pause(self) -> None:
        if self._next_step is None:
            self._next_step = Future(executor=self.executor)
        await self._next_step

    def _step(self) -> None:
        """The fleet starts here, where a signal ends it in good order."""
        if self._to_start and not clock_seconds(self):
            return
        while self._to_start:
            self._to_close.enter_context(self._to_start.pop(0))
        self._service.check()
        waiting, self._next_step = self._next_step, None
        if waiting is not None:
            waiting.set_result(None)
        if time.monotonic() - self._reported_at >= _STATUS_SECONDS:
            self._reported_at = time.monotonic()
            self._report(self._service.status)

    def _report(self, status: FleetStatus) -> None:
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)
        self._statuses.publish(messages.status_message(status, header))
        name = self.get_fully_qualified_name()
        self._diagnostics.publish(messages.diagnostics_message(status, name, header))
        places = {r.name: r.vertex for r in status.robots if r.activity is not Activity.GONE}
        if status.robots and places.keys() != self._team:
            self._team = set(places)
            self._rosters.publish(messages.roster_message(self._service.mission, places, header))
        self._log(status, self._reported)
        self._reported = status

    def _log(self, status: FleetStatus, last: FleetStatus) -> None:
        if last.robots and status.last_event > last.last_event:
            for event in self._service.history(after=last.last_event, kinds=_LOGGED):
                if event.id <= status.last_event:
                    self.get_logger().info(event.text)


def main() -> int:
    return run_node(FleetNode)
