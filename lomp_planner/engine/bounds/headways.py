"""How soon after one robot's visit to a site the next visit can be: its *headway*.

Either the same robot comes back, or the first has to get out of a second one's way. All other
robots can only hinder those two, so an A* search over the pair's joint moves gives a lower bound.
It sees an action's time, a dead end of any depth, bodies, and zones for one robot.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import goal_needs
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.steps import SOURCE
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker

_WORK_PER_STATE = 2500

Headways = Mapping[tuple[int, int], int]
"""The least time between two visits, by the step after the first and the step that is the second.

It is FAR where the one cannot follow the other."""

_Pair = tuple[int, int, int, int]
"""The leaving robot's arc and when it ends, and the same of the coming robot."""


class BoundModel:
    """The team's cycles with the steps that they take.

    ``needs`` has pairs of a goal and some nodes, on one of which a robot arrives whenever it holds.
    """

    def __init__(self, worker: Worker, team: Team) -> None:
        self.worker, self.team, self.graph = worker, team, team.cycles.run_by(worker)
        self.steps, self.step = team.steps(self.graph)
        self.sources, self.targets = self.graph.sources, self.graph.arcs.target
        self.ticks, self.needs = self.graph.ticks, list(goal_needs(team))
        self._first, self._target = self.graph.arcs.first.tolist(), self.targets.tolist()
        self._step, self._ticks = self.step.tolist(), self.ticks.tolist()
        self._conflicts: dict[int, dict[int, list[tuple[int, int]]]] = {}
        self._headways: dict[bytes, Headways] = {}
        self._zones: dict[int, frozenset[int]] = {}

    def headways(self, nodes: Ints) -> Headways:
        """The headways of visits to these nodes, which are all on one vertex."""
        if nodes.tobytes() not in self._headways:
            self._headways[nodes.tobytes()] = self._tabulate(self.graph.times(nodes) == 0)
        return self._headways[nodes.tobytes()]

    def _tabulate(self, station: Flags) -> Headways:
        leaving, coming = (
            np.flatnonzero(station[self.sources]),
            np.flatnonzero(station[self.targets]),
        )
        outs, ins = np.unique(self.step[leaving]).tolist(), np.unique(self.step[coming]).tolist()
        states = parameters.HEADWAY_STATES // max(len(outs) * len(ins), 1)
        table = {}
        for last in ins:
            remaining = self._remaining(station, coming[self.step[coming] == last])
            for first in outs:
                arcs = leaving[self.step[leaving] == first]
                alone = min(FAR, int((self.ticks + remaining)[arcs].min()))
                table[first, last] = self._search(arcs, coming, remaining, alone, states)
        return table

    def _remaining(self, station: Flags, last: Ints) -> Ints:
        """For each arc, the least time from its end to the next visit, if that is by ``last``."""
        leave = self.graph.times(np.zeros(0, np.int64))
        leave[self.sources[last]] = self.ticks[last]
        leave[station] = FAR
        remaining: Ints = self.graph.spread(leave, station, backward=True)[0][self.targets]
        remaining[last] = 0
        return remaining

    def _search(self, leaving: Ints, coming: Ints, remaining: Ints, limit: int, states: int) -> int:
        """The least time until a second robot's visit, if that is less than ``limit``."""
        if len(self.team.members) == 1:
            return limit
        starts = self._starts(leaving, coming, remaining)
        start, heap = next(starts), list[tuple[int, int, _Pair | None]]()
        seen: dict[tuple[int, int, int], int] = {}
        for count in range(states + 1):
            if count % 256 == 0:
                self.worker.advance(256 * _WORK_PER_STATE)
            if heap and heap[0][0] <= start[0]:
                least, _, pair = heapq.heappop(heap)
            else:
                (least, pair), start = start, next(starts)
            if least >= limit:
                return limit
            if pair is None:
                continue
            one, one_ends, other, other_ends = pair
            if least == other_ends <= one_ends:
                break
            # Of the step that ends first, only the node matters from here on.
            key = (
                one if one_ends > other_ends else self._target[one],
                other if other_ends > one_ends else self._target[other],
                other_ends - one_ends,
            )
            if seen.get(key, FAR) <= other_ends:
                continue
            seen[key] = other_ends
            for later in self._moves(pair):
                soonest = later[3] + int(remaining[later[2]])
                heapq.heappush(heap, (soonest, -later[1] - later[3], later))
        return least

    def _moves(self, pair: _Pair) -> Iterator[_Pair]:
        """The robot whose step ends first takes another."""
        one, one_ends, other, other_ends = pair
        if one_ends < other_ends:
            began = other_ends - self._ticks[other]
            for arc in self._after(one):
                if not self.conflict(other, arc, one_ends - began):
                    yield arc, one_ends + self._ticks[arc], other, other_ends
        else:
            began = one_ends - self._ticks[one]
            for arc in self._after(other):
                if not self.conflict(one, arc, other_ends - began):
                    yield one, one_ends, arc, other_ends + self._ticks[arc]

    def _starts(
        self, leaving: Ints, coming: Ints, remaining: Ints
    ) -> Iterator[tuple[int, _Pair | None]]:
        """Where the two may be as the first leaves, by the soonest time of the second's visit.

        None stands for a place that is ruled out, so that the caller can count the work.
        """
        here = self.team.vertex[self.sources[leaving[0]]]
        visits = list({self._step[arc]: arc for arc in coming.tolist()}.values())
        order = np.argsort(remaining, kind="stable")
        order = order[remaining[order] < FAR]
        self.worker.advance(40 * len(remaining))
        times, taken = remaining[order], 0
        queue: list[tuple[int, int, int]] = []
        while queue or taken < len(order):
            if taken < len(order) and (not queue or times[taken] < queue[0][0]):
                heapq.heappush(queue, (int(times[taken]) + 1, int(order[taken]), 1))
                taken += 1
                continue
            soonest, other, ends = heapq.heappop(queue)
            began = ends - self._ticks[other]
            if began < 0:
                heapq.heappush(queue, (soonest + 1, other, ends + 1))
                free = not all(self.conflict(v, other, began + self._ticks[v]) for v in visits)
            else:
                free = self.steps.about[self._step[other], SOURCE] != here
            for one in leaving.tolist():
                fits = free and not self.conflict(one, other, began)
                yield soonest, (one, self._ticks[one], other, ends) if fits else None
        yield from itertools.repeat((FAR, None))

    def _after(self, arc: int) -> range:
        node = self._target[arc]
        return range(self._first[node], self._first[node + 1])

    def conflict(self, one: int, other: int, offset: int) -> bool:
        """Whether two robots cannot take these arcs, the other ``offset`` ticks after the one."""
        mine, theirs = self._step[one], self._step[other]
        for step in (mine, theirs):
            if step not in self._conflicts:
                self._learn(step)
        for low, high in self._conflicts[mine].get(theirs, ()):
            if low <= offset <= high:
                return True
        overlap = -self._ticks[other] < offset < self._ticks[one]
        return overlap and not self._zones[mine].isdisjoint(self._zones[theirs])

    def _learn(self, step: int) -> None:
        steps, conflicts = self.steps, dict[int, list[tuple[int, int]]]()
        for other, low, high in steps.conflicts[steps.first[step] : steps.first[step + 1]].tolist():
            conflicts.setdefault(other, []).append((low, high))
        zones = steps.zones[steps.zone_first[step] : steps.zone_first[step + 1]]
        self._conflicts[step] = conflicts
        self._zones[step] = frozenset(zones[steps.capacity[zones] == 1].tolist())
