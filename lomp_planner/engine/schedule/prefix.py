"""From the robots' starts onto a routed cycle, with every deadline kept on the way.

The cycle is entered at some tick, and the robots of each fleet are matched to its tours. The visits
of its first stretch then become the tasks of a routing problem with open tours. Those that no robot
can reach in time are dropped, and a deadline that would miss them gets extra tasks, as does what
the rules ask for once. Legs that stay as on the cycle keep their paths.
"""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TICKS
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.schedule.demands import Cluster, Demand
from lomp_planner.engine.schedule.parking import occupancy_of, park_between_visits
from lomp_planner.engine.schedule.routes import route_of
from lomp_planner.engine.schedule.site import Site
from lomp_planner.engine.schedule.tours import Assignment, Task, Tours
from lomp_planner.engine.schedule.traffic import Itinerary, Traffic, Visit
from lomp_planner.engine.schedule.work import WorkGraph
from lomp_planner.plans.plan import Route

# A robot is matched to a tour by how soon it can make one of so many next visits.
_VISITS_AHEAD = 8


def lead_in(
    site: Site, cycle: Sequence[Itinerary], period: int, chance: random.Random, quiet: bool
) -> dict[str, Route] | None:
    """Each robot's route, if one of a few attempts finds a way onto the cycle.

    On a ``quiet`` way the team's rules hear only the visits that are needed.
    """
    for attempt, margin in enumerate(parameters.PREFIX_MARGINS):
        travel = site.travel()
        for times, padded, fleet in zip(
            travel, site.travel(margin * site.has_traffic), site.fleets, strict=True
        ):
            times[list(fleet.starts)] = padded[list(fleet.starts)]
        entries = (
            _Entry(site, cycle, period, travel, tick)
            for tick in _entry_ticks(site, cycle, period, travel, chance)
        )
        ranked = sorted(entries, key=lambda entry: entry.badness)
        prefixes = (
            _Prefix(entry, _Attempt(attempt, margin, quiet, repacks), chance)
            for repacks in (False, True)
            for entry in ranked
        )
        prefix = next((prefix for prefix in prefixes if prefix.add_extra_tasks()), None)
        if prefix and (routes := prefix.route()):
            return routes
    return None


def _entry_ticks(
    site: Site, cycle: Sequence[Itinerary], period: int, travel: Ints, chance: random.Random
) -> set[int]:
    """Some by lot, and some that put a robot's duty as early or as late as it can be."""
    ticks = []
    for itinerary in cycle:
        starts = list(site.fleets[itinerary.fleet].starts)
        for visit in itinerary.visits:
            if visit.demand >= 0 and site.demands[visit.demand].fleet is not None:
                way = int(travel[itinerary.fleet, starts, visit.node].max())
                due = chance.choice(site.demands[visit.demand].dues)
                ticks += [(visit.tick - way) % period, (visit.tick - due + site.leg) % period]
    ticks = chance.sample(ticks, min(len(ticks), parameters.ENTRIES_TRIED))
    return {*ticks, *(chance.randrange(period) for _ in range(parameters.ENTRIES_TRIED))}


class _Entry:
    """A tick at which to enter the cycle. Tour i goes to the robot at ``seats[i]`` of its fleet."""

    def __init__(
        self, site: Site, cycle: Sequence[Itinerary], period: int, travel: Ints, tick: int
    ) -> None:
        from scipy.optimize import linear_sum_assignment  # Slow to import.

        self.site, self.cycle, self.period, self.travel, self._tick = (
            site,
            cycle,
            period,
            travel,
            tick,
        )
        self.seats: list[int] = []
        self.badness = 0.0
        for at in range(len(site.fleets)):
            costs = np.array([self._costs(t) for t, tour in enumerate(cycle) if tour.fleet == at])
            tours, seats = linear_sum_assignment(costs)
            self.seats += seats.tolist()
            self.badness += costs[tours, seats].sum()
        site.worker.advance(parameters.WORK_PER_TASK * 100 * len(cycle))

    def visits(self, tour: int) -> Iterator[Visit]:
        """A tour's visits for ever, on the plan's clock, from the first that is not over."""
        visits = self.cycle[tour].visits
        first = (self._tick - visits[-1].leaves) // self.period
        for shift in itertools.count(first * self.period - self._tick, self.period):
            yield from (visit.shifted(shift) for visit in visits if visit.leaves + shift > 0)

    def robot(self, tour: int) -> tuple[int, int, int]:
        """A tour's robot, the node where it starts, and the tick."""
        fleet, seat = self.site.fleets[self.cycle[tour].fleet], self.seats[tour]
        return fleet.robots[seat], fleet.starts[seat], self.site.firsts[fleet.robots[seat]].t

    def soonest(self, tour: int, node: int) -> int:
        """The first tick at which a tour's robot can be on a node."""
        _, start, tick = self.robot(tour)
        return tick + int(self.travel[self.cycle[tour].fleet, start, node])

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
        return np.asarray(costs)


