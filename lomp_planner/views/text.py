"""Small pieces of text for people: safe names, seconds, counts and aligned tables."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Sequence
from decimal import Decimal

_UNSAFE_CATEGORIES = frozenset({"Cc", "Cs", "Zl", "Zp"})
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str, *, keep: str = "") -> str:
    """``text`` with each character that could steer a terminal escaped, but those in ``keep``."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if _is_unsafe(char) and char not in keep else char for char in text
    )


def _is_unsafe(char: str) -> bool:
    return char in _DIRECTION_OVERRIDES or unicodedata.category(char) in _UNSAFE_CATEGORIES


def one_line(text: str) -> str:
    """A formula that may have been typed over several lines, fit to print on one."""
    return printable(" ".join(text.split()))


def width(text: str) -> int:
    """How many columns of a terminal ``text`` takes."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def seconds(ticks: int, tick: float) -> str:
    """A time in seconds, without the unit and free of float noise.

    >>> seconds(3, 0.1), seconds(200, 0.5)
    ('0.3', '100')
    """
    return f"{(ticks * Decimal(f'{tick:.12g}')).normalize():f}"


def counted(number: int, noun: str) -> str:
    """``number`` with a regular noun, in the singular or the plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def table(rows: Sequence[Sequence[str]], *, right: Collection[int] = ()) -> list[str]:
    """Rows of equal length as aligned lines. Columns numbered in ``right`` are flush right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - width(cell))
        return padding + cell if column in right else cell + padding

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in cells]


def fold(head: str, pieces: Sequence[str], columns: int) -> list[str]:
    """``head`` and ``pieces`` with spaces between, in lines of ``columns`` that split no piece."""
    lines = [printable(head)]
    indent = " " * width(lines[0])
    for index, piece in enumerate(map(printable, pieces)):
        if index and width(lines[-1]) + 1 + width(piece) > columns:
            lines.append(indent)
        lines[-1] += f" {piece}"
    return lines


def in_columns(pairs: Sequence[tuple[str, str]], columns: int) -> list[str]:
    """Names with their figures, down one column and then the next, in lines of ``columns``.

    >>> in_columns([("a", "10"), ("b", "9"), ("c", "8")], 20)
    ['a  10 │ c   8', 'b   9']
    """
    cells = table(pairs, right=(1,))
    across = max(1, (columns + 3) // (width(cells[0]) + 3))
    down = -(-len(cells) // across)
    return [" │ ".join(cells[row::down]) for row in range(down)]
