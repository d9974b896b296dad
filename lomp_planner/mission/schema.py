"""The kinds of value in a mission file, as pieces of a JSON Schema (draft 7).

Each reader has a table from its keys to these. It refuses other keys by that table, and
`loader.mission_schema` puts the tables together for editors.
"""

from __future__ import annotations

from collections.abc import Mapping

Schema = dict[str, object]

# Names count as typed, so those that YAML takes for numbers or booleans are valid.
_SCALARS = ["string", "number", "boolean"]

NAME: Schema = {"type": _SCALARS}
NAMES: Schema = {"type": [*_SCALARS, "array", "null"], "items": NAME}
FLAG: Schema = {"type": "boolean", "default": False}
POSITIVE: Schema = {"type": "number", "exclusiveMinimum": 0}
NON_NEGATIVE: Schema = {"type": "number", "minimum": 0}
COUNT: Schema = {"type": "integer", "minimum": 1, "default": 1}


def described(kind: Schema, text: str, **more: object) -> Schema:
    """``kind`` with a description, and ``more`` keywords such as ``default``."""
    return {**kind, "description": text, **more}


def record(keys: Mapping[str, Schema], *needs: tuple[str, ...]) -> Schema:
    """A mapping with no other ``keys``. It has the keys of just one of ``needs``, or is free."""
    kind: Schema = {"type": ["object", "null"], "properties": keys, "additionalProperties": False}
    if not needs:
        return kind
    options = [{"required": list(names)} for names in needs]
    return kind | {"type": "object"} | ({"oneOf": options} if options[1:] else options[0])


def by_name(kind: Schema) -> Schema:
    """A mapping from the user's own names."""
    return {"type": ["object", "null"], "additionalProperties": kind}


def list_of(kind: Schema) -> Schema:
    """A list, or nothing."""
    return {"type": ["array", "null"], "items": kind}


def pair_of(kind: Schema) -> Schema:
    """A list of two."""
    return {"type": "array", "items": kind, "minItems": 2, "maxItems": 2}


def either(*kinds: Schema) -> Schema:
    """A value of any of ``kinds``."""
    return {"anyOf": list(kinds)}
