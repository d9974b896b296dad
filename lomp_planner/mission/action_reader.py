"""The ``actions`` key: work that takes time, handed to each robot where it can do it."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from lomp_planner.mission.battery_reader import read_charge
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_ACTION_PLACES, MAX_TICKS
from lomp_planner.mission.model import Action, Robot
from lomp_planner.mission.schema import NAMES, NON_NEGATIVE, POSITIVE, described, record
from lomp_planner.mission.ticks import ticks_up
from lomp_planner.spelling import quoted

ACTION_KEYS = {
    "at": described(NAMES, "A label or a vertex, or a list of them."),
    "time": described(NON_NEGATIVE, "Seconds for which the robot occupies the vertex."),
    "robots": described(NAMES, "Those that can do it. By default, all."),
    "charges": described(POSITIVE, "Seconds of a battery's `lasts` that it gives back at its end."),
}
ACTION = record(ACTION_KEYS, ("at", "time"))
_HINTS = {
    **dict.fromkeys(("duration", "seconds", "takes"), "an action has a `time`, in seconds"),
    **dict.fromkeys(("where", "on", "vertex", "vertices", "label"), "name its places with `at`"),
}
_EXAMPLE = "`pick: {at: shelf, time: 8}`"


@dataclass(frozen=True, eq=False)
class _Work:
    """One entry. ``at`` has labels and vertices."""

    name: str
    at: tuple[str, ...]
    ticks: int
    seconds: float
    charges: int | None
    robots: frozenset[str]
    origin: Node


def read_actions(
    block: Node | None,
    robots: tuple[Robot, ...],
    labels: Collection[str],
    vertices: Collection[str],
    tick: float,
    allowance: float,
) -> tuple[tuple[Robot, ...], dict[str, dict[str, None]]]:
    """The robots with their actions, and the vertices that each action's ``at`` stands for."""
    entries = block.entries(f"a name for each action, as in {_EXAMPLE}") if block else {}
    if not entries:
        return robots, {}
    team = dict.fromkeys(robot.name for robot in robots)
    known = {*labels, *vertices}
    for name, about in entries.items():
        if about.checked_name(name) in known:
            kind = "label" if name in labels else "vertex"
            raise about.key_error(
                f"{quoted(name)} is also the name of a {kind}, so a formula could not tell "
                "passing there from doing the work; rename one of the two"
            )
    works = [_work(name, about, known, team, tick, allowance) for name, about in entries.items()]
    alike: defaultdict[object, list[Robot]] = defaultdict(list)
    named = frozenset(name for work in works for name in work.at)
    for robot in robots:
        skills = tuple(robot.name in work.robots for work in works)
        own = frozenset((v, at) for v, names in robot.own_labels.items() if (at := names & named))
        alike[robot.map, own, skills].append(robot)
    on_map = {
        roadmap: _sites(roadmap.labels, labels) for roadmap in {robot.map for robot in robots}
    }
    order = {roadmap: {v: at for at, v in enumerate(roadmap.labels)} for roadmap in on_map}
    places: dict[str, dict[str, None]] = {work.name: {} for work in works}
    able: dict[str, tuple[Action, ...]] = {}
    count = 0
    for first, *others in alike.values():
        shared = on_map[first.map]
        sites = ChainMap({}, shared)
        for name, own_sites in _sites(first.own_labels, labels).items():
            sites[name] = sorted(
                {*shared.get(name, ()), *own_sites}, key=order[first.map].__getitem__
            )
        actions: list[Action] = []
        for work in works:
            found = dict.fromkeys(vertex for name in work.at for vertex in sites.get(name, ()))
            if (count := count + len(found)) > MAX_ACTION_PLACES:
                cause = f"the actions have more places than the limit of {MAX_ACTION_PLACES}"
                raise work.origin.key_error(cause)
            places[work.name] |= found
            if first.name in work.robots:
                actions += (
                    Action(work.name, v, work.ticks, work.seconds, work.charges) for v in found
                )
        able |= dict.fromkeys((robot.name for robot in (first, *others)), tuple(actions))
    for work in works:
        for name in action_names({work.name: places[work.name]}):
            if name != work.name and (name in known or name in places):
                raise work.origin.key_error(f"its end emits {quoted(name)}, a name that is taken")
    return tuple(replace(robot, actions=able[robot.name]) for robot in robots), places


def action_names(places: Mapping[str, Collection[str]]) -> Iterator[str]:
    """The propositions that actions can emit, without a robot's name."""
    for action, vertices in places.items():
        yield action
        yield from (f"{action}@{vertex}" for vertex in vertices)


def _work(
    name: str,
    about: Node,
    known: Collection[str],
    team: Collection[str],
    tick: float,
    allowance: float,
) -> _Work:
    if not isinstance(about.value, dict):
        raise about.mismatch(f"a place and a time, as in {_EXAMPLE}")
    fields = about.fields(ACTION_KEYS, _HINTS)
    at = about.require("at").chosen(known, "label or vertex")
    seconds = about.require("time").non_negative()
    if (ticks := ticks_up(seconds * (1 + allowance), tick)) > MAX_TICKS:
        raise fields["time"].error(
            f"{seconds:g} s is more than the limit of {MAX_TICKS} ticks of {tick:g} s; raise `tick`"
        )
    robots = fields["robots"].chosen(team, "robot") if "robots" in fields else team
    charges = read_charge(fields["charges"], tick) if "charges" in fields else None
    return _Work(name, tuple(at), ticks, seconds, charges, frozenset(robots), about)


def _sites(table: Mapping[str, frozenset[str]], labels: Collection[str]) -> dict[str, list[str]]:
    """Where each name holds in ``table``. As in a formula, a label hides a vertex of its name."""
    sites = defaultdict(list)
    for vertex, names in table.items():
        for name in names if vertex in labels else (*names, vertex):
            sites[name].append(vertex)
    return dict(sites)
