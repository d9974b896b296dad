"""The team's graph as the tables in which the enumerating searches move their robots.

A *leg* is what a state remembers of the arc that a robot is on: the node ahead, and the step as
far as the floor's rules ask for it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.expand import Motion, open_floor
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.steps import TICKS, Steps
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.statespace.explorer import Explorer
from lomp_planner.engine.statespace.graph import Graph

# What NumPy makes by itself while the tables are laid out.
_BYTES_PER_ARC = 160

# So few that NumPy's working arrays stay in the cache.
_ARCS_AT_ONCE = 8192


def build_motion(team: Team, graph: Graph, kinds: Sequence[int]) -> Motion:
    """Tables for moving along the graph's arcs, with slots of equal ``kinds`` kept sorted.

    Where a step excludes no other and is in no zone, where the robot came from no longer matters:
    all such arcs into a node share one leg.
    """
    nodes, ticks = len(graph), graph.ticks
    graph.worker.memory.claim(_BYTES_PER_ARC * len(ticks), ticks)
    target, vertex = graph.arcs.target.astype(np.int64), team.vertex.astype(np.int64)
    steps, step = open_floor(), np.full(len(ticks), -1)
    if team.has_floor_rules or not team.reductions.merged_legs:
        steps, step = _steps_that_matter(team, graph)
    _, sample, leg = np.unique((step + 1) * nodes + target, return_index=True, return_inverse=True)
    length = np.zeros(len(sample), np.int64)
    np.maximum.at(length, leg, ticks)
    kept = step[sample] >= 0
    length[kept] = steps.about[step[sample][kept], TICKS]
    ends, stays = target[sample], vertex[graph.sources[sample]] == vertex[target[sample]]
    held = vertex if team.mission.avoid_collisions else np.full(nodes, -1)
    on_arrival = _deadline_marks(team)
    on_nodes = np.full(nodes, -1), held, np.zeros_like(vertex), np.arange(nodes), on_arrival
    between = step[sample], np.where(stays, held[ends], -1), length, ends, np.zeros_like(ends)
    marks = graph.arcs.labels[graph.arcs.label, 2] & ~SLOT_MASK & ~on_arrival[target]
    motion = Motion(
        first=graph.arcs.first,
        moves=np.column_stack([nodes + leg, ticks, marks]),
        legs=np.vstack([np.column_stack(on_nodes), np.column_stack(between)]),
        letters=team.letters,
        kinds=np.array(kinds if team.reductions.symmetry else range(len(kinds)), np.int64),
        fields=np.zeros((0, 3), np.int64),
        clock_bits=int(ticks.max(initial=1)).bit_length(),
        steps=steps,
    )
    graph.worker.memory.claim(motion.moves.nbytes + motion.legs.nbytes, motion.moves)
    return motion


def driving_on(team: Team, explorer: Explorer, states: Indices, graph: Graph) -> Ints:
    """For each arc, the ticks of the lanes begun on it. ``states`` is by origin."""
    arcs, state = graph.arcs, states[graph.origin]
    driving, sources = graph.worker.memory.array(len(arcs.target), np.int64), graph.sources
    for begin in range(0, len(driving), _ARCS_AT_ONCE):
        some = slice(begin, begin + _ARCS_AT_ONCE)
        ends = state[sources[some]], state[arcs.target[some]]
        driving[some] = explorer.driving(team.vertex, *ends, arcs.labels[arcs.label[some]])
    return driving


def _deadline_marks(team: Team) -> Ints:
    """For each node, the marks of the own deadlines that an arrival there keeps."""
    marks = np.zeros(len(team.graph), np.int64)
    for member in {member.robot_type: member for member in team.members}.values():
        for deadline in member.deadlines:
            marks[deadline.nodes] |= deadline.mark
    return marks


def _steps_that_matter(team: Team, graph: Graph) -> tuple[Steps, Ints]:
    """The table with each step's conflicts in order, and each arc's step or -1."""
    steps, step = team.steps(graph)
    counts = np.diff(steps.first)
    order = np.lexsort((steps.conflicts[:, 0], np.repeat(np.arange(len(counts)), counts)))
    matters = (counts + np.diff(steps.zone_first) > 0) | (not team.reductions.merged_legs)
    graph.worker.advance(100 * len(order))
    step_of_arc = np.where(matters[step], step, -1).astype(np.int64)
    return steps._replace(conflicts=steps.conflicts[order]), step_of_arc
