"""Where a robot waits that has no job: out of the way, and near the work that is likely to come."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.base import BaseRoute
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.rows import STEP, VERTEX, joined
from lomp_planner.engine.problem.footprints import conflicts_between
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.mission.model import Finish


class Parking:
    """Learns from the jobs that have come, and from the ways that they took.

    It ``anticipates`` where jobs are ``arriving``. If the ``finish`` counts every move, a robot
    that has done its work moves only if it must.
    """

    def __init__(
        self, model: JobModel, bases: Sequence[BaseRoute], finish: Finish, arriving: bool
    ) -> None:
        self._model, graph, self._hurries = model, model.graph, finish is not Finish.SERVICE_TIME
        self.anticipates = arriving and not self._hurries
        self._homes = [int(base.prefix[-1, VERTEX]) if base.rests else -1 for base in bases]
        moving = [part for base in bases if not base.rests for part in (base.prefix, base.lap)]
        steps = joined(np.zeros(0, np.int64), *(rows[:, STEP] for rows in moving))
        self._is_clear = [
            self._clear_of(np.unique(steps[steps >= 0]), m) for m in range(len(graph.mobilities))
        ]
        #: The vertex on which each recent job began, and the share of them that passed each vertex.
        self._origins: deque[int] = deque(maxlen=parameters.JOBS_REMEMBERED)
        self._traffic = np.zeros(len(graph.names))
        #: Doorways, lifts and stations are in the way whatever has been seen so far.
        self._prior = np.zeros(len(graph.names))
        in_zone = np.flatnonzero(np.diff(graph.footprints.zone_first))
        loops = graph.steps[in_zone][graph.steps[in_zone, 0] == graph.steps[in_zone, 1]]
        self._prior[loops[:, SOURCE]] = self._prior[graph.steps[graph.action > 0, SOURCE]] = 1
        self._prior[[model.events.vertex[event] for event in model.heard]] = 1
        self._detours = _detours(graph)
        self._base_traffic = ~np.logical_and.reduce(self._is_clear)
        self._tell_the_path_finder()

    def note_job(self, order: Order) -> None:
        """A job has come."""
        stops = next((i.stops for i in order.itineraries if len(i.ways)), None)
        if stops:
            self._origins.append(stops[0][order.number % len(stops[0])].vertex)

    def note_way(self, vertices: Ints) -> None:
        """A job has a route."""
        share = 1 / parameters.JOBS_REMEMBERED
        self._traffic *= 1 - share
        self._traffic[vertices] += share
        self._tell_the_path_finder()

    def spots(
        self,
        robot: int,
        vertex: int,
        parked: Collection[int],
        idle: bool,
        home: int | None,
    ) -> list[int]:
        """The best places for a robot on a vertex, where others are ``parked`` or will be.

        Unless the robot is ``idle``, a job is waiting for it. It stays for ever, unless it is to go
        back to a ``home``.
        """
        model, kind, typical = self._model, self._model.kind(robot), self._model.typical
        distance = kind.distance_to(vertex)
        can_wait = kind.can_rest if home is None else kind.mobility.waits >= 0
        is_fit = can_wait & self._is_clear[kind.type.mobility]
        if (home := self._homes[robot] if home is None else home) >= 0:
            is_fit[home] = can_wait[home]
        parked = [spot for spot in parked if spot >= 0]
        if model.mission.avoid_collisions:
            is_fit[list(parked)] = False
        spots = np.flatnonzero(is_fit & (distance < UNREACHABLE))
        spots = spots[np.argsort(distance[spots], kind="stable")[: parameters.SPOTS_COMPARED]]
        model.worker.advance(parameters.WORK_PER_SEARCH)
        costs = distance[spots].astype(np.float64)
        has_traffic = model.mission.avoid_collisions or model.mission.zones
        if has_traffic and not (idle and self._hurries):
            in_the_way = self._prior[spots]
            if self.anticipates:
                seen = 2 * max(len(self._origins), 1) / parameters.JOBS_REMEMBERED
                in_the_way = in_the_way + self._traffic[spots] / min(1, seen)
            detours = parameters.PASSERS_BY * np.minimum(self._detours[spots], typical)
            costs += (typical * in_the_way + detours) / parameters.DRIVING_TO_PARK
        if self.anticipates and idle and len(self._origins) >= parameters.JOBS_TO_LEARN_FROM:
            rows = list(map(kind.row, self._origins))
            times = model.distances.table[np.ix_(rows, [*spots.tolist(), *parked])]
            others = times[:, len(spots) :].min(axis=1, initial=4 * typical)
            served = np.minimum(times[:, : len(spots)], others[:, None]).mean(axis=0)
            costs += served * (1 + len(parked)) / parameters.DRIVING_TO_PARK
        best: list[int] = spots[np.argsort(costs, kind="stable")].tolist()
        return best

    def _clear_of(self, steps: Ints, mobility: int) -> Flags:
        """The vertices on which a wait is in the way of none of the steps."""
        graph, waits = self._model.graph, self._model.graph.mobilities[mobility].waits
        is_clear = np.ones(len(graph.names), np.bool_)
        if len(steps):
            floor, own = graph.footprints, waits[waits >= 0].astype(np.int64)
            barred = conflicts_between(floor, steps, own, self._model.worker.memory)[:, 1]
            is_clear[graph.steps[barred, SOURCE]] = False
            zoned = np.repeat(np.arange(len(graph.steps)), np.diff(floor.zone_first))
            used = np.isin(floor.zones, floor.zones[np.isin(zoned, steps)])
            is_clear[graph.steps[zoned[used & np.isin(zoned, own)], SOURCE]] = False
        return is_clear

    def _tell_the_path_finder(self) -> None:
        self._model.busy[:] = 20 * (self._traffic + self._prior + self._base_traffic)


def _detours(graph: StepGraph) -> Ints:
    """About the ticks that it takes to get round a robot on each vertex.

    That is nothing in a dead end, and two lanes on an open floor. In an aisle it is very long.
    """
    from scipy.sparse import csr_array  # Slow to import.

    lanes, size = graph.steps[graph.steps[:, SOURCE] != graph.steps[:, TARGET]], len(graph.names)
    links = csr_array((np.ones(len(lanes)), (lanes[:, SOURCE], lanes[:, TARGET])), (size, size))
    links = ((links + links.T) > 0).astype(np.int64)
    degree = np.diff(links.indptr)
    # A vertex is on a square if two ways of two lanes lead to another. They all lead to itself.
    is_open = np.diff((links @ links > 1).indptr) > 1
    longest = np.zeros(size, np.int64)
    np.maximum.at(longest, lanes[:, SOURCE], lanes[:, TICKS])
    return np.where(degree < 2, 0, np.where(is_open, 2 * longest, UNREACHABLE))
