"""From the robots' starts onto the streams of a timetable, or to where they can rest beside them.

Each place on a stream is a *seat*, and goes to a robot that can take it soon. All seats are booked
from then on, and each robot is routed to its own by safe intervals. One that finds no way pushes
others aside, or joins at the next stop. The other robots stay where they are if they can.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TICKS
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE, Query
from lomp_planner.engine.mapf.reservations import NO_PATH, Path, PathTable
from lomp_planner.engine.problem.routes import route_of
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.timetable import Stream, Timetable
from lomp_planner.engine.schedule.work import WorkGraph
from lomp_planner.plans.plan import Route, Schedule

# Each robot has three paths in the table.
_WAY, _SEAT, _UNDER_WAY = range(3)


def restless(site: SiteModel, fleet: int) -> list[bool]:
    """For each robot of a fleet, whether its rules keep it from resting for ever as it starts."""
    work, starts = site.fleets[fleet].work, site.fleets[fleet].starts
    return [not work.may_idle(int(work.state[start])) for start in starts]


def join_streams(site: SiteModel, timetable: Timetable, cost: int) -> Schedule | None:
    """The plan, if one of a few attempts finds a way for every robot."""
    streams = timetable.streams()
    period = timetable.period * math.lcm(*(stream.robots for stream in streams))
    for attempt in range(parameters.JOINING_ATTEMPTS):
        if routes := _Joining(site, timetable, streams, attempt).routes(period):
            return Schedule(routes, period, cost)
    return None


class _Seat:
    """A place on a stream. Its steps and its stops are counted on, lap after lap, from before 0."""

    def __init__(self, stream: Stream, ticks: Ints, delay: int) -> None:
        self.stream, self._starts, self._lap = stream, ticks.cumsum() - ticks, int(ticks.sum())
        self._begin = (stream.begin + delay) % self._lap - self._lap
        self.ticks = self._begin + ticks.cumsum()[stream.ends]

    def stop(self, number: int) -> tuple[int, int]:
        """A stop's node and tick."""
        lap, at = divmod(number, len(self.ticks))
        return int(self.stream.nodes[at]), int(self.ticks[at]) + lap * self._lap

    def rows(self, begin: int, end: int) -> Ints:
        """The steps that begin from one tick up to another, as `PathTable.add` takes them."""
        laps, rests = np.divmod([begin - self._begin, end - self._begin], self._lap)
        span = laps * len(self._starts) + np.searchsorted(self._starts, rests)
        lap, at = np.divmod(np.arange(*span), len(self._starts))
        starts = self._begin + lap * self._lap + self._starts[at]
        return np.column_stack([self.stream.steps[at], starts, np.ones_like(at)])


@dataclass
class _Robot:
    """It takes its ``seat`` at the ``stop`` of that number. Without one it rests on ``home``."""

    number: int
    fleet: int
    work: WorkGraph
    start: int
    seat: _Seat | None = None
    stop: int = 0
    home: int = -1
    way: Path = NO_PATH
    failures: int = 0


