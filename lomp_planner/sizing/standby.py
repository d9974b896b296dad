"""Add a robot to a plan without giving it work: it parks out of the way, and charges if it must.

The others keep their routes, though they may start late so that it can get clear. Its own route
comes from a search in safe intervals (Phillips and Likhachev 2011). That keeps well away from the
others and knows nothing of the rules, so each route is a guess, and the verifier decides.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lomp_planner.errors import LompError, WrongPlanError
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Action, Mission, Robot
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Route, Schedule, Stop
from lomp_planner.plans.replay import replay
from lomp_planner.plans.runs import TICK, WAITS
from lomp_planner.plans.verifier import checked_word

# In steps of the robot: how late the others may start, and how far it may have to go.
_DELAYS = (0, 4, 32)
_LONGEST_WAY = 1_000
_MOST_STATES = 30_000
_MOST_PLACES = 6
_MOST_SLOTS = 6
# The others' steps in one period that has a charge.
_MOST_STEPS = 300_000

_Span = tuple[int, int]
_Path = list[Stop]
"""Arrivals. The robot waits where a move or an action leaves time over."""


class NoStandbyError(LompError):
    """The text says why a robot cannot be added, as a clause."""


def with_standby(mission: Mission, robot: Robot, schedule: Schedule) -> Schedule:
    """A verified schedule for ``mission``, from one for all its robots but ``robot``."""
    step = int(np.median([edge.ticks for edge in robot.edges] or [1]))
    if not any(edge.source == edge.target and edge.ticks == 1 for edge in robot.edges):
        raise NoStandbyError(f"{robot.name} may not wait anywhere")
    chargers, interval = _duty(mission, robot)
    fault = f"{robot.name} finds no place to park that is clear of the others' routes"
    laps = max(1, interval // schedule.period)
    if laps > 1 and sum(len(r.runs.suffix) for r in schedule.routes.values()) * laps > _MOST_STEPS:
        raise NoStandbyError(f"{robot.name} must charge too, which takes a far longer period")
    for delay in _DELAYS:
        others = _repeated(_delayed(schedule, delay * step), laps)
        floor = _Floor(mission, robot, others, step * _LONGEST_WAY + 2 * interval)
        for way in itertools.islice(floor.parking_places(), _MOST_PLACES):
            route = floor.charging(way, chargers, interval) if chargers else floor.resting(way)
            if route is None:
                raise NoStandbyError(_no_turn(robot, chargers, schedule))
            routes = {**others.routes, robot.name: route}
            try:
                word = checked_word(mission, routes, others.period)
                return Schedule(routes, others.period, word.cost, word.finish)
            except WrongPlanError as wrong:
                fault = fault if delay else f"with {robot.name} parked, {wrong}"
    raise NoStandbyError(fault)


def _duty(mission: Mission, robot: Robot) -> tuple[list[Action], int]:
    """The actions of which a parked robot needs one again and again, and the longest interval."""
    if mission.ends:
        return [], 0
    if (battery := robot.battery) and battery.idle:
        chargers = [action for action in robot.actions if action.charges]
        gains = (min(a.charges or 0, battery.lasts) // battery.idle + a.ticks for a in chargers)
        return chargers, min(gains, default=0)
    for deadline in mission.deadlines:
        names = deadline.formula.propositions if deadline.robot == robot.name else ()
        if actions := [a for a in robot.actions if f"{robot.name}.{a.name}" in names]:
            return actions, deadline.every
    return [], 0


def _no_turn(robot: Robot, chargers: list[Action], schedule: Schedule) -> str:
    ticks, busy = {(a.vertex, a.name): a.ticks for a in chargers}, 0
    for runs in (route.runs for route in schedule.routes.values()):
        for vertex, _, action, *_ in runs.suffix.tolist():
            busy += ticks.get((runs.names[vertex], runs.actions[action] or ""), 0)
    count = len({action.vertex for action in chargers})
    which = "the charger is" if count == 1 else f"the {count} chargers are"
    return (
        f"{robot.name} must charge too, and finds no gap that is long enough: without it, "
        f"{which} in use {busy / count / schedule.period:.0%} of the time"
    )


def _delayed(schedule: Schedule, ticks: int) -> Schedule:
    """The same, once each robot has waited on its start."""
    if not ticks:
        return schedule
    routes = {}
    for name, route in schedule.routes.items():
        rows, loop = route.runs.rows.copy(), route.runs.loop
        if not loop:
            rows, loop = np.concatenate((rows, rows)), len(rows)
            rows[loop:, TICK] += schedule.period
        rows[1:, TICK] += ticks
        rows[0, WAITS] += ticks
        routes[name] = Route.holding(replace(route.runs, rows=rows, loop=loop))
    return replace(schedule, routes=routes)


def _repeated(schedule: Schedule, laps: int) -> Schedule:
    """The same, with so many periods as one."""
    routes = {}
    for name, route in schedule.routes.items():
        runs = route.runs
        cycle = np.tile(runs.suffix, (laps, 1))
        cycle[:, TICK] += np.repeat(np.arange(laps) * schedule.period, len(runs.suffix))
        routes[name] = Route.holding(replace(runs, rows=np.concatenate((runs.prefix, cycle))))
    return replace(schedule, routes=routes, period=laps * schedule.period)


class _Floor:
    """When each of a robot's steps is clear of the others, until ``spare`` ticks past two laps."""

    def __init__(self, mission: Mission, robot: Robot, others: Schedule, spare: int) -> None:
        self._mission, self._robot, self._period = mission, robot, others.period
        longer = _repeated(others, 2 + math.ceil(spare / others.period))
        run = replay(longer.routes, longer.period)
        self._settled, self._end = run.settled, run.settled + longer.period
        self._times = np.column_stack((run.begin, run.end))
        team = {each.name: each for each in mission.robots}
        steps, step = np.unique(
            np.column_stack((run.robot, run.source, run.target)), axis=0, return_inverse=True
        )
        order = step.ravel().argsort(kind="stable")
        self._rows = np.split(order, np.bincount(step.ravel()).cumsum()[:-1])
        self._steps = [
            (team[run.robots[who]], run.vertices[source], run.vertices[target])
            for who, source, target in steps.tolist()
        ]
        self._at = defaultdict(list)
        for index, (_, *ends) in enumerate(self._steps):
            if mission.avoid_collisions:
                for vertex in ends:
                    self._at[vertex].append(index)
        if mission.has_bodies:
            ends_at = np.array([[who.positions[v] for v in ends] for who, *ends in self._steps])
            reach = np.array([[who.radius + robot.radius] for who, *_ in self._steps])
            self._boxes = ends_at.min(axis=1) - reach, ends_at.max(axis=1) + reach
        self._moves = defaultdict(list)
        for edge in robot.edges:
            if edge.source != edge.target:
                self._moves[edge.source].append(edge)
        self._clear = cache(self._find_clear)

    def parking_places(self) -> Iterator[_Path]:
        """Ways to vertices that stay clear for ever: the nearest for each thing that they emit.

        Ways on which the robot emits nothing that the mission mentions come first.
        """
        mission, robot, seen = self._mission, self._robot, set()
        names = mentioned(mission)

        def heard(vertex: str) -> frozenset[str]:
            return mission.signals(robot, vertex) & names

        for may_pass in (lambda vertex: not heard(vertex), lambda _: True):
            for until, path in self._search(Stop(robot.start, 0), self._end, may_pass):
                if until >= self._end and (kind := heard(path.stop.vertex)) not in seen:
                    seen.add(kind)
                    yield path.spelt()

    def resting(self, way: _Path) -> Route:
        """The robot stays where ``way`` ends."""
        return self._route(way, [Stop(way[-1].vertex, way[-1].t + 1)])

    def charging(self, way: _Path, chargers: list[Action], interval: int) -> Route | None:
        """It makes trips from there to a charger: one at once, and then about twice an interval."""
        prefix, bay = list(way), way[-1].vertex
        cycle: _Path = []
        ready, first = way[-1].t + 1, 0
        while True:
            if not (found := self._trip(bay, ready, ready + interval, chargers)):
                return None
            trip, charged = found
            if trip[-1].t >= (cycle or trip)[0].t + self._period:
                return None
            if cycle or trip[0].t >= self._settled:
                cycle, first = cycle + trip, first or charged
                if first + self._period - charged <= interval:
                    return self._route(prefix, cycle)
            else:
                prefix += trip
            ready = max(trip[-1].t + 1, trip[0].t + interval // 2)

    def _trip(
        self, bay: str, ready: int, latest: int, chargers: list[Action]
    ) -> tuple[_Path, int] | None:
        """From the bay to the first charger that is free and back, and when the charge ends."""
        slots = sorted(
            (max(begin, ready), end - action.ticks, at)
            for at, action in enumerate(chargers)
            for begin, end in self._clear(action.vertex, action.vertex)
            if max(begin, ready) <= min(end - action.ticks, latest)
        )
        for begin, end, at in slots[:_MOST_SLOTS]:
            action = chargers[at]
            ways = (path for _, path in self._search(Stop(bay, begin), end))
            if there := next((path for path in ways if path.stop.vertex == action.vertex), None):
                done = Stop(action.vertex, there.stop.t + action.ticks, action.name)
                for until, back in self._search(done, self._end):
                    if back.stop.vertex == bay and until >= self._end:
                        return there.spelt() + back.spelt(), done.t
        return None

    def _search(
        self, start: Stop, latest: int, may_pass: Callable[[str], bool] = lambda _: True
    ) -> Iterator[tuple[int, _Link]]:
        """The first arrival in each safe interval, in order of time, and until when it can stay."""
        queue, count = [(start.t, 0, _Link(start, None, 0))], itertools.count(1)
        seen: set[tuple[str, int]] = set()
        while queue and len(seen) < _MOST_STATES:
            t, _, link = heapq.heappop(queue)
            here = link.stop.vertex
            since, until = next(self._spans(here, here, t), (t, t))
            if (here, until) in seen or t > latest:
                continue
            seen.add((here, until))
            if (here, here, 1) not in self._robot.map.legs or since > t:
                until = t
            yield until, link
            if link.before is not None and not may_pass(here):
                continue
            for edge in self._moves[here]:
                for begin, end in self._spans(here, edge.target, t):
                    if (leaves := max(begin, t)) > min(until, latest):
                        break
                    if (arrives := leaves + edge.ticks) <= end:
                        onward = _Link(Stop(edge.target, arrives), link, leaves)
                        heapq.heappush(queue, (arrives, next(count), onward))

    def _spans(self, source: str, target: str, t: int) -> Iterator[_Span]:
        """The times at which a step is clear, from the one that has not ended before ``t``."""
        spans = self._clear(source, target)
        return map(spans.__getitem__, range(bisect.bisect_left(spans, t, key=_end), len(spans)))

    def _find_clear(self, source: str, target: str) -> list[_Span]:
        near = {*self._at[source], *self._at[target], *self._touching(source, target)}
        for zone in self._mission.zones:
            if zone.capacity < len(self._mission.robots) and zone.covers(source, target):
                near.update(i for i, (_, *ends) in enumerate(self._steps) if zone.covers(*ends))
        if not near:
            return [(0, self._end)]
        times = self._times[np.sort(np.concatenate([self._rows[index] for index in near]))]
        begins = np.append(0, np.maximum.accumulate(times[:, 1]))
        ends = np.append(times[:, 0], self._end if begins[-1] <= self._settled else 0)
        return [(a, b) for a, b in zip(begins.tolist(), ends.tolist(), strict=True) if a < b]

    def _touching(self, source: str, target: str) -> Iterator[int]:
        """The others' steps that come within reach of the robot's body on this one."""
        if not self._mission.has_bodies:
            return
        robot, (low, high) = self._robot, self._boxes
        ends = robot.positions[source], robot.positions[target]
        close = ((low < np.max(ends, axis=0)) & (high > np.min(ends, axis=0))).all(axis=1)
        levels = {robot.map.levels.get(source), robot.map.levels.get(target)}
        for index in close.nonzero()[0].tolist():
            other, *step = self._steps[index]
            theirs = set(map(other.map.levels.get, step))
            way = Segment(*map(other.positions.__getitem__, step))
            if (levels & theirs or None in levels | theirs) and way.encounter(
                Segment(*ends), robot.radius + other.radius
            ):
                yield index

    def _route(self, prefix: _Path, cycle: _Path) -> Route:
        """Two stops in a row on one vertex have waits between them, unless an action ends."""
        stops = [*prefix, *cycle, replace(cycle[0], t=cycle[0].t + self._period)]
        names = list(dict.fromkeys(stop.vertex for stop in stops))
        actions = list(dict.fromkeys([None, *(stop.action for stop in stops)]))
        rows = []
        for stop, after in itertools.pairwise(stops):
            stays = stop.vertex == after.vertex and not after.action
            waits = after.t - stop.t - 1 if stays else 0
            rows.append([names.index(stop.vertex), stop.t, actions.index(stop.action), waits])
        table = np.array(rows)
        return Route.from_runs(names, actions, table[: len(prefix)], table[len(prefix) :])


class _Link(NamedTuple):
    """An arrival, for which the robot ``left`` the vertex of the one ``before``."""

    stop: Stop
    before: _Link | None
    left: int

    def spelt(self) -> _Path:
        path, link = [self.stop], self
        while before := link.before:
            if link.left > before.stop.t:
                path.append(Stop(before.stop.vertex, link.left))
            path.append(before.stop)
            link = before
        return path[::-1]


def _end(span: _Span) -> int:
    return span[1]
