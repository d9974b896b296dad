"""A map as its file gives it, before any robot's speed or the tick is known."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_VERTICES
from lomp_planner.mission.model import Backdrop, Position
from lomp_planner.spelling import listing, nearest, quoted, suggestion

Step = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Lane:
    """A one-way connection, written at ``origin``.

    It takes ``seconds`` if that is given. Otherwise a robot drives ``metres``, or else the straight
    line, at ``speed_share`` of its speed and at ``speed_limit`` m/s at most, and loses ``delay``
    seconds besides. ``id`` and ``bulge`` are those of its `Edge`.
    """

    source: str
    target: str
    origin: Node
    seconds: float | None = None
    speed_limit: float = math.inf
    speed_share: float = 1.0
    metres: float | None = None
    delay: float = 0.0
    id: str | None = None
    bulge: float = 0.0

    def limit_for(self, speed: float) -> float:
        """The m/s to which it holds a robot with the top speed ``speed``, or 0 for no limit."""
        limit = min(
            self.speed_limit, speed * self.speed_share if self.speed_share < 1 else math.inf
        )
        return limit if limit < math.inf else 0.0


@dataclass(eq=False)
class MapGraph:
    """What a reader fills in. ``labels`` has an entry for every vertex, in the file's order."""

    kind: str
    labels: dict[str, frozenset[str]] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)
    lanes: list[Lane] = field(default_factory=list)
    start: str | None = None
    backdrop: Backdrop | None = None
    #: The floor of each vertex, where the format has floors.
    levels: dict[str, str] = field(default_factory=dict)
    #: The side of an occupancy map's cells, in metres.
    cell: float | None = None
    #: What the user should know of how the map was read.
    notes: list[str] = field(default_factory=list)
    #: Warnings for a plan that takes one of their steps. ``lomp map`` shows them all.
    cautions: dict[str, set[Step]] = field(default_factory=dict)
    #: Those of the cautions that a mission answers by giving the lane a time.
    about_time: set[str] = field(default_factory=set)
    #: Vertices that ``wait: true`` leaves out.
    no_wait: set[str] = field(default_factory=set)
    #: Labels that the file's format implies, with their vertices. See `site.imply_labels`.
    implied: dict[str, set[str]] = field(default_factory=dict)
    #: The vertices and the steps that one robot at a time may use, by the name of their zone.
    exclusive: dict[str, tuple[set[str], set[Step]]] = field(default_factory=dict)
    #: The steps through each door, with the seconds that it adds to them.
    doors: dict[str, dict[Step, float]] = field(default_factory=dict)
    #: Level and position as an Open-RMF file gives them, by which fleets' graphs are matched.
    waypoints: dict[str, tuple[str, Position]] = field(default_factory=dict)
    #: What tells an Open-RMF graph from the other fleets': the stem of its file's name.
    fleet: str = ""
    #: For each vertex that was renamed to match another fleet's: its name in the file, and now.
    aliases: dict[str, str] = field(default_factory=dict)
    #: Lanes of the file, each with an edge that the mission adds between the same vertices.
    doubled: list[tuple[Lane, Lane]] = field(default_factory=list)
    #: The type of vehicle for which a LIF file was read.
    vehicle_type: str = ""
    #: The file's vertices that are left out, each with the reason, and its steps that are.
    barred: dict[str, str] = field(default_factory=dict)
    barred_steps: set[Step] = field(default_factory=set)
    #: See `Roadmap.node_ids` and `Roadmap.curves`.
    node_ids: dict[str, tuple[str, str]] = field(default_factory=dict)
    curves: dict[str, str] = field(default_factory=dict)
    #: What is wrong with each curve whose course is unknown, with its place.
    untraced: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        """How many vertices and lanes there are."""
        return len(self.labels) + len(self.lanes)

    def add_vertex(
        self, name: str, position: Position | None = None, labels: frozenset[str] = frozenset()
    ) -> None:
        """Add a vertex, or add to what is known of it."""
        self.labels[name] = self.labels[name] | labels if name in self.labels else labels
        if position is not None:
            self.positions[name] = position

    def add_lane(self, lane: Lane) -> None:
        """Add a lane, and its ends if they are new."""
        self.labels.setdefault(lane.source, frozenset())
        self.labels.setdefault(lane.target, frozenset())
        self.lanes.append(lane)

    def vertex(self, name: str, where: Node) -> str:
        """The vertex that ``name`` stands for, if the map has one."""
        name = self.aliases.get(name, name)
        if name in self.barred:
            raise where.error(self.barred[name])
        if name not in self.labels:
            sites = [vertex for vertex, labels in self.labels.items() if name in labels]
            label = f"{quoted(name)} is a label, of {listing(sites)}"
            advice = label if sites else suggestion(name, self.labels)
            raise where.error(f"the map has no vertex {quoted(name)}; {advice}")
        return name

    def zone(self, name: str) -> tuple[set[str], set[Step]]:
        """The vertices and the steps of a zone for one robot, to add to."""
        return self.exclusive.setdefault(name, (set(), set()))

    def add_caution(self, text: str, source: str, target: str) -> None:
        """Have ``text`` said of a plan that goes from ``source`` to ``target``."""
        self.cautions.setdefault(text, set()).add((source, target))

    def cautions_at(self, speed: float) -> dict[str, frozenset[Step]]:
        """The cautions for a robot with the top speed ``speed``."""
        found = {text: frozenset(steps) for text, steps in self.cautions.items()}
        for old, new in self.doubled:
            if self.seconds(old, speed) < self.seconds(new, speed):
                text = (
                    "the map file's own lane is still there, and is quicker than the edge at "
                    f"{new.origin.place}; give that edge `replace: true` to take the lane's place"
                )
                found[text] = found.get(text, frozenset()) | {(new.source, new.target)}
        return found

    def can_time(self, lane: Lane) -> bool:
        """Whether ``lane`` has a time, a length, or positions to measure from."""
        has_ends = lane.source in self.positions and lane.target in self.positions
        return lane.seconds is not None or lane.metres is not None or has_ends

    def seconds(self, lane: Lane, speed: float) -> float:
        """How long a robot with the top speed ``speed`` takes on ``lane``."""
        if lane.seconds is not None:
            return lane.seconds
        distance = self._straight_line(lane) if lane.metres is None else lane.metres
        allowed = min(speed * lane.speed_share, lane.speed_limit)
        return distance / allowed + lane.delay if allowed else math.inf

    def span(self, lane: Lane) -> float:
        """The metres between the ends of ``lane``, or 0 unless they have positions on one level."""
        ends = lane.source, lane.target
        is_flat = self.levels.get(lane.source) == self.levels.get(lane.target)
        return (
            self._straight_line(lane) if is_flat and all(e in self.positions for e in ends) else 0.0
        )

    def _straight_line(self, lane: Lane) -> float:
        for end in (lane.source, lane.target):
            if end not in self.positions:
                cause = (
                    f"the edge has no `time`, and {quoted(end)} has no `position` to measure from"
                )
                if nearest(end, self.positions) and self._degree(end) <= 2:
                    cause = f"{quoted(end)} is a new vertex here, with no `position`, on an edge "
                    cause += f"with no `time`; {suggestion(end, self.positions)}"
                raise lane.origin.error(cause)
        return math.dist(self.positions[lane.source], self.positions[lane.target])

    def _degree(self, vertex: str) -> int:
        return sum(vertex in (lane.source, lane.target) for lane in self.lanes)


def read_position(node: Node) -> Position:
    """The first two numbers of a list, as other programs' files give a point."""
    numbers = node.items("a position such as [1.5, 2]")
    if len(numbers) < 2:
        raise node.error("a position needs two numbers, x and y")
    return numbers[0].number(), numbers[1].number()


def check_size(vertices: int, place: Place, advice: str = "") -> None:
    """Refuse a map with too many vertices."""
    if vertices > MAX_VERTICES:
        cause = f"the map has {vertices} vertices, more than the limit of {MAX_VERTICES}"
        raise InputError(cause + advice, place)
