"""The team's graph, steps and rules as the router reads them, made once for each worker."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.heap import Heap
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.single_agent import Digraph
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.words import RuleAutomaton, Word, distinct_letters
from lomp_planner.engine.statespace.graph import new_heap

# The states that one trip's search may make: about 30 MB, and a twentieth of a second.
POOL_ROWS = 1 << 19
_BYTES_PER_ARC = 80


@dataclass(frozen=True)
class Due:
    """A deadline: the team's, with its ``rule``, or that of the robot in ``slot``."""

    nodes: Flags
    every: int
    first: int
    rule: RuleAutomaton | None = None
    slot: int | None = None


class RoutingModel:
    """``spans`` has each slot's nodes, and ``letters[sound[node]]`` is a node's letter.

    ``rests`` has each node's arc of a wait of one tick, or -1.
    """

    def __init__(self, worker: Worker, team: Team) -> None:
        self.worker, self.team = worker, team
        self.graph, self.cycles = team.graph.run_by(worker), team.cycles.run_by(worker)
        arcs = self.graph.arcs
        worker.memory.claim(_BYTES_PER_ARC * len(arcs.target), self)
        self.steps, step = team.steps(self.graph)
        into = np.argsort(arcs.target, kind="stable")
        self.digraph = Digraph(
            arcs.first,
            self.graph.sources,
            arcs.target.astype(np.int64),
            self.graph.ticks,
            arcs.labels[arcs.label, 2] & ~SLOT_MASK,
            step.astype(np.int64),
            np.searchsorted(arcs.target[into], np.arange(len(self.graph) + 1)),
            into,
            np.full(len(self.graph), -1),
        )
        digraph, self.rests = self.digraph, self.digraph.rests
        waits = np.flatnonzero((digraph.source == digraph.target) & (digraph.ticks == 1))
        self.rests[digraph.source[waits]] = waits
        self._asked, self._best = worker.clock, FAR
        self.no_tolls = np.zeros(len(self.steps.about), np.int64)
        self.longest = int(self.steps.about[:, 2].max())
        lows = {m.robot_type: m.start for m in sorted(team.members, key=lambda m: -m.start)}
        bounds = [*sorted(lows.values()), len(self.graph)]
        highs = dict(pairwise(bounds))
        self.spans = [slice(lows[m.robot_type], highs[lows[m.robot_type]]) for m in team.members]
        self.letters, self.sound = distinct_letters(team.letters)
        self.rules = [
            RuleAutomaton(rule, team.alphabet, self.letters) for rule in team.rules.team.values()
        ]
        self.goals = [RuleAutomaton(goal.rule, team.alphabet, self.letters) for goal in team.goals]
        worker.advance(300_000 + 100 * len(step) + 20_000 * (len(self.rules) + len(self.goals)))

    @cached_property
    def deadlines(self) -> list[Due]:
        """The team's deadlines, and then the robots'."""
        shared = zip(self.team.goals, self.goals, strict=True)
        return [Due(g.nodes, g.every, g.first, rule) for g, rule in shared if not g.weight] + [
            Due(own.nodes, own.every, own.first, slot=slot)
            for slot, member in enumerate(self.team.members)
            for own in member.deadlines
        ]

    @cached_property
    def space(self) -> tuple[Indices, Heap]:
        """A pool and a heap for the searches, one at a time."""
        return self.worker.memory.array((POOL_ROWS, 9), np.int32), new_heap(self.worker, POOL_ROWS)

    def best_cost(self, fresh: bool = False) -> int:
        """The cost of the best plan, or FAR. Unless ``fresh``, it may be a little out of date.

        To ask is to wait for the other searches, which would hold up a first plan.
        """
        if fresh or self.worker.clock > self._asked + parameters.REPAIR_LISTENS_EVERY:
            self._asked, self._best = self.worker.clock, self.worker.synchronise().cost or FAR
        return self._best

    def emitting(self, mask: int, letters: list[int]) -> Flags:
        """Which nodes emit one of the letters, as far as the bits of a mask go."""
        return np.array([letter & mask in letters for letter in self.letters])[self.sound]

    def nodes(self, routes: Indices) -> Ints:
        """The node that each arc of the routes ends on, or -1."""
        return np.where(routes >= 0, self.digraph.target[routes], -1)

    def arcs(self, sources: Ints, targets: Ints, ticks: Ints) -> Ints:
        """An arc for each source, target and duration, or -1 where there is none."""
        digraph, found = self.digraph, np.full(len(sources), -1)
        arc, pending = digraph.first[sources], np.arange(len(sources))
        while len(pending := pending[arc[pending] < digraph.first[sources[pending] + 1]]):
            at = arc[pending]
            fits = (digraph.target[at] == targets[pending]) & (digraph.ticks[at] == ticks[pending])
            found[pending[fits]] = at[fits]
            pending = pending[~fits]
            arc[pending] += 1
        return found

    def routes(self, laps: Indices) -> Indices:
        """The routes of laps that are given as nodes."""
        robot, tick = np.nonzero(laps >= 0)
        before = np.arange(len(tick)) - 1
        firsts = np.flatnonzero(np.diff(robot, prepend=-1))
        before[firsts] = np.append(firsts[1:], len(tick)) - 1
        nodes, routes = laps[robot, tick].astype(np.int64), np.full(laps.shape, -1, np.int32)
        ticks = (tick - tick[before] - 1) % laps.shape[1] + 1
        routes[robot, tick] = self.arcs(nodes[before], nodes, ticks)
        self.worker.advance(100_000 + 150 * len(tick))
        return routes

    def word(self, routes: Indices) -> Word:
        """What the robots on these routes emit."""
        letters, arrived = self.team.letters[self.digraph.target[routes]], routes >= 0
        self.worker.advance(30_000 + 15 * letters.size)
        return Word(
            np.bitwise_or.reduce(letters * arrived[:, :, None]), np.asarray(arrived.any(axis=0))
        )

    def kept(self, due: Due, routes: Indices, word: Word) -> Ints:
        """The ticks at which a deadline's condition holds."""
        self.worker.advance(40_000)
        if due.rule:
            return due.rule.ticks(word)
        route = routes[due.slot]
        return np.flatnonzero((route >= 0) & due.nodes[self.digraph.target[route]])

    def cost(self, laps: Indices) -> int:
        """The cost of routes that repeat. It is FAR if a goal is left out or a deadline missed."""
        word, cost = self.word(laps), 0
        for goal, rule in zip(self.team.goals, self.goals, strict=True):
            ticks = rule.ticks(word)
            gap = int(np.diff(ticks, append=ticks[0] + laps.shape[1]).max()) if len(ticks) else FAR
            cost = max(cost, goal.weight * gap if gap < min(goal.every + 1, FAR) else FAR)
        self.worker.advance(60_000 * len(self.goals))
        return cost
