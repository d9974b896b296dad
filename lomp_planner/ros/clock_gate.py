"""Reading `/clock` no more often than a node needs it.

Gazebo publishes its time at each step of the physics, hundreds of times a second, and rclpy wakes
up for every message. That costs a node several times all of its own work.
"""

from __future__ import annotations

import math
import time

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node

from lomp_planner.ros.drive_messages import clock_seconds

# Simulated seconds between two readings: half of the period at which robots are commanded.
_GRAIN_SECONDS = 0.025
# The simulation's speed is averaged over this many seconds of the wall clock.
_AVERAGING_SECONDS = 0.5
# No team of nodes keeps up with a simulation that is this many times faster than real time.
_FASTEST = 100.0


class ClockGate(CallbackGroup):
    """A callback group that keeps the executor from the node's `/clock` subscription.

    The spinning loop calls `read` instead. The subscription holds only the newest message, so the
    others are dropped outside Python.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self._clocks = [each for each in node.subscriptions if each.topic_name == "/clock"]
        self._speed = 1.0
        self._sample = (time.monotonic(), 0.0)
        for subscription in self._clocks:
            subscription.callback_group = self

    def read(self) -> float:
        """Bring the node's clock up to date, and return the seconds for which that will do."""
        self._clocks = [each for each in self._clocks if each in self._node.subscriptions]
        if not self._clocks:
            return math.inf
        for subscription in self._clocks:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is not None:
                subscription.callback(taken[0])
        wall, (since, then) = time.monotonic(), self._sample
        if wall - since >= _AVERAGING_SECONDS:
            self._sample = (wall, clock_seconds(self._node))
            # A clock that stands, starts or is set says nothing of the speed at which it will run.
            speed = (self._sample[1] - then) / (wall - since)
            self._speed = speed if then and 0 < speed < _FASTEST else 1.0
        return _GRAIN_SECONDS / self._speed

    def can_execute(self, entity: object) -> bool:
        return False

    def beginning_execution(self, entity: object) -> bool:
        return False

    def ending_execution(self, entity: object) -> None:
        pass
