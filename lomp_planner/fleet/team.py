"""Who is in the team: whom to take out, whom to bring back, and who stands in the way outside it.

A robot is in the running plan, or *out* with the floor that it was given, or *outside*: it has
never been in a plan, or has been moved by hand. One that is *gone* is not on the floor at all.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lomp_planner.drivers.protocol import Reading
from lomp_planner.execution.handover.absences import absence_of
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.itinerary import share_a_level
from lomp_planner.execution.supervision.policy import Policy
from lomp_planner.execution.supervision.run import Run
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Mission, Position, Robot

# A robot that is put in must stand this near to a vertex.
_NEAR_METRES = 0.5
# The seconds for which a stranded robot is left out.
_FIRST_PAUSE, _LONGEST_PAUSE = 15.0, 3600.0


@dataclass
class Decisions:
    """What operators have decided of robots.

    Those that are ``halted`` stay out, each for its reason. Those that were ``lifted`` from their
    place have yet to leave the run. ``placed`` has the vertex on which one has been put.
    """

    halted: dict[str, str] = field(default_factory=dict)
    gone: frozenset[str] = frozenset()
    lifted: frozenset[str] = frozenset()
    placed: dict[str, str] = field(default_factory=dict)

    def is_off(self, robot: str) -> bool:
        """Whether the run's word on a robot no longer holds."""
        return robot in self.lifted or robot in self.gone


@dataclass(frozen=True)
class Lineup:
    """How the next plan's team differs from the running one's.

    Those that go ``out`` have ``reasons``. ``joining`` has the vertex of each robot that comes in
    from outside, and ``obstacles`` the nearest one of each that cannot.
    """

    out: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()
    back: tuple[str, ...] = ()
    joining: Mapping[str, str] = field(default_factory=dict)
    obstacles: Mapping[str, str] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        changes = [f"{robot} is out ({self.reasons[robot]})" for robot in self.out]
        changes += [f"{robot} has left" for robot in self.lifted if robot not in self.joining]
        changes += [f"{robot} is back" for robot in (*self.back, *self.joining)]
        return ", ".join(changes)


