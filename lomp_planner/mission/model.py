"""A mission once it is read: robots as weighted transition systems, rules, and what to optimise."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import cast

from lomp_planner.errors import Place
from lomp_planner.logic.formula import Formula, atom
from lomp_planner.mission.agility import Agility
from lomp_planner.mission.past import Clock, Past
from lomp_planner.mission.vehicle import Vehicle

Position = tuple[float, float]
#: The name of the zone of a lift's cabin is this, and then the lift's name.
LIFT = "lift "


@dataclass(frozen=True, slots=True)
class Edge:
    """One way to move. ``seconds`` is its duration before the allowance and the rounding.

    ``id`` is what a vehicle calls it, where the map says so. On a curved edge a robot is at most
    ``bulge`` metres from where it would be on the straight line, so its body counts as that much
    larger. ``speed_limit`` is the most that the map allows there in m/s, or 0 for no limit.
    """

    source: str
    target: str
    ticks: int
    seconds: float
    id: str | None = None
    bulge: float = 0.0
    speed_limit: float = 0.0


@dataclass(frozen=True)
class Roadmap:
    """A map as robots of one speed drive it. They share one, so work on it can be done once.

    ``edges`` includes the self-loops of ``wait`` and leaves out ``closed_edges``. No two agree in
    source, target and ticks. ``labels`` has an entry for every vertex. ``positions`` are in metres,
    for the vertices that have one. ``levels`` names each vertex's storey, where there are storeys.
    """

    edges: tuple[Edge, ...]
    labels: Mapping[str, frozenset[str]]
    positions: Mapping[str, Position] = field(default_factory=dict)
    levels: Mapping[str, str] = field(default_factory=dict)
    closed_edges: tuple[Edge, ...] = ()
    #: Warnings, each with the steps that earn it.
    cautions: Mapping[str, frozenset[tuple[str, str]]] = field(default_factory=dict)
    #: For a waypoint's name in its fleet's file, the vertex that it is on the joint floor.
    aliases: Mapping[str, str] = field(default_factory=dict)
    #: For a vertex from a LIF file, its ``nodeId`` and ``mapId`` as they are spelt there.
    node_ids: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    #: For an `Edge.id`, its ``trajectory`` as JSON, in the form of VDA 5050.
    curves: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def bulges(self) -> Mapping[tuple[str, str], float]:
        """The largest bulge from a source to a target, where an edge is curved."""
        curved = [edge for edge in self.edges + self.closed_edges if edge.bulge]
        return {(e.source, e.target): e.bulge for e in sorted(curved, key=lambda e: e.bulge)}

    @cached_property
    def speed_limits(self) -> Mapping[str, Mapping[str, float]]:
        """The lowest speed limit from a source to each target, where an edge has one."""
        found: dict[str, dict[str, float]] = {}
        limited = [edge for edge in self.edges + self.closed_edges if edge.speed_limit]
        for edge in sorted(limited, key=lambda edge: edge.speed_limit):
            found.setdefault(edge.source, {}).setdefault(edge.target, edge.speed_limit)
        return found

    @cached_property
    def legs(self) -> frozenset[tuple[str, str, int]]:
        """Each edge's source, target and ticks."""
        return frozenset((edge.source, edge.target, edge.ticks) for edge in self.edges)

    @cached_property
    def labelled(self) -> Mapping[str, list[str]]:
        """The vertices of each label."""
        found = defaultdict(list)
        for vertex, labels in self.labels.items():
            for label in labels:
                found[label].append(vertex)
        return dict(found)

    def __hash__(self) -> int:
        return hash((len(self.labels), len(self.edges), self.edges[:1]))


def reachable(floor: Roadmap, starts: Iterable[str]) -> set[str]:
    """The starts, and every vertex to which open edges lead from them."""
    targets = defaultdict(list)
    for edge in floor.edges:
        targets[edge.source].append(edge.target)
    seen = set(starts)
    frontier = list(seen)
    while frontier:
        fresh = set(targets[frontier.pop()]) - seen
        seen |= fresh
        frontier.extend(fresh)
    return seen


@dataclass(frozen=True, slots=True)
class Action:
    """Work on one vertex: a self-loop whose end emits ``name`` and ``name@vertex``.

    One that ``charges`` uses no battery, and adds that many ticks to it at its end.
    """

    name: str
    vertex: str
    ticks: int
    seconds: float
    charges: int | None = None


@dataclass(frozen=True, slots=True)
class Battery:
    """It holds ``lasts`` ticks of work, and ``level`` at first. A tick's wait uses ``idle``."""

    lasts: int
    level: int
    idle: Fraction = Fraction(1)


