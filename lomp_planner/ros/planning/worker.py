"""The process that plans for the planner node.

It sends `Ready` once it is warm. For each `Task` that it then receives, it sends each
`Report` and one `Answer`. Receiving `Cancel` ends the task early. It ends with its connection.
"""

from __future__ import annotations

import os
import queue
import signal
import sys
import threading
from dataclasses import dataclass
from multiprocessing.connection import Connection

from lomp_planner import planner
from lomp_planner.mission.loader import parse_mission
from lomp_planner.ros.planning.answers import answer
from lomp_planner.ros.planning.tasks import Answer, Report, Task

_REHEARSAL = "{map: {edges: [{between: [a, b], time: 1}]}, robots: {r: {start: a}}, optimize: b}"


@dataclass(frozen=True)
class Ready:
    """The worker has loaded all that a task needs, unless there is a ``failure``."""

    failure: str = ""


@dataclass(frozen=True)
class Cancel:
    """End the latest task with the best plan so far."""


def main() -> None:
    """Serve the connection whose file descriptor is the first argument."""
    connection = Connection(int(sys.argv[1]))
    tasks: queue.Queue[tuple[Task, threading.Event]] = queue.Queue()
    threading.Thread(target=_listen, args=(connection, tasks), daemon=True).start()
    sending = threading.Lock()

    def send(message: Ready | Report | Answer) -> None:
        with sending:
            connection.send(message)

    try:
        planner.warm_up(lambda progress: send(Report(progress)))
        planner.plan(parse_mission(_REHEARSAL))
    except Exception as error:
        send(Ready(failure=f"{type(error).__name__}: {error}"))
        return
    send(Ready())
    while True:
        task, cancel = tasks.get()
        send(answer(task, cancel, send))


def _listen(connection: Connection, tasks: queue.Queue[tuple[Task, threading.Event]]) -> None:
    cancel = threading.Event()
    try:
        while True:
            message = connection.recv()
            if isinstance(message, Cancel):
                cancel.set()
            else:
                cancel = threading.Event()
                tasks.put((message, cancel))
    finally:
        # The node is gone, and a search would go on for nobody. This process leads its group.
        os.killpg(os.getpid(), signal.SIGKILL)
