"""A binary heap of numbered items, whose keys can be lowered."""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import Indices, Ints, helper


class Heap(NamedTuple):
    """Entries count from 1. ``place[item]`` is the item's entry, or 0 where it has none."""

    keys: Ints
    items: Indices
    place: Indices


@helper
def _put(heap: Heap, at: int, key: int, item: int) -> None:
    heap.keys[at] = key
    heap.items[at] = item
    heap.place[item] = at


@helper
def push(heap: Heap, size: int, key: int, item: int) -> int:
    """Add the item or lower its key, and return the new size."""
    at = int(heap.place[item])
    if at == 0:
        size += 1
        at = size
    while at > 1 and heap.keys[at >> 1] > key:
        _put(heap, at, heap.keys[at >> 1], heap.items[at >> 1])
        at >>= 1
    _put(heap, at, key, item)
    return size


@helper
def pop(heap: Heap, size: int) -> int:
    """Remove and return the item of least key. The caller lowers its ``size`` by one."""
    least: int = heap.items[1]
    key, item = heap.keys[size], heap.items[size]
    at = 1
    while 2 * at < size:
        child = 2 * at
        if child + 1 < size and heap.keys[child + 1] < heap.keys[child]:
            child += 1
        if heap.keys[child] >= key:
            break
        _put(heap, at, heap.keys[child], heap.items[child])
        at = child
    _put(heap, at, key, item)
    heap.place[least] = 0
    return least
