"""A board of timed routes, one for each robot, on which robots are routed one at a time."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine.bounds.demands import find_clauses
from lomp_planner.engine.kernels import routing
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.kernels.routing import SILENCE, Errand, Word, Workspace
from lomp_planner.engine.kernels.traffic import Traffic, trace
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.engine.statespace.graph import Graph
from lomp_planner.engine.statespace.monitors import Rulebook

LONGEST_BOARD = 200_000
_MOST_CELLS = 2**22
_MOST_FOCUSED_MARKS = 3
_REMEMBERED_GOALS = 64
_ROBOT_BITS = 63


@dataclass(frozen=True)
class Reading:
    """What the team's rules make of the routes: see the kernel `read_word`."""

    faults: int
    marks: int
    history: Ints
    lacks: Ints


@dataclass(frozen=True)
class Trip:
    """From the node ``start`` at tick ``begin`` to ``goal``, ``ticks`` later, ``within`` nodes."""

    start: int
    begin: int
    goal: int
    ticks: int
    start_sets: int
    goal_sets: int
    within: Flags | None = None


class Router:
    """What all boards on one graph share: the rules, distances to goals and working space."""

    def __init__(
        self, runner: Runner, team: Team, graph: Graph, rules: Rulebook, seed: int = 0
    ) -> None:
        self.runner, self.team, self.rules, self.graph = runner, team, rules, graph.run_by(runner)
        assert rules.start_sets is not None, "routing needs rules that fit in one word"
        self.start_sets, self.random = rules.start_sets, random.Random(seed)
        masks = team.alphabet.letters(find_clauses(team) or [frozenset()])
        self.clauses = np.ascontiguousarray(masks[:, 0])
        self.longest_arc = int(graph.ticks.max())
        self.places = runner.memory.array(
            (2 << self.longest_arc.bit_length() - 1, len(graph)), np.int32
        )
        self.cells = runner.memory.array((2**14, routing.CELL_WIDTH), np.int64)
        self._distances: dict[int, Ints] = {}

    def distance_to(self, goal: int) -> Ints:
        """Each node's least time to the goal."""
        if goal not in self._distances:
            if len(self._distances) == _REMEMBERED_GOALS:
                del self._distances[next(iter(self._distances))]
            self._distances[goal] = self.graph.distances(goal, backward=True)
        return self._distances[goal]

    def some_of(self, marks: int) -> int:
        """A few of the marks, chosen at random."""
        bits = [1 << bit for bit in range(marks.bit_length()) if marks >> bit & 1]
        return sum(self.random.sample(bits, min(len(bits), _MOST_FOCUSED_MARKS)))


