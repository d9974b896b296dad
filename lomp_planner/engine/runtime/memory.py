"""Arrays that are checked against the memory limit before they exist."""

from __future__ import annotations

import math
import threading
import weakref
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lomp_planner.budget import MEGABYTE, Budget

# Smaller arrays are not worth an entry. The margin leaves room for them and for Python's objects.
_SMALL = MEGABYTE // 4
_MARGIN = 24 * MEGABYTE

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Memory:
    """A ledger of the large arrays that are alive.

    The resident size would not do: it leaves out pages that are allocated and not yet written.
    """

    def __init__(self, budget: Budget, room: float | None = None, whole: Memory | None = None):
        self._budget, self._whole = budget, whole
        self.room = budget.free_bytes() - _MARGIN if room is None else room
        # One lock for the whole ledger: a finalizer can run at any moment, in any thread.
        self._lock: threading.RLock = whole._lock if whole else threading.RLock()
        self._used = 0

    def part(self, share: float) -> Memory:
        """A ledger within this one that may hold no more than ``share`` of it."""
        return Memory(self._budget, share * self.room, self)

    def array(
        self, shape: int | tuple[int, ...], dtype: type[_Scalar], fill: int | None = None
    ) -> NDArray[_Scalar]:
        """A new array, not cleared unless filled, or `LimitReachedError` if it would not fit."""
        size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
        make = np.zeros if fill == 0 else np.empty
        if size < _SMALL:
            array = make(shape, dtype)
        else:
            self._take(size)
            array = make(shape, dtype)
            weakref.finalize(array, self._give_back, size)
        if fill:
            array.fill(fill)
        return array

    def claim(self, size: int, owner: Any) -> None:
        """Set room aside, while ``owner`` lives, for arrays that NumPy makes by itself."""
        if size >= _SMALL:
            self._take(size)
            weakref.finalize(owner, self._give_back, size)

    def check(self, size: int) -> None:
        """Raise `LimitReachedError` unless so many more bytes would fit."""
        if self._used + size > self.room:
            raise self._budget.out_of_memory()

    def _take(self, size: int) -> None:
        with self._lock:
            self.check(size)
            if self._whole:
                self._whole._take(size)
            self._used += int(size)

    def _give_back(self, size: int) -> None:
        with self._lock:
            self._used -= int(size)
        if self._whole:
            self._whole._give_back(size)
