"""Shortest paths, components and subgraphs, on graphs in compressed rows.

An arc's label is a row: its ticks, then a word for each *slot*. A slot's *holder* is a robot, or a
word of the team's marks. The word has the marks that the holder takes, and its next slot.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import (
    FAR,
    Flags,
    Indices,
    Ints,
    halted,
    helper,
    kernel,
    prefetch,
)
from lomp_planner.engine.kernels.monitor import SLOT_BITS

SLOT_MASK = (1 << SLOT_BITS) - 1

# Dijkstra's frontier spans one arc's ticks, and few maps have longer arcs than this.
BUCKETS = 256

# Nodes of one time are settled this many together, so that their cache misses overlap.
BATCH = 32


class Arcs(NamedTuple):
    """Node u has arcs ``first[u]:first[u + 1]``. ``labels[label[arc], 0]`` is an arc's ticks."""

    first: Ints
    target: Indices
    label: Indices
    labels: Ints


class Frontier(NamedTuple):
    """Dijkstra's queue. Nodes of one time share a bucket (Dial 1969), so its heap stays tiny.

    Bucket b has the row (time, last entry or -1) and is the heap's item ``nodes + b``. An entry is
    a row (node, the entry before). A node goes into the heap itself where its bucket is taken by
    another time, or the entries have run out. ``batch`` has the nodes that were taken out last.
    """

    heap: Heap
    buckets: Ints
    entries: Indices
    batch: Indices


@kernel
def reverse(arcs: Arcs, out: Arcs, halt: Ints) -> None:
    """Write the arcs, turned round, to ``out``, whose ``first`` is all zero."""
    nodes = len(arcs.first) - 1
    for arc in range(len(arcs.target)):
        if halted(halt):
            return
        out.first[arcs.target[arc]] += 1
    for node in range(nodes):
        out.first[node + 1] += out.first[node]
    for node in range(nodes):
        if halted(halt):
            return
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            at = out.first[arcs.target[arc]] = out.first[arcs.target[arc]] - 1
            out.target[at], out.label[at] = node, arcs.label[arc]


@helper
def _enqueue(frontier: Frontier, size: int, used: int, time: int, node: int) -> tuple[int, int]:
    """Add a node, and return the heap's size and the number of entries used."""
    bucket = time & (BUCKETS - 1)
    last = frontier.buckets[bucket, 1]
    if used == len(frontier.entries) or (last >= 0 and frontier.buckets[bucket, 0] != time):
        return push(frontier.heap, size, time, node), used
    frontier.entries[used, 0], frontier.entries[used, 1] = node, last
    frontier.buckets[bucket, 0], frontier.buckets[bucket, 1] = time, used
    if last < 0:
        size = push(frontier.heap, size, time, len(frontier.heap.place) - BUCKETS + bucket)
    return size, used + 1


@helper
def _dequeue(frontier: Frontier, size: int) -> tuple[int, int]:
    """Move some nodes of the least time to the batch. Returns the heap's size and their number."""
    heap = frontier.heap
    bucket = heap.items[1] - (len(heap.place) - BUCKETS)
    if bucket < 0:
        frontier.batch[0] = pop(heap, size)
        return size - 1, 1
    count, entry = 0, frontier.buckets[bucket, 1]
    while entry >= 0 and count < len(frontier.batch):
        frontier.batch[count], entry = frontier.entries[entry, 0], frontier.entries[entry, 1]
        count += 1
    frontier.buckets[bucket, 1] = entry
    if entry < 0:
        pop(heap, size)
        size -= 1
    return size, count


@helper
def _unsettled(arcs: Arcs, leave: Ints, arrive: Ints, now: int, batch: Indices, count: int) -> int:
    """Keep the nodes that are left at ``now``, and cache what settling them will read.

    This is group prefetching (Chen et al. 2004): each loop asks for what the next one needs.
    """
    for index in range(count):
        prefetch(leave, batch[index])
        prefetch(arcs.first, batch[index])
    kept = 0
    for index in range(count):
        node = batch[kept] = batch[index]
        kept += leave[node] == now
        prefetch(arcs.target, arcs.first[node])
        prefetch(arcs.label, arcs.first[node])
    for index in range(kept):
        for arc in range(arcs.first[batch[index]], arcs.first[batch[index] + 1]):
            prefetch(arrive, arcs.target[arc])
            prefetch(leave, arcs.target[arc])
    return kept


