"""Sets of ticks, held as intervals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Ticks:
    """The ticks from each of ``begins`` up to, but without, the matching one of ``ends``.

    The intervals are in order, and neither overlap nor touch.

    >>> ticks = Ticks.union(np.array([7, 2, 4]), np.array([8, 4, 5]))
    >>> ticks.begins.tolist(), ticks.spelt()
    ([2, 7], (2, 3, 4, 7))
    """

    begins: Column
    ends: Column

    @staticmethod
    def union(begins: Column, ends: Column) -> Ticks:
        """The ticks of some half-open intervals in any order, none of which is empty."""
        if len(begins) < 2:
            return Ticks(begins, ends)
        begins, ends = np.sort(begins), np.sort(ends)
        apart = np.concatenate(([True], begins[1:] > ends[:-1], [True]))
        return Ticks(begins[apart[:-1]], ends[apart[1:]])

    def __len__(self) -> int:
        return int((self.ends - self.begins).sum())

    def covers(self, ticks: Column) -> NDArray[np.bool_]:
        """Whether each of ``ticks`` is in the set."""
        return self.begins.searchsorted(ticks, "right") > self.ends.searchsorted(ticks, "right")

    def since(self, t: int) -> Ticks:
        """Those from tick ``t`` on."""
        first = self.ends.searchsorted(t, "right")
        return Ticks(np.maximum(self.begins[first:], t), self.ends[first:])

    def last_before(self, t: int) -> int | None:
        """The latest that is less than ``t``, if there is one."""
        count = self.begins.searchsorted(t)
        return min(t, int(self.ends[count - 1])) - 1 if count else None

    def count_before(self, ticks: Column) -> Column:
        """How many of the set are less than each of ``ticks``. None of those precedes the set."""
        index = self.begins.searchsorted(ticks, "right") - 1
        counts: Column = self._totals[index] - np.maximum(self.ends[index] - ticks, 0)
        return counts

    def nth(self, count: int) -> int:
        """The tick that has ``count`` others of the set before it."""
        index = self._totals.searchsorted(count, "right")
        return int(self.ends[index] - self._totals[index] + count)

    def spelt(self) -> tuple[int, ...]:
        """Each tick, in order."""
        return tuple(ranges(self.begins, self.ends)[1].tolist())

    @cached_property
    def _totals(self) -> Column:
        return (self.ends - self.begins).cumsum()


def ranges(begins: Column, ends: Column) -> tuple[Column, Column]:
    """The numbers of some half-open ranges in a row, and before that the range of each.

    >>> [part.tolist() for part in ranges(np.array([5, 0, 1]), np.array([7, 0, 2]))]
    [[0, 0, 2], [5, 6, 1]]
    """
    counts = ends - begins
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (ends - counts.cumsum())[owners]
