"""The planner's queue for worker processes, driven by `Pool.poll`, which never waits.

A search that overruns its limits is ended, and a worker that has grown is replaced.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from lomp_planner.budget import MEGABYTE, Budget
from lomp_planner.errors import InputError
from lomp_planner.fleet.replanning.tasks import BUSY, ERROR, Answer, Report, Task
from lomp_planner.plans.plan import Status
from lomp_planner.workers import Cancel, Lost, Ready, Worker

MAX_WAITING = 32
# A second worker takes seconds to warm up, so a request first waits a little for a busy one.
_PATIENCE_SECONDS = 0.5
# The planner keeps its limits itself. These margins are for library code that it cannot interrupt.
_GRACE_SECONDS = 10.0
_READING_SECONDS = 60.0
_MEMORY_MARGIN = 1.25
# A plan for a whole shift takes seconds to verify and pack, and far longer on a busy machine.
_GRACE_WITH_A_PLAN_SECONDS = 120.0
# A worker that is left this much larger than it began is replaced.
_KEPT_MEGABYTES = 32


@dataclass(frozen=True)
class Unfit:
    """A worker cannot plan, for this ``cause``."""

    cause: str


@dataclass(eq=False)
class Ticket:
    """A task, with the callbacks of whoever asked for it. ``on_answer`` is called exactly once."""

    task: Task
    on_answer: Callable[[Answer], None]
    on_report: Callable[[Report], None] = lambda _: None
    is_cancelled: Callable[[], bool] = lambda: False

    @property
    def time_limit(self) -> float:
        return self.task.time_limit or math.inf


class Workers(Protocol):
    """What changes need of a `Pool`."""

    @property
    def at_rest(self) -> bool: ...

    def submit(self, job: Ticket, *, is_urgent: bool = False) -> None: ...

    def poll(self) -> None: ...

    def close(self) -> None: ...


class _Worker(Worker):
    """The pool's end of one worker process, which holds it to the limits of its job."""

    def __init__(self, module: str) -> None:
        super().__init__(module)
        self._warm_megabytes = 0.0
        self._memory_limit = self._deadline = math.inf
        self._cancel_sent = self._has_plan = False
        self.ready = False
        self.ended = False
        self.failure = ""
        self.job: Ticket | None = None

    @property
    def idle(self) -> bool:
        return self.ready and self.job is None and not self.ended

    def begin(self, job: Ticket, memory_limit: float) -> None:
        self.job = job
        self._memory_limit = memory_limit
        self._deadline = time.monotonic() + _READING_SECONDS + job.time_limit
        self._cancel_sent = self._has_plan = False
        self.send(replace(job.task, memory_limit=memory_limit))

    def poll(self, on_warming: Callable[[Report], None]) -> None:
        """Pass on what the process has sent, and see that it keeps its limits."""
        while not self.ended and self.connection.poll():
            self._take(self.receive(), on_warming)
        if self.job is not None:
            self._supervise(self.job)

    def end(self, answer: Answer | None = None) -> None:
        """End the process, and give its job, if any, ``answer``."""
        self.ended = True
        self.close()
        if answer is not None:
            self._finish(answer)

    def _take(self, message: object, on_warming: Callable[[Report], None]) -> None:
        match message:
            case Ready():
                self.ready = True
                self._warm_megabytes = self.megabytes()
            case Unfit(cause):
                self.failure = cause
                self.end()
            case Lost(status):
                self.failure = f"its process ended with status {status}"
                self.end(Answer(ERROR, f"The planner failed: {self.failure}."))
            case Exception() as error:
                self.end(Answer(ERROR, f"The planner failed: {type(error).__name__}: {error}"))
            case Report() if self.job is None:
                on_warming(message)
            case Report() if self.job is not None:
                left = self.job.time_limit - message.progress.seconds
                self._deadline = min(self._deadline, time.monotonic() + left)
                self._has_plan |= message.progress.best_cost is not None
                self.job.on_report(message)
            case Answer():
                self._finish(message)
                if self.megabytes() > self._warm_megabytes + _KEPT_MEGABYTES:
                    self.end()

    def _supervise(self, job: Ticket) -> None:
        if job.is_cancelled() and not self._cancel_sent:
            self._cancel_sent = True
            self._deadline = min(self._deadline, time.monotonic())
            self.send(Cancel())
        grace = _GRACE_WITH_A_PLAN_SECONDS if self._has_plan else _GRACE_SECONDS
        if time.monotonic() > self._deadline + grace:
            self._give_up("was cancelled" if self._cancel_sent else "passed its time limit")
        elif self.megabytes() > _MEMORY_MARGIN * max(self._memory_limit, self._warm_megabytes):
            self._give_up(f"passed its memory limit of {self._memory_limit:.0f} MB")

    def _give_up(self, why: str) -> None:
        advice = "Try fewer rules or a smaller map."
        self.end(Answer(Status.UNKNOWN.value, f"Planning {why} and had to be ended. {advice}"))

    def _finish(self, answer: Answer) -> None:
        job, self.job = self.job, None
        if job is not None:
            job.on_answer(answer)