@dataclass(frozen=True, slots=True)
class Step:
    """Part of a job. It is served by the end of ``action``, or else by an arrival that ends none.

    ``at`` has labels and vertices, as typed. If it is empty, any place of the action will do.
    """

    at: tuple[str, ...] = ()
    action: str | None = None

    def __str__(self) -> str:
        places = " or ".join(self.at)
        return f"{self.action} at {places}" if self.action and places else self.action or places


@dataclass(frozen=True)
class Job:
    """Steps that one robot serves in order. It is done at the step whose index is ``counts``.

    ``robots`` may do it, or all if that is None. Unless it is to ``repeat`` it is done just once,
    from tick ``release`` on and by tick ``due``.
    """

    name: str
    steps: tuple[Step, ...]
    counts: int
    repeat: bool = False
    robots: frozenset[str] | None = None
    place: Place = field(default_factory=Place, compare=False)
    release: int = 0
    due: int | None = None
    weight: int = 1

    def allows(self, robot: str) -> bool:
        """Whether the robot of that name may do it."""
        return self.robots is None or robot in self.robots


class Finish(StrEnum):
    """A measure of work that ends. Each member equals its name in the mission file."""

    SERVICE_TIME = "service_time"
    MAKESPAN = "makespan"
    TOTAL_TIME = "total_time"


@dataclass(frozen=True)
class Robot:
    """A weighted transition system, with a disc of ``radius`` metres for a body.

    ``own_labels`` are those that this robot has besides its map's, by vertex. ``actions`` leaves
    out ``closed_actions``, which are on closed vertices.
    """

    name: str
    start: str
    map: Roadmap
    own_labels: Mapping[str, frozenset[str]] = field(default_factory=dict)
    speed: float = 1.0
    radius: float = 0.0
    actions: tuple[Action, ...] = ()
    closed_actions: tuple[Action, ...] = ()
    agility: Agility = field(default_factory=Agility)
    battery: Battery | None = None
    vda5050: Vehicle | None = None

    @property
    def takes_whole_nodes(self) -> bool:
        """Whether floor is released to it a whole step at a time, and never taken back."""
        return self.vda5050 is not None

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Its map's edges."""
        return self.map.edges

    @property
    def positions(self) -> Mapping[str, Position]:
        """Its map's positions."""
        return self.map.positions

    @cached_property
    def labels(self) -> Mapping[str, frozenset[str]]:
        """The map's labels with its own, for every vertex. The map's are not copied."""
        shared = self.map.labels
        own = {vertex: shared[vertex] | names for vertex, names in self.own_labels.items()}
        return ChainMap(own, cast("dict[str, frozenset[str]]", shared)) if own else shared


@dataclass(frozen=True)
class Rule:
    """A formula with the text that the user typed for it."""

    text: str
    formula: Formula
    each_robot: bool = False
    place: Place = field(default_factory=Place)

    def for_robot(self, robot: str) -> Formula:
        """The formula with every name read as that robot's."""
        return self.formula.substitute(lambda name: atom(f"{robot}.{name}"))


@dataclass(frozen=True)
class Visit:
    """That a robot with ``label`` there arrives on ``vertex``. Without a label, that any does."""

    vertex: str
    label: str | None = None

    @property
    def proposition(self) -> str:
        """Its name in `Mission.signals`. No user can type it, so it differs from all of theirs."""
        return f"\0{self.label or ''}\0{self.vertex}"


@dataclass(frozen=True, kw_only=True)
class Condition:
    """A Boolean formula that must hold again and again, with its ``text`` for people.

    One that comes from ``each`` has its vertex as ``site``. If that is for a label or for every
    vertex, the formula is the proposition of ``visit``. If for an action, it is ``action@site``.
    """

    text: str
    formula: Formula
    site: str | None = None
    visit: Visit | None = None
    place: Place = field(default_factory=Place)


@dataclass(frozen=True, kw_only=True)
class Objective(Condition):
    """A condition of ``optimize``. The cost is the largest ``weight`` times longest gap."""

    weight: int = 1


@dataclass(frozen=True, kw_only=True)
class Deadline(Condition):
    """A condition that is due at tick ``first``, and after each time t at max(t + every, first).

    One from ``each_robot`` names its ``robot``, and its formula has that robot's names. One that
    is ``hard`` is never stretched.
    """

    every: int
    first: int
    robot: str | None = None
    hard: bool = False

    @property
    def clock(self) -> Clock:
        """What makes it the same deadline in another mission."""
        return self.formula, self.every, self.first


