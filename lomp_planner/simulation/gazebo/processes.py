"""Gazebo's programs as child processes that are started again, and never left behind."""

from __future__ import annotations

import contextlib
import json
import signal
import subprocess
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import psutil

from lomp_planner.simulation.gazebo.sdf import WORLD

# `ros2 launch` loses patience 5 s after its signal, and all has to be over by then.
_ENDING_SECONDS = 3.5
# `gz service` waits this long for the world, which may still be loading.
_SERVICE_MILLISECONDS = 30_000


class Child:
    """A program in a session of its own, so that the terminal's Ctrl-C reaches only its parent."""

    def __init__(self, command: Sequence[str], *, is_quiet: bool = False) -> None:
        self._output = subprocess.DEVNULL if is_quiet else None
        self._command = command
        self.start()

    def start(self) -> None:
        self.started_at = time.monotonic()
        self.process = psutil.Popen(
            self._command, stdin=subprocess.DEVNULL, stdout=self._output, start_new_session=True
        )

    @property
    def status(self) -> int | None:
        """The exit status, or None while it runs."""
        status: int | None = self.process.poll()
        return status


def end(children: Iterable[Child]) -> None:
    """Interrupt them, and kill what is left. `gz sim` forks its server and its window."""
    running: list[psutil.Process] = [child.process for child in children if child.status is None]
    family = list(running)
    for process in running:
        with contextlib.suppress(psutil.Error):
            family += process.children(recursive=True)
            process.send_signal(signal.SIGINT)
    for process in psutil.wait_procs(family, _ENDING_SECONDS)[1]:
        with contextlib.suppress(psutil.Error):
            process.kill()


def simulator_command(world: str, *, headless: bool) -> list[str]:
    return ["gz", "sim", "-r", *(["-s"] if headless else []), world]


def spawning_command(model_file: Path) -> list[str]:
    return _request("create", "EntityFactory", f"sdf_filename: {_text(str(model_file))}")


def removing_command(model: str) -> list[str]:
    return _request("remove", "Entity", f"name: {_text(model)} type: MODEL")


def _request(service: str, kind: str, request: str) -> list[str]:
    options = {
        "--service": f"/world/{WORLD}/{service}",
        "--reqtype": f"gz.msgs.{kind}",
        "--reptype": "gz.msgs.Boolean",
        "--timeout": str(_SERVICE_MILLISECONDS),
        "--req": request,
    }
    return ["gz", "service", *(word for option in options.items() for word in option)]


def _text(value: str) -> str:
    """A string in protobuf's text format, whose escapes are JSON's."""
    return json.dumps(value, ensure_ascii=False)
