"""The kernels on explicit graphs, each against networkx or a worked example."""

import random

import networkx as nx
import numpy as np
import pytest

from lomp_planner.engine.kernels import graphs, paths
from lomp_planner.engine.kernels.graphs import Arcs, Frontier
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.monitor import SLOT_BITS
from lomp_planner.engine.kernels.table import Table, index_rows
from lomp_planner.engine.kernels.timers import TimerRule, unroll

GO = np.zeros(1, np.int64)
MARK = 1 << SLOT_BITS


def ints(*values):
    return np.array(values, np.int64)


def indices(size, fill=0):
    return np.full(size, fill, np.int32)


def flags(size, *chosen):
    return np.isin(np.arange(size), chosen)


def arcs_of(size, rows):
    """From sorted rows (source, target, ticks, a word for each slot)."""
    table = np.array(rows, np.int64)
    first = np.searchsorted(table[:, 0], np.arange(size + 1))
    label = np.arange(len(table), dtype=np.int32)
    return Arcs(first, table[:, 1].astype(np.int32), label, table[:, 2:].copy())


def blank(nodes, count, like):
    return Arcs(np.zeros(nodes + 1, np.int64), indices(count), indices(count), like.labels)


def listed(arcs):
    sources = np.repeat(np.arange(len(arcs.first) - 1), np.diff(arcs.first))
    rows = zip(sources, arcs.target, arcs.labels[arcs.label, 0], strict=False)
    return sorted(tuple(map(int, row)) for row in rows)


def heap_of(size):
    return Heap(np.zeros(size + 1, np.int64), indices(size + 1), indices(size))


def random_rows(seed, size=12, longest=4):
    chance = random.Random(seed)
    pairs = {(chance.randrange(size), chance.randrange(size)) for _ in range(2 * size)}
    return [(a, b, chance.randint(1, longest), 0) for a, b in sorted(pairs)]


def spread(arcs, gate, start, renew=0, entries=40, batch=graphs.BATCH):
    size = len(gate)
    leave, arrive = np.where(flags(size, start), 0, FAR), np.full(size, FAR)
    lists = np.full((graphs.BUCKETS, 2), -1), indices((entries, 2))
    frontier = Frontier(heap_of(size + graphs.BUCKETS), *lists, indices(batch))
    graphs.spread(arcs, gate, leave, arrive, renew, frontier, indices(size), GO)
    return leave.tolist(), arrive.tolist()


def components(arcs):
    size = len(arcs.first) - 1
    part, stacks = indices(size, -1), (indices(size), np.zeros(size, np.int64), indices(size))
    graphs.find_components(arcs, part, indices(size, -1), *stacks, GO)
    return part


def test_reverse_turns_every_arc():
    rows = random_rows(0)
    arcs = arcs_of(12, rows)
    graphs.reverse(arcs, out := blank(12, len(rows), arcs), GO)
    assert listed(out) == sorted((b, a, ticks) for a, b, ticks, _ in rows)


