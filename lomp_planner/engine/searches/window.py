"""The cycles within one bound, found without asking what the team can reach.

Near the optimum few states keep the windows that the bound sets, so this graph is a sliver of
the whole. If it has no accepting cycle, no plan keeps the bound. If it has, a prefix is sought.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from lomp_planner.engine.bounds.demands import Demand, contributions
from lomp_planner.engine.kernels.expand import LENGTH, NODE, Motion
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.kernels.windows import GapWindows
from lomp_planner.engine.model.team import Kind, Team
from lomp_planner.engine.routing.prefix import offer_laps
from lomp_planner.engine.routing.routes import LONGEST_BOARD
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.gaps import least_bound
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.lasso import Cycle, follow_robots, short_cycle

_MOST_DEMANDS = 3
_CONTRIBUTIONS = 5
_CYCLES_TO_TRY = 4
_GROWTH = 3
_TINY = 1000


def raise_bound(
    runner: Runner, team: Team, demands: Sequence[Demand]
) -> tuple[int, Iterator[Graph], Explorer]:
    """Prove the least bound that any cycle keeps. Returns it with its cores and their states."""
    window, stride, size = Window(runner, team, demands), 0, 0
    while True:
        standing = runner.synchronise()
        bound = standing.lower + stride
        if standing.cost is not None and standing.cost - 1 <= bound + stride // 2:
            bound = standing.cost - 1
        explorer = window.explore(bound)
        graph = explorer.graph()
        if found := least_bound(graph, standing.lower, bound, bound):
            return (*found, explorer)
        # Aim for graphs that grow severalfold, so that the last one is most of the work.
        slow_growth = 0 < len(graph) < _GROWTH * size or len(graph) < _TINY
        stride += slow_growth * (1 + stride // 2)
        stride, size = min(max(stride, bound // 24), bound // 10), len(graph)
        del explorer, graph


def search_windows(runner: Runner, team: Team, demands: Sequence[Demand]) -> None:
    """Raise the lower bound as far as cycles allow, and try to reach a cycle that meets it."""
    bound, cores, explorer = raise_bound(runner, team, demands)
    for core in itertools.islice(cores, _CYCLES_TO_TRY):
        runner.synchronise()
        cycle = short_cycle([core], bound)
        if cycle.period <= LONGEST_BOARD and offer_laps(
            runner, team, _laps(explorer, core, cycle), bound
        ):
            return


class Window:
    """Builds the graph of the states that keep a bound's windows."""

    def __init__(self, runner: Runner, team: Team, demands: Sequence[Demand]) -> None:
        self._runner, self._team = runner, team
        graph = team.cycles.run_by(runner)
        kinds = [index for index, kind in enumerate(team.kinds) for _ in kind.slots]
        self._motion = team.motion(graph, kinds)
        used = demands[:_MOST_DEMANDS]
        shape = len(used), len(self._motion.legs) + len(team.kinds), _CONTRIBUTIONS
        ahead, behind = (runner.memory.array(shape, np.int64, FAR) for _ in range(2))
        for index, demand in enumerate(used):
            self._tabulate(graph, demand, ahead[index], behind[index])
        needs = np.array([demand.need for demand in used], np.int64)
        self._windows = GapWindows(needs, ahead, behind, 0)
        places = [_places(runner, self._motion, kind) for kind in team.kinds]
        counts = min((demand.counts for demand in demands), key=np.count_nonzero)
        standing = [
            p[: len(k.nodes)][counts[k.nodes]] for p, k in zip(places, team.kinds, strict=True)
        ]
        self._ends = np.cumsum([0, *map(len, places + standing)])
        self._places = runner.memory.array((int(self._ends[-1]), 3), np.int64)
        np.concatenate(places + standing, out=self._places)

    def explore(self, bound: int) -> Explorer:
        """A complete graph that holds every cycle of a plan that costs at most ``bound``."""
        team, windows = self._team, self._windows._replace(bound=bound)
        explorer = Explorer(
            self._runner, self._motion, team.cycle_rulebook, team.own_marks, windows
        )
        for index, kind in enumerate(team.kinds):
            for slot in kind.slots[: 1 if team.reductions.symmetry else None]:
                explorer.add_pi_states(self._seating_plan(index, slot), self._places)
        explorer.expand()
        return explorer

    def _seating_plan(self, leading_kind: int, leader: int) -> Ints:
        """Place a robot that contributes to π, then the others anywhere, each kind in order."""
        kinds, anywhere = self._team.kinds, len(self._motion.legs)
        seats = [(leader, leading_kind, len(kinds) + leading_kind)]
        seats += [(s, k, k) for k, kind in enumerate(kinds) for s in kind.slots if s != leader]
        moduli = [kinds[kind].modulus for _, kind, _ in seats]
        rows, previous = [], -1
        for slot, kind, options in seats:
            tied = options == previous and self._team.reductions.symmetry
            rows.append((slot, *self._ends[options : options + 2], tied, anywhere + kind))
            previous = options
        return np.hstack([np.array(rows, np.int64), np.gcd.outer(moduli, moduli)])

    def _tabulate(self, graph: Graph, demand: Demand, ahead: Ints, behind: Ints) -> None:
        """Fill the demand's deadline tables, with a last row for each kind that holds anywhere."""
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
            for row, kind in enumerate(self._team.kinds, len(motion.legs)):
                ahead[row, column] = with_next[kind.nodes].min() + 1
                behind[row, column] = with_last[kind.nodes].min()


def _places(runner: Runner, motion: Motion, kind: Kind) -> Ints:
    """Rows (leg, ticks left, phase) for wherever such a robot can be on a cycle, nodes first."""
    legs = np.flatnonzero(np.isin(motion.legs[:, NODE], kind.nodes))
    lengths = motion.legs[legs, LENGTH]
    counts = np.where(lengths, lengths - 1, 1)
    places = runner.memory.array((int(counts.sum()), 3), np.int64)
    runner.memory.claim(places.nbytes, counts)
    places[:, 0] = np.repeat(legs, counts)
    places[:, 1] = np.arange(len(places)) - np.repeat(
        counts.cumsum() - counts - (lengths > 0), counts
    )
    places[:, 2] = kind.phase[motion.legs[places[:, 0], NODE]] - places[:, 1]
    return places


def _laps(explorer: Explorer, core: Graph, cycle: Cycle) -> Indices:
    """Each slot's route over one period."""
    steps = cycle.steps * cycle.rounds
    arrivals = explorer.arrivals([state for _, state in steps])
    times, nodes = follow_robots(core.arcs.labels, steps, arrivals)
    laps = core.runner.memory.array((nodes.shape[1], cycle.period), np.int32, -1)
    laps[:, times % cycle.period] = nodes.T
    return laps
