"""Who can work where, and the visits that the mission asks of them again and again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.problem.starts import approaches
from lomp_planner.engine.schedule.work import WorkGraph, components
from lomp_planner.mission.model import Mission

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

    def nodes_with(self, events: frozenset[int]) -> tuple[int, ...]:
        """Its nodes at which one of the events happens."""
        pairs = zip(self.nodes.tolist(), self.work.event[self.nodes].tolist(), strict=True)
        return tuple(node for node, event in pairs if event in events)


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


def fleets_of(work: WorkGraph, recurring: int) -> list[Fleet]:
    """Send each robot to the part of its graph in which it can meet the most demands.

    The first ``recurring`` of the type's predicates are demands.
    """
    kind, parts = work.kind, []
    wanted = [*kind.events[:recurring], *(events for events, _ in kind.deadlines), kind.chargers]
    for nodes in components(work.travel):
        events, rests = set(work.event[nodes].tolist()), bool(work.restful[nodes].any())
        served = sum(not events.isdisjoint(each) for each in wanted)
        if kind.battery and events.isdisjoint(kind.chargers):
            parts += [(0, nodes)] if rests and not kind.battery.idle else []
        elif rests or reduce(or_, (work.marks[node] for node in nodes)) == kind.all_marks:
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
            raise UnsupportedError("some robot's rules need more than a round of visits")
        served, _, at, start = best
        only_rests = not served and work.restful[parts[at][1]].any()
        groups[-1 if only_rests else at][robot] = start
    nowhere = np.zeros(0, np.int64)
    return [
        Fleet(work, tuple(starts), tuple(starts.values()), parts[at][1] if at >= 0 else nowhere)
        for at, starts in groups.items()
    ]


def merged(demands: Iterable[Demand]) -> list[Demand]:
    """One demand for all that are met by the same visits."""
    found: dict[Cluster, Demand] = {}
    for new in demands:
        old = found.get(new.cluster, new)
        weight, every = max(old.weight, new.weight), min(old.every, new.every)
        found[new.cluster] = Demand(new.cluster, weight, every, min(old.dues, new.dues))
    return list(found.values())


def first_due(mission: Mission, deadline: int, arrivals: Iterable[int]) -> int:
    """When a deadline is first due after these ticks, at which robots' first arrivals keep it."""
    due = mission.dues[deadline] - (mission.past.at if mission.past else 0)
    for tick in sorted(arrivals):
        due = max(due, tick + mission.deadlines[deadline].every) if tick <= due else due
    return due


def duties(
    mission: Mission, fleets: Sequence[Fleet], team: Sequence[Demand], employed: bool = False
) -> list[Demand]:
    """Each fleet's own deadlines, its charging, and the marks that its other work may not give.

    With ``employed``, every robot that cannot rest is sure to get some of the team's work.
    """
    found, firsts = [], approaches(mission)
    for at, fleet in enumerate(fleets):
        kind, own = fleet.work.kind, []
        for events, deadlines in kind.deadlines:
            dues = []
            for robot, start in zip(fleet.robots, fleet.starts, strict=True):
                kept = [firsts[robot].t] if fleet.work.event[start] in events else []
                dues.append(first_due(mission, deadlines[kind.robots.index(robot)], kept))
            own.append((fleet.nodes_with(events), mission.deadlines[deadlines[0]].every, (*dues,)))
        if fleet.nodes_with(kind.chargers):
            own.append(_charging(mission, fleet))
        visited = [*(demand.cluster[at] for demand in team), *(nodes for nodes, _, _ in own)]
        for marked in _needed_marks(fleet, [node for nodes in visited for node in nodes], employed):
            own.append((marked, FAR, (FAR,) * len(fleet.robots)))
        for nodes, every, due_ticks in dict.fromkeys(own):
            cluster = tuple(nodes if other is fleet else () for other in fleets)
            found.append(Demand(cluster, 0, every, due_ticks, at))
    return found


def with_efforts(fleets: Sequence[Fleet], demands: Sequence[Demand]) -> list[Demand]:
    """Each demand with its handiest nodes first, and the time that a visit adds to a tour."""
    clusters: list[list[tuple[int, ...]]] = [[] for _ in demands]
    efforts = np.full(len(demands), FAR)
    for at, fleet in enumerate(fleets):
        travel = fleet.work.travel
        team = np.unique([n for d in demands if d.fleet is None for n in d.cluster[at]]).astype(int)
        for index, demand in enumerate(demands):
            nodes = np.array(demand.cluster[at], np.int64)
            if len(nodes):
                others = team[~np.isin(team, nodes)] if len(team) > len(nodes) else nodes
                there = np.sort(travel[np.ix_(others, nodes)], axis=0)[:2].mean(axis=0)
                back = np.sort(travel[np.ix_(nodes, others)], axis=1)[:, :2].mean(axis=1)
                order = np.argsort(there + back, kind="stable")
                efforts[index] = min(efforts[index], there[order[0]])
                nodes = nodes[order[: parameters.MOST_NODES_PER_DEMAND]]
            clusters[index].append(tuple(nodes.tolist()))
    triples = zip(demands, clusters, efforts.tolist(), strict=True)
    return [replace(d, cluster=tuple(cluster), effort=effort) for d, cluster, effort in triples]


def _charging(mission: Mission, fleet: Fleet) -> tuple[tuple[int, ...], int, tuple[int, ...]]:
    """A battery as a deadline, on the chargers that give the most for their time.

    It is kept even by a robot that never waits: each charge begins before the last one is used up.
    """
    work, sample, firsts = fleet.work, mission.robots[fleet.robots[0]], approaches(mission)
    assert sample.battery
    gains = {(a.vertex, a.name): min(a.charges or 0, sample.battery.lasts) for a in sample.actions}
    offers = defaultdict(list)
    for node in fleet.nodes_with(work.kind.chargers):
        offers[gains[work.arrival(node)], int(work.duration[node])].append(node)
    gain, ticks = max(offers, key=lambda offer: (offer[0] / sum(offer), offer))
    dues = []
    for index in fleet.robots:
        robot = mission.robots[index]
        assert robot.battery
        levels = mission.past.levels if mission.past else {}
        dues.append(
            firsts[index].t + math.floor(levels.get(robot.name, robot.battery.level)) + ticks
        )
    return tuple(offers[gain, ticks]), gain + ticks, tuple(dues)


def _needed_marks(
    fleet: Fleet, visited: Sequence[int], employed: bool
) -> Iterable[tuple[int, ...]]:
    """For each mark that a robot could miss for ever, at work or for want of a rest, its nodes."""
    work = fleet.work
    rests = (work.travel[list(fleet.starts)][:, work.restful] < UNREACHABLE).any(axis=1).all()
    for bit in range(work.kind.all_marks.bit_length()):
        has = np.array([work.marks[node] >> bit & 1 for node in fleet.nodes], np.bool_)
        lacking = fleet.nodes[~has]
        cycles = components(work.direct[np.ix_(lacking, lacking)])
        if any(
            not (rests or employed) or np.isin(lacking[cycle], visited).any() for cycle in cycles
        ):
            yield tuple(fleet.nodes[has].tolist())
