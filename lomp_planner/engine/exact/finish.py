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
from lomp_planner.engine.kernels.best_first import COST, EFFORT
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


def search_finish(
    worker: Worker, team: Team, most_tries: float = math.inf, pause: Pause | None = None
) -> None:
    """Report the optimum or that there is no plan, or give up after about ``most_tries``."""
    mission, tidy = worker.portfolio.mission, parameters.TRIES_FOR_TIES
    symmetric = bool(mission.objectives) and most_tries == math.inf
    kinds = [member.robot_type if symmetric else member.robot for member in team.members]
    motion, rulebook = build_motion(team, team.graph, kinds), goal_rulebook(team)
    timers, sunk = goal_timers(team, rulebook, motion.kinds), sunk_cost(mission)
    ledger, starts = build_ledger(worker, team), [member.start for member in team.members]
    search = BestFirst(worker, motion, rulebook, team.own_marks, ledger, starts, pause)
    question = Question(team.goals[0].weight, timers, None, most_tries, None, pause)
    told = 0
    with contextlib.suppress(TooLargeError):
        while not search.has_ends and search.level < FAR and search.tried < most_tries:
            if search.level > told:
                worker.prove_finish(sunk + (told := search.level))
            search.deepen(tidy, stops=True)
        search.deepen(tidy + search.tried // 8, stops=not mission.objectives)
        while not _report(worker, team, search, question, sunk) and search.tried < most_tries:
            search.deepen(parameters.TRIES_BETWEEN_LASSOS + search.tried, stops=False)


def _report(worker: Worker, team: Team, search: BestFirst, question: Question, sunk: int) -> bool:
    """Offer the graph's best run, and prove what the graph shows. True if no more can be done."""
    (graph, states, prices), level = search.expanded(), search.level
    question = replace(
        question, proves=level == FAR, driving=lambda g: prices[g.arcs.label, EFFORT]
    )
    choose = partial(_choose, question, prices)
    found = best_run(team, search, graph, states, question, choose)
    if found is None:
        if level == FAR:
            worker.prove_infeasible()
        worker.prove_finish(sunk + level)
        return False
    schedule, labels = found
    spent, has_gap = int(prices[labels, COST].sum()), bool(worker.portfolio.mission.objectives)
    worker.offer(schedule if has_gap else replace(schedule, cost=sunk + spent), not team.is_relaxed)
    worker.prove_finish(sunk + min(spent, level))
    return spent <= level and (not has_gap or schedule.cost <= worker.synchronise().bound)


def _choose(question: Question, prices: Ints, graph: Graph, _: Indices) -> Choice | None:
    """Of the cycles with the least gap, one that is cheapest to get to, and the easiest way there.

    A gap above the incumbent's is of no use, so it counts as none.
    """
    worker, every = graph.worker, np.ones(len(graph), np.bool_)
    priced = _weighted(graph, prices[:, COST])
    spent = priced.distances(0)
    tight = priced.subgraph(every, spent, -spent, 0)
    easiest, ticks = _weighted(tight, prices[:, EFFORT]), graph.arcs.labels[:, 0]
    ends, effort, gap = _weighted(tight, ticks).accepting_part(), easiest.distances(0), FAR - 1
    question, known = replace(question, distance=effort), worker.synchronise()
    if len(ends) and worker.portfolio.mission.objectives:
        if not (least := least_cost(ends, question, known.bound, known.bound, known.cost or gap)):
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
