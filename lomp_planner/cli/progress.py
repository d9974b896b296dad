"""A sign of life on standard error while long work runs. Quick work prints nothing."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from lomp_planner.cli.console import note, write_to_stderr
from lomp_planner.views.text import counted, printable, seconds

if TYPE_CHECKING:
    from lomp_planner.budget import Progress

_QUIET_SECONDS = 1.5
_PATIENCE_SECONDS = 5.0
_REDRAW_SECONDS = 0.2
_LONGEST_SILENCE_SECONDS = 30.0
_ERASE_LINE = "\r\x1b[K"


class StatusLine:
    """Shows ``text`` and the time spent: in place on a terminal, otherwise line by line.

    A thread does the printing, so the clock runs on while compiled code is at work. ``advice`` is
    said once, when it is set. Each `report` of news gets a line of its own in a log.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.advice = ""
        self._news = False
        self._in_place = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._began = time.monotonic()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)

    def report(self, text: str, *, news: bool) -> None:
        """Show ``text`` from now on."""
        self.text, self._news = text, self._news or news

    def __enter__(self) -> StatusLine:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _run(self) -> None:
        pause = _QUIET_SECONDS
        shown, advised, due = False, False, 0.0
        while not self._done.wait(pause):
            elapsed = time.monotonic() - self._began
            line = printable(f"[{elapsed:.0f} s] {self.text}")
            if self.advice and not advised:
                write_to_stderr(_ERASE_LINE * shown)
                note(self.advice)
                advised = True
            if self._in_place:
                write_to_stderr(_ERASE_LINE + line[: _columns() - 1])
                pause, shown = _REDRAW_SECONDS, True
            elif self._news or elapsed >= due:
                self._news = False
                note(line)
                due = elapsed + min(elapsed / 2, _LONGEST_SILENCE_SECONDS)
        if shown:
            write_to_stderr(_ERASE_LINE)


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except OSError:
        return 80


def describe_progress(progress: Progress, tick: float) -> str:
    """A search's report in one line, with costs in seconds."""
    cost, bound = progress.best_cost, progress.lower_bound
    parts = []
    if cost is not None:
        parts.append(f"best cost {seconds(cost, tick)} s")
    if bound is not None:
        parts.append(f"lower bound {seconds(bound, tick)} s")
    if cost and bound:
        parts.append(f"within {math.ceil(100 * (cost - bound) / bound)}%")
    if progress.best_finish is not None:
        parts.append(f"finish {seconds(progress.best_finish, tick)} s")
    if progress.best_finish is not None and progress.finish_bound:
        parts.append(f"at least {seconds(progress.finish_bound, tick)} s")
    if progress.states:
        parts.append(counted(progress.states, "state"))
    return f"{progress.activity}: {', '.join(parts)}" if parts else progress.activity


@contextlib.contextmanager
def search_progress(tick: float, advice: str = "") -> Iterator[Callable[[Progress], None]]:
    """An ``on_progress`` for a planner or a `Budget`, shown for as long as the block runs."""
    figures: tuple[int | None, ...] = (None, None, None)
    with StatusLine("planning") as line:

        def show(progress: Progress) -> None:
            nonlocal figures
            before = figures
            figures = progress.best_cost, progress.lower_bound, progress.best_finish
            line.report(describe_progress(progress, tick), news=figures != before)
            if progress.seconds > _PATIENCE_SECONDS:
                line.advice = advice

        yield show
