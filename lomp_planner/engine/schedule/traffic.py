"""Routing a schedule: a collision-free path for each leg, with the delays fed back.

A *leg* takes a robot from one visit to the next. Legs are routed in order of time, each against the
paths so far, as in prioritised planning. One that would be late may push the legs in its way aside,
if that does less harm. A visit that is late all the same delays the robot's next visits, and also
the visit before it for the same demand, so that their gap stays within its limit. The times thus
only rise, as in the Bellman-Ford method for a system of differences, until slack absorbs them.
"""

from __future__ import annotations

import heapq
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.sipp import Query
from lomp_planner.engine.mapf.reservations import NO_PATH, Path, PathTable
from lomp_planner.engine.schedule.site import SiteModel

# A robot that is late for its bay is longer in the others' way, which counts by this part.
_LIGHTER = 8


@dataclass(slots=True)
class TimedVisit:
    """An arrival on a node of the work graph at ``tick``, and no later than ``latest``.

    The robot then stays ``until`` another tick, if there is one. ``rows`` is the path that leads
    here, once it has one: as `PathTable.add` takes it, but with times counted from ``tick``.
    A ``fixed`` path is never changed.
    """

    node: int
    tick: int
    until: int | None = None
    demand: int = -1
    latest: int = FAR
    rows: Ints | None = None
    fixed: bool = False

    @property
    def leaves(self) -> int:
        """When the next leg begins."""
        return self.tick if self.until is None else max(self.tick, self.until)

    @property
    def path(self) -> Ints:
        """``rows`` on the plan's clock."""
        return np.asarray(self.rows + np.array([0, self.tick, 0]))

    def shifted(self, ticks: int) -> TimedVisit:
        """The same visit, and path, so much later."""
        until = None if self.until is None else self.until + ticks
        return TimedVisit(self.node, self.tick + ticks, until, self.demand, rows=self.rows)


@dataclass
class Agenda:
    """One robot's visits: round a cycle, or else from its start."""

    fleet: int
    visits: list[TimedVisit]


@dataclass(slots=True)
class _Leg:
    """The way to a visit from the one ``before``, which is ``wrap`` ticks earlier than it says.

    ``previous`` is the demand's visit before this one, and is ``offset`` ticks later than it says.
    It is routed as if it began ``priority`` ticks sooner.
    """

    visit: TimedVisit
    robot: int
    fleet: int
    before: int
    wrap: int
    least: int
    after: int = -1
    previous: int = -1
    offset: int = 0
    path: Path = NO_PATH
    routed: bool = False
    trapped: int = 0
    priority: int = 0


class _TooLateError(Exception):
    """A delay has reached a visit that cannot be later, or has spread too far."""


_State = tuple[int, int | None, Path, bool]


