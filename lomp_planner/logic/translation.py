"""From formulas to automata, within a budget. docs/design/translation.md has the steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from lomp_planner.budget import Budget
from lomp_planner.logic.automata import ALWAYS, Automaton, Transition
from lomp_planner.logic.effort import Effort, TooMuchEffortError
from lomp_planner.logic.formula import Formula, atom
from lomp_planner.logic.guards import Guards
from lomp_planner.logic.reduction import Graph, Row, accepting_components, reduced
from lomp_planner.logic.splitting import split
from lomp_planner.logic.tableau import tableau
from lomp_planner.logic.terms import Terms

# A second or so. The answer only makes the search quicker, so it is not worth a longer wait.
_MOST_STEPS_TO_TEST = 1_000_000

_Answer = TypeVar("_Answer")


class Translator:
    """Translates once for all formulas that differ only in their names."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._answers: dict[tuple[Callable[[Formula, Budget], Any], Formula], Any] = {}

    def automaton(self, formula: Formula) -> Automaton:
        """An automaton that accepts exactly the words that satisfy ``formula``."""
        return replace(self._ask(_translate, formula), propositions=formula.propositions)

    def ignores_empty_letters(self, formula: Formula) -> bool:
        """Whether empty letters, put anywhere after the first, never change the formula's value.

        A formula too large to test counts as sensitive to them, which is always safe.
        """
        parts = split(formula, budget=self.budget)
        if len(parts) > 1 and all(self._ask(_ignores_empty_letters, part) for part in parts):
            return True
        return self._ask(_ignores_empty_letters, formula)

    def _ask(self, question: Callable[[Formula, Budget], _Answer], formula: Formula) -> _Answer:
        self.budget.check()
        numbers = {name: str(index) for index, name in enumerate(formula.propositions)}
        key = question, formula.substitute(lambda name: atom(numbers[name]))
        if key not in self._answers:
            activity = self.budget.progress.activity
            self._answers[key] = question(key[1], self.budget)
            self.budget.note(activity)
        answer: _Answer = self._answers[key]
        return answer


def _translate(formula: Formula, budget: Budget) -> Automaton:
    guards = Guards(formula, Effort(budget))
    terms = Terms(guards)
    graph = reduced(guards, tableau(terms, terms.of(formula)))
    components = accepting_components(graph, guards.effort)
    home = {state: index for index, component in enumerate(components) for state in component}
    used = (guard for row in graph.rows for guard in row.values())
    decisions, numbers = guards.export(used, formula.propositions)
    transitions = []
    for state, row in enumerate(graph.rows):
        guards.effort.spend(len(row))
        moves = (
            Transition(numbers[guard], target, marks, home.get(state, -1) == home.get(target))
            for (target, marks), guard in row.items()
        )
        transitions.append(tuple(moves))
    return Automaton(formula.propositions, decisions, tuple(transitions), 0, graph.mark_count)


def _ignores_empty_letters(formula: Formula, budget: Budget) -> bool:
    guards = Guards(formula, Effort(budget, _MOST_STEPS_TO_TEST))
    try:
        terms = Terms(guards)
        term = terms.of(formula)
        holds, fails = (reduced(guards, tableau(terms, t)) for t in (term, terms.negation(term)))
        return not accepting_components(_padded_product(guards, holds, fails), guards.effort)
    except TooMuchEffortError:
        return False


def _padded_product(guards: Guards, first: Graph, second: Graph) -> Graph:
    """An automaton for the pairs of words, one of each, that differ only in later empty letters.

    After the first letter, either may read an empty letter alone. Each gets one more mark, for
    moving at all, so that neither stands still for ever. The guards are not kept.
    """
    shift = first.mark_count + 1
    moved, other_moved = 1 << first.mark_count, 1 << second.mark_count
    pairs = [(0, 0)]
    numbers: dict[tuple[int, int], int] = {}
    rows: list[Row] = []
    for state, other in pairs:
        ours = [(to, marks | moved, guard) for (to, marks), guard in first.rows[state].items()]
        theirs = [
            (to, (marks | other_moved) << shift, guard)
            for (to, marks), guard in second.rows[other].items()
        ]
        moves = [
            ((to, other_to), marks | other_marks)
            for to, marks, guard in ours
            for other_to, other_marks, other_guard in theirs
            if guards.both(guard, other_guard)
        ]
        if rows:
            moves += [((to, other), m) for to, m, guard in ours if guards.has_empty_letter(guard)]
            moves += [((state, to), m) for to, m, guard in theirs if guards.has_empty_letter(guard)]
        for pair, _ in moves:
            if numbers.setdefault(pair, len(pairs)) == len(pairs):
                pairs.append(pair)
        rows.append({(numbers[pair], marks): ALWAYS for pair, marks in moves})
    return Graph(rows, shift + second.mark_count + 1)
