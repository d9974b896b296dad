"""What the `main` of every node does: start ROS, spin, and end in good order."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable

import rclpy
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from lomp_planner.errors import InputError
from lomp_planner.ros.clock_gate import ClockGate

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Reliable, and late subscribers get the last message."""

DISCOVERY_SECONDS = 7.0
"""How long to look for a node that may be running.

Fast DDS repeats a lost announcement after 3 s, and this allows for two. Only a refusal or a default
may rest on it: a node that has not been found can still be there.
"""

WITH_PARENT = "LOMP_END_WITH_PARENT"
"""Under this environment variable a node ends with the process that started it.

`ros2 launch` leaves its nodes running when it gets SIGTERM or SIGKILL.
"""

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_EXIT_BAD_INPUT = 2
_SIGNAL_POLL_SECONDS = 0.1


class Ended(Exception):
    """Raised in a callback, it ends the node in good order with an exit ``status``."""

    def __init__(self, status: int) -> None:
        self.status = status


def run_node(create: Callable[[], Node], *, with_parent: bool = False) -> int:
    """Spin the node that ``create`` makes until a signal ends it, and return the exit status.

    ROS is still up when ``destroy_node`` is called, so a node may publish last words there. An
    `InputError` or a parameter of the wrong type is logged, and gives status 2.
    """
    stop = threading.Event()
    parent = os.getppid() if with_parent or os.environ.get(WITH_PARENT) else None
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        # Until the node exists there is nothing to tidy, and a slow start must not delay Ctrl-C.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        node = create()
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                signal.signal(number, lambda *_: stop.set())
        _spin(node, lambda: stop.is_set() or parent not in (None, os.getppid()))
    except Ended as end:
        return end.status
    except (InputError, InvalidParameterTypeException) as error:
        get_logger("lomp_planner").fatal(str(error))
        return _EXIT_BAD_INPUT
    finally:
        # `ros2 launch` repeats the terminal's SIGINT, and Python drops its handlers as it exits.
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def _spin(node: Node, is_over: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gate = ClockGate(node)
    try:
        while not is_over():
            executor.spin_once(timeout_sec=min(_SIGNAL_POLL_SECONDS, gate.read()))
    finally:
        node.destroy_node()
