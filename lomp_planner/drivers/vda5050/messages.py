"""What vehicles tell, read from their JSON. Only the keys that are used must be right."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from lomp_planner.errors import LompError
from lomp_planner.mission.model import Position

Json = dict[str, Any]
_Value = TypeVar("_Value")

#: The id of each of our instant actions begins with this.
INSTANT = "lomp.instant."
_KINDS = {str: "text", bool: "true or false", list: "a list", dict: "an object"}
_STATUSES = ("WAITING", "INITIALIZING", "RUNNING", "PAUSED", "FINISHED", "FAILED")
_LARGEST_NUMBER = 1e12
_LONGEST_TEXT = 200


class MalformedError(LompError):
    """A message is not what the standard says. The text says how."""


@dataclass(frozen=True, slots=True)
class Pose:
    """An ``agvPosition``. It has no ``position`` while the vehicle does not know its own."""

    position: Position | None
    heading: float
    map_id: str


@dataclass(frozen=True, slots=True)
class ActionState:
    """An entry of ``actionStates``."""

    status: str
    result: str

    @property
    def is_over(self) -> bool:
        return self.status in ("FINISHED", "FAILED")


@dataclass(frozen=True, slots=True)
class Error:
    """An entry of ``errors``, with its ``text`` for people."""

    kind: str
    is_fatal: bool
    text: str
    references: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class State:
    """A ``state``. ``nodes`` says of each sequence id still to be reached whether it is released.

    ``actions`` are by id, in the vehicle's order. ``charge`` is a share from 0 to 1.
    """

    order: str
    update: int
    last_node: tuple[str, int]
    nodes: Mapping[int, bool]
    actions: Mapping[str, ActionState]
    errors: tuple[Error, ...]
    pose: Pose | None
    charge: float
    is_charging: bool
    is_driving: bool
    paused: bool | None
    mode: str
    emergency_stop: str
    is_field_violated: bool

    @property
    def is_automatic(self) -> bool:
        """Whether it takes orders and instant actions."""
        return self.mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def has_work(self) -> bool:
        """Whether some of its order is left."""
        left = (name for name, action in self.actions.items() if not action.is_over)
        return bool(self.nodes) or any(not name.startswith(INSTANT) for name in left)


def decode(payload: bytes) -> Json:
    """Any message."""
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise MalformedError("it is not JSON") from None
    if not isinstance(message, dict):
        raise MalformedError("it is not an object")
    return message


def is_driven(message: Json) -> bool:
    """Whether its major version is the one that is driven."""
    if not (major := re.match(r"([0-9]{1,3})\.[0-9]", _get(message, "version", str))):
        raise MalformedError("`version` is no version")
    return major[1] == "2"


def stamp_of(message: Json) -> tuple[float, float]:
    """Its time and its header id, by which a topic's messages are in order."""
    try:
        time = datetime.fromisoformat(_get(message, "timestamp", str))
    except ValueError:
        raise MalformedError("`timestamp` is no time") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp(), _number(message, "headerId")


def is_online(connection: Json) -> bool:
    """What a message of the topic ``connection`` says."""
    state = _get(connection, "connectionState", str)
    if state not in ("ONLINE", "OFFLINE", "CONNECTIONBROKEN", "CONNECTION_BROKEN", "HIBERNATING"):
        raise MalformedError("`connectionState` is none of the standard's")
    return state == "ONLINE"


def read_pose(message: Json) -> Pose | None:
    """That of a state or a visualization. Vehicles that follow lines have none."""
    if not (pose := _get(message, "agvPosition", dict, {})):
        return None
    position = _number(pose, "x"), _number(pose, "y")
    is_known = _get(pose, "positionInitialized", bool, True)
    return Pose(position if is_known else None, _number(pose, "theta"), _get(pose, "mapId", str))


def read_state(message: Json) -> State:
    """A message of the topic ``state``."""
    battery, safety = _get(message, "batteryState", dict), _get(message, "safetyState", dict)
    nodes, actions = _objects(message, "nodeStates"), _objects(message, "actionStates")
    return State(
        order=_get(message, "orderId", str),
        update=int(_number(message, "orderUpdateId")),
        last_node=(_get(message, "lastNodeId", str), int(_number(message, "lastNodeSequenceId"))),
        nodes={int(_number(node, "sequenceId")): _get(node, "released", bool) for node in nodes},
        actions={_get(action, "actionId", str): _action(action) for action in actions},
        errors=tuple(map(_error, _objects(message, "errors"))),
        pose=read_pose(message),
        charge=min(max(_number(battery, "batteryCharge") / 100, 0.0), 1.0),
        is_charging=_get(battery, "charging", bool),
        is_driving=_get(message, "driving", bool),
        paused=None if message.get("paused") is None else _get(message, "paused", bool),
        mode=shown(_get(message, "operatingMode", str)),
        emergency_stop=shown(_get(safety, "eStop", str)),
        is_field_violated=_get(safety, "fieldViolation", bool),
    )


def shown(text: str) -> str:
    """A vehicle's text, fit for one line of a log."""
    short = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    return "".join(sign if sign.isprintable() else " " for sign in short)


def _action(entry: Json) -> ActionState:
    if (status := _get(entry, "actionStatus", str)) not in _STATUSES:
        raise MalformedError("an `actionStatus` is none of the standard's")
    return ActionState(status, shown(_get(entry, "resultDescription", str, "")))


def _error(entry: Json) -> Error:
    kind, description = _get(entry, "errorType", str), _get(entry, "errorDescription", str, "")
    pairs = [
        (_get(reference, "referenceKey", str), str(reference.get("referenceValue", "")))
        for reference in _objects(entry, "errorReferences", [])
    ]
    parameters = ", ".join(value for key, value in pairs if key == "actionParameter")
    text = shown(": ".join(filter(None, [kind, description, parameters])))
    return Error(kind, _get(entry, "errorLevel", str) == "FATAL", text, dict(pairs))


def _get(owner: Json, key: str, kind: type[_Value], default: _Value | None = None) -> _Value:
    value = default if owner.get(key) is None else owner[key]
    if not isinstance(value, kind):
        raise MalformedError(f"`{key}` is {'missing' if value is None else 'not ' + _KINDS[kind]}")
    return value


def _number(owner: Json, key: str) -> float:
    value = owner.get(key)
    if not isinstance(value, int | float) or not abs(value) < _LARGEST_NUMBER:
        raise MalformedError(f"`{key}` is {'missing' if value is None else 'not a number'}")
    return value


def _objects(owner: Json, key: str, default: list[Json] | None = None) -> list[Json]:
    items = _get(owner, key, list, default)
    if not all(isinstance(item, dict) for item in items):
        raise MalformedError(f"`{key}` is not a list of objects")
    return items
