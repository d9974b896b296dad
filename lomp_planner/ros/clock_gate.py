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


class ClockGate(CallbackGroup):
    """A callback group that keeps the node's `/clock` subscription from running too soon again.

    That subscription holds only the newest message, so the others are dropped outside Python.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node
        self._opens_at = self._read_at = -math.inf
        self._reading = 0.0
        for subscription in node.subscriptions:
            if subscription.topic_name == "/clock":
                subscription.callback_group = self
                self.add_entity(subscription)

    @property
    def seconds_shut(self) -> float:
        """How long a spin may wait before it has to look again. Infinite while it is open."""
        left = self._opens_at - time.monotonic()
        return left if left > 0 else math.inf

    def can_execute(self, entity: object) -> bool:
        return time.monotonic() >= self._opens_at

    def beginning_execution(self, entity: object) -> bool:
        return True

    def ending_execution(self, entity: object) -> None:
        """A simulation that is faster than real time is read more often."""
        wall, reading = time.monotonic(), clock_seconds(self._node)
        speed = (reading - self._reading) / max(wall - self._read_at, 1e-6)
        self._read_at, self._reading = wall, reading
        self._opens_at = wall + _GRAIN_SECONDS / max(speed, 1.0)