class _Attempt(NamedTuple):
    """Later attempts take longer, and move fewer visits.

    One that ``repacks`` gives up the times of the cycle's first duties, and puts them end to end.
    """

    number: int
    margin: float
    quiet: bool
    repacks: bool


class _Prefix:
    """One attempt at the first stretch."""

    def __init__(self, entry: _Entry, attempt: _Attempt, chance: random.Random) -> None:
        self._entry, self._site, self._attempt, self._chance = entry, entry.site, attempt, chance
        site, self._tours = entry.site, range(len(entry.cycle))
        self._slack = (parameters.PREFIX_LEGS + attempt.number) * site.leg
        self._horizon = self._slack + max(map(self._time_to_reach, self._tours))
        longest = max((demand.effort for demand in site.demands), default=0)
        #: In a replan, the tick at which each vertex is left by a robot's present step.
        self._in_use = {site.graph.numbers[f.vertex]: f.t for f in site.firsts if f.t}
        end = self._horizon + longest + entry.period * (1 + (attempt.repacks or bool(self._in_use)))
        self._ahead = [
            [visit for visit in self._until(tour, end) if not self._is_given_up(visit, tour)]
            for tour in self._tours
        ]
        self._extra: list[Task] = []
        #: For each deadline and the tour whose duty it is or -1, the tick from which visits count.
        self._needed_from: dict[tuple[int, int], int] = {}
        #: The later visits that a deadline can do without, by the same key and their last tick.
        self._spared: set[tuple[tuple[int, int], int]] = set()
        # Parking gives way to work.
        busy = (
            Itinerary(
                entry.cycle[tour].fleet, [v for v in visits if v.demand >= 0 or len(visits) == 1]
            )
            for tour, visits in enumerate(self._ahead)
        )
        self._occupancy = occupancy_of(site, list(busy), 0)
        for vertex, tick in self._in_use.items():
            self._occupancy.hold(vertex, 0, tick + 1, len(self._tours))

    def add_extra_tasks(self) -> bool:
        """Add what the cycle does not do in time. Gives whether all long work has found a place."""
        if self._horizon >= UNREACHABLE:
            return False
        self._add_what_is_needed_once()
        return self._add_what_deadlines_need()

    def route(self) -> dict[str, Route] | None:
        """The routes, if the tasks fit and their legs can be routed."""
        site, entry = self._site, self._entry
        self._horizon = max(
            [self._horizon, *(t.opens + t.width + self._slack for t in self._extra)]
        )
        itineraries = self._schedule()
        if itineraries is None:
            return None
        park_between_visits(site, itineraries, 0, self._attempt.margin)
        joins = [itinerary.visits[-1] for itinerary in itineraries]
        prefixes = [list(itinerary.visits) for itinerary in itineraries]
        end = max(join.leaves for join in joins) + 1
        for tour, join in enumerate(joins):
            itineraries[tour].visits += self._after(tour, join, end)
        self._mark_deadlines(itineraries)
        traffic = Traffic(site, itineraries, 0, FAR, self._chance)
        if not traffic.route(parameters.SEARCHES_PER_LEG):
            return None
        traffic.keep_paths()
        routes = {}
        for tour, prefix in enumerate(prefixes):
            robot, start, _ = entry.robot(tour)
            event = self._work(tour).event[start]
            lap = self._after(tour, joins[tour], joins[tour].leaves + entry.period)
            route = route_of(site, robot, event, prefix, lap, self._rests(tour))
            routes[site.mission.robots[robot].name] = route
        return routes

    def _rests(self, tour: int) -> bool:
        return self._entry.cycle[tour].visits[0].fixed

    def _time_to_reach(self, tour: int) -> int:
        """Until its robot can have begun any visit of the tour."""
        work = self._work(tour)
        nodes = {visit.node for visit in self._entry.cycle[tour].visits}
        return max(self._entry.soonest(tour, node) - int(work.duration[node]) for node in nodes)

    def _until(self, tour: int, end: int) -> list[Visit]:
        """A tour's visits up to the first that lasts to this tick. A rest is one visit."""
        if self._rests(tour):
            return [Visit(self._entry.cycle[tour].visits[0].node, 0, end)]
        visits = []
        for visit in self._entry.visits(tour):
            visits.append(visit)
            if visit.leaves >= end:
                break
        return visits

    def _after(self, tour: int, join: Visit, end: int) -> list[Visit]:
        """The cycle's visits from where the robot has joined it, which are not to be changed."""
        if self._rests(tour):
            wait = self._work(tour).step[join.node]
            rows = np.array([[wait, -1, end - join.leaves]])
            return [Visit(join.node, join.leaves + 1, end, rows=rows, fixed=True)]
        return [replace(v, fixed=True) for v in self._until(tour, end) if v.leaves > join.leaves]

    def _can_make(self, tour: int, visit: Visit) -> bool:
        return self._entry.soonest(tour, visit.node) <= visit.leaves

    def _earliest(self, cluster: Cluster, owner: int) -> int:
        """The first tick at which the owner, or else any robot, can make a visit."""
        tours, cycle = [owner] if owner >= 0 else self._tours, self._entry.cycle
        return min(self._entry.soonest(t, node) for t in tours for node in cluster[cycle[t].fleet])

    def _add_what_is_needed_once(self) -> None:
        for sequence in self._site.once:
            opens = 0
            for cluster in sequence:
                opens = max(opens, self._earliest(cluster, -1))
                self._extra.append(Task(-1, cluster, opens, self._horizon))
                opens += self._horizon + self._slack

    def _add_what_deadlines_need(self) -> bool:
        """Bridge the time from each first due tick to the visits that the robots can make."""
        chains, demands, away = defaultdict(list), self._site.demands, []
        for tour, visits in enumerate(self._ahead):
            for visit in visits:
                if (key := self._deadline_of(visit.demand, tour)) is not None:
                    tick = min(max(visit.tick, self._entry.soonest(tour, visit.node)), visit.leaves)
                    chains[key].append((tick, visit.leaves, self._can_make(tour, visit)))
                    away += [(tick - demands[visit.demand].effort, tick)] if key[1] >= 0 else []
        dues = {key: (self._due(demands[key[0]], key[1]), min(chains[key])) for key in chains}
        for at, owner in sorted(chains, key=dues.__getitem__):
            chain, every = sorted(chains[at, owner]), demands[at].every
            missed = max((index for index, (*_, made) in enumerate(chain) if not made), default=-1)
            chain, due = chain[missed + 1 :], self._due(demands[at], owner)
            ticks = [tick for tick, _, _ in chain]
            tick = max((tick for tick in ticks if tick <= due), default=ticks[0] if ticks else due)
            self._needed_from[at, owner], kept = tick, -FAR
            for (_, leaves, _), (then, _, _) in itertools.pairwise(
                c for c in chain if c[0] >= tick
            ):
                if then <= kept + every - every // 10:
                    self._spared.add(((at, owner), leaves))
                else:
                    kept = leaves
            while tick > due:
                if not (task := self._extra_visit(at, owner, tick - every, due, away)):
                    return False
                self._extra.append(task)
                tick = task.opens + task.width
        return True

    def _extra_visit(
        self, at: int, owner: int, opens: int, due: int, away: list[tuple[int, int]]
    ) -> Task | None:
        """A task from ``opens`` on, and by ``due`` if it can be.

        Long work needs a free place, and comes when the fewest robots are ``away`` on their duties.
        """
        site, demand, leg = self._site, self._site.demands[at], self._site.leg
        opens = max(opens, min(due, self._earliest(demand.cluster, owner)))
        width = min(self._slack, due - opens) if opens <= due else demand.every // 8
        places = site.places(demand.cluster)
        if min(places.values()) <= leg:
            return Task(at, demand.cluster, opens, width, owner=owner)
        last = due if opens <= due else opens + width
        ticks = np.arange(opens, last + 1, max(leg // 4, demand.effort // 32, 1))[:, None]
        begins, ends = np.array(away).reshape(-1, 2).T
        overlaps = (np.minimum(ticks, ends) - np.maximum(ticks - demand.effort, begins)).clip(0)
        for tick in ticks[
            (overlaps.sum(axis=1) * (not self._attempt.repacks)).argsort(kind="stable"), 0
        ].tolist():
            for vertex, duration in places.items():
                width = min(leg, last - tick)
                span = vertex, tick - duration - 1, tick + width + 1
                if not site.mission.avoid_collisions or self._occupancy.is_free(*span, -1):
                    self._occupancy.hold(*span, len(self._tours))
                    away.append((tick - demand.effort, tick))
                    return Task(at, site.only_on(demand.cluster, vertex), tick, width, owner=owner)
        return None

    def _deadline_of(self, demand: int, tour: int) -> tuple[int, int] | None:
        if demand < 0 or self._site.demands[demand].every == FAR:
            return None
        return demand, -1 if self._site.demands[demand].fleet is None else tour

    def _due(self, demand: Demand, owner: int) -> int:
        return demand.dues[self._entry.seats[owner] if owner >= 0 else 0]

    def _is_given_up(self, visit: Visit, tour: int) -> bool:
        """Whether a duty is to get another time: to be packed, or as its place is still in use."""
        key = self._deadline_of(visit.demand, tour)
        if key is None or key[1] < 0:
            return False
        work, demand = self._work(tour), self._site.demands[visit.demand]
        begins, vertex = visit.tick - work.duration[visit.node], work.vertex[visit.node]
        if begins <= self._in_use.get(vertex, -FAR) and self._site.mission.avoid_collisions:
            return True
        return self._attempt.repacks and visit.tick <= min(
            self._due(demand, tour), self._entry.period
        )

    def _work(self, tour: int) -> WorkGraph:
        return self._site.fleets[self._entry.cycle[tour].fleet].work

    def _is_needed(self, visit: Visit, tour: int) -> bool:
        key = self._deadline_of(visit.demand, tour)
        if key is None or (key, visit.leaves) in self._spared:
            return False
        return visit.leaves >= self._needed_from[key]

    def _schedule(self) -> list[Itinerary] | None:
        """Each robot's visits, from its start to where it joins the cycle."""
        site, entry, tasks = self._site, self._entry, list(self._extra)
        stops, joins = [], []
        origins: dict[tuple[int, int], tuple[int, Visit]] = {}
        for tour in self._tours:
            own, join = self._first_stretch(tour, tasks, origins)
            _, start, tick = entry.robot(tour)
            stops.append([(-1, start, tick, tick), *own, (-1, join.node, join.tick, join.tick)])
            joins.append(join)
        fleets, seed = [tour.fleet for tour in entry.cycle], self._chance.randrange(1, 2**31 - 1)
        tours = Tours(site, entry.travel, tasks, fleets, [0] * len(fleets), 0, seed)
        for tour in self._tours:
            tours.assign(tour, stops[tour])
        if not tours.solve(parameters.SHIFT_ITERATIONS):
            return None
        itineraries = []
        for tour, join in enumerate(joins):
            own, last = tours.stops(tour), origins.get((tour, -1))
            visits = [self._start(tour), *tours.itinerary(tour).visits, join]
            for (before, *_), (task, node, *_), visit in zip(
                own, own[1:], visits[1:], strict=False
            ):
                came_after, old = (last if task < 0 else origins.get((tour, task))) or (None, visit)
                same = came_after == before >= 0 and (node, visit.tick) == (old.node, old.tick)
                visit.rows = old.rows if same else None
            if not self._attempt.number and self._rests(tour):
                way = self._work(tour).travel[visits[-2].node, join.node]
                join.tick, join.until = visits[-2].leaves + int(way), join.leaves
            itineraries.append(Itinerary(fleets[tour], visits))
        return itineraries

    def _first_stretch(
        self, tour: int, tasks: list[Task], origins: dict[tuple[int, int], tuple[int, Visit]]
    ) -> tuple[list[Assignment], Visit]:
        """Add tasks for a tour's visits before the horizon. Gives their stops, and the next visit.

        ``origins`` gets, by tour and task, the task before it and its visit on the cycle.
        """
        stops: list[Assignment] = []
        before, away = -1, [self._span(task) for task in self._extra if task.owner == tour]
        rest = self._until(tour, self._horizon) if self._rests(tour) else None
        for old in rest or self._entry.visits(tour):
            soonest = self._entry.soonest(tour, old.node)
            if old.leaves >= max(self._horizon, soonest):
                origins[tour, -1] = before, old
                keeps_time = old.tick >= soonest and not self._extra
                tick = old.tick if keeps_time else max(old.tick, soonest, self._horizon)
                return stops, replace(old, tick=tick, latest=tick)
            is_heard = self._site.is_heard(self._entry.cycle[tour].fleet, old.node)
            is_noise = self._attempt.quiet and is_heard and not self._is_needed(old, tour)
            vertex = self._work(tour).vertex[old.node]
            is_taken = old.demand < 0 and not self._occupancy.is_free(
                vertex, old.tick, old.leaves, tour
            )
            if is_noise or is_taken or self._is_given_up(old, tour):
                before = -1
                continue
            origins[tour, len(tasks)], tick = (before, old), min(max(old.tick, soonest), old.leaves)
            before = len(tasks) if tick == old.tick else -1
            if not any(begin <= old.leaves and tick <= end for begin, end in away):
                stops.append((len(tasks), old.node, tick, tick))
            tasks.append(self._task(tour, old, tick))
        raise AssertionError("a tour's visits never end")

    def _span(self, task: Task) -> tuple[int, int]:
        """The ticks for which an extra task takes its robot, at the least."""
        return task.opens - self._site.demands[task.demand].effort, task.opens + self._site.leg

    def _task(self, tour: int, visit: Visit, tick: int) -> Task:
        """A visit of the cycle as a task. A bay, and the place of a long duty, stay as they are."""
        site, fleet = self._site, self._entry.cycle[tour].fleet
        alone = tuple((visit.node,) * (at == fleet) for at in range(len(site.fleets)))
        demand = site.demands[visit.demand] if visit.demand >= 0 else Demand(alone, fleet=fleet)
        needed = self._is_needed(visit, tour)
        owner = -1 if demand.fleet is None and (needed or self._attempt.number % 2 == 0) else tour
        is_long = site.fleets[fleet].work.duration[visit.node] > site.leg
        cluster = alone if is_long and owner >= 0 else demand.cluster
        return Task(visit.demand, cluster, tick, 0, visit.leaves - tick, owner, needed)

    def _start(self, tour: int) -> Visit:
        robot, node, tick = self._entry.robot(tour)
        rows = np.zeros((0, 3), np.int64)
        if (step := self._site.graph.approaches.get(robot)) is not None:
            rows = np.array([[step, -self._site.graph.steps[step, TICKS], 1]])
        return Visit(node, tick, rows=rows, fixed=True)

    def _mark_deadlines(self, itineraries: Sequence[Itinerary]) -> None:
        """Have the router watch only the deadlines, each from its last visit before it is due."""
        chains = defaultdict(list)
        for tour, itinerary in enumerate(itineraries):
            for visit in itinerary.visits:
                key, visit.demand = self._deadline_of(visit.demand, tour), -1
                if key is not None:
                    chains[key].append(visit)
        for (at, owner), visits in chains.items():
            visits.sort(key=lambda visit: visit.tick)
            due = self._due(self._site.demands[at], owner)
            first = max(
                (index for index, visit in enumerate(visits) if visit.tick <= due), default=0
            )
            visits[first].latest = min(visits[first].latest, max(due, visits[first].tick))
            for visit in visits[first:]:
                visit.demand = at
