"""Worker processes: one task at a time each, for the planner node, sweeps and simulations.

A search needs a process to itself. The memory limit is the process's, only a process can be stopped
at any instant, and the parent stays responsive while a library holds the interpreter's lock.
`multiprocessing` would not do, because Dask's workers are daemons, which it forbids to have
children.

The parent makes a `Worker`, and the child runs the `main` of a module, which calls `serve`.
"""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

import psutil

from lomp_planner.budget import MEGABYTE

# A process whose connection has closed gets this long to end with a status of its own.
_DYING_SECONDS = 1.0

Send = Callable[[object], None]


@dataclass(frozen=True)
class Ready:
    """The worker has loaded all that a task needs, and its compiled code is in the disk cache."""


@dataclass(frozen=True)
class Cancel:
    """End the latest task with the best plan so far."""


@dataclass(frozen=True)
class Lost:
    """The process has ended. ``last_words`` is the last line that a quiet one printed."""

    status: int
    last_words: str = ""


class Worker:
    """The parent's handle on a process. Call `receive` whenever ``connection`` is readable.

    A ``quiet`` worker does not print to the parent's streams.
    """

    def __init__(self, module: str, *, quiet: bool = False) -> None:
        self.connection, theirs = Pipe()
        self._log = tempfile.TemporaryFile() if quiet else None  # noqa: SIM115 (see `close`)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {module} as m; m.main({theirs.fileno()})"],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers.
            )

    def megabytes(self) -> float:
        """The resident memory of the process."""
        return float(psutil.Process(self._process.pid).memory_info().rss / MEGABYTE)

    def send(self, message: object) -> None:
        """Hand over a task, or `Cancel`. If the process has ended, `receive` will say so."""
        with contextlib.suppress(OSError):
            self.connection.send(message)

    def receive(self) -> object:
        """Wait for the next message, which is `Lost` if the process has ended."""
        with contextlib.suppress(EOFError, OSError):
            return self.connection.recv()
        # Until it is waited for, its group can still be ended.
        deadline, process = time.monotonic() + _DYING_SECONDS, psutil.Process(self._process.pid)
        while time.monotonic() < deadline and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
        status, lines = self._kill(), []
        if self._log:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        return Lost(status, *lines[-1:])

    def close(self) -> None:
        """End the process now, with any that it has started."""
        if not self.connection.closed:
            self._kill()
            self.connection.close()
            if self._log:
                self._log.close()

    def _kill(self) -> int:
        if self._process.returncode is None:  # After that, the number may be another's.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        return self._process.wait()


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def serve(
    descriptor: int,
    do: Callable[[Any, threading.Event, Send], object],
    prepare: Callable[[Send], None] = lambda _send: None,
) -> NoReturn:
    """The child's side: ``prepare``, then send the result of ``do`` for each task.

    ``do`` gets the task, an event that `Cancel` sets, and a function that sends messages at once.
    An exception is sent in place of a result. The process ends when the parent does.
    """
    connection, sending = Connection(descriptor), threading.Lock()
    tasks: queue.Queue[tuple[object, threading.Event]] = queue.Queue()
    threading.Thread(target=_listen, args=(connection, tasks), daemon=True).start()

    def send(message: object) -> None:
        with sending, contextlib.suppress(ConnectionError):  # `_listen` is about to end all.
            connection.send(message)

    prepare(send)
    while True:
        task, cancel = tasks.get()
        try:
            send(do(task, cancel, send))
        except Exception as error:
            send(error)


def _listen(connection: Connection, tasks: queue.Queue[tuple[object, threading.Event]]) -> None:
    cancel = threading.Event()
    try:
        while True:
            message = connection.recv()
            if isinstance(message, Cancel):
                cancel.set()
            else:
                cancel = threading.Event()
                tasks.put((message, cancel))
    except (EOFError, OSError):
        # The parent is gone, and a search would go on for nobody. This process leads its group.
        os.killpg(os.getpid(), signal.SIGKILL)
    except Exception:  # The task cannot be unpickled.
        traceback.print_exc()
        os._exit(1)
