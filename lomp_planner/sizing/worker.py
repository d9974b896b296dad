"""A worker process that plans a sweep's jobs, and the parent's handle on it."""

from __future__ import annotations

import signal
import threading

from lomp_planner import workers
from lomp_planner.budget import Progress
from lomp_planner.sizing.jobs import Row, SweepJob, lost_row, run_job


class SweepWorker(workers.Worker):
    """Give it a job with `start`, then call `take_row` whenever ``connection`` is readable.

    ``loaded`` turns true once the process has its compiled code, which is then in the disk cache.
    """

    def __init__(self) -> None:
        super().__init__(__name__, quiet=True)
        self.job: SweepJob | None = None
        self.progress = Progress()
        self.loaded = False

    def start(self, job: SweepJob) -> None:
        """Hand over a job. If the process is dead, `take_row` will say so."""
        self.job, self.progress = job, Progress()
        self.send(job)

    def take_row(self) -> Row | None:
        """Take one message: the job's row, or None while it runs. A lost row ends the worker."""
        assert self.job is not None
        match self.receive():
            case workers.Ready():
                self.loaded = True
            case Progress() as progress:
                self.progress = progress
            case Exception() as error:
                raise error
            case Row() | workers.Lost() as end:
                row = end if isinstance(end, Row) else lost_row(self.job, _cause(end))
                self.job = None
                return row
        return None


def _cause(lost: workers.Lost) -> str:
    if lost.status == -signal.SIGKILL:
        return "The planning process was killed, perhaps for want of memory."
    ending = f"The planning process ended with status {lost.status}"
    return f"{ending}: {lost.last_words}" if lost.last_words else ending


def main(descriptor: int) -> None:
    """The child's side."""
    from lomp_planner import planner  # NumPy is slow to import.

    def plan(job: SweepJob, _cancel: threading.Event, send: workers.Send) -> Row:
        if job.engine == "fast":
            planner.warm_up(send)
        send(workers.Ready())
        return run_job(job, send)

    workers.serve(descriptor, plan)
