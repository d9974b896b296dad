"""The values of a YAML or JSON file: text as typed, each with its place."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from numbers import Number

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.limits import (
    MAX_NAME_LENGTH,
    MAX_NESTING,
    MAX_NUMBER,
    MAX_VALUES,
    too_deep,
    too_many_values,
)
from lomp_planner.spelling import listing, nearest, quoted, suggestion

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMMA_IN_NUMBER = re.compile(r"[-+]?[0-9.]*,[0-9.,]+")
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def tidy(text: str) -> str:
    """``text`` as it looks: accents composed, all spaces alike, invisible characters gone."""
    if text.isascii():
        return text
    # JSON escapes a character beyond 16 bits as two halves, which PyYAML leaves apart.
    text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text)))


class Node:
    """A scalar, list or mapping. Each accessor returns the kind asked for or raises InputError.

    ``bare`` is whether a scalar stood without quotes. ``key`` is the node's key or index in
    ``parent``; the root has the file's name there. ``key_node`` is its key, as a scalar.
    """

    __slots__ = ("bare", "column", "key", "key_node", "line", "parent", "value")

    def __init__(
        self,
        value: str | list[Node] | dict[str, Node],
        parent: Node | None,
        key: str | int,
        line: int | None = None,
        column: int | None = None,
        bare: bool = False,
    ) -> None:
        self.value = value
        self.parent = parent
        self.key = key
        self.line = line
        self.column = column
        self.bare = bare
        self.key_node: Node | None = None

    @property
    def place(self) -> Place:
        """The file, the position, and the path of keys such as ``map.edges[0].time``."""
        node, path = self, ""
        while node.parent is not None:
            step = f"[{node.key}]" if isinstance(node.key, int) else f".{_shown(node.key)}"
            node, path = node.parent, step + path
        return Place(str(node.key), self.line, self.column, path.removeprefix("."))

    @property
    def is_empty(self) -> bool:
        """Whether nothing, or YAML's null, was written."""
        return self.bare and isinstance(self.value, str) and self.value in _NULLS

    def error(self, cause: str) -> InputError:
        """An error at this value."""
        return InputError(cause, self.place)

    def key_error(self, cause: str) -> InputError:
        """An error at this value's key."""
        return (self.key_node or self).error(cause)

    def mismatch(self, expected: str) -> InputError:
        """The error for a value of the wrong kind."""
        if isinstance(self.value, str):
            found = quoted(self.value) if self.value else "nothing"
            if re.search(r"\s(//|;|%)|\w#", self.value):
                found += "; a comment starts with a space and #"
        else:
            found = "a list" if isinstance(self.value, list) else "keys with values"
        return self.error(f"expected {expected}, found {found}")

    def text(self, expected: str = "text") -> str:
        """A scalar as it was typed."""
        if not isinstance(self.value, str):
            raise self.mismatch(expected)
        return self.value

    def name(self) -> str:
        """The name of a robot, vertex or label."""
        return self.checked_name(self.text("a name"))

    def joined_name(self) -> str:
        """A name, which other programs may give as a tuple: ``[3, 4]`` is ``3_4``."""
        if isinstance(self.value, list):
            return self.checked_name("_".join(item.joined_name() for item in self.value))
        return self.name()

    def checked_name(self, name: str) -> str:
        """``name``, which stands at this node or is its key, if it is fit to be a name."""
        if not name.strip():
            raise self.error("a name cannot be empty")
        if len(name) > MAX_NAME_LENGTH:
            raise self.error(f"the name is longer than the limit of {MAX_NAME_LENGTH} characters")
        if _CONTROL.search(name):
            raise self.error(f"the name {quoted(name)} holds a control character")
        return name

    def number(self) -> float:
        """A finite decimal number."""
        text = self.text("a number").strip().replace("−", "-")
        if _COMMA_IN_NUMBER.fullmatch(text):
            raise self.error(f"{quoted(text)} has a comma; write a decimal point, as in 2.5")
        if not _NUMBER.fullmatch(text):
            raise self.mismatch("a finite number without a unit")
        if abs(value := float(text)) > MAX_NUMBER:
            raise self.error(f"{quoted(text)} is beyond the limit of {MAX_NUMBER:g}")
        return value

    def positive(self) -> float:
        """A number above zero."""
        if (value := self.number()) <= 0:
            raise self.mismatch("a number above 0")
        return value

    def non_negative(self) -> float:
        """A number that is zero or more."""
        if (value := self.number()) < 0:
            raise self.mismatch("a number that is 0 or more")
        return value

    def share(self) -> float:
        """A number that people may think of as a percentage."""
        if isinstance(self.value, str) and self.value.endswith("%"):
            raise self.error(f"write a share in place of {quoted(self.value)}, as in 0.2 for 20%")
        return self.number()

    @property
    def is_flag(self) -> bool:
        """Whether ``flag`` can read it."""
        return isinstance(self.value, str) and self.value.lower() in _FLAGS

    @property
    def is_set(self) -> bool:
        """Whether it says anything: it is not empty, false or zero."""
        if isinstance(self.value, str):
            blank = self.is_empty or re.fullmatch(r"[0.]*", self.value)
            return not blank and _FLAGS.get(self.value.lower(), True)
        return bool(self.value)

    def flag(self) -> bool:
        """True or false, in any of YAML's spellings."""
        if not self.is_flag:
            raise self.mismatch("true or false")
        return _FLAGS[self.text().lower()]

    def items(self, expected: str = "a list") -> list[Node]:
        """A list's items. Nothing counts as an empty list."""
        if isinstance(self.value, list):
            return self.value
        if self.is_empty:
            return []
        raise self.mismatch(expected)

    def one_or_more(self, expected: str) -> list[Node]:
        """A list's items, or a lone scalar as a list of one."""
        return [self] if isinstance(self.value, str) and not self.is_empty else self.items(expected)

    def one_or_list(self) -> list[Node]:
        """A list's items, or any other value as a list of one. Nothing is an empty list."""
        if self.is_empty:
            return []
        return self.value if isinstance(self.value, list) else [self]

    def chosen(self, known: Collection[str], kind: str) -> list[str]:
        """One name or more, out of ``known``."""
        items = self.one_or_more(f"a {kind}, or a list of them")
        if not items:
            raise self.error(f"name at least one {kind}")
        for item in items:
            if (name := item.name()) not in known:
                advice = suggestion(name, sorted(known))
                raise item.error(f"there is no {kind} {quoted(name)}; {advice}")
        return [item.name() for item in items]

    def entries(self, expected: str = "keys with values") -> dict[str, Node]:
        """A mapping's entries. Nothing counts as an empty mapping."""
        if isinstance(self.value, dict):
            return self.value
        if self.is_empty:
            return {}
        if isinstance(self.value, str) and re.match(r"\w+[:=]\S|\w+ =", self.value):
            expected += " (each as `key: value`, with a space after the colon)"
        raise self.mismatch(expected)

    def get(self, key: str) -> Node | None:
        """A mapping's value for ``key``, unless there is none or it is empty."""
        found = self.entries().get(key)
        return None if found is None or found.is_empty else found

    def require(self, key: str) -> Node:
        """A mapping's value for ``key``."""
        if key not in self.entries():
            raise self.error(f"the key `{key}` is missing")
        return self.entries()[key]

    def fields(self, known: Collection[str], hints: Mapping[str, str] = {}) -> dict[str, Node]:
        """A mapping's entries, all with ``known`` keys. ``hints`` has advice on other keys."""
        entries = self.entries(f"keys out of {', '.join(known)}")
        for key, node in entries.items():
            if key not in known:
                advice = hints.get(key) or _key_advice(key, node, known)
                raise node.key_error(f"unknown key {quoted(key)}: {advice}")
        return entries

    def fingerprint(self) -> object:
        """A hashable value that is equal for nodes with the same content."""
        if isinstance(self.value, str):
            return self.value, self.is_empty
        if isinstance(self.value, list):
            return tuple(item.fingerprint() for item in self.value)
        return frozenset((key, node.fingerprint()) for key, node in self.value.items())