class Team:
    """Judges by ``readings``, in which each robot of ``site`` has its latest."""

    def __init__(
        self, site: Mission, decisions: Decisions, readings: Mapping[str, Reading]
    ) -> None:
        self.decisions = decisions
        self._site, self._readings = site, readings
        self._stranded: dict[str, str] = {}
        self._pause, self._retry_at = _FIRST_PAUSE, -math.inf
        self._nearest = functools.lru_cache(2 * len(site.robots))(self._find_nearest)

    def strand(self, robot: str, reason: str, now: float) -> None:
        """Leave a robot out until the next `retry`. Each pause is twice as long as the last."""
        self._stranded[robot] = reason
        is_again = now < self._retry_at + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if is_again else _FIRST_PAUSE
        self._retry_at = now + self._pause

    def retry(self, now: float = math.inf) -> None:
        """Give the stranded robots another chance, if it is time."""
        if now >= self._retry_at:
            self._stranded.clear()

    def kept_out(self, robot: str) -> str:
        """Why a robot is not to be in the team, whatever it does."""
        return self.decisions.halted.get(robot) or self._stranded.get(robot, "")

    def lineup(self, run: Run | None, patience: float, now: float) -> Lineup:
        """A robot is taken out once it has been silent or stuck for ``patience`` seconds."""
        joining, obstacles = dict[str, str](), dict[str, str]()
        for name, vertex in self.outside(run).items():
            if self.hindrance(name, run, joining):
                obstacles[name] = vertex
            else:
                joining[name] = vertex
        if run is None:
            return Lineup(joining=joining, obstacles=obstacles)
        policy, team = Policy(patience, run.watch), self._site.robots_by_name
        lifted = tuple(r for r in run.tracks if r in self.decisions.lifted or r not in team)
        reasons = policy.failed(run.executor, now) | self._stranded | self.decisions.halted
        out = sorted(r for r in reasons if r in run.executor.tracks and r not in lifted)
        back = policy.returning(run.executor, run.roster, now, barred={*reasons, *lifted})
        return Lineup(tuple(out), lifted, tuple(back), joining, obstacles, reasons)

    def outside(self, run: Run | None) -> dict[str, str]:
        """The robots that are on the floor and not in the run, each with its vertex."""
        inside = run.tracks.keys() - self.decisions.lifted if run else set()
        names = (name for name in self._readings if name not in inside)
        return {name: self.vertex_of(name) for name in names if name not in self.decisions.gone}

    def vertex_of(self, name: str) -> str:
        """The vertex that a robot outside the team is on or nearest to, as far as is known."""
        robot, reading = self._site.robots_by_name[name], self._readings[name]
        said = self.decisions.placed.get(name) or reading.vertex
        if said in robot.labels:
            return said
        if reading.position is None or not robot.positions:
            return robot.start
        if self.distance(name, robot.start) <= _NEAR_METRES / 2:
            return robot.start
        return self._nearest(name, reading.position, reading.level)

    def distance(self, name: str, vertex: str) -> float:
        """From a robot to a vertex, or 0 if that is not known."""
        place = self._site.robots_by_name[name].positions.get(vertex)
        position = self._readings[name].position
        return math.dist(place, position) if place and position else 0.0

    def hindrance(self, name: str, run: Run | None, joining: Mapping[str, str]) -> str:
        """Why a robot outside the team cannot join it."""
        vertex = self.vertex_of(name)
        if reason := self.kept_out(name) or self._readings[name].lost:
            return reason
        if self.distance(name, vertex) > _NEAR_METRES:
            if name in self.decisions.placed:
                return f"it is not on {vertex}, where it was said to be"
            return f"it is not on a vertex; the nearest is {vertex}"
        if other := self.occupant(name, vertex, run, joining):
            return f"{other} is too near to {vertex}"
        return ""

    def occupant(
        self, name: str, vertex: str, run: Run | None, standing: Mapping[str, str]
    ) -> str | None:
        """A robot of the run, or one ``standing`` on a vertex, that leaves this one no room."""
        robot, site = self._site.robots_by_name[name], self._site
        own = _standing(robot, vertex, robot.positions.get(vertex), "")
        others = dict(self._floors(run, standing))
        others.pop(name, None)
        for zone in (zone for zone in site.zones if own.is_in(zone)):
            within = [other for other, absence in others.items() if absence.is_in(zone)]
            if len(within) >= zone.capacity:
                return within[0]
        if not site.avoid_collisions:
            return None
        return next((other for other, absence in others.items() if _touch(own, absence)), None)

    def absence(self, name: str, vertex: str) -> Absence:
        """The floor that a robot outside the team blocks."""
        robot = self._site.robots_by_name[name]
        position = self._readings[name].position or robot.positions.get(vertex)
        return _standing(robot, vertex, position, "it is outside the team")

    def _floors(
        self, run: Run | None, standing: Mapping[str, str]
    ) -> Iterator[tuple[str, Absence]]:
        team, tracks = self._site.robots_by_name, run.tracks if run else {}
        for other, track in tracks.items():
            if other in team and other not in self.decisions.lifted:
                yield other, absence_of(track, "", team[other].radius, 0.0)
        for other, vertex in standing.items():
            yield other, _standing(team[other], vertex, team[other].positions.get(vertex), "")

    def _find_nearest(self, name: str, position: Position, level: str) -> str:
        robot = self._site.robots_by_name[name]
        places, levels = robot.positions, robot.map.levels
        on_level = [vertex for vertex in places if levels.get(vertex) == level]
        return min(on_level or places, key=lambda vertex: math.dist(places[vertex], position))


def _touch(standing: Absence, other: Absence) -> bool:
    if standing.vertices[0] in other.route:
        return True
    lines = map(Segment, other.floor, other.floor[1:])
    room = min((line.distance(at) for line in lines for at in standing.floor), default=math.inf)
    return share_a_level(standing.levels, other.levels) and room < standing.radius + other.radius


def _standing(robot: Robot, vertex: str, position: Position | None, reason: str) -> Absence:
    floor = (position, position) if position else ()
    levels = frozenset(filter(None, [robot.map.levels.get(vertex)]))
    return Absence(reason, (vertex, vertex), (vertex,), floor, levels, robot.radius)
