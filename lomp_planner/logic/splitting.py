"""Splitting a formula into parts that must all hold, each of which has a small automaton.

One automaton for n independent demands has about 2 ** n states or moves, and n automata that step
together have n. So conjunctions are brought to the top wherever an equivalence allows it.
"""

from __future__ import annotations

from lomp_planner.budget import Budget
from lomp_planner.logic.formula import TEMPORAL, Formula, Op, apply, conjuncts

# One automaton for "whenever a, visit these n goals in order" has 2 ** n states. Its pieces have a
# few for each goal, but one of them must guess, so short sequences are better left whole.
_MOST_GOALS_IN_ONE_RESPONSE = 4
# Each piece may repeat a condition of the whole, and no limit stops the splitting of one conjunct.
# This many operators and names in all its pieces are gone through in about a second.
_MOST_NODES_IN_PIECES = 500_000


def split(*formulas: Formula, budget: Budget | None = None) -> list[Formula]:
    """Formulas that together say the same as ``formulas``: their `conjuncts`, split further.

    The limits of ``budget`` are looked at between one conjunct or piece and the next.

    >>> from lomp_planner.logic.formula import atom
    >>> chain = apply(Op.AND, atom("a"), apply(Op.EVENTUALLY, atom("b")))
    >>> parts = split(apply(Op.ALWAYS, apply(Op.EVENTUALLY, chain)))
    >>> parts == [apply(Op.ALWAYS, apply(Op.EVENTUALLY, atom(name))) for name in "ab"]
    True
    """
    each = budget.checking if budget else iter
    wholes = (part for formula in formulas for part in conjuncts(formula))
    parts = [
        p for whole in each(wholes) for p in (_pieces(whole) if _may_split(whole) else [whole])
    ]
    bodies = (part.operands[0] for part in each(parts) if part.op is Op.ALWAYS)
    goals = (body.operands[0] for body in bodies if body.op is Op.EVENTUALLY)
    recurring = {goal for goal in goals if goal.is_boolean}
    return list(dict.fromkeys(_weakened(p, recurring) if recurring else p for p in each(parts)))


def _may_split(formula: Formula) -> bool:
    """Whether its pieces are sure to be few enough: about one for each temporal operator."""
    operators = [node.op for node in formula.walk()]
    return len(operators) * sum(op in TEMPORAL for op in operators) <= _MOST_NODES_IN_PIECES


def _weakened(formula: Formula, recurring: set[Formula]) -> Formula:
    """With ``x W a`` for ``x U a`` where ``a`` is sure to come, which saves an acceptance mark."""
    sure = formula.op is Op.UNTIL and formula.operands[1] in recurring
    operands = tuple(_weakened(part, recurring) for part in formula.operands)
    return Formula(Op.WEAK_UNTIL if sure else formula.op, operands, formula.name)


def _pieces(formula: Formula) -> list[Formula]:
    """The formula itself, where it does not split. Conditions on one letter stay whole."""
    if formula.is_boolean:
        return [formula]
    last = formula.operands[-1]
    match formula.op:
        case Op.AND:
            return [piece for part in formula.operands for piece in _pieces(part)]
        case Op.ALWAYS:
            return [whole for piece in _pieces(last) for whole in _always(piece)]
        case Op.NEXT:
            return [apply(Op.NEXT, piece) for piece in _pieces(last)]
        # A temporal alternative would be guessed once for each piece, which multiplies the runs.
        case Op.IMPLIES | Op.RELEASE if formula.operands[0].is_boolean:
            return [apply(formula.op, formula.operands[0], piece) for piece in _pieces(last)]
        case Op.OR:
            plain = [part for part in formula.operands if part.is_boolean]
            temporal = [part for part in formula.operands if not part.is_boolean]
            if len(temporal) == 1 and len(pieces := _pieces(temporal[0])) > 1:
                return [apply(Op.OR, *plain, piece) for piece in pieces]
        case Op.NOT if last.op is Op.OR:
            return _pieces(apply(Op.AND, *(apply(Op.NOT, part) for part in last.operands)))
    return [formula]


def _always(formula: Formula) -> list[Formula]:
    """The pieces of ``G formula``, for a formula that does not split itself."""
    if _is_eventual(formula):
        return [_again_and_again(goal) for goal in _goals(formula)]
    plain = [part for part in formula.operands if part.is_boolean]
    temporal = [part for part in formula.operands if not part.is_boolean]
    is_response = formula.op is Op.OR or (
        formula.op is Op.IMPLIES and plain == [formula.operands[0]]
    )
    if is_response and plain and len(temporal) == 1 and _is_eventual(temporal[0]):
        goals = _goals(temporal[0])
        if len(goals) > _MOST_GOALS_IN_ONE_RESPONSE:
            request = apply(Op.NOT, apply(Op.OR, *plain)) if formula.op is Op.OR else plain[0]
            return _response(request, temporal[0], goals)
    return [apply(Op.ALWAYS, formula)]


def _response(request: Formula, answer: Formula, goals: list[Formula]) -> list[Formula]:
    """The pieces of ``G (request -> answer)``, for an eventual answer.

    If requests never end, it is enough that each goal follows each of them. If they do, the answer
    to the last one serves all.
    """
    never = apply(Op.ALWAYS, apply(Op.NOT, request))
    last = apply(Op.EVENTUALLY, apply(Op.AND, request, answer, apply(Op.NEXT, never)))
    each = (apply(Op.IMPLIES, request, apply(Op.EVENTUALLY, goal)) for goal in goals)
    return [
        *(apply(Op.ALWAYS, rule) for rule in each),
        apply(Op.OR, never, last, _again_and_again(request)),
    ]


def _again_and_again(goal: Formula) -> Formula:
    return apply(Op.ALWAYS, apply(Op.EVENTUALLY, goal))


def _goals(formula: Formula) -> list[Formula]:
    """What must each hold again and again for ``formula`` to. Each follows wherever it holds.

    An eventual formula that holds again and again holds at every letter, so it need not be met
    together with anything: ``G F (a & F b)`` is ``G F a & G F b``.
    """
    if formula.op in (Op.EVENTUALLY, Op.NEXT, Op.UNTIL):
        return _goals(formula.operands[-1])
    if formula.op is Op.AND:
        factors = _factors(formula)
        apart = [part for part in factors if _is_eventual(part)]
        if apart:
            rest = [part for part in factors if not _is_eventual(part)]
            together = [apply(Op.AND, *rest)] if len(rest) > 1 else rest
            return [goal for part in (*together, *apart) for goal in _goals(part)]
    return [formula]


def _factors(formula: Formula) -> list[Formula]:
    """The operands of nested ``&``, with ``X (a & F b)`` read as ``X a & X F b``."""
    if formula.op is Op.AND:
        return [factor for part in formula.operands for factor in _factors(part)]
    if formula.op is Op.NEXT and not formula.operands[0].is_boolean:
        return [apply(Op.NEXT, factor) for factor in _factors(formula.operands[0])]
    return [formula]


def _is_eventual(formula: Formula) -> bool:
    """Whether its form shows that, if it holds at a letter, it holds at all earlier ones."""
    if formula.op in (Op.NEXT, Op.AND, Op.OR):
        return all(map(_is_eventual, formula.operands))
    return formula.op is Op.EVENTUALLY
