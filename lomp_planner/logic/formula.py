"""Formulas of linear temporal logic, as trees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property


class Op(Enum):
    """What a node of a formula is. AND and OR take two operands or more."""

    TRUE = "true"
    FALSE = "false"
    ATOM = "atom"
    NOT = "!"
    NEXT = "X"
    EVENTUALLY = "F"
    ALWAYS = "G"
    UNTIL = "U"
    RELEASE = "R"
    WEAK_UNTIL = "W"
    AND = "&"
    OR = "|"
    IMPLIES = "->"
    IFF = "<->"


TEMPORAL = frozenset({Op.NEXT, Op.EVENTUALLY, Op.ALWAYS, Op.UNTIL, Op.RELEASE, Op.WEAK_UNTIL})


@dataclass(frozen=True)
class Formula:
    """An operator with its operands, or the proposition ``name`` where ``op`` is ATOM."""

    op: Op
    operands: tuple[Formula, ...] = ()
    name: str = ""

    def walk(self) -> Iterator[Formula]:
        """This formula and all its subformulas, left to right, parents first."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.operands))

    @cached_property
    def propositions(self) -> tuple[str, ...]:
        """The names that occur, in order of first appearance."""
        return tuple(dict.fromkeys(node.name for node in self.walk() if node.op is Op.ATOM))

    @property
    def is_boolean(self) -> bool:
        """Whether it speaks of one letter alone."""
        return not any(node.op in TEMPORAL for node in self.walk())

    def substitute(self, replacement: Callable[[str], Formula]) -> Formula:
        """The formula with each proposition replaced."""
        if self.op is Op.ATOM:
            return replacement(self.name)
        return Formula(self.op, tuple(part.substitute(replacement) for part in self.operands))


TRUE = Formula(Op.TRUE)
FALSE = Formula(Op.FALSE)


def atom(name: str) -> Formula:
    """The formula that holds where the proposition ``name`` does."""
    return Formula(Op.ATOM, name=name)


def apply(op: Op, *operands: Formula) -> Formula:
    """``op`` applied to ``operands``."""
    return Formula(op, operands)


def conjuncts(formula: Formula) -> list[Formula]:
    """The smallest parts that must all hold, with ``G (a & b)`` read as ``G a & G b``."""
    if formula.op is Op.AND:
        return [part for operand in formula.operands for part in conjuncts(operand)]
    if formula.op is Op.ALWAYS:
        return [apply(Op.ALWAYS, part) for part in conjuncts(formula.operands[0])]
    return [] if formula.op is Op.TRUE else [formula]
