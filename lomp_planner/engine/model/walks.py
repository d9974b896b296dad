"""Every duration that a walk between two key vertices can have, and a walk for each.

The durations are a unary regular language, so they are ultimately periodic (Chrobak 1986).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.portfolio import Worker

Visit = tuple[int, int]
"""A time and a vertex."""

# The table takes at most 256 MB, and a tenth of a second in the loop over its ticks.
_MOST_ENTRIES = 2**25
_MOST_TICKS = 5000


@dataclass(frozen=True)
class Walks:
    """The walks from some sources that touch no key vertex on the way.

    Bit s of ``reach[t, v]`` says that one from source s arrives on v after t ticks. The last
    ``period`` rows repeat for ever. ``edges`` are in order of target, and in them source s is the
    vertex ``vertices + s``.
    """

    edges: Ints
    vertices: int
    reach: Ints
    period: int
    _soonest_by_source: dict[int, list[int]] = field(default_factory=dict, init=False)

    def durations(self, keys: Sequence[int]) -> tuple[Ints, Ints]:
        """Bit sets by tick and key: the odd durations, and those that begin an endless series."""
        arrivals, period = self.reach[:, keys], self.period
        padding = np.zeros((-len(arrivals) % period + period, len(keys)), np.int64)
        padded = np.vstack([padding, arrivals])
        by_lap = padded.reshape(len(padded) // period, period, len(keys))
        endless: Ints = np.bitwise_and.accumulate(by_lap[::-1])[::-1].reshape(padded.shape)
        first = endless[period:] & ~endless[:-period]
        return arrivals & ~endless[len(padding) :], first[len(padding) - period :]

    @cached_property
    def roaming(self) -> int:
        """The sources from which a robot can stay off the keys for ever, as bits."""
        return int(np.bitwise_or.reduce(self.reach[-self.period :], axis=None))

    def walk(self, source: int, target: int, ticks: int) -> list[Visit]:
        """The arrivals of a walk that lasts exactly ``ticks``."""
        return list(self._backwards(source, target, ticks))[::-1]

    def roam(self, source: int) -> tuple[list[Visit], list[Visit]]:
        """A way onto a loop that touches no key, and the arrivals of its first round."""
        row, vertex = map(int, np.argwhere(self.reach[-self.period :] >> source & 1)[0])
        long_enough = self.period * self.vertices * int(self.edges[:, 2].max())
        trail: dict[int, int] = {}
        for time, here in self._backwards(source, vertex, len(self.reach) + long_enough + row):
            if here in trail:
                entry = self._soonest(source)[here]
                loop = sorted((entry + t - time, v) for v, t in trail.items() if t <= trail[here])
                return self.walk(source, here, entry), loop
            trail[here] = time
        raise AssertionError("a walk with more steps than there are vertices repeats one")

    def _backwards(self, source: int, vertex: int, time: int) -> Iterator[Visit]:
        """Spare time is spent near the source, and by waiting where that is allowed."""
        soonest, last = self._soonest(source), len(self.reach) - 1
        while time:
            yield time, vertex
            options = []
            for before, ticks in self._into[vertex]:
                row = time - ticks
                row -= max(0, -((last - row) // self.period)) * self.period
                if row >= 0 and self.reach[row, before] >> source & 1:
                    options.append((2 * soonest[before] - (before == vertex), before, ticks))
            _, vertex, ticks = min(options, key=lambda option: option[0])
            time -= ticks

    def _soonest(self, source: int) -> list[int]:
        """By vertex, the first tick at which a walk from the source arrives."""
        if source not in self._soonest_by_source:
            soonest = np.zeros(self.reach.shape[1], np.int64)
            for tick in reversed(range(len(self.reach))):
                soonest[self.reach[tick] >> source & 1 == 1] = tick
            self._soonest_by_source[source] = soonest.tolist()
        return self._soonest_by_source[source]

    @cached_property
    def _into(self) -> list[list[tuple[int, int]]]:
        """By vertex, the source and ticks of each edge into it."""
        into: list[list[tuple[int, int]]] = [[] for _ in range(self.vertices)]
        for source, target, ticks in self.edges.tolist():
            into[target].append((source, ticks))
        return into


def find_walks(
    worker: Worker, edges: Ints, vertices: int, keys: Sequence[int], sources: Sequence[int]
) -> Walks | None:
    """Follow all walks until their pattern repeats, or return None if that takes long.

    ``edges`` has rows (source, target, ticks). The sources must fit in one word of bits.
    """
    if not len(edges):
        return None
    copies = [edges[edges[:, 0] == v] + (vertices + s - v, 0, 0) for s, v in enumerate(sources)]
    edges = np.vstack([edges[~np.isin(edges[:, 0], keys)], *copies])
    edges = edges[np.argsort(edges[:, 1], kind="stable")]
    if not len(edges):
        return None
    width, memory = vertices + len(sources), int(edges[:, 2].max())
    rows = min(_MOST_ENTRIES // width, _MOST_TICKS)
    if 4 * memory > rows:
        return None
    reach = worker.memory.array((memory + rows, width), np.int64, 0)
    reach[memory, vertices:] = 1 << np.arange(len(sources))
    targets, starts = np.unique(edges[:, 1], return_index=True)
    offsets = (memory - edges[:, 2]) * width + edges[:, 0]
    seen, last_news = np.zeros(width, np.int64), 0
    digests: list[int] = []
    patterns: dict[int, int] = {}
    for time in range(1, rows):
        row, past = reach[memory + time], reach[time:].reshape(-1)
        row[targets] = np.bitwise_or.reduceat(past[offsets], starts)
        worker.advance(20_000 + 4 * len(edges))
        digests.append(hash(row.tobytes()))
        earlier = patterns.setdefault(hash(tuple(digests[-memory:])), time)
        recent, before = (reach[t + 1 : t + 1 + memory] for t in (time, earlier))
        if earlier < time and np.array_equal(recent, before):
            return Walks(edges, vertices, reach[memory : memory + time + 1], time - earlier)
        if (row & ~seen).any():
            seen, last_news = seen | row, time
        elif time > 2 * last_news + 4 * memory + 16:
            break
    return None
