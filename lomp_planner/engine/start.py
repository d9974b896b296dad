"""How a process comes by its compiled code, or does without it.

Loading the kernels takes about a second, and compiling them a few minutes. Presolve settles a
tiny mission sooner than that with the kernels run as plain Python. Deterministic time is the same
either way, and so is the plan. Once plain Python has had about as long as the compiled code would
have taken, that is loaded for good: the rule for renting skis (Karlin et al. 1988).
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from lomp_planner.budget import MEGABYTE, Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import KERNELS, interpreted
from lomp_planner.errors import LimitReachedError
from lomp_planner.plans.plan import Outcome

_lock, _loaded = threading.Lock(), threading.Event()
_interpreted_seconds: list[float] = []


class _Trial(Budget):
    """A budget with no reports, on the processor's time, so that a busy machine gets as far."""

    def __init__(self, whole: Budget, seconds: float) -> None:
        super().__init__(None, whole.memory_bytes / MEGABYTE, whole.cancel)
        self._end = time.process_time() + seconds

    def check(self) -> None:
        if time.process_time() > self._end:
            raise LimitReachedError("plain Python has had its time")
        super().check()


def try_uncompiled(budget: Budget, presolve: Callable[[Budget], Outcome]) -> Outcome | None:
    """The outcome of presolve in plain Python, if that is worth trying and settles the mission."""
    with budget.uncounted(), _lock:
        if _loaded.is_set():
            return None
        seconds = parameters.SECONDS_TO_LOAD if _is_compiled() else parameters.SECONDS_UNCOMPILED
        if (left := seconds - sum(_interpreted_seconds)) <= 0:
            return None
        began = time.process_time()
        with interpreted():
            outcome = presolve(trial := _Trial(budget, left))
        _interpreted_seconds.append(time.process_time() - began)
    if outcome.limit or outcome.defects:
        return None
    budget.note(states=outcome.states)
    if outcome.schedule:
        told = trial.progress
        budget.note_bounds(
            outcome.schedule.cost, outcome.lower_bound, told.best_finish, told.finish_bound
        )
        return replace(outcome, stats={**outcome.stats, "first_plan_seconds": budget.elapsed})
    return outcome


def load_kernels(budget: Budget) -> None:
    """Load all compiled code, compiling what is not on disk. The budget's time stands still."""
    with budget.uncounted(), _lock:
        if _loaded.is_set():
            return
        from lomp_planner.engine import solvers, warm_up  # noqa: F401

        if not warm_up.is_compiled():
            budget.announce("compiling the engine, once")
        warm_up.call_every_kernel()
        _loaded.set()


def _is_compiled() -> bool:
    """Whether the kernels that are imported so far seem to be on disk."""
    return all(kernel.stored_in() for kernel in KERNELS)
