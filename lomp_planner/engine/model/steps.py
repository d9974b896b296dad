"""The table of which steps exclude which, made once from the collision rules, bodies and zones.

The verifier works the same rules out for itself, from the mission.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.steps import Reservations, Steps, find_touches
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.graph import Graph, ranges
from lomp_planner.mission.model import Mission, Robot

# What NumPy makes by itself, and the nanoseconds that it takes, for each arc and each clash.
_BYTES_PER_ROW = 100
_WORK_PER_ROW = 150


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
    solid = mission.avoid_collisions and any(robot.radius for robot in mission.robots)
    bodies = {(r.map, r.radius) if solid else None: r for r in mission.robots}
    order = list(bodies)
    body = np.array([order.index((r.map, r.radius) if solid else None) for r in mission.robots])
    columns = vertex[sources], vertex[graph.arcs.target], graph.ticks, body[robot_of[sources]]
    rows = np.column_stack([*columns, np.zeros(len(sources))]).astype(np.int64)
    for arc in np.flatnonzero(rows[:, 0] >= len(names)) if mission.past else ():
        assert mission.past
        approach = mission.past.approaches[mission.robots[robot_of[sources[arc]]].name]
        if approach.t > mission.past.at and approach.source in names:
            rows[arc, 0] = names.index(approach.source)
            rows[arc, 2] = (approach.t - approach.departed) // scale
            rows[arc, 4] = (mission.past.at - approach.departed) // scale
    rows, step_of = _distinct(rows)
    clashes = [_rule_clashes(worker, rows)] if mission.avoid_collisions else []
    if solid:
        clashes.append(_body_clashes(worker, rows, names, list(bodies.values())))
    table = np.vstack([np.zeros((0, 4), np.int64), *clashes])
    table = table[np.argsort(table[:, 0], kind="stable")]
    within = _zone_rows(mission, names, rows)
    everyone = np.arange(len(rows) + 1)
    worker.advance(300_000 + _WORK_PER_ROW * (len(sources) + len(table)))
    steps = Steps(
        np.ascontiguousarray(rows[:, :3]),
        np.searchsorted(table[:, 0], everyone),
        np.ascontiguousarray(table[:, 1:], np.int32),
        np.searchsorted(within[:, 0], everyone),
        np.ascontiguousarray(within[:, 1], np.int32),
        np.array([zone.capacity for zone in mission.zones], np.int64),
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


def _join(worker: Worker, left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All pairs of places at which the two arrays are equal."""
    order = np.argsort(right, kind="stable")
    begin, end = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = end - begin
    worker.memory.claim(_BYTES_PER_ROW * int(counts.sum()), counts)
    return np.repeat(np.arange(len(left)), counts), order[ranges(begin, counts)]


def _rule_clashes(worker: Worker, rows: Ints) -> Ints:
    """Rows (step, other, low, high) for sharing a vertex, overtaking and meeting head-on."""
    source, target, ticks = rows.T[:3]
    moving = source != target
    claimed_from = np.where(moving, ticks, 1)
    one, other = _join(worker, target, target)
    low, high = claimed_from[one] - ticks[other], ticks[one] - claimed_from[other]
    same_lane = moving[one] & (source[one] == source[other])
    low, high = (
        np.where(same_lane, np.minimum(low, 0), low),
        np.where(same_lane, np.maximum(high, 0), high),
    )
    width = int(rows[:, :2].max(initial=0)) + 1
    forth, back = _join(
        worker, np.where(moving, source * width + target, -1), target * width + source
    )
    head_on = np.column_stack([forth, back, 1 - ticks[back], ticks[forth] - 1])
    return np.vstack([np.column_stack([one, other, low, high]), head_on])


def _body_clashes(worker: Worker, rows: Ints, names: Sequence[str], bodies: list[Robot]) -> Ints:
    """The rows for bodies that touch. A step between two levels is on both."""
    from scipy.spatial import KDTree  # Slow to import, and few missions need it.

    on_map = np.flatnonzero(rows[:, 0] < len(names))
    ends, levels = np.zeros((len(rows), 2, 2)), np.zeros((len(rows), 2), np.int64)
    storeys: dict[str | None, int] = {None: 0}
    for step, (source, target, _, body, _) in zip(on_map, rows[on_map].tolist(), strict=True):
        roadmap, pair = bodies[body].map, (names[source], names[target])
        ends[step] = [roadmap.positions[name] for name in pair]
        levels[step] = [storeys.setdefault(roadmap.levels.get(v), len(storeys)) for v in pair]
    radius = np.array([robot.radius for robot in bodies], np.float64)[rows[:, 3]]
    span, middle = ends[:, 1] - ends[:, 0], ends.mean(axis=1)
    reach = np.hypot(*span.T) / 2 + radius
    # Two steps can touch only if the wider one has the other's middle within twice its reach.
    near = KDTree(middle[on_map]).query_ball_point(middle[on_map], 2 * reach[on_map])
    one, other = (
        np.repeat(on_map, list(map(len, near))),
        on_map[np.concatenate([[], *near]).astype(int)],
    )
    worker.memory.claim(2 * _BYTES_PER_ROW * len(one), one)
    pairs = _distinct(np.column_stack([np.append(one, other), np.append(other, one)]))[0]
    mine, theirs = levels[pairs[:, 0], :, None], levels[pairs[:, 1], None, :]
    pairs = pairs[((mine == theirs) | (mine * theirs == 0)).any(axis=(1, 2))]
    touches, ticks = np.hstack([pairs, pairs]), rows[:, 2]
    lines = np.hstack([ends[:, 0], span / ticks[:, None]])
    find_touches(lines, radius, np.column_stack([rows[:, 4], ticks]), touches)
    worker.advance(3000 * len(rows) + 30 * int(ticks[pairs].sum()))
    found: Ints = touches[touches[:, 2] <= touches[:, 3]]
    return found


def _zone_rows(mission: Mission, names: Sequence[str], rows: Ints) -> Ints:
    """Sorted rows (step, zone)."""
    numbers = {name: number for number, name in enumerate(names)} if mission.zones else {}
    found = [np.zeros((0, 2), np.int64)]
    for index, zone in enumerate(mission.zones):
        inside = np.isin(rows[:, :2], [numbers[v] for v in zone.vertices if v in numbers])
        covered = inside.any(axis=1)
        for source, target in zone.lanes:
            covered |= (rows[:, :2] == (numbers.get(source, -1), numbers.get(target, -1))).all(
                axis=1
            )
        steps = np.flatnonzero(covered & (rows[:, 0] < len(names)))
        found.append(np.column_stack([steps, np.full(len(steps), index)]))
    within = np.vstack(found)
    ordered: Ints = within[np.argsort(within[:, 0], kind="stable")]
    return ordered
