"""Plans for teams too large to enumerate: robots on laps of one period, out of phase.

For a bound and a period, each robot in turn takes the lap that best fills the gaps that the
others leave. What is still wrong is repaired a few robots at a time.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.bounds.demands import Demand
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.routing import count_shortfall
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.periods import Periods
from lomp_planner.engine.routing.prefix import offer_laps
from lomp_planner.engine.routing.routes import Board, Router, Trip, repair
from lomp_planner.engine.runtime.portfolio import Runner, Standing

_SHARE_OF_LOWER_BOUND = 0.5
_LEAST_WORK = 1e8
_WORK_PER_CELL = 300


def search_laps(runner: Runner, team: Team, demands: Sequence[Demand], seed: int = 0) -> None:
    """Offer better and better plans until the portfolio ends."""
    if team.rulebook.start_sets is None:
        return
    router = Router(runner, team, team.cycles, team.cycle_rulebook, seed)
    periods = Periods(team, router.graph, demands[0], router.random)
    tries: Counter[int] = Counter()
    began, spent_on_lower = runner.clock, 0.0
    while True:
        standing, before = runner.synchronise(), runner.clock
        aim_low = spent_on_lower <= _SHARE_OF_LOWER_BOUND * (before - began)
        easier = tries.total() - tries[standing.lower]
        bound = standing.lower if aim_low else _easier_bound(router, standing, easier)
        tries[bound] += 1
        reach = tries[bound] if aim_low else 2 + easier // 2
        rank = int((2 * reach - 1) * router.random.random() ** 2)
        work = max(_LEAST_WORK, before - began)
        period = periods.nth(bound, rank, work)
        runner.spend(1_000_000 if period else work / 50)
        if period is not None:
            laps = _Laps(router, periods, demands[0], period, bound, work)
            laps.search()
            if laps.best is not None and laps.cost < (runner.synchronise().cost or laps.cost + 1):
                offer_laps(runner, team, laps.best, laps.cost, seed=tries.total())
        spent_on_lower += (runner.clock - before) * aim_low


def _easier_bound(router: Router, standing: Standing, tried: int) -> int:
    """A bound that would still be a gain. While there is no plan at all, ever looser ones."""
    lower, cost = standing.lower, standing.cost
    if cost is None:
        return lower + math.ceil(lower * min(tried + 1, 16) ** 2 / 8)
    return router.random.choice([cost - 1, router.random.randrange(lower, cost)])


class _Laps:
    """One attempt, of about ``work``. ``best`` are the cheapest faultless laps that it has seen."""

    def __init__(
        self, router: Router, periods: Periods, demand: Demand, period: int, bound: int, work: float
    ):
        self._router, self._periods, self._demand = router, periods, demand
        self._board = Board(router, period, min(bound, period))
        self._kinds = [k for k, kind in enumerate(router.team.kinds) for _ in kind.slots]
        self._caution = router.random.choice((1, 2, 4))
        cramped = len(self._kinds) * period * int(periods.corridor.sum()) * _WORK_PER_CELL > work
        self._keep_to_tubes = router.random.random() < (0.9 if cramped else 0.25)
        self._until = router.runner.clock + work
        self._no_guide = np.full(period, -1, np.int32)
        self.best: Indices | None = None
        self.cost = period + 1

    def search(self) -> None:
        """Route and repair until the laps keep the bound, gains cease or the clock is up."""
        chance, gaps = self._router.random, {s.kind: s.gap for s in self._demand.supplies}
        order = chance.sample(range(len(self._kinds)), len(self._kinds))
        if chance.random() < 0.7:
            order.sort(key=lambda robot: gaps.get(self._kinds[robot], math.inf))
        repair(self._board, order, self._reroute, self._judge, 10 + 3 * len(order), self._until)

    def _reroute(self, robot: int, old: Indices) -> bool:
        board, router = self._board, self._router
        word = board.word()
        others = board.read(word)
        node, tick = self._anchor(robot, old, others.lacks)
        sets = int(others.history[tick])
        if any(router.rules.widths):
            letters = np.where(old < 0, -1, router.team.letters[old, 0])
            if old[tick] != node or router.random.random() < 0.3:
                letters[:], letters[tick] = -1, router.team.letters[node, 0]
            joined = np.where(letters < 0, word.letters, np.maximum(word.letters, 0) | letters)
            sets = int(board.read(word._replace(letters=joined)).history[tick])
        corridor, tubes = self._periods.corridor, self._periods.tubes
        within = corridor if corridor[node] and router.random.random() < 0.85 else None
        if tubes and self._keep_to_tubes:
            within = router.random.choice(tubes)
        trip = Trip(node, tick, node, board.length, sets, sets, within)
        missing = router.rules.wanted[0] & ~others.marks
        found = board.route(robot, trip, self._no_guide, missing, self._caution)
        if found:
            board.put(robot, *found)
        return found is not None

    def _anchor(self, robot: int, old: Indices, lacks: Ints) -> tuple[int, int]:
        """A node and tick for the robot's lap to pass through."""
        chance, period = self._router.random, self._board.length
        kind, counts = self._router.team.kinds[self._kinds[robot]], self._demand.counts
        tick = self._wanted_tick(lacks)
        before = np.flatnonzero((old >= 0) & (counts[old] | (tick is None)))
        if len(before) and chance.random() < 0.25:
            tick = int(chance.choice(before))
            return int(old[tick]), tick
        visits = {
            a: self._periods.visits(a, period) for a in self._periods.anchors[self._kinds[robot]]
        }
        nodes = [anchor for anchor, count in visits.items() if count >= 0]
        busy, luck = kind.nodes[counts[kind.nodes]], chance.random()
        if tick is None:
            nodes = nodes if luck < 0.5 else kind.nodes.tolist()
            tick = chance.randrange(period)
        elif luck < 0.2 and len(busy):
            nodes = busy.tolist()
        elif any(counts[nodes]):
            most = max(visits[node] for node in nodes if counts[node]) if luck < 0.8 else 0
            nodes = [node for node in nodes if counts[node] and visits[node] >= most]
        node = int(chance.choice(nodes))
        return node, int(tick - (tick - kind.phase[node]) % kind.modulus) % period

    def _wanted_tick(self, lacks: Ints) -> int | None:
        """A tick at which one more instant of π would help, or None if the gaps are all short."""
        chance, period, bound = self._router.random, self._board.length, self._board.bound
        instants = np.flatnonzero(lacks == 0)
        begins = instants if len(instants) else np.array([chance.randrange(period)])
        gaps = np.diff(begins, append=begins[0] + period)
        if len(instants) and gaps.max() <= bound:
            return None
        at = chance.choice(np.flatnonzero(gaps > bound)) if len(instants) else 0
        begin, gap = int(begins[at]), int(gaps[at])
        inside = (begin + np.arange(1, gap + 1)) % period
        partial = inside[(lacks[inside] > 0) & (lacks[inside] < len(self._router.clauses))]
        if len(partial) and chance.random() < 0.8:
            return int(chance.choice(partial))
        steps = max(1, (gap - 1) // bound)
        slack = max(0, (steps + 1) * bound - gap) % bound
        early = chance.choice((0, 0, slack // (steps + 1), slack, chance.randint(0, slack)))
        return begin + chance.choice((1, steps, chance.randint(1, steps))) * bound - early

    def _judge(self) -> tuple[int, list[int]]:
        board, router = self._board, self._router
        word = board.word()
        reading = board.read(word)
        faults = [
            board.conflicts(robot) + (member.own_marks & ~board.own_marks[robot]).bit_count()
            for robot, member in enumerate(router.team.members)
        ]
        broken = (
            sum(faults) + reading.faults + (router.rules.wanted[0] & ~reading.marks).bit_count()
        )
        instants = np.flatnonzero(reading.lacks == 0)
        if not broken and len(instants):
            cost = int(np.diff(instants, append=instants[0] + board.length).max())
            if cost < self.cost:
                self.best, self.cost = board.routes.copy(), cost
        shortfall = count_shortfall(word, reading.lacks, int(reading.lacks.argmin()))
        blamed = [robot for robot, count in enumerate(faults) if count]
        return broken * self._caution * len(router.clauses) + shortfall, blamed
