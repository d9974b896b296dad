"""Where the robots enter a cycle: at which tick, and each on which tour."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.traffic import Agenda, TimedVisit
from lomp_planner.engine.schedule.work import WorkGraph

# A robot is matched to a tour by how soon it can make one of so many next visits.
_VISITS_AHEAD = 8


def entries(
    site: SiteModel, cycle: Sequence[Agenda], period: int, margin: float, chance: random.Random
) -> list[Entry]:
    """A few entries, the best first. The ways from the starts have a ``margin`` for traffic."""
    travel, padded = site.travel(), site.travel(margin * site.has_traffic)
    for at, fleet in enumerate(site.fleets):
        travel[at, list(fleet.starts)] = padded[at, list(fleet.starts)]
    ticks = _entry_ticks(site, cycle, period, travel, chance)
    found = (Entry(site, cycle, period, travel, tick) for tick in ticks)
    return sorted(found, key=lambda entry: entry.badness)


def _entry_ticks(
    site: SiteModel, cycle: Sequence[Agenda], period: int, travel: Ints, chance: random.Random
) -> set[int]:
    """Some by lot, and some that put a robot's duty first, just in time, or last."""
    ticks = []
    for agenda in cycle:
        starts = list(site.fleets[agenda.fleet].starts)
        for visit in agenda.visits:
            if visit.demand >= 0 and site.demands[visit.demand].fleet is not None:
                way = int(travel[agenda.fleet, starts, visit.node].max())
                due = chance.choice(site.demands[visit.demand].dues)
                ticks += [(visit.tick - early) % period for early in (way, due - site.leg, -1)]
    ticks = chance.sample(ticks, min(len(ticks), parameters.ENTRIES_TRIED))
    return {*ticks, *(chance.randrange(period) for _ in range(parameters.ENTRIES_TRIED))}


class Entry:
    """A tick at which to enter the cycle. Tour i goes to the robot at ``seats[i]`` of its fleet."""

    def __init__(
        self, site: SiteModel, cycle: Sequence[Agenda], period: int, travel: Ints, tick: int
    ) -> None:
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        self.site, self.cycle, self.period, self.travel = site, cycle, period, travel
        self.tours, self._tick = range(len(cycle)), tick
        self.seats: list[int] = []
        self.badness = 0.0
        for at in range(len(site.fleets)):
            costs = np.array([self._costs(t) for t, tour in enumerate(cycle) if tour.fleet == at])
            tours, seats = linear_sum_assignment(costs)
            self.seats += seats.tolist()
            self.badness += costs[tours, seats].sum()
        site.worker.advance(parameters.WORK_PER_TASK * 100 * len(cycle))

    def visits(self, tour: int) -> Iterator[TimedVisit]:
        """A tour's visits for ever, on the plan's clock, from the first that is not over."""
        visits = self.cycle[tour].visits
        first = (self._tick - visits[-1].leaves) // self.period
        for shift in itertools.count(first * self.period - self._tick, self.period):
            yield from (visit.shifted(shift) for visit in visits if visit.leaves + shift > 0)

    def until(self, tour: int, end: int) -> list[TimedVisit]:
        """A tour's visits up to the first that lasts to this tick. A rest is one visit."""
        if self.rests(tour):
            return [TimedVisit(self.cycle[tour].visits[0].node, 0, end)]
        visits = []
        for visit in self.visits(tour):
            visits.append(visit)
            if visit.leaves >= end:
                break
        return visits

    def rests(self, tour: int) -> bool:
        """Whether a tour stays on one vertex for ever."""
        return self.cycle[tour].visits[0].fixed

    def work(self, tour: int) -> WorkGraph:
        """The work graph of a tour's robot."""
        return self.site.fleets[self.cycle[tour].fleet].work

    def robot(self, tour: int) -> tuple[int, int, int]:
        """A tour's robot, the node where it starts, and the tick."""
        fleet, seat = self.site.fleets[self.cycle[tour].fleet], self.seats[tour]
        return fleet.robots[seat], fleet.starts[seat], self.site.firsts[fleet.robots[seat]].t

    def soonest(self, tour: int, node: int) -> int:
        """The first tick at which a tour's robot can be on a node."""
        _, start, tick = self.robot(tour)
        return tick + int(self.travel[self.cycle[tour].fleet, start, node])

    def time_to_reach(self, tour: int) -> int:
        """Until its robot can have begun any visit of the tour."""
        nodes, duration = (
            {visit.node for visit in self.cycle[tour].visits},
            self.work(tour).duration,
        )
        return max(self.soonest(tour, node) - int(duration[node]) for node in nodes)

    def _costs(self, tour: int) -> np.ndarray:
        """How badly each robot of the fleet suits a tour. A duty that comes too late is worst."""
        site, at = self.site, self.cycle[tour].fleet
        fleet = site.fleets[at]
        ready = np.array([site.firsts[robot].t for robot in fleet.robots])
        soonest = ready[:, None] + self.travel[at, list(fleet.starts)]
        ahead = list(itertools.islice(self.visits(tour), _VISITS_AHEAD))
        arrivals = soonest[:, [visit.node for visit in ahead]].astype(np.float64)
        ticks, leaves = np.array([(visit.tick, visit.leaves) for visit in ahead]).T
        joins = np.where(arrivals <= leaves, np.maximum(arrivals, ticks), arrivals + leaves[-1])
        costs = joins.min(axis=1) ** 2 + arrivals[:, 0]
        firsts: dict[int, np.ndarray] = {}
        for visit in self.cycle[tour].visits:
            if visit.demand >= 0 and site.demands[visit.demand].fleet is not None:
                earliest = soonest[:, visit.node]
                first = earliest + (visit.tick - self._tick - earliest) % self.period
                firsts[visit.demand] = np.minimum(firsts.get(visit.demand, first), first)
        for demand, first in firsts.items():
            late = np.maximum(0, first - site.demands[demand].dues)
            costs += (late > 0) * (float(UNREACHABLE) + self.period * late)
            if site.demands[demand].every < FAR:
                # A robot should not set out with a full battery only to charge it.
                early = (
                    np.maximum(0, site.demands[demand].dues - first) / site.demands[demand].every
                )
                costs += (parameters.PREFIX_LEGS * site.leg) ** 2 * early**8
        return np.asarray(costs)
