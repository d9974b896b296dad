"""From the robots' starts onto a routed cycle, with every deadline kept on the way.

The visits of the cycle's first stretch, and the backlog, become the tasks of a routing problem with
open tours. Those that no robot can reach in time are dropped. Legs that stay as on the cycle keep
their paths.
"""

from __future__ import annotations

import itertools
import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TICKS
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.problem.routes import route_of
from lomp_planner.engine.schedule.backlog import Backlog
from lomp_planner.engine.schedule.demands import Demand
from lomp_planner.engine.schedule.entry import Entry, entries
from lomp_planner.engine.schedule.parking import park_between_visits
from lomp_planner.engine.schedule.site import SiteModel
from lomp_planner.engine.schedule.tours import Assignment, Tours, TourTask
from lomp_planner.engine.schedule.traffic import Agenda, LegRouter, TimedVisit
from lomp_planner.plans.plan import Route


def lead_in(
    site: SiteModel, cycle: Sequence[Agenda], period: int, chance: random.Random, quiet: bool
) -> dict[str, Route] | None:
    """Each robot's route, if one of a few attempts finds a way onto the cycle.

    On a ``quiet`` way the team's rules hear only the visits that are needed.
    """
    for attempt, margin in enumerate(parameters.PREFIX_MARGINS):
        slack = (parameters.PREFIX_LEGS + attempt) * site.leg
        ranked = entries(site, cycle, period, margin, chance)
        ranked = [e for e in ranked if max(map(e.time_to_reach, e.tours)) < UNREACHABLE]
        for repack, entry in itertools.product((False, True), ranked):
            if (backlog := Backlog(entry, slack, repack)).complete:
                if routes := _Prefix(entry, backlog, attempt, quiet, chance).route(margin):
                    return routes
                break
    return None