class Pool:
    """Up to ``size`` workers, of which one is kept warm, and the jobs that wait for them.

    Each runs the ``main`` of ``module``, which calls `worker.serve`.
    """

    def __init__(self, module: str, size: int, on_warming: Callable[[Report], None]) -> None:
        self._module = module
        self._size = size
        self._on_warming = on_warming
        self._waiting: dict[Ticket, float] = {}
        self._workers = [_Worker(module)]

    def warm_up(self) -> None:
        """Return once the first worker is warm. Raises `InputError` if it cannot start."""
        first = self._workers[0]
        while not first.ready:
            first.connection.poll(None)
            first.poll(self._on_warming)
            if first.ended:
                raise InputError(f"the planner cannot start: {first.failure}. See docs/install.md")

    @property
    def at_rest(self) -> bool:
        """Whether `poll` has nothing to do until the next `submit`."""
        return not self._waiting and all(worker.idle for worker in self._workers)

    def submit(self, job: Ticket, *, is_urgent: bool = False) -> None:
        """Queue ``job``. Jobs begin in the order in which they came, but an urgent one first."""
        if is_urgent:
            self._waiting = {job: time.monotonic(), **self._waiting}
            self.poll()
        elif len(self._waiting) >= MAX_WAITING:
            job.on_answer(Answer(BUSY, f"{MAX_WAITING} requests are waiting. Ask again later."))
        else:
            self._waiting[job] = time.monotonic()
            self.poll()

    def poll(self) -> None:
        """Do whatever is due. The jobs' callbacks are called from here."""
        for worker in self._workers:
            worker.poll(self._on_warming)
        failures = [w.failure for w in self._workers if w.ended and not w.ready]
        self._workers = [worker for worker in self._workers if not worker.ended]
        if failures:  # Another would fail likewise, so only a new request starts one.
            for job in list(self._waiting):
                self._dismiss(job, Answer(ERROR, f"The planner cannot start: {failures[0]}."))
            return
        for job in list(self._waiting):
            self._attend(job)
        self._resize()

    def close(self) -> None:
        """End every worker. Jobs get no answer."""
        for worker in self._workers:
            worker.end()

    def _attend(self, job: Ticket) -> None:
        worker = next((worker for worker in self._workers if worker.idle), None)
        all_taken = sum(worker.job is not None for worker in self._workers) >= self._size
        if job.is_cancelled():
            self._dismiss(job, Answer(Status.UNKNOWN.value, "Cancelled before planning began."))
        elif worker is not None:
            del self._waiting[job]
            worker.begin(job, job.task.memory_limit or self._share_of_memory(worker))
        elif all_taken and time.monotonic() - self._waiting[job] > job.time_limit:
            message = "Other requests kept the planner busy for the whole time limit of this one."
            self._dismiss(job, Answer(BUSY, message))

    def _dismiss(self, job: Ticket, answer: Answer) -> None:
        del self._waiting[job]
        job.on_answer(answer)

    def _share_of_memory(self, worker: _Worker) -> float:
        return worker.megabytes() + Budget().free_bytes() / MEGABYTE / self._size

    def _resize(self) -> None:
        for spare in [worker for worker in self._workers if worker.idle][1:]:
            spare.end()
            self._workers.remove(spare)
        now = time.monotonic()
        overdue = sum(now - since > _PATIENCE_SECONDS for since in self._waiting.values())
        busy = sum(worker.job is not None for worker in self._workers)
        if len(self._workers) < min(self._size, max(1, busy + overdue)):
            self._workers.append(_Worker(self._module))
