"""Where robots can stand without being in the way, and who stands there when."""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.engine.problem.footprints import conflicts_between
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.runtime.memory import Memory

# Standing on a route counts this many times as much as standing beside it.
_ON_THE_ROUTE = 8


class Occupancy:
    """Who holds which vertex when. The spans repeat every ``period`` ticks, unless that is 0."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._spans: dict[int, list[tuple[int, int, int]]] = defaultdict(list)

    def hold(self, vertex: int, begin: int, end: int, holder: int) -> None:
        """Book a vertex from one tick to another."""
        self._spans[vertex].append((begin, end, holder))

    def is_free(self, vertex: int, begin: int, end: int, holder: int) -> bool:
        """Whether nobody else holds the vertex at any of these ticks."""
        for first, last, other in self._spans[vertex]:
            shift = (last - begin) // self._period * self._period if self._period else 0
            if other != holder and first - shift <= end and last - shift >= begin:
                return False
        return True


class Bays:
    """The ``vertices`` on which robots may park, and how ``busy`` each vertex of the map is.

    ``places`` has, for each mobility, the vertices between which its robots travel. A bay is on
    none of their quickest routes or on the way to another bay, and is not ``taken`` by other work.
    """

    def __init__(
        self,
        graph: StepGraph,
        distances: Distances,
        memory: Memory,
        places: Sequence[Collection[int]],
        taken: Collection[int],
        starts: Sequence[int],
    ) -> None:
        self._graph, self._distances, self._memory = graph, distances, memory
        self.vertices: list[int] = []
        self._next_steps = lru_cache(len(places))(distances.next_steps)
        traffic = sum((self._traffic(m, sorted(own)) for m, own in enumerate(places)), np.int64(0))
        self._beside = np.zeros(len(graph.names), np.int64)
        lanes = graph.steps[graph.mobilities[0].steps]
        np.add.at(self._beside, lanes[:, SOURCE], np.asarray(traffic)[lanes[:, TARGET]])
        self.busy: Ints = _ON_THE_ROUTE * traffic + self._beside
        self.busy[list(taken)] += 1 + self.busy.max()
        self._is_open = np.asarray(traffic == 0)
        self._is_open[list(taken)] = False
        anchors = [
            (mobility, place) for mobility, own in enumerate(places) for place in sorted(own)
        ]
        random.Random(0).shuffle(anchors)
        # The robots' own starts come first, so that an idle robot need not move.
        for mobility, start in zip(graph.mobility_of, starts, strict=False):
            self._add_near(mobility, start, min(places[mobility], default=start))
        for mobility, place in anchors[: parameters.SPARE_BAYS + 2 * len(starts)]:
            self._add_near(mobility, place, place)

    def _add_near(self, mobility: int, vertex: int, hub: int) -> None:
        """Add the nearest bay with a way to the hub. One beside a route counts as further."""
        graph, distance = self._graph, self._distances.to(Way(mobility), vertex)
        waits, floor = graph.mobilities[mobility].waits, graph.footprints
        free = np.flatnonzero(self._is_open & (waits >= 0) & (distance < UNREACHABLE))
        order = np.argsort(distance[free] * (1 + (self._beside[free] > 0)), kind="stable")
        onward = self._next_steps(mobility, hub)
        for bay in free[order[: parameters.BAYS_TRIED]].tolist():
            way_out = self._follow(onward[None], [bay])[0]
            if not len(self._barring(way_out, waits[self.vertices])):
                near = waits[floor.near[floor.near_first[bay] : floor.near_first[bay + 1]]]
                self._is_open[graph.steps[self._barring(waits[[bay]], near)[:, 1], SOURCE]] = False
                self._is_open[graph.steps[way_out, SOURCE]] = self._is_open[bay] = False
                self.vertices.append(bay)
                return

    def _traffic(self, mobility: int, places: list[int]) -> Ints:
        """For each vertex, how many quickest routes a robot that waits there would bar.

        A route's own ends do not count, so a dead end is in nobody's way.
        """
        graph, floor = self._graph, self._graph.footprints
        if len(places) < 2 or not (graph.mission.avoid_collisions or graph.mission.zones):
            return np.zeros(len(graph.names), np.int64)
        targets = random.Random(0).sample(places, min(len(places), parameters.ROUTES_TRACED))
        onward = np.array([self._distances.next_steps(mobility, target) for target in targets])
        steps, passed = self._follow(onward, places)
        total = np.bincount(passed, minlength=len(graph.names))
        load, waits = (
            np.bincount(steps, minlength=len(graph.steps)),
            graph.mobilities[mobility].waits,
        )
        step, wait = self._barring(np.flatnonzero(load), waits).T[:2]
        aside = (graph.steps[step, :TICKS] != graph.steps[wait, SOURCE, None]).all(axis=1)
        np.add.at(total, graph.steps[wait[aside], SOURCE], load[step[aside]])
        in_zone = np.repeat(np.arange(len(graph.steps)), np.diff(floor.zone_first))
        zone_load = np.bincount(floor.zones, load[in_zone]).astype(np.int64)[floor.zones]
        waiting = np.isin(in_zone, waits)
        np.add.at(total, graph.steps[in_zone[waiting], SOURCE], zone_load[waiting])
        return total

    def _follow(self, onward: Ints, sources: list[int]) -> tuple[Ints, Ints]:
        """The steps from each source by each row of ``onward``, and the vertices that they pass."""
        row, here = np.array(list(itertools.product(range(len(onward)), sources))).T
        taken = []
        while len(here):
            step = onward[row, here]
            row, step = row[step >= 0], step[step >= 0]
            here = self._graph.steps[step, TARGET]
            taken.append(step)
        steps = np.concatenate(taken)
        return steps, self._graph.steps[steps[len(taken[0]) :], SOURCE]

    def _barring(self, steps: Ints | Indices, waits: Indices) -> Ints:
        """Rows (step, wait, ...) for the steps that conflict with some of the waits."""
        steps, others = steps.astype(np.int64), waits[waits >= 0].astype(np.int64)
        return conflicts_between(self._graph.footprints, steps, others, self._memory)
