"""The fleet's planner in a process of its own, so that robots are served while it searches."""

from __future__ import annotations

from lomp_planner import workers
from lomp_planner.fleet.messages import Reply, Request


class PlannerProcess:
    """A `messages.Planning` for a site whose clock runs at ``speed`` times real time.

    A process that dies is replaced, and the reply to its request is an error.
    """

    def __init__(self, speed: float) -> None:
        self._speed = float(speed)
        self._start()

    def send(self, request: Request) -> None:
        self._worker.send(request)

    def receive(self) -> Reply | None:
        if not self.wait(0):
            return None
        match message := self._worker.receive():
            case workers.Ready():
                self.is_ready = True
                return None
            case Reply():
                return message
        self.close()
        self._start()
        cause = f"status {message.status}" if isinstance(message, workers.Lost) else repr(message)
        return Reply(False, error=f"its process has ended with {cause}")

    def wait(self, seconds: float) -> bool:
        """Whether there is something to `receive` within that time."""
        return self._worker.connection.poll(seconds)

    def close(self) -> None:
        self._worker.close()

    def _start(self) -> None:
        self.is_ready = False
        self._worker: workers.Worker = workers.Worker("lomp_planner.fleet.planner")
        self._worker.send(self._speed)
