"""A sweep on a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

from lomp_planner import cluster
from lomp_planner.sizing.jobs import Row, SweepJob, lost_row
from lomp_planner.sizing.worker import SweepWorker


def sweep_on_cluster(
    jobs: Sequence[SweepJob],
    address: str,
    *,
    on_workers: Callable[[int], None] = lambda count: None,
) -> Generator[Row, None, None]:
    """Yield each job's row as it comes. Closing the iterator cancels what is left."""
    return cluster.on_cluster(plan_on_worker, jobs, address, lost=lost_row, on_workers=on_workers)


def plan_on_worker(job: SweepJob) -> Row:
    """A Dask worker's side. A job whose process dies gets a second try, as in a local sweep."""
    if job.memory_limit is None:
        job = replace(job, memory_limit=cluster.memory_share())
    row = _attempt(job)
    return _attempt(job) if row.lost else row


def _attempt(job: SweepJob) -> Row:
    """Plan in a child process."""
    with contextlib.closing(SweepWorker()) as worker:
        worker.start(job)
        while True:
            cluster.wait_for(worker)
            if row := worker.take_row():
                return row
