"""From a term to an automaton, by Couvreur's tableau (1999).

A state is a set of terms that must hold from the next letter on. A move that puts off the goal of
an ``U`` makes a *promise*, and a run accepts if it makes no promise at every move from some point
on. A move is subsumed, and loses its letters, where another leaves fewer terms and makes fewer
promises (Gastin and Oddoux 2001). That makes most automata deterministic.

Sets of terms are bit sets of their numbers.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from lomp_planner.logic.automata import ALWAYS, NEVER
from lomp_planner.logic.reduction import Graph, drop_subsumed
from lomp_planner.logic.terms import Kind, Term, Terms

_Moves = dict[tuple[int, int], int]
"""The guard for each pair of terms left for the next letter and promises made."""

# The attempts at G F a overlap, and make up to 2 ** n states for n temporal operators in a. Making
# one attempt at a time avoids that, but its run may need several laps of a plan to close.
_MOST_OPERATORS_TO_OVERLAP = 4


def tableau(terms: Terms, term: Term) -> Graph:
    """An automaton for ``term``, not yet reduced."""
    attempt = terms.body(Kind.RELEASE, term)
    if attempt and terms.body(Kind.UNTIL, attempt):
        kinds = [part.kind for part in _subterms(attempt.operands[1])]
        operators = kinds.count(Kind.UNTIL) + kinds.count(Kind.NEXT)
        if Kind.RELEASE not in kinds and operators > _MOST_OPERATORS_TO_OVERLAP:
            return _Tableau(terms, attempt).explore(again=True)
    return _Tableau(terms, term).explore(again=False)


class _Tableau:
    def __init__(self, terms: Terms, root: Term) -> None:
        self._terms = terms
        self._guards = terms.guards
        self._root = root
        self._entailed: dict[Term, int] = {}
        self._moves: dict[Term, _Moves] = {}
        self._joint: dict[int, _Moves] = {0: {(0, 0): ALWAYS}}
        self._promises = 0
        for term in _subterms(root):
            self._entailed[term] = self._entails(term)
            self._moves[term] = self._expand(term)

    def explore(self, again: bool) -> Graph:
        """The reachable states. With ``again``, the one mark is for finishing and starting anew."""
        states = [self._entailed[self._root]]
        numbers = {states[0]: 0}
        every = 1 if again else (1 << self._promises) - 1
        rows = []
        for state in states:
            row: dict[tuple[int, int], int] = {}
            for (left, promises), guard in self._moves_of(state).items():
                target = (left or states[0]) if again else left
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                key = numbers[target], int(not left) if again else every & ~promises
                row[key] = self._guards.either(row.get(key, NEVER), guard)
            rows.append(row)
        return Graph(rows, every.bit_length())

    def _entails(self, term: Term) -> int:
        """The term, with those whose moves are a factor of its own: ``G a`` brings ``a``."""
        if term.kind is Kind.AND:
            return _union(self._entailed[part] for part in term.operands)
        if term.kind is Kind.RELEASE:
            return 1 << term.number | self._entailed[term.operands[1]]
        return 0 if term is self._terms.true else 1 << term.number

    def _expand(self, term: Term) -> _Moves:
        """The ways in which the term can hold, given those of its operands."""
        parts = [self._moves[part] for part in term.operands]
        match term.kind:
            case Kind.GUARD:
                return {(0, 0): term.guard} if term.guard else {}
            case Kind.NEXT:
                return {(self._entailed[term.operands[0]], 0): ALWAYS}
            case Kind.AND:
                moves = parts[0]
                for part in parts[1:]:
                    moves = self._both(moves, part)
                return moves
            case Kind.OR:
                return self._any(parts)
            case Kind.UNTIL:
                self._promises += 1
                later = {(self._entailed[term], 1 << self._promises - 1): ALWAYS}
                return self._any([parts[1], self._both(parts[0], later)])
            case Kind.RELEASE:
                later = {(self._entailed[term], 0): ALWAYS}
                return self._both(parts[1], self._any([parts[0], later]))

    def _moves_of(self, state: int) -> _Moves:
        """The product of the terms' moves. States that agree on their largest terms share work."""
        done = 0
        while state != done:
            term = self._terms.made[(state & ~done).bit_length() - 1]
            before, done = done, done | self._entailed[term]
            if done not in self._joint:
                self._joint[done] = self._both(self._joint[before], self._moves[term])
        return self._joint[state]

    def _both(self, first: _Moves, second: _Moves) -> _Moves:
        return self._collect(
            ((left | more, promises | further), self._guards.both(guard, other))
            for (left, promises), guard in first.items()
            for (more, further), other in second.items()
        )

    def _any(self, choices: list[_Moves]) -> _Moves:
        return self._collect(move for moves in choices for move in moves.items())

    def _collect(self, found: Iterator[tuple[tuple[int, int], int]]) -> _Moves:
        moves: _Moves = {}
        for key, guard in found:
            if guard:
                moves[key] = self._guards.either(moves[key], guard) if key in moves else guard
        return drop_subsumed(self._guards, moves, _asks_no_more)


def _asks_no_more(first: tuple[int, int], second: tuple[int, int]) -> bool:
    return not (first[0] & ~second[0] or first[1] & ~second[1])


def _union(sets: Iterable[int]) -> int:
    union = 0
    for members in sets:
        union |= members
    return union


def _subterms(root: Term) -> list[Term]:
    """The term and all below it, operands first."""
    found, pending = {root}, [root]
    while pending:
        fresh = set(pending.pop().operands) - found
        found |= fresh
        pending += fresh
    return sorted(found, key=lambda term: term.number)
