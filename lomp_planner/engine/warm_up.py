"""Loading every kernel ahead of the first mission, so that no limit or timing includes it."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from lomp_planner.budget import Progress
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.kernels.jit import KERNELS, is_on_disk
from lomp_planner.engine.kernels.steps import find_touches
from lomp_planner.engine.searches.window import search_windows
from lomp_planner.engine.strategies.strategy import SHUTTLE, rehearse, strategies

_lock, _loaded = threading.Lock(), threading.Event()


def load_kernels(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Run the searches on tiny missions, once in a process."""
    with _lock:
        if _loaded.is_set():
            return
        strategies()
        if all(kernel.signatures or is_on_disk(kernel) for kernel in KERNELS):
            _rehearse_all()
            return
        if on_progress:
            on_progress(Progress("compiling the engine, once"))
        with _second_compiler():
            _rehearse_all()


def _rehearse_all() -> None:
    for rehearsal in _rehearsals():
        rehearsal()
    _loaded.set()


def _rehearsals() -> list[Callable[[], None]]:
    return [_rehearse_model, *(strategy.warm_up for strategy in strategies())]


def _rehearse_model() -> None:
    rehearse(SHUTTLE, lambda runner, team: search_windows(runner, team, find_demands(team)))
    spans, pairs = np.zeros((0, 2), np.int64), np.zeros((0, 4), np.int64)
    find_touches(np.zeros((0, 4)), np.zeros(0), spans, pairs)


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Let another process compile from the far end. What it has saved is then only loaded here."""
    with contextlib.ExitStack() as stack:
        if (os.cpu_count() or 1) > 1 and sys.executable:
            folders = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": folders},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(child)
            stack.callback(child.kill)
        yield


if __name__ == "__main__":
    # The last is the exact search, whose kernels the first process compiles at once.
    for _rehearsal in _rehearsals()[-2:0:-1]:
        _rehearsal()
