"""Rounds for a team whose work is all frequent, and whose robots follow each other in streams.

No shift is needed then, and a pattern is routed within its own period. So the work of a round grows
with the demands, and only the prefix grows with the robots.
"""

from __future__ import annotations

import logging
import math
import random
from collections import Counter
from functools import cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError
from lomp_planner.engine.schedule.circulation import Circulation, WorkNetwork
from lomp_planner.engine.schedule.demands import Demand
from lomp_planner.engine.schedule.joining import join_streams, restless
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.timetable import NetworkTables, Timetable

_LOG = logging.getLogger(__name__)


def search_timetables(worker: Worker, problem: Problem, seed: int = 0) -> None:
    """Offer ever cheaper plans until some rounds have brought none, or leave the site to shifts."""
    try:
        site = SiteModel(worker, problem, streams=True)
        if (
            site.has_objectives
            and not any(site.once)
            and all(d.fleet is None for d in site.demands)
        ):
            _Search(site, random.Random(seed)).run()
    except UnsupportedError as reason:
        _LOG.debug("no timetable, as %s", reason)


class _Search:
    def __init__(self, site: SiteModel, chance: random.Random) -> None:
        self._site, self._chance, self._network = site, chance, WorkNetwork(site)
        self._tables = NetworkTables(self._network, chance)
        self._restless = [sum(restless(site, at)) for at in range(len(site.fleets))]
        if any(
            n and at not in self._network.fleet[self._network.demand >= 0]
            for at, n in enumerate(self._restless)
        ):
            raise UnsupportedError("some robot can neither rest nor share the work")
        self._trips, self._round_trips = np.array(list(map(self._times, site.demands))).T
        self._options = cache(self._circulations)
        self._failures = Counter[int]()

    def run(self) -> None:
        """Rise to a first plan, bisect between it and a failure, and then try harder below it."""
        site, scale, stale, is_first = self._site, self._site.rules.scale, 0, True
        weights = np.array([demand.weight for demand in site.demands])
        least = failed = int(max(weights @ self._trips // len(site.firsts), weights.max())) - 1
        while stale < parameters.STALE_TIMETABLES:
            best = site.worker.synchronise()
            least = max(least, best.bound * scale - 1)
            highest = FAR if best.cost is None else best.cost * scale - 1
            if highest <= least:
                return
            cost = math.ceil(max(least + 1, failed) * parameters.FIRST_COST)
            is_first &= cost <= highest
            if not is_first:
                cost = min(highest, (max(least, failed) + highest + 1) // 2)
            if not self._options(cost):
                least, stale = cost, stale + is_first
            elif self._attempt(cost, is_first):
                stale, is_first = 0, False
            else:
                failed, stale = cost, stale + 1
                self._failures[cost] += 1

    def _times(self, demand: Demand) -> tuple[int, int]:
        """The least time to a visit from any visit, and from one on the same node."""
        network, trips, round_trips = self._network, [FAR], [FAR]
        for at, fleet in enumerate(self._site.fleets):
            visits = network.own[(network.fleet == at) & (network.demand >= 0)]
            for node in demand.cluster[at]:
                trips.append(int(fleet.work.travel[visits, node].min(initial=FAR)))
                round_trips.append(int(fleet.work.travel[node, node]))
        return min(trips), min(round_trips)

    def _circulations(self, cost: int) -> list[Circulation]:
        """Those for which the robots suffice, the most promising first.

        Robots to spare count most, then a reserve at the busy places, and then a short period.
        """
        site, found, easy = self._site, [], parameters.EASY_LOAD
        for rank, lanes in enumerate(parameters.PLACE_RESERVES if site.has_traffic else (0,)):
            reserve = lanes * self._tables.search.lane
            for length, period in enumerate(self._periods(cost, reserve)):
                if (each := self._network.circulation(cost, period, reserve)) and each.load <= 1:
                    badness = max(each.load, easy) + parameters.LOAD_PER_CHOICE * (rank + length)
                    found.append((badness, each))
                    if each.load <= easy:
                        break
        found.sort(key=lambda pair: pair[0])
        best = found[0][0] + 2.5 * parameters.LOAD_PER_CHOICE if found else 0
        return [each for badness, each in found if badness < best]

    def _periods(self, cost: int, reserve: int) -> list[int]:
        """Multiples of gaps that waste less than shorter ones, of the robots' or a place's time."""
        site, network, found = self._site, self._network, []
        gaps = np.array([demand.longest_gap(cost) for demand in site.demands])
        timed = np.unique(gaps[[demand.weight > 0 for demand in site.demands]])
        longest = parameters.GAPS_IN_A_PERIOD * int(timed[-1])
        longest = min(longest, parameters.MOST_MODULO_CELLS // len(site.graph.steps))
        held = np.unique(network.held[(network.demand < 0) & (network.held > 0)]) + reserve
        best = np.zeros(1 + len(held))
        for period in sorted({p for gap in timed.tolist() for p in range(gap, longest + 1, gap)}):
            rates = np.append(period / (self._trips @ -(-period // gaps)), period // held / period)
            if (rates > 1.03 * best).any() and rates[0] > 0.9 * best[0]:
                found.append((rates[0], period))
                best = np.maximum(best, rates)
        useful = [period for rate, period in found if rate > 0.9 * best[0]]
        return useful[: parameters.GAPS_IN_A_PERIOD]

    def _attempt(self, cost: int, is_first: bool) -> bool:
        """Whether a plan of this cost is found. A first one is soon given up for an easier."""
        site, options, tries = self._site, self._options(cost), self._failures[cost]
        circulation = options[tries % len(options)]
        laps = self._laps(circulation, tries)
        timetable = Timetable(self._tables, circulation, cost, laps, self._restless, self._chance)
        is_solved = timetable.solve(parameters.MORE_EFFORT ** (-3 if is_first else tries))
        outcome = "is routed" if is_solved else "fails"
        figures = cost, circulation.period, circulation.reserve, laps, outcome, timetable.robots
        _LOG.debug("cost %s in a period of %s, reserve %s, laps %s %s with %s robots", *figures)
        if not is_solved or cost >= (site.worker.synchronise().cost or FAR) * site.rules.scale:
            return is_solved
        schedule = join_streams(site, timetable, cost)
        sure = site.is_exact and not site.mission.deadlines
        if schedule and not site.worker.offer(schedule, sure):
            raise UnsupportedError("a rule or a first deadline needs more than the streams")
        return bool(schedule)

    def _laps(self, circulation: Circulation, tries: int) -> int:
        """The most periods in the plan's. More waste fewer robots, and make the plan longer."""
        period, robots = circulation.period, len(self._site.firsts)
        enough = [
            laps for laps in parameters.LAPS if (laps - 2) * period >= self._round_trips.max()
        ]
        if not enough:
            raise UnsupportedError("a trip lasts too many gaps")
        steps = parameters.PLAN_STEPS[min(tries, len(parameters.PLAN_STEPS) - 1)]
        room = steps * self._tables.search.lane // (robots * period)
        allowed = [laps for laps in enough if laps <= min(room, 8 * enough[0])] or enough[:1]
        urge = np.interp(circulation.load, parameters.LOADS_FOR_LAPS, (0, len(allowed) - 1))
        return allowed[min(len(allowed) - 1, tries + round(urge))]
