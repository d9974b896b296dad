"""The conflicts of the problem's steps listed in full, for the searches that go tick by tick."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.conflicts import ELAPSED, SOURCE, TICKS
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.steps import Reservations, Steps
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.footprints import conflicts_between, footprints, lay_out
from lomp_planner.engine.problem.problem import Problem
from lomp_planner.engine.statespace.graph import Graph

# What NumPy makes by itself, and the nanoseconds that it takes, for each arc and each conflict.
_BYTES_PER_ROW = 100
_WORK_PER_ROW = 150


def build_steps(
    graph: Graph, problem: Problem, vertex: Indices, robot_of: Indices, under_way: bool = True
) -> tuple[Steps, Indices]:
    """The steps of a graph's arcs, and each arc's step.

    The arc onto a robot's start comes from a vertex that has no name, and touches nothing on the
    way. For a robot that is ``under_way``, it is the whole of the step that the robot is finishing,
    which began ``about[step, TICKS]`` before the arc ends. Its body counts from the present on.
    """
    worker, sources, shared = graph.worker, graph.sources, problem.graph
    worker.memory.claim(_BYTES_PER_ROW * len(sources), sources)
    body = np.take(shared.body_of, robot_of[sources])
    columns = vertex[sources], vertex[graph.arcs.target], graph.ticks, body, 0 * body
    rows = np.column_stack(columns).astype(np.int64)
    for arc in np.flatnonzero(rows[:, SOURCE] >= len(shared.names)) if under_way else ():
        if (step := shared.approaches.get(int(robot_of[sources[arc]]))) is not None:
            rows[arc, SOURCE] = shared.steps[step, SOURCE]
            rows[arc, [TICKS, -1]] = shared.steps[step, [TICKS, ELAPSED]] // problem.rules.scale
    rows, step_of = _distinct(rows)
    mission, names = problem.mission, shared.names
    laid = lay_out(mission, names, np.delete(rows, 3, axis=1), shared.bodies, rows[:, 3])
    floor = footprints(mission, names, *laid, worker.memory)
    everyone = np.arange(len(rows))
    table = conflicts_between(floor, everyone, everyone, worker.memory)
    table = table[np.argsort(table[:, 0], kind="stable")]
    worker.advance(300_000 + _WORK_PER_ROW * (len(sources) + len(table) + 20 * len(floor.lines)))
    steps = Steps(
        np.ascontiguousarray(rows[:, :3]),
        np.searchsorted(table[:, 0], np.arange(len(rows) + 1)),
        np.ascontiguousarray(table[:, 1:], np.int32),
        floor.zone_first,
        floor.zones,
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
