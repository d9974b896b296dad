"""The conflicts of `problem.graph` listed in full, for the searches that go tick by tick."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.conflicts import RADIUS, SOURCE, TARGET, Footprints
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.kernels.steps import Reservations, Steps
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.graph import conflicts_between, footprints, lay_out
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.mission.model import Mission, Roadmap, Robot

# What NumPy makes by itself, and the nanoseconds that it takes, for each arc and each conflict.
_BYTES_PER_ROW = 100
_WORK_PER_ROW = 150

Body = tuple[tuple[Roadmap, float] | None, bool]
"""A robot's map and radius where those count, and whether it takes whole nodes."""


def bodies_of(mission: Mission) -> list[Body]:
    """For each robot, all that decides what its steps take up of the floor."""
    solid = mission.avoid_collisions and any(robot.radius for robot in mission.robots)
    whole = mission.has_whole_nodes
    return [
        ((r.map, r.radius) if solid else None, whole and r.takes_whole_nodes)
        for r in mission.robots
    ]


def build_steps(
    graph: Graph,
    mission: Mission,
    scale: int,
    names: Sequence[str],
    vertex: Indices,
    robot_of: Indices,
) -> tuple[Steps, Indices]:
    """The steps of a graph's arcs, and each arc's step.

    The arc onto a robot's start comes from a vertex that is on no map, and touches nothing on the
    way. For a robot that is under way, it is the whole of the step that the robot is finishing,
    which began ``about[step, TICKS]`` before the arc ends. Its body counts from the present on.
    """
    worker, sources = graph.worker, graph.sources
    worker.memory.claim(_BYTES_PER_ROW * len(sources), sources)
    keys = bodies_of(mission)
    bodies = dict(zip(keys, mission.robots, strict=True))
    body = np.array(list(map(list(bodies).index, keys)))
    columns = vertex[sources], vertex[graph.arcs.target], graph.ticks, body[robot_of[sources]]
    rows = np.column_stack([*columns, np.zeros(len(sources))]).astype(np.int64)
    if mission.past:
        for arc in np.flatnonzero(rows[:, 0] >= len(names)):
            approach = mission.past.approaches[mission.robots[robot_of[sources[arc]]].name]
            if approach.t > mission.past.at and approach.source in names:
                rows[arc, 0] = names.index(approach.source)
                rows[arc, 2] = (approach.t - approach.departed) // scale
                rows[arc, 4] = (mission.past.at - approach.departed) // scale
    rows, step_of = _distinct(rows)
    floor = _footprints(worker, mission, names, rows, list(bodies.values()))
    everyone = np.arange(len(rows))
    table = conflicts_between(floor, everyone, everyone, worker.memory)
    table = table[np.argsort(table[:, 0], kind="stable")]
    step = np.repeat(everyone, np.diff(floor.zone_first))
    on_map = rows[step, SOURCE] < len(names)
    worker.advance(300_000 + _WORK_PER_ROW * (len(sources) + len(table) + 20 * len(floor.lines)))
    steps = Steps(
        np.ascontiguousarray(rows[:, :3]),
        np.searchsorted(table[:, 0], np.arange(len(rows) + 1)),
        np.ascontiguousarray(table[:, 1:], np.int32),
        np.searchsorted(step[on_map], np.arange(len(rows) + 1)),
        floor.zones[on_map],
        floor.capacity,
    )
    return steps, step_of.astype(np.int32)


def new_reservations(worker: Worker, steps: Steps, length: int, wraps: bool) -> Reservations:
    """An empty table of ``length`` ticks."""
    array = worker.memory.array
    blocked = array((length, len(steps.about)), np.int16, 0)
    return Reservations(blocked, array((length, len(steps.capacity)), np.int16, 0), wraps)


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's place among them.

    Each row is made one number, as `np.unique` is many times slower on rows.
    """
    keys, count = np.zeros(len(rows), np.int64), 1
    for column in (rows - rows.min(axis=0, initial=0)).T:
        width = int(column.max(initial=0)) + 1
        if count * width >= 2**63:
            keys, count = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, count = keys * width + column, count * width
    distinct, place = np.unique(keys, return_inverse=True)
    sample = np.empty(len(distinct), np.int64)
    sample[place] = np.arange(len(rows))
    return rows[sample], place


def _footprints(
    worker: Worker, mission: Mission, names: Sequence[str], rows: Ints, bodies: list[Robot]
) -> Footprints:
    """For rows (source, target, ticks, body, elapsed). A step from off the map has no body."""
    off_map = rows[:, SOURCE] >= len(names)
    drawn = np.column_stack([rows[:, :3], rows[:, 4]])
    drawn[off_map, SOURCE] = drawn[off_map, TARGET]
    steps, lines = lay_out(mission, names, drawn, bodies, rows[:, 3])
    steps[:, SOURCE] = rows[:, SOURCE]
    if len(lines):
        lines[off_map, RADIUS] = -FAR
    unnamed = [""] * (int(rows[:, SOURCE].max(initial=0)) + 1 - len(names))
    return footprints(mission, [*names, *unnamed], steps, lines, worker.memory)
