"""The team's rules on a finite word: where it breaks them, and what it still lacks.

Each automaton is made deterministic as far as it is used, by the subset construction. On a word
that repeats, the subsets are of runs from each state, as in Büchi's complementation (1962). A
letter is an integer with a bit for each proposition, so no number of them is too large.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import islice
from operator import or_

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.statespace.monitors import Alphabet
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition

DEAD = -1

# Enough for rules that people write, and a few milliseconds where one is far larger.
_MOST_STATES_AHEAD = 300
_MOST_WAYS_TO_A_GUARD = 32

Event = tuple[int, ...]
"""The letters of robots that arrive at the same instant."""

_Runs = frozenset[tuple[int, int, int]]


@dataclass(frozen=True)
class Word:
    """For each tick a row of letters' words, and whether any robot arrives."""

    rows: Ints
    sounded: Flags


@dataclass(frozen=True)
class Reading:
    """A rule on a word, with the letters that would break it left out and counted in ``breaks``.

    It is in ``state`` from tick ``since`` on, until the first such ``letter`` at ``tick`` or else
    to the end. There it ``lacks`` this many events.
    """

    breaks: int
    lacks: int
    state: int
    since: int
    tick: int | None
    letter: int

    @property
    def faults(self) -> int:
        """0 if the word keeps the rule."""
        return self.breaks + self.lacks


def distinct_letters(rows: Ints) -> tuple[list[int], Ints]:
    """The distinct rows as integers, and each row's place among them."""
    loud = np.flatnonzero(rows.any(axis=1))
    packed = np.ascontiguousarray(rows[loud]).view(f"V{8 * rows.shape[1]}").ravel()
    found, inverse = np.unique(packed, return_inverse=True)
    place = np.zeros(len(rows), np.int64)
    place[loud] = inverse + 1
    return [0, *(int.from_bytes(row.tobytes(), "little") for row in found)], place


class RuleAutomaton:
    """An automaton on integer letters, of which it hears the bits of ``mask``."""

    def __init__(self, automaton: Automaton, alphabet: Alphabet, letters: Sequence[int]) -> None:
        self.automaton, self._alphabet, self._letters = automaton, alphabet, letters
        places = ((name, alphabet.bits.get(name)) for name in automaton.propositions)
        self._bits = {name: 1 << 64 * at[0] + at[1] for name, at in places if at}
        self.mask = sum(self._bits.values())
        self.row = alphabet.letters([self._bits])[0]
        self._moves: dict[tuple[int, int], list[Transition]] = {}

    def moves(self, state: int, letter: int) -> list[Transition]:
        """The transitions that a letter allows."""
        if (state, letter) not in self._moves:
            names = {name for name, bit in self._bits.items() if letter & bit}
            self._moves[state, letter] = self.automaton.step(state, names)
        return self._moves[state, letter]

    def stretches(self, word: Word) -> Iterator[tuple[int, Ints]]:
        """Each stretch of letters that sound the same to this rule, and its ticks."""
        ticks = np.flatnonzero(word.sounded)
        if not len(ticks):
            return
        rows = word.rows[ticks] & self.row
        heads = [0, *(np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1).tolist(), len(ticks)]
        for head, tail in itertools.pairwise(heads):
            yield int.from_bytes(rows[head].tobytes(), "little"), ticks[head:tail]

    def ticks(self, word: Word) -> Ints:
        """For the automaton of ``G condition``, the ticks at which the condition holds."""
        initial = self.automaton.initial
        held = [ticks for letter, ticks in self.stretches(word) if self.moves(initial, letter)]
        return np.concatenate([np.zeros(0, np.int64), *held])

    def recurring(self) -> RuleAutomaton:
        """From the rule ``G condition``, the rule ``G F condition``."""
        moves = [replace(move, marks=1) for move in self.automaton.transitions[0]]
        table = ((*moves, Transition(ALWAYS, 0, 0)),)
        automaton = replace(self.automaton, transitions=table, mark_count=1)
        return RuleAutomaton(automaton, self._alphabet, self._letters)

    @cached_property
    def events(self) -> list[Event]:
        """What one robot can make it hear, and then what several can that a guard asks for."""
        alone = sorted({letter & self.mask for letter in self._letters})
        events: dict[Event, None] = {(letter,): None for letter in alone}
        for guard in sorted({move.guard for row in self.automaton.transitions for move in row}):
            for wanted, barred in islice(self._ways(guard, 0, 0), _MOST_WAYS_TO_A_GUARD):
                allowed, event, missing = [x for x in alone if not x & barred], [], wanted
                while missing and any(letter & missing for letter in allowed):
                    event.append(max(((x & missing).bit_count(), x) for x in allowed)[1])
                    missing &= ~event[-1]
                if event and not missing:
                    events[tuple(event)] = None
        return sorted(events, key=len)

    def _ways(self, guard: int, wanted: int, barred: int) -> Iterator[tuple[int, int]]:
        pending = [(guard, wanted, barred)]
        while pending:
            node, wanted, barred = pending.pop()
            if node == ALWAYS:
                yield wanted, barred
            elif node != NEVER:
                proposition, without, including = self.automaton.decisions[node - 2]
                bit = self._bits.get(self.automaton.propositions[proposition], 0)
                pending += [(including, wanted | bit, barred)] if bit else []
                pending.append((without, wanted, barred | bit))


