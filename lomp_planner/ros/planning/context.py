"""What the planner writes into a plan's `context`, so that it needs no memory of its own.

The mission is kept as it was read, maps included. So its files may change or vanish while the plan
runs, and no file is ever opened on the word of a topic.
"""

from __future__ import annotations

import base64
import json
import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeVar

from lomp_planner.errors import InputError
from lomp_planner.execution.decoding import decoded, encoded
from lomp_planner.execution.handover import Handover
from lomp_planner.mission.model import Mission, Roadmap
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.ros.planning.amendments import Amendments, amended

_Value = TypeVar("_Value")
_FORMAT = "1"
# Many times the largest mission that the reader admits.
_MOST_BYTES = 2**30
_NO_MAP = Roadmap((), {})


@dataclass(frozen=True)
class Intent:
    """What is wanted of the team: a mission, packed, and the changes made to it since."""

    packed: str
    amendments: Amendments = field(default_factory=Amendments)

    @property
    def written(self) -> Mission:
        """The mission without its amendments."""
        return _mission(self.packed)

    @property
    def wanted(self) -> Mission:
        """The mission with them. It includes the robots that are out and still on the floor."""
        return amended(self.written, self.amendments)


@dataclass(frozen=True)
class Context:
    """A plan as JSON, with what it was made for and the handover that it answered."""

    intent: Intent
    document: str
    handover: Handover | None = None

    @property
    def plan(self) -> Plan:
        return parse_plan(self.document, source="the running plan")


@dataclass(frozen=True)
class Pending:
    """A change to the plan ``plan_id``. The executor keeps it for as long as its handover lasts."""

    plan_id: str
    intent: Intent


@dataclass(frozen=True)
class _Snapshot:
    """A mission whose robots' maps are listed apart, each once."""

    mission: Mission
    maps: tuple[Roadmap, ...]
    map_of_robot: tuple[int, ...]


def intent_for(mission: Mission, amendments: Amendments) -> Intent:
    """The intent to carry out a mission that has just been read."""
    numbers = {roadmap: number for number, roadmap in enumerate(mission.maps)}
    robots = tuple(replace(robot, map=_NO_MAP) for robot in mission.robots)
    snapshot = _Snapshot(
        replace(mission, robots=robots, backdrop=None, notes=()),
        tuple(numbers),
        tuple(numbers[robot.map] for robot in mission.robots),
    )
    return Intent(pack(snapshot), amendments)


def pack(value: object) -> str:
    """A dataclass as short text that a ROS string can hold."""
    return f"{_FORMAT}:{base64.b64encode(zlib.compress(encoded(value).encode())).decode()}"


def unpack(kind: type[_Value], text: str) -> _Value:
    """The reverse of `pack`. Raises `InputError`."""
    version, _, content = text.partition(":")
    try:
        if version == _FORMAT:
            data = zlib.decompressobj().decompress(base64.b64decode(content), _MOST_BYTES)
            return decoded(kind, json.loads(data))
    except (ValueError, TypeError, LookupError, RecursionError, zlib.error):
        pass
    raise InputError(
        "the running plan does not say what mission it is for: it comes from an earlier release "
        "or from another program, or its `context` is damaged. Plan from the start"
    )


@lru_cache(maxsize=2)  # A change reads the old mission and the new one several times each.
def _mission(packed: str) -> Mission:
    snapshot = unpack(_Snapshot, packed)
    team = zip(snapshot.mission.robots, snapshot.map_of_robot, strict=True)
    robots = tuple(replace(robot, map=snapshot.maps[number]) for robot, number in team)
    return replace(snapshot.mission, robots=robots)
