"""The exact search: every state that the team can reach, then the least cost among them.

It is the method of Ulusoy, Smith, Ding, Belta and Rus (2011) on a smaller graph, which is built
on the fly. Deadlines stay out of the graph until the best run without them misses one.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lomp_planner.engine.exact.gaps import Question, least_cost
from lomp_planner.engine.exact.lasso import Step, TeamCycle, follow_robots
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.motion import build_motion, driving_on
from lomp_planner.engine.model.recurrence import goal_rulebook, goal_timers
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.explorer import Explorer, Pause
from lomp_planner.engine.statespace.graph import Graph, ranges
from lomp_planner.engine.statespace.timers import TooLargeError, with_timer
from lomp_planner.plans.plan import Schedule

# Shadows are followed in Python, and this many take up to about 10 ms.
_MOST_SHADOWS = 500


class Choice(NamedTuple):
    """A cycle with its cost, the ``ways`` onto it, and each node's distance along those."""

    cost: int
    cycle: TeamCycle
    ways: Graph
    distance: Ints


def search_exactly(
    worker: Worker,
    team: Team,
    *,
    most_tries: float = math.inf,
    symmetric: bool = True,
    pause: Pause | None = None,
) -> None:
    """Report the optimum or that there is no plan, unless a graph needs more than ``most_tries``.

    Without ``symmetric`` the graph is larger, and the search for a short period sees more.
    """
    kinds = [member.robot_type if symmetric else member.robot for member in team.members]
    motion, rulebook = build_motion(team, team.graph.run_by(worker), kinds), goal_rulebook(team)
    explorer = Explorer(worker, motion, rulebook, team.own_marks, pause=pause)
    explorer.add_roots([[member.start for member in team.members]])
    if explorer.expand(most_tries):
        timers = goal_timers(team, rulebook, motion.kinds)
        most_arcs, graph = most_tries / max(1, len(timers)), explorer.graph()
        question = Question(team.goals[0].weight, timers, most_arcs=most_arcs, pause=pause)
        choose = partial(_least_gap, team, explorer, question)
        with contextlib.suppress(TooLargeError):
            if found := best_run(team, explorer, graph, graph.origin, question, choose):
                worker.offer(found[0], not team.is_relaxed)


def _least_gap(
    team: Team, explorer: Explorer, question: Question, graph: Graph, states: Indices
) -> Choice:
    distance, lower = graph.distances(0), graph.worker.synchronise().bound
    driving = partial(driving_on, team, explorer, states)
    question = replace(question, distance=distance, driving=driving)
    found = least_cost(graph, question, lower, lower, FAR - 1)
    if found is None:
        graph.worker.prove_infeasible()
    return Choice(found[0], next(found[1]), graph, distance)


def best_run(
    team: Team,
    explorer: Explorer,
    graph: Graph,
    states: Indices,
    question: Question,
    choose: Callable[[Graph, Indices], Choice | None],
) -> tuple[Schedule, list[int]] | None:
    """The run that is chosen once each deadline that an earlier one missed has a timer.

    ``states`` has each node's state. The labels of the run's prefix come with it.
    """
    worker, labels = graph.worker, graph.arcs.labels
    while choice := choose(graph, states):
        cost, cycle, ways, distance = choice
        whereabouts = partial(_whereabouts, team, explorer, states)
        lanes = partial(_driving_into, team, explorer, states, ways)
        steps = _run_into(ways, whereabouts, lanes, distance, cycle)
        prefix = [label for label, _ in steps[: -len(cycle.lap)]]
        lap = [label for label, _ in steps[len(prefix) :]]
        misses = {t: t.first_miss(labels, prefix, lap) for t in question.others if not t.weight}
        missed = [timer for timer, kept in misses.items() if kept is not None]
        if not missed:
            arrivals = explorer.arrivals(states[[node for _, node in steps]])
            times, nodes = follow_robots(labels, steps, arrivals)
            return to_schedule(worker, team, times, nodes, cycle.period, cost), prefix
        timer = min(missed, key=lambda timer: timer.every if misses[timer] else timer.first)
        every = timer.every if misses[timer] else FAR
        root = np.zeros(1, np.int64)
        timed, under = with_timer(graph, timer, every, root, timer.first, question.most_arcs)
        graph, states = Graph(worker, timed.arcs, timed.pi, timed.wanted), states[under]
    return None


