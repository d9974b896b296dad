"""YAML and JSON text into nodes.

The tree is built from the parser's events, with no recursion and no constructor, so nothing in a
file can overflow the stack or run code, and a limit ends the reading as soon as it is passed.
"""

from __future__ import annotations

import contextlib
import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, from_data, tidy
from lomp_planner.mission.limits import (
    MAX_NESTING,
    MAX_ROBOTS,
    MAX_VALUES,
    too_deep,
    too_many_robots,
    too_many_values,
)
from lomp_planner.mission.yaml_errors import explain_syntax, explain_tag
from lomp_planner.mission.yaml_traps import Traps
from lomp_planner.spelling import quoted

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_STANDARD = "str int float bool null seq map set python/tuple python/str python/unicode"
_STANDARD += " python/int python/long python/float python/bool python/none python/list python/dict"
_TUPLE = "tag:yaml.org,2002:python/tuple"
_DATA_TAGS = frozenset(f"tag:yaml.org,2002:{name}" for name in _STANDARD.split())
_CURLY_OPENING = re.compile(r"(?<![^\s\[{,:])[“”„‘’]")
_STRAIGHTENED = str.maketrans("“”„‘’", '"""\'\'')


def read_document(text: str, source: str, notes: list[str] | None = None) -> Node:
    """The one document in ``text``. ``source`` names it in messages. Warnings go to ``notes``."""
    if _estimated_values(text) > MAX_VALUES:
        raise too_many_values(Place(source))
    text = tidy(text).rstrip("\x1a")
    if text.startswith("%YAML:1."):  # OpenCV's header, which is not YAML.
        text = f"#{text}"
    # Curly quotes either stand for YAML's own, or are within them and must stay.
    if not text.isascii() and _CURLY_OPENING.search(text):
        with contextlib.suppress(yaml.YAMLError, UnicodeError):
            return _Builder(source, text.translate(_STRAIGHTENED)).build(notes)
    try:
        return _Builder(source, text).build(notes)
    except (yaml.YAMLError, UnicodeError) as error:
        with contextlib.suppress(ValueError, RecursionError):
            return _read_json(text, source)
        raise explain_syntax(error, text, source) from None


def _estimated_values(text: str) -> int:
    """About how many values the punctuation implies, which is far quicker to know than to parse."""
    return max(2 * text.count(":"), sum(map(text.count, (":", ",", "- ", "[", "{"))))


def _read_json(text: str, source: str) -> Node:
    """For the little JSON that is not YAML, such as an escaped surrogate pair."""

    def mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
        entries: dict[str, object] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"the key {quoted(key)} is repeated", Place(source))
            entries[key] = value
        return entries

    data = json.loads(text, object_pairs_hook=mapping, parse_float=str, parse_int=str)
    return from_data(data, source)


@dataclass
class _Open:
    """A list or mapping whose end has not come yet."""

    node: Node
    anchor: str | None
    count_before: int
    key: Node | None = None
    height: int = 1
    merges: list[Node] = field(default_factory=list)


class _Builder:
    def __init__(self, source: str, text: str) -> None:
        self._source = source
        self._text = text
        self._traps = Traps(text)
        self._tuples: set[int] = set()  # the identities of lists that are tagged as tuples
        self._root: Node | None = None
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its size and height
        self._count = 0

    def build(self, notes: list[str] | None) -> Node:
        event: Any
        for event in yaml.parse(self._text, _Loader):
            kind = type(event)
            if kind is yaml.ScalarEvent:
                node = self._add(tidy(event.value), event, bare=not event.style)
                self._traps.scalar(node, event)
                if event.anchor:
                    self._anchors[event.anchor] = node, 1, 0
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                node = self._add({} if kind is yaml.MappingStartEvent else [], event)
                self._check_nesting(1, node)
                self._open.append(_Open(node, event.anchor, self._count - 1))
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._close()
            elif kind is yaml.AliasEvent:
                self._alias(event)
        if self._root is None or self._root.is_empty:
            raise InputError("the file is empty", Place(self._source))
        self._traps.finish()
        if notes is not None:
            notes += self._traps.notes
        return self._root

    def _add(
        self, value: str | list[Node] | dict[str, Node], event: Any, bare: bool = False
    ) -> Node:
        mark = event.start_mark
        node = Node(value, None, self._source, mark.line + 1, mark.column + 1, bare)
        tag = getattr(event, "tag", None)
        if tag == _TUPLE:
            self._tuples.add(id(value))
        if self._open:
            self._attach(node, self._open[-1])
        elif self._root is None or self._root.is_empty:
            self._root = node
        elif not node.is_empty:
            raise node.error("a second YAML document begins here; remove the `---` line before it")
        if tag and tag not in _DATA_TAGS and not (tag == "!Ts" and node is self._root):
            raise node.error(explain_tag(tag))
        self._count += 1
        if self._count > MAX_VALUES:
            raise too_many_values(Place(self._source))
        return node

    def _attach(self, node: Node, frame: _Open) -> None:
        node.parent = frame.node
        siblings = frame.node.value
        if isinstance(siblings, list):
            node.key = len(siblings)
            siblings.append(node)
            return
        assert isinstance(siblings, dict)
        if frame.key is None:
            frame.key = node
            if isinstance(node.value, str):
                self._name_key(node, node.value, frame)
                return
            node.key = "?"
            if id(node.value) not in self._tuples:
                raise node.error("a key must be a name; put it in quotes if it has brackets")
            return
        key, frame.key = frame.key, None
        if not isinstance(key.value, str):  # A tuple, which is whole only now.
            self._name_key(key, key.joined_name(), frame)
        node.key, node.key_node = key.key, key
        if key.bare and key.value == "<<":
            frame.merges.append(node)
        else:
            siblings[str(key.key)] = node

    @staticmethod
    def _name_key(key: Node, name: str, frame: _Open) -> None:
        key.key, siblings = name, frame.node.entries()
        if len(siblings) == MAX_ROBOTS and frame.node.place.key == "robots":
            raise too_many_robots(frame.node.place)
        if first := siblings.get(name):
            line = (first.key_node or first).line
            raise key.error(f"the key {quoted(name)} is repeated: see line {line}")

    def _close(self) -> None:
        frame = self._open.pop()
        for merge in frame.merges:
            for other in merge.value if isinstance(merge.value, list) else [merge]:
                for key, node in other.entries().items():
                    frame.node.entries().setdefault(key, node)
        if frame.anchor:
            self._anchors[frame.anchor] = frame.node, self._count - frame.count_before, frame.height
        self._note_height(frame.height)

    def _alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            cause = f"the alias *{event.anchor} refers to no finished anchor &{event.anchor}"
            cause += "; if it is text that starts with *, put it in single quotes"
            raise self._add("", event).error(cause)
        self._traps.alias(event.anchor)
        target, size, height = self._anchors[event.anchor]
        node = self._add(target.value, event, target.bare)
        self._count += size - 1
        if self._count > MAX_VALUES:
            raise node.error(f"YAML aliases expand to more than the limit of {MAX_VALUES} values")
        self._check_nesting(height, node)
        self._note_height(height)

    def _note_height(self, height: int) -> None:
        if self._open and self._open[-1].height <= height:
            self._open[-1].height = height + 1

    def _check_nesting(self, height: int, node: Node) -> None:
        if len(self._open) + height > MAX_NESTING:
            raise too_deep(Place(self._source, node.line, node.column))
