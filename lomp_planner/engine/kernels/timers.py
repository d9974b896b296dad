"""A graph times one countdown, as in a timed automaton (Alur and Dill 1994)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lomp_planner.engine.kernels.graphs import SLOT_MASK, Arcs
from lomp_planner.engine.kernels.jit import FAR, Ints, halted, kernel
from lomp_planner.engine.kernels.table import Table, index_rows, intern


class TimerRule(NamedTuple):
    """Taking ``mark`` raises the slack to ``every``. ``until`` is each node's time to that."""

    mark: int
    every: int
    until: Ints


@kernel
def unroll(
    arcs: Arcs, rule: TimerRule, states: Table, key: Ints, out: Arcs, halt: Ints
) -> tuple[int, int]:
    """Follow the arcs that keep the rule from the rows of ``states``, whose slots are empty.

    A row is (node << 32 | slot, slack): the slot is where the timer's holder is now, and a slack of
    FAR never runs down. Returns the numbers of states and arcs. The first is -1 if room ran out.
    """
    index_rows(states, halt)
    state = count = 0
    while state < states.size[0] and not halted(halt):
        node, slot = states.rows[state, 0] >> 32, states.rows[state, 0] & SLOT_MASK
        before = states.rows[state, 1]
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            target, label = np.int64(arcs.target[arc]), arcs.label[arc]
            slack = before - arcs.labels[label, 0] if before < FAR else FAR
            if slack < rule.until[target]:
                continue
            if states.size[0] == len(states.rows) or count == len(out.target):
                return -1, count
            word = arcs.labels[label, 1 + slot]
            key[0] = target << 32 | word & SLOT_MASK
            key[1] = max(slack, rule.every) if word & rule.mark else slack
            out.target[count], out.label[count] = intern(states, key), label
            count += 1
        state += 1
        out.first[state] = count
    return state, count
