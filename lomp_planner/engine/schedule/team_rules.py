"""What the rules that hear several robots ask of a schedule, read from their automata.

Each automaton is taken by the fewest arrivals to a state in which it can stay for ever. Those
arrivals are needed once. The marks that it lacks there are needed again and again, and arrivals
after which it cannot return are barred. This does not order the arrivals of different robots, so
the verifier has the last word.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

from lomp_planner.engine.problem.automata import Names, Predicate, own_automata
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.logic.automata import Automaton

_EMPTY: Names = frozenset()


@dataclass
class TeamNeeds:
    """Arrivals that are needed ``once``, in order for each rule, and those that must ``recur``.

    ``answers`` must recur if the arrivals that ask for them do, as in ``G(call -> F come)``. The
    rules listen to the arrivals that are ``heard``, each a vertex and an action.
    """

    once: list[list[Predicate]] = field(default_factory=list)
    recur: list[Predicate] = field(default_factory=list)
    answers: list[Predicate] = field(default_factory=list)
    barred: list[Predicate] = field(default_factory=list)
    heard: set[tuple[str, str | None]] = field(default_factory=set)

    @property
    def any_barred(self) -> Predicate:
        """The test whether some rule bars an arrival."""
        names = tuple(name for test in self.barred for name in test.propositions)
        return Predicate(names, lambda letter: any(test.holds(letter) for test in self.barred))


def team_needs(rules: Rules) -> TeamNeeds:
    """The needs of all rules that hear several robots."""
    needs, shared = TeamNeeds(), own_automata(rules)[1]
    if not shared:
        return needs
    emitted = {each for signals in rules.signals for each in signals.items()}
    for automaton in shared:
        heard = {(at, names.intersection(automaton.propositions)) for at, names in emitted}
        needs.heard |= {at for at, letter in heard if letter}
        _add_needs(needs, automaton, sorted({letter for _, letter in heard if letter}, key=sorted))
    return needs


def _add_needs(needs: TeamNeeds, automaton: Automaton, letters: list[Names]) -> None:
    def test(passing: Iterable[Names]) -> Predicate:
        names, chosen = automaton.propositions, set(passing)
        return Predicate(names, lambda letter: letter.intersection(names) in chosen)

    def loops(state: int) -> dict[Names, int]:
        moves = (
            (letter, m) for letter in (_EMPTY, *letters) for m in automaton.step(state, letter)
        )
        found: dict[Names, int] = {}
        for letter, move in moves:
            if move.target == state:
                found[letter] = found.get(letter, 0) | move.marks
        return found

    def can_stay(state: int) -> bool:
        marks = reduce(or_, loops(state).values(), 0)
        return _EMPTY in loops(state) and marks == (1 << automaton.mark_count) - 1

    stem = _shortest_way(automaton, letters, [automaton.initial], can_stay)
    if stem is None:
        raise UnsupportedError("a rule needs several robots to act together")
    home, steps = stem
    needs.once.append([test(step) for step in steps])
    staying = loops(home)
    for mark in (1 << bit for bit in range(automaton.mark_count)):
        if not staying[_EMPTY] & mark:
            needs.recur.append(test(letter for letter, marks in staying.items() if marks & mark))
    for letter in letters:
        if letter not in staying and not any(letter in step for step in steps):
            away = [move.target for move in automaton.step(home, letter)]
            back = _shortest_way(automaton, letters, away, home.__eq__)
            needs.barred += [] if back else [test([letter])]
            needs.answers += [test(step) for step in back[1]] if back else []


def _shortest_way(
    automaton: Automaton, letters: list[Names], sources: list[int], is_goal: Callable[[int], bool]
) -> tuple[int, list[list[Names]]] | None:
    """A goal state, and for each step that needs an arrival, the letters that will do."""
    ways: dict[int, list[list[Names]]] = {state: [] for state in sources}
    pending = list(ways)
    while pending:
        state = pending.pop(0)
        if is_goal(state):
            return state, ways[state]
        onward: dict[int, list[Names]] = {}
        for letter in (_EMPTY, *letters):
            for move in automaton.step(state, letter):
                onward.setdefault(move.target, []).append(letter)
        for target, step in onward.items():
            if target not in ways:
                is_free = _EMPTY in step
                ways[target] = ways[state] if is_free else [*ways[state], step]
                pending.insert(0 if is_free else len(pending), target)
    return None