@dataclass(frozen=True, kw_only=True)
class ConditionEntry:
    """An entry of ``optimize`` or ``deadlines`` as written, from which conditions are spelt out.

    It has a ``formula``, or else it stands for each place of the label or action ``each``, or
    without that for each vertex. ``every`` and ``first`` are ticks.
    """

    text: str
    formula: Formula | None = None
    each: str | None = None
    each_robot: bool = False
    weight: int = 1
    every: int = 0
    first: int = 0
    hard: bool = False
    place: Place = field(default_factory=Place)


@dataclass(frozen=True)
class Closure:
    """No step may end on ``target``. With a ``source``, only the lane from there is closed.

    With a ``robot``, it is closed to that one alone.
    """

    target: str
    source: str | None = None
    place: Place = field(default_factory=Place, compare=False)
    robot: str | None = None

    def __str__(self) -> str:
        whose = "" if self.robot is None else f" for {self.robot}"
        if self.source is None:
            return f"the vertex {self.target}{whose}"
        return f"the lane from {self.source} to {self.target}{whose}"


@dataclass(frozen=True)
class Zone:
    """At most ``capacity`` robots may be on steps that begin or end on one of ``vertices``.

    One that is ``from_map`` may have one-way ``lanes`` too, as pairs of source and target.
    """

    name: str
    vertices: frozenset[str]
    capacity: int = 1
    lanes: frozenset[tuple[str, str]] = frozenset()
    from_map: bool = False

    def covers(self, source: str, target: str) -> bool:
        """Whether a robot is in the zone during a step."""
        return source in self.vertices or target in self.vertices or (source, target) in self.lanes


@dataclass(frozen=True)
class Door:
    """It must be open for a robot to take one of ``lanes``, which are pairs of source and target.

    ``seconds`` is what a map's ``door_time`` has added to each of them.
    """

    name: str
    lanes: frozenset[tuple[str, str]]
    seconds: float = 0.0


@dataclass(frozen=True)
class Backdrop:
    """An occupancy map's image: metres per pixel, and the pose of its lower left corner."""

    image: Path
    resolution: float
    origin: Position
    yaw: float = 0.0


