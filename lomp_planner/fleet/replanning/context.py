"""What the planner writes into a plan's `context`, so that it needs no memory of its own.

The mission is kept as it was read, maps included. So its files may change or vanish while the plan
runs, and no file is ever opened on the word of a topic.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypeVar

from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.supervision.records import Format
from lomp_planner.fleet.replanning.amendments import Amendments, Joiner, amended
from lomp_planner.fleet.replanning.while_out import Carried
from lomp_planner.logic.formula import Formula
from lomp_planner.mission import model
from lomp_planner.mission.agility import Agility
from lomp_planner.mission.model import Mission, Roadmap
from lomp_planner.mission.past import HeldJob, Past
from lomp_planner.mission.vehicle import Vehicle, VehicleAction
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.plan_file import parse_plan

_Value = TypeVar("_Value")
_VERSION = "1"
# Many times the largest mission that the reader admits.
_MOST_BYTES = 2**30
_NO_MAP = Roadmap((), {})


@dataclass(frozen=True)
class Intent:
    """What is wanted of the team: a mission, packed, and the changes made to it since."""

    packed: str
    amendments: Amendments = field(default_factory=Amendments)
    best_effort: bool = False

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
    """A plan as JSON, with what it was made for and the handover that it answered.

    ``while_out`` is what the robots carry that the handover left out, and the loads that robots of
    the team cannot deliver. ``given_up`` says what else of the mission the plan does not keep.
    """

    intent: Intent
    document: str
    handover: Handover | None = None
    while_out: Mapping[str, Carried] = field(default_factory=dict)
    given_up: tuple[str, ...] = ()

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


_CONDITION = "text formula site visit place"
_FORMAT = Format(
    {
        Context: "intent document handover while_out given_up",
        Carried: "job level",
        HeldJob: "job served",
        Pending: "plan_id intent",
        Intent: "packed amendments best_effort",
        Amendments: "closed opened removed joined",
        Joiner: "name like start",
        _Snapshot: "mission maps map_of_robot",
        Mission: "robots rules objectives label_names tick avoid_collisions source backdrop notes "
        "deadlines zones past closures objective_entries deadline_entries jobs allowance finish "
        "doors",
        model.Door: "name lanes seconds",
        Roadmap: "edges labels positions levels closed_edges cautions aliases node_ids curves",
        model.Edge: "source target ticks seconds id bulge speed_limit",
        model.Robot: "name start map own_labels speed radius actions closed_actions agility "
        "battery vda5050",
        Vehicle: "manufacturer serial interface version map_id actions omit repeat_actions stray "
        "silence",
        VehicleAction: "name type parameters at",
        model.Action: "name vertex ticks seconds charges",
        model.Battery: "lasts level idle",
        model.Job: "name steps counts repeat robots place release due weight",
        model.Step: "at action",
        Agility: "acceleration turn_rate reverses",
        model.Rule: "text formula each_robot place",
        model.Objective: f"{_CONDITION} weight",
        model.Deadline: f"{_CONDITION} every first robot hard",
        model.Visit: "vertex label",
        model.ConditionEntry: "text formula each each_robot weight every first hard place",
        Formula: "op operands name",
    },
    # A backdrop names a file. The past is in the plan's document.
    left_out=(model.Backdrop, Past),
)


def intent_for(mission: Mission, amendments: Amendments, best_effort: bool = False) -> Intent:
    """The intent to carry out a mission that has just been read."""
    numbers = {roadmap: number for number, roadmap in enumerate(mission.maps)}
    robots = tuple(replace(robot, map=_NO_MAP) for robot in mission.robots)
    snapshot = _Snapshot(
        replace(mission, robots=robots, notes=()),
        tuple(numbers),
        tuple(numbers[robot.map] for robot in mission.robots),
    )
    return Intent(pack(snapshot), amendments, best_effort)


def pack(value: object) -> str:
    """A record as short text that a ROS string can hold."""
    data = json.dumps(_FORMAT.write(value)).encode()
    return f"{_VERSION}:{base64.b64encode(zlib.compress(data)).decode()}"


def unpack(kind: type[_Value], text: str) -> _Value:
    """The reverse of `pack`. Raises `InputError`."""
    version, _, content = text.partition(":")
    try:
        if version == _VERSION:
            data = zlib.decompressobj().decompress(base64.b64decode(content), _MOST_BYTES)
            return _FORMAT.read(kind, json.loads(data))
    except (ValueError, RecursionError, zlib.error):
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
