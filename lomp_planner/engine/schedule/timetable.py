"""A pattern that is routed within its own short period: the Python side of `kernels.timetable`."""

from __future__ import annotations

import random
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import timetable
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.modulo_routing import (
    CELL_WIDTH,
    CONFLICT,
    ModuloTable,
    Search,
    book,
)
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.kernels.timetable import LENGTH, NEXT, NODE, ROBOT, SIDE, SPAN, TICK
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.schedule.circulation import Circulation, WorkNetwork
from lomp_planner.engine.statespace.graph import new_heap

_WORK_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Stream:
    """A tour, which so many ``robots`` of a ``fleet`` follow a period apart.

    The first takes the ``steps`` in turn from the tick ``begin``. Those at the places ``ends`` end
    on the ``nodes`` of its work graph.
    """

    fleet: int
    robots: int
    begin: int
    steps: Ints
    ends: Ints
    nodes: Ints


class NetworkTables:
    """What all timetables of one network share: its tables for the kernels."""

    def __init__(self, network: WorkNetwork, chance: random.Random) -> None:
        self.network, site, graph = network, network.site, network.site.graph
        works = [site.fleets[fleet].work for fleet in network.fleet]
        pairs = list(zip(works, network.own.tolist(), strict=True))
        if not all(work.stable[work.state[node]] for work, node in pairs):
            raise UnsupportedError("a robot's rules count its arrivals")
        leaving = [work.ways[work.state[node]] for work, node in pairs]
        ways = list(dict.fromkeys(leaving))
        self.nodes = np.zeros((len(pairs), timetable.NODE_WIDTH), np.int64)
        # Of the copies of an action, one for each job that it serves, the first stands for all.
        firsts: dict[tuple[int, ...], int] = {}
        for row, (work, node), way in zip(self.nodes, pairs, leaving, strict=True):
            key = way.mobility, work.vertex[node], work.duration[node]
            row[timetable.WORK] = firsts.setdefault(key, work.step[node]) if key[2] else -1
            row[[timetable.WAIT, timetable.WAY]] = work.mobility.waits[key[1]], ways.index(way)
        alike = (np.searchsorted(network.role, network.role, side) for side in ("left", "right"))
        columns = [timetable.VERTEX, timetable.HELD, timetable.FLEET]
        self.nodes[:, columns] = np.column_stack([network.vertex, network.held, network.fleet])
        self.nodes[:, timetable.ALIKE], self.nodes[:, timetable.ALIKE_END] = alike
        self.rows = np.zeros((len(ways), len(pairs)), np.int64)
        passable = np.ones((len(ways), len(graph.names)), np.bool_)
        for at, way in enumerate(ways):
            passable[at, list(way.barred)] = False
            onward = network.direct[self.nodes[:, timetable.WAY] == at] < UNREACHABLE
            for node in np.flatnonzero(onward.any(axis=0)):
                self.rows[at, node] = site.distances.row(way, int(network.vertex[node]))
        steps = np.union1d(np.flatnonzero(graph.action == 0), self.nodes[:, timetable.WORK])
        steps = steps[steps >= 0]
        self.into = steps[np.argsort(graph.steps[steps, TARGET], kind="stable")]
        self.into_first = np.searchsorted(
            graph.steps[self.into, TARGET], np.arange(len(graph.names) + 1)
        )
        lanes = graph.steps[graph.steps[:, SOURCE] != graph.steps[:, TARGET], TICKS]
        array, most = site.worker.memory.array, parameters.MOST_TIMETABLE_CELLS
        self.search = Search(
            np.array([graph.mobilities[way.mobility].first for way in ways]),
            passable,
            graph.action,
            site.distances.table,
            int(np.median(lanes)) if len(lanes) else 1,
            array((most, CELL_WIDTH), np.int64),
            array(len(graph.names), np.int32, -1),
            new_heap(site.worker, most),
            np.array([chance.randrange(1, 2**31 - 1)]),
            np.zeros(1, np.int64),
        )
        site.worker.advance(200 * len(graph.steps) + parameters.WORK_PER_TASK * 10 * len(pairs))


