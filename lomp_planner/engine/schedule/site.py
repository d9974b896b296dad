"""A mission as a scheduling problem: fleets, the visits that they owe, and the times between."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from operator import or_

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE, Agent
from lomp_planner.engine.model.rules import Rules
from lomp_planner.engine.model.starts import approaches
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import Events, UnsupportedError, predicate_of, robot_types
from lomp_planner.engine.problem.distances import Distances
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.schedule.bays import Bays
from lomp_planner.engine.schedule.team_rules import team_needs
from lomp_planner.engine.schedule.work import WorkGraph, components
from lomp_planner.logic.formula import Op
from lomp_planner.mission.model import Condition, Mission

Cluster = tuple[tuple[int, ...], ...]
"""For each fleet, the nodes on which it can serve a visit."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """Robots of one type that end up going round among the same ``nodes``, or resting.

    ``starts`` has the node on which each of ``robots`` begins.
    """

    work: WorkGraph
    robots: tuple[int, ...]
    starts: tuple[int, ...]
    nodes: Ints


@dataclass(frozen=True)
class Demand:
    """Visits that must recur: with gaps that cost by ``weight``, or of at most ``every`` ticks.

    It is the team's, and first due at ``dues[0]``, unless each robot of one ``fleet`` has it as a
    *duty* of its own, with its own due time. A visit takes a robot for about ``effort`` ticks.
    """

    cluster: Cluster
    weight: int = 0
    every: int = FAR
    dues: tuple[int, ...] = (FAR,)
    fleet: int | None = None
    effort: int = 0

    def longest_gap(self, cost: int) -> int:
        """The longest gap that it may have in a plan of this cost."""
        return min(self.every, max(1, cost // self.weight) if self.weight else FAR)


class Site:
    """All that the schedules of one mission share. Ticks count from the plan's beginning.

    ``once`` has sequences of visits that are needed once, in order. ``answers`` are demands that
    the team's rules may have as well. A ``leg`` between two visits takes about that many ticks.
    """

    def __init__(self, worker: Worker, mission: Mission, rules: Rules) -> None:
        self.worker, self.mission = worker, mission
        self.graph = graph = StepGraph(mission, worker.memory)
        worker.advance(parameters.WORK_PER_STEP * len(graph.steps))
        self.events, self.distances = Events(graph, rules), Distances(worker, graph)
        self.firsts, needs = approaches(mission), team_needs(rules)
        self._dues = [due - (mission.past.at if mission.past else 0) for due in mission.dues]
        figures, tests = [], []
        for goal, rule in zip(mission.objectives, rules.objectives, strict=True):
            figures.append((Demand((), goal.weight), rule))
        for at, rule in enumerate(rules.deadlines):
            if rules.owners[at] is None:
                figures.append(
                    (Demand((), 0, mission.deadlines[at].every, (self._dues[at],)), rule)
                )
        # What holds whenever nothing else does needs no visits.
        figures = [(demand, rule) for demand, rule in figures if not rule.step(rule.initial, ())]
        tests = [*(predicate_of(rule) for _, rule in figures), *needs.recur]
        once = [test for sequence in needs.once for test in sequence]
        kinds = robot_types(
            worker, graph, self.events, rules, [*tests, *needs.answers, *once], needs.any_barred
        )
        works = [WorkGraph(graph, self.events, kind) for kind in kinds]
        self.bays = self._find_bays(works)
        for work in works:
            work.connect(self.distances, self.bays.vertices)
            worker.advance(parameters.WORK_PER_STEP * work.travel.size // 10)
        self.fleets = [fleet for work in works for fleet in _fleets(work, len(tests))]
        clusters = iter(map(self._cluster, range(len(tests) + len(needs.answers) + len(once))))
        wanted = [demand for demand, _ in figures] + [Demand(())] * len(needs.recur)
        demands = _merged(replace(demand, cluster=next(clusters)) for demand in wanted)
        answers = [Demand(next(clusters)) for _ in needs.answers]
        self.once = [[next(clusters) for _ in sequence] for sequence in needs.once]
        demands += [duty for at in range(len(self.fleets)) for duty in self._duties(at, demands)]
        if not all(any(c) for c in [*(d.cluster for d in demands), *chain(*self.once)]):
            raise UnsupportedError("a condition is not met by one robot's arrival alone")
        self.demands = self._with_efforts(demands)
        self.answers = self._with_efforts([*demands, *(a for a in answers if any(a.cluster))])[
            len(demands) :
        ]
        efforts = [d.effort for d in self.demands if d.fleet is None] or [
            d.effort for d in self.demands
        ]
        self.leg = max(1, int(np.median(efforts or [1])))
        self.has_traffic = len(mission.robots) > 1 and (
            mission.avoid_collisions or bool(mission.zones)
        )
        #: Whether the schedules keep all rules, and so the verifier must pass their plans.
        self.is_exact = not rules.team and all(
            map(_is_plain, (*mission.objectives, *mission.deadlines))
        )
        self.has_objectives = any(demand.weight for demand in self.demands)
        self._agents: dict[tuple[WorkGraph, int], Agent] = {}

    def agent(self, fleet: int, node: int) -> Agent:
        """What the path finder needs to take a robot of the fleet to a node."""
        work = self.fleets[fleet].work
        agent = self._agents.get((work, node))
        if agent is None or agent.distances is not self.distances.table:
            exits, moving = work.exits(node), work.mobility
            steps = moving.first, moving.waits, self.graph.action, self.events.of_step
            automaton = work.kind.letter, work.kind.moves, work.stable
            agent = Agent(*steps, *automaton, *exits, self.distances.table, self.bays.busy)
            self._agents[work, node] = agent
        return agent

    def travel(self, margin: float = 0) -> Ints:
        """Each fleet's times from node to node, with a share more for the way between."""
        size = max(len(fleet.work.travel) for fleet in self.fleets)
        times = self.worker.memory.array((len(self.fleets), size, size), np.int64, UNREACHABLE)
        for padded, work in zip(times, (fleet.work for fleet in self.fleets), strict=True):
            way = work.travel - work.duration
            way[(way == 1) & (work.vertex[:, None] == work.vertex)] = 0
            padded[: len(way), : len(way)] = work.travel + np.ceil(margin * way)
        return times

    def least_cost(self, usage: float) -> int:
        """About the cost at which no place is in use for more than this share of the time."""
        loads: dict[frozenset[int], list[tuple[Demand, int]]] = defaultdict(list)
        for demand in self.demands if self.mission.avoid_collisions else ():
            fleet, nodes = next(
                pair for pair in zip(self.fleets, demand.cluster, strict=True) if pair[1]
            )
            own = self.places(demand.cluster)
            for places, ticks in [
                (frozenset(own), min(own.values())),
                *fleet.work.actions_needed(nodes[0]),
            ]:
                loads[places] += [(demand, ticks + 1)] if ticks and demand.fleet is None else []
        cost = 1.0
        for places, uses in loads.items():
            room = usage * len(places) - sum(t / d.every for d, t in uses if not d.weight)
            cost = max(cost, sum(d.weight * ticks for d, ticks in uses) / max(room, usage / 10))
        return math.ceil(cost)

    def only_on(self, cluster: Cluster, vertex: int) -> Cluster:
        """The part of a cluster that is on one vertex."""
        pairs = zip(self.fleets, cluster, strict=True)
        return tuple(tuple(n for n in nodes if f.work.vertex[n] == vertex) for f, nodes in pairs)

    def places(self, cluster: Cluster) -> dict[int, int]:
        """A cluster's vertices, the handiest first, each with the ticks of the action there."""
        pairs = zip(self.fleets, cluster, strict=True)
        return {int(f.work.vertex[n]): int(f.work.duration[n]) for f, nodes in pairs for n in nodes}

    def _find_bays(self, works: Sequence[WorkGraph]) -> Bays:
        """A robot may park where it has a duty, such as on a charger, when that is not needed."""
        places: list[set[int]] = [set() for _ in self.graph.mobilities]
        duties: set[int] = set()
        for work in works:
            places[work.kind.mobility] |= {vertex for vertex, _, _ in work.places}
            duties.update(*(events for events, _ in work.kind.deadlines))
        taken = set[int]().union(*places) - {self.events.vertex[event] for event in duties}
        if not any(work.kind.events or work.kind.deadlines for work in works):
            places = [set() for _ in places]
        starts = [self.graph.numbers[first.vertex] for first in self.firsts]
        return Bays(self.graph, self.distances, self.worker.memory, places, taken, starts)

    def _cluster(self, predicate: int) -> Cluster:
        return tuple(_nodes_with(fleet, fleet.work.kind.events[predicate]) for fleet in self.fleets)

    def _duties(self, at: int, demands: Sequence[Demand]) -> list[Demand]:
        """A fleet's own deadlines, and the marks of its rules that its other work may not give."""
        fleet, found = self.fleets[at], []
        work = fleet.work
        for events, deadlines in work.kind.deadlines:
            own = [deadlines[work.kind.robots.index(robot)] for robot in fleet.robots]
            every = self.mission.deadlines[own[0]].every
            found.append((_nodes_with(fleet, events), every, tuple(self._dues[d] for d in own)))
        visited = [n for d in demands for n in d.cluster[at]] + [
            n for ns, _, _ in found for n in ns
        ]
        rests = (work.travel[list(fleet.starts)][:, work.restful] < UNREACHABLE).any(axis=1).all()
        for bit in range(work.kind.all_marks.bit_length()):
            has = np.array([work.marks[node] >> bit & 1 for node in fleet.nodes], np.bool_)
            lacking = fleet.nodes[~has]
            cycles = _on_cycles(work.direct[np.ix_(lacking, lacking)])
            if np.isin(lacking[cycles], visited).any() or (not rests and cycles.any()):
                found.append((tuple(fleet.nodes[has].tolist()), FAR, (FAR,) * len(fleet.robots)))
        alone = range(len(self.fleets))
        return [
            Demand(tuple(nodes if other == at else () for other in alone), 0, every, dues, at)
            for nodes, every, dues in dict.fromkeys(found)
        ]

    def _with_efforts(self, demands: Sequence[Demand]) -> list[Demand]:
        """Each demand with its handiest nodes first, and the time that a visit adds to a tour."""
        clusters: list[list[tuple[int, ...]]] = [[] for _ in demands]
        efforts = np.full(len(demands), FAR)
        for at, fleet in enumerate(self.fleets):
            travel = fleet.work.travel
            team = [n for d in demands if d.fleet is None for n in d.cluster[at]]
            for index, demand in enumerate(demands):
                nodes = list(demand.cluster[at])
                others = [n for n in dict.fromkeys(team) if n not in nodes] or nodes
                if nodes:
                    there = np.sort(travel[np.ix_(others, nodes)], axis=0)[:2].mean(axis=0)
                    back = np.sort(travel[np.ix_(nodes, others)], axis=1)[:, :2].mean(axis=1)
                    order = np.argsort(there + back, kind="stable")[
                        : parameters.MOST_NODES_PER_DEMAND
                    ]
                    efforts[index] = min(efforts[index], there[order[0]])
                    nodes = [nodes[i] for i in order]
                clusters[index].append(tuple(nodes))
        triples = zip(demands, clusters, efforts.tolist(), strict=True)
        return [replace(d, cluster=tuple(cluster), effort=effort) for d, cluster, effort in triples]