class LegRouter:
    """The legs of all robots' agendas, which repeat every ``period`` ticks unless that is 0.

    The gaps of each demand are kept within what the ``cost`` allows, which rises where it must.
    """

    def __init__(
        self,
        site: SiteModel,
        agendas: Sequence[Agenda],
        period: int,
        cost: int,
        chance: random.Random,
    ) -> None:
        self._site, self._period, self.cost, self._chance = site, period, cost, chance
        self._legs: list[_Leg] = []
        self._robots = len(agendas)
        for robot, agenda in enumerate(agendas):
            self._add_legs(robot, agenda)
        self._table = PathTable(site.worker, site.graph.footprints, len(self._legs), period)
        self._queue: list[tuple[int, int]] = []
        self._journal: list[tuple[int, _State]] = []
        self._searches = self._harm = self._spread = 0
        self._link_demands()
        legs = enumerate(self._legs)
        self._heard = [index for index, leg in legs if site.is_heard(leg.fleet, leg.visit.node)]
        for index, leg in enumerate(self._legs):
            if leg.visit.rows is not None:
                self._set_path(index, self._table.add(leg.visit.path), True)
            else:
                self._unroute(index)
        for leg in self._legs:
            if leg.before < 0 and leg.path != NO_PATH:
                for other in self._blockers(leg, leg.path):
                    self._unroute(other)

    def route(self, effort: float, highest: int = FAR, hasty: bool = False) -> bool:
        """Route every leg at a cost of at most ``highest``, unless that takes over ``effort`` each.

        Where a leg finds no way, the last legs are taken back, and it gets a higher priority. With
        each failure at the same place more are taken back, and after a few the cost rises. A
        ``hasty`` call also gives up once dense traffic makes it look like taking long.
        """
        waiting, before = sum(not leg.routed for leg in self._legs), self._searches
        spare = parameters.SPARE_SEARCHES + effort * parameters.SPARE_LEGS * self._robots
        most: float = parameters.SPARE_SEARCHES
        worker, began = self._site.worker, self._site.worker.clock
        marks: list[int] = []
        failures, furthest, step = 0, 0, parameters.LEGS_TAKEN_BACK * self._robots
        while self._queue or self._separate():
            index = self._queue[0][1]
            if self._legs[index].routed:
                heapq.heappop(self._queue)
                continue
            marks.append(len(self._journal))
            try:
                self._route(index)
            except _TooLateError:
                failures = 1 if len(marks) > furthest + step else failures + 1
                furthest, back = max(furthest, len(marks)), max(0, len(marks) - step * failures)
                self._legs[index].priority += self._chance.randint(1, self._site.leg)
                self._undo(marks[back])
                self._enqueue(index)
                del marks[back:]
                if failures >= parameters.FAILURES_AT_ONE_COST:
                    self.cost = min(highest, self.cost + self.cost // parameters.COST_STEPS + 1)
            searches = self._searches - before
            if searches > most:
                done = max(0, waiting - sum(not leg.routed for leg in self._legs))
                most = spare + effort * done
                if hasty:
                    is_slow = (worker.clock - began) * waiting > parameters.HASTY_TIME * done
                    if is_slow and searches > parameters.HASTY_SEARCHES * done:
                        return False
                    most = min(most, searches + parameters.SPARE_SEARCHES)
            if searches > most or failures > 2 * effort:
                return False
        return True

    def tighten(self, lowest: int, effort: float) -> None:
        """Lower the cost step by step, by making the visits that end the longest gaps earlier."""
        most, failures = self._searches + effort * len(self._legs) + parameters.SPARE_SEARCHES, 0
        while (cost := self.measure()) > lowest and self._searches < most:
            self._journal.clear()
            self.cost = max(lowest, cost - 1 - cost // (parameters.COST_STEPS << failures))
            try:
                for index in range(len(self._legs)):
                    self._hasten(index)
                done = self.route(parameters.SEARCHES_PER_LEG / 2, self.cost)
            except _TooLateError:
                done = False
            if not done or self.measure() >= cost:
                self._undo(0)
                failures += 1
                if failures > parameters.TIGHTENING_FAILURES:
                    break
        self.cost = self.measure()

    def measure(self) -> int:
        """The cost of the gaps between the visits."""
        demands = self._site.demands
        gaps = ((leg.visit.demand, self._gap(leg)) for leg in self._legs if leg.previous >= 0)
        return max((demands[demand].weight * gap for demand, gap in gaps), default=1)

    def keep_paths(self) -> None:
        """Give each visit the ``rows`` of its leg."""
        for leg in self._legs:
            leg.visit.rows = self._table.rows(leg.path) - (0, leg.visit.tick, 0)

    def _separate(self) -> bool:
        """Delay the visits that a team's rule would hear at once, and say if there were any."""
        taken: dict[int, int] = {}
        for index in self._heard:
            visit = self._legs[index].visit
            other = taken.setdefault(visit.tick % (self._period or FAR), index)
            if other == index:
                continue
            for late in (index, other):
                mark = len(self._journal)
                if self._try(partial(self._delay, late, self._legs[late].visit.tick + 1)) < FAR:
                    break
                self._undo(mark)
        return any(not self._legs[index].routed for _, index in self._queue)

    def _add_legs(self, robot: int, agenda: Agenda) -> None:
        travel, visits = self._site.fleets[agenda.fleet].work.travel, agenda.visits
        first = len(self._legs)
        gaps = (demand.longest_gap(self.cost) for demand in self._site.demands)
        longest_delay = max(self._site.leg, min([self._period, *gaps]), parameters.LEAST_PATIENCE)
        for at, visit in enumerate(visits):
            before = first + (at - 1) % len(visits) if at or self._period else -1
            least = int(travel[visits[at - 1].node, visit.node])
            self._legs.append(
                _Leg(visit, robot, agenda.fleet, before, 0 if at else self._period, least)
            )
            if self._period and visit.demand >= 0:
                visit.latest = min(visit.latest, visit.tick + longest_delay)
        for index in range(first, len(self._legs)):
            if self._legs[index].before >= 0:
                self._legs[self._legs[index].before].after = index

    def _link_demands(self) -> None:
        chains: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for index, leg in enumerate(self._legs):
            if (demand := leg.visit.demand) >= 0:
                owner = -1 if self._site.demands[demand].fleet is None else leg.robot
                tick = leg.visit.tick % self._period if self._period else leg.visit.tick
                chains.setdefault((demand, owner), []).append((tick, index))
        for chain in chains.values():
            chain.sort()
            for at in range(0 if self._period else 1, len(chain)):
                (earlier, previous), (tick, index) = chain[at - 1], chain[at]
                leg = self._legs[index]
                apart = tick - earlier + (0 if at else self._period)
                leg.previous = previous
                leg.offset = leg.visit.tick - apart - self._legs[previous].visit.tick

    def _gap(self, leg: _Leg) -> int:
        return leg.visit.tick - self._legs[leg.previous].visit.leaves - leg.offset

    def _excess(self, leg: _Leg) -> int:
        """By how much the gap before a visit is too long."""
        if leg.previous < 0:
            return 0
        return self._gap(leg) - self._site.demands[leg.visit.demand].longest_gap(self.cost)

    def _start(self, leg: _Leg) -> int:
        return self._legs[leg.before].visit.leaves - leg.wrap

    def _route(self, index: int) -> None:
        """Route a leg as the others are, or push them aside, whichever does less harm."""
        leg, mark = self._legs[index], len(self._journal)
        found = self._search(leg)
        if found and found[0] == leg.visit.tick:
            self._set_path(index, found[1], True)
            return
        harm = self._try(lambda: self._commit(index, *found)) if found else FAR
        if harm <= parameters.HARMLESS_DELAY * self._site.leg:
            return
        self._undo(mark)
        unhindered = self._search(leg, only_fixed=True)
        if unhindered and not (found and found[0] <= unhindered[0]):
            if self._try(lambda: self._push_aside(index, *unhindered)) < harm:
                return
            self._undo(mark)
        self._spread = 0
        if found and harm < FAR:
            self._commit(index, *found)
        elif unhindered and leg.trapped < parameters.MOST_TRAPS:
            leg.trapped += 1
            for other in self._blockers(leg, unhindered[1]):
                self._unroute(other, pinned=self._legs[other].routed)
            self._commit(index, *unhindered)
        else:
            self._back_off(leg)

    def _try(self, change: Callable[[], None]) -> int:
        """Make a change, and give the ticks by which it has delayed visits, or FAR if it failed."""
        self._harm = self._spread = 0
        try:
            change()
        except _TooLateError:
            return FAR
        return self._harm

    def _blockers(self, leg: _Leg, path: Path) -> list[int]:
        others = self._table.blockers(leg.robot, path)
        return [other for other in others if not self._legs[other].visit.fixed]

    def _push_aside(self, index: int, tick: int, path: Path) -> None:
        """Take this path, and route the legs in its way again."""
        blockers = self._blockers(self._legs[index], path)
        if len(blockers) > parameters.MOST_PUSHED:
            raise _TooLateError
        for other in blockers:
            self._unroute(other, pinned=False)
        self._commit(index, tick, path)
        for other in blockers:
            if not (found := self._search(self._legs[other])):
                raise _TooLateError
            self._commit(other, *found)

    def _back_off(self, leg: _Leg) -> None:
        """A robot that is shut in again and again goes first, or comes there at another time."""
        leg.trapped = 0
        leg.priority += self._chance.randint(1, self._site.leg)
        if self._chance.getrandbits(1):
            raise _TooLateError
        leaves = self._legs[leg.before].visit.leaves
        self._delay(leg.before, leaves + 1 + self._chance.randrange(2 + self._site.leg // 4))

    def _hasten(self, index: int) -> None:
        """Make a gap short enough: as far as can be by its last visit, and then by its first."""
        leg = self._legs[index]
        if (excess := self._excess(leg)) > 0:
            tick = max(leg.visit.tick - excess, self._start(leg) + leg.least)
            if tick < leg.visit.tick:
                self._move(index, tick, leg.visit.until)
            self._spread = 0
            self._spread_delays(self._close_gap(leg))

    def _search(self, leg: _Leg, only_fixed: bool = False) -> tuple[int, Path] | None:
        site, visit, before = self._site, leg.visit, self._legs[leg.before].visit
        work, start = site.fleets[leg.fleet].work, self._start(leg)
        patience = max(parameters.PATIENCE * site.leg, parameters.LEAST_PATIENCE)
        patience += leg.least - int(work.duration[visit.node])
        query = Query(
            leg.robot,
            int(work.vertex[before.node]),
            int(work.state[before.node]),
            start,
            int(work.vertex[visit.node]),
            int(work.action[visit.node]),
            int(work.duration[visit.node]),
            int(work.state[visit.node]),
            visit.tick,
            min(visit.latest, max(visit.tick, start + leg.least) + patience),
            start if visit.until is None else visit.until,
            visit.until is not None,
            only_fixed,
        )
        self._searches += 1
        return self._table.search(site.agent(leg.fleet, visit.node), query)

    def _commit(self, index: int, tick: int, path: Path) -> None:
        start = self._start(self._legs[index])
        self._delay(index, tick)
        leg = self._legs[index]
        # The delay may have come round to this very leg.
        if (start, tick, path.until) == (self._start(leg), leg.visit.tick, leg.visit.leaves):
            self._set_path(index, path, True)

    def _delay(self, index: int, tick: int) -> None:
        """Make a visit no earlier than a tick, and the others as late as that requires."""
        self._spread_delays([(index, tick)])

    def _spread_delays(self, pending: list[tuple[int, int]]) -> None:
        while pending:
            index, tick = pending.pop()
            leg = self._legs[index]
            if tick > leg.visit.tick:
                self._move(index, tick, leg.visit.until)
                pending += self._next_visit(leg) + self._close_gap(leg)

    def _next_visit(self, leg: _Leg) -> list[tuple[int, int]]:
        """The robot's next visit, if there is one, with the earliest that it can be."""
        if leg.after < 0:
            return []
        after = self._legs[leg.after]
        return [(leg.after, self._start(after) + after.least)]

    def _close_gap(self, leg: _Leg) -> list[tuple[int, int]]:
        """The delays that keep the gap before a visit short enough. A stay is made longer."""
        if (excess := self._excess(leg)) <= 0:
            return []
        previous = self._legs[leg.previous]
        if previous.visit.until is None:
            return [(leg.previous, previous.visit.tick + excess)]
        self._move(leg.previous, previous.visit.tick, previous.visit.leaves + excess)
        return self._next_visit(previous)

    def _move(self, index: int, tick: int, until: int | None) -> None:
        """Change a visit's times, and give up the paths that no longer fit."""
        leg = self._legs[index]
        visit, leaves = leg.visit, leg.visit.leaves
        self._spread += 1
        self._site.worker.advance(parameters.WORK_PER_DELAY)
        if tick > visit.latest or visit.fixed or self._spread > parameters.MOST_SPREAD:
            raise _TooLateError
        self._note(index)
        self._harm += max(0, tick - visit.tick) // (1 if visit.demand >= 0 else _LIGHTER)
        visit.tick, visit.until = tick, until
        self._unroute(index)
        if leg.after >= 0 and visit.leaves != leaves:
            if self._legs[leg.after].visit.fixed:
                raise _TooLateError
            self._unroute(leg.after)

    def _unroute(self, index: int, pinned: bool = True) -> None:
        """Queue a leg. Meanwhile its action or its stay is pinned, so that others keep clear."""
        leg, rows = self._legs[index], []
        work, visit = self._site.fleets[leg.fleet].work, leg.visit
        if pinned and (step := work.step[visit.node]) >= 0:
            if ticks := work.duration[visit.node]:
                rows.append((step, visit.tick - ticks, 1))
            elif visit.leaves > visit.tick:
                rows.append((step, visit.tick, visit.leaves - visit.tick))
        self._set_path(index, self._table.add(rows), False)
        self._enqueue(index)

    def _enqueue(self, index: int) -> None:
        leg = self._legs[index]
        heapq.heappush(
            self._queue, (self._start(leg) % (self._period or FAR) - leg.priority, index)
        )

    def _set_path(self, index: int, path: Path, routed: bool) -> None:
        self._note(index)
        leg = self._legs[index]
        leg.path, leg.routed = path, routed
        self._table.book(index, path, leg.robot, leg.visit.fixed)

    def _note(self, index: int) -> None:
        leg = self._legs[index]
        self._journal.append((index, (leg.visit.tick, leg.visit.until, leg.path, leg.routed)))

    def _undo(self, mark: int) -> None:
        """Go back to when the journal had this length."""
        while len(self._journal) > mark:
            index, state = self._journal.pop()
            leg = self._legs[index]
            leg.visit.tick, leg.visit.until, leg.path, leg.routed = state
            self._table.book(index, leg.path, leg.robot, leg.visit.fixed)
            if not leg.routed:
                self._enqueue(index)
