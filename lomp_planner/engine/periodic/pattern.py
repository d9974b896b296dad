"""A pattern: closed tours whose steps repeat with a short period, as in modulo scheduling.

A tour that lasts k periods has k robots on it, one period apart. So after each period every robot
stands where another stood, and the work of routing does not grow with the number of robots.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import stretches as kernels
from lomp_planner.engine.kernels.cyclic_word import STATES, UNIT, CyclicWord, read_cycle
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.stretches import MARKS, SOURCE, STEP, TARGET, TICKS
from lomp_planner.engine.model.steps import new_reservations
from lomp_planner.engine.periodic.model import CyclicModel

# A missing arrival is as bad as this many conflicts. Conflicts can be mended one by one, so it pays
# to have every arrival first.
CONSTRAINT_WEIGHT = 32
# The plan's own period is the pattern's times the least common multiple of the tours' robots.
# Halving it is worth a little less than a robot.
_PRICE_OF_DOUBLING = UNIT // 10
_WITH_MANY_DIVISORS = 2520, 840, 720, 360, 240, 120, 60, 48, 36, 24, 12, 6, 4, 2


class Walk:
    """Some of a group's arcs in a row, from the node ``start`` at the tick ``begin`` of the period.

    ``rows`` are their rows of `CyclicGraph.arcs`, ``ticks`` the ticks of the period at which they
    begin, and ``elapsed`` the time from the walk's beginning to their ends. It lasts ``length``,
    and ends on ``end`` at the tick ``finish``. A tour is a walk that ends where and when it began.
    """

    def __init__(
        self, group: int, start: int, begin: int, period: int, arcs: Ints, rows: Ints
    ) -> None:
        self.group, self.start, self.begin, self.period = group, start, begin, period
        self.arcs, self.rows = arcs, rows
        self.elapsed: Ints = rows[:, TICKS].cumsum()
        self.ticks: Ints = (self.elapsed - rows[:, TICKS] + begin) % period
        self.length = int(self.elapsed[-1]) if len(arcs) else 0
        self.end = int(rows[-1, TARGET]) if len(arcs) else start
        self.finish = (begin + self.length) % period

    @property
    def marks(self) -> int:
        """The marks of its robot's own rules that it takes."""
        return int(np.bitwise_or.reduce(self.rows[:, MARKS]))

    def part(self, first: int, count: int) -> Walk:
        """Of a tour, ``count`` arcs from the one numbered ``first``, going round if need be."""
        first %= len(self.arcs)
        chosen = np.arange(first, first + count) % len(self.arcs)
        start, begin = int(self.rows[first, SOURCE]), int(self.ticks[first])
        return Walk(self.group, start, begin, self.period, self.arcs[chosen], self.rows[chosen])

    def then(self, *others: Walk) -> Walk:
        """It and the others, one after another."""
        arcs = np.concatenate([self.arcs, *(walk.arcs for walk in others)])
        rows = np.concatenate([self.rows, *(walk.rows for walk in others)])
        return Walk(self.group, self.start, self.begin, self.period, arcs, rows)


@dataclass(frozen=True)
class Evaluation:
    """What is wrong with a pattern.

    ``constraints`` is the weighted sum of the word's faults, which ``faults`` has one by one.
    ``unfit`` tours fail their robots' own marks or deadlines, and come with their faults. The tours
    are ``oversized`` if they take more robots than there are, or make the plan's period too long.
    """

    constraints: int
    faults: Ints
    conflict_count: int
    unfit: dict[Walk, int]
    oversized: bool
    driving: int

    @property
    def keeps_rules(self) -> bool:
        """Whether the tours would keep the mission on an empty floor, with robots enough."""
        return not (self.constraints or self.unfit)

    @property
    def is_clean(self) -> bool:
        """Whether nothing is wrong."""
        return self.keeps_rules and not (self.conflict_count or self.oversized)


