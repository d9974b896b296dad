"""From a core to a short accepting cycle, the loop of a lasso.

The shortest cycle through all marks is NP-hard to find (Clarke, Grumberg, McMillan and Zhao 1995).
So a few marks are gathered in the best order, and any more by going to the nearest.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels import paths
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.statespace.graph import Graph, new_heap

Step = tuple[int, int]
"""An arc's label, and the state that it leads to in the whole graph's numbers."""

Driving = Callable[[Graph], Ints]
"""For each arc of a graph, the ticks of the lanes that robots set out on."""

# The search for a shorter cycle ends after about 10 ms: this many arcs tried, anchors or cores.
_EFFORT = 150_000
_MOST_ANCHORS = 48
_MOST_CORES = 6
# Most anchors of a core give the same period, so where none is nearer than another, a few will do.
_ANCHORS_BY_LOT = 12

# Each mark that is gathered in the best order doubles A*'s table, which must stay in the cache.
_MOST_TRACKED_MARKS = 8
_MOST_TRACKED_STATES = 200_000


@dataclass(frozen=True)
class TeamCycle:
    """A closed walk, gone round ``rounds`` times before each robot is back in its place.

    ``gap`` is its longest time from π to π.
    """

    steps: tuple[Step, ...]
    rounds: int
    period: int
    gap: int

    @property
    def lap(self) -> list[int]:
        """The labels of one period's arcs."""
        return [label for label, _ in self.steps] * self.rounds


def short_cycle(
    cores: Iterable[Graph], bound: int, distance: Ints | None = None, driving: Driving | None = None
) -> TeamCycle:
    """An accepting cycle within the bound: the shortest that a fixed effort finds.

    Ties go to less ``driving``, and then to the cycle nearest to the start, by ``distance``.
    """
    best: tuple[int, int, int, TeamCycle] | None = None
    effort = 0
    for core in itertools.islice(cores, _MOST_CORES):
        lanes = driving(core) if driving else np.zeros(len(core.arcs.target), np.int64)
        tracks = _MarkTracks(core)
        for anchor in _anchors(core, distance):
            walk = _CycleFinder(core, tracks, lanes, bound, anchor, best[0] if best else FAR - 1)
            cycle = walk.close()
            if cycle:
                states = [state for _, state in cycle.steps]
                nearest = 0 if distance is None else int(distance[states].min())
                if best is None or (cycle.period, walk.driven * cycle.rounds, nearest) < best[:3]:
                    best = cycle.period, walk.driven * cycle.rounds, nearest, cycle
            effort += walk.effort
            if best and effort > _EFFORT + 2 * len(core.arcs.target):
                return best[3]
    assert best is not None, "every core has a cycle"
    return best[3]