@dataclass(frozen=True)
class Mission:
    """Everything that a planner needs. `variants` has it with other robots or closures.

    ``label_names`` holds every label of the mission as it was written. It is stored, not derived,
    so that a variant with fewer robots keeps the meaning of each name. ``notes`` says what
    the reader had to assume. With a ``past``, the team is under way and does not begin at tick 0.
    Without ``objectives`` the cost is the ``finish`` measure, or 0 if there is none. ``allowance``
    is already in the ``ticks`` of each lane and action.
    """

    robots: tuple[Robot, ...]
    rules: tuple[Rule, ...]
    objectives: tuple[Objective, ...]
    label_names: frozenset[str]
    tick: float = 1.0
    avoid_collisions: bool = False
    source: str = ""
    backdrop: Backdrop | None = None
    notes: tuple[str, ...] = ()
    deadlines: tuple[Deadline, ...] = ()
    zones: tuple[Zone, ...] = ()
    past: Past | None = None
    closures: tuple[Closure, ...] = ()
    objective_entries: tuple[ConditionEntry, ...] = ()
    deadline_entries: tuple[ConditionEntry, ...] = ()
    jobs: tuple[Job, ...] = ()
    allowance: float = 0.0
    finish: Finish | None = None
    doors: tuple[Door, ...] = ()

    @property
    def ends(self) -> bool:
        """Whether every robot comes to rest for ever, and then uses no battery."""
        return self.finish in (Finish.MAKESPAN, Finish.TOTAL_TIME)

    @cached_property
    def robots_by_name(self) -> Mapping[str, Robot]:
        """Its robots."""
        return {robot.name: robot for robot in self.robots}

    @cached_property
    def lifts(self) -> Mapping[str, Mapping[str, str]]:
        """For each lift, the level of each of its vertices. One without a level is its own."""
        levels = ChainMap(*(cast("dict[str, str]", roadmap.levels) for roadmap in self.maps))
        return {
            zone.name.removeprefix(LIFT): {v: levels.get(v, v) for v in sorted(zone.vertices)}
            for zone in self.zones
            if zone.name.startswith(LIFT) and zone.capacity == 1
        }

    @cached_property
    def jobs_by_name(self) -> Mapping[str, Job]:
        """Its jobs."""
        return {job.name: job for job in self.jobs}

    @cached_property
    def open_jobs(self) -> tuple[Job, ...]:
        """The one-off jobs that its past has neither done nor lost."""
        over = {*self.past.done, *self.past.failed} if self.past else ()
        return tuple(job for job in self.jobs if not job.repeat and job.name not in over)

    @property
    def optimize(self) -> Objective:
        """π, in a mission of the paper's kind: its one objective."""
        return self.objectives[0]

    @property
    def dues(self) -> tuple[int, ...]:
        """The tick at which each deadline is first due in a plan."""
        return self.past.dues if self.past else tuple(d.first for d in self.deadlines)

    @property
    def has_bodies(self) -> bool:
        """Whether radii keep robots apart."""
        sized = any(robot.radius for robot in self.robots)
        return sized and self.avoid_collisions and len(self.robots) > 1

    @property
    def has_whole_nodes(self) -> bool:
        """Whether some robot keeps the others off all of each step's floor until the step ends."""
        return bool(self.vehicles) and self.avoid_collisions and len(self.robots) > 1

    @cached_property
    def vehicles(self) -> frozenset[str]:
        """The names of the robots that take whole nodes."""
        return frozenset(robot.name for robot in self.robots if robot.takes_whole_nodes)

    @property
    def has_batteries(self) -> bool:
        """Whether any robot has a battery."""
        return any(robot.battery for robot in self.robots)

    @property
    def closed_vertices(self) -> frozenset[str]:
        """The vertices that are closed to all robots."""
        return frozenset(c.target for c in self.closures if c.source is None and c.robot is None)

    @property
    def maps(self) -> dict[Roadmap, list[Robot]]:
        """Each distinct map, with the robots that drive on it."""
        drivers: dict[Roadmap, list[Robot]] = {}
        for robot in self.robots:
            drivers.setdefault(robot.map, []).append(robot)
        return drivers

    def places_of(self, robot: Robot, step: Step) -> frozenset[str]:
        """The vertices on which ``robot`` can serve ``step``, if the job `Job.allows` it.

        A closed vertex offers no action. For a step without one it is included: a robot may
        start on it.
        """
        named = {name for name in step.at if name in robot.labels and name not in self.label_names}
        named.update(vertex for name in step.at for vertex in robot.map.labelled.get(name, ()))
        named.update(v for v, own in robot.own_labels.items() if not own.isdisjoint(step.at))
        if step.action is None:
            return frozenset(named)
        offered = frozenset(a.vertex for a in robot.actions if a.name == step.action)
        return offered & named if step.at else offered

    def emits(
        self, robot: Robot, vertex: str, action: str | None = None, job: str | None = None
    ) -> frozenset[str]:
        """The propositions that hold when ``robot`` arrives at ``vertex``, or ends ``action``.

        ``job`` is the one that is done there. Its other steps emit nothing of their own.
        """
        return _with_owner(robot, self._names(robot.labels[vertex], vertex, action, job))

    def signals(
        self, robot: Robot, vertex: str, action: str | None = None, job: str | None = None
    ) -> frozenset[str]:
        """`emits`, with the propositions of the visits that conditions ask for. Not for people."""
        return _with_owner(robot, self.bare_signals(robot.labels[vertex], vertex, action, job))

    def bare_signals(
        self, labels: frozenset[str], vertex: str, action: str | None = None, job: str | None = None
    ) -> frozenset[str]:
        """The `signals` that name no robot, of any robot that has ``labels`` on ``vertex``."""
        names = self._names(labels, vertex, action, job)
        if visits := self.visits.get(vertex):
            names |= {v.proposition for v in visits if v.label is None or v.label in labels}
        return names

    def _names(
        self, labels: frozenset[str], vertex: str, action: str | None, job: str | None
    ) -> frozenset[str]:
        names = labels if vertex in self.label_names else labels | {vertex}
        if action is not None:
            names |= {action, f"{action}@{vertex}"}
        return names if job is None else names | {job}

    @cached_property
    def visits(self) -> Mapping[str, set[Visit]]:
        """The visits that objectives and deadlines ask for, by vertex."""
        found = defaultdict(set)
        for condition in (*self.objectives, *self.deadlines):
            if condition.visit:
                found[condition.visit.vertex].add(condition.visit)
        return dict(found)

    def instances(self, rule: Rule) -> tuple[Formula, ...]:
        """What ``rule`` demands of the team word: one formula, or one for each robot."""
        if rule.each_robot:
            return tuple(rule.for_robot(robot.name) for robot in self.robots)
        return (rule.formula,)

    def formulas(self) -> tuple[Formula, ...]:
        """All that the team word must satisfy, apart from its objectives and deadlines."""
        return tuple(formula for rule in self.rules for formula in self.instances(rule))


def first_level(mission: Mission, robot: Robot) -> Fraction:
    """The ticks of work in a robot's battery on its first arrival, or 0 without a battery."""
    level = Fraction(robot.battery.level if robot.battery else 0)
    return mission.past.levels.get(robot.name, level) if mission.past else level


def _with_owner(robot: Robot, names: frozenset[str]) -> frozenset[str]:
    return names | {f"{robot.name}.{name}" for name in names}
