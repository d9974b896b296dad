"""The team's goals and rules as the tables that `kernels.cyclic_word` reads."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from lomp_planner.engine.kernels.cyclic_word import Concerns
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.statespace.monitors import add_decisions, guard_of
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition

# A goal that needs several robots at once also gets gaps for letters that lack this many of them
# or fewer. Without those, no one robot's arrival would look like a gain.
_MOST_TOLERANCE = 3


def build_concerns(team: Team) -> tuple[Concerns, list[Goal], Ints]:
    """The tables, the goal behind each gap, and each node's sort."""
    decisions = [(0, 0, NEVER, NEVER), (0, 0, ALWAYS, ALWAYS)]
    about: list[tuple[int, ...]] = []
    goals, rules, first = [], [], [0]
    moves: list[tuple[int, int, int]] = []
    minds_empty = []
    for goal in team.goals:
        begin = len(decisions)
        guard = add_decisions(goal.rule, team.alphabet, decisions)[guard_of(goal.rule)]
        missing = 1 if goal.plain else min(_missing(decisions, guard), 1 + _MOST_TOLERANCE)
        for tolerance in range(max(1, missing)):
            about.append((begin, len(decisions), guard, tolerance, 0, 0, 0, 0))
            goals.append(goal)
            rules.append(goal.rule)
            minds_empty.append(bool(goal.rule.step(goal.rule.initial, ())))
    for rule in team.rules.team.values():
        begin, table = len(decisions), list(_lasting_rows(rule))
        guards = add_decisions(rule, team.alphabet, decisions)
        on_empty = [[m.target for m in row if rule.may_allow(m.guard, (), ())] for row in table]
        idles = all(set(targets) <= {state} for state, targets in enumerate(on_empty))
        wanted = (1 << rule.mark_count) - 1
        about.append((begin, len(decisions), 0, 0, len(first) - 1, len(table), wanted, idles))
        for row in table:
            moves += [(guards[move.guard], move.target, move.marks) for move in row]
            first.append(len(moves))
        rules.append(rule)
        minds_empty.append(not idles or not all(on_empty))
    hears = team.alphabet.letters([rule.propositions for rule in rules])
    with_empty = np.vstack([np.zeros_like(team.letters[:1]), team.letters])
    letters, sort = np.unique(with_empty, axis=0, return_inverse=True)
    sorts, borne = np.nonzero((letters[:, None] & hears).any(axis=2) | minds_empty)
    concerns = Concerns(
        _rows(decisions, 4),
        _rows(about, 8),
        len(goals),
        np.array(first, np.int64),
        _rows(moves, 3),
        hears,
        np.ascontiguousarray(letters),
        np.searchsorted(sorts, np.arange(len(letters) + 1)),
        np.ascontiguousarray(borne),
    )
    return concerns, goals, sort.ravel()[1:].astype(np.int64)


def is_errand(rule: Automaton) -> bool:
    """Whether the rule asks for some arrival again and again, however rarely, as ``G F a`` does."""
    moves = (move for row in rule.transitions for move in row if move.recurrent)
    unasked = (move.marks for move in moves if rule.may_allow(move.guard, (), ()))
    return functools.reduce(operator.or_, unasked, 0) != (1 << rule.mark_count) - 1


def _lasting_rows(rule: Automaton) -> Iterator[list[Transition]]:
    """The automaton's recurrent moves, on the states that have some, numbered afresh."""
    rows = [[move for move in row if move.recurrent] for row in rule.transitions]
    number = {state: at for at, state in enumerate(s for s, row in enumerate(rows) if row)}
    for row in filter(None, rows):
        yield [Transition(m.guard, number[m.target], m.marks) for m in row if m.target in number]


def _missing(decisions: Sequence[tuple[int, int, int, int]], guard: int) -> int:
    """The fewest propositions that must hold for the guard to."""
    least = [FAR, 0]
    for _, _, without, including in decisions[2 : guard + 1]:
        least.append(min(least[without], least[including] + 1))
    return least[guard]


def _rows(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, np.int64).reshape(len(rows), width)
