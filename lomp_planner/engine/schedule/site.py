"""A mission as a scheduling problem: fleets, the visits that they owe, and the times between."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE, Agent
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import Predicate, predicate_of, robot_types
from lomp_planner.engine.problem.distances import Distances
from lomp_planner.engine.problem.problem import Problem, UnsupportedError
from lomp_planner.engine.schedule.bays import Bays
from lomp_planner.engine.schedule.demands import (
    Cluster,
    Demand,
    duties,
    first_due,
    fleets_of,
    merged,
    with_efforts,
)
from lomp_planner.engine.schedule.team_rules import team_needs
from lomp_planner.engine.schedule.work import WorkGraph
from lomp_planner.logic.formula import Op
from lomp_planner.mission.model import Mission


class SiteModel:
    """All that the schedules of one mission share. Ticks count from the plan's beginning.

    ``once`` has sequences of visits that are needed once, in order. ``answers`` are demands that
    the team's rules may have as well, and ``heard`` the events that those rules listen to. A
    ``leg`` between two visits takes about that many ticks. A model for ``streams`` has only a few
    bays, and counts on work for each robot that cannot rest.
    """

    def __init__(self, worker: Worker, problem: Problem, streams: bool = False) -> None:
        mission, rules, graph = problem.mission, problem.rules, problem.graph
        self.worker, self.problem, self.mission, self.rules = worker, problem, mission, rules
        self.graph, self.events, self.distances = graph, problem.events, Distances(worker, graph)
        self.firsts, needs, goals = problem.firsts, team_needs(rules), self._goals()
        recurring = [*(test for test, _, _ in goals), *needs.recur]
        tests = [*recurring, *needs.answers, *chain(*needs.once)]
        kinds = robot_types(worker, problem, tests, needs.any_barred)
        works = [WorkGraph(graph, self.events, kind) for kind in kinds]
        self.places_of_work = sorted(
            {graph.numbers[a.vertex] for r in mission.robots for a in r.actions}
        )
        self.bays = self._find_bays(works, 0 if streams else len(mission.robots))
        for work in works:
            work.connect(self.distances, self.bays.vertices)
            worker.advance(parameters.WORK_PER_STEP * work.travel.size // 10)
        self.fleets = [fleet for work in works for fleet in fleets_of(work, len(recurring))]
        team = [self._demand(at, *goal[1:]) for at, goal in enumerate(goals)]
        clusters = map(self._cluster, range(len(goals), len(tests)))
        team = merged([*team, *(Demand(next(clusters)) for _ in needs.recur)])
        answers = [Demand(cluster) for _ in needs.answers if any(cluster := next(clusters))]
        self.once = [[next(clusters) for _ in sequence] for sequence in needs.once]
        demands = [*team, *duties(mission, self.fleets, team, streams)]
        if not all(map(any, chain((demand.cluster for demand in demands), *self.once))):
            raise UnsupportedError("a condition is not met by one robot's arrival alone")
        demands = with_efforts(self.fleets, [*demands, *answers])
        split = len(demands) - len(answers)
        self.demands, self.answers = demands[:split], demands[split:]
        self.leg = max(1, int(np.median([d.effort for d in demands[: len(team) or split]] or [1])))
        self.heard = {self.events.numbers[arrival] for arrival in needs.heard}
        self.has_objectives = any(demand.weight for demand in team)
        floor_rules = mission.avoid_collisions or bool(mission.zones)
        self.has_traffic = floor_rules and len(mission.robots) > 1
        self._agents: dict[tuple[WorkGraph, int], Agent] = {}

    def with_batteries_of(self, mission: Mission) -> SiteModel:
        """The same site for a mission that differs only in how long its batteries last."""
        site, team = copy.copy(self), [demand for demand in self.demands if demand.fleet is None]
        own = with_efforts(self.fleets, [*team, *duties(mission, self.fleets, team)])[len(team) :]
        site.mission, site.demands = mission, [*team, *own]
        return site

    @property
    def is_exact(self) -> bool:
        """Whether the schedules keep all of the mission, and so the verifier must pass them."""
        conditions = chain(self.mission.objectives, self.mission.deadlines)
        parts = (part for condition in conditions for part in condition.formula.walk())
        stranded = any(f.work.kind.battery and not len(f.nodes) for f in self.fleets)
        return not (self.rules.team or stranded) and all(p.op in (Op.ATOM, Op.OR) for p in parts)

    @cached_property
    def action_ticks(self) -> Ints:
        """How long each of the graph's actions takes in the user's mission, or FAR."""
        offered = {id(r.actions): r.actions for r in self.worker.portfolio.mission.robots}
        ticks = {action.name: action.ticks for actions in offered.values() for action in actions}
        return np.array([ticks.get(name or "", FAR) for name in self.graph.action_names])

    def is_heard(self, fleet: int, node: int) -> bool:
        """Whether a rule of the team listens to the arrival on a node."""
        return self.fleets[fleet].work.event[node] in self.heard

    def add_answers(self) -> None:
        """After the verifier's refusal: make the answers recur, and then as often as any call."""
        known = {demand.cluster: demand for demand in self.demands if demand.fleet is None}
        calls = [
            demand
            for demand in self.demands
            if any(self.is_heard(at, n) for at, nodes in enumerate(demand.cluster) for n in nodes)
        ]
        weight = max((demand.weight for demand in calls), default=0)
        every = min((demand.every for demand in calls), default=FAR)
        is_first = any(answer.cluster not in known for answer in self.answers)
        for answer in self.answers:
            old = known.setdefault(answer.cluster, answer)
            if not is_first:
                known[answer.cluster] = replace(old, weight=weight, every=every)
        self.demands = [*known.values(), *(d for d in self.demands if d.fleet is not None)]

    def agent(self, fleet: int, node: int) -> Agent:
        """What the path finder needs to take a robot of the fleet to a node."""
        work = self.fleets[fleet].work
        agent = self._agents.get((work, node))
        if agent is None or agent.distances is not self.distances.table:
            agent = self._agents[work, node] = self._agent(work, *work.exits(node))
        return agent

    def agent_to_rest(self, fleet: int, vertex: int, state: int) -> Agent:
        """As `agent`, to a vertex, for a robot that stays in its state."""
        work = self.fleets[fleet].work
        first = (np.arange(len(work.ways) + 1) > state).astype(np.int64)
        return self._agent(
            work, first, np.array([[self.distances.row(work.ways[state], vertex), 0]])
        )

    def travel(self, margin: float = 0) -> Ints:
        """Each fleet's times from node to node, with a share more for the way between."""
        size = max(len(fleet.work.travel) for fleet in self.fleets)
        times = self.worker.memory.array((len(self.fleets), size, size), np.int64, UNREACHABLE)
        for padded, work in zip(times, (fleet.work for fleet in self.fleets), strict=True):
            way = work.travel - work.duration
            way[(way == 1) & (work.vertex[:, None] == work.vertex)] = 0
            padded[: len(way), : len(way)] = work.travel + np.rint(margin * way)
        return times

    def least_cost(self, margin: float) -> int:
        """About the cost at which the busiest place has this share of time to spare.

        Visits have windows, but robots come at any time for the actions in between and must queue.
        So those get twice the margin.
        """
        if not (self.has_traffic and self.mission.avoid_collisions):
            return 1
        loads: dict[frozenset[int], list[tuple[Demand, float]]] = defaultdict(list)
        for demand in self.demands:
            own = self.places(demand.cluster)
            if demand.fleet is None and (ticks := min(own.values())):
                loads[frozenset(own)].append((demand, (ticks + 1) * (1 + margin)))
            for places, ticks in self.actions_before(demand):
                loads[places].append((demand, (ticks + 2) * (1 + 2 * margin)))
        cost = 1.0
        for places, uses in loads.items():
            room = len(places) - sum(ticks / d.every for d, ticks in uses if not d.weight)
            cost = max(cost, sum(d.weight * ticks for d, ticks in uses) / max(room, 0.1))
        return math.ceil(cost)

    def work_share(self) -> float:
        """An ample guess at the share of its time that a robot must work, at the least cost."""
        cost, team = self.least_cost(0), [d for d in self.demands if d.fleet is None]
        load = sum(demand.effort / demand.longest_gap(cost) for demand in team)
        return min(1, parameters.FIRST_COST**2 * load / len(self.mission.robots))

    def actions_before(self, demand: Demand) -> list[tuple[frozenset[int], int]]:
        """The places and ticks of the other actions that each of a demand's visits takes."""
        at = next(at for at, nodes in enumerate(demand.cluster) if nodes)
        return self.fleets[at].work.actions_needed(demand.cluster[at][0])

    def only_on(self, cluster: Cluster, vertex: int) -> Cluster:
        """The part of a cluster that is on one vertex."""
        pairs = zip(self.fleets, cluster, strict=True)
        return tuple(tuple(n for n in nodes if f.work.vertex[n] == vertex) for f, nodes in pairs)

    def places(self, cluster: Cluster) -> dict[int, int]:
        """A cluster's vertices, the handiest first, each with the ticks of the action there."""
        pairs = zip(self.fleets, cluster, strict=True)
        return {int(f.work.vertex[n]): int(f.work.duration[n]) for f, nodes in pairs for n in nodes}

    def _agent(self, work: WorkGraph, exit_first: Ints, exits: Ints) -> Agent:
        steps = work.mobility.first, work.mobility.waits, self.graph.action, self.events.of_step
        automaton = work.kind.letter, work.kind.moves, work.stable
        return Agent(*steps, *automaton, exit_first, exits, self.distances.table, self.bays.busy)

    def _goals(self) -> list[tuple[Predicate, int, int | None]]:
        """The objectives with their weights, and the team's deadlines with their places.

        One that holds whenever nothing else does needs no visits.
        """
        rules, weights = self.rules, (objective.weight for objective in self.mission.objectives)
        goals = [(rule, weight, -1) for rule, weight in zip(rules.objectives, weights, strict=True)]
        goals += [
            (rule, 0, at) for at, rule in enumerate(rules.deadlines) if rules.owners[at] is None
        ]
        return [
            (predicate_of(rule), weight, at if at >= 0 else None)
            for rule, weight, at in goals
            if not rule.step(rule.initial, ())
        ]

    def _demand(self, predicate: int, weight: int, deadline: int | None) -> Demand:
        if deadline is None:
            return Demand(self._cluster(predicate), weight, FAR)
        kept = (
            self.firsts[robot].t
            for fleet in self.fleets
            for robot, start in zip(fleet.robots, fleet.starts, strict=True)
            if fleet.work.event[start] in fleet.work.kind.events[predicate]
        )
        due = first_due(self.mission, deadline, kept)
        return Demand(self._cluster(predicate), 0, self.mission.deadlines[deadline].every, (due,))

    def _cluster(self, predicate: int) -> Cluster:
        return tuple(fleet.nodes_with(fleet.work.kind.events[predicate]) for fleet in self.fleets)

    def _find_bays(self, works: Sequence[WorkGraph], robots: int) -> Bays:
        """A robot may park where it has a duty, such as on a charger, when that is not needed."""
        places: list[set[int]] = [set() for _ in self.graph.mobilities]
        own: set[int] = set()
        for work in works:
            places[work.kind.mobility] |= work.places
            own.update(work.kind.chargers, *(events for events, _ in work.kind.deadlines))
        taken = set[int]().union(*places) - {self.events.vertex[event] for event in own}
        if not own and not any(work.kind.events for work in works):
            places = [set() for _ in places]
        starts = [self.graph.numbers[first.vertex] for first in self.firsts[:robots]]
        return Bays(self.graph, self.distances, self.worker.memory, places, taken, starts)
