"""What steps take up of the floor, and which of them conflict.

A step may begin on a vertex that is not on its robot's map, and then has no body. One that begins
on a vertex without a name is in no zone either: it only holds its target as it arrives.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.conflicts import (
    ELAPSED,
    RADIUS,
    SOURCE,
    TARGET,
    TICKS,
    WHOLE,
    X_SPEED,
    Footprints,
    find_conflicts,
)
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.engine.statespace.graph import ranges
from lomp_planner.mission.model import Mission, Robot

# What NumPy and SciPy make by themselves for each pair that is near.
_BYTES_PER_PAIR = 100


def lay_out(
    mission: Mission, names: Sequence[str], rows: Ints, bodies: Sequence[Robot], body: Ints
) -> tuple[Ints, NDArray[np.float64]]:
    """The ``steps`` and ``lines`` of `Footprints`, from rows (source, target, ticks, elapsed).

    Row i is a step of a robot like ``bodies[body[i]]``.
    """
    steps = np.hstack([rows, np.zeros((len(rows), WHOLE - ELAPSED), np.int64)])
    if mission.has_whole_nodes:
        steps[:, WHOLE] = np.array([robot.takes_whole_nodes for robot in bodies])[body]
    lines = np.zeros((len(rows) * mission.has_bodies, RADIUS + 1))
    storeys: dict[str | None, int] = {None: 0}
    for roadmap in dict.fromkeys(robot.map for robot in bodies if mission.has_bodies):
        own = np.array([robot.map == roadmap for robot in bodies])[body]
        position = np.array([roadmap.positions.get(name, (0.0, 0.0)) for name in names], np.float64)
        level = np.array([storeys.setdefault(roadmap.levels.get(v), len(storeys)) for v in names])
        ends, is_known = rows[own, :TICKS], [name in roadmap.labels for name in names]
        off_map = ~np.append(is_known, False)[ends[:, SOURCE].clip(max=len(names))]
        ends[off_map, SOURCE] = ends[off_map, TARGET]
        source, target = position[ends[:, SOURCE]], position[ends[:, TARGET]]
        radius = np.where(off_map, -FAR, np.array([robot.radius for robot in bodies])[body[own]])
        if roadmap.bulges:
            radius = radius + [
                roadmap.bulges.get((names[u], names[v]), 0.0) for u, v in ends.tolist()
            ]
        lines[own] = np.column_stack([source, (target - source) / rows[own, TICKS, None], radius])
        steps[own, ELAPSED + 1 : WHOLE] = level[ends]
    return steps, lines


def footprints(
    mission: Mission, names: Sequence[str], steps: Ints, lines: NDArray[np.float64], memory: Memory
) -> Footprints:
    """The steps with their zones, and the vertices that are near each other."""
    pairs, size = [np.zeros(0, np.int64)], max(len(names), int(steps[:, SOURCE].max(initial=0)) + 1)
    if mission.avoid_collisions:
        pairs += [steps[:, SOURCE] * size + steps[:, end] for end in (SOURCE, TARGET)]
    if mission.has_whole_nodes:
        pairs.append(_two_steps_on(_distinct(pairs), size, memory))
    if len(lines):
        pairs.append(_within_reach(steps, lines, size, memory))
    vertex, near = np.divmod(_distinct(pairs), size)
    within = _zone_rows(mission, names, steps)
    within = within[steps[within[:, 0], SOURCE] < len(names)]
    return Footprints(
        steps,
        lines,
        np.searchsorted(vertex, np.arange(size + 1)),
        near.astype(np.int32),
        np.searchsorted(within[:, 0], np.arange(len(steps) + 1)),
        within[:, 1].astype(np.int32),
        np.array([zone.capacity for zone in mission.zones], np.int64),
    )


def conflicts_between(floor: Footprints, ones: Ints, others: Ints, memory: Memory) -> Ints:
    """Rows (one, other, low, high) for the offsets at which steps of the two lists conflict."""
    others = others[np.argsort(floor.steps[others, TARGET], kind="stable")]
    into = np.searchsorted(floor.steps[others, TARGET], np.arange(len(floor.near_first)))
    source = floor.steps[ones, SOURCE]
    one, at = _spread(ones, floor.near_first[source], floor.near_first[source + 1], memory)
    one, at = _spread(one, into[floor.near[at]], into[floor.near[at] + 1], memory)
    pairs, offsets = np.column_stack([one, others[at]]), np.empty((len(at), 4), np.int64)
    find_conflicts(floor.steps, floor.lines, pairs, offsets)
    # The rules' interval mostly lies within that of the bodies.
    apart = (offsets[:, 0] < offsets[:, 2]) | (offsets[:, 1] > offsets[:, 3])
    by_rule = (offsets[:, 0] <= offsets[:, 1]) & (apart | (offsets[:, 2] > offsets[:, 3]))
    by_body = offsets[:, 2] <= offsets[:, 3]
    return np.block(
        [[pairs[by_rule], offsets[by_rule, :2]], [pairs[by_body], offsets[by_body, 2:]]]
    )


def _distinct(parts: Sequence[Ints]) -> Ints:
    """In order. With counts NumPy sorts, which for this many is far quicker than its hashing."""
    return np.unique(np.concatenate(parts), return_counts=True)[0]


def _spread(items: Ints, begins: Ints, ends: Ints, memory: Memory) -> tuple[Ints, Ints]:
    """Each item beside each number of its range."""
    counts = ends - begins
    memory.claim(_BYTES_PER_PAIR * int(counts.sum()), counts)
    return np.repeat(items, counts), ranges(begins, counts)


def _two_steps_on(pairs: Ints, size: int, memory: Memory) -> Ints:
    """``u * size + w`` wherever the sorted ``pairs`` have ``u * size + v`` and ``v * size + w``."""
    source, target = np.divmod(pairs, size)
    first = np.searchsorted(source, np.arange(size + 1))
    origin, at = _spread(source, first[target], first[target + 1], memory)
    return origin * size + target[at]


def _within_reach(steps: Ints, lines: NDArray[np.float64], size: int, memory: Memory) -> Ints:
    """``v * size + w`` wherever a body on a step from v may touch one on a step to w."""
    from scipy.spatial import KDTree  # Slow to import, and few missions need it.

    way = lines[:, X_SPEED:RADIUS] * steps[:, TICKS, None]
    ends = np.vstack([lines[:, :X_SPEED], lines[:, :X_SPEED] + way])
    vertex = np.concatenate([steps[:, SOURCE], steps[:, TARGET]])
    centre, reach = np.zeros((size, 2)), np.zeros(size)
    centre[vertex] = ends
    # Two maps may put one vertex in different places, so its reach includes the difference.
    extent = np.tile(np.hypot(*way.T) + lines[:, RADIUS], 2) + np.hypot(*(ends - centre[vertex]).T)
    np.maximum.at(reach, vertex, extent)
    used, found = np.flatnonzero(np.bincount(vertex)), []
    tree, scale = KDTree(centre[used]), np.frexp(reach[used])[1]
    # Of two vertices, that with the longer reach finds the other.
    for alike in (used[scale == each] for each in np.unique(scale)):
        own, radius = KDTree(centre[alike]), 2 * reach[alike].max()
        memory.claim(_BYTES_PER_PAIR * int(own.count_neighbors(tree, radius)), alike)
        pairs = own.sparse_distance_matrix(tree, radius, output_type="ndarray")
        one, other = alike[pairs["i"]], used[pairs["j"]]
        near = pairs["v"] <= reach[one] + reach[other]
        found += [(one * size + other)[near], (other * size + one)[near]]
    return np.concatenate(found)


def _zone_rows(mission: Mission, names: Sequence[str], steps: Ints) -> Ints:
    """Sorted rows (step, zone)."""
    numbers = {name: number for number, name in enumerate(names)} if mission.zones else {}
    lane, found = steps[:, SOURCE] * len(names) + steps[:, TARGET], [np.zeros((0, 2), np.int64)]
    for index, zone in enumerate(mission.zones):
        vertices = [numbers[name] for name in zone.vertices if name in numbers]
        lanes = [
            numbers[a] * len(names) + numbers[b] for a, b in zone.lanes if {a, b} <= numbers.keys()
        ]
        covered = np.flatnonzero(
            np.isin(steps[:, :TICKS], vertices).any(axis=1) | np.isin(lane, lanes)
        )
        found.append(np.column_stack([covered, np.full(len(covered), index)]))
    within = np.vstack(found)
    ordered: Ints = within[np.argsort(within[:, 0], kind="stable")]
    return ordered
