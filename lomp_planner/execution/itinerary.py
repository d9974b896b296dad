"""A plan with all of its mission that it takes to run it. Times are ticks."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from lomp_planner.execution.conditions import Orders, Recurrence, next_of, recurrences
from lomp_planner.geometry.motion import bearing
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Mission, Position, Robot, Zone
from lomp_planner.mission.past import Approach, Past
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan, Route, Stop

_ANY_LEVEL = frozenset[str]()


@dataclass(frozen=True, slots=True)
class Move:
    """A robot's way to its arrival number ``sequence``. ``lane`` is None without positions.

    ``levels`` has the storeys that it is on. With none, it may be on any. Its end serves ``job``.
    One that ``is_whole`` is released all at once, and for good. ``bulge`` is as on an `Edge`.
    """

    robot: str
    sequence: int
    source: str
    target: str
    departs: int
    arrives: int
    lane: Segment | None
    action: str | None = None
    levels: frozenset[str] = frozenset()
    job: str | None = None
    is_whole: bool = False
    bulge: float = 0.0

    @property
    def is_wait(self) -> bool:
        """Whether the robot stays on its vertex, idle or at work."""
        return self.source == self.target

    @property
    def is_idle(self) -> bool:
        return self.is_wait and not self.action

    @property
    def is_unseen(self) -> bool:
        """Whether odometry cannot tell its end: an action, or a ride in a lift."""
        if self.is_wait:
            return self.action is not None
        return self.lane is not None and not self.lane.length

    @property
    def ticks(self) -> int:
        return self.arrives - self.departs

    def planned_at(self, progress: float) -> float:
        """When the plan has the robot that share of the way along."""
        return self.departs + progress * self.ticks

    def released(self, share: float) -> float:
        """The share that the robot has to be given if it is to drive ``share`` of the way."""
        return float(share > 0) if self.is_whole else share

    def share_at(self, t: int) -> float:
        """How far along the plan has the robot at tick ``t``."""
        return min(max((t - self.departs) / self.ticks, 0.0), 1.0)


def share_a_level(one: frozenset[str], other: frozenset[str]) -> bool:
    return not one or not other or not one.isdisjoint(other)


@dataclass(frozen=True)
class Course:
    """One robot's route, with the labels, positions and levels of the vertices on it.

    Its arrivals are numbered for ever, from ``first`` for the route's first stop. ``orders`` has
    those of each stop of the prefix and the suffix, or is empty. With ``whole_nodes``, each of
    its moves `Move.is_whole`. ``speed_limits`` has lanes' m/s, by source and then by target,
    and ``bulges`` is from `bulges_of`.
    """

    robot: str
    route: Route
    period: int
    labels: Mapping[str, tuple[str, ...]]
    positions: Mapping[str, Position]
    levels: Mapping[str, str] = field(default_factory=dict)
    radius: float = 0.0
    orders: tuple[tuple[int, ...], ...] = ()
    first: int = 0
    whole_nodes: bool = False
    speed_limits: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    bulges: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def is_placed(self) -> bool:
        """Whether every vertex on the route has a position."""
        return len(self.positions) == len(self.labels)

    def entered_by(self, approach: Approach, begins: int) -> Course:
        """This course, with the stop that the robot left for it put before its first.

        A robot that just appears is taken to have stood there for a tick.
        """
        origin = Stop(approach.source, min(approach.departed, begins - 1))
        return replace(
            self,
            route=Route((origin, *self.route.prefix), self.route.suffix),
            labels={origin.vertex: (), **self.labels},
            orders=self.orders and ((), *self.orders),
        )

    def stop(self, sequence: int) -> Stop:
        stop, shift = self._written(sequence)
        return Stop(stop.vertex, stop.t + shift, stop.action, stop.job) if shift else stop

    def move(self, sequence: int) -> Move:
        (left, left_shift), (stop, shift) = self._written(sequence - 1), self._written(sequence)
        ends, times = (left.vertex, stop.vertex), (left.t + left_shift, stop.t + shift)
        lane, levels = self._lanes.get(ends) or self._lanes.setdefault(ends, self._lane(*ends))
        bulge = self.bulges.get(left.vertex, {}).get(stop.vertex, 0.0) if self.bulges else 0.0
        robot, action, job, is_whole = self.robot, stop.action, stop.job, self.whole_nodes
        return Move(robot, sequence, *ends, *times, lane, action, levels, job, is_whole, bulge)

    def speed_limit(self, move: Move) -> float:
        """In m/s, or 0 for none."""
        return self.speed_limits.get(move.source, {}).get(move.target, 0.0)

    def next_drive(self, sequence: int) -> float:
        """The number of the first move from ``sequence`` on that leaves its vertex, or infinity."""
        return self.first + next_of(*self._drives, len(self.route.suffix), sequence - self.first)

    def drives_between(self, after: int, last: int) -> Iterator[int]:
        """The numbers of the moves that leave their vertex, from ``after`` + 1 to ``last``."""
        while (number := self.next_drive(after + 1)) <= last:
            yield (after := int(number))

    @property
    def longest_lane(self) -> float:
        """In metres, of those that have positions."""
        places = self.positions
        steps = (step for step in set(self._steps()) if step[0] in places and step[1] in places)
        return max((math.dist(places[a], places[b]) for a, b in steps), default=0.0)

    def moves(self, sequence: int) -> Iterator[Move]:
        """Move number ``sequence`` and all that follow."""
        return map(self.move, itertools.count(sequence))

    def sequence_after(self, t: int) -> int:
        """The number of the first arrival later than ``t``."""
        prefix, suffix = self.route.prefix, self.route.suffix
        if t < suffix[0].t:
            return self.first + bisect.bisect_right(prefix, t, key=lambda stop: stop.t)
        lap = (t - suffix[0].t) // self.period
        index = bisect.bisect_right(suffix, t - lap * self.period, key=lambda stop: stop.t)
        return self.first + len(prefix) + lap * len(suffix) + index

    def lap_end(self, sequence: int) -> int:
        """The last arrival of the lap that holds ``sequence``. The first lap has the prefix too."""
        before, length = self.first + len(self.route.prefix), len(self.route.suffix)
        return before + (max(sequence - before, 0) // length + 1) * length - 1

    def heading(self, sequence: int) -> float:
        """The way that the robot faces as it arrives. A robot that waits does not turn."""
        second_lap = self.lap_end(0) + 1
        if sequence >= second_lap:
            sequence = second_lap + (sequence - second_lap) % len(self.route.suffix)
        numbers, headings = self._headings
        return headings[max(bisect.bisect_right(numbers, sequence) - 1, 0)] if headings else 0.0

    def orders_at(self, sequence: int) -> tuple[int, ...]:
        """The orders that an arrival takes part in."""
        index, before = sequence - self.first, len(self.route.prefix)
        if index >= before:
            index = before + (index - before) % len(self.route.suffix)
        return self.orders[index] if self.orders else ()

    def next_in(self, order: int, t: int) -> float:
        """The first tick from ``t`` on at which the robot takes part in one of its orders."""
        return next_of(*self.ticks_by_order[order], self.period, t)

    def work_until(self, t: int) -> int:
        """The ticks that the robot spends other than idle, up to its last arrival by ``t``."""
        index, before = self.sequence_after(t) - 1 - self.first, len(self.route.prefix)
        laps = max(index - before, 0) // len(self.route.suffix)
        in_a_lap = self._work[-1] - self._work[before]
        return self._work[index - laps * len(self.route.suffix)] + laps * in_a_lap

    def _written(self, sequence: int) -> tuple[Stop, int]:
        """An arrival's stop in the route, and the ticks by which its lap is later."""
        index, route = sequence - self.first, self.route
        if index < len(route.prefix):
            return route.prefix[index], 0
        lap, index = divmod(index - len(route.prefix), len(route.suffix))
        return route.suffix[index], lap * self.period

    def _steps(self) -> Iterator[tuple[str, str]]:
        """The two vertices of each move, as far as the one that closes the first lap."""
        stops = itertools.chain(self.route.prefix, self.route.suffix, self.route.suffix[:1])
        return itertools.pairwise(stop.vertex for stop in stops)

    @cached_property
    def _lanes(self) -> dict[tuple[str, str], tuple[Segment | None, frozenset[str]]]:
        """The `_lane` of each step that has been asked for."""
        return {}

    def _lane(self, source: str, target: str) -> tuple[Segment | None, frozenset[str]]:
        """The line and the levels of a step."""
        start, end, levels = self.positions.get(source), self.positions.get(target), self.levels
        lane = None if start is None or end is None else Segment(start, end)
        is_storeyed = source in levels and target in levels
        return lane, frozenset((levels[source], levels[target])) if is_storeyed else _ANY_LEVEL

    @cached_property
    def _drives(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The moves that leave their vertex, counted from ``first``: once, and in every lap."""
        drives = tuple(n for n, (source, target) in enumerate(self._steps(), 1) if source != target)
        loop = bisect.bisect_right(drives, len(self.route.prefix))
        return drives[:loop], drives[loop:]

    @cached_property
    def _work(self) -> list[int]:
        stops = (*self.route.prefix, *self.route.suffix, self.stop(self.lap_end(0) + 1))
        steps = itertools.pairwise(stops)
        ticks = (b.t - a.t if b.action or a.vertex != b.vertex else 0 for a, b in steps)
        return [0, *itertools.accumulate(ticks)]

    @cached_property
    def ticks_by_order(self) -> dict[int, tuple[tuple[int, ...], tuple[int, ...]]]:
        """For each order that the robot takes part in: when, in the prefix and in the suffix."""
        found: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        stops = self.route.prefix + self.route.suffix
        for index, orders in enumerate(self.orders):
            for order in orders:
                found[order][index >= len(self.route.prefix)].append(stops[index].t)
        return {order: (tuple(once), tuple(again)) for order, (once, again) in found.items()}

    @cached_property
    def idles_at(self) -> float:
        """The tick from which the robot only idles. Infinite if never."""
        suffix = self.route.suffix
        idles = all(stop.vertex == suffix[0].vertex and not stop.action for stop in suffix)
        return suffix[0].t if idles else math.inf

    @cached_property
    def parks_at(self) -> float:
        """`idles_at`, if no order minds."""
        return math.inf if any(self.orders[-len(self.route.suffix) :]) else self.idles_at

    @cached_property
    def job_starts(self) -> frozenset[int]:
        """The ticks at which the robot begins the jobs that its suffix does not repeat.

        A job begins with the arrival that serves its first step, or from which that action starts.
        """
        starts, prefix = {}, self.route.prefix
        for before, stop in itertools.pairwise(prefix[:1] + prefix):
            if stop.job and stop.job not in starts:
                starts[stop.job] = before.t if stop.action else stop.t
        repeated = {stop.job for stop in self.route.suffix}
        return frozenset(t for job, t in starts.items() if job not in repeated)

    @cached_property
    def _headings(self) -> tuple[list[int], list[float]]:
        """The number and the bearing of each move of the first two laps that has a direction."""
        numbers, headings = [], []
        for number in self.drives_between(self.first, self.lap_end(0) + len(self.route.suffix)):
            start, end = (
                self.positions.get(self._written(n)[0].vertex) for n in (number - 1, number)
            )
            if start and end and start != end:
                numbers.append(number)
                headings.append(bearing(start, end))
        return numbers, headings


@dataclass(frozen=True)
class Itinerary:
    """The team's courses by robot name.

    ``orders`` names those of `Orders`. Without any, ``keeps_every_order`` says why. A plan that
    ``begins`` after tick 0 goes on from another, and each course opens with a stop of the past.
    With an ``allowance``, lanes and actions are planned longer than they should take.

    One with a ``horizon`` is known only so far, and is extended as time passes. Each course then
    ends with the robot's first arrival at or after that tick.
    """

    courses: Mapping[str, Course]
    tick: float
    period: int
    avoid_collisions: bool
    objectives: tuple[Recurrence, ...] = ()
    deadlines: tuple[Recurrence, ...] = ()
    zones: tuple[Zone, ...] = ()
    orders: tuple[str, ...] = ()
    keeps_every_order: str = ""
    begins: int = 0
    frame: str = "map"
    allowance: float = 0.0
    horizon: int | None = None

    @staticmethod
    def of(mission: Mission, plan: Plan) -> Itinerary:
        """The itinerary of a plan that has routes."""
        mission, plan = under_way(mission, plan), on_floor(mission, plan)
        objectives, deadlines = recurrences(mission, plan)
        orders, past = Orders.of(mission), mission.past
        return Itinerary(
            {robot.name: _course(mission, plan, robot, orders, past) for robot in mission.robots},
            tick=plan.tick,
            period=plan.period or 0,
            avoid_collisions=mission.avoid_collisions,
            objectives=objectives,
            deadlines=deadlines,
            zones=mission.zones,
            orders=orders.names,
            keeps_every_order=orders.objection,
            begins=past.at if past else 0,
            allowance=mission.allowance,
        )

    @cached_property
    def cost(self) -> int:
        return max((goal.weight * goal.longest_gap for goal in self.objectives), default=0)

    @cached_property
    def settled(self) -> int:
        """The tick from which every robot is on its suffix."""
        return max(course.route.suffix[0].t for course in self.courses.values())

    @cached_property
    def rests_at(self) -> float:
        """The tick from which every robot only idles. Infinite if never."""
        return max(course.idles_at for course in self.courses.values())

    def is_timed(self, move: Move) -> bool:
        """Whether the end of ``move`` waits for its time at any pace: a wait, or a job's start."""
        return move.is_idle or move.arrives in self.courses[move.robot].job_starts

    @cached_property
    def members(self) -> Mapping[int, list[str]]:
        """The robots that take part in each order."""
        found = defaultdict(list)
        for robot, course in self.courses.items():
            for order in course.ticks_by_order:
                found[order].append(robot)
        return dict(found)


def bulges_of(mission: Mission, robot: Robot) -> dict[str, dict[str, float]]:
    """The bulge of each curved lane, by its source and target, where vehicles have to mind it."""
    found: dict[str, dict[str, float]] = {}
    if robot.map.bulges and mission.has_bodies and mission.has_whole_nodes:
        for (source, target), bulge in robot.map.bulges.items():
            found.setdefault(source, {})[target] = bulge
    return found


def _course(
    mission: Mission, plan: Plan, robot: Robot, orders: Orders, past: Past | None
) -> Course:
    route = plan.robots[robot.name]
    visited = {stop.vertex for stop in route.prefix + route.suffix}
    labels = {vertex: robot.map.labels[vertex] for vertex in visited}
    labels |= {vertex: robot.labels[vertex] for vertex in visited & robot.own_labels.keys()}
    positions, limits = robot.positions, robot.map.speed_limits
    known = visited | {past.approaches[robot.name].source} if past else visited
    course = Course(
        robot.name,
        route,
        plan.period or 0,
        {vertex: tuple(sorted(names)) if names else () for vertex, names in labels.items()},
        {vertex: positions[vertex] for vertex in known if vertex in positions},
        {vertex: robot.map.levels[vertex] for vertex in known if vertex in robot.map.levels},
        robot.radius,
        orders.along(mission, robot, route) if orders.names else (),
        whole_nodes=robot.takes_whole_nodes,
        speed_limits={v: limits[v] for v in known if v in limits},
        bulges=bulges_of(mission, robot),
    )
    return course.entered_by(past.approaches[robot.name], past.at) if past and past.at else course
