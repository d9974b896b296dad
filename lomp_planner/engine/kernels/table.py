"""A hash table with linear probing, which numbers rows of words in the order of their arrival."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lomp_planner.engine.kernels.jit import Indices, Ints, halted, helper, kernel, prefetch

# 2**64 over the golden ratio, for Knuth's multiplicative hashing.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Table(NamedTuple):
    """The first ``size[0]`` of ``rows`` are distinct.

    ``slots`` is a power of two long, at least twice ``rows``. Each holds 0 or a row's number + 1.
    """

    rows: Ints
    slots: Indices
    size: Ints


@helper
def _home(table: Table, row: Ints) -> int:
    mixed = np.uint64(0)
    for word in range(len(row)):
        mixed = (mixed ^ np.uint64(row[word])) * _MULTIPLIER
        mixed ^= mixed >> np.uint64(32)
    return int(np.int64((mixed * _MULTIPLIER) >> np.uint64(31))) & (len(table.slots) - 1)


@helper
def intern(table: Table, row: Ints) -> int:
    """The row's number, new if need be. The caller has made sure of room."""
    slot = _home(table, row)
    while table.slots[slot]:
        number: int = table.slots[slot] - 1
        word = 0
        while word < len(row) and table.rows[number, word] == row[word]:
            word += 1
        if word == len(row):
            return number
        slot = (slot + 1) & (len(table.slots) - 1)
    new: int = table.size[0]
    table.size[0] = table.slots[slot] = new + 1
    for word in range(len(row)):
        table.rows[new, word] = row[word]
    return new


@helper
def fetch(table: Table, rows: Ints, count: int) -> None:
    """Cache what `intern` will read for the first ``count`` rows, so that the misses overlap."""
    for row in range(count):
        prefetch(table.slots, _home(table, rows[row]))
    for row in range(count):
        prefetch(table.rows, (table.slots[_home(table, rows[row])] - 1) * rows.shape[1])


@kernel
def index_rows(table: Table, halt: Ints) -> None:
    """Fill empty ``slots`` from the rows."""
    for number in range(table.size[0]):
        if halted(halt):
            return
        slot = _home(table, table.rows[number])
        while table.slots[slot]:
            slot = (slot + 1) & (len(table.slots) - 1)
        table.slots[slot] = number + 1
