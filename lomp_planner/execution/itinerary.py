"""A plan with all of its mission that it takes to run it. Times are ticks."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from lomp_planner.geometry.motion import bearing
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Mission, Position
from lomp_planner.plans.plan import Plan, Route, Stop
from lomp_planner.plans.word import team_word


@dataclass(frozen=True, slots=True)
class Move:
    """A robot's way to its arrival number ``sequence``. ``lane`` is None without positions."""

    robot: str
    sequence: int
    source: str
    target: str
    departs: int
    arrives: int
    lane: Segment | None

    @property
    def is_wait(self) -> bool:
        return self.source == self.target

    @property
    def ticks(self) -> int:
        return self.arrives - self.departs

    def planned_at(self, progress: float) -> float:
        """When the plan has the robot that share of the way along."""
        return self.departs + progress * self.ticks


@dataclass(frozen=True)
class Course:
    """One robot's route, with the labels and positions of the vertices on it.

    Its arrivals are numbered for ever, from 0 for the start.
    """

    robot: str
    route: Route
    period: int
    labels: Mapping[str, tuple[str, ...]]
    positions: Mapping[str, Position]

    @property
    def is_placed(self) -> bool:
        """Whether every vertex on the route has a position."""
        return len(self.positions) == len(self.labels)

    def stop(self, sequence: int) -> Stop:
        prefix, suffix = self.route.prefix, self.route.suffix
        if sequence < len(prefix):
            return prefix[sequence]
        lap, index = divmod(sequence - len(prefix), len(suffix))
        return Stop(suffix[index].vertex, suffix[index].t + lap * self.period)

    def move(self, sequence: int) -> Move:
        first, second = self.stop(sequence - 1), self.stop(sequence)
        start, end = self.positions.get(first.vertex), self.positions.get(second.vertex)
        lane = None if start is None or end is None else Segment(start, end)
        return Move(self.robot, sequence, first.vertex, second.vertex, first.t, second.t, lane)

    def moves(self, sequence: int) -> Iterator[Move]:
        """Move number ``sequence`` and all that follow."""
        return map(self.move, itertools.count(sequence))

    def sequence_after(self, t: int) -> int:
        """The number of the first arrival later than ``t``."""
        prefix, suffix = self.route.prefix, self.route.suffix
        if t < suffix[0].t:
            return bisect.bisect_right(prefix, t, key=lambda stop: stop.t)
        lap = (t - suffix[0].t) // self.period
        index = bisect.bisect_right(suffix, t - lap * self.period, key=lambda stop: stop.t)
        return len(prefix) + lap * len(suffix) + index

    def lap_end(self, sequence: int) -> int:
        """The last arrival of the lap that holds ``sequence``. The first lap has the prefix too."""
        before, length = len(self.route.prefix), len(self.route.suffix)
        return before + (max(sequence - before, 0) // length + 1) * length - 1

    def heading(self, sequence: int) -> float:
        """The way that the robot faces as it arrives. A robot that waits does not turn."""
        second_lap = self.lap_end(0) + 1
        if sequence >= second_lap:
            sequence = second_lap + (sequence - second_lap) % len(self.route.suffix)
        return self._headings[sequence]

    @cached_property
    def _headings(self) -> list[float]:
        count = self.lap_end(0) + len(self.route.suffix)
        lanes = [move.lane for move in itertools.islice(self.moves(1), count)]
        turns = [bearing(lane.start, lane.end) if lane and lane.length else None for lane in lanes]
        headings = [next((turn for turn in turns if turn is not None), 0.0)]
        for turn in turns:
            headings.append(headings[-1] if turn is None else turn)
        return headings


@dataclass(frozen=True)
class Itinerary:
    """The team's courses by robot name.

    π holds at the ticks of ``pi_prefix``, then at those of ``pi_suffix`` in every period.
    """

    courses: Mapping[str, Course]
    tick: float
    period: int
    cost: int
    avoid_collisions: bool
    pi_prefix: frozenset[int]
    pi_suffix: frozenset[int]
    frame: str = "map"

    @staticmethod
    def of(mission: Mission, plan: Plan) -> Itinerary:
        """The itinerary of a plan that has routes."""
        word = team_word(mission, plan)
        courses = {}
        for robot in mission.robots:
            route = plan.robots[robot.name]
            visited = {stop.vertex for stop in route.prefix + route.suffix}
            labels = {vertex: tuple(sorted(robot.labels[vertex])) for vertex in visited}
            positions = {v: robot.positions[v] for v in visited if v in robot.positions}
            courses[robot.name] = Course(robot.name, route, word.period, labels, positions)
        suffix = frozenset(t for t in word.pi_instants if t >= word.times[word.loop])
        return Itinerary(
            courses,
            tick=plan.tick,
            period=word.period,
            cost=plan.cost or 0,
            avoid_collisions=mission.avoid_collisions,
            pi_prefix=frozenset(word.pi_instants) - suffix,
            pi_suffix=suffix,
        )

    @cached_property
    def settled(self) -> int:
        """The tick from which every robot is on its suffix."""
        return max(course.route.suffix[0].t for course in self.courses.values())

    def is_pi(self, t: int) -> bool:
        return t in self.pi_prefix or self._pi_phases.get(t % self.period, t + 1) <= t

    @cached_property
    def _pi_phases(self) -> dict[int, int]:
        return {t % self.period: t for t in self.pi_suffix}
