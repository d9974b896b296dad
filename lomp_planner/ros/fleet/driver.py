"""The fleet's `Driver` on the robots' topics. Callbacks only note news, for the fleet's thread."""

from __future__ import annotations

import math
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header

from lomp_planner.drivers.protocol import Arrival, Reading
from lomp_planner.execution.orders import Leg, Order
from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.mission.model import Position
from lomp_planner.ros.drive_messages import NEWEST, clock_seconds
from lomp_planner.ros.executor_messages import stamp
from lomp_planner.ros.robot_link import RobotLink

# A battery that has been silent for this long is reckoned from its last reading.
_BATTERY_SECONDS = 30.0
# A gauge may read a little over full.
_MOST_SHARE = 1.1
# Robots repeat their arrivals, so old ones may be dropped while the fleet's thread is busy.
_ARRIVALS_PER_ROBOT = 100


class RosDriver:
    """Drives ``robots`` as executor_node does. Positions are in ``frame``.

    Its waypoints keep their `run` through restarts, so that no robot does an action twice.
    """

    kind = "ROS"

    def __init__(
        self, node: Node, robots: Iterable[str], settings: ExecutorSettings, frame: str
    ) -> None:
        self.settings = settings
        self._node, self._frame = node, frame
        self._run, self._revision = uuid.uuid4().hex[:16], 0
        self._now = self._offset = 0.0
        self._poses = PoseTracker(settings.silence_timeout)
        self._orders: dict[str, Order] = {}
        self._unsent: dict[str, Order] = {}
        self._readings = {robot: Reading(robot) for robot in robots}
        self._odometry: dict[str, tuple[Position, float, float]] = {}
        self._batteries: dict[str, tuple[BatteryState, float]] = {}
        self._arrivals = deque[tuple[Arrival, str, str]](
            maxlen=_ARRIVALS_PER_ROBOT * len(self._readings)
        )
        self._links = {robot: RobotLink(node, robot, self, settings) for robot in self._readings}
        for robot, link in self._links.items():
            link.frame = frame
            on_battery = partial(self._on_battery, robot)
            node.create_subscription(BatteryState, f"{robot}/battery_state", on_battery, NEWEST)

    def start(self, saved: Any) -> None:
        if saved:
            # A pause on a full disk sends revisions that are not saved.
            self._run, self._revision = saved["run"], max(saved["revision"], time.time_ns() // 1000)

    def poll(self, now: float) -> Iterator[Reading | Arrival]:
        self._now, self._offset = now, clock_seconds(self._node) - now
        heard = set()
        for robot in list(self._odometry):
            position, taken_at, heading = self._odometry.pop(robot)
            if self._poses.note(robot, position, taken_at, now):
                self._readings[robot] = replace(self._readings[robot], heading=heading)
                heard.add(robot)
        arrivals = []
        for arrival, run, vertex in [self._arrivals.popleft() for _ in range(len(self._arrivals))]:
            robot = arrival.robot
            is_answer = run == self._run and self._fits(arrival, vertex)
            if is_answer:
                arrivals.append(arrival)
            if robot in self.settings.self_reporting and (is_answer or not arrival.sequence):
                is_there = arrival.progress >= 1 and not arrival.failure
                place = vertex if is_there else ""
                self._readings[robot] = replace(self._readings[robot], vertex=place)
                heard.add(robot)
        yield from map(self._reading, sorted(heard))
        yield from arrivals

    def send(self, order: Order) -> None:
        self._revision += 1
        order = replace(order, revision=self._revision)
        self._orders[order.robot] = self._unsent[order.robot] = order

    def save(self) -> Any:
        return {"run": self._run, "revision": self._revision}

    def flush(self, now: float) -> None:
        header = Header(stamp=stamp(now + self._offset), frame_id=self._frame)
        for robot, order in self._unsent.items():
            self._links[robot].send_order(_later(order, self._offset), self._run, header)
        self._unsent.clear()
        for robot, link in self._links.items():
            if self._is_overdue(robot, now):
                link.remind(header.stamp)

    def close(self) -> None:
        """The topics end with the node."""

    def whereabouts(self, robot: str) -> Position | None:
        return self._poses.position(robot, self._now)

    def odometry(self, robot: str, position: Position, stamp: float, heading: float) -> None:
        self._odometry[robot] = position, stamp, heading

    def arrival(
        self, robot: str, run: str, sequence: int, vertex: str, progress: float, failure: str
    ) -> None:
        self._arrivals.append((Arrival(robot, sequence, progress, failure), run, vertex))

    def _on_battery(self, robot: str, battery: BatteryState) -> None:
        self._batteries[robot] = battery, self._now

    def _fits(self, arrival: Arrival, vertex: str) -> bool:
        """Whether no order has since given the arrival's number to a move that ends elsewhere."""
        order = self._orders.get(arrival.robot)
        moves: list[Order | Leg] = [order, *order.ahead] if order else []
        return all(move.vertex == vertex for move in moves if move.sequence == arrival.sequence)

    def _reading(self, robot: str) -> Reading:
        battery, heard_at = self._batteries.get(robot, (None, -math.inf))
        is_fresh = self._now - heard_at <= _BATTERY_SECONDS
        charge = share_of(battery) if is_fresh else None
        faults = []
        if battery and charge is None:
            problem = "has no percentage from 0 to 1" if is_fresh else "has stopped"
            faults.append(f"its battery_state {problem}")
        return replace(
            self._readings[robot],
            position=self.whereabouts(robot),
            level=self._orders[robot].level if robot in self._orders else "",
            charge=charge,
            faults=tuple(faults),
        )

    def _is_overdue(self, robot: str, now: float) -> bool:
        order, position = self._orders.get(robot), self.whereabouts(robot)
        if order is None or order.halt or now <= order.due or not (position and order.target):
            return False
        return math.dist(position, order.target) > self.settings.arrival_tolerance


def share_of(battery: BatteryState) -> float | None:
    """How full a battery is, from 0 to 1. The message has NaN for what is not measured."""
    capacities = (full for full in (battery.capacity, battery.design_capacity) if full > 0)
    shares = (battery.percentage, battery.charge / next(capacities, math.nan))
    return next((min(float(share), 1.0) for share in shares if 0 <= share <= _MOST_SHARE), None)


def _later(order: Order, seconds: float) -> Order:
    ahead = tuple(replace(leg, due=leg.due + seconds) for leg in order.ahead)
    return replace(order, due=order.due + seconds, ahead=ahead)