def _anchors(core: Graph, distance: Ints | None) -> list[int]:
    """The π-states to try as anchors: those near the start, and then some of the others.

    Without a ``distance`` they are drawn by lot, for neighbours give like cycles.
    """
    anchors = np.flatnonzero(core.pi)
    if distance is None:
        anchors = np.random.default_rng(0).permutation(anchors)[:_ANCHORS_BY_LOT]
    else:
        anchors = anchors[np.argsort(distance[core.origin[anchors]], kind="stable")]
    near, far = np.split(anchors, [_MOST_ANCHORS // 2])
    return [*near.tolist(), *far[:: len(far) // (_MOST_ANCHORS // 2) + 1].tolist()]


def follow_robots(labels: Ints, steps: Sequence[Step], arrivals: Ints) -> tuple[Ints, Ints]:
    """Undo the sorting of slots: each step's time, and its row of ``arrivals`` by robot."""
    robots = arrivals.shape[1]
    taken = labels[[label for label, _ in steps]]
    slot, rows = np.arange(robots), np.empty_like(arrivals)
    for at, moves in enumerate(taken[:, 1 : 1 + robots] & SLOT_MASK):
        slot = moves[slot]
        rows[at] = arrivals[at, slot]
    return np.cumsum(taken[:, 0]), rows


class _MarkTracks:
    """Small automata over a core's labels, each as its table, its start and its goal.

    ``moving`` has the slots whose robots change places on some arc.
    """

    def __init__(self, core: Graph) -> None:
        self._words = core.arcs.labels[:, 1:]
        self.moving = ((self._words & SLOT_MASK) != np.arange(len(core.wanted))).any(axis=0)
        self._marks: Sequence[tuple[int, int]] | None = None
        self._subsets = self._words

    def gather_all(self, marks: Sequence[tuple[int, int]]) -> tuple[Ints, int, int]:
        """Tracks that are the subsets of ``marks``. Most anchors ask for the same."""
        if marks != self._marks:
            gains = np.zeros(len(self._words), np.int64)
            for bit, (holder, mark) in enumerate(marks):
                gains[self._words[:, holder] & mark != 0] |= 1 << bit
            self._marks, self._subsets = marks, gains[:, None] | np.arange(1 << len(marks))
        return self._subsets, 0, (1 << len(marks)) - 1

    def gather_any(self, marks: Sequence[tuple[int, int]]) -> tuple[Ints, int, int]:
        """Two tracks: before the first of ``marks``, and after."""
        gains = np.zeros(len(self._words), np.int64)
        for holder, mark in marks:
            gains[self._words[:, holder] & mark != 0] = 1
        return gains[:, None] | np.arange(2), 0, 1

    def gather_for(self, slot: int, marks: int) -> tuple[Ints, int, int]:
        """Tracks that follow one robot from slot to slot until it takes one of ``marks``."""
        words, done = self._words, len(self.moving)
        follow = np.where(words & marks, done, words & SLOT_MASK)
        return np.column_stack([follow, np.full(len(words), done)]), slot, done


class _CycleFinder:
    """A path from an anchor that is extended until it closes with every mark."""

    def __init__(
        self, core: Graph, tracks: _MarkTracks, driving: Ints, bound: int, anchor: int, limit: int
    ) -> None:
        self._core, self._bound, self._anchor, self._limit = core, bound, anchor, limit
        self._labels = core.arcs.labels
        self._holders = range(len(core.wanted))
        self._tracks, self._moving = tracks, tracks.moving
        self._slot = list(self._holders)
        back = core.backward
        last_arcs = self._labels[back.label[back.first[anchor] : back.first[anchor + 1]], 1:]
        on_return = np.where(self._moving, 0, np.bitwise_and.reduce(last_arcs))
        self._missing: list[int] = (core.wanted & ~on_return).tolist()
        self._driving, self.driven = driving, 0
        self._steps: list[Step] = []
        self._node, self._timer, self._time = anchor, 0, 0
        self._gap = 0
        self.effort = 500 + len(core.arcs.target)

    def close(self) -> TeamCycle | None:
        """Finish the walk, or return None if it would be longer than the limit."""
        home = self._core.distances(self._anchor, backward=True)
        anywhere = np.zeros_like(home)
        affordable = min(_MOST_TRACKED_MARKS, (_MOST_TRACKED_STATES // len(home)).bit_length())
        while True:
            fixed = [
                (holder, 1 << bit)
                for holder, marks in enumerate(self._missing)
                for bit in range(0 if self._moving[holder] else marks.bit_length())
                if marks >> bit & 1
            ]
            if len(fixed) > affordable:
                found = self._extend(*self._tracks.gather_any(fixed), anywhere)
            elif fixed or not self._steps or self._node != self._anchor:
                found = self._extend(*self._tracks.gather_all(fixed), home)
            else:
                orbits = list(self._orbits())
                lacking = [(o[0], self._shared_lack(o)) for o in orbits if self._shared_lack(o)]
                if not lacking:
                    rounds = math.lcm(*map(len, orbits))
                    return TeamCycle(tuple(self._steps), rounds, rounds * self._time, self._gap)
                holder, lack = lacking[0]
                found = self._extend(*self._tracks.gather_for(self._slot[holder], lack), anywhere)
            if not found:
                return None

    def _orbits(self) -> Iterator[list[int]]:
        """The groups of holders that take each other's places as the walk is repeated."""
        unseen = set(self._holders)
        while unseen:
            orbit = [min(unseen)]
            while self._slot[orbit[-1]] != orbit[0]:
                orbit.append(self._slot[orbit[-1]])
            unseen.difference_update(orbit)
            yield orbit

    def _shared_lack(self, orbit: list[int]) -> int:
        return functools.reduce(operator.and_, (self._missing[holder] for holder in orbit))

    def _extend(self, follow: Ints, start: int, goal: int, estimate: Ints) -> bool:
        core, tracks = self._core, follow.shape[1]
        worker, goals = core.worker, np.arange(tracks) == goal
        limit = self._limit - self._time
        query = paths.PathQuery(
            np.ascontiguousarray(follow),
            goals,
            estimate,
            core.until_pi,
            self._driving,
            self._bound,
            limit,
        )
        row, capacity = paths.POOL_FULL, 1024
        while row == paths.POOL_FULL:
            capacity *= 4
            pool = worker.memory.array((capacity, 7), np.int64)
            pool[0] = self._node, start, self._timer, 0, 0, -1, -1
            timers, heap = (
                worker.memory.array((len(core), tracks), np.int64, FAR),
                new_heap(worker, capacity),
            )
            row, tried = paths.find_path(core.arcs, core.pi, query, pool, timers, heap, worker.halt)
            worker.advance(100_000 + 70 * tried + timers.size)
            self.effort += tried + timers.size // 16
        if row == paths.NO_PATH:
            return False
        arcs = []
        while row:
            row, arc = pool[row, paths.PARENT :].tolist()
            arcs.append(arc)
        self._take(np.array(arcs[::-1]))
        return True

    def _take(self, arcs: Ints) -> None:
        core, missing, slots = self._core, self._missing, self._slot
        labels, nodes = core.arcs.label[arcs], core.arcs.target[arcs]
        self._steps += zip(labels.tolist(), core.origin[nodes].tolist(), strict=True)
        self._node, self.driven = int(nodes[-1]), self.driven + int(self._driving[arcs].sum())
        rows = self._labels[labels].tolist()
        for (ticks, *words), is_pi in zip(rows, core.pi[nodes].tolist(), strict=True):
            self._time, self._gap = self._time + ticks, max(self._gap, self._timer + ticks)
            self._timer = 0 if is_pi else self._timer + ticks
            for holder, slot in enumerate(slots):
                missing[holder] &= ~words[slot]
                slots[holder] = words[slot] & SLOT_MASK
