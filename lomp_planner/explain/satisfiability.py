"""Whether formulas can hold together on some word, with no map and no robots."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import networkx as nx

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.splitting import split
from lomp_planner.logic.translation import Translator

_MOST_STEPS = 100_000

_States = tuple[int, ...]
_State = TypeVar("_State", int, _States)


class _Choice(NamedTuple):
    """A move on the letters in which some propositions hold and some others fail."""

    holds: int
    fails: int
    target: int
    marks: int


class Refuter:
    """Looks for contradictions with a fixed effort, and remembers the parts that it has seen."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._translator = Translator(budget)
        self._verdicts: dict[frozenset[Formula], bool] = {}

    def refutes(self, formulas: Sequence[Formula]) -> bool:
        """True if no word satisfies all of ``formulas``. False if one does, or in doubt."""
        parts = list(
            dict.fromkeys(
                part
                for formula in formulas
                for part in split(formula, budget=self._translator.budget)
            )
        )
        return any(map(self._refutes_group, sorted(_independent_groups(parts), key=len)))

    def _refutes_group(self, group: list[Formula]) -> bool:
        key = frozenset(group)
        if key not in self._verdicts:
            try:
                automata = [self._translator.automaton(part) for part in group]
                self._verdicts[key] = _Intersection(automata, self._budget).is_empty()
            except LimitReachedError:
                self._verdicts[key] = False
        return self._verdicts[key]


def _independent_groups(parts: list[Formula]) -> list[list[Formula]]:
    """Groups that share no proposition. Words for each can be merged into a word for all."""
    linked: nx.utils.UnionFind[int | str] = nx.utils.UnionFind()
    for index, part in enumerate(parts):
        linked.union(index, *part.propositions)
    groups: dict[object, list[Formula]] = {}
    for index, part in enumerate(parts):
        groups.setdefault(linked[index], []).append(part)
    return list(groups.values())


def _live_states(moves: Sequence[tuple[_State, _State, int]], all_marks: int) -> set[_State]:
    """The states that lead to a strongly connected component whose moves have every mark."""
    backwards: nx.DiGraph[_State] = nx.DiGraph()
    backwards.add_edges_from((target, source) for source, target, _ in moves)
    components = nx.strongly_connected_components(backwards)
    component = {state: number for number, states in enumerate(components) for state in states}
    seen: dict[int, int] = {}
    for source, target, marks in moves:
        if component[source] == component[target]:
            seen[component[source]] = seen.get(component[source], 0) | marks
    accepting = [state for state in backwards if seen.get(component[state]) == all_marks]
    return {state for layer in nx.bfs_layers(backwards, accepting) for state in layer}


class _Intersection:
    """Automata that read one word together. Sets of propositions and of marks are bit sets."""

    def __init__(self, automata: Sequence[Automaton], budget: Budget) -> None:
        self._budget = budget
        self._steps = 0
        automata = sorted(automata, key=lambda a: (len(a.propositions), len(a.transitions)))
        names = dict.fromkeys(name for automaton in automata for name in automaton.propositions)
        bits = {name: 1 << index for index, name in enumerate(names)}
        offsets = list(itertools.accumulate((a.mark_count for a in automata), initial=0))
        self._marks = [(1 << end) - (1 << begin) for begin, end in itertools.pairwise(offsets)]
        self._initial = tuple(automaton.initial for automaton in automata)
        self._choices = [
            [list(self._moves(a, state, bits, offset)) for state in range(len(a.transitions))]
            for a, offset in zip(automata, offsets, strict=False)
        ]
        self._read_later = [0] * len(automata)
        for index in range(len(automata) - 1, 0, -1):
            read = sum(bits[name] for name in automata[index].propositions)
            self._read_later[index - 1] = self._read_later[index] | read

    def is_empty(self) -> bool:
        """Whether no word is accepted by all."""
        if not self._trim():
            return True
        moves: list[tuple[_States, _States, int]] = []
        seen, pending = {self._initial}, [self._initial]
        while pending:
            states = pending.pop()
            for targets, marks in self._successors(states).items():
                moves.append((states, targets, marks))
                if targets not in seen:
                    seen.add(targets)
                    pending.append(targets)
        return self._initial not in _live_states(moves, sum(self._marks))

    def _trim(self) -> bool:
        """Drop choices that no accepted word uses. False if that leaves an automaton with none.

        What one automaton never lets hold is lost to all, which may rule out more in turn. This
        decides many contradictions among more robots than the product could hold.
        """
        never, known = 0, -1
        while never != known:
            known = never
            for choices, initial, marks in zip(
                self._choices, self._initial, self._marks, strict=True
            ):
                self._budget.check()
                allowed = [[c for c in own if not c.holds & never] for own in choices]
                moves = [(q, c.target, c.marks) for q, own in enumerate(allowed) for c in own]
                live = _live_states(moves, marks)
                if initial not in live:
                    return False
                choices[:] = [[c for c in own if c.target in live] for own in allowed]
                never |= functools.reduce(operator.and_, (c.fails for own in choices for c in own))
        return True

    def _successors(self, states: _States) -> dict[_States, int]:
        """Choose a move for each automaton in turn, forgetting what the rest do not read."""
        partial: dict[tuple[int, int, _States], int] = {(0, 0, ()): 0}
        for choices, state, needed in zip(self._choices, states, self._read_later, strict=True):
            extended: dict[tuple[int, int, _States], int] = {}
            for (present, absent, targets), marks in partial.items():
                for holds, fails, target, more in choices[state]:
                    self._spend()
                    if not (holds & absent or fails & present):
                        letter = (present | holds) & needed, (absent | fails) & needed
                        key = (*letter, (*targets, target))
                        extended[key] = extended.get(key, 0) | marks | more
            partial = extended
        return {targets: marks for (_, _, targets), marks in partial.items()}

    def _moves(
        self, automaton: Automaton, state: int, bits: Mapping[str, int], offset: int
    ) -> Iterator[_Choice]:
        """One choice for each path through each guard's decision diagram."""
        for move in automaton.transitions[state]:
            pending = [(move.guard, 0, 0)]
            while pending:
                self._spend()
                node, holds, fails = pending.pop()
                if node == ALWAYS:
                    yield _Choice(holds, fails, move.target, move.marks << offset)
                elif node != NEVER:
                    proposition, if_absent, if_present = automaton.decisions[node - 2]
                    bit = bits[automaton.propositions[proposition]]
                    pending += [(if_absent, holds, fails | bit), (if_present, holds | bit, fails)]

    def _spend(self) -> None:
        self._budget.check()
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise LimitReachedError("the formulas are too many to decide together")
