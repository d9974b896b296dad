"""Ctrl-C that ends the process at once, also while a library is busy or deaf to it."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

_GRACE_SECONDS = 0.7
# To stop the searches, and to verify and print a plan for a hundred robots on a busy machine.
_FINISHING_SECONDS = 30.0

_worth_keeping = threading.Event()


def watch_for_interrupt(status: int) -> threading.Event:
    """Exit with ``status`` shortly after a SIGINT. The event is set as the signal comes.

    The usual `KeyboardInterrupt` comes first, and does the tidying up. But Python raises it only
    between calls into compiled code, and the compiler's callbacks swallow it.
    """
    interrupted = threading.Event()
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)

    def watch() -> None:
        while signal.SIGINT not in os.read(reader, 64):
            pass
        interrupted.set()
        if _worth_keeping.is_set():
            select.select([reader], [], [], _FINISHING_SECONDS)
        time.sleep(_GRACE_SECONDS)
        os._exit(status)

    def hide_swallowed_interrupt(unraisable: sys.UnraisableHookArgs) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = hide_swallowed_interrupt
    threading.Thread(target=watch, name="interrupts", daemon=True).start()
    return interrupted


def keep_result() -> None:
    """Give the process the time to print what it has after a Ctrl-C, unless a second one comes."""
    _worth_keeping.set()


@contextlib.contextmanager
def gentle_interrupt(cancel: threading.Event | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call once there is a result. From then on, Ctrl-C only sets ``cancel``.

    The process then has time to print the result. A second Ctrl-C ends it as the first would have.
    """
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if cancel is None or not ours or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return

    def handle(*_: object) -> None:
        if cancel.is_set() or not _worth_keeping.is_set():
            raise KeyboardInterrupt
        cancel.set()

    _worth_keeping.clear()
    signal.signal(signal.SIGINT, handle)
    try:
        yield keep_result
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
