"""The shortest one or two closed walks through the sites of a narrow floor, in integers.

A closed walk is a connected set of lanes, each taken once or twice, that is even at every vertex.
This dynamic program sweeps over the vertices and remembers only the *frontier*, those with lanes
still to come: for each its walk, its parity and its connected piece. It is Ratliff and Rosenthal's
method for warehouse aisles (1983), on any order of the vertices.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.portfolio import Worker

Lanes = Mapping[int, Mapping[int, int]]
"""Each vertex's neighbours with the time to each, the same both ways."""

# A frontier vertex takes six bits: its piece (0 if no walk has it), its parity and its walk.
_PIECE, _ODD, _SECOND, _BITS = 15, 16, 32, 6
# So many fit a word, beside two bits for the walks that are complete.
_WIDEST = 10
_STARTS_TO_TRY = 6


@dataclass(frozen=True)
class _States:
    """``codes`` has a column for each place in the frontier, and one for the complete walks."""

    codes: NDArray[np.uint8]
    lengths: Ints

    def where(self, rows: Flags | Ints) -> _States:
        return _States(self.codes[rows], self.lengths[rows])


def shortest_walks(
    worker: Worker, lanes: Lanes, sites: Collection[int], walks: int, limit: int
) -> int | None:
    """The least length of the longer of one or two disjoint closed walks that hold all sites.

    It is ``limit`` if that is less, and None if the floor is too wide. A walk may be one vertex.
    """
    width, order = _order(worker, lanes, sites)
    if width > _WIDEST:
        return None
    rank = {vertex: at for at, vertex in enumerate(order)}
    last = {v: max(rank.get(other, 0) for other in (v, *lanes[v])) for v in order}
    states = _States(np.zeros((1, width + 1), np.uint8), np.zeros((1, 2), np.int64))
    column: dict[int, int] = {}
    for at, vertex in enumerate(order):
        here = column[vertex] = min(set(range(width)) - set(column.values()))
        states = _enter(states, here, walks if at else 1, vertex in sites)
        for other in [*(other for other in column if other in lanes[vertex]), vertex]:
            worker.advance(250_000 + 50 * (width + 4) * len(states.codes))
            if other != vertex:
                states = _link(states, here, column[other], lanes[vertex][other])
            if last[other] == at:
                states = _leave(states, column.pop(other))
            states = _undominated(states.where(states.lengths.max(axis=1) < limit))
            if len(states.codes) > parameters.SWEEP_MOST_STATES:
                return None
    return int(states.lengths.max(axis=1).min(initial=limit))


def _joined(parts: list[_States]) -> _States:
    return _States(np.vstack([p.codes for p in parts]), np.vstack([p.lengths for p in parts]))


def _enter(states: _States, column: int, walks: int, site: bool) -> _States:
    parts = [] if site else [states]
    for walk in range(walks):
        parts.append(states.where(states.codes[:, -1] >> walk & 1 == 0))
        parts[-1].codes[:, column] = column + 1 + walk * _SECOND
    return _joined(parts)


def _link(states: _States, one: int, other: int, ticks: int) -> _States:
    """Leave a lane out, or take it once or twice. A piece is named after its first column."""
    ends = states.codes[:, [one, other]]
    same_walk = (ends[:, 0] ^ ends[:, 1]) & _SECOND == 0
    taken = states.where(ends.all(axis=1) & same_walk)
    codes = taken.codes[:, :-1]
    pieces = codes[:, [one, other]] & _PIECE
    low, high = pieces.min(axis=1)[:, None], pieces.max(axis=1)[:, None]
    codes -= (codes & _PIECE == high) * (high - low)
    added = ticks * (np.arange(2) == (codes[:, [one]] >= _SECOND))
    once = taken.codes.copy()
    once[:, [one, other]] ^= _ODD
    twice = _States(taken.codes, taken.lengths + 2 * added)
    return _joined([states, _States(once, taken.lengths + added), twice])


def _leave(states: _States, column: int) -> _States:
    """Forget an even vertex. If its piece ends with it, that must be all of its walk."""
    states = states.where(states.codes[:, column] & _ODD == 0)
    codes = states.codes[:, :-1]
    own = codes[:, [column]]
    codes[:, column] = 0
    mates = (codes & _PIECE == own & _PIECE) & (codes > 0)
    codes[:] = np.where(mates, codes - (own & _PIECE) + mates.argmax(axis=1)[:, None] + 1, codes)
    complete = (own[:, 0] > 0) & ~mates.any(axis=1)
    states.codes[complete, -1] |= 1 + own[complete, 0] // _SECOND
    return states.where(~complete | ~((codes > 0) & ((codes ^ own) & _SECOND == 0)).any(axis=1))


def _undominated(states: _States) -> _States:
    """Of states with equal codes, those that no other beats in both lengths."""
    key = states.codes.astype(np.int64) @ (1 << _BITS * np.arange(states.codes.shape[1]))
    first, second = states.lengths.T
    order = np.lexsort((second, first, key))
    group = np.cumsum(np.diff(key[order], prepend=-1) != 0)
    falling = second[order] - group * (int(second.max(initial=0)) + 1)
    return states.where(order[np.diff(np.minimum.accumulate(falling), prepend=FAR) < 0])


def _order(worker: Worker, lanes: Lanes, sites: Collection[int]) -> tuple[int, list[int]]:
    """A narrow order and its width: the loops greedily, and each dead end where it branches off."""
    core = {vertex: set(others) for vertex, others in lanes.items()}
    branches: dict[int, list[list[int]]] = {vertex: [] for vertex in lanes}

    def with_branches(vertex: int) -> list[int]:
        return [vertex, *(v for branch in sorted(branches[vertex], key=len) for v in branch)]

    leaves = [vertex for vertex in core if len(core[vertex]) == 1]
    for leaf in leaves:
        if len(core[leaf]) == 1:
            (stem,) = core.pop(leaf)
            core[stem].remove(leaf)
            branches[stem] += [with_branches(leaf)] if leaf in sites or branches[leaf] else []
            leaves += [stem] if len(core[stem]) == 1 else []
    options = []
    for start in list(core)[:: -(-len(core) // _STARTS_TO_TRY)]:
        worker.advance(20_000 * len(lanes))
        order = [v for vertex in _greedy(core, start) for v in with_branches(vertex)]
        rank = {vertex: at for at, vertex in enumerate(order)}
        last = [max(rank.get(other, 0) for other in (v, *lanes[v])) for v in order]
        widths = np.cumsum(1 - np.bincount(np.add(last, 1), minlength=len(order) + 1))[:-1]
        if core.keys() <= rank.keys():
            options.append((float((5.0**widths).sum()), int(widths.max()), order))
    return min(options, default=(0.0, FAR, []))[1:]


def _greedy(core: Mapping[int, set[int]], start: int) -> Iterator[int]:
    """Next is always the vertex that widens the frontier least. It stops if that gets too wide."""
    unseen = {vertex: set(others) for vertex, others in core.items()}
    frontier, left = list[int](), set(core)

    def growth(vertex: int) -> int:
        return bool(unseen[vertex]) - sum(unseen[v] == {vertex} for v in core[vertex] - left)

    while left and len(frontier) <= _WIDEST:
        near = [vertex for seen in reversed(frontier) for vertex in sorted(unseen[seen])]
        vertex = min(near or [start if start in left else min(left)], key=growth)
        left.remove(vertex)
        for other in core[vertex]:
            unseen[other].remove(vertex)
        frontier = [seen for seen in (*frontier, vertex) if unseen[seen]]
        yield vertex
