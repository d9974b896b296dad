"""A sweep on this machine's cores, within one memory limit for all of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from multiprocessing.connection import wait

from lomp_planner.budget import MEGABYTE, Budget, Progress
from lomp_planner.sizing.jobs import Row, SweepJob, best_within
from lomp_planner.sizing.teams import SweepTeam
from lomp_planner.sizing.worker import SweepWorker
from lomp_planner.workers import cores

# Below this, a process would spend most of its share on the planner's own code.
_SMALLEST_SHARE_MB = 600

OnProgress = Callable[[Mapping[SweepTeam, Progress]], None]


def share_memory(megabytes: float, processes: int) -> tuple[int, float]:
    """How many processes to run, at most ``processes``, and the megabytes for each."""
    count = max(1, min(processes, int(megabytes // _SMALLEST_SHARE_MB)))
    return count, megabytes / count


def sweep_locally(
    jobs: Sequence[SweepJob],
    *,
    memory_limit: float | None = None,
    processes: int | None = None,
    on_progress: OnProgress = lambda running: None,
) -> Generator[Row, None, None]:
    """Yield each job's row as it comes. Closing the iterator ends every worker.

    A job whose process died, or that ran out of its share of the memory, runs once more at the
    end, alone and with all the memory. Each job starts from the rows that are done by then.
    ``on_progress`` gets the reports of the running jobs.
    """
    memory = max(1.0, Budget(memory_limit=memory_limit).free_bytes() / MEGABYTE)
    count, share = share_memory(memory, min(processes or cores(), len(jobs)))
    first_tries = {}
    done: list[Row] = []
    sharing = [replace(job, memory_limit=share) for job in jobs]
    with closing(_run(sharing, count, done, on_progress)) as rows:
        for row in rows:
            if row.lost or (row.short_of_memory and count > 1):
                first_tries[row.team] = row
            else:
                yield row
    again = [replace(job, memory_limit=memory) for job in jobs if job.team in first_tries]
    with closing(_run(again, 1, done, on_progress)) as rows:
        yield from (first_tries[row.team] if row.lost else row for row in rows)


def _run(
    jobs: Sequence[SweepJob], count: int, done: list[Row], on_progress: OnProgress
) -> Generator[Row, None, None]:
    """Run each job once, on ``count`` workers at most, and add its row to ``done``."""

    def next_job() -> SweepJob:
        job = waiting.popleft()
        return replace(job, smaller=best_within(job.team, done))

    waiting = deque(jobs)
    workers: list[SweepWorker] = []
    room = 1  # On a new installation, one worker compiles the engine for all.
    try:
        while waiting or workers:
            while waiting and len(workers) < room:
                workers.append(SweepWorker())
                workers[-1].start(next_job())
            on_progress({each.job.team: each.progress for each in workers if each.job})
            ready = wait([worker.connection for worker in workers])
            for worker in [each for each in workers if each.connection in ready]:
                row = worker.take_row()
                room = count if worker.loaded else room
                if row is None:
                    continue
                done.append(row)
                if waiting and not (row.lost or row.short_of_memory):
                    worker.start(next_job())
                else:
                    worker.close()
                    workers.remove(worker)
                yield row
    finally:
        for worker in workers:
            worker.close()
