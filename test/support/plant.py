"""A broker, other makers' vehicles and `lomp serve`, each a process on loopback."""

import contextlib
import itertools
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from support.cli import command, environment

NODE_MODULES = Path(sys.prefix).parent / "npm" / "node_modules"
PATH = f"{os.environ['PATH']}:/usr/sbin"
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def require(*programs):
    """Skip the calling test unless these programs and the virtual vehicles are there."""
    for program in ("mosquitto", "node", *programs):
        if not shutil.which(program, path=PATH):
            pytest.skip(f"{program} is not installed")
    if not (NODE_MODULES / "vda-5050-lib").is_dir():
        pytest.skip("vda-5050-lib is not installed: `make test` does that where there is npm")


def free_ports(count):
    """They lie below those that the system hands out, so they stay free during a restart."""
    ports = random.SystemRandom().sample(range(20000, 32000), 100)
    return list(itertools.islice(filter(_can_be_bound, ports), count))


def _can_be_bound(port):
    with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Plant(contextlib.ExitStack):
    """Its processes work in ``folder``, write to its ``log``, and end with it."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.log = folder, folder / "log"
        self.broker_port, self.spare_port, self.port = free_ports(3)
        self.broker = self.server = self.vehicles = None

    def start(self, arguments, variables=None, **options):
        log = self.enter_context(self.log.open("a"))
        variables = {"PATH": PATH, "NODE_PATH": str(NODE_MODULES), **(variables or {})}
        options = {"stdout": log, "stderr": log, "env": environment(**variables), **options}
        process = subprocess.Popen(arguments, cwd=self.folder, start_new_session=True, **options)
        self.enter_context(process)
        self.callback(self.kill, process)
        return process

    def kill(self, process):
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def start_broker(self, settings="allow_anonymous true"):
        """As root, mosquitto would become a user who cannot read the folder."""
        text = f"user root\nlog_dest none\nlistener {self.broker_port} 127.0.0.1\n{settings}\n"
        (self.folder / "broker.conf").write_text(text)
        self.broker = self.start(["mosquitto", "-c", "broker.conf"])
        self.until(lambda: is_listening(self.broker_port))

    def start_vehicles(self, team, port=None):
        script = Path(__file__).with_name("vehicles.js")
        arguments = ["node", script, str(port or self.broker_port), json.dumps(team)]
        self.vehicles = self.start(
            arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.tell("look")

    def tell(self, line):
        """Give the vehicles a command. Returns the truth about them."""
        print(line, file=self.vehicles.stdin, flush=True)
        return json.loads(self.vehicles.stdout.readline())

    def serve(self, *options, variables=None):
        options = options or ("--mqtt", f"mqtt://127.0.0.1:{self.broker_port}")
        arguments = command("serve", "mission.yaml", "--state", "state", "--port", self.port)
        self.server = self.start([*arguments, *options], variables)
        self.until(lambda: is_listening(self.port))

    def text(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", data, headers)
        with _OPENER.open(request, timeout=300) as answer:
            return answer.read().decode()

    def ask(self, path, body=None):
        return json.loads(self.text(path, body))

    def until(self, condition, seconds=400):
        """The first true value of ``condition()``. A plan may have to compile the engine."""
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, self._account()
            assert self.server is None or self.server.poll() in (None, -9), self._account()
            time.sleep(0.2)
        return value

    def _account(self):
        fleet = self.text("/api/fleet") if is_listening(self.port) else ""
        return f"{self.log.read_text()}\n{fleet}"
