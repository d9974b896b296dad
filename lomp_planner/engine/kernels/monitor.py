"""Several automata stepped together on one letter, with no product built beforehand.

This is the synchronous product, made on the fly (Courcoubetis et al. 1992).
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import Ints, helper

SLOT_BITS = 12
"""A word of marks keeps its lowest bits for the slot in which its holder continues."""

# The columns of Monitor.automata.
STATE_WORD, STATE_SHIFT, STATE_MASK, MARK_WORD, FIRST_STATE = range(5)


class Monitor(NamedTuple):
    """Automata in tables. A letter is an array of words, with one bit for each proposition.

    ``decisions`` has rows (word, bit, next if clear, next if set), and rows 0 and 1 stand for
    false and true. State s, counted over all automata, has ``moves[first[s]:first[s + 1]]``,
    rows (guard, target, marks) in order of target. ``pi`` is the guard of π.
    """

    decisions: Ints
    automata: Ints
    first: Ints
    moves: Ints
    pi: int
    state_words: int


@helper
def holds(monitor: Monitor, guard: int, letter: Ints) -> bool:
    """Whether the letter satisfies the guard."""
    while guard > 1:
        is_set = (letter[monitor.decisions[guard, 0]] >> monitor.decisions[guard, 1]) & 1
        guard = monitor.decisions[guard, 2 + is_set]
    return guard == 1


@helper
def step(monitor: Monitor, letter: Ints, rows: Ints) -> int:
    """Turn ``rows[0]``, state words and then mark words, into all its successors.

    Returns their number, or -1 if ``rows`` has too little room.
    """
    count = 1
    for index in range(len(monitor.automata)):
        about = monitor.automata[index]
        word, shift, mask = about[STATE_WORD], about[STATE_SHIFT], about[STATE_MASK]
        mark_word = monitor.state_words + about[MARK_WORD]
        state = about[FIRST_STATE] + ((rows[0, word] >> shift) & mask)
        total, last_target, last_marks = 0, -1, 0
        for move in range(monitor.first[state], monitor.first[state + 1]):
            target, marks = monitor.moves[move, 1], monitor.moves[move, 2]
            if target == last_target and marks & ~last_marks == 0:
                continue
            if not holds(monitor, monitor.moves[move, 0], letter):
                continue
            if total + count > len(rows):
                return -1
            for row in range(total, total + count):
                if total:
                    for column in range(rows.shape[1]):
                        rows[row, column] = rows[row - count, column]
                rows[row, word] = rows[row, word] & ~(mask << shift) | target << shift
                if marks != last_marks:
                    rows[row, mark_word] ^= marks ^ last_marks
            total, last_target, last_marks = total + count, target, marks
        if total == 0:
            return 0
        count = total
    return count
