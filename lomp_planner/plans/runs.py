"""A route as arrays, in which an arrival and the one-tick waits that follow it are one row."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]
Arrival = tuple[str, int, str | None]
"""A vertex, a tick, and the action that ends then if one does."""

#: The columns of a row. Any further ones are kept, and describe the arrival and not its waits.
VERTEX, TICK, ACTION, WAITS = range(4)
_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class Runs:
    """The rows of a prefix, and from index ``loop`` on those of a suffix.

    A row's vertex indexes ``names``, and its action ``actions``, whose first is None.
    """

    names: tuple[str, ...]
    actions: tuple[str | None, ...]
    rows: Rows
    loop: int

    @classmethod
    def from_arrays(
        cls, names: Sequence[str], actions: Sequence[str | None], prefix: Rows, suffix: Rows
    ) -> Runs:
        """A copy of the rows, with only those ``names`` that they use."""
        parts = [part for part in (prefix, suffix) if len(part)] or [np.empty((0, _COLUMNS))]
        rows = np.concatenate(parts).astype(np.int64, copy=False)
        if actions[0] is not None or (rows[:, [VERTEX, ACTION, WAITS]] < 0).any():
            raise ValueError("the first action must be None, and no index or count negative")
        used, rows[:, VERTEX] = np.unique(rows[:, VERTEX], return_inverse=True)
        return cls(tuple(names[i] for i in used.tolist()), tuple(actions), rows, len(prefix))

    @classmethod
    def from_arrivals(cls, prefix: Iterable[Arrival], suffix: Iterable[Arrival]) -> Runs:
        """The fewest rows that spell these arrivals."""
        names: dict[str, int] = {}
        actions: dict[str | None, int] = {None: 0}
        cells: list[int] = []
        for part in (prefix, suffix):
            loop, here, due = len(cells) // _COLUMNS, None, None
            for vertex, t, action in part:
                if t == due and vertex == here and action is None:
                    cells[-1] += 1
                else:
                    number = names.setdefault(vertex, len(names))
                    cells += number, t, actions.setdefault(action, len(actions)), 0
                here, due = vertex, t + 1
        rows = np.array(cells, dtype=np.int64).reshape(-1, _COLUMNS)
        return cls(tuple(names), tuple(actions), rows, loop)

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
        for vertex, t, action, waits in rows[:, :_COLUMNS].tolist():
            name = self.names[vertex]
            yield name, t, self.actions[action]
            if waits:
                ticks = range(t + 1, t + waits + 1)
                yield from zip(itertools.repeat(name), ticks, itertools.repeat(None))


def count_arrivals(rows: Rows) -> int:
    """How many arrivals the rows stand for."""
    return len(rows) + int(rows[:, WAITS].sum())
