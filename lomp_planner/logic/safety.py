"""What a formula forbids, without what it asks to happen some time."""

from __future__ import annotations

from lomp_planner.logic.formula import FALSE, TRUE, Formula, Op, apply


def safety_part(formula: Formula, holds: bool = True) -> Formula:
    """A formula that follows from this one, in which nothing has to come about in the end.

    If it is not meant to hold but to fail, a formula from which this one follows.

    >>> from lomp_planner.logic.formula import atom
    >>> safety_part(apply(Op.UNTIL, atom("a"), atom("b"))).op
    <Op.WEAK_UNTIL: 'W'>
    """
    op, operands = formula.op, formula.operands
    if formula.is_boolean:
        return formula
    if op is Op.IFF:
        both = (apply(Op.IMPLIES, *pair) for pair in (operands, operands[::-1]))
        return safety_part(apply(Op.AND, *both), holds)
    if op is (Op.EVENTUALLY if holds else Op.ALWAYS):
        return TRUE if holds else FALSE
    flips = op in (Op.NOT, Op.IMPLIES)
    parts = [safety_part(part, holds != (flips and not at)) for at, part in enumerate(operands)]
    if op in (Op.UNTIL, Op.WEAK_UNTIL):
        return apply(Op.WEAK_UNTIL if holds else Op.UNTIL, *parts)
    if op is Op.RELEASE and not holds:
        return apply(Op.UNTIL, parts[1], apply(Op.AND, *parts))
    return apply(op, *parts)
