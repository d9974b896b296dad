"""Formulas in negation normal form, shared and simplified, as the tableau wants them.

The rewriting rests on two classes (Etessami and Holzmann 2000). A term is *eventual* if ``F`` does
not change it, and *universal* if ``G`` does not. One that is both, such as ``G F a``, has the same
value at every letter. Each rule is written once, for ``G`` and ``&``, and serves its dual too.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from lomp_planner.logic.automata import ALWAYS, NEVER
from lomp_planner.logic.formula import Formula, Op
from lomp_planner.logic.guards import Guards


class Kind(IntEnum):
    """What a term is. ``F a`` is ``true U a``, and ``G a`` is ``false R a``."""

    GUARD = 0
    NEXT = 1
    AND = 2
    OR = 3
    UNTIL = 4
    RELEASE = 5


_DUAL = {Kind.AND: Kind.OR, Kind.OR: Kind.AND, Kind.UNTIL: Kind.RELEASE, Kind.RELEASE: Kind.UNTIL}
_DISTRIBUTES = {Kind.RELEASE: Kind.AND, Kind.UNTIL: Kind.OR}
_DISTRIBUTED = {junction: kind for kind, junction in _DISTRIBUTES.items()}


@dataclass(frozen=True, eq=False)
class Term:
    """Equal terms are one object. ``number`` counts them, operands first.

    ``unchanged_by`` has UNTIL if the term is eventual, and RELEASE if it is universal.
    """

    number: int
    kind: Kind
    operands: tuple[Term, ...]
    guard: int
    unchanged_by: frozenset[Kind]


class Terms:
    """Makes terms. ``made`` lists them by number."""

    def __init__(self, guards: Guards) -> None:
        self.guards = guards
        self.made: list[Term] = []
        self._shared: dict[tuple[Kind, tuple[Term, ...], int], Term] = {}
        self._negations: dict[Term, Term] = {}
        self._unary: dict[tuple[Kind, Term], Term] = {}
        self.true, self.false = self._guard(ALWAYS), self._guard(NEVER)
        self._idle = {Kind.UNTIL: self.true, Kind.RELEASE: self.false}

    def of(self, formula: Formula) -> Term:
        """A term with the formula's meaning."""
        finished: list[Term] = []
        for node in reversed(list(formula.walk())):
            finished.append(self._convert(node, [finished.pop() for _ in node.operands]))
        return finished.pop()

    def negation(self, term: Term) -> Term:
        """The term that holds where ``term`` does not."""
        pending = [term]
        while pending:
            top = pending.pop()
            if top in self._negations:
                continue
            if missing := [part for part in top.operands if part not in self._negations]:
                pending += [top, *missing]
                continue
            parts = [self._negations[part] for part in top.operands]
            if top.kind is Kind.GUARD:
                self._negations[top] = self._guard(self.guards.without(ALWAYS, top.guard))
            elif top.kind is Kind.NEXT:
                self._negations[top] = self._next(parts[0])
            elif top.kind in _DISTRIBUTED:
                self._negations[top] = self._junction(_DUAL[top.kind], parts)
            else:
                self._negations[top] = self._binary(_DUAL[top.kind], *parts)
        return self._negations[term]

    def body(self, kind: Kind, term: Term) -> Term | None:
        """The ``a`` of ``F a`` for UNTIL, or of ``G a`` for RELEASE. None for any other term."""
        is_unary = term.kind is kind and term.operands[0] is self._idle[kind]
        return term.operands[1] if is_unary else None

    def _convert(self, node: Formula, parts: list[Term]) -> Term:
        match node.op:
            case Op.ATOM:
                return self._guard(self.guards.having(node.name))
            case Op.TRUE | Op.AND:
                return self._junction(Kind.AND, parts)
            case Op.FALSE | Op.OR:
                return self._junction(Kind.OR, parts)
            case Op.NOT:
                return self.negation(parts[0])
            case Op.IMPLIES:
                return self._junction(Kind.OR, [self.negation(parts[0]), parts[1]])
            case Op.IFF:
                cases = parts, [self.negation(part) for part in parts]
                return self._junction(Kind.OR, [self._junction(Kind.AND, case) for case in cases])
            case Op.NEXT:
                return self._next(parts[0])
            case Op.EVENTUALLY:
                return self._over(Kind.UNTIL, parts[0])
            case Op.ALWAYS:
                return self._over(Kind.RELEASE, parts[0])
            case Op.UNTIL:
                return self._binary(Kind.UNTIL, *parts)
            case Op.RELEASE:
                return self._binary(Kind.RELEASE, *parts)
            case Op.WEAK_UNTIL:
                return self._binary(Kind.RELEASE, parts[1], self._junction(Kind.OR, parts))
        raise AssertionError(f"{node.op} has no translation")

    def _guard(self, guard: int) -> Term:
        return self._make(Kind.GUARD, (), _DISTRIBUTES if guard <= ALWAYS else (), guard)

    def _next(self, term: Term) -> Term:
        return term if _is_constant(term) else self._make(Kind.NEXT, (term,), term.unchanged_by)

    def _junction(self, kind: Kind, operands: Iterable[Term]) -> Term:
        """``&``: flat, with one guard, and with ``F G a & F G b`` as ``F (G a & G b)``."""
        flat = {
            p: None for term in operands for p in (term.operands if term.kind is kind else [term])
        }
        self.guards.effort.spend(len(flat))
        conjunctive = kind is Kind.AND
        combine = self.guards.all_of if conjunctive else self.guards.any_of
        guard = self._guard(combine(part.guard for part in flat if part.kind is Kind.GUARD))
        neutral = self.true if conjunctive else self.false
        parts = [part for part in flat if part.kind is not Kind.GUARD]
        if not parts or (_is_constant(guard) and guard is not neutral):
            return guard
        later = [part for part in parts if part.kind is Kind.NEXT]
        if (
            len(later) > 1 and not conjunctive
        ):  # X a | X b: the choice can wait for the next letter.
            merged = self._next(self._junction(kind, (part.operands[0] for part in later)))
            parts = [merged, *(part for part in parts if part not in later)]
        always = _DISTRIBUTED[kind]
        eventually = _DUAL[always]
        # F G a & F G b, and G a & G b for guards.
        for outer, wanted in ((eventually, True), (always, False)):
            bodies = {
                part: body
                for part in parts
                if (body := self.body(outer, part))
                and (_DUAL[outer] in body.unchanged_by) == wanted
                and (wanted or body.kind is Kind.GUARD)
            }
            if len(bodies) > 1:
                merged = self._over(outer, self._junction(kind, bodies.values()), rewrite=False)
                parts = [merged, *(part for part in parts if part not in bodies)]
        ordered = sorted({guard, *parts} - {neutral} or {neutral}, key=lambda part: part.number)
        if len(ordered) == 1:
            return ordered[0]
        shared = frozenset.intersection(*(part.unchanged_by for part in ordered))
        return self._make(kind, tuple(ordered), shared)

    def _binary(self, kind: Kind, left: Term, right: Term) -> Term:
        if left is self._idle[kind]:
            return self._over(kind, right)
        if kind in right.unchanged_by or left in (right, self._idle[_DUAL[kind]]):
            return right
        return self._make(kind, (left, right), ())

    def _over(self, kind: Kind, term: Term, rewrite: bool = True) -> Term:
        """``G term`` for RELEASE, and ``F term`` for UNTIL."""
        if kind in term.unchanged_by:
            return term
        if rewrite and (kind, term) not in self._unary:
            self._unary[kind, term] = self._rewrite_over(kind, term) or self._over(
                kind, term, False
            )
        if rewrite:
            return self._unary[kind, term]
        return self._make(kind, (self._idle[kind], term), {kind, *term.unchanged_by})

    def _rewrite_over(self, always: Kind, term: Term) -> Term | None:
        """A simpler ``G term``, if there is one. The names are those of the case of ``G``."""
        eventually, both = _DUAL[always], _DISTRIBUTES[always]
        if term.kind is always:  # G (a R b) = G b
            return self._over(always, term.operands[1])
        if term.kind is Kind.NEXT and eventually in term.unchanged_by:  # G X F a = G F a
            return self._over(always, term.operands[0])
        if term.kind in _DISTRIBUTED:  # G (a & F b) = G a & G F b; G (a | G F b) = G a | G F b
            needed = {eventually} if term.kind is both else {eventually, always}
            apart = [part for part in term.operands if needed <= part.unchanged_by]
            if apart:
                rest = self._junction(term.kind, (p for p in term.operands if p not in apart))
                return self._junction(term.kind, [self._over(always, p) for p in (rest, *apart)])
        goal = self.body(eventually, term)
        if goal and goal.kind is Kind.NEXT:  # G F X a = G F a
            return self._over(always, self._over(eventually, goal.operands[0]))
        if goal and goal.kind is both:  # G F (a & F b) = G F a & G F b, and so with G b for F b
            apart = [part for part in goal.operands if part.unchanged_by]
            if apart and not all(always in part.unchanged_by for part in goal.operands):
                rest = self._junction(both, (p for p in goal.operands if p not in apart))
                goals = [self._over(eventually, part) for part in (rest, *apart)]
                return self._junction(both, [self._over(always, part) for part in goals])
        return None

    def _make(
        self,
        kind: Kind,
        operands: tuple[Term, ...],
        unchanged_by: Iterable[Kind],
        guard: int = NEVER,
    ) -> Term:
        self.guards.effort.spend()
        key = (kind, operands, guard)
        if key not in self._shared:
            self._shared[key] = Term(len(self.made), *key, frozenset(unchanged_by))
            self.made.append(self._shared[key])
        return self._shared[key]


def _is_constant(term: Term) -> bool:
    """Whether it has one value all along any word."""
    return len(term.unchanged_by) == 2
