"""The one graph on which all robots move: its steps in arrays, and what they take up of the floor.

Nothing in it grows with the ticks, and robots that move alike share their steps.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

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
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.mission.model import Mission, Robot

# What NumPy and SciPy make by themselves for each step, and for each pair that is near.
_BYTES_PER_STEP, _BYTES_PER_PAIR = 250, 100


@dataclass(frozen=True)
class Mobility:
    """The steps of the robots that have one map, one body and the same actions.

    Those from vertex v are ``first[v]`` up to ``first[v + 1]``. ``waits[v]`` is the wait, or -1.
    """

    first: Ints
    waits: Indices

    @property
    def steps(self) -> slice:
        """All of them."""
        return slice(int(self.first[0]), int(self.first[-1]))


class StepGraph:
    """A mission's vertices and steps, numbered.

    ``action`` has each step's place in ``action_names``, where 0 is for none. A step that serves a
    job is a copy of the plain one, with the job's tag for its action. ``served`` has the vertices
    and tags for those, each with the real action. Robot r moves as ``mobilities[mobility_of[r]]``.
    In a replan it first finishes the step ``approaches[r]``.
    """

    def __init__(
        self, mission: Mission, memory: Memory, served: Mapping[tuple[str, str], str | None] = {}
    ) -> None:
        self.mission, self._memory, self._served = mission, memory, served
        self.names = tuple(dict.fromkeys(name for own in mission.maps for name in own.labels))
        self.numbers = {name: number for number, name in enumerate(self.names)}
        actions = [action.name for robot in mission.robots for action in robot.actions]
        actions += (
            [s.action for s in mission.past.approaches.values() if s.action] if mission.past else []
        )
        self.action_names = tuple(dict.fromkeys([None, *actions, *(tag for _, tag in served)]))
        solid, whole = mission.has_bodies, mission.has_whole_nodes
        keys = [
            (r.map, r.actions, r.radius * solid, whole and r.takes_whole_nodes)
            for r in mission.robots
        ]
        samples = dict(zip(keys, mission.robots, strict=True))
        numbered = {key: number for number, key in enumerate(samples)}
        self.mobility_of = [numbered[key] for key in keys]
        memory.claim(_BYTES_PER_STEP * sum(len(r.edges) for r in samples.values()), self)
        robots, parts = list(samples.values()), list(map(self._rows_of, samples.values()))
        self.mobilities, count = [], 0
        for rows in parts:
            self.mobilities.append(self._mobility(rows, count))
            count += len(rows)
        self.approaches: dict[int, int] = {}
        for index, row in self._steps_under_way():
            self.approaches[index] = count + len(self.approaches)
            robots.append(mission.robots[index])
            parts.append(np.array([row], np.int64))
        rows, robot_of = np.vstack(parts), np.repeat(range(len(parts)), list(map(len, parts)))
        self.action = rows[:, -1].astype(np.int32)
        self.steps, self._lines = lay_out(mission, self.names, rows[:, :-1], robots, robot_of)

    @cached_property
    def footprints(self) -> Footprints:
        """The steps as the kernels need them to find conflicts."""
        return footprints(self.mission, self.names, self.steps, self._lines, self._memory)

    @cached_property
    def charges(self) -> Ints:
        """For each of ``action_names``, the ticks that it adds to a battery."""
        offered = {id(robot.actions): robot.actions for robot in self.mission.robots}.values()
        gives = {action.name: action.charges or 0 for actions in offered for action in actions}
        gives |= {tag: gives.get(name or "", 0) for (_, tag), name in self._served.items()}
        return np.array([gives.get(name or "", 0) for name in self.action_names], np.int64)

    def _rows_of(self, robot: Robot) -> Ints:
        """Rows (source, target, ticks, elapsed, action) in order of source."""
        at = self.numbers
        lanes = np.zeros((len(robot.edges), 5), np.int64)
        lanes[:, SOURCE] = [at[edge.source] for edge in robot.edges]
        lanes[:, TARGET] = [at[edge.target] for edge in robot.edges]
        lanes[:, TICKS] = [edge.ticks for edge in robot.edges]
        work = [
            (at[a.vertex], at[a.vertex], a.ticks, 0, self.action_names.index(a.name))
            for a in robot.actions
        ]
        rows = np.vstack([lanes, *work])
        copies = [rows]
        into = cache(lambda vertex: rows[rows[:, TARGET] == at[vertex]])
        for (vertex, tag), action in self._served.items():
            plain = into(vertex)
            copies.append(plain[plain[:, -1] == self.action_names.index(action)])
            copies[-1][:, -1] = self.action_names.index(tag)
        every = np.vstack(copies)
        ordered: Ints = every[np.argsort(every[:, SOURCE], kind="stable")]
        return ordered

    def _mobility(self, rows: Ints, base: int) -> Mobility:
        waits = np.full(len(self.names), -1, np.int32)
        is_wait = (rows[:, SOURCE] == rows[:, TARGET]) & (rows[:, TICKS] == 1) & (rows[:, -1] == 0)
        waits[rows[is_wait, SOURCE]] = base + np.flatnonzero(is_wait)
        first = np.searchsorted(rows[:, SOURCE], np.arange(len(self.names) + 1))
        return Mobility(base + first, waits)

    def _steps_under_way(self) -> list[tuple[int, tuple[int, int, int, int, int]]]:
        past, found = self.mission.past, []
        for index, robot in enumerate(self.mission.robots):
            if past and (step := past.approaches[robot.name]).t > past.at:
                target = self.numbers[step.vertex]
                source = self.numbers[step.source] if step.source in robot.map.labels else target
                ticks, elapsed = step.t - step.departed, past.at - step.departed
                action = self.action_names.index(step.action)
                found.append((index, (source, target, ticks, elapsed, action)))
        return found


def lay_out(
    mission: Mission, names: Sequence[str], rows: Ints, robots: Sequence[Robot], robot_of: Ints
) -> tuple[Ints, NDArray[np.float64]]:
    """The ``steps`` and ``lines`` of `Footprints`, from rows (source, target, ticks, elapsed).

    Row i is a step of ``robots[robot_of[i]]``.
    """
    steps = np.hstack([rows, np.zeros((len(rows), WHOLE - ELAPSED), np.int64)])
    if mission.has_whole_nodes:
        steps[:, WHOLE] = np.array([robot.takes_whole_nodes for robot in robots])[robot_of]
    lines = np.zeros((len(rows) * mission.has_bodies, RADIUS + 1))
    storeys: dict[str | None, int] = {None: 0}
    for roadmap in dict.fromkeys(robot.map for robot in robots if mission.has_bodies):
        own = np.array([robot.map == roadmap for robot in robots])[robot_of]
        position = np.array([roadmap.positions.get(name, (0.0, 0.0)) for name in names], np.float64)
        level = np.array([storeys.setdefault(roadmap.levels.get(v), len(storeys)) for v in names])
        source, target = position[rows[own, SOURCE]], position[rows[own, TARGET]]
        radius = np.array([robot.radius for robot in robots])[robot_of[own]]
        if roadmap.bulges:
            ends = rows[own, :TICKS].tolist()
            radius = radius + [roadmap.bulges.get((names[u], names[v]), 0.0) for u, v in ends]
        lines[own] = np.column_stack([source, (target - source) / rows[own, TICKS, None], radius])
        steps[own, ELAPSED + 1 : WHOLE] = level[rows[own, :TICKS]]
    return steps, lines


def footprints(
    mission: Mission, names: Sequence[str], steps: Ints, lines: NDArray[np.float64], memory: Memory
) -> Footprints:
    """The steps with their zones, and the vertices that are near each other."""
    pairs = [np.zeros(0, np.int64)]
    if mission.avoid_collisions:
        pairs += [steps[:, SOURCE] * len(names) + steps[:, end] for end in (SOURCE, TARGET)]
    if mission.has_whole_nodes:
        pairs.append(_two_steps_on(_distinct(pairs), len(names), memory))
    if len(lines):
        pairs.append(_within_reach(steps, lines, len(names), memory))
    vertex, near = np.divmod(_distinct(pairs), len(names))
    within = _zone_rows(mission, names, steps)
    return Footprints(
        steps,
        lines,
        np.searchsorted(vertex, np.arange(len(names) + 1)),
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
    shifts = np.repeat(begins - (np.cumsum(counts) - counts), counts)
    return np.repeat(items, counts), shifts + np.arange(len(shifts))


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
    used = np.unique(vertex)
    tree, radii = KDTree(centre[used]), 2 * reach[used]
    counts = tree.query_ball_point(centre[used], radii, return_length=True)
    memory.claim(_BYTES_PER_PAIR * int(counts.sum()), counts)
    one, other = (
        np.repeat(used, counts),
        used[np.concatenate(tree.query_ball_point(centre[used], radii))],
    )
    near = np.hypot(*(centre[one] - centre[other]).T) <= reach[one] + reach[other]
    return np.concatenate([(one * size + other)[near], (other * size + one)[near]])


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
