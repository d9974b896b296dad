"""One-off jobs from a CSV file. Each row becomes the entry of ``jobs`` that would say the same."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from lomp_planner.errors import InputError, Place
from lomp_planner.mission import spreadsheet
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_JOBS, MAX_VALUES, too_many_values
from lomp_planner.mission.schema import NAME, described, either, record
from lomp_planner.mission.sources import Sources
from lomp_planner.spelling import listing, quoted

#: Each column, with the other headers that it goes by. Case, spaces and punctuation do not count.
_COLUMNS = {
    "name": "job jobname jobid id order orderid orderno ordernumber task taskid",
    "steps": "route stops",
    "from": "source origin pickup fromlocation pickuplocation",
    "to": "destination target dropoff tolocation dropofflocation",
    "from_action": "actionfrom pickupaction",
    "to_action": "actionto dropoffaction",
    "release": "released releasetime releasedate releasedat ready",
    "due": "duetime duedate dueat dueby deadline",
    "weight": "",
    "robots": "robot",
}
_MEANINGS = {
    header: key
    for key, others in _COLUMNS.items()
    for header in (key.replace("_", ""), *others.split())
}
_UNITS = {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_UNIT = re.compile(rf"[\W_]+({'|'.join(_UNITS)})\W*$")
_FIGURES = ("release", "due", "weight")
_NOTHING = frozenset({"", "-", "null", "none", "na", "n/a", "nan", "nat", "\\n"})
_MOST_TITLE_ROWS = 20

_FILE = described({"type": "string"}, "A CSV file with a row for each one-off job.")
ORDER_KEYS = {
    "file": _FILE,
    "from_action": described(NAME, "The action at `from`, in rows that name none."),
    "to_action": described(NAME, "The action at `to`, in rows that name none."),
    "start": described(
        {"type": "string"}, "The time of day, or the date and time, at which the mission starts."
    ),
    "columns": described(
        record({key: {"type": ["string", "number", "null"]} for key in _COLUMNS}),
        "The file's own header for a column. With nothing, that column is not read.",
    ),
}
ORDERS = either(_FILE, record(ORDER_KEYS, ("file",)))
_HINTS = {
    "from": "the action there is `from_action`, and a header goes under `columns`",
    "to": "the action there is `to_action`, and a header goes under `columns`",
    "steps": "an entry of `jobs` has its `steps` or a `file`, not both",
}


def names_a_file(entry: Node) -> bool:
    """Whether an entry of ``jobs``, or the whole key, stands for the rows of a file."""
    if isinstance(entry.value, dict):
        return "file" in entry.value
    is_text = isinstance(entry.value, str)
    return is_text and (entry.key == "file" or bool(re.search(r"\.[A-Za-z]{3,4}$", entry.text())))


@dataclass(frozen=True)
class OrderReader:
    """Reads files of orders with the mission's names."""

    sources: Sources
    folder: Path
    places: Collection[str]
    actions: Collection[str]
    team: Collection[str]

    def jobs(self, entry: Node) -> Iterator[tuple[str, Node]]:
        """The name and the entry for each row of the file that ``entry`` names."""
        options = {"file": entry}
        if isinstance(entry.value, dict):
            options = entry.fields(ORDER_KEYS, _HINTS)
        path = self.sources.locate(options["file"], self.folder)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
            raise options["file"].error("this is a workbook; save its sheet of orders as CSV")
        table = _Table(self.sources.read_text(path), str(path), options)
        self.sources.notes += table.notes()
        values = 0
        for line, texts in table.rows:
            row = Node({}, None, str(path), line)
            cells = table.cells(row, texts)
            if "name" not in cells:
                raise row.error(f"the row has no name under {quoted(table.header_of('name'))}")
            steps = self._steps(row, cells, options)
            if (values := values + 1 + len(steps)) > MAX_VALUES:
                raise too_many_values(row.place)
            fields = {"steps": Node(steps, row, "steps", line)}
            fields |= {key: table.figure(key, cells[key]) for key in _FIGURES if key in cells}
            if cell := cells.get("robots"):
                names = _parts(cell, r"[,;|\n]", self.team)
                names = [name for part in names for name in _parts(part, r"\s", self.team)]
                fields["robots"] = Node(names, row, cell.key, line)
            row.value, row.key_node = fields, cells["name"]
            yield cells["name"].name(), row

    def _steps(
        self, row: Node, cells: Mapping[str, Node], options: Mapping[str, Node]
    ) -> list[Node]:
        ends = [end for end in ("from", "to") if end in cells or f"{end}_action" in cells]
        if ("steps" in cells) == bool(ends):
            fault = "has `steps` and also `from` or `to`" if ends else "has no place to go"
            raise row.error(f"the row for {quoted(cells['name'].text())} {fault}")
        if cell := cells.get("steps"):
            return list(map(self._step, _parts(cell, r"-*>|[→,;|\n]", self.places)))
        for end in ("from", "to"):
            if end not in ends and (action := options.get(f"{end}_action")):
                raise row.error(f"the row has no `{end}`, where it is to {action.name()}")
        return [
            self._place(
                row, cells.get(f"{end}_action") or options.get(f"{end}_action"), cells.get(end)
            )
            for end in ends
        ]

    def _step(self, cell: Node) -> Node:
        """A place, an action, or ``action at place``."""
        assert cell.parent
        if cell.text() in self.actions:
            return self._place(cell.parent, cell, None)
        parts = _parts(cell, r"(?i)\sat\s|@", self.places, most=1)
        return self._place(cell.parent, *(parts if len(parts) == 2 else (None, cell)))

    def _place(self, row: Node, action: Node | None, place: Node | None) -> Node:
        fields = {"do": action} if action else {}
        if place:
            fields["at"] = Node(_parts(place, r"\sor\s", self.places), row, place.key, row.line)
        return Node(fields, row, "steps", row.line)


