"""Dataclasses to JSON and back, by their type annotations."""

from __future__ import annotations

import json
import types
import typing
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")
_hints = cache(typing.get_type_hints)


def encoded(value: object) -> str:
    """JSON in which a dataclass is an object and a set is a list."""
    return json.dumps(value, default=_plain)


def decoded(kind: type[_Value], data: object) -> _Value:
    """Raises TypeError, LookupError or ValueError where ``data`` is not of that kind."""
    return cast(_Value, _decoded(kind, data))


def _plain(value: Any) -> object:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return value.value if isinstance(value, Enum) else sorted(value)


def _decoded(kind: Any, data: Any) -> object:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return None if data is None else _decoded(parts[0], data)
    if origin is None and issubclass(kind, Enum):
        return kind(data)
    if origin is None and not is_dataclass(kind):
        return _checked(data, (int, float) if kind is float else kind)
    if origin is None:
        items = _checked(data, Mapping).items()
        return kind(**{name: _decoded(_hints(kind)[name], value) for name, value in items})
    if issubclass(origin, Mapping):
        return {key: _decoded(parts[1], value) for key, value in _checked(data, Mapping).items()}
    items = _checked(data, (list, tuple, frozenset))
    if origin is tuple and parts[-1] is not Ellipsis:
        return tuple(_decoded(part, item) for part, item in zip(parts, items, strict=True))
    return origin(_decoded(parts[0], item) for item in items)


def _checked(data: Any, kind: Any) -> Any:
    if not isinstance(data, kind):
        raise TypeError(f"{data!r} is not of {kind}")
    return data
