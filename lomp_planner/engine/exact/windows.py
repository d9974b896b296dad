"""The cycles within one bound, found without asking what the team can reach.

Near the optimum few states keep the windows that the bound sets, so this graph is a sliver of
the whole. If it has no accepting cycle, no plan keeps the bound. If it has, a prefix is sought.
The windows are time windows, as in scheduling: the earliest and latest that each instant can be.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import GoalDemand, contributions
from lomp_planner.engine.exact.gaps import Question, least_cost
from lomp_planner.engine.exact.lasso import TeamCycle, follow_robots
from lomp_planner.engine.kernels.expand import LENGTH, NODE, Motion
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.kernels.windows import GapWindows
from lomp_planner.engine.model.motion import build_motion, driving_on
from lomp_planner.engine.model.recurrence import goal_rulebook, goal_timers
from lomp_planner.engine.model.team import SymmetryClass, Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.prefix import offer_laps
from lomp_planner.engine.statespace.explorer import Explorer, Pause
from lomp_planner.engine.statespace.graph import Graph

# Each demand is tested on every successor, and those after the hardest few exclude little more.
_MOST_DEMANDS = 3

# A robot's later contributions count as its fifth, which is sound and keeps the tables small.
_CONTRIBUTIONS = 5

# Cycles of equal cost mostly fail to get a prefix for one and the same reason.
_CYCLES_TO_TRY = 4


# The growth from one graph to the next that is aimed for, and a size at which a graph is free.
_GROWTH = 3
_TINY = 1000


def raise_bound(
    worker: Worker, team: Team, demands: Sequence[GoalDemand], pause: Pause | None = None
) -> tuple[int, Iterator[Indices]]:
    """Prove the least cost that any cycle has. Returns it with the laps of some such cycles."""
    window, stride, size = Window(worker, team, demands), 0, 0
    while True:
        known = worker.synchronise()
        lower = known.bound
        cost = ceiling = lower + stride
        if known.cost is not None and known.cost - 1 <= cost + stride // 2:
            cost = ceiling = known.cost - 1
        elif cost >= window.widest:
            ceiling = FAR - 1
        explorer = window.explore(cost, pause)
        graph = explorer.graph()
        question = replace(
            window.question, driving=partial(driving_on, team, explorer, graph.origin)
        )
        if found := least_cost(graph, question, lower, cost, ceiling):
            return found[0], window.laps(explorer, graph, found[1])
        # Aim for graphs that grow severalfold, so that the last one is most of the work.
        slow_growth = 0 < len(graph) < _GROWTH * size or len(graph) < _TINY
        stride += slow_growth * (1 + stride // 2)
        stride, size = min(max(stride, cost // 24), cost // 10), len(graph)
        del explorer, graph, question


def search_windows(
    worker: Worker, team: Team, demands: Sequence[GoalDemand], pause: Pause | None = None
) -> None:
    """Raise the lower bound as far as cycles allow, and try to reach a cycle that meets it."""
    cost, candidates = raise_bound(worker, team, demands, pause)
    for laps in candidates:
        worker.synchronise()
        if offer_laps(worker, team, laps, cost):
            return


class Window:
    """Builds the graph of the states that keep a cost's windows.

    From the cost ``widest`` on, no window excludes a state that a wider one would let in.
    """

    def __init__(self, worker: Worker, team: Team, demands: Sequence[GoalDemand]) -> None:
        self._worker, self._team = worker, team
        graph = team.cycles.run_by(worker)
        classes = [index for index, peers in enumerate(team.classes) for _ in peers.slots]
        self._motion = build_motion(team, graph, classes)
        self._rulebook = goal_rulebook(team, recurrent=True)
        timers = goal_timers(team, self._rulebook, self._motion.kinds)
        self.question = Question(team.goals[0].weight, timers)
        used = demands[:_MOST_DEMANDS]
        shape = len(used), len(self._motion.legs) + len(team.classes), _CONTRIBUTIONS
        ahead, behind = (worker.memory.array(shape, np.int64, FAR) for _ in range(2))
        for index, demand in enumerate(used):
            self._tabulate(graph, demand, ahead[index], behind[index])
        needs = np.array([demand.need for demand in used], np.int64)
        self._windows = GapWindows(needs, ahead, behind, np.zeros_like(needs))
        self._goals = [team.goals[demand.goal] for demand in used]
        longest = sum(int(times.max(initial=0, where=times < FAR)) for times in (ahead, behind))
        longest += int(graph.ticks.max())
        self.widest = longest * max(goal.weight for goal in self._goals)
        places = [_places(worker, self._motion, peers, ahead[0, :, 0]) for peers in team.classes]
        counts = min((d.counts for d in demands if d.goal == 0), key=np.count_nonzero)
        standing = [p[(p[:, 1] == 0) & counts[self._motion.legs[p[:, 0], NODE]]] for p in places]
        self._ends = np.cumsum([0, *map(len, places + standing)])
        self._places = worker.memory.array((int(self._ends[-1]), 4), np.int64)
        np.concatenate(places + standing, out=self._places)

    def explore(self, cost: int, pause: Pause | None = None) -> Explorer:
        """A complete graph that holds every cycle of a plan that costs at most ``cost``."""
        bounds = np.array([goal.longest_gap(cost) for goal in self._goals], np.int64)
        team, windows = self._team, self._windows._replace(bounds=bounds)
        explorer = Explorer(
            self._worker, self._motion, self._rulebook, team.own_marks, windows, pause
        )
        for index, peers in enumerate(team.classes):
            for slot in peers.slots[: 1 if team.reductions.symmetry else None]:
                explorer.add_pi_states(self._seating_plan(index, slot), self._places)
        explorer.expand()
        return explorer

    def laps(
        self, explorer: Explorer, graph: Graph, cycles: Iterator[TeamCycle]
    ) -> Iterator[Indices]:
        """Each slot's route over one period, for the first few cycles that keep all deadlines."""
        labels, deadlines = graph.arcs.labels, [t for t in self.question.others if not t.weight]
        for cycle in itertools.islice(cycles, _CYCLES_TO_TRY):
            kept = all(timer.gap_on(labels, cycle.lap) <= timer.every for timer in deadlines)
            if kept and cycle.period <= parameters.WINDOWS_LONGEST_PERIOD:
                steps = cycle.steps * cycle.rounds
                arrivals = explorer.arrivals([state for _, state in steps])
                times, nodes = follow_robots(labels, steps, arrivals)
                laps = self._worker.memory.array((nodes.shape[1], cycle.period), np.int32, -1)
                laps[:, times % cycle.period] = nodes.T
                yield laps

    def _seating_plan(self, leading_class: int, leader: int) -> Ints:
        """Place a robot that contributes to π, then the others anywhere, each class in order."""
        classes, anywhere = self._team.classes, len(self._motion.legs)
        seats = [(leader, leading_class, len(classes) + leading_class)]
        seats += [(s, k, k) for k, peers in enumerate(classes) for s in peers.slots if s != leader]
        moduli = [classes[index].modulus for _, index, _ in seats]
        rows, previous = [], -1
        for slot, index, options in seats:
            tied = options == previous and self._team.reductions.symmetry
            rows.append((slot, *self._ends[options : options + 2], tied, anywhere + index))
            previous = options
        return np.hstack([np.array(rows, np.int64), np.gcd.outer(moduli, moduli)])

    def _tabulate(self, graph: Graph, demand: GoalDemand, ahead: Ints, behind: Ints) -> None:
        """Fill the demand's deadline tables, with a last row for each class that holds anywhere."""
        motion, nodes, sources = self._motion, len(graph), graph.sources
        between = slice(nodes, len(motion.legs))
        coming, past = (
            contributions(graph, demand.counts, True),
            contributions(graph, demand.counts),
        )
        for column, (with_next, after), (with_last, _) in zip(
            range(_CONTRIBUTIONS), coming, past, strict=False
        ):
            ahead[:nodes, column] = after
            ahead[between, column] = with_next[motion.legs[between, NODE]]
            behind[:nodes, column] = with_last
            np.minimum.at(
                behind[:, column], motion.moves[:, 0], with_last[sources] + motion.moves[:, 1]
            )
            for row, peers in enumerate(self._team.classes, len(motion.legs)):
                ahead[row, column] = with_next[peers.nodes].min() + 1
                behind[row, column] = with_last[peers.nodes].min()


def _places(worker: Worker, motion: Motion, peers: SymmetryClass, ahead: Ints) -> Ints:
    """The places of `seed` at which such a robot can be on a cycle. ``ahead`` is by leg."""
    legs = np.flatnonzero(np.isin(motion.legs[:, NODE], peers.nodes))
    lengths = motion.legs[legs, LENGTH]
    counts = np.where(lengths, lengths - 1, 1)
    places = worker.memory.array((int(counts.sum()), 4), np.int64)
    worker.memory.claim(2 * places.nbytes, counts)
    places[:, 0] = np.repeat(legs, counts)
    places[:, 1] = np.arange(len(places)) - np.repeat(
        counts.cumsum() - counts - (lengths > 0), counts
    )
    places[:, 2] = peers.phase[motion.legs[places[:, 0], NODE]] - places[:, 1]
    places[:, 3] = ahead[places[:, 0]] + places[:, 1]
    places[:] = places[np.argsort(places[:, 3], kind="stable")]
    return places
