"""Automata laid out in the tables that the kernels step.

They are transition-based generalised Büchi automata (Couvreur 1999), whose guards are nodes of one
decision diagram.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.monitor import SLOT_BITS, Monitor
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition

# Two bits short of a word, so that no shift or sum of masks reaches the sign.
WORD_BITS = 62
MARKS_PER_WORD = WORD_BITS - SLOT_BITS


class Packer:
    """Places bit fields in words, none across two."""

    def __init__(self, reserved: int = 0) -> None:
        self.widths = [reserved]
        self._reserved = reserved

    def place(self, width: int) -> tuple[int, int]:
        """The word and shift of a new field."""
        if self.widths[-1] + width > WORD_BITS:
            self.widths.append(self._reserved)
        self.widths[-1] += width
        return len(self.widths) - 1, self.widths[-1] - width


class Alphabet:
    """A bit for each proposition that can occur. All others are false for ever."""

    def __init__(self, propositions: Iterable[str]) -> None:
        ordered = sorted(set(propositions))
        self.bits: Mapping[str, tuple[int, int]] = {
            name: divmod(index, WORD_BITS) for index, name in enumerate(ordered)
        }
        self.words = max(1, -(-len(ordered) // WORD_BITS))

    def letters(self, sets: Sequence[Iterable[str]]) -> Ints:
        """One row of words for each set of propositions."""
        rows = np.zeros((len(sets), self.words), np.int64)
        for row, names in zip(rows, sets, strict=True):
            for word, bit in (self.bits[name] for name in names if name in self.bits):
                row[word] |= 1 << bit
        return rows

    def names(self, letter: Ints) -> set[str]:
        """The propositions of a row of words."""
        return {name for name, (word, bit) in self.bits.items() if letter[word] >> bit & 1}


@dataclass(frozen=True)
class Rulebook:
    """A monitor with what goes with it.

    ``start`` is its state words before the first letter, ``widths`` their sizes in bits and
    ``wanted`` its words of marks. ``first_marks`` has, for each automaton, the word of its marks
    and the lowest one's bit.
    """

    monitor: Monitor
    start: tuple[int, ...]
    widths: tuple[int, ...]
    wanted: tuple[int, ...]
    first_marks: tuple[tuple[int, int], ...]


def compile_rules(
    automata: Collection[Automaton],
    alphabet: Alphabet,
    pi: Automaton | None,
    recurrent: bool = False,
) -> Rulebook:
    """Tables for the automata, and for π given as the automaton of ``G π``.

    With ``recurrent``, they follow only the end of a run, and may start anywhere in it: each gets
    an extra start state that has all its moves.
    """
    decisions = [(0, 0, NEVER, NEVER), (0, 0, ALWAYS, ALWAYS)]
    states, marks = Packer(), Packer(SLOT_BITS)
    about, first, moves, first_marks = [], [0], [], []
    start = [0] * (len(automata) + 1)
    for automaton in automata:
        guards, count = add_decisions(automaton, alphabet, decisions), len(automaton.transitions)
        table, initial = automaton.transitions, automaton.initial
        if recurrent:
            table, initial = _recurrent_table(automaton), count if count > 1 else 0
        width = (count - 1 if initial < count else count).bit_length()
        (word, shift), (mark_word, mark_shift) = (
            states.place(width),
            marks.place(automaton.mark_count),
        )
        about.append((word, shift, (1 << width) - 1, mark_word, len(first) - 1))
        first_marks.append((mark_word, 1 << mark_shift))
        for row in table:
            ordered = sorted(row, key=lambda move: (move.target, -move.marks.bit_count()))
            moves += [(guards[m.guard], m.target, m.marks << mark_shift) for m in ordered]
            first.append(len(moves))
        start[word] |= initial << shift
    pi_guard = add_decisions(pi, alphabet, decisions)[guard_of(pi)] if pi else NEVER
    tables = (
        as_table(decisions, 4),
        as_table(about, 5),
        np.array(first, np.int64),
        as_table(moves, 3),
    )
    return Rulebook(
        Monitor(*tables, pi_guard, len(states.widths)),
        tuple(start[: len(states.widths)]),
        tuple(states.widths),
        tuple((1 << width) - (1 << SLOT_BITS) for width in marks.widths),
        tuple(first_marks),
    )


def guard_of(invariant: Automaton) -> int:
    """The guard of a Boolean condition, given the automaton of ``G condition``."""
    moves = invariant.transitions[invariant.initial]
    if len(moves) > 1 or len(invariant.transitions) > 1:
        raise AssertionError("the automaton of an invariant has one state and one move")
    return moves[0].guard if moves else NEVER


def recurrence_of(invariant: Automaton) -> Automaton:
    """The automaton of ``G F condition`` with one mark, given that of ``G condition``."""
    moves = Transition(guard_of(invariant), 0, 1), Transition(ALWAYS, 0, 0)
    return replace(invariant, transitions=(moves,), initial=0, mark_count=1)


def _recurrent_table(automaton: Automaton) -> tuple[tuple[Transition, ...], ...]:
    rows = [tuple(move for move in row if move.recurrent) for row in automaton.transitions]
    anywhere = (Transition(move.guard, move.target, 0) for row in rows for move in row)
    return (*rows, tuple(dict.fromkeys(anywhere)))


def add_decisions(
    automaton: Automaton, alphabet: Alphabet, decisions: list[tuple[int, int, int, int]]
) -> list[int]:
    """Copy the automaton's diagram, and return each of its nodes' new number."""
    numbers = [NEVER, ALWAYS]
    for proposition, without, including in automaton.decisions:
        place = alphabet.bits.get(automaton.propositions[proposition])
        if place is None or numbers[without] == numbers[including]:
            numbers.append(numbers[without])
        else:
            numbers.append(len(decisions))
            decisions.append((*place, numbers[without], numbers[including]))
    return numbers


def as_table(rows: Sequence[Sequence[int]], width: int) -> Ints:
    """The rows as an array, which has this width even if there are none."""
    return np.array(rows, np.int64).reshape(len(rows), width)