def _parts(cell: Node, separator: str, known: Collection[str], most: int = 0) -> list[Node]:
    """The cell, split unless all of it is a known name."""
    text = cell.text()
    texts = [text] if text in known else map(str.strip, re.split(separator, text, maxsplit=most))
    return [Node(part, cell.parent, cell.key, cell.line) for part in texts if part]


class _Table:
    """A file's ``rows`` below its header, and what its columns mean.

    The header is the first row that has a column of names and one of places, by any delimiter.
    """

    def __init__(self, text: str, source: str, options: Mapping[str, Node]) -> None:
        self._start = spreadsheet.moment(options["start"]) if "start" in options else None
        self._given = options["columns"].fields(_COLUMNS) if "columns" in options else {}
        tops = [
            (line, cells, delimiter)
            for delimiter in spreadsheet.DELIMITERS
            for line, cells in _top(text, delimiter, source)
        ]
        if not tops:
            raise InputError("the file is empty", Place(source))
        line, self._headers, delimiter = max(tops, key=lambda top: self._likeness(*top[:2]))
        self._place = Place(source, line)
        self._columns = self._chosen_columns()
        rows = spreadsheet.rows_of(text, delimiter, source)
        below = (row for row in rows if row[0] > line and row[1] != self._headers)
        self.rows = list(itertools.islice(below, MAX_JOBS + 1))
        numeric = [self._columns[key] for key in _FIGURES if key in self._columns]
        figures = [cells[at] for _, cells in self.rows for at in numeric if at < len(cells)]
        self._marks = spreadsheet.decimal_marks(figures, delimiter)

    def header_of(self, key: str) -> str:
        """What the file calls a column."""
        return self._headers[self._columns[key]]

    def notes(self) -> Iterator[str]:
        """Warnings of columns that are not read, and of a file without orders."""
        used = self._columns.values()
        if extra := [
            header for at, header in enumerate(self._headers) if header and at not in used
        ]:
            columns = "columns" if extra[1:] else "column"
            yield f"{self._place}: nothing is read from the {columns} {listing(extra)}"
        if not self.rows:
            yield f"{self._place}: the file has no orders below its header"

    def cells(self, row: Node, texts: list[str]) -> dict[str, Node]:
        """Those of a row that say something, by their column."""
        if any(texts[len(self._headers) :]):
            raise row.error(
                f"the row has {len(texts)} cells, and the header {len(self._headers)}; "
                "a cell that holds the delimiter goes in double quotes"
            )
        found = {key: texts[at] for key, at in self._columns.items() if at < len(texts)}
        return {
            key: Node(text, row, self.header_of(key), row.line)
            for key, text in found.items()
            if text and not (key in _FIGURES and text.lower() in _NOTHING)
        }

    def figure(self, key: str, cell: Node) -> Node:
        """The cell as a plain number, which for a time is seconds from the start."""
        if key != "weight" and spreadsheet.is_moment(cell.text()):
            seconds = spreadsheet.seconds_since(self._start, cell)
            if seconds < 0 and key == "due":
                raise cell.error(f"{quoted(cell.text())} is before the mission's `start`")
            cell.value = str(max(seconds, 0))
            return cell
        cell.value = spreadsheet.plain_number(cell, self._marks)
        if key != "weight" and (unit := _UNIT.search(self.header_of(key).lower())):
            cell.value = str(cell.non_negative() * _UNITS[unit[1]])
        return cell

    def _meaning(self, header: str) -> str | None:
        for key, given in self._given.items():
            if not given.is_empty and given.text("a header").casefold() == header.casefold():
                return key
        meaning = _MEANINGS.get(_folded(header))
        return None if meaning in self._given else meaning

    def _likeness(self, line: int, cells: list[str]) -> tuple[bool, int, int, int]:
        """The row that is most like a header has the greatest."""
        keys = {self._meaning(cell) for cell in cells if cell} - {None}
        if "name" in keys and keys & {"steps", "from", "to"}:
            return True, -line, len(keys), len(cells)
        return False, len(keys), len(cells), -line

    def _chosen_columns(self) -> dict[str, int]:
        found: dict[str, list[int]] = {}
        for at, header in enumerate(self._headers):
            if key := self._meaning(header):
                found.setdefault(key, []).append(at)
        for key, given in self._given.items():
            if key not in found and not given.is_empty:
                cause = f"{self._place} has no header {quoted(given.text())}"
                raise given.error(f"{cause}, only {listing(self._headers)}")
        advice = "Rename a column, or give its header beside the mission's `file`, as in"
        for key, keys in ("name", {"name"}), ("to", {"steps", "from", "to"}):
            if keys.isdisjoint(found):
                wanted = "`name`" if key == "name" else "`steps`, `from` or `to`"
                raise InputError(
                    f"the header needs a column {wanted}, and has {listing(self._headers)}. "
                    f"{advice} `columns: {{{key}: …}}`",
                    self._place,
                )
        for key, columns in found.items():
            exact = [at for at in columns if _folded(self._headers[at]) == _folded(key)]
            if len(columns := exact or columns) > 1:
                twice = listing([self._headers[at] for at in columns])
                cause = f"each of {twice} could be `{key}`. {advice} `columns: {{{key}: …}}`"
                raise InputError(cause, self._place)
            found[key] = columns
        return {key: columns[0] for key, columns in found.items()}


def _top(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """The first rows. By a wrong delimiter they may be unreadable."""
    try:
        yield from itertools.islice(spreadsheet.rows_of(text, delimiter, source), _MOST_TITLE_ROWS)
    except InputError:
        return


def _folded(header: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", header.lower()))