class Board:
    """Routes over ``length`` ticks. With a ``bound`` they are laps, and without one a prefix."""

    def __init__(self, router: Router, length: int, bound: int = 0) -> None:
        self.router, self.length, self.bound = router, length, bound
        team, array = router.team, router.runner.memory.array
        robots = len(team.members)
        self.routes = array((robots, length), np.int32, -1)
        self.own_marks = [0] * robots
        self._letters = array((robots, length), np.int64, 0)
        vertices = int(team.vertex.max()) + 1 if team.mission.avoid_collisions else 0
        self._traffic = Traffic(*(array((vertices, length), np.int64, 0) for _ in range(3)))
        self._memo = array((length * routing.MEMO_WAYS, routing.MEMO_WIDTH), np.int64, -1)
        self._letter = np.zeros(1, np.int64)

    def put(self, robot: int, route: Indices | None, own_marks: int = 0) -> None:
        """Give the robot this route in place of its old one, or none."""
        self._trace(robot, toggle=True)
        self.routes[robot] = -1 if route is None else route
        self._trace(robot, toggle=True)
        nodes = self.routes[robot]
        self._letters[robot] = np.where(nodes < 0, 0, self.router.team.letters[nodes, 0])
        self.own_marks[robot] = own_marks

    def conflicts(self, robot: int) -> int:
        """How often the robot runs into another."""
        return self._trace(robot, toggle=False)

    def word(self) -> Word:
        """The letters of the robots that have routes."""
        letters = np.where(
            self.routes.max(axis=0) < 0, SILENCE, np.bitwise_or.reduce(self._letters)
        )
        if not self.bound:
            letters[0] = SILENCE
        return Word(letters, self.router.clauses, self.bound)

    def read(self, word: Word) -> Reading:
        """Judge the word by the team's rules. Laps are read until the rules have settled."""
        rules, (history, lacks) = self.router.rules, np.empty((2, self.length), np.int64)
        laps = 3 if self.bound and any(rules.widths) else 1
        faults, marks = routing.read_word(
            rules.monitor, word, self.router.start_sets, laps, self._letter, history, lacks
        )
        self.router.runner.spend(60_000 + self.length * (20 * laps + 2 * len(self.routes)))
        return Reading(faults, marks, history, lacks)

    def route(
        self, robot: int, trip: Trip, guide: Indices, team_marks: int = 0, caution: int = 1
    ) -> tuple[Indices, int] | None:
        """The best way to make the trip among the others, with the robot's own marks on it.

        It seeks ``team_marks``, and takes a fault to be as bad as ``caution`` missed instants of π.
        """
        router, team, runner = self.router, self.router.team, self.router.runner
        lack_price = 8 * trip.ticks
        noise = router.random.randbytes(len(router.graph))
        distance = router.distance_to(trip.goal)
        errand = Errand(
            start=trip.start,
            begin=trip.begin,
            ticks=trip.ticks,
            start_sets=trip.start_sets,
            goal_sets=trip.goal_sets,
            own_focus=router.some_of(team.members[robot].own_marks if self.bound else 0),
            own_wanted=team.members[robot].own_marks if self.bound else 0,
            team_focus=router.some_of(team_marks),
            team_wanted=team_marks,
            bit=1 << robot % _ROBOT_BITS,
            fault_price=caution * len(router.clauses) * max(1, self.bound) * lack_price,
            lack_price=lack_price,
            distance=distance if trip.within is None else np.where(trip.within, distance, FAR),
            effort=np.frombuffer(noise, np.uint8).astype(np.int64) % 3 + 1,
            guide=guide,
        )
        tables = (
            router.graph.arcs,
            team.vertex,
            team.letters,
            router.rules.monitor,
            self.word(),
            self._traffic,
        )
        route = np.full(self.length, -1, np.int32)
        while True:
            times = np.full(trip.ticks + 1, -1, np.int32)
            space = Workspace(router.cells, router.places, times, self._memo, self._letter)
            marks, work = routing.find_route(*tables, errand, space, route, runner.halt)
            runner.spend(200_000 + 11 * work + 10 * len(noise))
            if marks != routing.CELLS_FULL or len(router.cells) >= _MOST_CELLS:
                return (route, marks) if marks >= 0 else None
            router.cells = runner.memory.array(
                (4 * len(router.cells), routing.CELL_WIDTH), np.int64
            )

    def _trace(self, robot: int, toggle: bool) -> int:
        if not len(self._traffic.standing):
            return 0
        bit, vertex = 1 << robot % _ROBOT_BITS, self.router.team.vertex
        return trace(self._traffic, self.routes[robot], vertex, bit, self.bound > 0, toggle)


def repair(
    board: Board,
    order: Sequence[int],
    reroute: Callable[[int, Indices], bool],
    judge: Callable[[], tuple[int, list[int]]],
    patience: int,
    until: float = math.inf,
) -> bool:
    """Route the robots in order, then reroute a few at a time while that does no harm.

    ``reroute`` gets a robot without a route, and its old one. ``judge`` returns the faults and the
    robots to blame. True once there are none. False after ``patience`` tries without a gain, or
    fewer if many faults are left, or once the runner's clock reads ``until``.
    """
    chance = board.router.random
    for robot in order:
        if not any(reroute(robot, board.routes[robot].copy()) for _ in range(3)):
            return False
    (faults, blamed), stale = judge(), 0
    while faults and stale * (3 + faults) < 4 * patience and board.router.runner.clock < until:
        board.router.runner.synchronise()
        picks = (
            chance.choice(blamed if blamed and chance.random() < 0.7 else order)
            for _ in range(chance.choice((1, 2, 2, 3, 4)))
        )
        old = {robot: (board.routes[robot].copy(), board.own_marks[robot]) for robot in picks}
        for robot in old:
            board.put(robot, None)
        routed = all(reroute(robot, route) for robot, (route, _) in old.items())
        new_faults, new_blamed = judge() if routed else (faults + 1, blamed)
        stale = 0 if new_faults < faults else stale + 1
        if new_faults <= faults:
            faults, blamed = new_faults, new_blamed
        else:
            for robot, (route, marks) in old.items():
                board.put(robot, route, marks)
    return not faults
