"""The keys under which values are saved, in an executor's record and in a plan's `context`.

Users keep these documents from one release to the next, so a key never changes, whatever becomes
of the field that it fills. A class is saved only if a table lists it with all of its keys.

- To add a field, give it a default and add its name to the table. Older documents get the default.
- To rename a field, write ``key=field`` in the table.
- To change what a key holds, register a pair of hooks that keep the saved form, as `Route` has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from enum import StrEnum
from fractions import Fraction
from typing import Any, TypeVar, get_type_hints

from cattrs import Converter
from cattrs.gen import make_dict_unstructure_fn, override

from lomp_planner.errors import Place
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.mission.model import Closure, Zone
from lomp_planner.mission.past import Approach
from lomp_planner.plans.plan import Route, Stop

_Value = TypeVar("_Value")
Keys = Mapping[type, str]
"""For each class its keys, separated by spaces."""

# Those that both kinds of document have.
_KEYS: Keys = {
    Stop: "vertex t action job",
    Zone: "name vertices capacity lanes from_map",
    Approach: "source departed vertex t action",
    Absence: "reason route vertices floor levels radius clearance",
    Handover: "id plan_id at approaches counted_before absent is_request reason context "
    "closed is_optional",
    Closure: "target source place robot",
    Place: "file line column key",
}


class Format:
    """Writes and reads the classes of a table as JSON objects. A set is a sorted list.

    A value of a class that is ``left_out`` is written and read as None.
    """

    def __init__(self, keys: Keys, left_out: Iterable[type] = ()) -> None:
        self._keys = {**_KEYS, **keys}
        self._converter = converter = Converter(
            detailed_validation=False, unstruct_collection_overrides={frozenset: sorted}
        )
        for kind in (str, int, bool):
            converter.register_structure_hook(kind, _exactly(kind))
        converter.register_structure_hook(float, _exactly(int, float))
        converter.register_unstructure_hook_factory(is_dataclass, self._writer)
        converter.register_structure_hook_factory(is_dataclass, self._reader)
        converter.register_unstructure_hook(Fraction, Fraction.as_integer_ratio)
        converter.register_structure_hook(Fraction, lambda pair, _kind: Fraction(*pair))
        converter.register_structure_hook(StrEnum, lambda name, kind: kind(name))
        converter.register_unstructure_hook(Route, self._write_route)
        converter.register_structure_hook(Route, self._read_route)
        for unsaved in left_out:
            converter.register_unstructure_hook(unsaved, lambda _value: None)
            converter.register_structure_hook(unsaved, lambda _data, _kind: None)

    def write(self, value: object) -> Any:
        """The value as data for `json.dumps`."""
        return self._converter.unstructure(value)

    def read(self, kind: type[_Value], data: object) -> _Value:
        """Raises ValueError where ``data`` is not of that kind."""
        try:
            return self._converter.structure(data, kind)
        except (TypeError, LookupError, AttributeError, ZeroDivisionError) as error:
            raise ValueError(f"not a saved {kind.__name__}: {error}") from error

    def keys_of(self, kind: type) -> dict[str, str]:
        """The key of each field that the table lists for a class."""
        entries = (entry.split("=") for entry in self._keys.get(kind, "").split())
        return {entry[-1]: entry[0] for entry in entries}

    def _checked_keys(self, kind: type) -> dict[str, str]:
        keys = self.keys_of(kind)
        if unlisted := keys.keys() ^ {field.name for field in fields(kind)}:
            raise NotImplementedError(f"{kind.__name__} and its keys differ in {sorted(unlisted)}")
        return keys

    def _writer(self, kind: type) -> Callable[[Any], Any]:
        renames: dict[str, Any] = {
            name: override(rename=key) for name, key in self._checked_keys(kind).items()
        }
        return make_dict_unstructure_fn(kind, self._converter, **renames)

    def _reader(self, kind: type) -> Callable[[Any, Any], Any]:
        """The reader that cattrs 23 generates fails on fields that are keyword-only."""
        names = {key: name for name, key in self._checked_keys(kind).items()}
        types, convert = get_type_hints(kind), self._converter.structure
        return lambda data, _kind: kind(
            **{names[key]: convert(value, types[names[key]]) for key, value in data.items()}
        )

    def _write_route(self, route: Route) -> dict[str, Any]:
        parts = {"prefix": route.prefix, "suffix": route.suffix}
        return {key: [self.write(stop) for stop in stops] for key, stops in parts.items()}

    def _read_route(self, data: Any, _kind: type) -> Route:
        prefix, suffix = (self.read(tuple[Stop, ...], data[key]) for key in ("prefix", "suffix"))
        return Route(prefix, suffix)


def _exactly(*kinds: type) -> Callable[[Any, Any], Any]:
    """A reader that checks a value's type, where the library's own would convert it."""

    def read(data: Any, _kind: Any) -> Any:
        if not isinstance(data, kinds):
            raise TypeError(f"{data!r} is not of the type {kinds[-1].__name__}")
        return data

    return read
