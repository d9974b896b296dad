"""A sweep on a Dask cluster. This is the one module that imports Dask.

Workers need the package, but not the client's files; the scheduler needs neither. Dask itself
repeats the task of a worker that dies.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any

import distributed

from lomp_planner.budget import MEGABYTE
from lomp_planner.errors import InputError, Place
from lomp_planner.sweep.jobs import Job, Row, lost_row
from lomp_planner.sweep.worker import Worker

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0
_POLL_SECONDS = 0.2


def sweep_on_cluster(
    jobs: Sequence[Job], address: str, *, on_workers: Callable[[int], None] = lambda count: None
) -> Generator[Row, None, None]:
    """Yield each job's row as it comes. Closing the iterator cancels what is left.

    ``on_workers`` hears how many workers the scheduler has. If the cluster goes away after the
    first row, the rest are lost rows; before it, that is an `InputError`.
    """
    place = Place(key=f"--scheduler {address}")
    with contextlib.closing(_connect(address, place)) as client:
        task = _portable_task()
        pending = {client.submit(task, pickle.dumps(job), pure=False): job for job in jobs}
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
                    if row := _collect(future, pending[future], place):
                        del pending[future]
                        yield row
        except (OSError, distributed.CancelledError, distributed.client.ClosedClientError) as error:
            cause = f"cannot go on with this scheduler: {_first_line(error)}"
            if len(pending) == len(jobs):
                raise InputError(cause, place) from error
            yield from (lost_row(job, f"{place}: {cause}") for job in pending.values())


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


def _collect(future: Any, job: Job, place: Place) -> Row | None:
    """The row of a finished future, or None if its worker has just taken it to the grave."""
    try:
        row: Row = future.result(timeout=CONNECT_SECONDS)
    except TimeoutError:
        return None
    except distributed.KilledWorker:
        return lost_row(job, "Every worker that tried it died, perhaps for want of memory.")
    except ImportError as error:
        cause = f"a worker cannot plan: {error}. Install this version of lomp_planner on each"
        raise InputError(cause, place) from error
    return row


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(".") or type(error).__name__


def _portable_task() -> Callable[[bytes], Row]:
    """A nested function is pickled by value, so the scheduler never imports this package."""

    def plan_team(pickled_job: bytes) -> Row:
        from lomp_planner.sweep.cluster import plan_on_worker

        return plan_on_worker(pickled_job)

    return plan_team


def plan_on_worker(pickled_job: bytes) -> Row:
    """A Dask worker's side. A job whose process dies gets a second try, as in a local sweep."""
    host = distributed.get_worker()
    job: Job = pickle.loads(pickled_job)
    if job.memory_limit is None and host.memory_manager.memory_limit:
        share = host.memory_manager.memory_limit / host.state.nthreads / MEGABYTE
        job = replace(job, memory_limit=share)
    task = host.state.tasks[host.get_current_task()]
    row = _attempt(job, lambda: task.state == "cancelled")
    return _attempt(job, lambda: task.state == "cancelled") if row.lost else row


def _attempt(job: Job, is_cancelled: Callable[[], bool]) -> Row:
    """Plan in a child process. Dask cannot stop a running task, so this one looks for itself."""
    with contextlib.closing(Worker()) as worker:
        worker.start(job)
        while not is_cancelled():
            if worker.connection.poll(_POLL_SECONDS) and (row := worker.take_row()):
                return row
    raise distributed.CancelledError
