"""The one graph on which all robots move: its lanes, waits and actions in arrays.

Nothing in it grows with the ticks, and robots that move alike share their steps.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

import numpy as np

from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.problem.footprints import footprints, lay_out
from lomp_planner.engine.runtime.memory import Memory
from lomp_planner.mission.model import Mission, Robot

# What NumPy makes by itself for each step.
_BYTES_PER_STEP = 250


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
    It takes up the floor as ``bodies[body_of[r]]`` does. In a replan it first finishes the step
    ``approaches[r]``, whose source may be a vertex that no map has any more.
    """

    def __init__(
        self, mission: Mission, memory: Memory, served: Mapping[tuple[str, str], str | None] = {}
    ) -> None:
        self.mission, self._memory, self.served = mission, memory, served
        firsts = mission.past.approaches.values() if mission.past else ()
        vertices = chain(*(own.labels for own in mission.maps), (step.source for step in firsts))
        self.names = tuple(dict.fromkeys(vertices))
        self.numbers = {name: number for number, name in enumerate(self.names)}
        actions = [action.name for robot in mission.robots for action in robot.actions]
        actions += [step.action for step in firsts if step.action]
        self.action_names = tuple(dict.fromkeys([None, *actions, *(tag for _, tag in served)]))
        solid, whole = mission.has_bodies, mission.has_whole_nodes
        shapes = [
            (solid and (r.map, r.radius), whole and r.takes_whole_nodes) for r in mission.robots
        ]
        self.body_of, samples = _numbered(shapes)
        self.bodies = [mission.robots[sample] for sample in samples]
        pairs = zip(mission.robots, self.body_of, strict=True)
        self.mobility_of, robots = _numbered([(r.map, r.actions, body) for r, body in pairs])
        memory.claim(_BYTES_PER_STEP * sum(len(mission.robots[r].edges) for r in robots), self)
        parts = [self._rows_of(mission.robots[robot]) for robot in robots]
        self.mobilities, count = [], 0
        for rows in parts:
            self.mobilities.append(self._mobility(rows, count))
            count += len(rows)
        self.approaches: dict[int, int] = {}
        for index, row in self._steps_under_way():
            self.approaches[index] = count + len(self.approaches)
            robots.append(index)
            parts.append(np.array([row], np.int64))
        rows, body = np.vstack(parts), np.take(self.body_of, robots).repeat(list(map(len, parts)))
        self.action = rows[:, -1].astype(np.int32)
        self.steps, self._lines = lay_out(mission, self.names, rows[:, :-1], self.bodies, body)

    @cached_property
    def footprints(self) -> Footprints:
        """The steps as the kernels need them to find conflicts."""
        return footprints(self.mission, self.names, self.steps, self._lines, self._memory)

    @cached_property
    def charges(self) -> Ints:
        """For each of ``action_names``, the ticks that it adds to a battery."""
        offered = {id(robot.actions): robot.actions for robot in self.mission.robots}.values()
        gives = {action.name: action.charges or 0 for actions in offered for action in actions}
        gives |= {tag: gives.get(name or "", 0) for (_, tag), name in self.served.items()}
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
        for (vertex, tag), action in self.served.items():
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
                source, target = self.numbers[step.source], self.numbers[step.vertex]
                ticks, elapsed = step.t - step.departed, past.at - step.departed
                action = self.action_names.index(step.action)
                found.append((index, (source, target, ticks, elapsed, action)))
        return found


def _numbered(keys: Sequence[Hashable]) -> tuple[list[int], list[int]]:
    """Each key's number among the distinct ones, and for each of those a place that has it."""
    places = {key: place for place, key in enumerate(keys)}
    numbers = {key: number for number, key in enumerate(places)}
    return [numbers[key] for key in keys], list(places.values())