class Tracker:
    """A rule made deterministic, with states numbered from 0 as they are met.

    It follows a run from its start to one of the states ``ends``, or without them a whole lap.
    """

    def __init__(
        self, rule: RuleAutomaton, ends: frozenset[int] | None, lasting: bool = True
    ) -> None:
        self.rule, self._ends, self._lasting = rule, ends, lasting and ends is None
        automaton = rule.automaton
        rows = enumerate(automaton.transitions)
        origins = [q for q, row in rows if not lasting or any(move.recurrent for move in row)]
        start = frozenset((q, q, 0) for q in (origins if ends is None else [automaton.initial]))
        self._runs: list[_Runs] = [start]
        self._numbers = {start: 0}
        self._next: dict[tuple[int, int], int] = {}
        self._ahead: dict[tuple[int, int | None], list[Event] | None] = {}

    def step(self, state: int, letter: int) -> int:
        """The state after a letter, or `DEAD`."""
        key = state, letter & self.rule.mask
        if key not in self._next:
            marks: dict[tuple[int, int], int] = {}
            for origin, at, seen in self._runs[state]:
                for move in self.rule.moves(at, key[1]):
                    if move.recurrent or not self._lasting:
                        taken = seen | move.marks if self._ends is None else 0
                        marks[origin, move.target] = marks.get((origin, move.target), 0) | taken
            runs = frozenset((*pair, seen) for pair, seen in marks.items())
            if runs and runs not in self._numbers:
                self._numbers[runs] = len(self._runs)
                self._runs.append(runs)
            self._next[key] = self._numbers[runs] if runs else DEAD
        return self._next[key]

    def winners(self, state: int) -> frozenset[int]:
        """The automaton's states that accept a lap which leads to ``state``, repeated for ever."""
        runs, every = self._runs[state], (1 << self.rule.automaton.mark_count) - 1
        after: dict[int, set[int]] = {}
        for origin, at, _ in runs:
            after.setdefault(origin, set()).add(at)
        reach = {origin: _closure(targets, after) for origin, targets in after.items()}
        good = set()
        for origin, reached in reach.items():
            loop = {other for other in reached if origin in reach.get(other, ())}
            if loop and reduce(or_, (m for a, b, m in runs if a in loop and b in loop)) == every:
                good.add(origin)
        return frozenset(origin for origin, reached in reach.items() if reached & good)

    def ahead(self, state: int, letter: int | None = None) -> list[Event] | None:
        """The fewest events after which the word may end, or else go on with ``letter``."""
        if (state, letter) not in self._ahead:
            ways: dict[int, list[Event]] = {state: []}
            pending, self._ahead[state, letter] = [state], None
            for at in islice(pending, _MOST_STATES_AHEAD):
                if self._may_end(at) if letter is None else self.step(at, letter) != DEAD:
                    self._ahead[state, letter] = ways[at]
                    break
                for event in self.rule.events:
                    after = self.step(at, reduce(or_, event))
                    if after != DEAD and after not in ways:
                        ways[after] = [*ways[at], event]
                        pending.append(after)
        return self._ahead[state, letter]

    def alike(self, state: int, letter: int) -> list[int]:
        """The letters of single robots that lead where this one does."""
        alone = (event[0] for event in self.rule.events if len(event) == 1)
        return [other for other in alone if self.step(state, other) == self.step(state, letter)]

    def lacks(self, state: int) -> int:
        """How many arrivals the word lacks if it ends here. Many, if none would help."""
        events = self.ahead(state)
        return len(self.rule.automaton.transitions) + 2 if events is None else sum(map(len, events))

    @cached_property
    def is_fragile(self) -> bool:
        """Whether some robots' arrivals can break the rule for good."""
        seen = [0]
        for state in islice(seen, _MOST_STATES_AHEAD):
            after = {self.step(state, reduce(or_, event)) for event in self.rule.events}
            if DEAD in after:
                return True
            seen += sorted(after.difference(seen))
        return False

    def read(self, word: Word) -> Reading:
        """Run the rule on a word."""
        state = since = breaks = 0
        first = None
        for letter, ticks in self.rule.stretches(word):
            for done, tick in enumerate(ticks):
                after = self.step(state, letter)
                if after == DEAD:
                    first = first or (state, since, int(tick), letter)
                    breaks += len(ticks) - done
                if after in (DEAD, state):
                    break
                state, since = after, int(tick)
        return Reading(breaks, self.lacks(state), *(first or (state, since, None, 0)))

    def _may_end(self, state: int) -> bool:
        if self._ends is None:
            return bool(self.winners(state))
        return any(at in self._ends for _, at, _ in self._runs[state])


def accepting_states(rule: RuleAutomaton, lap: Word) -> frozenset[int]:
    """The states from which a rule accepts a word that repeats for ever."""
    tracker = Tracker(rule, None, lasting=False)
    reading = tracker.read(lap)
    return frozenset() if reading.breaks else tracker.winners(reading.state)


def _closure(states: Iterable[int], after: dict[int, set[int]]) -> set[int]:
    reached, pending = set(states), list(states)
    while pending:
        new = after.get(pending.pop(), set()) - reached
        reached |= new
        pending += new
    return reached