class Timetable:
    """The stops of a circulation, at a ``cost``. Each tour's robots divide the number of ``laps``.

    Of each fleet, so many robots are ``restless`` and must have a place on a tour.
    """

    def __init__(
        self,
        tables: NetworkTables,
        circulation: Circulation,
        cost: int,
        laps: int,
        restless: list[int],
        chance: random.Random,
    ) -> None:
        self._tables, site, self.period = tables, tables.network.site, circulation.period
        self._site, self._floor, array = site, site.graph.footprints, site.worker.memory.array
        self._table = ModuloTable(
            array((len(site.graph.steps), self.period), np.int16, 0),
            array((len(self._floor.capacity), self.period), np.int16, 0),
            tables.into_first,
            tables.into,
            np.full(len(site.graph.names), CONFLICT),
        )
        stops, demands = self._first_stops(circulation, cost, chance)
        fleets = [(n, len(f.robots), 0, ROBOT) for n, f in zip(restless, site.fleets, strict=True)]
        divisors = np.array([0, *(k for k in range(1, laps + 1) if laps % k == 0)])
        nodes = tables.nodes.copy()
        nodes[tables.network.demand < 0, timetable.HELD] += circulation.reserve
        longest = laps * self.period + int(nodes[:, timetable.HELD].max()) + 1
        # A tour that is too long counts double, so that it pays to split it.
        too_long = 2 * np.arange(laps + 1, laps + len(stops) + 2 * len(site.firsts))
        self._laps, self._plan = (
            laps,
            timetable.Timetable(
                nodes,
                tables.network.direct,
                tables.rows,
                stops,
                array((len(stops), 2, longest), np.int32),
                demands,
                np.array(fleets, np.int64),
                np.append(divisors[np.searchsorted(divisors, np.arange(laps + 1))], too_long),
                stops.copy(),
                np.zeros(len(stops), np.int64),
                np.zeros(len(stops), np.int64),
                np.zeros(timetable.TALLY_WIDTH, np.int64),
            ),
        )
        site.worker.advance(self._table.blocked.size // 4 + parameters.WORK_PER_TASK * len(stops))

    @property
    def robots(self) -> int:
        """How many follow the tours."""
        return int(self._plan.fleets[:, timetable.USED].sum())

    def solve(self, effort: float) -> bool:
        """Whether the robots come to suffice and to keep out of each other's way."""
        stops, (hot, cold) = len(self._plan.stops), parameters.TIMETABLE_TEMPERATURES
        if not self._lay(routed=False):
            return False
        work = effort * parameters.TIMING_A_STOP * stops
        rounds = 8 + int(work // _WORK_AT_ONCE)
        for done in range(rounds):
            self._anneal(False, hot * (cold / hot) ** (done / (rounds - 1)), work / rounds)
        fleets = self._plan.fleets
        self._plan = self._plan._replace(rounded=self._plan.rounded[: self._laps + 1])
        if (fleets[:, timetable.USED] > fleets[:, timetable.MOST]).any() or not self._lay(True):
            return False
        worker, steps = self._site.worker, self._plan.stops[:, LENGTH].sum()
        patience = effort * parameters.ROUTING_A_STEP * int(steps + 10 * stops)
        fewest, since = 2 * stops + self.robots, worker.clock
        while fewest and worker.clock < since + patience:
            faults = self._anneal(True, parameters.ROUTING_TEMPERATURE, _WORK_AT_ONCE)
            if faults < fewest:
                fewest, since = faults, worker.clock
        return not fewest

    def streams(self) -> list[Stream]:
        """The tours, once they are routed."""
        stops, seen, found = self._plan.stops, set[int](), []
        for first in range(len(stops)):
            if first in seen:
                continue
            tour = [first]
            while stops[tour[-1], NEXT] != first:
                tour.append(int(stops[tour[-1], NEXT]))
            seen.update(tour)
            own, network = stops[tour], self._tables.network
            found.append(
                Stream(
                    int(network.fleet[own[0, NODE]]),
                    int(own[:, SPAN].sum()) // self.period,
                    int(own[0, TICK] - own[0, SPAN]),
                    np.concatenate([self._leg(stop) for stop in tour]),
                    own[:, LENGTH].cumsum() - 1,
                    network.own[own[:, NODE]],
                )
            )
        return found

    def is_clear(self, waits: Ints) -> Flags:
        """Which of these waits a robot can repeat for ever, outside of zones."""
        in_zone = np.diff(self._floor.zone_first)[waits] > 0
        return np.asarray(~(self._table.blocked[waits].any(axis=1) | in_zone) & (waits >= 0))

    def hold(self, wait: int, change: int) -> None:
        """Park a robot (1), or take it away (-1)."""
        self._site.worker.advance(5000 + book(self._floor, self._table, wait, 0, change))

    def _leg(self, stop: int) -> Ints:
        """The steps to a stop. The last is the copy that serves its job, if it has one."""
        row, network, graph = self._plan.stops[stop], self._tables.network, self._site.graph
        steps = self._plan.paths[stop, row[SIDE], : row[LENGTH]][::-1].astype(np.int64)
        work = self._site.fleets[network.fleet[row[NODE]]].work
        last = graph.steps[steps[-1]]
        own = np.arange(*work.mobility.first[last[SOURCE] : last[SOURCE] + 2])
        own = own[graph.action[own] == work.action[network.own[row[NODE]]]]
        steps[-1] = own[(graph.steps[own] == last).all(axis=1)][0]
        return steps

    def _first_stops(
        self, circulation: Circulation, cost: int, chance: random.Random
    ) -> tuple[Ints, Ints]:
        """Rows of stops and of demands. The stops of a demand or a place are evenly spaced."""
        network, rows = self._tables.network, list[tuple[int, int]]()
        for tour in network.tours(circulation):
            rows += [(node, len(rows) + (at - 1) % len(tour)) for at, node in enumerate(tour)]
        node, previous = np.array(rows).T
        demand = network.demand[node]
        group = np.where(demand >= 0, demand, len(self._site.demands) + network.vertex[node])
        order = np.argsort(group, kind="stable")
        _, first, counts = np.unique(group[order], return_index=True, return_counts=True)
        phases = [chance.randrange(self.period) for _ in first]
        turn = np.arange(len(rows)) - first.repeat(counts)
        ticks = np.repeat(phases, counts) + turn * self.period // counts.repeat(counts)
        stops = np.zeros((len(rows), timetable.STOP_WIDTH), np.int64)
        before = order.argsort()[previous[order]]
        stops[:, :SPAN] = np.column_stack([node[order], ticks % self.period, demand[order], before])
        stops[before, NEXT] = np.arange(len(rows))
        gaps = [each.longest_gap(cost) for each in self._site.demands]
        return stops, np.column_stack([first[: len(gaps)], (first + counts)[: len(gaps)], gaps])

    def _lay(self, routed: bool) -> bool:
        search = self._tables.search
        search.work[0] = 0
        done = timetable.lay(self._floor, self._table, search, self._plan, routed)
        self._site.worker.advance(int(search.work[0]))
        return done

    def _anneal(self, routed: bool, temperature: float, work: float) -> int:
        search = self._tables.search
        search.work[0] = 0
        faults = timetable.anneal(
            self._floor,
            self._table,
            search,
            self._plan,
            routed,
            float(temperature * ROBOT),
            int(work),
        )
        self._site.worker.advance(int(search.work[0]) + 50_000)
        return faults
