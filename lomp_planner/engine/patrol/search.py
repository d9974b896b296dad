"""Cyclic patrols: the sites split into a few tours, each with its robots evenly spaced.

These are the *cyclic solutions* of Afshani et al. 2022, found by simulated annealing. Where goals
differ in urgency, a tour may visit one several times.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.tour_annealing import (
    FLEET,
    NO_WAY,
    ROBOTS,
    SIZE,
    Stops,
    TourSet,
    TourSpace,
    anneal,
)
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.patrol.sites import PatrolFleet, find_stops
from lomp_planner.engine.patrol.spacing import Spacer
from lomp_planner.engine.patrol.walks import ClosedWalk, close_walk
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.prefix import offer_laps
from lomp_planner.engine.statespace.monitors import MARKS_PER_WORD

# Temperatures, as shares of a tour's mean link: from where tours melt to where they freeze.
_HOT, _COLD, _TEMPERATURES = 1.2, 0.08, 16
# Nanoseconds for each goal at each temperature. Every other round has twice as many, up to a limit.
_FIRST_EFFORT, _MOST_DOUBLINGS = 7000, 6
# A kernel's call must end within a few milliseconds, so that the search can be halted.
_LONGEST_CALL = 5_000_000
# Room for this many visits to a goal, on average, where tours may repeat them.
_MOST_VISITS = 4


def search_tours(worker: Worker, team: Team) -> None:
    """Offer better and better patrols, until many rounds of annealing have brought none."""
    team = _with_own_rules(worker, team)
    spacer, annealers = Spacer(worker, team), list[_Annealer]()
    for goals in _goal_lists(team):
        if found := find_stops(worker, team, goals):
            fleets, stops = found
            for shared in (True, False)[: 1 + spacer.crowded]:
                annealers.append(
                    _Annealer(worker, team, spacer, fleets, stops._replace(shared=shared))
                )
            if annealers[-1].run(0) or annealers[0].has_plan:
                break
    idle = 0
    for turn in itertools.count():
        if idle >= parameters.TOURS_PATIENCE or not annealers:
            return
        idle = 0 if any([annealer.run(turn) for annealer in annealers]) else idle + 1  # noqa: C419


def _with_own_rules(worker: Worker, team: Team) -> Team:
    """A lone robot's word is the team's, so every rule can be part of its graph."""
    rules = (*team.rules.own[0], *team.rules.team.values())
    marks = sum(rule.mark_count for rule in rules) + len(team.members[0].deadlines)
    if len(team.members) > 1 or not team.rules.team or marks > MARKS_PER_WORD or team.mission.past:
        return team
    own = replace(team.rules, own=(rules,), team={})
    return build_team(worker, replace(team.problem, rules=own), team.reductions)


def _goal_lists(team: Team) -> Iterator[Sequence[Goal]]:
    """The goals, and then with them each place that a team rule names, which may keep it."""
    yield team.goals
    names = sorted({name for rule in team.rules.team.values() for name in rule.propositions})
    moving = np.diff(team.cycles.arcs.first) > 0
    places = [nodes for name in names if (nodes := team.emitting([name]) & moving).any()]
    if places:
        model = replace(team.goals[0], weight=0, every=FAR)
        yield [*team.goals, *(replace(model, nodes=nodes) for nodes in places)]


class _Annealer:
    """Rounds of cooling, each from the best tours so far or from a new split of them."""

    def __init__(
        self,
        worker: Worker,
        team: Team,
        spacer: Spacer,
        fleets: Sequence[PatrolFleet],
        stops: Stops,
    ) -> None:
        self._worker, self._team, self._spacer = worker, team, spacer
        self._fleets, self._stops, self._random = fleets, stops, random.Random(0)
        goals, robots = len(stops.weight), len(team.members)
        urgencies = set(zip(stops.weight.tolist(), stops.every.tolist(), strict=True))
        self._revisit = len(urgencies) > 1 or len(stops.goal) > goals
        room = goals * (_MOST_VISITS if len(urgencies) > 1 else 1) + 8 * (len(urgencies) > 1)
        self._tours, self._best, trial = (
            TourSet(worker.memory.array((rows, room), np.int32, 0), np.zeros((rows, 4), np.int64))
            for rows in (robots, robots, 2)
        )
        where, chain = np.zeros((goals, 2), np.int64), np.zeros((room, 2), np.int64)
        visits, latest, seed = np.zeros(goals, np.int64), np.full(goals, -1), np.ones(1, np.int64)
        self._work = TourSpace(trial, np.zeros((robots + 2, 2)), where, visits, latest, chain, seed)
        self._order, self._link = self._nearest_first()
        self._cost, self._tried, self.has_plan = FAR, set[bytes](), False

    def run(self, turn: int) -> bool:
        """One round. Whether it gave the best plan yet."""
        fresh = turn % 3 != 2 or self._cost == FAR
        if fresh:
            self._split(1 if turn < 2 else self._random.randint(1, len(self._team.members)))
        else:
            self._tours.stops[:], self._tours.about[:] = self._best
        effort = len(self._stops.weight) * _FIRST_EFFORT << min(turn, 2 * _MOST_DOUBLINGS) // 2
        hot, before = _HOT * self._random.choice((0.25, 0.5, 1) if turn else (0.2,)), self._cost
        # A round aims just below the best cost, unless those tours gave no plan.
        cost = before if self.has_plan and not self._spacer.crowded else FAR
        for heat in np.geomspace(hot, _COLD, _TEMPERATURES) * self._link:
            for left in range(effort, 0, -_LONGEST_CALL):
                work = min(left, _LONGEST_CALL)
                self._worker.advance(work + 20_000)
                state = self._stops, self._tours, self._best, self._work
                cost = anneal(*state, cost, heat, work, self._revisit)
        self._cost = cost
        if len(self._fleets) == 1 and np.count_nonzero(self._tours.about[:, SIZE]) == 1:
            tour = int(self._tours.about[:, SIZE].argmax())
            self._order = [self._tours.stops[tour, : self._tours.about[tour, SIZE]].tolist()]
        return cost < FAR and self._offer(cost)

    def _offer(self, cost: int) -> bool:
        below, best = self._worker.synchronise().cost or FAR, self._best
        key = best.about.tobytes() + best.stops.tobytes()
        if cost >= below or key in self._tried:
            self.has_plan |= cost >= below
            return False
        self._tried.add(key)
        walks, free = [], [list(fleet.slots) for fleet in self._fleets]
        for row, about in zip(best.stops, best.about.tolist(), strict=True):
            fleet, robots, slots = self._fleets[about[FLEET]], about[ROBOTS], free[about[FLEET]]
            if robots:
                member = self._team.members[slots[0]]
                if (arcs := close_walk(fleet, row[: about[SIZE]].tolist(), member)) is None:
                    return False
                walks.append(ClosedWalk(fleet, arcs, slots[:robots]))
                del slots[:robots]
        laid = self._spacer.lay_out(walks, below)
        offered = laid is not None and offer_laps(self._worker, self._team, *laid)
        self.has_plan = offered and laid is not None and laid[1] <= cost
        return offered

    def _nearest_first(self) -> tuple[list[list[int]], float]:
        """Each fleet's tour by nearest neighbours, of the goals left to it, and the mean link."""
        stops, links = self._stops, []
        unmet, orders = np.ones(len(stops.goal), np.bool_), list[list[int]]()
        for index, fleet in enumerate(self._fleets):
            order, left = list[int](), np.flatnonzero(unmet & (fleet.node >= 0))
            while len(left):
                self._worker.advance(12_000 + 8 * len(left))
                ways = stops.distance[index, order[-1] if order else left[0], left]
                order.append(int(left[ways.argmin()]))
                links.append(min(int(ways.min()), NO_WAY))
                unmet[stops.goal == stops.goal[order[-1]]] = False
                left = left[unmet[left]]
            orders.append(order)
        return orders, max(1.0, float(np.mean(links)))

    def _split(self, pieces: int) -> None:
        """Cut each fleet's tour into at most so many stretches, with robots in proportion."""
        tours, row = self._tours, 0
        for index, (fleet, order) in enumerate(zip(self._fleets, self._order, strict=True)):
            robots, turn = len(fleet.slots), self._random.randrange(len(order) or 1)
            count = min(pieces, robots, len(order) or 1) if self._stops.shared else robots
            for piece in range(robots):
                begin, end = (min(at, count) * robots // count for at in (piece, piece + 1))
                stretch = (order[turn:] + order[:turn])[
                    begin * len(order) // robots : end * len(order) // robots
                ]
                tours.about[row] = len(stretch), end - begin, index, 0
                tours.stops[row, : len(stretch)] = stretch
                row += 1
