"""A child process that plans jobs one at a time, and the parent's handle on it.

A search needs a process to itself: the memory limit is the process's, and only a process can be
stopped at any instant. `multiprocessing` would not do, because Dask's workers are daemons, which
it forbids to have children.
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from multiprocessing.connection import Connection, Pipe

from lomp_planner.budget import Progress
from lomp_planner.sweep.jobs import Job, Row, lost_row, run_job

_START = "from lomp_planner.sweep.worker import serve; serve({})"
_LOADED = "loaded"


class Worker:
    """Give it a job with `start`, then call `receive` whenever ``connection`` is readable.

    ``loaded`` turns true once the process has its compiled code, which is then in the disk cache.
    """

    def __init__(self) -> None:
        self.job: Job | None = None
        self.progress = Progress()
        self.loaded = False
        self.connection, theirs = Pipe()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `close`)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START.format(theirs.fileno())],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.PIPE,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers.
            )

    def start(self, job: Job) -> None:
        """Hand over a job. If the process is dead, `receive` will say so."""
        self.job, self.progress = job, Progress()
        with contextlib.suppress(OSError):
            self.connection.send(job)

    def receive(self) -> Row | None:
        """Take one message: the job's row, or None while it runs. A lost row ends the worker."""
        assert self.job is not None
        try:
            message = self.connection.recv()
        except (EOFError, OSError):
            message = lost_row(self.job, self._cause_of_death())
        if isinstance(message, BaseException):
            raise message
        if isinstance(message, Row):
            self.job = None
            return message
        if isinstance(message, Progress):
            self.progress = message
        else:
            self.loaded = True
        return None

    def close(self) -> None:
        """End the process now, with any that it has started."""
        self._end()
        for resource in (self.connection, self._log, self._process.stdin):
            if resource is not None:
                resource.close()

    def _end(self) -> int:
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        return self._process.wait()

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5)
        status = self._end()
        if status == -signal.SIGKILL:
            return "The planning process was killed, perhaps for want of memory."
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"The planning process ended with status {status}", *last_words])


def serve(descriptor: int) -> None:
    """The child's side: answer jobs on the connection until the parent goes."""
    from lomp_planner import planner  # NumPy is slow to import.

    threading.Thread(target=_die_with_parent, daemon=True).start()
    connection = Connection(descriptor)
    sending = threading.Lock()

    def send(message: object) -> None:
        with sending:
            connection.send(message)

    while True:
        job = connection.recv()
        try:
            if job.engine == "fast":
                planner.warm_up(send)
            send(_LOADED)
            send(run_job(job, send))
        except Exception as error:
            send(error)


def _die_with_parent() -> None:
    """Standard input is a pipe that nobody writes to: it closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGKILL)
