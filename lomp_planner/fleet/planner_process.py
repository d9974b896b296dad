"""The fleet's planner in a process of its own, so that robots are served while it searches."""

from __future__ import annotations

import math
import time

from lomp_planner import workers
from lomp_planner.fleet.messages import Reply, Request

# A process is taken to hang after so long. An answer gets twice as long after each such time.
_LOADING_SECONDS, _ANSWER_SECONDS = 3600.0, 300.0
# The pause before the next process doubles up to this, until one has lived for the second figure.
_LONGEST_PAUSE, _STEADY_SECONDS = 60.0, 600.0


class PlannerProcess:
    """A `messages.Planning` for a site whose clock runs at ``speed`` times real time.

    A process that dies or hangs is replaced, and `receive` then gives an error, asked or not.
    """

    def __init__(self, speed: float) -> None:
        self.is_ready = False
        self._speed, self._patience, self._pause = float(speed), _ANSWER_SECONDS, 0.0
        self._worker: workers.Worker | None = None
        #: When the process is given up, or while there is none, when the next is started.
        self._deadline = self._started_at = time.monotonic()

    def send(self, request: Request) -> None:
        assert self._worker
        self._deadline = time.monotonic() + self._patience
        self._worker.send(request)

    def receive(self) -> Reply | None:
        is_time = time.monotonic() >= self._deadline
        if self._worker is None:
            return self._start() if is_time else None
        if self.wait(0):
            return self._hear(self._worker.receive())
        if is_time:
            self._patience *= 2
            return self._give_up("its process does not answer")
        return None

    def wait(self, seconds: float) -> bool:
        """Whether the process has something to say within that time."""
        if self._worker:
            return self._worker.connection.poll(seconds)
        time.sleep(seconds)
        return False

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._worker, self.is_ready = None, False

    def _start(self) -> Reply | None:
        self._started_at = time.monotonic()
        self._deadline = self._started_at + _LOADING_SECONDS
        try:
            self._worker = workers.Worker("lomp_planner.fleet.planner")
        except OSError as error:
            return self._give_up(f"its process cannot be started: {error.strerror}")
        self._worker.send(self._speed)
        return None

    def _hear(self, message: object) -> Reply | None:
        self._deadline = math.inf
        match message:
            case workers.Ready():
                self.is_ready = True
                return None
            case Reply():
                return message
            case workers.Lost(status):
                return self._give_up(f"its process has ended with status {status}")
        return self._give_up(f"its process has met {message!r}")

    def _give_up(self, cause: str) -> Reply:
        self.close()
        now = time.monotonic()
        pause = self._pause if now - self._started_at < _STEADY_SECONDS else 0.0
        self._deadline, self._pause = now + pause, min(2 * pause + 1, _LONGEST_PAUSE)
        return Reply(False, error=cause)
