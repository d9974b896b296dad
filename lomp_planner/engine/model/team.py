"""The whole team in arrays: each robot type's graph side by side, and the team's rules.

Robots of one *type* differ only in name and start, so they share one graph, and the searches
need not tell them apart. That is symmetry reduction (Emerson and Sistla 1996).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.steps import Steps
from lomp_planner.engine.model.batteries import levels_of
from lomp_planner.engine.model.goals import Goal, OwnDeadline, find_goals, own_deadlines
from lomp_planner.engine.model.robot_types import TypeTables, type_tables
from lomp_planner.engine.model.robots import Reduced, Start, reduce_robots
from lomp_planner.engine.model.steps import build_steps
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.jobs import RESTS
from lomp_planner.engine.problem.problem import Problem
from lomp_planner.engine.problem.rules import Reductions, Rules
from lomp_planner.engine.problem.signals import Arrival
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import Alphabet, Rulebook, compile_rules
from lomp_planner.mission.model import Mission, first_level
from lomp_planner.mission.past import Approach
from lomp_planner.plans.plan import Plan

# What NumPy makes by itself, for as long as the team lives.
_LASTING_BYTES_PER_ARC = 64


@dataclass(frozen=True)
class SymmetryClass:
    """A symmetry class: robots of one type that can take each other's place on a cycle.

    They reach the same recurrent ``nodes``, and only at times that equal ``phase[node]`` modulo
    ``modulus``: on a grid without waiting, for example, at odd or at even ones.
    """

    slots: tuple[int, ...]
    nodes: Ints
    phase: Ints
    modulus: int

    def lies_within(self, other: SymmetryClass) -> bool:
        """Whether the other class reaches all its nodes, and at the same times."""
        in_step = self.modulus == other.modulus and np.array_equal(
            self.phase[self.nodes], other.phase[self.nodes]
        )
        return in_step and bool(np.isin(self.nodes, other.nodes).all())


@dataclass(frozen=True)
class Member:
    """The robot in one slot.

    ``robot_type`` is its type's number. ``distance`` is from its node before the start to each.
    """

    robot: int
    start: int
    robot_type: int
    own_marks: int
    distance: Ints
    deadlines: tuple[OwnDeadline, ...] = ()


@dataclass(frozen=True)
class Team:
    """Robots in slots, ordered by type and class. Time counts from one tick before the start.

    ``cycles`` has the nodes of ``graph``, and those of its arcs that a robot can take for ever.
    ``vertex``, ``action``, ``job`` and ``letters`` are by node. An ``action`` is a place in
    ``action_names`` and a ``job`` in ``job_names``, where 0 is for none. Also by node are the state
    of the `job_automaton` that is ``held``, and whether the robot ``rests``.
    """

    problem: Problem
    reductions: Reductions
    members: tuple[Member, ...]
    classes: tuple[SymmetryClass, ...]
    graph: Graph
    cycles: Graph
    vertex: Indices
    letters: Ints
    alphabet: Alphabet
    action: Indices
    action_names: tuple[str | None, ...]
    job: Indices
    job_names: tuple[str | None, ...]
    held: Ints
    rests: Flags
    hint: Plan | None = None

    @property
    def mission(self) -> Mission:
        """The problem's."""
        return self.problem.mission

    @property
    def rules(self) -> Rules:
        """The problem's."""
        return self.problem.rules

    @property
    def names(self) -> tuple[str, ...]:
        """The vertices' names."""
        return self.problem.graph.names

    @cached_property
    def rulebook(self) -> Rulebook:
        """The team's rules, from the start of a run."""
        return compile_rules(self.rules.team.values(), self.alphabet, self.rules.pi)

    @cached_property
    def cycle_rulebook(self) -> Rulebook:
        """The team's rules, from anywhere on a run's cycle."""
        return compile_rules(self.rules.team.values(), self.alphabet, self.rules.pi, recurrent=True)

    @cached_property
    def goals(self) -> tuple[Goal, ...]:
        """The objectives, and then the deadlines that are no one robot's own."""
        conditions = len(self.mission.objectives) + self.rules.owners.count(None)
        self.graph.worker.memory.claim(conditions * len(self.letters), self.graph)
        return find_goals(self.mission, self.rules, self.alphabet, self.letters)

    @cached_property
    def merged_classes(self) -> tuple[SymmetryClass, ...]:
        """The classes, each joined to one that reaches its nodes and more, if there is such a one.

        A robot that starts loaded can take any lap of those that start empty, but for the idle
        ones. So a search may treat them alike, if it sees to it that each gets a lap in its reach.
        """
        by_type: dict[int, list[SymmetryClass]] = {}
        for peers in sorted(self.classes, key=lambda peers: -len(peers.nodes)):
            wider = by_type.setdefault(self.members[peers.slots[0]].robot_type, [])
            at = next((at for at, other in enumerate(wider) if peers.lies_within(other)), None)
            if at is None:
                wider.append(peers)
            else:
                wider[at] = replace(wider[at], slots=wider[at].slots + peers.slots)
        return tuple(sorted(chain(*by_type.values()), key=lambda other: min(other.slots)))

    def steps(self, graph: Graph) -> tuple[Steps, Indices]:
        """Which steps exclude which, and the step of each arc of a graph on the team's nodes."""
        return build_steps(graph, self.problem, self.vertex, self.robot_of)

    @cached_property
    def robot_of(self) -> Indices:
        """For each node, a robot of its type. A node before the start has its own robot."""
        robots = np.zeros(len(self.graph), np.int32)
        for member in sorted(self.members, key=lambda member: member.start):
            robots[member.start :] = member.robot
        return robots

    @property
    def has_floor_rules(self) -> bool:
        """Whether collisions or zones can keep one robot from a place because of another."""
        return self.mission.avoid_collisions or bool(self.mission.zones)

    @property
    def is_relaxed(self) -> bool:
        """Whether it leaves out the batteries of the user's mission, so that its plans may fail."""
        return self.graph.worker.portfolio.mission.has_batteries and not self.mission.has_batteries

    @property
    def own_marks(self) -> list[int]:
        """The marks that each slot's own rules want."""
        return [member.own_marks for member in self.members]

    def emitting(self, propositions: Iterable[str]) -> Flags:
        """Which nodes emit any of the propositions."""
        return np.asarray((self.letters & self.alphabet.letters([propositions])).any(axis=1))


