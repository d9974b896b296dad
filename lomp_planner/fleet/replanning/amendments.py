"""The everyday changes to a running mission: what is closed, and who is in the team.

They are kept apart from the mission, so that they outlast it: a lane that was closed for a spill
stays closed when the rules change. Each function raises `InputError` for a change that makes no
sense, and returns the amendments as they were for one that is in force already.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.names import check_robot_names
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Mission, Robot
from lomp_planner.spelling import quoted, suggestion


@dataclass(frozen=True)
class Joiner:
    """A robot that was put in on ``start``, and is in all else the mission's robot ``like``."""

    name: str
    like: str
    start: str


@dataclass(frozen=True)
class Amendments:
    """``opened`` are closures of the mission's own, and ``removed`` are robots that are gone."""

    closed: tuple[Closure, ...] = ()
    opened: tuple[Closure, ...] = ()
    removed: tuple[str, ...] = ()
    joined: tuple[Joiner, ...] = ()


def amended(mission: Mission, changes: Amendments) -> Mission:
    """The mission as it is now wanted."""
    if changes == Amendments():
        return mission
    listed = {robot.name: robot for robot in mission.robots}
    team = {name: robot for name, robot in listed.items() if name not in changes.removed}
    opened = set(changes.opened)
    for joiner in changes.joined:
        like = listed.get(joiner.name) or listed.get(joiner.like)
        if like is None:
            raise InputError(
                f"{joiner.name} was put in like {joiner.like}, and the mission has neither; "
                f"list {joiner.name}, or first take it out with `gone`",
                Place(mission.source, key="robots"),
            )
        # Once a robot is under way its start does not matter, and a later map may lack it.
        start = joiner.start if joiner.start in like.labels else like.start
        team[joiner.name] = replace(like, name=joiner.name, start=start)
        mission = variants.treating_alike(mission, joiner.name, like.name)
    closures = (*(c for c in mission.closures if c not in opened), *changes.closed)
    return variants.with_robots(replace(mission, closures=closures), list(team.values()))


def carried_over(changes: Amendments, mission: Mission) -> Amendments:
    """The amendments for a new mission. What it no longer closes need not be kept open."""
    own = _own_closures(mission, changes)
    return replace(changes, opened=tuple(c for c in changes.opened if c in own))


def _own_closures(mission: Mission, changes: Amendments) -> set[Closure]:
    """The mission's closures, with those that a robot has by being like another."""
    listed = {robot.name for robot in mission.robots}
    for joiner in changes.joined:
        if joiner.name not in listed:
            mission = variants.treating_alike(mission, joiner.name, joiner.like)
    return set(mission.closures)


def closing(changes: Amendments, closures: Sequence[Closure]) -> Amendments:
    """With these closed as well, whether or not the map has them."""
    shut = set(closures)
    return replace(
        changes,
        closed=tuple(dict.fromkeys([*changes.closed, *closures])),
        opened=tuple(closure for closure in changes.opened if closure not in shut),
    )


def opening(mission: Mission, changes: Amendments, closures: Sequence[Closure]) -> Amendments:
    """With these open, whether the mission or an earlier change closed them."""
    variants.opening(mission, *closures)
    undone = set(closures)
    own = filter(_own_closures(mission, changes).__contains__, closures)
    return replace(
        changes,
        closed=tuple(closure for closure in changes.closed if closure not in undone),
        opened=tuple(dict.fromkeys([*changes.opened, *own])),
    )


def removing(mission: Mission, changes: Amendments, name: str) -> Amendments:
    """Without a robot that has left the floor."""
    if name in changes.removed:
        return changes
    variants.without_robot(amended(mission, changes), name)
    joined = tuple(joiner for joiner in changes.joined if joiner.name != name)
    return replace(changes, removed=(*changes.removed, name), joined=joined)


def joining(mission: Mission, changes: Amendments, name: str, start: str, like: str) -> Amendments:
    """With a robot that stands on ``start``. One that the mission lacks is ``like`` another."""
    check_robot_names([name])
    known = {robot.name: robot for robot in mission.robots}
    known |= {j.name: known.get(j.name) or known[j.like] for j in changes.joined}
    model = known.get(name) or _model(known, name, like)
    if not start:
        raise InputError(f"name the vertex that {name} stands on", Place(key="start"))
    start = model.map.aliases.get(start, start)
    variants.with_robot(replace(mission, robots=()), model, start, name)
    others = (joiner for joiner in changes.joined if joiner.name != name)
    return replace(
        changes,
        removed=tuple(robot for robot in changes.removed if robot != name),
        joined=(*others, Joiner(name, model.name, start)),
    )


def _model(known: dict[str, Robot], name: str, like: str) -> Robot:
    if not like:
        advice = "for a new robot, give `start` and `like`, a robot of its kind"
        raise InputError(f"the mission has no robot {quoted(name)}; {advice}")
    if like not in known:
        cause = f"the mission has no robot {quoted(like)}; {suggestion(like, known)}"
        raise InputError(cause, Place(key="like"))
    return known[like]


def lanes_between(mission: Mission, first: str, second: str) -> list[Closure]:
    """The closures of each direction that there is, or else one that is to be refused."""
    ways = [Closure(second, first), Closure(first, second)]
    edges = (edge for roadmap in mission.maps for edge in roadmap.edges + roadmap.closed_edges)
    lanes = {(edge.source, edge.target) for edge in edges}
    return [way for way in ways if (way.source, way.target) in lanes] or ways[:1]