class _Prefix:
    """One attempt at the first stretch. Every other attempt moves no visit that can be dropped."""

    def __init__(
        self, entry: Entry, backlog: Backlog, attempt: int, quiet: bool, chance: random.Random
    ) -> None:
        self._entry, self._site, self._backlog = entry, entry.site, backlog
        self._attempt, self._quiet, self._chance = attempt, quiet, chance

    def route(self, margin: float) -> dict[str, Route] | None:
        """The routes, if the tasks fit and their legs can be routed."""
        site, entry = self._site, self._entry
        agendas = self._schedule()
        if agendas is None:
            return None
        park_between_visits(site, agendas, 0, margin)
        joins = [agenda.visits[-1] for agenda in agendas]
        prefixes = [list(agenda.visits) for agenda in agendas]
        end = max(join.leaves for join in joins) + 1
        for tour, join in enumerate(joins):
            agendas[tour].visits += self._after(tour, join, end)
        self._mark_deadlines(agendas)
        router = LegRouter(site, agendas, 0, FAR, self._chance)
        effort = min(parameters.PREFIX_SEARCHES + self._attempt, parameters.SEARCHES_PER_LEG)
        if not router.route(effort):
            return None
        router.keep_paths()
        routes = {}
        for tour, prefix in enumerate(prefixes):
            robot, start, _ = entry.robot(tour)
            event = self._entry.work(tour).event[start]
            there = np.vstack([visit.path for visit in prefix[1:]])
            lap = entry.period if entry.rests(tour) else self._lap(tour, joins[tour])
            route = route_of(site.problem, robot, event, there, lap, site.action_ticks)
            routes[site.mission.robots[robot].name] = route
        return routes

    def _lap(self, tour: int, join: TimedVisit) -> Ints:
        visits = self._after(tour, join, join.leaves + self._entry.period)
        return np.vstack([visit.path for visit in visits])

    def _after(self, tour: int, join: TimedVisit, end: int) -> list[TimedVisit]:
        """The cycle's visits from where the robot has joined it, which are not to be changed."""
        if self._entry.rests(tour):
            wait = self._entry.work(tour).step[join.node]
            rows = np.array([[wait, -1, end - join.leaves]])
            return [TimedVisit(join.node, join.leaves + 1, end, rows=rows, fixed=True)]
        return [
            replace(v, fixed=True) for v in self._entry.until(tour, end) if v.leaves > join.leaves
        ]

    def _schedule(self) -> list[Agenda] | None:
        """Each robot's visits, from its start to where it joins the cycle."""
        site, entry, tasks = self._site, self._entry, list(self._backlog.tasks)
        stops, joins = [], []
        origins: dict[tuple[int, int], tuple[int, TimedVisit]] = {}
        for tour in entry.tours:
            own, join = self._first_stretch(tour, tasks, origins)
            _, start, tick = entry.robot(tour)
            stops.append([(-1, start, tick, tick), *own, (-1, join.node, join.tick, join.tick)])
            joins.append(join)
        fleets, seed = [tour.fleet for tour in entry.cycle], self._chance.randrange(1, 2**31 - 1)
        tours = Tours(site, entry.travel, tasks, fleets, [0] * len(fleets), 0, seed)
        for tour in entry.tours:
            tours.assign(tour, stops[tour])
        if not tours.solve(parameters.SHIFT_ITERATIONS):
            return None
        agendas = []
        for tour, join in enumerate(joins):
            own, last = tours.stops(tour), origins.get((tour, -1))
            visits = [self._start(tour), *tours.agenda(tour).visits, join]
            for (before, *_), (task, node, *_), visit in zip(
                own, own[1:], visits[1:], strict=False
            ):
                came_after, old = (last if task < 0 else origins.get((tour, task))) or (None, visit)
                same = came_after == before >= 0 and (node, visit.tick) == (old.node, old.tick)
                visit.rows = old.rows if same else None
            if not self._attempt and self._entry.rests(tour):
                way = self._entry.work(tour).travel[visits[-2].node, join.node]
                join.tick, join.until = visits[-2].leaves + int(way), join.leaves
            agendas.append(Agenda(fleets[tour], visits))
        return agendas

    def _first_stretch(
        self,
        tour: int,
        tasks: list[TourTask],
        origins: dict[tuple[int, int], tuple[int, TimedVisit]],
    ) -> tuple[list[Assignment], TimedVisit]:
        """Add tasks for a tour's visits before the horizon. Gives their stops, and the next visit.

        ``origins`` gets, by tour and task, the task before it and its visit on the cycle.
        """
        stops: list[Assignment] = []
        before, away = -1, [self._span(task) for task in self._backlog.tasks if task.owner == tour]
        rest = self._entry.until(tour, self._backlog.horizon) if self._entry.rests(tour) else None
        for old in rest or self._entry.visits(tour):
            soonest = self._entry.soonest(tour, old.node)
            if old.leaves >= max(self._backlog.horizon, soonest):
                origins[tour, -1] = before, old
                # A stay that spans the horizon begins late if other tasks may come first.
                is_free = bool(self._backlog.tasks) and not self._backlog.is_needed(old, tour)
                tick = max(old.tick, soonest, self._backlog.horizon if is_free or rest else 0)
                return stops, replace(old, tick=tick, latest=tick)
            is_heard = self._site.is_heard(self._entry.cycle[tour].fleet, old.node)
            is_noise = self._quiet and is_heard and not self._backlog.is_needed(old, tour)
            if is_noise or self._backlog.is_dropped(old, tour):
                before = -1
                continue
            origins[tour, len(tasks)], tick = (before, old), min(max(old.tick, soonest), old.leaves)
            before = len(tasks) if tick == old.tick else -1
            if not any(begin <= old.leaves and tick <= end for begin, end in away):
                stops.append((len(tasks), old.node, tick, tick))
            tasks.append(self._task(tour, old, tick))
        raise AssertionError("a tour's visits never end")

    def _span(self, task: TourTask) -> tuple[int, int]:
        """The ticks for which an extra task takes its robot, at the least."""
        return task.opens - self._site.demands[task.demand].effort, task.opens + self._site.leg

    def _task(self, tour: int, visit: TimedVisit, tick: int) -> TourTask:
        """A visit of the cycle as a task. A bay, and the place of a long duty, stay as they are."""
        site, fleet = self._site, self._entry.cycle[tour].fleet
        alone = tuple((visit.node,) if at == fleet else () for at in range(len(site.fleets)))
        demand = site.demands[visit.demand] if visit.demand >= 0 else Demand(alone, fleet=fleet)
        needed = self._backlog.is_needed(visit, tour)
        owner = -1 if demand.fleet is None and (needed or self._attempt % 2 == 0) else tour
        is_long = site.fleets[fleet].work.duration[visit.node] > site.leg
        cluster = alone if is_long and owner >= 0 else demand.cluster
        return TourTask(visit.demand, cluster, tick, 0, visit.leaves - tick, owner, needed)

    def _start(self, tour: int) -> TimedVisit:
        robot, node, tick = self._entry.robot(tour)
        rows = np.zeros((0, 3), np.int64)
        if (step := self._site.graph.approaches.get(robot)) is not None:
            rows = np.array([[step, -self._site.graph.steps[step, TICKS], 1]])
        return TimedVisit(node, tick, rows=rows, fixed=True)

    def _mark_deadlines(self, agendas: Sequence[Agenda]) -> None:
        """Have the router watch only the deadlines, each from its last visit before it is due."""
        chains = defaultdict(list)
        for tour, agenda in enumerate(agendas):
            for visit in agenda.visits:
                clock, visit.demand = self._backlog.clock(visit, tour), -1
                if clock:
                    chains[clock].append(visit)
        for clock, visits in chains.items():
            visits.sort(key=lambda visit: visit.tick)
            due = self._backlog.due(clock)
            first = max(
                (index for index, visit in enumerate(visits) if visit.tick <= due), default=0
            )
            visits[first].latest = min(visits[first].latest, max(due, visits[first].tick))
            for visit in visits[first:]:
                visit.demand = clock[0]