@kernel
def spread(
    arcs: Arcs,
    gate: Flags,
    leave: Ints,
    arrive: Ints,
    renew: int,
    frontier: Frontier,
    queue: Indices,
    halt: Ints,
) -> None:
    """Dijkstra from the times in ``leave``, along paths that end at the first ``gate`` node.

    ``arrive`` (all FAR before) becomes each node's earliest arrival by an arc, and ``leave``
    takes it over for nodes that are no gates. With ``renew`` above 0, no time may exceed it,
    and each gate that is reached is left again at time 0.
    """
    nodes, heap = len(leave), frontier.heap
    size = used = waiting = 0
    for node in range(nodes):
        if leave[node] < FAR:
            size, used = _enqueue(frontier, size, used, leave[node], node)
    while (size or waiting) and not halted(halt):
        if size == 0:
            used = 0
            while waiting:
                waiting -= 1
                size, used = _enqueue(frontier, size, used, 0, queue[waiting])
        now = heap.keys[1]
        size, count = _dequeue(frontier, size)
        for index in range(_unsettled(arcs, leave, arrive, now, frontier.batch, count)):
            node = frontier.batch[index]
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                target = arcs.target[arc]
                time = now + arcs.labels[arcs.label[arc], 0]
                if time >= arrive[target] or 0 < renew < time:
                    continue
                arrive[target] = time
                if not gate[target]:
                    if time < leave[target]:
                        leave[target] = time
                        size, used = _enqueue(frontier, size, used, time, target)
                elif renew and leave[target]:
                    leave[target] = 0
                    queue[waiting] = target
                    waiting += 1


@kernel
def restrict(
    arcs: Arcs,
    since: Ints,
    until: Ints,
    bound: int,
    part: Indices,
    number: Indices,
    out: Arcs,
    halt: Ints,
) -> int:
    """Count the arcs within one ``part`` for which ``since + ticks + until`` keeps the bound.

    ``number`` renames the nodes, and is -1 for those to drop. If ``out`` has room, fill it.
    """
    kept = 0
    for node in range(len(number)):
        if number[node] < 0:
            continue
        if halted(halt):
            break
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            target = arcs.target[arc]
            if number[target] < 0 or part[target] != part[node]:
                continue
            if since[node] + arcs.labels[arcs.label[arc], 0] + until[target] <= bound:
                if kept < len(out.target):
                    out.target[kept], out.label[kept] = number[target], arcs.label[arc]
                kept += 1
        out.first[number[node] + 1] = kept
    return kept


@kernel
def find_components(
    arcs: Arcs,
    part: Indices,
    low: Indices,
    path: Indices,
    cursor: Ints,
    open_nodes: Indices,
    halt: Ints,
) -> None:
    """Tarjan's algorithm without recursion: name each component after one of its nodes.

    ``part`` and ``low`` start at -1. An open node's number is its place among the open ones.
    """
    opened = 0
    for root in range(len(part)):
        if low[root] >= 0:
            continue
        depth, entering = -1, root
        while (entering >= 0 or depth >= 0) and not halted(halt):
            if entering >= 0:
                depth += 1
                path[depth], cursor[depth] = entering, arcs.first[entering]
                low[entering], open_nodes[opened] = opened, entering
                opened += 1
                entering = -1
            node = path[depth]
            while cursor[depth] < arcs.first[node + 1]:
                target = arcs.target[cursor[depth]]
                if low[target] < 0:
                    entering = target
                    break
                if part[target] < 0:
                    low[node] = min(low[node], low[target])
                cursor[depth] += 1
            if entering < 0:
                depth -= 1
                while opened > low[node] and open_nodes[low[node]] == node:
                    opened -= 1
                    part[open_nodes[opened]] = node


@helper
def _leader(leaders: Ints, holder: int) -> int:
    while leaders[holder] != holder:
        holder = leaders[holder]
    return holder


@kernel
def judge_components(
    arcs: Arcs,
    part: Indices,
    pi: Flags,
    wanted: Ints,
    good: Flags,
    who: Indices,
    queue: Indices,
    tally: Ints,
    halt: Ints,
) -> None:
    """Set ``good`` on the nodes of components with a cycle through π and every holder's marks.

    ``who[node, slot]`` (-1 before) names the holder in each slot along a spanning tree. An arc
    that disagrees with the tree lets two holders trade places, and then they share their marks.
    """
    holders, leaders, marks = len(wanted), tally[0], tally[1]
    for root in range(len(part)):
        if part[root] != root:
            continue
        for holder in range(holders):
            who[root, holder] = leaders[holder] = holder
            marks[holder] = 0
        queue[0], done, size, accepts = root, 0, 1, False
        while done < size:
            if halted(halt):
                return
            node = queue[done]
            done += 1
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                target = arcs.target[arc]
                if part[target] != root:
                    continue
                accepts |= pi[target]
                fresh = who[target, 0] < 0
                if fresh:
                    queue[size] = target
                    size += 1
                for slot in range(holders):
                    word, holder = arcs.labels[arcs.label[arc], 1 + slot], who[node, slot]
                    marks[holder] |= word
                    if fresh:
                        who[target, word & SLOT_MASK] = holder
                    elif who[target, word & SLOT_MASK] != holder:
                        other = _leader(leaders, who[target, word & SLOT_MASK])
                        leaders[other] = _leader(leaders, holder)
        for holder in range(holders):
            marks[_leader(leaders, holder)] |= marks[holder]
        for holder in range(holders):
            accepts &= wanted[holder] & ~marks[_leader(leaders, holder)] == 0
        for index in range(size):
            good[queue[index]] = accepts
