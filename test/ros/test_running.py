import signal
import sys
import time

import pytest
import support.ros  # noqa: F401

# isort: split
from rclpy.time import Time
from rosgraph_msgs.msg import Clock


def running_node(ros, **options):
    node = ros.start("executor_node", **options)
    # The executor logs its state from a timer, so only once it spins.
    ros.wait_until(lambda: "executor_node]" in node.output, "the node to spin")
    return node


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_node_ends_in_good_order_however_often_the_signal_comes(ros, number):
    # The tests themselves may be running under nohup.
    node = running_node(ros, prefix=["env", "--default-signal"])
    ros.wait_until(lambda: node.popen.send_signal(number) or not node.running, "the end")
    assert node.wait() == 0
    assert "Traceback" not in node.output


def test_under_nohup_a_node_outlives_a_hang_up(ros):
    node = running_node(ros, prefix=["nohup"])
    node.popen.send_signal(signal.SIGHUP)
    ros.spin_for(1)
    assert node.running


COUNTER = """
from rclpy.node import Node
from lomp_planner.ros.running import run_node

class Counter(Node):
    def __init__(self):
        super().__init__("counter")
        (clock,) = self.subscriptions
        receive = clock.callback
        clock.callback = lambda message: [print("tick"), receive(message)]

run_node(Counter)
"""


def test_a_node_is_not_woken_by_every_tick_of_a_simulated_clock(ros):
    node = ros.run(sys.executable, "-c", COUNTER, "--ros-args", "-p", "use_sim_time:=true")
    clock, began = ros.node.create_publisher(Clock, "/clock", 1), time.monotonic()

    def tick():
        clock.publish(Clock(clock=Time(seconds=(time.monotonic() - began) / 2).to_msg()))

    ros.node.create_timer(0.002, tick)
    ros.wait_until(lambda: "tick" in node.output, "the first reading")
    since, before = time.monotonic(), node.output.count("tick")
    ros.wait_until(lambda: node.output.count("tick") >= before + 40, "more readings")
    assert time.monotonic() - since > 0.75  # about 40 for each simulated second
