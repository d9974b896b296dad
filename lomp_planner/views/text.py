"""Small pieces of text for people: safe names, times, counts and aligned tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

# A length of time of so many seconds is told in minutes. The report's script does the same.
_MANY_SECONDS = 120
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


def seconds(ticks: int | Decimal, tick: float) -> str:
    """A time in seconds, without the unit and free of float noise.

    >>> seconds(3, 0.1), seconds(200, 0.5)
    ('0.3', '100')
    """
    return f"{(ticks * Decimal(f'{tick:.12g}')).normalize():f}"


def duration(ticks: int | Decimal, tick: float) -> str:
    """A length of time with its units: seconds, or from two minutes on minutes and hours too.

    >>> duration(90, 1), duration(2700, 1), duration(21600, 1), duration(7261, 0.5)
    ('90 s', '45 min', '6 h', '1 h 0 min 30.5 s')
    """
    if Decimal(seconds(ticks, tick)) < _MANY_SECONDS:
        return f"{seconds(ticks, tick)} s"
    hours, minutes, rest = _in_hours(ticks, tick)
    parts = [f"{hours:,} h", f"{minutes} min", f"{rest:f} s"]
    return " ".join(parts[0 if hours else 1 : 3 if rest else 2 if minutes else 1])


def in_minutes(sentence: str) -> str:
    """A sentence with each long time in seconds told as `duration` does, except in backticks.

    >>> in_minutes("`wait 300 s` takes 2756 s, not 2.5 s")
    '`wait 300 s` takes 45 min 56 s, not 2.5 s'
    """
    pattern = r"`[^`]*`|(?<![^\s(])([0-9]{3,15}(?:\.[0-9]+)?) s\b"
    return re.sub(pattern, lambda m: duration(Decimal(m[1]), 1) if m[1] else m[0], sentence)


@dataclass(frozen=True)
class Clock:
    """Writes the instants of one plan, all in seconds or all ``in_hours``.

    >>> Clock(0.5, in_hours=False).at(7261), Clock(0.5, in_hours=True).at(7211)
    ('3630.5 s', '1:00:05.5')
    """

    tick: float
    in_hours: bool

    def at(self, t: int) -> str:
        """Tick ``t`` as a time of the plan."""
        if not self.in_hours:
            return f"{seconds(t, self.tick)} s"
        hours, minutes, rest = _in_hours(abs(t), self.tick)
        sign, padding = "-" if t < 0 else "", "0" if rest < 10 else ""
        return f"{sign}{hours}:{minutes:02}:{padding}{rest:f}"

    def span(self, ticks: int) -> str:
        """A length of time."""
        return duration(ticks, self.tick)

    def about(self, ticks: float) -> str:
        """A mean length of time, to three digits or to the second."""
        time = ticks * self.tick
        return duration(Decimal(f"{time:.3g}") if time < _MANY_SECONDS else round(time), 1)

    def exactly(self, ticks: int) -> str:
        """A cost, with its ticks too unless those can be read off."""
        if (span := self.span(ticks)) == f"{ticks} s":
            return span
        return f"{span} ({counted(ticks, 'tick')} of {self.span(1)})"


def _in_hours(ticks: int | Decimal, tick: float) -> tuple[int, int, Decimal]:
    minutes, rest = divmod(Decimal(seconds(ticks, tick)), 60)
    return *divmod(int(minutes), 60), rest.normalize()


def percent(share: float) -> str:
    """A share, with the digits that it needs.

    >>> percent(0.2), percent(0.125)
    ('20%', '12.5%')
    """
    return f"{100 * share:.10g}%"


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


def labelled(facts: Mapping[str, str], columns: int) -> list[str]:
    """Each fact after its name, in lines of ``columns``."""
    return [
        line
        for name, text in facts.items()
        for line in fold(f"{name:12}", one_line(text).split(" "), columns)
    ]


def in_columns(pairs: Sequence[tuple[str, str]], columns: int) -> list[str]:
    """Names with their figures, down one column and then the next, in lines of ``columns``.

    >>> in_columns([("a", "10"), ("b", "9"), ("c", "8")], 20)
    ['a  10 │ c   8', 'b   9']
    """
    cells = table(pairs, right=(1,))
    across = max(1, (columns + 3) // (width(cells[0]) + 3))
    down = -(-len(cells) // across)
    return [" │ ".join(cells[row::down]) for row in range(down)]
