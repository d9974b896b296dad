"""The exact search: every state that the team can reach, then the least bound among them."""

from __future__ import annotations

import math

import numpy as np

from lomp_planner.engine.kernels.graphs import THREAD_MASK
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.gaps import least_bound
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.lasso import Cycle, Step, follow_robots, short_cycle

_MOST_SHADOWS = 500


def search_exactly(
    runner: Runner, team: Team, *, most_tries: float = math.inf, symmetric: bool = True
) -> None:
    """Report the optimum or that there is no plan, unless the graph needs more than ``most_tries``.

    Without ``symmetric`` the graph is larger, and the search for a short period sees more.
    """
    kinds = [member.design if symmetric else member.robot for member in team.members]
    explorer = Explorer(runner, team.motion(team.graph, kinds), team.rulebook, team.own_marks)
    explorer.add_roots([[member.start for member in team.members]])
    if not explorer.expand(most_tries):
        return
    graph = explorer.graph()
    accepting = graph.accepting_part()
    if not len(accepting):
        runner.prove_infeasible()
    lower = runner.synchronise().lower
    found = least_bound(accepting, lower, lower, FAR - 1)
    assert found is not None, "an accepting cycle keeps some bound"
    bound, cores = found
    distance = graph.distances(0)
    cycle = short_cycle(cores, bound, distance)
    steps = _run_into(explorer, graph, distance, cycle)
    arrivals = explorer.arrivals([state for _, state in steps])
    times, nodes = follow_robots(graph.arcs.labels, steps, arrivals)
    runner.offer(team.restore(to_schedule(runner, team, times, nodes, cycle.period, bound)))


def _run_into(explorer: Explorer, graph: Graph, distance: Ints, cycle: Cycle) -> list[Step]:
    """A run from node 0 that ends in one period of the cycle, and moves like it as soon as can be.

    The robots may move as on the cycle well before their rules' states are the cycle's. Such
    *shadows* of the cycle's states are found by going backwards.
    """
    back, size = graph.backward, len(cycle.steps)
    places = explorer.whereabouts([state for _, state in cycle.steps])
    shadows = [(state, at) for at, (_, state) in enumerate(cycle.steps)]
    onward: dict[tuple[int, int], Step | None] = dict.fromkeys(shadows)
    for state, at in shadows:
        into = slice(back.first[state], back.first[state + 1])
        labels, sources = back.label[into], back.target[into].astype(np.int64)
        alike = (explorer.whereabouts(sources) == places[at - 1]).all(axis=1)
        for label, source in zip(labels[alike].tolist(), sources[alike].tolist(), strict=True):
            shadow = source, (at - 1) % size
            moves = _moves(back.labels[label]) == _moves(back.labels[cycle.steps[at][0]])
            if moves and shadow not in onward and len(shadows) < _MOST_SHADOWS + size:
                onward[shadow] = label, state
                shadows.append(shadow)
    state, at = min(shadows, key=lambda shadow: distance[shadow[0]])
    steps = _quickest_path(graph, distance, state)
    while step := onward[state, at]:
        steps.append(step)
        state, at = step[1], (at + 1) % size
    return steps + list(cycle.steps[at + 1 :] + cycle.steps[: at + 1]) * cycle.rounds


def _moves(label: Ints) -> list[int]:
    """An arc's label without its marks."""
    return [label[0], *(label[1:] & THREAD_MASK)]


def _quickest_path(graph: Graph, distance: Ints, state: int) -> list[Step]:
    back, steps = graph.backward, []
    while state:
        into = slice(back.first[state], back.first[state + 1])
        times = distance[back.target[into]] + back.labels[back.label[into], 0]
        arc = into.start + int(times.argmin())
        steps.append((int(back.label[arc]), state))
        state = int(back.target[arc])
    return steps[::-1]
