"""Whether a running Nav2 goes by simulated time."""

from __future__ import annotations

import time
from collections.abc import Iterable

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from lomp_planner.ros.running import DISCOVERY_SECONDS


def nav2_uses_sim_time(namespaces: Iterable[str]) -> bool | None:
    """What the first `controller_server` to answer in one of ``namespaces`` says.

    Without an answer it is true if `/clock` is published, and otherwise unknown.
    """
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("_lomp_launch", context=context, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        services = {f"{name}/controller_server/get_parameters" for name in namespaces}
        clients = [node.create_client(GetParameters, service) for service in services]
        request, answers = GetParameters.Request(names=["use_sim_time"]), []
        deadline = time.monotonic() + DISCOVERY_SECONDS
        while time.monotonic() < deadline:
            answers += [each.call_async(request) for each in clients if each.service_is_ready()]
            executor.spin_once(timeout_sec=0.1)
            for answer in answers:
                if answer.done() and answer.result().values:
                    return bool(answer.result().values[0].bool_value)
        return True if node.count_publishers("/clock") else None
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context, uninstall_handlers=False)
