"""Splitting a formula's text into operators and names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from lomp_planner.errors import InputError
from lomp_planner.logic.formula import Op
from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.spelling import quoted

_SPELLINGS = {
    Op.TRUE: "true",
    Op.FALSE: "false",
    Op.NOT: "! ~ ¬ not",
    Op.NEXT: "X ○",
    Op.EVENTUALLY: "F <> ◇ ◊",
    Op.ALWAYS: "G [] □",
    Op.UNTIL: "U",
    Op.RELEASE: "R V",
    Op.WEAK_UNTIL: "W",
    Op.AND: "& && ∧ and",
    Op.OR: "| || ∨ or",
    Op.IMPLIES: "-> => → ⇒",
    Op.IFF: "<-> <=> ↔ ⇔",
}
_OPERATORS = {text: op for op, texts in _SPELLINGS.items() for text in texts.split()}

# Words that people write for an operator, with the one that they mean.
_PLAIN_ENGLISH = {
    "always": "G",
    "globally": "G",
    "never": "G !",
    "eventually": "F",
    "finally": "F",
    "next": "X",
    "until": "U",
    "release": "R",
    "implies": "->",
    "iff": "<->",
    "xor": "!(a <-> b)",
    "/\\": "&",
    "\\/": "|",
    "^": "&",
} | {text.lower(): text for text in _OPERATORS if text.isalpha()}

_WORD = r"""(?:(?!->)[^\s()\[\]{}<>=!~¬&|∧∨→↔⇒⇔○◇◊□",;])+"""
_TOKEN = re.compile(
    rf'(?P<word>{_WORD})?"(?P<name>[^"]*)"|<[-=]>|[-=]>|<>|\[\]|&&|\|\||(?P<bare>{_WORD})|\S'
)
_BARE_NAME = re.compile(_WORD)
# One character for one, so that offsets still point into the text as typed.
_TYPOGRAPHY = str.maketrans("“”„‟«»–—−‑‐", '""""""-----')
_SHOWN_EITHER_SIDE = 60


@dataclass(frozen=True)
class Token:
    """An operator, a name (``op`` is ATOM) or a parenthesis (``op`` is None)."""

    op: Op | None
    text: str
    offset: int


def syntax_error(cause: str, text: str, offset: int) -> InputError:
    """An error that shows the formula with a caret under ``offset``."""
    start, end = max(0, offset - _SHOWN_EITHER_SIDE), offset + _SHOWN_EITHER_SIDE
    before = ("…" if start > 0 else "") + text[start:offset]
    line = before + text[offset:end] + ("…" if end < len(text) else "")
    printable = "".join(char if char.isprintable() else " " for char in line)
    return InputError(f"{cause}\n    {printable}\n    {' ' * len(before)}^")


def written(name: str) -> str:
    """How ``name`` is written in a formula: as it is, or in double quotes."""
    return name if _BARE_NAME.fullmatch(name) and name not in _OPERATORS else f'"{name}"'


def tokenize(text: str, vocabulary: Vocabulary) -> Iterator[Token]:
    """The tokens of ``text``. A word is a name if it can be, else G, F and X before a name."""
    for match in _TOKEN.finditer(text.translate(_TYPOGRAPHY)):
        symbol, offset = match[0], match.start()
        if symbol in _OPERATORS:
            yield Token(_OPERATORS[symbol], symbol, offset)
        elif symbol in ("(", ")"):
            yield Token(None, symbol, offset)
        elif match["bare"]:
            yield from _word(text, match, vocabulary)
        elif match["name"] is not None:
            yield from _quoted_name(text, match, vocabulary)
        else:
            raise syntax_error(_stray(symbol), text, offset)


def _as_known(text: str, match: re.Match[str], group: str, vocabulary: Vocabulary) -> str:
    """A group's text: as typed if a name really has a typographic dash, else straightened."""
    typed = text[match.start(group) : match.end(group)]
    return typed if typed in vocabulary or typed.lstrip("GFX") in vocabulary else match[group]


def _leading_operators(word: str) -> int:
    return len(word) - len(word.lstrip("GFX"))


def _letters(word: str, offset: int) -> Iterator[Token]:
    for index, letter in enumerate(word):
        yield Token(_OPERATORS[letter], letter, offset + index)


def _word(text: str, match: re.Match[str], vocabulary: Vocabulary) -> Iterator[Token]:
    word, offset = _as_known(text, match, "bare", vocabulary), match.start()
    leading = _leading_operators(word)
    if leading == len(word) and word not in vocabulary:
        yield from _letters(word, offset)
        return
    for cut in range(leading + 1):
        rest = word[cut:]
        if rest in vocabulary or rest in ("true", "false"):
            if cut and (twin := word[0].lower() + word[1:]) in vocabulary:
                cause = f"{quoted(word)} could be the name {twin} or {word[:cut]} {rest}; write one"
                raise syntax_error(f"{cause} of the two", text, offset)
            yield from _letters(word[:cut], offset)
            yield Token(_OPERATORS.get(rest, Op.ATOM), rest, offset + cut)
            return
    raise _unknown(word, text, offset, vocabulary)


def _quoted_name(text: str, match: re.Match[str], vocabulary: Vocabulary) -> Iterator[Token]:
    """``"a b"``, and with a word before it: ``r1."a b"``, ``GF"a b"`` or ``not"a b"``."""
    word, offset = match["word"] or "", match.start()
    name = _as_known(text, match, "name", vocabulary)
    if word in _OPERATORS:
        yield Token(_OPERATORS[word], word, offset)
        word, offset = "", offset + len(word)
    for cut in range(_leading_operators(word) + 1):
        owner = word[cut:]
        if (not owner or owner.endswith(".")) and owner + name in vocabulary:
            yield from _letters(word[:cut], offset)
            yield Token(Op.ATOM, owner + name, offset + cut)
            return
    raise _unknown(word + name, text, offset, vocabulary)


def _unknown(word: str, text: str, offset: int, vocabulary: Vocabulary) -> InputError:
    spelt_out = (name for name in vocabulary.names if not _BARE_NAME.fullmatch(name))
    if meant := _PLAIN_ENGLISH.get(word.lower()):
        advice = f"it is written {meant}"
    elif whole := next((name for name in spelt_out if _starts(text, offset, word, name)), None):
        advice = f"the name {written(whole)} needs its double quotes"
    elif word[:1] in ("'", "‘", "`"):
        advice = "names go in double quotes"
    elif word[:1] == "-" and word[1:] in vocabulary:
        advice = "negation is written !"
    else:
        advice = vocabulary.advice(word)
    return syntax_error(f"unknown name {quoted(word)}: {advice}", text, offset)


def _starts(text: str, offset: int, word: str, name: str) -> bool:
    """Whether ``word``, perhaps after a robot's name, is the beginning of ``name``."""
    return text.startswith(name, offset) or text.startswith(name, offset + word.find(".") + 1)


def _stray(symbol: str) -> str:
    if symbol == '"':
        return "this double quote is never closed"
    if symbol in ",;":
        return f"unexpected {symbol!r}: join formulas with &, or write them as a list"
    if symbol in "[]{}":
        return f"unexpected {symbol!r}: group with ( and ); operators take no time bounds"
    return f"unexpected {symbol!r}: the arrows are -> and <->, and there are no comparisons"
