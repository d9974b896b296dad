"""A route as arrays, in which an arrival and the one-tick waits that follow it are one row."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lomp_planner.errors import WrongPlanError

Rows = NDArray[np.int64]
Arrival = tuple[str, int, str | None, str | None]
"""A vertex, a tick, the action that ends then, and the job whose step is served then."""

#: The columns of a row. The action and the job are those of the arrival, and not of its waits.
VERTEX, TICK, ACTION, WAITS, JOB = range(5)
_COLUMNS = 5


@dataclass(frozen=True, eq=False)
class Runs:
    """The rows of a prefix, and from index ``loop`` on those of a suffix.

    A row's vertex indexes ``names``, its action ``actions`` and its job ``jobs``. The first of
    ``actions`` and of ``jobs`` is None.
    """

    names: tuple[str, ...]
    actions: tuple[str | None, ...]
    rows: Rows
    loop: int
    jobs: tuple[str | None, ...] = (None,)

    @classmethod
    def from_arrays(
        cls,
        names: Sequence[str],
        actions: Sequence[str | None],
        prefix: Rows,
        suffix: Rows,
        jobs: Sequence[str | None],
    ) -> Runs:
        """A copy of the rows, with only those ``names`` that they use. Rows may lack the job."""
        loop = len(prefix)
        rows = np.zeros((loop + len(suffix), _COLUMNS), np.int64)
        for part, into in (prefix, rows[:loop]), (suffix, rows[loop:]):
            if len(part):
                into[:, : len(part[0])] = part
        if (actions[0], jobs[0]) != (None, None) or (np.delete(rows, TICK, axis=1) < 0).any():
            raise ValueError(
                "the first action must be None, as the first job, and no index negative"
            )
        used, rows[:, VERTEX] = np.unique(rows[:, VERTEX], return_inverse=True)
        return cls(tuple(names[i] for i in used.tolist()), tuple(actions), rows, loop, tuple(jobs))

    @classmethod
    def from_arrivals(cls, prefix: Iterable[Arrival], suffix: Iterable[Arrival]) -> Runs:
        """The fewest rows that spell these arrivals."""
        names: dict[str, int] = {}
        actions: dict[str | None, int] = {None: 0}
        jobs: dict[str | None, int] = {None: 0}
        cells: list[int] = []
        for part in (prefix, suffix):
            loop, here, due = len(cells) // _COLUMNS, None, None
            for vertex, t, action, job in part:
                if t == due and vertex == here and action is None and job is None:
                    cells[WAITS - _COLUMNS] += 1
                else:
                    number = names.setdefault(vertex, len(names))
                    cells += number, t, actions.setdefault(action, len(actions)), 0
                    cells.append(jobs.setdefault(job, len(jobs)))
                here, due = vertex, t + 1
        rows = np.array(cells).reshape(-1, _COLUMNS)
        if rows.dtype != np.int64:
            if any(abs(cell) >= 2**63 or cell % 1 for cell in cells):
                raise WrongPlanError("a stop's tick is not a whole number that fits in 64 bits")
            rows = rows.astype(np.int64)
        return cls(tuple(names), tuple(actions), rows, loop, tuple(jobs))

    @property
    def prefix(self) -> Rows:
        """The rows that are followed once."""
        return self.rows[: self.loop]

    @property
    def suffix(self) -> Rows:
        """The rows that repeat."""
        return self.rows[self.loop :]

    def arrivals(self, rows: Rows) -> Iterator[Arrival]:
        """Some of the rows, with each wait spelt out."""
        for vertex, t, action, waits, job in rows.tolist():
            name = self.names[vertex]
            yield name, t, self.actions[action], self.jobs[job]
            if waits:
                ticks = range(t + 1, t + waits + 1)
                nothing = itertools.repeat(None)
                yield from zip(itertools.repeat(name), ticks, nothing, nothing)

    def rests(self, period: int) -> bool:
        """Whether the suffix is nothing but one-tick waits, which serve no job."""
        lap = self.suffix
        if lap[0, VERTEX] != lap[-1, VERTEX] or count_arrivals(lap) != period:
            return False
        return not lap[:, [ACTION, JOB]].any() and bool((lap[:, VERTEX] == lap[0, VERTEX]).all())

    def kinds(self, rows: Rows) -> set[tuple[str, str | None]]:
        """The vertex and action of each arrival of some of the rows."""
        width = len(self.actions)
        ends = rows[:, VERTEX] * width
        kinds = {*(ends + rows[:, ACTION]).tolist(), *ends[rows[:, WAITS] > 0].tolist()}
        return {(self.names[kind // width], self.actions[kind % width]) for kind in kinds}

    def without_laps(self, t: int, period: int) -> int:
        """The tick of the prefix or the first lap at which the route does what it does at ``t``."""
        loop = int(self.rows[self.loop, TICK])
        return min(t, loop + (t - loop) % period)

    def latest(self, t: int, period: int) -> Arrival | None:
        """The last arrival at or before tick ``t``, if there is one."""
        shift = max(0, (t - int(self.rows[self.loop, TICK])) // period) * period
        count = bisect.bisect_right(self.rows[:, TICK], t - shift)
        if not count:
            return None
        vertex, tick, action, waits, job = self.rows[count - 1].tolist()
        if waited := min(waits, t - shift - tick):
            return self.names[vertex], shift + tick + waited, None, None
        return self.names[vertex], shift + tick, self.actions[action], self.jobs[job]

    def since(self, t: int, period: int) -> Runs:
        """The route from its first arrival at or after tick ``t``."""
        laps = (t - int(self.rows[self.loop, TICK])) // period
        if laps < 0:
            rows = _split(self.rows, t)[1]
            return replace(self, rows=rows, loop=len(rows) - len(self.suffix))
        done, ahead = _split(self.suffix, t - laps * period)
        done[:, TICK] += period
        rows = np.concatenate((ahead, done))
        rows[:, TICK] += laps * period
        return replace(self, rows=rows, loop=0)


def _split(rows: Rows, t: int) -> tuple[Rows, Rows]:
    """Copies of the rows for the arrivals before tick ``t``, and for the others."""
    count = rows[:, TICK].searchsorted(t)
    before, after = rows[:count].copy(), rows[count:].copy()
    if count and (left := before[-1, TICK] + before[-1, WAITS] - t) >= 0:
        rest = np.array([[before[-1, VERTEX], t, 0, left, 0]])
        before[-1, WAITS] -= left + 1
        after = np.concatenate((rest, after))
    return before, after


def count_arrivals(rows: Rows) -> int:
    """How many arrivals the rows stand for."""
    return len(rows) + int(rows[:, WAITS].sum())
