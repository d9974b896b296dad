"""What each robot emits of the propositions that a mission mentions.

A robot's signals are a view of four tables: of its map's vertices, of its actions, of its jobs, and
of what it alone has. Robots share the tables, so time and memory grow with robots plus sites.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from functools import cache
from itertools import chain

from lomp_planner.budget import Budget
from lomp_planner.engine.problem.jobs import serving_arrivals
from lomp_planner.engine.problem.starts import approaches
from lomp_planner.mission.model import Mission, Robot

Arrival = tuple[str, str | None]
"""A vertex, and the action that ends there if there is one, or the tag of the step served there."""


class _Table:
    """Names by arrival, without any robot's in front. ``heard`` has the arrivals that emit one."""

    def __init__(self, names: dict[Arrival, frozenset[str]], mentioned: frozenset[str]) -> None:
        self.names = names
        self.heard = [at for at, found in names.items() if not mentioned.isdisjoint(found)]
        self.arrivals: defaultdict[str, list[Arrival]] = defaultdict(list)
        for at, found in names.items():
            for name in found:
                self.arrivals[name].append(at)


class Signals(Mapping[Arrival, frozenset[str]]):
    """What one robot emits of the mentioned propositions, for the arrivals where that is anything.

    ``own`` maps a name to the mentioned proposition for this robot, as ``a`` to ``r1.a``.
    """

    def __init__(
        self, tables: tuple[_Table, ...], mentioned: frozenset[str], own: Mapping[str, str]
    ) -> None:
        self.tables, self._mentioned, self.own = tables, mentioned, own

    def __getitem__(self, at: Arrival) -> frozenset[str]:
        for table in reversed(self.tables):
            if names := table.names.get(at):
                own = [self.own[name] for name in names if name in self.own]
                if emitted := (names & self._mentioned).union(own):
                    return emitted
        raise KeyError(at)

    def __iter__(self) -> Iterator[Arrival]:
        heard = (table.heard for table in self.tables)
        own = (table.arrivals.get(name, ()) for table in self.tables for name in self.own)
        return iter(dict.fromkeys(chain(*heard, *own)))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def emitting(self, proposition: str) -> list[list[Arrival]]:
        """The arrivals that emit a mentioned proposition, in lists that robots share."""
        names = proposition, *(name for name, full in self.own.items() if full == proposition)
        return [t.arrivals[name] for t in self.tables for name in names if name in t.arrivals]


def without_name(signals: Signals, propositions: Iterable[str], public: Set[str]) -> Hashable:
    """A key that robots share if their arrivals emit the same ``propositions``, place for place.

    They then emit the same of the ``public`` ones as well. It takes no time for each arrival.
    """
    bare = {full: (name,) for name, full in signals.own.items() if full not in public}
    named = frozenset(bare.get(full, full) for full in signals.own.values())
    return signals.tables, named, tuple(bare.get(name, name) for name in propositions)


def team_signals(
    mission: Mission, mentioned: frozenset[str], budget: Budget
) -> tuple[tuple[Signals, ...], dict[str, frozenset[int]]]:
    """Each robot's signals, and the robots that emit each proposition.

    Robots that are given the same tables, and that no proposition names, get the same object.
    """
    own = _own_names(mission, mentioned)
    tables = _Tables(mission, mentioned, mentioned.union(*own.values()), budget)
    views: dict[object, Signals] = {}
    signals = []
    users: defaultdict[_Table, list[int]] = defaultdict(list)
    emitters: defaultdict[str, frozenset[int]] = defaultdict(frozenset)
    for index, (robot, first) in enumerate(zip(mission.robots, approaches(mission), strict=True)):
        budget.check()
        held = tables.of(robot, (first.vertex, first.action))
        names = own.get(robot.name, {})
        names = {n: full for n, full in names.items() if any(n in t.arrivals for t in held)}
        view = Signals(held, mentioned, names)
        signals.append(view if names else views.setdefault(held, view))
        for table in held:
            users[table].append(index)
        for name in names.values():
            emitters[name] |= {index}
    groups = {table: frozenset(robots) for table, robots in users.items()}
    union = cache(lambda one, other: one if other <= one else one | other)
    for table in sorted(groups, key=lambda table: -len(groups[table])):
        for name in mentioned.intersection(table.arrivals):
            emitters[name] = union(emitters.get(name, groups[table]), groups[table])
    return tuple(signals), dict(emitters)


def _own_names(mission: Mission, mentioned: frozenset[str]) -> dict[str, dict[str, str]]:
    """For each robot that propositions name, those propositions by what follows its name."""
    team = {robot.name for robot in mission.robots}
    own: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name in sorted(name for name in mentioned if "." in name):
        for dot, letter in enumerate(name):
            if letter == "." and name[:dot] in team:
                own[name[:dot]][name[dot + 1 :]] = name
    return own


class _Tables:
    """Makes each table once. Maps and actions are told apart by identity, which takes no time."""

    def __init__(
        self, mission: Mission, mentioned: frozenset[str], wanted: frozenset[str], budget: Budget
    ) -> None:
        self._mission, self._mentioned, self._wanted = mission, mentioned, wanted
        self._budget = budget
        self._by_content: dict[object, _Table] = {}
        self._vertices: dict[int, _Table] = {}
        self._actions: dict[tuple[int, int], tuple[_Table, dict[str, list[str]]]] = {}
        self._jobs: dict[object, _Table] = {}

    def of(self, robot: Robot, first: Arrival) -> tuple[_Table, ...]:
        """A robot's tables. Where two have an arrival, the later one has all its names."""
        labels = robot.map.labels
        if id(labels) not in self._vertices:
            self._vertices[id(labels)] = self._table(labels, ((vertex, None) for vertex in labels))
        if (key := (id(labels), id(robot.actions))) not in self._actions:
            offered = defaultdict(list)
            for action in robot.actions:
                offered[action.vertex].append(action.name)
            ends = ((action.vertex, action.name) for action in robot.actions)
            self._actions[key] = self._table(labels, ends), offered
        actions, by_vertex = self._actions[key]
        own: list[Arrival] = [
            (vertex, action)
            for vertex, names in robot.own_labels.items()
            if not self._wanted.isdisjoint(names)
            or any(visit.label in names for visit in self._mission.visits.get(vertex, ()))
            for action in (None, *by_vertex.get(vertex, ()))
        ]
        unfinished = None
        if first[1] is not None and first[1] not in by_vertex.get(first[0], ()):
            own.append(unfinished := (first[0], first[1]))
        allowed = tuple(job.allows(robot.name) for job in self._mission.jobs)
        able = key, frozenset(robot.own_labels.items()), allowed, unfinished
        if able not in self._jobs:
            self._jobs[able] = self._shared(serving_arrivals(self._mission, robot, unfinished))
        return self._vertices[id(labels)], actions, self._jobs[able], self._table(robot.labels, own)

    def _table(self, labels: Mapping[str, frozenset[str]], arrivals: Iterable[Arrival]) -> _Table:
        signals = self._mission.bare_signals
        return self._shared((at, signals(labels[at[0]], *at)) for at in arrivals)

    def _shared(self, emitted: Iterable[tuple[Arrival, frozenset[str]]]) -> _Table:
        wanted = ((at, found & self._wanted) for at, found in self._budget.checking(emitted))
        names = {at: found for at, found in wanted if found}
        if (content := frozenset(names.items())) not in self._by_content:
            self._by_content[content] = _Table(names, self._mentioned)
        return self._by_content[content]
