"""Rows and cells of a CSV file, as programs export them and as people save them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator
from datetime import datetime

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, tidy
from lomp_planner.spelling import quoted

DELIMITERS = ",;\t|"

_DAY = 86_400
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?", re.I)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}(?![.\d])")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([ '’.,])\d{3})(?:\2\d{3})*)(?!\2)([.,]\d+)?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"\d*([.,])\d+")


def rows_of(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the line on which it begins."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_quotes(lines[line - 1 : reader.line_num], delimiter)
            if any(cells := [tidy(cell).strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{error}; is a quotation mark left open?", Place(source, line)) from None


def _check_quotes(lines: list[str], delimiter: str) -> None:
    """A quotation mark that is left open would swallow the rows below it."""
    next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))


def decimal_marks(cells: Collection[str], delimiter: str) -> set[str]:
    """The marks that are seen to be decimal. Between commas, a point always is."""
    plain = (_DECIMAL.fullmatch(cell) for cell in cells if not _EITHER_WAY.fullmatch(cell))
    return {match[1] for match in plain if match} or ({"."} if delimiter == "," else set())


def plain_number(cell: Node, marks: Collection[str]) -> str:
    """The cell's text with a decimal point, and without marks between thousands."""
    text = cell.text()
    if either := _EITHER_WAY.fullmatch(text):
        if either[1] in marks:
            return text.replace(",", ".")
        raise cell.error(
            f"{quoted(text)} may mean {text.replace(either[1], '')} or "
            f"{float(text.replace(',', '.')):g}; write it as one of those"
        )
    if grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return text.replace(",", ".") if text.count(",") == 1 else text


def is_moment(text: str) -> bool:
    """Whether it is written as a time of day or a date, and not as a number."""
    return ":" in text or bool(_DATE.match(text))


def moment(cell: Node) -> datetime | float:
    """A date with its time, or the seconds of a time that has none."""
    text = cell.text("a time")
    if clock := _CLOCK.fullmatch(text):
        hours, half = int(clock[1]), (clock[4] or "").lower()
        if half and hours <= 12:
            hours = hours % 12 + 12 * (half == "p")
        return 3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    try:
        if ":" in text:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise cell.mismatch("a time as h:mm:ss, or with its date as 2030-01-31 14:05:00")


def seconds_since(start: datetime | float | None, cell: Node) -> float:
    """The seconds from ``start`` to the cell's `moment`, or without one its length as h:mm:ss.

    A time of day that is more than 12 hours before the start is one of the next day.
    """
    text, then = cell.text(), moment(cell)
    if isinstance(then, datetime):
        if not isinstance(start, datetime):
            example = f'`start: "{then:%Y-%m-%d %H}:00"`'
            raise cell.error(f"this has a date, so give one beside the mission's `file`: {example}")
        if (then.tzinfo is None) != (start.tzinfo is None):
            raise cell.error(
                "give a time zone both here and in the mission's `start`, or in neither"
            )
        return (then - start).total_seconds()
    if start is None:
        if text.count(":") == 1:
            raise cell.error(
                f"{quoted(text)} may be hours or minutes; write h:mm:ss, or for times of day give "
                "the `start` beside the mission's `file`"
            )
        return then
    if isinstance(start, datetime):
        start = 3600 * start.hour + 60 * start.minute + start.second
    return then - start + _DAY * (then - start < -_DAY / 2)
