"""Real nodes as processes on real DDS, kept on loopback and apart from other test runs.

Importing this module skips the importing test module where the workspace is not active.
"""

import contextlib
import fcntl
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import pytest

pytest.importorskip("lomp_planner.msg", reason="needs ROS 2: source .workspace/activate")

import rclpy
from ament_index_python.packages import get_package_prefix
from lomp_planner.msg import Waypoint
from rclpy.executors import SingleThreadedExecutor

from lomp_planner.ros.running import LATCHED

DEADLINE = 60.0
WARM_UP = 600.0  # on a new installation, the planner node first compiles the engine
# From 102 on, DDS ports fall among those that Linux hands out to any program.
DOMAINS = range(30, 100)
PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# The start of a command that chooses its own discovery range.
WITHOUT_PROFILE = ("env", *(f"--unset={name}" for name in PROFILES))


def keep_to_loopback():
    """The range LOCALHOST would add shared memory to Fast DDS, so there a profile does the job."""
    is_fast_dds = "fastrtps" in rclpy.get_rmw_implementation_identifier()
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT" if is_fast_dds else "LOCALHOST"
    os.environ.update(dict.fromkeys(PROFILES, str(Path(__file__).with_name("loopback.xml"))))
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)


def waypoint(origin=(0.0, 0.0), vertex=(100.0, 0.0), progress=1.0, **fields):
    message = Waypoint(has_position=True, progress=progress, **{"run": "first", **fields})
    message.header.frame_id = "map"
    message.origin.x, message.origin.y = origin
    message.pose.position.x, message.pose.position.y = vertex
    message.target.x, message.target.y = (
        start + progress * (end - start) for start, end in zip(origin, vertex, strict=True)
    )
    return message


@contextlib.contextmanager
def unshared_domain():
    """A ROS_DOMAIN_ID that no other test on this machine holds."""
    for domain in DOMAINS:
        path = Path(tempfile.gettempdir()) / f"lomp-test-domain-{os.getuid()}-{domain}.lock"
        with path.open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every ROS domain for tests is taken")


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self, timeout=DEADLINE):
        """Wait for the process to end by itself, and return its exit status."""
        return self.popen.wait(timeout)

    def interrupt(self):
        self._signal(signal.SIGINT)

    def stop(self):
        """End it as Ctrl-C would, and return its exit status."""
        self.interrupt()
        return self.wait()

    def kill(self):
        """End it with no chance to tidy up."""
        self._signal(signal.SIGKILL)
        self.wait()

    @contextlib.contextmanager
    def frozen(self):
        """Meanwhile it sends nothing, so a new node cannot discover it."""
        self._signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal(signal.SIGCONT)

    def _signal(self, number):
        if self.running:  # once it has ended, its number may be another process's
            os.killpg(self.popen.pid, number)


class Ros:
    """One test's ROS graph: the processes that it starts, and `node` to talk to them.

    All of them share `namespace`, so relative names such as "r1/waypoint" just work.
    """

    def __init__(self, folder, domain):
        self.folder = folder
        self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
        self.processes = []
        keep_to_loopback()
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(domain),
            "ROS_HOME": str(folder / "ros_home"),
            "PYTHONUNBUFFERED": "1",
        }
        self._context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self._context,
            domain_id=domain,
        )
        self.node = rclpy.create_node("test", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def run(self, *command):
        """Start any command in this test's domain."""
        log = self.folder / f"process-{len(self.processes)}.log"
        self.processes.append(Process(command, self.environment, log))
        return self.processes[-1]

    def start(self, executable, *, name=None, namespace="", prefix=(), **parameters):
        """Start one of the package's nodes. ``prefix`` goes before the command."""
        path = Path(get_package_prefix("lomp_planner")) / "lib" / "lomp_planner" / executable
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}/{namespace}".rstrip("/")]
        if name:
            arguments += ["-r", f"__node:={name}"]
        if parameters:
            file = self.folder / f"parameters-{len(self.processes)}.yaml"
            file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, default=str))
            arguments += ["--params-file", file]
        return self.run(*prefix, sys.executable, path, *arguments)

    def start_successor(self, executable, services, **parameters):
        """Start a node in place of a killed one, and wait until it offers ``services``.

        The dead node's services look ready until its lease runs out, and calls to them are lost.
        """
        name = f"{executable}_{len(self.processes)}"
        process = self.start(executable, name=name, **parameters)

        def is_found():
            assert process.running, f"{name} has ended"
            if (name, self.namespace) not in self.node.get_node_names_and_namespaces():
                return False
            offered = self.node.get_service_names_and_types_by_node(name, self.namespace)
            return {f"{self.namespace}/{service}" for service in services} <= dict(offered).keys()

        self.wait_until(is_found, name, WARM_UP)
        return process

    def listen(self, message_type, topic, qos=100):
        """A list that gains the topic's messages whenever the test waits."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def latch(self, topic, message):
        """Publish ``message`` for present and later subscribers, and return the publisher."""
        publisher = self.node.create_publisher(type(message), topic, LATCHED)
        publisher.publish(message)
        return publisher

    def wait_until(self, condition, what="the condition", timeout=DEADLINE):
        """Spin until ``condition()`` is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f"waited {timeout:g} s for {what}")
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin_for(self, seconds):
        """Spin for a while: to show that something does not happen."""
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() > end, timeout=seconds + DEADLINE)

    def result(self, future, timeout=DEADLINE):
        self.wait_until(future.done, "an answer", timeout)
        return future.result()

    def client(self, service_type, service, timeout=DEADLINE):
        """A client of a service, once that is offered."""
        client = self.node.create_client(service_type, service)
        self.wait_until(client.service_is_ready, f"the service {service}", timeout)
        return client

    def call(self, service_type, service, **request):
        """Call a service once it is offered, and return the response."""
        client = self.client(service_type, service)
        try:
            return self.result(client.call_async(service_type.Request(**request)))
        finally:
            self.node.destroy_client(client)

    def close(self):
        """End every process and print its output, which pytest shows if the test failed."""
        for process in self.processes:
            process.interrupt()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            print(f"--- {' '.join(process.popen.args)}\n{process.output}")
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)


@contextlib.contextmanager
def ros_graph(folder):
    """A `Ros`, for fixtures of a wider scope than the `ros` fixture's."""
    with unshared_domain() as domain, contextlib.closing(Ros(folder, domain)) as graph:
        yield graph
