"""A small cut around some nodes, by shortest augmenting paths (Edmonds and Karp 1972)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.jit import Flags, Ints, kernel

Reals = NDArray[np.float64]

_NOISE = 1e-9


class Residual(NamedTuple):
    """Arc a has the half 2a, which runs against it, and the half 2a + 1, which runs along it.

    The halves that leave node v are ``halves[first[v]:first[v + 1]]``, and half h ends on
    ``end[h]``. ``queue`` and ``came_by`` are scratch, by node.
    """

    first: Ints
    halves: Ints
    end: Ints
    queue: Ints
    came_by: Ints


@kernel
def find_cut(
    net: Residual, seeds: Ints, room: Reals, toll: Reals, wanted: float, inside: Flags, effort: int
) -> tuple[bool, int]:
    """Whether a set that holds the seeds costs less than ``wanted``, and the effort that is left.

    A set costs the ``toll`` of its nodes and the ``room[2a]`` of each arc a into it. Both are used
    up. The set goes to ``inside``, all False before. Out of ``effort``, in halves tried, it fails.
    """
    while wanted > _NOISE and effort > 0:
        size, at, sink = 0, 0, -1
        for node in seeds:
            net.queue[size], net.came_by[node], inside[node] = node, -1, True
            size += 1
        while at < size:
            node = net.queue[at]
            if toll[node] > _NOISE:
                sink = node
                break
            at += 1
            effort -= 1 + net.first[node + 1] - net.first[node]
            for half in net.halves[net.first[node] : net.first[node + 1]]:
                if room[half] > _NOISE and not inside[net.end[half]]:
                    net.queue[size], net.came_by[net.end[half]] = net.end[half], half
                    inside[net.end[half]] = True
                    size += 1
        if sink < 0:
            return True, effort
        flow, half = toll[sink], net.came_by[sink]
        while half >= 0:
            flow, half = min(flow, room[half]), net.came_by[net.end[half ^ 1]]
        toll[sink] -= flow
        wanted, half = wanted - flow, net.came_by[sink]
        while half >= 0:
            room[half] -= flow
            room[half ^ 1] += flow
            half = net.came_by[net.end[half ^ 1]]
        for at in range(size):
            inside[net.queue[at]] = False
    return False, effort