def _whereabouts(team: Team, explorer: Explorer, states: Indices, nodes: Indices) -> Ints:
    """For each node, each slot's next vertex, action, job and ticks to it. Rules are left out."""
    ahead, left = explorer.heading(states[nodes])
    return np.hstack([team.vertex[ahead], team.action[ahead], team.job[ahead], left])


def _driving_into(team: Team, explorer: Explorer, states: Indices, graph: Graph, node: int) -> Ints:
    """The driving on each of the arcs into a node."""
    back = graph.backward
    into = slice(back.first[node], back.first[node + 1])
    sources, labels = states[back.target[into]], back.labels[back.label[into]]
    return explorer.driving(team.vertex, sources, np.full_like(sources, states[node]), labels)


def _run_into(
    graph: Graph,
    whereabouts: Callable[[Indices], Ints],
    lanes: Callable[[int], Ints],
    distance: Ints,
    cycle: TeamCycle,
) -> list[Step]:
    """A run from node 0 that ends in one period of the cycle, and moves like it as soon as can be.

    The robots may move as on the cycle well before their rules' states are the cycle's. Such
    *shadows* of the cycle's states are found by going backwards.
    """
    size = len(cycle.steps)
    onward = _shadows(graph, whereabouts, cycle)
    state, at = min(onward, key=lambda shadow: distance[shadow[0]])
    steps = _quickest_path(graph, lanes, distance, state)
    while step := onward[state, at]:
        steps.append(step)
        state, at = step[1], (at + 1) % size
    return steps + list(cycle.steps[at + 1 :] + cycle.steps[: at + 1]) * cycle.rounds


def _shadows(
    graph: Graph, whereabouts: Callable[[Indices], Ints], cycle: TeamCycle
) -> dict[tuple[int, int], Step | None]:
    """For each shadow, as its state and its place on the cycle, the step to the next one."""
    back, size = graph.backward, len(cycle.steps)
    labels, states = np.array(cycle.steps, np.int32).T
    places, moves = whereabouts(states), _moves(back.labels[labels])
    wave = list(zip(states.tolist(), range(size), strict=True))
    onward: dict[tuple[int, int], Step | None] = dict.fromkeys(wave)
    while wave and len(onward) < _MOST_SHADOWS + size:
        ends, ats = np.array(wave).T
        counts = back.first[ends + 1] - back.first[ends]
        arcs = ranges(back.first[ends], counts)
        labels, sources, ats = back.label[arcs], back.target[arcs], np.repeat(ats, counts)
        alike = (whereabouts(sources) == places[ats - 1]).all(axis=1)
        alike &= (_moves(back.labels[labels]) == moves[ats]).all(axis=1)
        found = np.column_stack([sources, (ats - 1) % size, labels, np.repeat(ends, counts)])
        wave = []
        for source, at, label, end in found[alike].tolist():
            if (source, at) not in onward and len(onward) < _MOST_SHADOWS + size:
                onward[source, at] = label, end
                wave.append((source, at))
    return onward


def _moves(labels: Ints) -> Ints:
    """Arcs' labels without their marks."""
    return np.hstack([labels[:, :1], labels[:, 1:] & SLOT_MASK])


def _quickest_path(
    graph: Graph, lanes: Callable[[int], Ints], distance: Ints, state: int
) -> list[Step]:
    """A quickest path from node 0. Where arcs tie, it takes the one with the least driving."""
    back, steps = graph.backward, []
    while state:
        into = slice(back.first[state], back.first[state + 1])
        times = distance[back.target[into]] + back.labels[back.label[into], 0]
        ties = np.flatnonzero(times == distance[state])
        arc = into.start + int(ties[lanes(state)[ties].argmin()] if len(ties) > 1 else ties[0])
        steps.append((int(back.label[arc]), state))
        state = int(back.target[arc])
    return steps[::-1]
