"""Names and clauses in messages, and suggestions for a name that is not known."""

from __future__ import annotations

import difflib
import heapq
import math
import re
from collections.abc import Collection

_SHORTLIST = 200
_LISTED = 8
_LONGEST_SHOWN = 60
_CELL = re.compile(r"x([0-9]{1,9})y([0-9]{1,9})")


def quoted(text: str) -> str:
    """A user's text for a message: in quotes, cut short, with control characters made visible."""
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…")


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name that ``name`` is most likely a slip for, if any is close.

    >>> nearest("uplaod", ["gather", "upload"])
    'upload'
    """
    if cell := _nearest_cell(name, known):
        return cell
    wanted = name[:_LONGEST_SHOWN].casefold()
    letters = set(wanted)

    def rough_distance(other: str) -> tuple[int, str]:
        return len(letters ^ set(other.casefold())) + abs(len(other) - len(name)), other

    def likeness(other: str) -> float:
        return difflib.SequenceMatcher(None, wanted, other[:_LONGEST_SHOWN].casefold()).ratio()

    best = max(heapq.nsmallest(_SHORTLIST, known, key=rough_distance), key=likeness, default=None)
    return best if best is not None and likeness(best) >= 0.6 else None


def blocked_cell(name: str, known: Collection[str]) -> str | None:
    """What to say of ``name`` if it is a grid's cell, and so a wall and not a slip."""
    cell = _nearest_cell(name, known)
    if cell is None:
        return None
    return f"that cell is blocked or off the map, and the nearest free one is {quoted(cell)}"


def _nearest_cell(name: str, known: Collection[str]) -> str | None:
    """For a grid's cell, the known one that is nearest on the floor, however it is spelt."""
    wanted = _CELL.fullmatch(name)
    if wanted is None:
        return None

    def distance(cell: re.Match[str]) -> tuple[float, str]:
        return math.hypot(int(cell[1]) - int(wanted[1]), int(cell[2]) - int(wanted[2])), cell[0]

    best = min(filter(None, map(_CELL.fullmatch, known)), key=distance, default=None)
    return None if best is None else best[0]


def listing(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(quoted(name) for name, _ in zip(names, range(_LISTED), strict=False))
    return shown if len(names) <= _LISTED else f"{shown} and {len(names) - _LISTED} more"


def suggestion(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choice."""
    if wall := blocked_cell(name, known):
        return wall
    best = nearest(name, known)
    if best is not None:
        return f"did you mean {quoted(best)}?"
    return f"the choices are {listing(known)}" if known else "there are none"


def as_sentence(clause: str) -> str:
    """``clause`` with a full stop, and a capital unless it may begin with a user's name."""
    openers = ("the", "a", "an", "no", "each", "every", "one", "all", "some", "even", "while")
    plain = clause.partition(" ")[0] in openers
    return (clause[0].upper() + clause[1:] if plain else clause).rstrip(".") + "."
