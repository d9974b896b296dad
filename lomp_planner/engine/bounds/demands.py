"""What a goal asks of the robots, and how quickly each robot can do its part.

A robot's best rate is a minimum cycle mean (Karp 1978) over the hops between its sites.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import guard_of
from lomp_planner.logic.automata import Automaton

# Covering the clauses with robots tries every subset of them.
_MOST_CLAUSES = 8

# The table of hops takes a shortest-path search for each site. Beyond that, the mean of a few hops
# stands in for the cycle mean, and takes a search for each hop.
_MOST_SITES = 40
_HOPS_AMONG_MANY_SITES = 8

# A patrol of more sites than this has bounds of its own, and each goal here is a row or a search.
_MOST_GOALS = 100


@dataclass(frozen=True)
class Supply:
    """One class's ``sites``: the nodes on which its robots contribute to a demand.

    ``hops[i, j]`` is the least time of a walk from site i to site j, and is None where the sites
    are too many. ``gap`` is at most a robot's mean time from one contribution to its next.
    """

    class_index: int
    robots: int
    sites: Ints
    hops: Ints | None
    gap: Fraction


@dataclass(frozen=True)
class GoalDemand:
    """Every instant of the team's ``goal`` needs ``need`` robots arriving where it ``counts``."""

    need: int
    counts: Flags
    supplies: tuple[Supply, ...]
    goal: int = 0

    @property
    def gap(self) -> Fraction:
        """The least mean time between instants of π, or FAR if there are too few robots."""
        if sum(supply.robots for supply in self.supplies) < self.need:
            return Fraction(FAR)
        return Fraction(self.need) / sum(supply.robots / supply.gap for supply in self.supplies)


def find_clauses(team: Team, goal: int = 0) -> list[frozenset[str]]:
    """Some minimal sets of propositions of which the goal needs at least one each."""
    return clauses_of(team.goals[goal].rule if goal else team.rules.pi, team.alphabet.bits)


def clauses_of(pi: Automaton, emitted: Container[str]) -> list[frozenset[str]]:
    """The same for the automaton of ``G π``, where no names but the ``emitted`` ever hold."""
    guard = guard_of(pi)
    names = [name for name in pi.propositions if name in emitted]
    clauses: list[frozenset[str]] = []
    if pi.may_allow(guard, (), ()):
        return clauses
    for kept in names[: 8 * _MOST_CLAUSES]:
        covered = frozenset().union(*clauses)
        if len(clauses) < _MOST_CLAUSES and kept not in covered:
            # Whatever π still fails with is left out, other clauses' names first to get a new one.
            free: set[str] = set()
            for name in sorted(names, key=lambda name: (name not in covered, name == kept)):
                if not pi.may_allow(guard, (), free | {name}):
                    free.add(name)
            clauses.append(frozenset(names) - free)
    return list(dict.fromkeys(clauses)) or [frozenset()]


def goal_needs(team: Team) -> Iterator[tuple[Goal, Flags]]:
    """Pairs of a goal and some nodes, on one of which a robot must arrive whenever it holds."""
    lasting = np.diff(team.cycles.arcs.first) > 0
    goals = team.goals
    hardest = sorted(range(len(goals)), key=lambda at: (-goals[at].weight, goals[at].every))
    for index in hardest[:_MOST_GOALS]:
        goal = goals[index]
        clauses = [goal.nodes] if goal.plain else map(team.emitting, find_clauses(team, index))
        yield from ((goal, nodes & lasting) for nodes in clauses)


def find_demands(team: Team, goal: int = 0) -> list[GoalDemand]:
    """One demand for each of a goal's clauses and one for all together, the hardest first."""
    meets = [team.emitting(clause) for clause in find_clauses(team, goal)]
    asked = [(1, counts) for counts in meets] or [(1, np.ones(len(team.graph), np.bool_))]
    if len(meets) > 1:
        covers = sum(counts.astype(np.int64) << bit for bit, counts in enumerate(meets))
        need = _least_cover(np.unique(covers).tolist(), (1 << len(meets)) - 1)
        asked.insert(0, (need, np.logical_or.reduce(meets)))
    distinct = {(need, counts.tobytes()): (need, counts) for need, counts in asked}
    demands = [
        GoalDemand(need, counts, tuple(_supplies(team, counts)), goal)
        for need, counts in distinct.values()
    ]
    return sorted(demands, key=lambda demand: -demand.gap)


def contributions(
    graph: Graph, counts: Flags, backward: bool = False
) -> Iterator[tuple[Ints, Ints]]:
    """For k = 1, 2, …: each node's least time since the k-th last arrival on a node that counts.

    In the first of each pair an arrival on the node itself is one of them, and in the second it
    is not. ``backward``, they are the times until the k-th next.
    """
    leave = graph.times(counts)
    while True:
        leave, arrive = graph.spread(leave, counts, backward)
        yield leave, arrive
        leave = np.where(counts, arrive, FAR)


def least_mean(hops: Ints) -> Fraction:
    """The least mean hop of any cycle in a table of hops, by Karp's theorem."""
    size = len(hops)
    walks = np.zeros((size + 1, size), np.int64)
    for count in range(size):
        walks[count + 1] = (walks[count][:, None] + hops).min(axis=0)
    common = math.lcm(*range(1, size + 1))
    factors = [common // (size - count) for count in range(size)]
    gains = (walks[size] - walks[:size]).T.tolist()
    return Fraction(min(max(map(operator.mul, gain, factors)) for gain in gains), common)


def _least_cover(covers: Sequence[int], whole: int) -> int:
    """How many of the bit sets it takes to make the whole. More than any team if none do."""
    reached = {0}
    for count in range(1, whole.bit_length() + 1):
        reached = {bits | cover for bits in reached for cover in covers}
        if whole in reached:
            return count
    return FAR


def _supplies(team: Team, counts: Flags) -> Iterator[Supply]:
    graph, no_gates = team.cycles, np.zeros(len(counts), np.bool_)
    for index, peers in enumerate(team.classes):
        sites = peers.nodes[counts[peers.nodes]]
        if len(sites) > _MOST_SITES:
            *_, (_, times) = itertools.islice(contributions(graph, counts), _HOPS_AMONG_MANY_SITES)
            gap = Fraction(int(times[sites].min()), _HOPS_AMONG_MANY_SITES)
            yield Supply(index, len(peers.slots), sites, None, gap)
        elif len(sites):
            hops = np.array([graph.spread(graph.times(s), no_gates)[1][sites] for s in sites])
            yield Supply(index, len(peers.slots), sites, hops, least_mean(hops))