class CyclicPattern:
    """Tours, with the reservations and the word that they make, aiming at the cost ``bound``.

    For now, each group may use more robots than it has by the share ``credit``.
    """

    def __init__(self, model: CyclicModel, period: int, bound: int) -> None:
        self.model, self.period = model, period
        self.tours: list[Walk] = []
        self.own_weight, self.credit = CONSTRAINT_WEIGHT, 0.0
        worker, constraints = model.worker, model.constraints
        array = worker.memory.array
        self.table = new_reservations(worker, model.steps, period, wraps=True)
        gaps = [gap.goal.longest_gap(bound) if gap.goal else period for gap in model.gaps]
        self.word = CyclicWord(
            arrivals=array((period, len(constraints.letters)), np.int32, 0),
            letters=array((period, constraints.letters.shape[1]), np.int64, 0),
            spoken=np.zeros(period, np.int64),
            around=array((constraints.gaps, period, 3), np.int32, 0),
            longest=np.array(gaps, np.int64).clip(1, period),
            faults=np.zeros(len(constraints.about), np.int64),
            weights=np.full(len(constraints.about), CONSTRAINT_WEIGHT, np.int64),
            flips=np.zeros(len(constraints.decisions), np.int64),
            runs=np.zeros((5, 1 + int(constraints.about[:, STATES].max())), np.int64),
        )
        self.word.flips[0] = 1 << 10  # No change of a letter makes `false` hold.
        self._reading_work = period * (8 * len(constraints.about) + len(constraints.letters))
        self.most_laps = max(parameters.LNS_MOST_STOPS // (period * len(model.team.members)), 1)
        self._own_faults: dict[Walk, int] = {}
        worker.advance(100_000 + self.table.blocked.size)

    @property
    def round(self) -> int:
        """A number of periods that the plan's may last, and that many tours' robots divide."""
        return next((n for n in _WITH_MANY_DIVISORS if n <= self.most_laps), 1)

    def walk(self, group: int, start: int, begin: int, arcs: Ints) -> Walk:
        """The walk along these arcs."""
        return Walk(group, start, begin, self.period, arcs, self.model.digraph.arcs[arcs])

    def in_phase(self, group: int, node: int, tick: int) -> int:
        """The last tick up to this one at which the group's robots can be on the node."""
        peers = self.model.groups[group].peers
        return int(tick - (tick - peers.phase[node]) % peers.modulus) % self.period

    def book(self, walk: Walk, change: int) -> None:
        """Add (1) or remove (-1) a walk's steps, and all its arrivals but the last."""
        model = self.model
        tables = model.digraph, model.steps, self.table, self.word.arrivals
        kernels.book(*tables, walk.arcs, walk.ticks, change)
        model.worker.advance(30_000 + 100 * walk.length)

    def replace(self, tours: list[Walk]) -> None:
        """Book these tours in place of its own."""
        for walks, change in ((self.tours, -1), (tours, 1)):
            for walk in walks:
                self.book(walk, change)
        self.tours = tours

    def pin(self, walk: Walk, change: int) -> None:
        """Add or remove a walk's last arrival, which stays in the word until it is led on."""
        self.word.arrivals[walk.finish, self.model.digraph.sort[walk.end]] += change

    def read(self) -> int:
        """Bring the word up to date, and return its weighted faults."""
        self.model.worker.advance(30_000 + self._reading_work)
        return read_cycle(self.model.constraints, self.word)

    def used(self, group: int) -> int:
        """How many of the group's robots its tours take."""
        return sum(tour.length for tour in self.tours if tour.group == group) // self.period

    def spare(self, group: int) -> int:
        """How many more of the group's robots its tours may take."""
        return round(self.model.groups[group].robots * (1 + self.credit)) - self.used(group)

    def period_price(self, robots: int) -> int:
        """What a further tour of so many robots costs by lengthening the plan's period."""
        counts = {robots, *(tour.length // self.period for tour in self.tours)}
        laps = math.lcm(*counts)
        to_blame = self.round % robots > 0 and laps > max(self.most_laps, *counts)
        return int(_PRICE_OF_DOUBLING * math.log2(laps / max(counts))) + UNIT * to_blame

    def judge(self) -> Evaluation:
        """All that is wrong with the tours, which must be all that is booked."""
        model, none = self.model, np.zeros(0, np.int64)
        arcs = np.concatenate([none, *(tour.arcs for tour in self.tours)])
        ticks = np.concatenate([none, *(tour.ticks for tour in self.tours)])
        conflicts = kernels.sum_conflicts(model.digraph, model.steps, self.table, arcs, ticks)
        known = self._own_faults
        self._own_faults = {t: known[t] if t in known else self._judge_own(t) for t in self.tours}
        unfit = {
            tour: faults for tour, faults in self._own_faults.items() if faults * self.own_weight
        }
        sizes = {tour.length // self.period for tour in self.tours}
        oversized = math.lcm(*sizes) > max([self.most_laps, *sizes])
        oversized |= any(self.spare(group) < 0 for group in range(len(model.groups)))
        driving = int(model.effort[model.digraph.arcs[arcs, STEP]].sum())
        model.worker.advance(100_000 + 60 * len(arcs) + 1000 * len(self.tours))
        constraints = self.read()
        faults = self.word.faults * (self.word.weights > 0)
        return Evaluation(constraints, faults, conflicts, unfit, oversized, driving)

    def cost(self) -> int:
        """The cost of a clean pattern, which may be below its bound."""
        self.read()
        around = self.word.around
        gaps = (around[:, :, 0] * around[:, :, 1]).max(axis=1).tolist()
        weights = [gap.goal.weight if gap.goal else 0 for gap in self.model.gaps]
        return int(np.multiply(weights, gaps).max())

    def laps(self) -> Indices:
        """For each slot and each tick of the plan's period, the node arrived on, or -1."""
        model, period = self.model, math.lcm(*(tour.length for tour in self.tours))
        laps = model.worker.memory.array((len(model.team.members), period), np.int32, -1)
        slots = [iter(group.peers.slots) for group in model.groups]
        for tour in self.tours:
            lap = np.full(tour.length, -1, np.int32)
            lap[(tour.elapsed + tour.begin) % tour.length] = tour.rows[:, TARGET]
            for delay in range(0, tour.length, self.period):
                laps[next(slots[tour.group])] = np.resize(np.roll(lap, delay), period)
        return laps

    def keeping_times(self, walk: Walk, deadline: int) -> Ints:
        """When, from its beginning, a walk keeps one of its robot's deadlines."""
        kept = self.model.digraph.keeps[np.append(walk.start, walk.rows[:, TARGET])]
        times: Ints = np.append(0, walk.elapsed)[kept >> deadline & 1 == 1]
        return times

    def _judge_own(self, tour: Walk) -> int:
        group = self.model.groups[tour.group]
        faults = (group.marks & ~tour.marks).bit_count() * UNIT
        for index, deadline in enumerate(group.deadlines):
            times = self.keeping_times(tour, index)
            gaps = np.diff(times, append=times[:1] + tour.length) if len(times) else [tour.length]
            late = int(np.maximum(np.subtract(gaps, deadline.every), 0).sum())
            faults += (
                UNIT * (not len(times)) + (late > 0) * UNIT + late * UNIT // max(1, deadline.every)
            )
        return faults