@pytest.mark.parametrize(("unit", "entries"), [(1, 40), (1, 2), (graphs.BUCKETS // 2, 40)])
def test_spread_is_dijkstra_also_where_buckets_are_taken_or_full(unit, entries):
    for seed in range(10):
        rows = [(a, b, ticks * unit, 0) for a, b, ticks, _ in random_rows(seed)]
        graph = nx.DiGraph((a, b, {"weight": ticks}) for a, b, ticks, _ in rows)
        expected = nx.single_source_dijkstra_path_length(graph, rows[0][0])
        leave, _ = spread(arcs_of(12, rows), flags(12), rows[0][0], entries=entries)
        assert leave == [expected.get(node, FAR) for node in range(12)]


@pytest.mark.parametrize("batch", [1, 3, graphs.BATCH])
def test_spread_settles_a_bucket_that_is_larger_than_a_batch(batch):
    fan = [(0, node, 1, 0) for node in range(1, 8)] + [(n, n + 7, n, 0) for n in range(1, 8)]
    leave, _ = spread(arcs_of(15, fan), flags(15), 0, batch=batch)
    assert leave == [0] + [1] * 7 + list(range(2, 9))


def test_spread_stops_at_a_gate_or_starts_its_clock_again():
    line = arcs_of(4, [(0, 1, 2, 0), (1, 2, 3, 0), (2, 3, 1, 0)])
    assert spread(line, flags(4, 1), 0)[1] == [FAR, 2, FAR, FAR]
    assert spread(line, flags(4, 1), 0, renew=3)[0] == [0, 0, 3, FAR]


def test_restrict_keeps_the_arcs_within_the_bound():
    arcs = arcs_of(3, [(0, 1, 1, 0), (0, 2, 1, 0), (2, 0, 2, 0), (2, 0, 3, 0)])
    number, out = np.array([0, -1, 1], np.int32), blank(2, 2, arcs)
    assert graphs.restrict(arcs, ints(0, 1, 1), ints(0, 0, 2), 3, indices(3), number, out, GO) == 2
    assert listed(out) == [(0, 1, 1), (1, 0, 2)]


def test_components_are_those_of_networkx():
    for seed in range(10):
        rows = random_rows(seed)
        part = components(arcs_of(12, rows))
        for nodes in nx.strongly_connected_components(nx.DiGraph(row[:2] for row in rows)):
            assert set(np.flatnonzero(part == part[min(nodes)])) == nodes


@pytest.mark.parametrize(("words", "accepts"), [((MARK, 1), False), ((MARK | 1, 0), True)])
def test_two_robots_share_a_mark_only_if_they_trade_slots(words, accepts):
    arcs, good = arcs_of(1, [(0, 0, 1, *words)]), flags(1)
    space = indices((1, 2), -1), indices(1), np.zeros((2, 2), np.int64)
    graphs.judge_components(arcs, components(arcs), flags(1, 0), ints(MARK, MARK), good, *space, GO)
    assert good[0] == accepts


@pytest.mark.parametrize(
    ("bound", "driving", "taken"),
    [(4, (1, 0, 0, 0, 0), 1), (4, (0, 1, 0, 0, 0), 0), (3, (0,) * 5, 2)],
)
def test_a_path_keeps_the_bound_and_then_drives_least(bound, driving, taken):
    arcs = arcs_of(3, [(0, 1, 2, 0), (0, 1, 2, 0), (0, 2, 3, 0), (1, 0, 2, 0), (2, 0, 3, 0)])
    home, pool = ints(0, 2, 3), np.zeros((16, 7), np.int64)
    follow, until = np.zeros((5, 1), np.int64), ints(0, 2, 0)
    query = paths.PathQuery(follow, flags(1, 0), home, until, ints(*driving), bound, 100)
    timers = np.full((3, 1), FAR)
    row, _ = paths.find_path(arcs, flags(3, 0, 2), query, pool, timers, heap_of(16), GO)
    assert pool[pool[row, paths.PARENT], paths.ARC] == taken


def test_index_rows_gives_each_row_a_slot():
    table = Table(np.arange(16).reshape(8, 2), indices(16), ints(5))
    index_rows(table, GO)
    assert sorted(table.slots[table.slots > 0]) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("room", "slacks"), [(8, [0, 1, 2, 3, 4]), (4, None)])
def test_a_timer_counts_down_from_first_and_is_wound_up_to_every(room, slacks):
    arcs = arcs_of(1, [(0, 0, 1, 0), (0, 0, 1, MARK)])
    states = Table(np.zeros((room, 2), np.int64), indices(2 * room), ints(1))
    states.rows[0, 1] = 4
    out = blank(room, 16, arcs)
    size, count = unroll(arcs, TimerRule(MARK, 2, ints(0)), states, ints(0, 0), out, GO)
    assert (sorted(states.rows[:size, 1]) if size >= 0 else None) == slacks
    assert size < 0 or count == 8
