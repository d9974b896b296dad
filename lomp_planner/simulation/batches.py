"""The runs of many seeds, in batches over this machine's cores or over a Dask cluster.

A run depends only on its trial and its seed, so it makes no difference where it is made.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Generator
from multiprocessing.connection import wait
from typing import NoReturn

from lomp_planner import workers
from lomp_planner.errors import LompError
from lomp_planner.simulation.outcome import Run
from lomp_planner.simulation.trial import Trial

# A batch has about this many arrivals or one run, which is worth the start of a process.
_BATCH_ARRIVALS = 20_000

Batch = tuple[Trial, range]


def run_seeds(
    trial: Trial,
    seeds: range,
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
    on_workers: Callable[[int], None] = lambda count: None,
) -> list[Run]:
    """A run for each seed, in any order. ``on_workers`` hears how many the scheduler has."""
    size = math.ceil(_BATCH_ARRIVALS / trial.size)
    batches = [(trial, seeds[first : first + size]) for first in range(0, len(seeds), size)]
    count = min(processes or workers.cores(), len(batches))
    if scheduler:
        from lomp_planner.cluster import on_cluster

        coming = on_cluster(_on_dask_worker, batches, scheduler, lost=_fail, on_workers=on_workers)
    elif count > 1:
        coming = _in_processes(batches, count)
    else:
        coming = (_run(batch) for batch in batches)
    runs: list[Run] = []
    with contextlib.closing(coming):
        for some in coming:
            runs += some
            on_progress(len(runs))
    return runs


def _run(batch: Batch) -> list[Run]:
    trial, seeds = batch
    return [trial.judge(seed, trial.trace(seed)) for seed in seeds]


def _in_processes(batches: list[Batch], count: int) -> Generator[list[Run], None, None]:
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(_worker()) for _ in range(count)]
        busy: dict[workers.Worker, Batch] = {}
        waiting = batches[::-1]
        while waiting or busy:
            while waiting and idle:
                worker = idle.pop()
                busy[worker] = waiting.pop()
                worker.send(busy[worker])
            ready = wait([worker.connection for worker in busy])
            idle = [worker for worker in busy if worker.connection in ready]
            yield from (_answer(worker, busy.pop(worker)) for worker in idle)


def _on_dask_worker(batch: Batch) -> list[Run]:
    """In a child process, as the threads of a Dask worker share one interpreter."""
    from lomp_planner.cluster import wait_for

    with _worker() as worker:
        worker.send(batch)
        wait_for(worker)
        return _answer(worker, batch)


def _worker() -> contextlib.closing[workers.Worker]:
    return contextlib.closing(workers.Worker(__name__, quiet=True))


def _answer(worker: workers.Worker, batch: Batch) -> list[Run]:
    answer = worker.receive()
    if isinstance(answer, workers.Lost):
        _fail(batch, f"Its process ended with status {answer.status}. {answer.last_words}")
    if isinstance(answer, Exception):
        raise answer
    assert isinstance(answer, list)
    return answer


def _fail(batch: Batch, reason: str) -> NoReturn:
    """Figures without some of the runs would mislead."""
    raise LompError(f"the run of seed {batch[1][0]} was lost. {reason}".strip())


def main(descriptor: int) -> None:
    """The child's side."""
    workers.serve(descriptor, lambda batch, _cancel, _send: _run(batch))
