"""What a robot's own rules let it do again and again, wherever on the map that is.

Acceptance is left out, and any number of empty letters may come before each arrival. Both only
allow more. The scheduler's automata will not do for a bound, as they may allow less.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lomp_planner.engine.model.rules import Rules
from lomp_planner.logic.automata import Automaton

Spend = Callable[[float], None]
"""Counts work, and raises if there has been too much."""


class Event(NamedTuple):
    """An arrival, and the needs that it serves."""

    vertex: str
    action: str | None
    serves: frozenset[int]


Letter = frozenset[tuple[int, int]]
"""The propositions that hold, each as the place of an automaton and the place within that."""

Hearing = tuple[tuple[Event, Letter], ...]

Move = tuple[int, Event, int]
"""From one state of the automata's product to another."""


def find_events(
    spend: Spend,
    rules: Rules,
    robot: int,
    automata: Sequence[Automaton],
    needs: Sequence[frozenset[str]],
) -> Hearing:
    """The robot's arrivals that its automata hear, or that emit one of a need's names."""
    places, served = defaultdict(list), defaultdict(list)
    for at, automaton in enumerate(automata):
        for place, name in enumerate(automaton.propositions):
            places[name].append((at, place))
    for at, wanted in enumerate(needs):
        for name in wanted:
            served[name].append(at)
    spend(500 * (len(places) + len(served)))
    events = []
    for (vertex, tag), names in rules.signals[robot].items():
        spend(10_000)
        letter = frozenset(place for name in names for place in places.get(name, ()))
        serves = frozenset(need for name in names for need in served.get(name, ()))
        if serves or letter:
            serving = rules.servings.get(tag or "")
            events.append((Event(vertex, serving.action if serving else tag, serves), letter))
    return tuple(sorted(events, key=lambda pair: (pair[0].vertex, pair[0].action or "")))


def recurring_moves(
    spend: Spend,
    automata: Sequence[Automaton],
    starts: Iterable[Sequence[frozenset[int]]],
    events: Hearing,
) -> list[Move]:
    """The moves that lie on a cycle. Each start has the states that each automaton may be in."""
    numbers, states, moves = dict[tuple[int, ...], int](), list[tuple[int, ...]](), list[Move]()

    @cache
    def step(at: int, state: int, names: frozenset[str]) -> set[int]:
        spend(2000 + 700 * len(automata[at].transitions[state]))
        return {move.target for move in automata[at].step(state, names)}

    @cache
    def hear(at: int, state: int, names: frozenset[str]) -> list[int]:
        waited = [state]
        for other in waited:
            waited += step(at, other, frozenset()).difference(waited)
        return sorted({after for other in waited for after in step(at, other, names)})

    def reach(options: Iterable[Iterable[int]]) -> Iterable[int]:
        for state in itertools.product(*options):
            spend(2000)
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
            yield numbers[state]

    spelt = [(event, _spell(automata, letter)) for event, letter in events]
    for start in dict.fromkeys(map(tuple, starts)):
        list(reach(map(sorted, start)))
    for number, state in enumerate(states):
        spend(400 * len(events) * (4 + len(state)))
        for event, letter in spelt:
            heard = enumerate(zip(state, letter, strict=True))
            onward = reach(hear(at, s, names) if names else [s] for at, (s, names) in heard)
            moves += [(number, event, after) for after in onward]
    one, other = np.array([move[::2] for move in moves], np.int32).reshape(-1, 2).T
    links = csr_array((np.ones(len(one)), (one, other)), shape=(len(states) + 1,) * 2)
    part = connected_components(links, connection="strong")[1]
    return list(dict.fromkeys(itertools.compress(moves, part[one] == part[other])))


def _spell(automata: Sequence[Automaton], letter: Letter) -> list[frozenset[str]]:
    return [
        frozenset(automaton.propositions[place] for own, place in letter if own == at)
        for at, automaton in enumerate(automata)
    ]
