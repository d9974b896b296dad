"""Whether each step of a route is one that its robot can make."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Mission, Roadmap, Robot
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.plans.runs import ACTION, TICK, VERTEX, WAITS, Runs
from lomp_planner.plans.ticks import Column


class _Edges:
    """A map's edges as sorted numbers, so that many steps can be looked up at once."""

    def __init__(self, roadmap: Roadmap) -> None:
        self._numbers = dict(zip(roadmap.labels, itertools.count(1)))
        edges = roadmap.edges
        ticks = np.array([edge.ticks for edge in edges], dtype=np.int64)
        self._too_long = int(ticks.max(initial=0)) + 1
        sources, targets = [edge.source for edge in edges], [edge.target for edge in edges]
        keys = self._keys(self.numbers(sources), self.numbers(targets), ticks)
        self._sorted = np.append(np.sort(keys), np.iinfo(np.int64).max)

    def numbers(self, vertices: Iterable[str]) -> Column:
        """The number of each vertex, which is 0 for one that the map lacks."""
        return np.fromiter(map(self._numbers.get, vertices, itertools.repeat(0)), np.int64)

    def has(self, source: Column, target: Column, ticks: Column) -> NDArray[np.bool_]:
        keys = self._keys(source, target, np.minimum(np.maximum(ticks, 0), self._too_long))
        found: NDArray[np.bool_] = self._sorted[self._sorted.searchsorted(keys)] == keys
        return found

    def _keys(self, source: Column, target: Column, ticks: Column) -> Column:
        return (source * (len(self._numbers) + 1) + target) * (self._too_long + 1) + ticks


_EDGES: WeakKeyDictionary[Roadmap, _Edges] = WeakKeyDictionary()


def check_steps(mission: Mission, routes: Mapping[str, Route], period: int) -> None:
    """Raise `WrongPlanError` unless each robot follows its edges and actions from its start."""
    alike: dict[tuple[Roadmap, int], list[Robot]] = {}
    for robot in mission.robots:
        _check_ends(mission, robot, routes[robot.name].runs)
        alike.setdefault((robot.map, id(robot.actions)), []).append(robot)
    for robots in alike.values():
        _check_alike(robots, [routes[robot.name].runs for robot in robots], period)


def _check_ends(mission: Mission, robot: Robot, runs: Runs) -> None:
    if runs.loop == len(runs.rows):
        raise WrongPlanError(f"{robot.name} has an empty suffix, but a robot never stops")
    start, first = Stop(robot.start, 0), Stop(*next(runs.arrivals(runs.rows[:1]))[:3])
    if mission.past:
        approach = mission.past.approaches[robot.name]
        start = Stop(approach.vertex, approach.t, approach.action)
    if first != start:
        raise WrongPlanError(f"{robot.name} must start {_where(start)}, not {_where(first)}")


def _check_alike(robots: list[Robot], team: list[Runs], period: int) -> None:
    """The routes of robots that have the same map and actions, as one table."""
    roadmap = robots[0].map
    edges = _EDGES.get(roadmap) or _EDGES.setdefault(roadmap, _Edges(roadmap))
    work = {(action.vertex, action.name): action.ticks for action in robots[0].actions}
    rows = np.concatenate([runs.rows for runs in team])
    vertex = np.concatenate([edges.numbers(runs.names)[runs.rows[:, VERTEX]] for runs in team])
    sizes = np.array([len(runs.rows) for runs in team])
    owner, lasts = np.arange(len(team)).repeat(sizes), sizes.cumsum() - 1
    following = np.arange(1, len(rows) + 1)
    following[lasts] += [runs.loop for runs in team] - sizes
    ticks = rows[following, TICK] - rows[:, TICK] - rows[:, WAITS]
    ticks[lasts] += period
    waits = rows[:, WAITS].nonzero()[0]
    bad_waits = np.zeros(len(rows), dtype=np.bool_)
    bad_waits[waits] = ~edges.has(vertex[waits], vertex[waits], np.ones_like(waits))
    is_lane = edges.has(vertex, vertex[following], ticks) & (rows[following, ACTION] == 0)
    left = (bad_waits | ~is_lane).nonzero()[0]
    columns = left, owner[left], rows[left], rows[following[left]], ticks[left], bad_waits[left]
    steps = zip(*(column.tolist() for column in columns), strict=True)
    for index, number, row, after, duration, is_bad_wait in steps:
        robot, runs, t = robots[number], team[number], row[TICK]
        source, target = runs.names[row[VERTEX]], runs.names[after[VERTEX]]
        if is_bad_wait:
            raise _wrong_step(robot, Stop(source, t), Stop(source, t + 1))
        action = runs.actions[after[ACTION]]
        if not (action and source == target and work.get((target, action)) == duration):
            t += row[WAITS]
            again = f" to begin its suffix again with period {period}" if index in lasts else ""
            raise _wrong_step(robot, Stop(source, t), Stop(target, t + duration, action), again)


def _wrong_step(robot: Robot, stop: Stop, after: Stop, purpose: str = "") -> WrongPlanError:
    if after.action is None:
        step = f"goes from {stop.vertex} at tick {stop.t} to {after.vertex} at tick {after.t}"
        fault = _what_the_map_offers(robot, stop.vertex, after.vertex)
    else:
        step = f"does {after.action} on {after.vertex} from tick {stop.t} to tick {after.t}"
        work = after.vertex, after.action
        ticks = [action.ticks for action in robot.actions if (action.vertex, action.name) == work]
        fault = _takes(ticks) if ticks else "it cannot do that there"
        if stop.vertex != after.vertex:
            fault = f"it is on {stop.vertex} when that begins"
    return WrongPlanError(f"{robot.name} {step}{purpose}, but {fault}")


def _where(stop: Stop) -> str:
    place = f"on {stop.vertex} at tick {stop.t}"
    return f"{place} by ending {stop.action}" if stop.action else place


def _takes(durations: list[int]) -> str:
    unit = "tick" if durations == [1] else "ticks"
    return f"that takes it {' or '.join(map(str, durations))} {unit}"


def _what_the_map_offers(robot: Robot, source: str, target: str) -> str:
    if target not in robot.labels:
        return f"its map has no vertex {target!r}"
    if durations := [e.ticks for e in robot.edges if (e.source, e.target) == (source, target)]:
        return _takes(sorted(durations))
    if any((e.source, e.target) == (source, target) for e in robot.map.closed_edges):
        return "that way is closed"
    return "it may not wait there" if source == target else "its map has no such edge"
