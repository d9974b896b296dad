"""Sets of letters, as reduced ordered binary decision diagrams (Bryant 1986).

A guard is a number, and two guards hold on the same letters only if they are the same number.
Nothing here recurses, since a condition may name thousands of vertices.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

from lomp_planner.logic.automata import ALWAYS, NEVER
from lomp_planner.logic.effort import Effort
from lomp_planner.logic.formula import Formula, Op

_BOTH, _EITHER, _WITHOUT = range(3)


def _decision_order(formula: Formula, effort: Effort) -> list[str]:
    """The propositions, with those that meet in small subformulas next to each other.

    The diagram of ``(a1 & b1) | (a2 & b2) | ...`` is linear in that order, and exponential if all
    the ``a`` come first.
    """
    groups: list[dict[str, None]] = []
    finished: list[dict[str, None]] = []
    for node in reversed(list(formula.walk())):
        names = dict.fromkeys(name for _ in node.operands for name in finished.pop())
        finished.append({node.name: None} if node.op is Op.ATOM else names)
        effort.spend(len(names) // 8)
        if len(node.operands) > 1:
            groups.append(names)
    runs = {name: [name] for name in finished[0]}
    groups.reverse()  # Of two of one size, the one on the left goes first.
    for group in sorted(groups, key=len):
        apart = {runs[name][0]: runs[name] for name in group}
        if len(apart) > 1:
            joined = [name for run in apart.values() for name in run]
            effort.spend(len(joined) // 8)
            runs.update(dict.fromkeys(joined, joined))
    return next(iter(runs.values()), [])


class Guards:
    """The diagrams over the propositions of ``formula``, in an order that suits it."""

    def __init__(self, formula: Formula, effort: Effort) -> None:
        self.effort = effort
        self._order = order = _decision_order(formula, effort)
        self._levels = {name: level for level, name in enumerate(order)}
        self._nodes = [(len(order), NEVER, NEVER), (len(order), ALWAYS, ALWAYS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._results: tuple[dict[tuple[int, int], int], ...] = ({}, {}, {})

    def having(self, name: str) -> int:
        """The letters that have the proposition."""
        return self._node(self._levels[name], NEVER, ALWAYS)

    def both(self, first: int, second: int) -> int:
        """The intersection."""
        return self._apply(_BOTH, first, second)

    def either(self, first: int, second: int) -> int:
        """The union."""
        return self._apply(_EITHER, first, second)

    def without(self, first: int, second: int) -> int:
        """The difference."""
        return self._apply(_WITHOUT, first, second)

    def all_of(self, guards: Iterable[int]) -> int:
        """The intersection of many."""
        return functools.reduce(self.both, self._deepest_first(guards), ALWAYS)

    def any_of(self, guards: Iterable[int]) -> int:
        """The union of many."""
        return functools.reduce(self.either, self._deepest_first(guards), NEVER)

    def are_disjoint(self, guards: Iterable[int]) -> bool:
        """Whether no letter is in two of them."""
        covered = NEVER
        for guard in guards:
            if self.both(covered, guard):
                return False
            covered = self.either(covered, guard)
        return True

    def has_empty_letter(self, guard: int) -> bool:
        """Whether it holds where no proposition does."""
        while guard > ALWAYS:
            guard = self._nodes[guard][1]
        return guard == ALWAYS

    def export(
        self, guards: Iterable[int], propositions: Sequence[str]
    ) -> tuple[tuple[tuple[int, int, int], ...], dict[int, int]]:
        """`Automaton.decisions` for these guards, children first, and each guard's number there."""
        used, pending = {NEVER, ALWAYS}, list(guards)
        while pending:
            if (guard := pending.pop()) not in used:
                self.effort.spend()
                used.add(guard)
                pending += self._nodes[guard][1:]
        numbers = {guard: number for number, guard in enumerate(sorted(used))}
        index = {name: position for position, name in enumerate(propositions)}
        rows = (self._nodes[guard] for guard in numbers if guard > ALWAYS)
        decisions = ((index[self._order[at]], numbers[no], numbers[yes]) for at, no, yes in rows)
        return tuple(decisions), numbers

    def _deepest_first(self, guards: Iterable[int]) -> list[int]:
        """In this order each guard goes on top of the result so far, and none is gone through."""
        return sorted(guards, key=lambda guard: -self._nodes[guard][0])

    def _node(self, level: int, absent: int, present: int) -> int:
        if absent == present:
            return absent
        row = (level, absent, present)
        number = self._numbers.setdefault(row, len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append(row)
        return number

    def _apply(self, operation: int, first: int, second: int) -> int:
        """Shannon's expansion. A task with a level joins the last two values under that level."""
        known, nodes, spend = self._results[operation], self._nodes, self.effort.spend
        spend()
        if (value := known.get((first, second))) is not None:
            return value
        tasks: list[tuple[int, int, int | None]] = [(first, second, None)]
        values: list[int] = []
        while tasks:
            left, right, level = tasks.pop()
            if level is not None:
                spend(3)
                present = values.pop()
                values[-1] = known[left, right] = self._node(level, values[-1], present)
            elif (value := _evident(operation, left, right)) is not None or (
                value := known.get((left, right))
            ) is not None:
                values.append(value)
            else:
                (at, left_no, left_yes), (other, right_no, right_yes) = nodes[left], nodes[right]
                if at < other:
                    right_no = right_yes = right
                elif other < at:
                    at, left_no, left_yes = other, left, left
                tasks += (left, right, at), (left_yes, right_yes, None), (left_no, right_no, None)
        return values[0]


def _evident(operation: int, left: int, right: int) -> int | None:
    """The result, where it needs no look into the diagrams."""
    if operation == _WITHOUT:
        if left in (NEVER, right) or right == ALWAYS:
            return NEVER
        return left if right == NEVER else None
    neutral = ALWAYS if operation == _BOTH else NEVER
    if left in (neutral, right):
        return right
    if right == neutral:
        return left
    return 1 - neutral if left <= ALWAYS or right <= ALWAYS else None
