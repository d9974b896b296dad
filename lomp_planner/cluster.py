"""Tasks on a Dask cluster, for sweeps and simulations. This is the one module that imports Dask.

Workers need the package, but not the client's files; the scheduler needs neither. Dask itself
repeats the task of a worker that dies.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import distributed

from lomp_planner.budget import MEGABYTE
from lomp_planner.errors import InputError, Place
from lomp_planner.workers import Worker

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0
_POLL_SECONDS = 0.2
_ALL_DIED = "Every worker that tried it died, perhaps for want of memory."

Task = TypeVar("Task")
Result = TypeVar("Result")


def on_cluster(
    do: Callable[[Task], Result],
    tasks: Sequence[Task],
    address: str,
    *,
    lost: Callable[[Task, str], Result],
    on_workers: Callable[[int], None] = lambda count: None,
) -> Generator[Result, None, None]:
    """Yield ``do`` of each task as it comes. Closing the iterator cancels what is left.

    ``on_workers`` hears how many workers the scheduler has. ``lost`` gives the result of a task
    that nobody could finish, from the reason. If the cluster goes away after the first result,
    the rest are lost; before it, that is an `InputError`.
    """
    place = Place(key=f"--scheduler {address}")
    with contextlib.closing(_connect(address, place)) as client:
        run = _portable_task()
        pending = {client.submit(run, pickle.dumps((do, each)), pure=False): each for each in tasks}
        staffed = time.monotonic()
        try:
            while pending:
                time.sleep(_POLL_SECONDS)
                workers = len(client.nthreads())
                on_workers(workers)
                if workers:
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > WORKERLESS_SECONDS:
                    raise ConnectionError(f"it has had no workers for {WORKERLESS_SECONDS:g} s")
                for future in [each for each in pending if each.done()]:
                    try:
                        result = future.result(timeout=CONNECT_SECONDS)
                    except TimeoutError:  # Its worker has just died, and Dask will repeat it.
                        continue
                    except distributed.KilledWorker:
                        result = lost(pending[future], _ALL_DIED)
                    del pending[future]
                    yield result
        except ImportError as error:
            cause = f"a worker cannot do its task: {error}"
            advice = "Install this version of lomp_planner on each"
            raise InputError(f"{cause}. {advice}", place) from error
        except (OSError, distributed.CancelledError, distributed.client.ClosedClientError) as error:
            cause = f"cannot go on with this scheduler: {_first_line(error)}"
            if len(pending) == len(tasks):
                raise InputError(cause, place) from error
            yield from (lost(task, f"{place}: {cause}") for task in pending.values())


def _connect(address: str, place: Place) -> Any:
    # Dask logs tracebacks of the failures that this module puts into words. It gives some loggers
    # a level of their own, so it is not enough to silence their parent.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # What another kind of server provokes is anyone's guess.
        raise InputError(
            f"cannot reach a Dask scheduler there: {_first_line(error)}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786",
            place,
        ) from error


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(".") or type(error).__name__


def _portable_task() -> Callable[[bytes], Any]:
    """A nested function is pickled by value, so the scheduler never imports this package."""

    def lomp(pickled: bytes) -> Any:
        do, task = pickle.loads(pickled)
        return do(task)

    return lomp


def memory_share() -> float | None:
    """On a Dask worker: the megabytes for each of its tasks, if it has a limit."""
    host = distributed.get_worker()
    limit = host.memory_manager.memory_limit
    return limit / host.state.nthreads / MEGABYTE if limit else None


def wait_for(child: Worker) -> None:
    """On a Dask worker: wait until ``child`` has a message.

    Dask cannot stop a running task, so this raises once the client has cancelled it.
    """
    host = distributed.get_worker()
    task = host.state.tasks[host.get_current_task()]
    while task.state != "cancelled":
        if child.connection.poll(_POLL_SECONDS):
            return
    raise distributed.CancelledError