def build_team(worker: Worker, problem: Problem, reductions: Reductions) -> Team:
    """Reduce the robots of each type, and lay them side by side."""
    mission, rules = problem.mission, problem.rules
    names, firsts = problem.graph.names, problem.firsts
    actions = dict.fromkeys(action for robot in mission.robots for action in robot.actions)
    arrivals: list[Arrival] = [(name, None) for name in names]
    ends = [(a.vertex, a.name) for a in actions]
    ends += [(a.vertex, a.action) for a in firsts if a.action]
    arrivals += [*dict.fromkeys(ends), *sorted(problem.graph.served)]
    awake = len(arrivals)
    arrivals += [(name, RESTS) for name in names if mission.ends]
    numbers = {arrival: number for number, arrival in enumerate(arrivals)}
    levels = levels_of(mission)
    robots_of: dict[TypeTables, list[int]] = {}
    for index, each in enumerate(type_tables(worker, problem, numbers, reductions, levels)):
        robots_of.setdefault(each, []).append(index)
    types = list(robots_of)
    parts: list[Reduced] = []
    vertices = len(arrivals)
    for robot_type, robots in robots_of.items():
        starts = [
            Start(
                tuple(numbers[at] for at in _first_arrivals(mission, rules, index, firsts[index])),
                1 + firsts[index].t // rules.scale,
                levels[index].of(first_level(mission, mission.robots[index])),
                rules.own_starts[index],
            )
            for index in robots
        ]
        parts.append(reduce_robots(worker, robot_type, starts, vertices))
        vertices += len(robots)
    graph = _side_by_side(worker, [part.graph for part in parts])
    worker.memory.claim(_LASTING_BYTES_PER_ARC * len(graph.arcs.target), graph)
    recurrent = np.concatenate([part.recurrent for part in parts])
    alphabet, letters = _letters(types, parts, vertices)
    members, classes = _seat(graph, list(robots_of.values()), parts)
    arrival = np.concatenate([part.vertex for part in parts])
    type_of = np.repeat(np.arange(len(parts)), [len(part.vertex) for part in parts])
    own = [
        np.where(type_of == at, arrival, -1) if robot_type.deadlines else arrival
        for at, robot_type in enumerate(types)
    ]
    members = tuple(
        replace(
            m,
            deadlines=own_deadlines(
                mission, rules, m.robot, types[m.robot_type], own[m.robot_type]
            ),
        )
        for m in members
    )
    action_names = (None, *dict.fromkeys(name for _, name in ends))
    job_names = (None, *(job.name for job in mission.jobs))
    vertex, (action, job) = np.arange(vertices, dtype=np.int32), np.zeros((2, vertices), np.int32)
    for number, (name, work) in enumerate(arrivals[len(names) :], len(names)):
        serving = rules.servings.get(work or "")
        vertex[number], job[number] = numbers[name, None], job_names.index(serving and serving.job)
        if work != RESTS:
            action[number] = action_names.index(serving.action if serving else work)
    cycles = _cycles(graph, recurrent)
    return Team(
        problem,
        reductions,
        members,
        classes,
        graph,
        cycles,
        vertex[arrival],
        letters,
        alphabet,
        action[arrival],
        action_names,
        job[arrival],
        job_names,
        np.concatenate([part.held for part in parts]) * bool(mission.jobs),
        (arrival >= awake) & (arrival < len(arrivals)),
    )