class _Joining:
    """One attempt. Each has more time to spare than the last, and waits longer before any joins."""

    def __init__(
        self, site: SiteModel, timetable: Timetable, streams: list[Stream], attempt: int
    ) -> None:
        self._site, self._timetable = site, timetable
        self._margin = parameters.JOINING_MARGIN * 2**attempt * site.has_traffic
        self._opening = max(first.t for first in site.firsts) + 1
        self._opening += site.has_traffic * (2**attempt - 1) * site.leg // 2
        self._robots = [
            _Robot(number, at, fleet.work, start)
            for at, fleet in enumerate(site.fleets)
            for number, start in zip(fleet.robots, fleet.starts, strict=True)
        ]
        self._robots.sort(key=lambda robot: robot.number)
        self._seated = all(self._deal(at, streams) for at in range(len(site.fleets)))
        last = max(map(self._due, self._robots))
        self._horizon = last + parameters.PREFIX_LEGS * site.leg + parameters.LEAST_PATIENCE
        self._table = PathTable(site.worker, site.graph.footprints, 3 * len(self._robots), 0)

    def routes(self, period: int) -> dict[str, Route] | None:
        """Each robot's route, for a plan of this period."""
        try:
            is_done = self._seated and self._route_all()
        finally:
            for robot in self._robots:
                self._move_home(robot, -1)
        names = (robot.name for robot in self._site.mission.robots)
        pairs = zip(names, self._robots, strict=True)
        return {name: self._route_of(robot, period) for name, robot in pairs} if is_done else None

    def _deal(self, at: int, streams: list[Stream]) -> bool:
        """Give a fleet's seats to its robots, for the least sum of squared joining times."""
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        site, fleet, period = self._site, self._site.fleets[at], self._timetable.period
        ready = np.array([site.firsts[robot].t for robot in fleet.robots])
        travel, seats, times, stops = fleet.work.travel[list(fleet.starts)], [], [], []
        for stream in (stream for stream in streams if stream.fleet == at):
            ways, ticks = travel[:, stream.nodes], site.graph.steps[stream.steps, TICKS]
            soonest = ready[:, None] + ways + np.ceil(self._margin * ways).astype(np.int64)
            soonest = np.maximum(soonest, self._opening + fleet.work.duration[stream.nodes])
            for delay in range(0, stream.robots * period, period):
                seats.append(seat := _Seat(stream, ticks, delay))
                laps = -((seat.ticks - soonest) // (stream.robots * period))
                joins = seat.ticks + laps * stream.robots * period
                best = joins.argmin(axis=1)
                times.append(joins.min(axis=1) + 0.5 * ways[np.arange(len(best)), best])
                stops.append(laps[np.arange(len(best)), best] * len(seat.ticks) + best)
                site.worker.advance(50_000 + 25 * ways.size + 100 * len(ways))
        costs = (
            np.minimum(np.reshape(times, (len(seats), len(ready))), parameters.LONGEST_SHIFT) ** 2
        )
        urgent = np.array(restless(site, at))
        taken = linear_sum_assignment(costs - urgent * (1 + costs.max(initial=0)) * len(seats))
        for row, column in zip(*taken, strict=True):
            robot = self._robots[fleet.robots[column]]
            robot.seat, robot.stop, urgent[column] = seats[row], int(stops[row][column]), False
        return not urgent.any() and all(self._due(robot) < UNREACHABLE for robot in self._robots)

    def _due(self, robot: _Robot) -> int:
        return robot.seat.stop(robot.stop)[1] if robot.seat else 0

    def _route_all(self) -> bool:
        """Those that rest come first, so that the others drive round them if they can."""
        site, table = self._site, self._table
        for robot in self._robots:
            vertex, tick = int(robot.work.vertex[robot.start]), site.firsts[robot.number].t
            if (step := site.graph.approaches.get(robot.number)) is not None:
                path = table.add([(step, tick - site.graph.steps[step, TICKS], 1)])
                self._book(robot, _UNDER_WAY, path)
            if robot.seat:
                self._book_seat(robot)
            elif self._may_stay(robot):
                self._move_home(robot, vertex)
                wait = robot.work.mobility.waits[vertex]
                self._book(robot, _WAY, table.add([(wait, tick, self._horizon - tick)]))
        for robot in self._robots if site.graph.approaches else ():
            if robot.way != NO_PATH and table.blockers(robot.number, robot.way):
                self._book(robot, _WAY, NO_PATH)
        moving = [robot for robot in self._robots if robot.way == NO_PATH]
        queue = deque(sorted(moving, key=self._due))
        for _ in range(parameters.SEARCHES_PER_LEG * len(queue) + parameters.SPARE_SEARCHES):
            if not queue or not self._route(queue.popleft(), queue):
                break
        return all(robot.way != NO_PATH for robot in self._robots)

    def _route(self, robot: _Robot, queue: deque[_Robot]) -> bool:
        """Find a robot's way, or change its goal and queue it again. False if there is no hope."""
        if not robot.seat and robot.home < 0 and not self._choose_home(robot):
            return False
        found = self._search(robot, False)
        robot.failures += not found
        if not found and robot.failures % 2 == 0 and (found := self._search(robot, True)):
            for index in self._table.blockers(robot.number, found):
                self._book(other := self._robots[index // 3], _WAY, NO_PATH)
                queue.appendleft(other)
        if found:
            self._book(robot, _WAY, found)
        elif robot.seat:
            robot.stop += 1
            self._book_seat(robot)
            queue.appendleft(robot)
        else:
            self._move_home(robot, -1)
            queue.appendleft(robot)
        return self._due(robot) < self._horizon

    def _search(self, robot: _Robot, only_fixed: bool) -> Path | None:
        site, work = self._site, robot.work
        vertex, state = int(work.vertex[robot.start]), int(work.state[robot.start])
        begin: tuple[int, int, int, int] = robot.number, vertex, state, site.firsts[robot.number].t
        if robot.seat:
            node, tick = robot.seat.stop(robot.stop)
            goal = int(work.vertex[node]), int(work.action[node]), int(work.duration[node])
            query = Query(*begin, *goal, int(work.state[node]), tick, tick, 0, False, only_fixed)
            agent = site.agent(robot.fleet, node)
        else:
            end = self._horizon
            query = Query(*begin, robot.home, 0, 0, state, 0, end - 1, end, True, only_fixed)
            agent = site.agent_to_rest(robot.fleet, robot.home, state)
        found = self._table.search(agent, query)
        return found and found[1]

    def _book(self, robot: _Robot, which: int, path: Path) -> None:
        self._table.book(3 * robot.number + which, path, robot.number, fixed=which != _WAY)
        robot.way = path if which == _WAY else robot.way

    def _book_seat(self, robot: _Robot) -> None:
        """From a little before the robot joins, so that it has room to fall in."""
        assert robot.seat
        node, tick = robot.seat.stop(robot.stop)
        begin = tick - int(robot.work.duration[node]) - self._timetable.period
        rows = robot.seat.rows(max(begin, self._opening), self._horizon)
        self._book(robot, _SEAT, self._table.add(rows))
        self._site.worker.advance(40_000 + 50 * len(rows))

    def _may_stay(self, robot: _Robot) -> bool:
        return bool(self._may_rest(robot, robot.work.vertex[[robot.start]])[0])

    def _may_rest(self, robot: _Robot, vertices: Ints) -> Flags:
        waits = robot.work.mobility.waits[vertices].astype(np.int64)
        is_silent = robot.work.kind.letter[self._site.events.of_step[waits]] == 0
        return np.asarray(self._timetable.is_clear(waits) & is_silent)

    def _choose_home(self, robot: _Robot) -> bool:
        """The nearest vertex beside the streams, or after each failure one that is further."""
        work = robot.work
        way, start = work.ways[work.state[robot.start]], int(work.vertex[robot.start])
        times = self._site.distances.to(way, start)
        nearest = np.argsort(times, kind="stable")[: parameters.HOMES_TRIED * (1 + robot.failures)]
        self._site.worker.advance(20 * len(times) + 200 * len(nearest))
        homes = nearest[self._may_rest(robot, nearest) & (times[nearest] < UNREACHABLE)]
        if len(homes):
            self._move_home(robot, int(homes[min(robot.failures, len(homes) - 1)]))
        return bool(len(homes))

    def _move_home(self, robot: _Robot, home: int) -> None:
        for vertex, change in ((robot.home, -1), (home, 1)):
            if vertex >= 0:
                self._timetable.hold(int(robot.work.mobility.waits[vertex]), change)
        robot.home = home

    def _route_of(self, robot: _Robot, period: int) -> Route:
        rows, end = self._table.rows(robot.way), robot.way.until
        lap = robot.seat.rows(end, end + period) if robot.seat else period
        self._site.worker.advance(200_000 + 200 * np.size(lap) // 3)
        return route_of(self._site.problem, robot.number, robot.work.event[robot.start], rows, lap)