def _shown(key: str) -> str:
    return key if key.isprintable() and len(key) <= 40 else quoted(key)


def _key_advice(key: str, node: Node, known: Collection[str]) -> str:
    if key.isdigit() and node.is_empty:
        return "is there a decimal comma before it? Write a decimal point, as in 2.5"
    if re.split(r"[\s:=]", key, maxsplit=1)[0] in known:
        return "write `key: value`, with a space after the colon"
    if best := nearest(key, known):
        return f"did you mean {quoted(best)}?"
    return f"the keys here are {', '.join(known)}"


def from_data(data: object, source: str, line: int | None = None) -> Node:
    """Python dicts, lists, strings, numbers and booleans as a document, all on ``line``."""
    count = 0

    def convert(value: object, parent: Node | None, key: str | int, depth: int) -> Node:
        nonlocal count
        count += 1
        node = Node("", parent, key, line, bare=value is None or isinstance(value, Number))
        if count > MAX_VALUES:
            raise too_many_values(Place(source))
        if depth > MAX_NESTING:
            raise too_deep(Place(source))
        if isinstance(value, Mapping):
            names = [_scalar(name, node) for name in value]
            node.value = {
                name: convert(item, node, name, depth + 1)
                for name, item in zip(names, value.values(), strict=True)
            }
            if len(node.value) < len(names):
                raise node.error(f"a key is repeated among {listing(names)}")
        elif isinstance(value, Collection) and not isinstance(value, str | bytes):
            items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
            node.value = [convert(item, node, i, depth + 1) for i, item in enumerate(items)]
        elif value is not None:
            node.value = _scalar(value, node)
        return node

    return convert(data, None, source, 0)


def _scalar(value: object, node: Node) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > MAX_NAME_LENGTH:
        raise node.error(f"the number is beyond the limit of {MAX_NUMBER:g}")
    if isinstance(value, str | Number | os.PathLike):
        return tidy(str(value))
    raise node.error(f"expected text or a number, found a {type(value).__name__}")
