"""A request's typed fields in the form of a mission file, whose checks then apply to them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import lomp_planner.action as action
import lomp_planner.msg as msg
import lomp_planner.srv as srv
from lomp_planner.errors import InputError, Place

Request: TypeAlias = srv.PlanTeam.Request | action.PlanTeam.Goal
_Entry = dict[str, Any]


def mission_document(request: Request) -> _Entry:
    """The mission of a request that has `robots`, apart from its `formula` and `optimize`."""
    if request.optimize and request.objectives:
        raise InputError("the request has optimize and objectives: give only one of them")
    return _given(
        tick=request.tick,
        robots=_by_name(request.robots, _robot, "robots"),
        avoid_collisions=request.avoid_collisions,
        each_robot=list(request.each_robot),
        actions=_by_name(request.actions, _action, "actions"),
        optimize=[_condition(entry) | {"weight": entry.weight} for entry in request.objectives],
        deadlines=[_deadline(entry) for entry in request.deadlines],
        zones=_by_name(request.zones, _zone, "zones"),
        closed=list(map(closure_entry, request.closed)),
        jobs=_by_name(request.jobs, job_entry, "jobs"),
        allowance=request.allowance,
        finish=request.finish,
    )


def closed_entry(place: msg.Closure | srv.ChangeFloor.Request) -> str | _Entry:
    """A vertex, or a lane with `between` or with `from` and `to`."""
    match place.vertex, list(place.between), place.source, place.target:
        case str(vertex), [], "", "" if vertex:
            return vertex
        case "", [first, second], "", "":
            return {"between": [first, second]}
        case "", [], source, target if source and target:
            return {"from": source, "to": target}
    raise InputError(
        "give one of these: a `vertex`, two vertices as `between`, or a `source` and a `target`"
    )


def closure_entry(closure: msg.Closure | srv.ChangeFloor.Request) -> str | _Entry:
    """An entry of `closed`, with the robots that it is for."""
    entry = closed_entry(closure)
    if not closure.robots:
        return entry
    return ({"at": entry} if isinstance(entry, str) else entry) | {"robots": list(closure.robots)}


def _given(**keys: object) -> _Entry:
    """A field that is zero or empty stands for a key that is left out."""
    return {key: value for key, value in keys.items() if value}


def _by_name(items: list[Any], convert: Callable[[Any], object], key: str) -> dict[str, object]:
    entries: dict[str, object] = {}
    for item in items:
        if item.name in entries:
            raise InputError(f"{item.name!r} is listed twice", Place(key=key))
        entries[item.name] = convert(item)
    return entries


def _robot(robot: msg.TransitionSystem) -> _Entry:
    return {
        "start": robot.start,
        "speed": robot.speed,
        "wait": list(robot.wait),
        "map": {
            "vertices": _by_name(robot.vertices, _vertex, f"robots.{robot.name}.vertices"),
            "edges": [_edge(edge) for edge in robot.edges],
        },
    } | _given(
        radius=robot.radius,
        acceleration=robot.acceleration,
        turn_rate=robot.turn_rate,
        reverses=robot.reverses,
        battery=_battery(robot.battery),
    )


def _battery(battery: msg.Battery) -> _Entry:
    if battery == msg.Battery():
        return {}
    return {"lasts": battery.lasts, "level": battery.level, "idle": battery.idle}


def _vertex(vertex: msg.Vertex) -> _Entry:
    entry: _Entry = {"labels": list(vertex.labels)}
    if vertex.has_position:
        entry["position"] = [vertex.position.x, vertex.position.y]
    return entry


def _edge(edge: msg.Edge) -> _Entry:
    ends: _Entry = {"from": edge.source, "to": edge.target}
    if edge.both_ways:
        ends = {"between": [edge.source, edge.target]}
    return ends | _given(time=edge.time)


def _action(work: msg.Action) -> _Entry:
    return {"at": list(work.at), "time": work.time} | _given(
        robots=list(work.robots), charges=work.charges
    )


def step_entries(steps: list[msg.Step]) -> list[_Entry]:
    """A job's `steps`."""
    return [_given(do=step.action, at=list(step.at), counts=step.counts) for step in steps]


def job_entry(job: msg.Job) -> _Entry:
    """An entry of `jobs`, without its name."""
    entry: _Entry = {"steps": step_entries(job.steps)}
    entry |= _given(repeat=job.repeat, robots=list(job.robots), release=job.release)
    entry |= {} if job.due == -1 else {"due": job.due}
    return entry | ({} if job.weight == 1 else {"weight": job.weight})


def _condition(entry: msg.Objective | msg.Deadline) -> _Entry:
    if entry.each and entry.each_vertex:
        raise InputError("an entry has `each` and `each_vertex`: give only one of them")
    return _given(when=entry.when, each=entry.each or entry.each_vertex)


def _deadline(entry: msg.Deadline) -> _Entry:
    first = {} if entry.first == -1 else {"first": entry.first}
    flags = {"each_robot": entry.each_robot, "hard": entry.hard}
    return _condition(entry) | {"every": entry.every} | flags | first


def _zone(zone: msg.Zone) -> _Entry:
    if zone.lane_sources or zone.lane_targets:
        cause = "only a map file can put lanes in a zone; list its `vertices`"
        raise InputError(cause, Place(key=f"zones.{zone.name}"))
    return {"vertices": list(zone.vertices), "capacity": zone.capacity}
