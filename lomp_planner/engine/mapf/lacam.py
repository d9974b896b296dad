"""A first plan by the complete method: the Python side of `kernels.lacam`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import lacam
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.inheritance import (
    CHARGE,
    CHOICE_WIDTH,
    LEFT,
    ORDER,
    PLACE,
    STEP,
    Choices,
    Guide,
)
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.robots import APPROACH, BEGINS, LEVEL, VERTEX
from lomp_planner.engine.mapf.problem import PathProblem

Paths = Sequence[Ints]
"""For each robot, rows (step, start, repeats) in order of time, as `PathTable.add` takes them."""

Advice = Callable[[Indices, Ints], Guide]
"""The guide for a configuration and the states of the team's rules."""


def find_paths(problem: PathProblem, work: float = math.inf) -> Paths | None:
    """Paths that all end at one tick. None if there are none, or none were found in that time."""
    size, vertices = len(problem.trips), len(problem.graph.names)
    guide = Guide(np.zeros((0, vertices), np.int32), np.full(size, -1), np.full(size, -1), False)
    return Restarts({problem: lambda *_: guide}).run(work)


class Restarts:
    """Runs of LaCAM that take ever longer turns, as one that has gone astray seldom recovers.

    They are on the first of the problems. In every other turn, one run on the last problem goes on
    where it left off, which keeps the search complete for as long as the memory lasts.
    """

    def __init__(self, problems: Mapping[PathProblem, Advice]) -> None:
        self._advice, (self.problem, *_) = problems, problems
        self._first, self._last = self.problem, [*problems][-1]
        self.paths: Paths | None = None
        self.is_exhausted, self.restarts = False, 0
        self._run = _Run(self._first, problems[self._first], 0)
        self._lasting = self._run if self._last is self._first else None
        ways = self._first.least - self._first.robots.about[:, BEGINS]
        self._tries = parameters.TRIES_PER_TICK * max(int(ways.max()), 0) + parameters.LEAST_TRIES
        self._left = self._tries

    @property
    def is_over(self) -> bool:
        """Whether there are ``paths``, for its ``problem``, or it ``is_exhausted``."""
        return self.paths is not None or self.is_exhausted

    def run(self, work: float) -> Paths | None:
        """Go on for about so long, or until it is over."""
        worker = self.problem.worker
        ends = worker.clock + work
        while not self.is_over and worker.clock < ends:
            self._take_turn(min(ends - worker.clock, parameters.PATHS_SLICE))
        return self.paths

    def _take_turn(self, work: float) -> None:
        run = self._run
        self._left -= run.run(min(self._left, 1 + int(work / run.work_per_try)))
        self.paths, self.problem = run.paths, run.problem
        self.is_exhausted = run.status == lacam.EXHAUSTED and run.problem is self._last
        if not self.is_over and (self._left <= 0 or run.status in (lacam.EXHAUSTED, lacam.NO_ROOM)):
            self.restarts += 1
            self._left = self._tries = self._tries * 9 // 8
            if self.restarts % 2:
                self._run = _Run(self._first, self._advice[self._first], self.restarts // 2 + 1)
            else:
                self._lasting = self._lasting or _Run(self._last, self._advice[self._last], 0)
                self._run = self._lasting


class _Run:
    """One run of LaCAM. The advice is asked again whenever the team's rules change their states.

    Robots with long ways first choose first. Runs with an odd seed keep the team in lockstep.
    """

    def __init__(self, problem: PathProblem, advice: Advice, seed: int) -> None:
        self.problem, self._advice, about = problem, advice, problem.robots.about
        self.paths: Paths | None = None
        self.status = lacam.PAUSED if problem.rules.initial.all() else lacam.EXHAUSTED
        bodies, self._lockstep = bool(len(problem.floor.lines)), seed % 2 == 1
        self.work_per_try = parameters.WORK_PER_CHOICE * (1 + 2 * bodies) * len(about)
        lots = np.random.default_rng(seed).random(len(about)) if seed else 1
        order = np.argsort(-problem.least * lots, kind="stable")
        array, vertices, rules = (
            problem.worker.memory.array,
            len(problem.graph.names),
            problem.rules,
        )
        self._choices = Choices(
            array((len(about), CHOICE_WIDTH), np.int64, 0),
            array((len(about), int(np.diff(problem.robots.first).max())), np.int64),
            array(vertices, np.int64, -1),
            array(vertices, np.int64, -1),
            np.zeros(len(problem.floor.capacity), np.int64),
            np.zeros(len(rules.rule_of), np.int64),
            np.array([1 + seed * 7919]),
        )
        root = np.zeros((1, len(about), lacam.ROW_WIDTH), np.int32)
        root[0, :, [PLACE, LEFT, CHARGE, STEP]] = about[:, [VERTEX, BEGINS, LEVEL, APPROACH]].T
        root[0, :, ORDER] = order
        links = np.zeros((1, lacam.NODE_WIDTH), np.int64)
        links[0, [lacam.PARENT, lacam.ABOVE, lacam.BELOW]] = -1
        buckets = array(parameters.CONFIGURATION_BUCKETS, np.int32, -1)
        self._tree = lacam.Tree(root, rules.initial[None].copy(), links, buckets, np.array([1, 0]))
        self._guided = rules.initial.copy()
        self._guide = advice(root[0], self._guided)

    def run(self, tries: int) -> int:
        """Try so many successors, or fewer if it ends. Gives how many."""
        problem, left = self.problem, tries
        while left > 0 and self.status not in (lacam.FOUND, lacam.EXHAUSTED):
            tree, guide = self._tree, self._guide._replace(lockstep=self._lockstep)
            scene = problem.floor, problem.robots, problem.rules, guide, self._choices
            self.status, tried = lacam.search(*scene, tree, self._guided, left)
            problem.worker.advance(parameters.WORK_PER_SEARCH + self.work_per_try * tried)
            left, top = left - tried, int(tree.state[lacam.TOP])
            if self.status == lacam.FOUND:
                self.paths = self._paths_to(top)
            elif self.status == lacam.NEW_STATES:
                self._guided = tree.sets[top].copy()
                self._guide = self._advice(tree.configurations[top], self._guided)
            elif self.status == lacam.NO_ROOM and not self._grow():
                break
        return tries - left

    def _grow(self) -> bool:
        memory = self.problem.worker.memory
        olds: Sequence[NDArray[Any]] = self._tree[:3]
        if sum(old.nbytes for old in olds) > parameters.CONFIGURATIONS_SHARE * memory.room:
            return False
        grown = [memory.array((2 * len(old) + 200, *old.shape[1:]), old.dtype.type) for old in olds]
        for old, new in zip(olds, grown, strict=True):
            new[: len(old)] = old
        self._tree = lacam.Tree(grown[0], grown[1], grown[2], *self._tree[3:])
        self.status = lacam.PAUSED
        return True

    def _paths_to(self, node: int) -> Paths:
        tree, chain, graph = self._tree, [node], self.problem.graph
        while chain[-1]:
            chain.append(int(tree.nodes[chain[-1], lacam.PARENT]))
        nodes = np.array(chain[::-1])
        robot, at = np.nonzero(tree.configurations[nodes[:-1], :, LEFT].T == 0)
        step = tree.configurations[nodes[at + 1], robot, STEP]
        source, target, ticks = (graph.steps[:, column] for column in (SOURCE, TARGET, TICKS))
        goes_on = ((source == target) & (ticks == 1) & (graph.action == 0))[step]
        goes_on &= (np.diff(step, prepend=-1) == 0) & (np.diff(robot, prepend=-1) == 0)
        heads = np.flatnonzero(~goes_on)
        starts, repeats = tree.nodes[nodes[at[heads]], lacam.TIME], np.diff(heads, append=len(step))
        bounds = np.searchsorted(robot[heads], np.arange(1, len(self.problem.trips)))
        return np.split(np.column_stack([step[heads], starts, repeats]), bounds)
