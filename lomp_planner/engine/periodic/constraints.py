"""The team's goals and rules as the tables that `kernels.cyclic_word` reads."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.kernels.cyclic_word import Constraints
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.statespace.monitors import add_decisions, as_table, guard_of
from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition

# A goal that needs several robots at once also gets gaps for letters that lack this many of them
# or fewer. Without those, no one robot's arrival would look like a gain.
_MOST_TOLERANCE = 3
# All letters of so many names are tried in a millisecond.
_MOST_NAMES_TRIED = 8


@dataclass(frozen=True)
class Recurrence:
    """A condition that must recur, as a ``guard`` of a ``rule``, and the nodes that meet it alone.

    It is a ``goal``, or without one the a of a rule ``G F a``, which may be as rare as it likes.
    """

    rule: Automaton
    guard: int
    nodes: Flags
    goal: Goal | None = None


def build_constraints(team: Team) -> tuple[Constraints, list[Recurrence], Ints, Ints]:
    """The tables, each gap's condition, which constraints are rare visits, and each node's sort.

    A *rare visit* asks for some arrival again and again, however rarely.
    """
    with_empty = np.vstack([np.zeros_like(team.letters[:1]), team.letters])
    letters, sort = np.unique(with_empty, axis=0, return_inverse=True)
    sort, spelt = sort.ravel()[1:].astype(np.int64), list(map(team.alphabet.names, letters))
    conditions = [
        Recurrence(goal.rule, guard_of(goal.rule), goal.nodes, goal) for goal in team.goals
    ]
    automata = []
    for rule in team.rules.team.values():
        if (guard := _recurring_guard(rule)) is None:
            automata.append(rule)
        else:
            holds = np.array([rule.may_allow(guard, names, ()) for names in spelt])
            conditions.append(Recurrence(rule, guard, holds[sort]))
    decisions = [(0, 0, NEVER, NEVER), (0, 0, ALWAYS, ALWAYS)]
    about: list[tuple[int, ...]] = []
    gaps, rules, first, minds_empty = [], [], [0], []
    moves: list[tuple[int, int, int]] = []
    for gap in conditions:
        begin = len(decisions)
        guard = add_decisions(gap.rule, team.alphabet, decisions)[gap.guard]
        plain = gap.goal is not None and gap.goal.plain
        missing = 1 if plain else min(_missing(decisions, guard), 1 + _MOST_TOLERANCE)
        for tolerance in range(max(1, missing)):
            about.append((begin, len(decisions), guard, tolerance, 0, 0, 0, 0))
            gaps.append(gap)
            rules.append(gap.rule)
            minds_empty.append(gap.rule.may_allow(gap.guard, (), ()))
    for rule in automata:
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
    sorts, borne = np.nonzero((letters[:, None] & hears).any(axis=2) | minds_empty)
    constraints = Constraints(
        as_table(decisions, 4),
        as_table(about, 8),
        len(gaps),
        np.array(first, np.int64),
        as_table(moves, 3),
        hears,
        np.ascontiguousarray(letters),
        np.searchsorted(sorts, np.arange(len(letters) + 1)),
        np.ascontiguousarray(borne),
    )
    rare_visits = [gap.goal is None for gap in gaps] + list(map(_is_rare_visit, automata))
    return constraints, gaps, np.flatnonzero(rare_visits), sort


def _recurring_guard(rule: Automaton) -> int | None:
    """The a of ``G F a``. As a gap, it is far quicker to judge than as an automaton."""
    moves = rule.transitions[0] if len(rule.transitions) == rule.mark_count == 1 else ()
    marked = [move.guard for move in moves if move.marks and move.recurrent]
    names = rule.propositions
    if len(marked) != 1 or len(names) > _MOST_NAMES_TRIED:
        return None
    letters = (itertools.combinations(names, size) for size in range(len(names) + 1))
    allows_all = all(rule.step(0, letter) for letter in itertools.chain.from_iterable(letters))
    return marked[0] if allows_all else None


def _is_rare_visit(rule: Automaton) -> bool:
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
