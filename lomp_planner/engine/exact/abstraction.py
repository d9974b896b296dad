"""A lower bound from the exact search of an abstraction: the subgraph round one station.

The nodes outside the subgraph are merged into a few *abstract nodes*, where a robot is in nobody's
way and from which it can be back in a tick. Every run of the team maps to a run of the abstraction
with the same visits at the same times, so its least cost is a bound, as in a pattern database.
It sees what no rate does: that a rare detour upsets the order in which robots pass a junction.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.stations import find_stations
from lomp_planner.engine.bounds.wording import name_of, some_of
from lomp_planner.engine.exact.gaps import least_cost
from lomp_planner.engine.exact.pacing import digits_of_size
from lomp_planner.engine.exact.windows import Window
from lomp_planner.engine.kernels.graphs import SLOT_MASK, Arcs
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.steps import Steps
from lomp_planner.engine.model.steps import build_steps
from lomp_planner.engine.model.team import SymmetryClass, Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.explorer import Pause
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.logic.automata import Automaton
from lomp_planner.plans.plan import Bottleneck

_ABSTRACT = -1


class _OutOfTimeError(Exception):
    """The abstractions have had their share of the work."""


class Abstraction(Team):
    """A team of which only the ``cycles`` count. An abstract node's ``vertex`` is -1."""

    def steps(self, graph: Graph) -> tuple[Steps, Indices]:
        """A step into an abstract node excludes nothing, and one out of it holds only its end."""
        abstract = self.vertex == _ABSTRACT
        every = np.ones(len(graph), np.bool_)
        concrete = graph.subgraph(every, graph.times(every), graph.times(~abstract))
        off_map = np.where(abstract, len(self.names), self.vertex).astype(np.int32)
        steps, step = build_steps(concrete, self.problem, off_map, self.robot_of, under_way=False)
        by_arc = np.full(len(graph.arcs.target), len(steps.about), np.int32)
        by_arc[~abstract[graph.arcs.target]] = step
        return steps._replace(
            about=np.vstack([steps.about, (_ABSTRACT, _ABSTRACT, 1)]),
            first=np.append(steps.first, steps.first[-1]),
            zone_first=np.append(steps.zone_first, steps.zone_first[-1]),
        ), by_arc


def prove_by_abstraction(model: BoundModel) -> None:
    """Search ever larger subgraphs round the slowest station that a goal needs."""
    worker, team = model.worker, model.team
    stations = [station for station in find_stations(model) if station.goals]
    if not stations or len(team.members) == 1:
        return
    station = max(stations, key=lambda station: station.least_cost(station.least_headway))
    ends = worker.clock + parameters.ABSTRACTION_TIME
    too_large = min(parameters.ABSTRACTION_DIGITS, digits_of_size(team))

    def pause(_: float) -> None:
        if worker.clock > ends:
            raise _OutOfTimeError

    with contextlib.suppress(_OutOfTimeError):
        for vertices in _balls(model, station.vertex):
            abstraction = abstract_team(model, vertices, pause)
            if digits_of_size(abstraction) >= too_large:
                return
            names = tuple(team.names[vertex] for vertex in vertices)
            text = (
                f"robots get in each other's way at {some_of(f'`{name}`' for name in names)}, "
                f"which limits {name_of(station.goals[0].condition)}: make room to pass there"
            )
            search_abstraction(worker, abstraction, Bottleneck(text, names), pause)


def search_abstraction(
    worker: Worker, team: Abstraction, why: Bottleneck | None, pause: Pause
) -> None:
    """Abstract nodes are so near that windows exclude little, so one graph serves for all costs."""
    window, known = Window(worker, team, find_demands(team)), worker.synchronise()
    ceiling = min(2 * known.bound, (known.cost or FAR) - 1)
    graph = window.explore(ceiling, pause).graph()
    question = replace(window.question, pause=pause, why=why)
    least_cost(graph, question, known.bound, known.bound, ceiling)


def abstract_team(model: BoundModel, vertices: Ints, pause: Pause) -> Abstraction:
    """Keep the nodes of these vertices, and each node that a goal or a team rule can hear."""
    team, graph = model.team, model.graph
    kept = np.isin(team.vertex, vertices) | team.letters.any(axis=1)
    image = _images(model, kept, pause)
    abstract = np.unique(image[model.targets[~kept[model.targets]]])
    ticks = np.where(kept[model.sources] & kept[model.targets], model.ticks, 1)
    moves = np.column_stack([image[model.sources], image[model.targets], ticks])
    waits = np.column_stack([abstract, abstract, np.ones_like(abstract)])
    rows, arc = np.unique(np.vstack([moves, waits]), axis=0, return_inverse=True)
    labels = np.column_stack([rows[:, 2], np.zeros((len(rows), 2), np.int64)])
    marks = graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK
    np.bitwise_or.at(labels[:, 2], arc.ravel()[: len(marks)], marks)
    model.worker.advance(500_000 + 1000 * len(marks))
    first = np.searchsorted(rows[:, 0], np.arange(len(graph) + 1))
    arcs = Arcs(first, rows[:, 1].astype(np.int32), np.arange(len(rows), dtype=np.int32), labels)
    rules = {part: rule for part, rule in team.rules.team.items() if _can_idle(rule)}
    phase = np.zeros(len(graph), np.int64)
    return replace(
        Abstraction(*(getattr(team, field.name) for field in fields(team))),
        problem=replace(team.problem, rules=replace(team.rules, team=rules)),
        members=tuple(replace(member, deadlines=()) for member in team.members),
        classes=tuple(
            SymmetryClass(k.slots, np.unique(image[k.nodes]), phase, 1) for k in team.classes
        ),
        cycles=Graph(model.worker, arcs, graph.pi, graph.wanted),
        vertex=np.where(kept, team.vertex, _ABSTRACT).astype(np.int32),
    )


def _images(model: BoundModel, kept: Flags, pause: Pause) -> Ints:
    """For each node, itself if it is kept, or else the first node with the same ways back in."""
    graph = model.graph
    group = np.where(kept, len(graph) + np.arange(len(graph)), graph.components)
    entering = ~kept[model.sources] & kept[model.targets]
    for entry in np.unique(model.targets[entering]).tolist():
        pause(0)
        reaches = graph.spread(graph.times(entry), kept, backward=True)[0] < FAR
        group = np.unique(2 * group + reaches, return_inverse=True)[1]
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    return first[group].astype(np.int64)


def _can_idle(rule: Automaton) -> bool:
    """Whether the empty letters of waiting robots can be put into the end of an accepted word."""
    states = {move.target for row in rule.transitions for move in row if move.recurrent}
    return all(
        any(move.recurrent and move.target == state for move in rule.step(state, ()))
        for state in states
    )


def _balls(model: BoundModel, centre: int) -> Iterator[Ints]:
    """The vertices within one lane of the centre, then two, and so on, as long as they grow."""
    ends = model.team.vertex[model.sources], model.team.vertex[model.targets]
    ball = np.array([centre])
    while True:
        touching = np.isin(ends[0], ball) | np.isin(ends[1], ball)
        around = np.setdiff1d(np.append(ends[0][touching], ends[1][touching]), ball)
        if not 0 < len(around) <= parameters.ABSTRACTION_MOST_VERTICES - len(ball):
            return
        ball = np.append(ball, around)
        yield ball