def _is_plain(condition: Condition) -> bool:
    return all(node.op in (Op.ATOM, Op.OR) for node in condition.formula.walk())


def _fleets(work: WorkGraph, recurring: int) -> list[Fleet]:
    """Send each robot to the part of its graph in which it can meet the most demands."""
    kind = work.kind
    wanted = [*kind.events[:recurring], *(events for events, _ in kind.deadlines)]
    parts = []
    for nodes in components(work.travel):
        events = set(work.event[nodes].tolist())
        marks = reduce(or_, (work.marks[node] for node in nodes))
        if marks == kind.all_marks or work.restful[nodes].any():
            served = sum(not events.isdisjoint(each) for each in wanted)
            parts.append((served, nodes))
    groups: dict[int, dict[int, int]] = defaultdict(dict)
    for robot, starts in zip(kind.robots, work.starts, strict=True):
        options = [
            (-served, int(work.travel[start, nodes].min()), at, start)
            for start in starts
            for at, (served, nodes) in enumerate(parts)
        ]
        best = min((option for option in options if option[1] < UNREACHABLE), default=None)
        if best is None:
            raise UnsupportedError("a robot's rules depend on the ticks between its arrivals")
        served, _, at, start = best
        only_rests = not served and work.restful[parts[at][1]].any()
        groups[-1 if only_rests else at][robot] = start
    nowhere = np.zeros(0, np.int64)
    return [
        Fleet(work, tuple(starts), tuple(starts.values()), parts[at][1] if at >= 0 else nowhere)
        for at, starts in groups.items()
    ]


def _nodes_with(fleet: Fleet, events: frozenset[int]) -> tuple[int, ...]:
    pairs = zip(fleet.nodes.tolist(), fleet.work.event[fleet.nodes].tolist(), strict=True)
    return tuple(node for node, event in pairs if event in events)


def _merged(demands: Iterable[Demand]) -> list[Demand]:
    """One demand for all that are met by the same visits."""
    merged: dict[Cluster, Demand] = {}
    for new in demands:
        old = merged.get(new.cluster, new)
        weight, every = max(old.weight, new.weight), min(old.every, new.every)
        merged[new.cluster] = Demand(new.cluster, weight, every, min(old.dues, new.dues))
    return list(merged.values())


def _on_cycles(times: Ints) -> np.ndarray:
    """Which nodes lie on a cycle of finite times."""
    from scipy.sparse.csgraph import connected_components

    linked = times < UNREACHABLE
    _, labels = connected_components(linked, connection="strong")
    return np.asarray((np.bincount(labels)[labels] > 1) | linked.diagonal())
