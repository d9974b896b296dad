"""The exact search for work that ends: the least gap, and then the least ``finish``.

A* grows the graph until it holds every run up to some cost. The cheapest paths from the start form
a subgraph whose cycles cost nothing, so the work is over on each of them. The search for a lasso
then runs on that subgraph as it does for any mission.
"""

from __future__ import annotations

import bisect
import contextlib
import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.exact.gaps import Question, decide, least_cost, narrow
from lomp_planner.engine.exact.lasso import TeamCycle
from lomp_planner.engine.exact.search import Choice, best_run
from lomp_planner.engine.kernels.best_first import COST, EFFORT, WAITING_BITS
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.ledger import build_ledger, sunk_cost
from lomp_planner.engine.model.motion import build_motion
from lomp_planner.engine.model.recurrence import goal_rulebook, goal_timers
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.best_first import BestFirst
from lomp_planner.engine.statespace.explorer import Pause
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.timers import TooLargeError
from lomp_planner.plans.plan import Schedule


def search_finish(
    worker: Worker, team: Team, most_tries: float = math.inf, pause: Pause | None = None
) -> Schedule | None:
    """Report the optimum or that there is no plan, or give up after about ``most_tries``.

    If the team's model is a relaxation, its optimum may be no plan, and is then returned.
    """
    search, mission = _Search(worker, team, most_tries, pause), team.mission
    states, told, few = search.states, 0, parameters.TRIES_BETWEEN_LASSOS
    while not states.has_ends and states.level < FAR and states.tried < most_tries:
        if states.level > told:
            search.prove(told := states.level)
        states.deepen(few + states.tried // 8, stops=True)
    recurs = search.has_gap or mission.rules or mission.deadlines or mission.has_batteries
    may_stand = all((v, v, 1) in floor.legs for floor in mission.maps for v in floor.labels)
    more = few if mission.ends or (may_stand and not recurs) else parameters.TRIES_FOR_A_CYCLE
    states.deepen(more + states.tried // 8, stops=not search.has_gap)
    with contextlib.suppress(TooLargeError):
        while not (best := search.report()) and states.tried < most_tries:
            states.deepen(few + states.tried, stops=False)
        return best
    return None


class _Search:
    """The ``states`` so far. It ``has_gap`` unless the model's objective only stands in."""

    def __init__(self, worker: Worker, team: Team, most_tries: float, pause: Pause | None) -> None:
        self._worker, self._team, mission = worker, team, worker.portfolio.mission
        self._sunk, self.has_gap = sunk_cost(mission), team.mission.objectives == mission.objectives
        self._is_exact = self.has_gap == bool(mission.objectives) and not team.is_relaxed
        self._is_exact &= team.mission.deadlines == mission.deadlines
        # Sorted robots share their cycles and timers, which is slow and looks odd with deadlines.
        symmetric = most_tries == math.inf and not team.mission.deadlines
        kinds = [member.robot_type if symmetric else member.robot for member in team.members]
        motion, rulebook = build_motion(team, team.graph, kinds), goal_rulebook(team)
        ledger, starts = build_ledger(worker, team), [member.start for member in team.members]
        self.states = BestFirst(worker, motion, rulebook, team.own_marks, ledger, starts, pause)
        timers = goal_timers(team, rulebook, motion.kinds)
        self._question = Question(team.goals[0].weight, timers, most_arcs=most_tries, pause=pause)

    def prove(self, cost: int) -> None:
        """Report that the arcs of no best plan cost less."""
        self._worker.prove_finish(self._sunk + cost)

    def report(self) -> Schedule | None:
        """Offer the graph's best run, and prove what the graph shows. Gives the model's optimum."""
        worker, level = self._worker, self.states.level
        graph, states, prices = self.states.expanded()
        work = prices[:, EFFORT] >> WAITING_BITS
        question = replace(
            self._question, proves=level == FAR, driving=lambda core: work[core.arcs.label]
        )
        choose = partial(self._choose, question, prices)
        if not (found := best_run(self._team, self.states, graph, states, question, choose)):
            if level == FAR:
                worker.prove_infeasible()
            self.prove(level)
            return None
        schedule, spent = found[0], int(prices[found[1], COST].sum())
        worker.offer(schedule, self._is_exact)
        known = worker.synchronise()
        # A relaxation's gap may be below every plan's, and a longer gap may allow less finish.
        if not self.has_gap or (known.cost or FAR) <= schedule.cost:
            self.prove(min(spent, level))
        is_least = not self.has_gap or schedule.cost <= known.bound
        return schedule if is_least and spent <= level else None

    def _choose(self, question: Question, prices: Ints, graph: Graph, _: Indices) -> Choice | None:
        """Of the cycles with the least gap, one that is cheapest to get to, and the easiest way.

        A gap above the incumbent's is of no use, so it counts as none.
        """
        priced = _weighted(graph, prices[:, COST])
        spent = priced.distances(0)
        tight = priced.subgraph(np.ones(len(graph), np.bool_), spent, -spent, 0)
        easiest, ticks = _weighted(tight, prices[:, EFFORT]), graph.arcs.labels[:, 0]
        ends, effort, gap = _weighted(tight, ticks).accepting_part(), easiest.distances(0), FAR - 1
        question, known = replace(question, distance=effort), self._worker.synchronise()
        if len(ends) and self.has_gap:
            least = least_cost(ends, question, known.bound, known.bound, known.cost or gap)
            if not least:
                return None
            gap = least[0]
        ends = narrow(ends, question, gap)
        costs = np.unique(spent[ends.origin])

        @cache
        def cycle_within(at: int) -> TeamCycle | None:
            found = decide(ends.subgraph(spent[ends.origin] <= costs[at]), question, gap)
            return found and next(found[1])

        at = 0
        if len(costs) and not cycle_within(0):
            at = bisect.bisect_left(range(len(costs)), True, key=lambda at: bool(cycle_within(at)))
        cycle = cycle_within(at) if at < len(costs) else None
        return Choice(gap, cycle, easiest, effort) if cycle else None


def _weighted(graph: Graph, weights: Ints) -> Graph:
    """The graph with a weight for each label in place of its ticks."""
    labels = np.column_stack([weights, graph.arcs.labels[:, 1:]])
    return Graph(graph.worker, graph.arcs._replace(labels=labels), graph.pi, graph.wanted)
