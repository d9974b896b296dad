"""What must be done before the cycle takes over: for deadlines, low batteries and one-off rules."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.schedule.demands import Cluster
from lomp_planner.engine.schedule.entry import Entry
from lomp_planner.engine.schedule.parking import occupancy_of
from lomp_planner.engine.schedule.tours import TourTask
from lomp_planner.engine.schedule.traffic import Agenda, TimedVisit

Clock = tuple[int, int]
"""A deadline's demand, and the tour whose duty it is or -1."""


class Backlog:
    """The extra ``tasks`` that an entry needs, and which of the cycle's visits it needs too.

    It is ``complete`` unless some long work has found no place. With ``repack`` the cycle's first
    duties give up their times, and are put end to end with the extra ones. A task has a window of
    about ``slack`` ticks, and the first stretch of the plan lasts to the ``horizon``.
    """

    def __init__(self, entry: Entry, slack: int, repack: bool) -> None:
        self._entry, self._site, self._slack, self._repack = entry, entry.site, slack, repack
        site, self.tasks = entry.site, list[TourTask]()
        self.horizon = slack + max(map(entry.time_to_reach, entry.tours))
        #: In a replan, the tick at which each robot's present step ends, by its vertex.
        self._in_use = {site.graph.numbers[f.vertex]: f.t for f in site.firsts if f.t}
        self._needed_from: dict[Clock, int] = {}
        self._spared: set[tuple[Clock, int]] = set()
        self._away: list[tuple[int, int]] = []
        laps = 2 if repack or self._in_use else 1
        end = self.horizon + max((d.effort for d in site.demands), default=0) + laps * entry.period
        ahead = []
        for tour, agenda in enumerate(entry.cycle):
            visits = (v for v in entry.until(tour, end) if v.demand >= 0 or entry.rests(tour))
            kept = [visit for visit in visits if not self._is_given_up(visit, tour)]
            ahead.append(Agenda(agenda.fleet, kept))
        self._occupancy = occupancy_of(site, ahead, 0)
        for vertex, tick in self._in_use.items():
            self._occupancy.hold(vertex, 0, tick + 1, len(ahead))
        self._add_what_is_needed_once()
        self.complete = self._add_what_deadlines_need(ahead)
        self.horizon = max([self.horizon, *(t.opens + t.width + slack for t in self.tasks)])

    def clock(self, visit: TimedVisit, tour: int) -> Clock | None:
        """The deadline that a visit keeps, if there is one."""
        if visit.demand < 0 or self._site.demands[visit.demand].every == FAR:
            return None
        return visit.demand, -1 if self._site.demands[visit.demand].fleet is None else tour

    def due(self, clock: Clock) -> int:
        """When a deadline is first due."""
        demand, owner = clock
        return self._site.demands[demand].dues[self._entry.seats[owner] if owner >= 0 else 0]

    def is_needed(self, visit: TimedVisit, tour: int) -> bool:
        """Whether a deadline rests on this visit of the cycle."""
        clock = self.clock(visit, tour)
        if clock is None or (clock, visit.leaves) in self._spared:
            return False
        return visit.leaves >= self._needed_from[clock]

    def is_dropped(self, visit: TimedVisit, tour: int) -> bool:
        """Whether a visit of the cycle gives way: a duty that is moved, or a bay that is in use."""
        if visit.demand >= 0:
            return self._is_given_up(visit, tour)
        vertex = self._entry.work(tour).vertex[visit.node]
        return not self._occupancy.is_free(vertex, visit.tick, visit.leaves, tour)

    def _is_given_up(self, visit: TimedVisit, tour: int) -> bool:
        clock, work = self.clock(visit, tour), self._entry.work(tour)
        if clock is None or clock[1] < 0:
            return False
        begins, vertex = visit.tick - work.duration[visit.node], work.vertex[visit.node]
        if self._site.mission.avoid_collisions and begins <= self._in_use.get(vertex, -FAR):
            return True
        return self._repack and visit.tick <= min(self.due(clock), self._entry.period)

    def _earliest(self, cluster: Cluster, owner: int) -> int:
        """The first tick at which the owner, or else any robot, can make a visit."""
        tours, cycle = [owner] if owner >= 0 else self._entry.tours, self._entry.cycle
        return min(self._entry.soonest(t, node) for t in tours for node in cluster[cycle[t].fleet])

    def _add_what_is_needed_once(self) -> None:
        for sequence in self._site.once:
            opens = 0
            for cluster in sequence:
                opens = max(opens, self._earliest(cluster, -1))
                self.tasks.append(TourTask(-1, cluster, opens, self.horizon))
                opens += self.horizon + self._slack

    def _add_what_deadlines_need(self, ahead: list[Agenda]) -> bool:
        """Bridge the time to each deadline's visits on the cycle, the earliest deadline first."""
        chains = defaultdict(list)
        for tour, agenda in enumerate(ahead):
            for visit in agenda.visits:
                if clock := self.clock(visit, tour):
                    soonest = self._entry.soonest(tour, visit.node)
                    tick = min(max(visit.tick, soonest), visit.leaves)
                    chains[clock].append((tick, visit.leaves, soonest <= visit.leaves))
                    if clock[1] >= 0:
                        self._away.append((tick - self._site.demands[visit.demand].effort, tick))
        for clock in sorted(chains, key=lambda clock: (self.due(clock), min(chains[clock]))):
            tick = self._choose_needed(clock, sorted(chains[clock]))
            while tick > self.due(clock):
                if not (task := self._visit_before(clock, tick)):
                    return False
                self.tasks.append(task)
                tick = task.opens + task.width
        return True

    def _choose_needed(self, clock: Clock, chain: list[tuple[int, int, bool]]) -> int:
        """Keep just enough of a deadline's visits, and give the tick of the first.

        Each has its first and last tick, and whether its robot can be there in time.
        """
        missed = max((at for at, (*_, made) in enumerate(chain) if not made), default=-1)
        spans, due = [span[:2] for span in chain[missed + 1 :]], self.due(clock)
        first = max(
            (tick for tick, _ in spans if tick <= due), default=spans[0][0] if spans else due
        )
        every, kept = self._site.demands[clock[0]].every, -FAR
        for (_, leaves), (then, _) in itertools.pairwise(s for s in spans if s[0] >= first):
            if then <= kept + every - every // 10:
                self._spared.add((clock, leaves))
            else:
                kept = leaves
        self._needed_from[clock] = first
        return first

    def _visit_before(self, clock: Clock, then: int) -> TourTask | None:
        """A task that keeps a deadline until ``then``, and is by its first due tick if it can be.

        Long work needs a free place, and comes when the fewest robots are away on their duties.
        """
        (at, owner), site, due = clock, self._site, self.due(clock)
        demand, places = site.demands[at], site.places(site.demands[at].cluster)
        opens = max(then - demand.every, min(due, self._earliest(demand.cluster, owner)))
        last = due if opens <= due else opens + demand.every // 8
        if min(places.values()) <= site.leg:
            return TourTask(at, demand.cluster, opens, min(self._slack, last - opens), owner=owner)
        ticks = np.arange(opens, last + 1, max(site.leg // 4, demand.effort // 32, 1))
        if self._away and not self._repack:
            begins, ends = np.array(self._away).T[..., None]
            overlaps = np.minimum(ticks, ends) - np.maximum(ticks - demand.effort, begins)
            ticks = ticks[overlaps.clip(0).sum(axis=0).argsort(kind="stable")]
        for tick, (vertex, duration) in itertools.product(ticks.tolist(), places.items()):
            width = min(site.leg, last - tick)
            span = vertex, tick - duration - 1, tick + width + 1
            if not site.mission.avoid_collisions or self._occupancy.is_free(*span, -1):
                self._occupancy.hold(*span, len(self._entry.cycle))
                self._away.append((tick - demand.effort, tick))
                return TourTask(at, site.only_on(demand.cluster, vertex), tick, width, owner=owner)
        return None
