"""Reading a formula from its text, by operator precedence and without recursion."""

from __future__ import annotations

from lomp_planner.errors import InputError
from lomp_planner.logic.formula import Formula, Op, atom
from lomp_planner.logic.lexer import Token, syntax_error, tokenize, written
from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.spelling import quoted

MAX_LENGTH = 20_000
#: Keeps every recursion over a formula, pickling and copying included, within Python's stack.
MAX_DEPTH = 100

_UNARY = frozenset({Op.NOT, Op.NEXT, Op.EVENTUALLY, Op.ALWAYS})
_BINDING = {
    Op.IFF: 1,
    Op.IMPLIES: 2,
    Op.OR: 3,
    Op.AND: 4,
    Op.UNTIL: 5,
    Op.RELEASE: 5,
    Op.WEAK_UNTIL: 5,
} | dict.fromkeys(_UNARY, 6)


def parse_formula(text: str, vocabulary: Vocabulary) -> Formula:
    """The formula that ``text`` spells, with each chain of ``&`` or ``|`` as one node.

    >>> parse_formula("GF a & !b", Vocabulary({"a", "b"})).op
    <Op.AND: '&'>
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_LENGTH} characters")
    # YAML takes the quotes off `optimize: "loading bay"` before the text gets here.
    if text in vocabulary and text not in ("true", "false"):
        return atom(text)
    return _Parser(text, vocabulary).parse()


class _Parser:
    """Dijkstra's shunting yard. Each finished operand is kept with its depth."""

    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._operands: list[tuple[Formula, int]] = []
        self._pending: list[Token] = []

    def parse(self) -> Formula:
        wants_operand = True
        for token in tokenize(self._text, self._vocabulary):
            wants_operand = self._operand(token) if wants_operand else self._operator(token)
        if wants_operand:
            raise self._missing_operand("the end", len(self._text))
        self._reduce_above(0)
        if self._pending:
            raise self._error("this parenthesis is never closed", self._pending[-1].offset)
        return self._operands[0][0]

    def _operand(self, token: Token) -> bool:
        """Take a token where an operand begins. Return whether one is still wanted."""
        if token.op in (Op.ATOM, Op.TRUE, Op.FALSE):
            leaf = atom(token.text) if token.op is Op.ATOM else Formula(token.op)
            self._operands.append((leaf, 0))
            return False
        if token.op in _UNARY or token.text == "(":
            self._pending.append(token)
            return True
        raise self._missing_operand(quoted(token.text), token.offset, token.text)

    def _operator(self, token: Token) -> bool:
        """Take a token that follows an operand. Return whether an operand is wanted next."""
        if token.op is None and token.text == ")":
            self._reduce_above(0)
            if not self._pending:
                raise self._error("this parenthesis was never opened", token.offset)
            self._pending.pop()
            return False
        if token.op not in _BINDING or token.op in _UNARY:
            cause = f"an operator such as &, | or U is missing before {quoted(token.text)}"
            raise self._error(cause, token.offset)
        self._reduce_above(_BINDING[token.op])
        self._pending.append(token)
        return True

    def _reduce_above(self, binding: int) -> None:
        """Apply the pending operators that bind tighter, back to the open parenthesis."""
        while self._pending and (op := self._pending[-1].op) and _BINDING[op] > binding:
            offset = self._pending.pop().offset
            count = 1 if op in _UNARY else 2
            parts: list[Formula] = []
            depth = 0
            for operand, height in self._operands[-count:]:
                merges = operand.op is op and op in (Op.AND, Op.OR)
                parts += operand.operands if merges else [operand]
                depth = max(depth, height if merges else height + 1)
            if depth > MAX_DEPTH:
                cause = f"operators are nested deeper than the limit of {MAX_DEPTH}"
                raise self._error(cause, offset)
            self._operands[-count:] = [(Formula(op, tuple(parts)), depth)]

    def _missing_operand(self, found: str, offset: int, word: str = "") -> InputError:
        if not self._text.strip():
            return InputError("the formula is empty")
        cause = f"a name or a formula is missing before {found}"
        for name in (word, *(token.text for token in self._pending[-1:])):
            if name in self._vocabulary:
                cause += f"; {name} is an operator, and the name is written {written(name)}"
                break
        return self._error(cause, offset)

    def _error(self, cause: str, offset: int) -> InputError:
        return syntax_error(cause, self._text, offset)
