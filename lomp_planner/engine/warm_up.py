"""Loading every kernel ahead of the first mission, so that no limit or timing includes it."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable

import numpy as np

from lomp_planner.budget import Progress
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.kernels.jit import KERNELS, is_on_disk
from lomp_planner.engine.kernels.steps import find_touches
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.searches.window import search_windows
from lomp_planner.engine.strategies.strategy import SHUTTLE, rehearse, strategies

_lock = threading.Lock()


def load_kernels(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Run the searches on tiny missions, once in a process."""
    with _lock:
        strategies()
        if on_progress and not all(k.signatures or is_on_disk(k) for k in KERNELS):
            on_progress(Progress("compiling the engine, once"))
        _rehearse_all()


@functools.cache
def _rehearse_all() -> None:
    rehearse(SHUTTLE, _windows)
    find_touches(
        np.zeros((0, 4)), np.zeros(0), np.zeros((0, 2), np.int64), np.zeros((0, 4), np.int64)
    )
    for strategy in strategies():
        strategy.warm_up()


def _windows(runner: Runner, team: Team) -> None:
    search_windows(runner, team, find_demands(team))
