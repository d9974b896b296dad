"""The time and memory that one planning call may spend, and its reports of progress."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import psutil

from lomp_planner.errors import LimitReachedError

MEGABYTE = 2**20
TRANSLATING_LARGE_FORMULA = "translating a large formula"
_SHARE_OF_FREE_MEMORY = 0.8
_POLL_SECONDS = 0.02
_REPORT_SECONDS = 0.25
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Progress:
    """How far a search has come. Costs are in ticks, and None until one is known.

    The last two are the best plan's ``finish`` and its bound, where the cost is a gap.
    """

    activity: str = "starting"
    seconds: float = 0.0
    states: int = 0
    best_cost: int | None = None
    lower_bound: int | None = None
    best_finish: int | None = None
    finish_bound: int | None = None


class Budget:
    """Limits that long work polls, counted from the moment of construction.

    ``memory_limit`` is in megabytes and caps the resident size of the whole process.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        cancel: threading.Event | None = None,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._process = psutil.Process()
        self._began = self._polled = self._reported = time.monotonic()
        # The processor's time at the start, and how far a share's clock may lag behind the wall's.
        self._worked, self._slack = time.process_time(), 0.0
        self.cancel = cancel
        self._whole: Budget | None = None
        self._on_progress = on_progress
        self.time_limit = math.inf if time_limit is None else time_limit
        self.memory_bytes = (
            self._default_memory() if memory_limit is None else memory_limit * MEGABYTE
        )
        self.progress = Progress()
        self._heartbeat, self._first_plan_by = False, math.inf

    @property
    def elapsed(self) -> float:
        """Seconds spent so far. For a `share`, only those in which the process has run."""
        wall = time.monotonic() - self._began
        if not self._slack:
            return wall
        return max(min(wall, time.process_time() - self._worked), wall - self._slack)

    @property
    def cancelled(self) -> bool:
        """Whether the caller has asked for the work to end."""
        return self.cancel is not None and self.cancel.is_set()

    @property
    def is_out_of_time(self) -> bool:
        """Whether the time limit has been reached, or the end of its `patience`."""
        patience = self._first_plan_by if self.progress.best_cost is None else math.inf
        return self.elapsed > min(self.time_limit, patience)

    def free_bytes(self) -> float:
        """How much the process may still grow."""
        return self.memory_bytes - self._process.memory_info().rss

    def reserve(self, size: float) -> None:
        """Raise `LimitReachedError` unless ``size`` more bytes fit under the memory limit."""
        if size > self.free_bytes():
            raise self.out_of_memory()

    def out_of_memory(self) -> LimitReachedError:
        """The error for work that does not fit under the memory limit."""
        limit = self.memory_bytes / MEGABYTE
        return LimitReachedError(f"the memory limit of {limit:.0f} MB was reached")

    def check(self) -> None:
        """Raise `LimitReachedError` if the work must stop. Cheap enough for an inner loop."""
        now = time.monotonic()
        if self.cancelled:
            raise LimitReachedError("planning was cancelled")
        if self.is_out_of_time:
            raise LimitReachedError(f"the time limit of {self.time_limit:g} s was reached")
        if now - self._polled > _POLL_SECONDS:
            self._polled = now
            self.reserve(0)
            if now - self._reported > _REPORT_SECONDS:
                self._tell()

    def checking(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """``items``, with a `check` before each."""
        for item in items:
            self.check()
            yield item

    def note(self, activity: str | None = None, states: int | None = None) -> None:
        """Record what the search is doing, for the next report."""
        self.progress = replace(
            self.progress,
            activity=self.progress.activity if activity is None else activity,
            states=self.progress.states if states is None else states,
        )

    def note_bounds(self, *figures: int | None) -> None:
        """Report at once that a verified cost or a proven bound has moved, as in `Progress`."""
        now = self.progress
        self.progress = Progress(now.activity, now.seconds, now.states, *figures)
        self._tell()

    def share(self, seconds: float, *, heartbeat: bool = False) -> Budget:
        """A budget for side work: at most ``seconds`` of what is left, with no reports of its own.

        A busy or paused machine gets as far with it, until the time limit of the whole. With
        ``heartbeat``, this budget goes on reporting while the work runs.
        """
        left = min(seconds, self.time_limit - self.elapsed)
        part = Budget(left, self.memory_bytes / MEGABYTE, self.cancel)
        part._whole, part._heartbeat = self, heartbeat
        if left < math.inf:
            part._slack = max(self.time_limit + self._slack + self._began - part._began - left, 0)
        return part

    @contextlib.contextmanager
    def patience(self, seconds: float) -> Iterator[None]:
        """End the block's work after so many seconds, unless it has reported a plan by then."""
        self._first_plan_by = self.elapsed + seconds
        try:
            yield
        finally:
            self._first_plan_by = math.inf

    @contextlib.contextmanager
    def uncounted(self) -> Iterator[None]:
        """Take the block's time off this budget's clock, and off that of any it is a share of."""
        began, worked = time.monotonic(), time.process_time()
        try:
            with self._whole.uncounted() if self._whole else contextlib.nullcontext():
                yield
        finally:
            self._began += time.monotonic() - began
            self._worked += time.process_time() - worked

    def announce(self, activity: str) -> None:
        """Report at once a task that comes before the search."""
        if self._on_progress is not None:
            self._on_progress(Progress(activity))
        elif self._whole:
            self._whole.announce(activity)

    def _tell(self) -> None:
        self._reported = time.monotonic()
        if self._on_progress is not None:
            self._on_progress(replace(self.progress, seconds=self.elapsed))
        elif self._heartbeat and self._whole:
            self._whole._tell()

    def _default_memory(self) -> float:
        """Most of what the machine, or the container, has to spare."""
        resident = self._process.memory_info().rss
        ceiling = resident + psutil.virtual_memory().available
        for path in _CGROUP_LIMITS:
            try:
                ceiling = min(ceiling, int(Path(path).read_text()))
            except (OSError, ValueError):
                continue
        return resident + _SHARE_OF_FREE_MEMORY * (ceiling - resident)
