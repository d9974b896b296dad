"""A piece of the floor as it is, with all the rest shrunk to a few pools.

A robot that leaves the piece waits in a pool, where it is in nobody's way, and may come back a tick
later by any way that is open to it. Every run of the team is a run of this smaller one, with the
same visits at the same times, so the smaller one's bounds hold for the team.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.kernels.graphs import SLOT_MASK, Arcs
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.steps import Steps
from lomp_planner.engine.model.steps import build_steps
from lomp_planner.engine.model.team import Kind, Team
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.logic.automata import Automaton

_POOL = -1


@dataclass(frozen=True)
class Piece(Team):
    """A team of which only the cycles count. A pool is a node whose ``vertex`` is -1."""

    def steps(self, graph: Graph) -> tuple[Steps, Indices]:
        """A step into a pool excludes nothing, and a step out of one holds only its end."""
        pools = self.vertex == _POOL
        solid = graph.subgraph(
            np.ones(len(graph), np.bool_), graph.times(pools | ~pools), graph.times(~pools)
        )
        off_map = np.where(pools, len(self.names), self.vertex).astype(np.int32)
        mission = replace(self.mission, past=None)
        steps, step = build_steps(
            solid, mission, self.rules.scale, self.names, off_map, self.robot_of
        )
        by_arc = np.full(len(graph.arcs.target), len(steps.about), np.int32)
        by_arc[~pools[graph.arcs.target]] = step
        return steps._replace(
            about=np.vstack([steps.about, (_POOL, _POOL, 1)]),
            first=np.append(steps.first, steps.first[-1]),
            zone_first=np.append(steps.zone_first, steps.zone_first[-1]),
        ), by_arc


def cut_out(floor: Floor, vertices: Ints) -> Piece:
    """The piece of these vertices, and of each node that a goal or a team rule can hear."""
    team, graph = floor.team, floor.graph
    kept = np.isin(team.vertex, vertices) | team.letters.any(axis=1)
    node = _pools(floor, kept)
    pools = np.unique(node[floor.targets[~kept[floor.targets]]])
    real = kept[floor.sources] & kept[floor.targets]
    rows = np.column_stack(
        [node[floor.sources], node[floor.targets], np.where(real, floor.ticks, 1)]
    )
    rows = np.vstack([rows, np.column_stack([pools, pools, np.ones_like(pools)])])
    marks = np.append(graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK, np.zeros_like(pools))
    rows, arc = np.unique(rows, axis=0, return_inverse=True)
    labels = np.column_stack([rows[:, 2], np.zeros((len(rows), 2), np.int64)])
    np.bitwise_or.at(labels[:, 2], arc.ravel(), marks)
    floor.worker.advance(500_000 + 1000 * len(marks))
    arcs = Arcs(
        np.searchsorted(rows[:, 0], np.arange(len(graph) + 1)),
        rows[:, 1].astype(np.int32),
        np.arange(len(rows), dtype=np.int32),
        labels,
    )
    rules = {part: rule for part, rule in team.rules.team.items() if _can_idle(rule)}
    phase = np.zeros(len(graph), np.int64)
    return replace(
        Piece(*(getattr(team, field.name) for field in fields(team))),
        rules=replace(team.rules, team=rules),
        members=tuple(replace(member, deadlines=()) for member in team.members),
        kinds=tuple(Kind(k.slots, np.unique(node[k.nodes]), phase, 1) for k in team.kinds),
        cycles=Graph(floor.worker, arcs, graph.pi, graph.wanted),
        vertex=np.where(kept, team.vertex, _POOL).astype(np.int32),
    )


def _pools(floor: Floor, kept: Flags) -> Ints:
    """For each node, itself if it is kept, or else the first node with the same ways back in."""
    graph = floor.graph
    group = np.where(kept, len(graph) + np.arange(len(graph)), graph.components)
    entering = ~kept[floor.sources] & kept[floor.targets]
    for entry in np.unique(floor.targets[entering]).tolist():
        reaches = graph.spread(graph.times(entry), kept, backward=True)[0] < FAR
        group = np.unique(2 * group + reaches, return_inverse=True)[1]
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    return first[group].astype(np.int64)


def _can_idle(rule: Automaton) -> bool:
    """Whether the empty letters of robots in pools can be put into the end of an accepted word."""
    states = {move.target for row in rule.transitions for move in row if move.recurrent}
    return all(
        any(move.recurrent and move.target == state for move in rule.step(state, ()))
        for state in states
    )
