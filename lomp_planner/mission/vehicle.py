"""A robot's ``vda5050`` key: the vehicle that it is, and how to speak to it."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lomp_planner.mission.document import Node
from lomp_planner.mission.schema import (
    FLAG,
    NAME,
    NAMES,
    POSITIVE,
    Schema,
    by_name,
    described,
    either,
    record,
)
from lomp_planner.spelling import quoted, suggestion

#: The keys that a vehicle can do without. The last three are other spellings of the standard's.
OPTIONAL_KEYS = (
    "nodePosition",
    "maxSpeed",
    "trajectory",
    "allowedDeviationXy",
    "instantActions",
    "actionName",
)
#: The type of an action for which the vehicle just stands.
STAND = "none"
_PARAMETERS: Schema = {"type": ["object", "null"]}
_ACTION_KEYS = {
    "type": described(NAME, f"The vehicle's actionType. With {STAND}, it only stands that long."),
    "parameters": described(_PARAMETERS, "Its actionParameters, by key."),
    "at": described(by_name(_PARAMETERS), "More parameters, by label or vertex."),
}
VEHICLE_KEYS = {
    "manufacturer": described(NAME, "As in the vehicle's MQTT topics."),
    "serial": described(NAME, "Its serial number, as in those topics."),
    "interface": described(NAME, "The first level of those topics.", default="uagv"),
    "version": described(NAME, "Such as 2.1.0. By default, the one that the vehicle reports."),
    "map_id": described(NAME, "By default, the one that the vehicle reports."),
    "actions": described(
        by_name(either(NAME, record(_ACTION_KEYS))), "What it does for the mission's actions."
    ),
    "omit": described(NAMES, f"Keys that it must not be sent, of {', '.join(OPTIONAL_KEYS)}."),
    "repeat_actions": described(FLAG, "An update's first node has its actions again."),
    "stray": described(POSITIVE, "It is lost this many metres from its floor.", default=1),
    "silence": described(POSITIVE, "It is lost after so many seconds with no state.", default=45),
}
VEHICLE = record(VEHICLE_KEYS, ("manufacturer", "serial"))
_HINTS = dict.fromkeys(("serialNumber", "serial_number"), "write `serial`")
_JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class VehicleAction:
    """What a vehicle does for the mission's action ``name``. An empty ``type`` is the default.

    ``parameters`` is a JSON object. ``at`` pairs labels and vertices with objects that add to it.
    """

    name: str
    type: str = ""
    parameters: str = "{}"
    at: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Vehicle:
    """A vehicle that is driven by VDA 5050. `VEHICLE_KEYS` describes the fields."""

    manufacturer: str
    serial: str
    interface: str = "uagv"
    version: str = ""
    map_id: str = ""
    actions: tuple[VehicleAction, ...] = ()
    omit: frozenset[str] = frozenset()
    repeat_actions: bool = False
    stray: float = 1.0
    silence: float = 45.0


def read_vehicle(node: Node | None) -> Vehicle | None:
    """The vehicle that one robot is, if it is one."""
    if node is None:
        return None
    if not isinstance(node.value, dict):
        raise node.mismatch("its maker and number, as in `{manufacturer: acme, serial: a0}`")
    node.fields(VEHICLE_KEYS, _HINTS)
    return Vehicle(
        _topic_level(node.require("manufacturer")),
        _topic_level(node.require("serial")),
        _topic_level(found) if (found := node.get("interface")) else Vehicle.interface,
        _version(found) if (found := node.get("version")) else "",
        found.name() if (found := node.get("map_id")) else "",
        tuple(_action(*entry) for entry in _entries(node, "actions").items()),
        frozenset(_omitted(node.get("omit"))),
        bool((found := node.get("repeat_actions")) and found.flag()),
        found.positive() if (found := node.get("stray")) else Vehicle.stray,
        found.positive() if (found := node.get("silence")) else Vehicle.silence,
    )


def check_vehicles(
    team: Mapping[str, Node], actions: Collection[str], places: Collection[str]
) -> None:
    """No two robots are one vehicle, and each names only the mission's actions and places."""
    owners: dict[tuple[str, str], str] = {}
    for robot, about in team.items():
        if not (node := about.get("vda5050")):
            continue
        identity = node.require("manufacturer").name(), node.require("serial").name()
        if (owner := owners.setdefault(identity, robot)) != robot:
            raise node.error(f"{quoted(owner)} has the same manufacturer and serial number")
        for name, action in _entries(node, "actions").items():
            if name not in actions:
                advice = suggestion(name, actions)
                raise action.key_error(f"the mission has no action {quoted(name)}; {advice}")
            for place, more in _entries(action, "at").items():
                if place not in places:
                    advice = suggestion(place, places)
                    raise more.key_error(f"there is no label or vertex {quoted(place)}; {advice}")


def _entries(node: Node, key: str) -> dict[str, Node]:
    found = node.get(key) if isinstance(node.value, dict) else None
    return found.entries() if found else {}


def _topic_level(node: Node) -> str:
    if sign := re.search(r"[/+#]|^\$", name := node.name()):
        raise node.error(f"{quoted(name)} cannot be one level of an MQTT topic, for its {sign[0]}")
    return name


def _version(node: Node) -> str:
    if not re.fullmatch(r"2\.[0-9]+(\.[0-9]+)?", node.text()):
        raise node.mismatch("a version such as 2.0.0 or 2.1.0, as no other major version is driven")
    return node.text()


def _omitted(node: Node | None) -> list[str]:
    return node.chosen(OPTIONAL_KEYS, "optional key") if node and node.value else []


def _action(name: str, node: Node) -> VehicleAction:
    if isinstance(node.value, str) and not node.is_empty:
        return VehicleAction(name, node.name())
    node.fields(_ACTION_KEYS)
    return VehicleAction(
        name,
        found.name() if (found := node.get("type")) else "",
        _parameters(found) if (found := node.get("parameters")) else "{}",
        tuple((place, _parameters(more)) for place, more in _entries(node, "at").items()),
    )


def _parameters(node: Node) -> str:
    entries = node.entries("parameters by key, as in {loadType: EPAL}")
    return json.dumps({key: _value(value) for key, value in entries.items()})


def _value(node: Node) -> object:
    """What JSON would take for a number or a Boolean is one, unless it is in quotes."""
    if isinstance(node.value, list):
        return [_value(item) for item in node.value]
    if isinstance(node.value, dict):
        return {key: _value(value) for key, value in node.value.items()}
    if node.is_empty:
        raise node.error("a parameter needs a value")
    if node.bare and _JSON_NUMBER.fullmatch(node.value):
        node.number()  # It refuses one that is too large.
        return json.loads(node.value)
    return node.flag() if node.bare and node.value.lower() in ("true", "false") else node.value