def _first_arrivals(mission: Mission, rules: Rules, robot: int, first: Approach) -> list[Arrival]:
    """A robot whose first arrival ends no move and no action may be at rest already."""
    is_idle = mission.ends and first.source == first.vertex and not first.action
    rests = [(first.vertex, RESTS)] if is_idle else []
    return [*rules.served_as(robot, (first.vertex, first.action)), *rests]


def _side_by_side(worker: Worker, graphs: Sequence[Graph]) -> Graph:
    first, target, label = [np.zeros(1, np.int64)], [], []
    nodes = labels = 0
    for graph in graphs:
        first.append(graph.arcs.first[1:] + first[-1][-1])
        target.append(graph.arcs.target + nodes)
        label.append(graph.arcs.label + labels)
        nodes, labels = nodes + len(graph), labels + len(graph.arcs.labels)
    rows = np.vstack([graph.arcs.labels for graph in graphs])
    arcs = Arcs(np.concatenate(first), np.concatenate(target), np.concatenate(label), rows)
    return Graph(worker, arcs, np.ones(nodes, np.bool_), np.zeros(2, np.int64))


def _cycles(graph: Graph, recurrent: Flags) -> Graph:
    every, barred = np.ones(len(graph), np.bool_), graph.times(recurrent)
    lasting = graph.subgraph(every, barred, barred)
    return lasting.subgraph(every, part=lasting.components)


def _letters(
    types: Sequence[TypeTables], parts: Sequence[Reduced], vertices: int
) -> tuple[Alphabet, Ints]:
    """The propositions that the team's rules can ever hear, and each node's letter."""
    signals = []
    for robot_type, part in zip(types, parts, strict=True):
        reached = set(part.vertex.tolist())
        signals.append(
            {vertex: names for vertex, names in robot_type.team_signals if vertex in reached}
        )
    alphabet = Alphabet(name for emitted in signals for names in emitted.values() for name in names)
    letters = []
    for emitted, part in zip(signals, parts, strict=True):
        by_vertex = np.zeros((vertices, alphabet.words), np.int64)
        by_vertex[list(emitted)] = alphabet.letters(list(emitted.values()))
        letters.append(by_vertex[part.vertex])
    return alphabet, np.vstack(letters)


def _seat(
    graph: Graph, by_type: Sequence[Sequence[int]], parts: Sequence[Reduced]
) -> tuple[tuple[Member, ...], tuple[SymmetryClass, ...]]:
    """Put the robots in slots, those of a symmetry class together."""
    members: list[Member] = []
    classes, base = [], 0
    for number, (robots, part) in enumerate(zip(by_type, parts, strict=True)):
        groups: dict[tuple[int, bytes, bytes], list[Member]] = {}
        own = slice(base, base + len(part.graph))
        sources, targets, ticks = part.graph.sources, part.graph.arcs.target, part.graph.ticks
        for start, robot in enumerate(robots, base):
            distance = graph.distances(start)
            near = distance[own]
            detours = (near[sources] + ticks - near[targets])[near[sources] < FAR]
            modulus = int(np.gcd.reduce(detours))
            nodes = base + np.flatnonzero(part.recurrent & (near < FAR))
            key = modulus, nodes.tobytes(), (distance[nodes] % modulus).tobytes()
            member = Member(robot, start, number, int(part.graph.wanted[1]), distance)
            groups.setdefault(key, []).append(member)
        for (modulus, reached, _), group in groups.items():
            slots = tuple(range(len(members), len(members) + len(group)))
            phase = group[0].distance % modulus
            classes.append(
                SymmetryClass(slots, np.frombuffer(reached, np.int64).copy(), phase, modulus)
            )
            members += group
        base += len(part.graph)
    return tuple(members), tuple(classes)
