"""Python's threads take turns quickly while a portfolio runs.

A search lets go of the GIL for every kernel, often for microseconds. By default it would then wait
5 ms for another that is running Python.
"""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator

# Seconds. About the Python work between two kernels, and many times what a switch costs.
_INTERVAL = 0.0002

_lock = threading.Lock()
_earlier: list[float] = []


@contextlib.contextmanager
def quick_switching() -> Iterator[None]:
    """The process's own interval is back when the last of several such blocks ends."""
    with _lock:
        _earlier.append(sys.getswitchinterval())
        sys.setswitchinterval(min(_INTERVAL, _earlier[0]))
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_earlier.pop())
