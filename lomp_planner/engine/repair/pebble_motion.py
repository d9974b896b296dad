"""Routes for puzzles and crowds, where robots must make room several moves ahead: by LaCAM.

The path finder wants a robot's automaton apart from the map, and the team's model has their
product. So a robot's *state* is here its stage in a list of tasks, with its node's rank among those
on one vertex. Steps that change all states alike, as a hash of their arcs tells, are one letter.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.mapf.lacam import find_paths
from lomp_planner.engine.mapf.problem import PathProblem, Trip
from lomp_planner.engine.mapf.tasks import Task, determinise
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.rounds import Round
from lomp_planner.engine.repair.route_table import RouteTable, RouteTask, fits

_State = tuple[int, int]
"""A stage and a rank."""


class LacamRound(Round):
    """A round whose routes come from LaCAM. Repair only mends the rules that they break."""

    def route_all(self, patience: int) -> bool:
        """Route the whole team anew, unless there are only rules to mend."""
        if self.unrouted:
            homes = [self.origin(slot)[0] for slot in range(len(self.tasks))]
            routes = move_pebbles(self.model, homes, self.tasks, homes)
            if routes is None:
                return False
            self.guides = np.repeat(self.model.rests[homes, None], routes.shape[1], 1).astype(
                np.int32
            )
            self.table = RouteTable(self.model, np.roll(routes, 1, axis=1), wraps=True)
            self.period = self.table.length
            self.unrouted.clear()
        return super().route_all(patience)

    def widen(self) -> bool:
        """Time is never what it lacks."""
        return False


def move_pebbles(
    model: RoutingModel, starts: list[int], tasks: Sequence[list[RouteTask]], goals: list[int]
) -> Indices | None:
    """Routes from tick 1 on, between nodes where the robots can rest. Tasks have no windows."""
    if (model.rests[starts + goals] < 0).any() or model.team.rules.scale > 1:
        return None
    arc_steps = model.worker.table(_ArcSteps, model)
    robots = np.argsort([member.robot for member in model.team.members])
    events = np.arange(1, len(arc_steps.graph.steps) + 1, dtype=np.int32)
    try:
        automata = [
            _TaskAutomaton(arc_steps, s, starts[s], tasks[s], goals[s]) for s in robots.tolist()
        ]
        problem = PathProblem(
            model.worker, arc_steps.graph, events, [each.trip for each in automata]
        )
    except UnsupportedError:
        return None
    paths = find_paths(problem, parameters.LACAM_TIME_PER_ROBOT * (10 + len(automata)))
    if paths is None:
        return None
    routes = [
        each.route(path[:, 0].repeat(path[:, 2]))
        for each, path in zip(automata, paths, strict=True)
    ]
    length = max(1, *map(len, routes))
    if not fits(model, length + 1):
        return None
    found = np.repeat(model.rests[goals, None], length, axis=1).astype(np.int32)
    for slot, route in zip(robots, routes, strict=True):
        found[slot, : len(route)] = route
    return found


class _ArcSteps:
    """The problem's ``graph``, with the ``step`` there of each of the team's arcs, or -1."""

    def __init__(self, worker: Worker, model: RoutingModel) -> None:
        self.model, team, arcs = model, model.team, model.digraph
        self.graph = graph = team.problem.graph
        numbers: dict[tuple[int, ...], int] = {}
        for at, mobility in enumerate(graph.mobilities):
            own = np.arange(mobility.steps.start, mobility.steps.stop)
            own = own[np.argsort(-graph.action[own], kind="stable")]
            rows = graph.steps[own][:, [SOURCE, TARGET, TICKS]].tolist()
            numbers |= {(at, *row): step for step, row in zip(own.tolist(), rows, strict=True)}
        mobility_of = np.array(graph.mobility_of)[team.robot_of[arcs.source]]
        keys = np.column_stack(
            [mobility_of, team.vertex[arcs.source], team.vertex[arcs.target], arcs.ticks]
        )
        self.step = np.array([numbers.get(tuple(key), -1) for key in keys.tolist()])
        place = np.array([m.robot_type for m in sorted(team.members, key=lambda m: m.robot)])
        place = place[team.robot_of] * (1 + len(team.vertex) + len(team.names)) + team.vertex
        order = np.argsort(place, kind="stable")
        self.rank = np.empty(len(place), np.int64)
        self.rank[order] = np.arange(len(place)) - np.searchsorted(place[order], place[order])
        worker.advance(parameters.WORK_PER_STEP * (len(graph.steps) + len(keys)))


class _TaskAutomaton:
    """One robot's way from a node through its tasks to another, as a `Task`."""

    def __init__(
        self, arc_steps: _ArcSteps, slot: int, start: int, tasks: list[RouteTask], goal: int
    ) -> None:
        graph, span, rank = arc_steps.model.digraph, arc_steps.model.spans[slot], arc_steps.rank
        arcs = np.arange(graph.first[span.start], graph.first[span.stop])
        arcs = arcs[arc_steps.step[arcs] >= 0]
        arcs = arcs[np.argsort(arc_steps.step[arcs], kind="stable")]
        self._first = np.searchsorted(
            arc_steps.step[arcs], np.arange(len(arc_steps.graph.steps) + 1)
        )
        source, target, marks = graph.source[arcs], graph.target[arcs], graph.marks[arcs]
        done = (
            task.nodes[target - span.start] & (marks & task.marks == task.marks) for task in tasks
        )
        self._rows = np.column_stack([arcs, rank[source], rank[target], *done, 0 * arcs])
        self._begin, self._end = (0, int(rank[start])), (len(tasks), int(rank[goal]))
        self._ticks, self._moves = graph.ticks, cache(self._moves_by)
        lots, signatures = np.random.default_rng(0), np.zeros(len(self._first), np.int64)
        hashes = self._rows[:, 1:] @ lots.integers(1, 2**40, len(tasks) + 3) + lots.integers(2**40)
        np.add.at(signatures, arc_steps.step[arcs] + 1, hashes * hashes * hashes >> 8)
        _, samples, letter = np.unique(signatures, return_index=True, return_inverse=True)
        moves, rests = determinise(
            frozenset([self._begin]),
            len(samples),
            lambda states, heard: frozenset(self._after(states, samples[heard] - 1)) or None,
            lambda states, _: self._end in states,
        )
        vertex = arc_steps.model.team.vertex
        task = Task(letter.astype(np.int32), moves, rests)
        self.trip = Trip(task, int(vertex[start]), int(vertex[goal]))
        arc_steps.model.worker.advance(500_000 + 200 * len(arcs) + 5000 * moves.size)

    def route(self, steps: Ints) -> list[int]:
        """For each tick of some steps that do the task, the arc that ends then, or -1."""
        layers, state, route = [{self._begin: (self._begin, 0)}], self._end, []
        for step in steps.tolist():
            layers.append(self._after(layers[-1], step))
        for layer in layers[:0:-1]:
            state, arc = layer[state]
            route += [arc, *[-1] * (self._ticks[arc] - 1)]
        return route[::-1]

    def _after(self, states: Iterable[_State], step: int) -> dict[_State, tuple[_State, int]]:
        """The states that a step leads to, each with one that leads there and its arc."""
        return {
            (stage + done[stage], target): ((stage, rank), arc)
            for stage, rank in states
            for arc, source, target, *done in self._moves(step)
            if source == rank
        }

    def _moves_by(self, step: int) -> list[list[int]]:
        rows = (
            self._rows[self._first[step] : self._first[step + 1]] if step >= 0 else self._rows[:0]
        )
        moves: list[list[int]] = rows.tolist()
        return moves
