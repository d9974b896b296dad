"""A relaxation of each robot: the arrivals that matter, with the least times between them.

A node is such an arrival with the state in which it leaves the robot's own automata. Other robots
and the team's rules are left out, and nothing bars a way. So every run ends as a walk in it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import clauses_of
from lomp_planner.engine.bounds.flow.program import Need
from lomp_planner.engine.bounds.patrol.network import FlowNetwork
from lomp_planner.engine.bounds.wording import name_of, robots_like
from lomp_planner.engine.bounds.workload.charging import Charging, no_room_for
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import Predicate, RobotType, robot_types
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.engine.problem.problem import Events, Problem, UnsupportedError
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.mission.model import Mission


class Event(NamedTuple):
    """An arrival, and the needs that it serves."""

    vertex: str
    action: str | None
    serves: frozenset[int]


_Moves = tuple[tuple[int, Event, int], ...]
"""Each leads from one state of a type's automaton to another."""


@dataclass(frozen=True)
class WorkType:
    """Robots that are alike, and their network, whose arcs are sorted by ``source``.

    ``events`` is by node. An arc takes at least ``ticks``, of which ``work`` is neither a wait nor
    a charge, and at least ``via_charger`` if it has a charge in it. For ``holding`` ticks it keeps
    other robots off its target's vertex, and off the lane to it if that is a dead end.
    """

    robots: Sequence[int]
    charging: Charging
    events: Sequence[Event]
    source: Ints
    target: Ints
    ticks: Ints
    work: Ints
    via_charger: Ints
    holding: Ints

    def serving(self, need: int) -> Flags:
        """The nodes that serve a need."""
        return np.array([need in event.serves for event in self.events], np.bool_)


class Workload:
    """The mission's ``needs`` and the robots' ``types``, in the engine's ticks.

    ``network`` has the types side by side, with each node's ``robot_type``. ``charging`` is
    by robot. Raises `UnsupportedError` if there is nothing to count, or too much.
    """

    def __init__(self, worker: Worker, problem: Problem, charging: Sequence[Charging]) -> None:
        mission, rules = problem.mission, problem.rules
        self.worker, self.mission, self.charging = worker, mission, charging
        self.graph, self.scale = problem.graph, rules.scale
        self._distances = Distances(worker, problem.graph)
        self._end = worker.clock + parameters.WORKLOAD_NETWORK_TIME
        wanted = list(_needs(mission, rules))
        self.needs, names = [need for need, _ in wanted], [names for _, names in wanted]
        if not wanted:
            raise UnsupportedError("there is no work to count")
        groups = defaultdict(list)
        tests = [Predicate(tuple(sorted(own)), lambda _: True) for own in names]
        for kind in robot_types(worker, problem, tests, relaxed=True):
            moves = self._recurring_moves(problem.events, kind)
            for robot in kind.robots:
                groups[moves, kind.mobility, charging[robot]].append(robot)
        self.types = [self._type(sorted(robots), key[0]) for key, robots in groups.items()]
        sizes = [len(kind.events) for kind in self.types]
        shifted = list(zip(self.types, itertools.accumulate([0, *sizes]), strict=False))
        self.network = FlowNetwork(
            worker,
            np.concatenate([kind.source + first for kind, first in shifted]),
            np.concatenate([kind.target + first for kind, first in shifted]),
            np.concatenate([kind.ticks for kind in self.types]),
            self._numbers([event.vertex for kind in self.types for event in kind.events]),
            (),
            np.repeat(np.arange(len(sizes)), sizes),
        )

    @property
    def bound(self) -> int:
        """The best bound so far."""
        return self.worker.synchronise().bound

    def serving(self, need: int) -> Flags:
        """The nodes of the whole network that serve a need."""
        return np.concatenate([kind.serving(need) for kind in self.types])

    def who(self, kinds: Sequence[WorkType]) -> str:
        """The robots of these types, in words."""
        names = [self.mission.robots[robot].name for kind in kinds for robot in kind.robots]
        return robots_like(names, len(self.mission.robots))

    def advice(self, scarce: Sequence[WorkType]) -> str:
        """The end of a sentence which says that the robots of these types have too little time."""
        full = [no_room_for(kind.charging, self.charging) for kind in scarce]
        if self.mission.avoid_collisions and full and all(full):
            return f"; {full[0]}: shorten the trips"
        like = f" like {self._first(scarce[0])}" if 0 < len(scarce) < len(self.types) else ""
        return f": add robots{like}, or shorten the trips"

    def why_away(self, absent: WorkType, ticks: int, work: str, scarce: Sequence[WorkType]) -> str:
        """That the others cannot keep up the work while a robot is away for so long."""
        seconds = f"{ticks * self.scale * self.mission.tick:.10g} s"
        away = f"while {absent.charging.name} takes {self._first(absent)} away for {seconds}"
        rest = "the others are too few" if len(self.charging) > 1 else "nobody is left"
        return f"{away}, {rest} to keep up {work}{self.advice(scarce)}"

    def _first(self, kind: WorkType) -> str:
        return f"`{self.mission.robots[kind.robots[0]].name}`"

    def _spend(self, work: float) -> None:
        if self.worker.clock + work > self._end:
            raise UnsupportedError("the robots' rules or their maps are too large")
        self.worker.advance(work)

    def _recurring_moves(self, events: Events, kind: RobotType) -> _Moves:
        """The moves of a type's automaton that lie on a cycle, by the events that matter."""
        served = {number: set[int]() for number in np.flatnonzero(kind.letter).tolist()}
        for need, numbers in enumerate(kind.events):
            for number in numbers:
                served.setdefault(number, set()).add(need)
        by_letter, part = defaultdict(list), kind.components
        for number, needs in sorted(served.items()):
            vertex, (action, _) = events.vertex[number], events.meanings[events.action[number]]
            event = Event(self.graph.names[vertex], action, frozenset(needs))
            by_letter[kind.letter[number]].append(event)
        self._spend(2000 * len(served) * (5 + len(kind.moves)))
        return tuple(
            (state, event, after)
            for state, letter, after in sorted(kind.marks)
            for event in by_letter[letter]
            if part[state] == part[after]
        )

    def _type(self, robots: list[int], moves: _Moves) -> WorkType:
        charging = self.charging[robots[0]]
        charges = sorted({(action.vertex, action.name) for action in charging.actions})
        durations: dict[tuple[str, str | None], int] = {(e.vertex, None): 0 for _, e, _ in moves}
        for action in sorted(self.mission.robots[robots[0]].actions, key=lambda a: -a.ticks):
            durations[action.vertex, action.name] = action.ticks // self.scale
        nodes, onward = dict[tuple[Event, int], int](), defaultdict(list)
        for state, event, after in dict.fromkeys(moves):
            # An action that is no longer offered can only be one that a replan finds under way.
            if event[:2] in durations:
                onward[state].append(nodes.setdefault((event, after), len(nodes)))
        self._spend((1000 + 20 * len(charges)) * sum(len(onward[state]) for _, state in nodes))
        arcs = [(node, to) for (_, state), node in nodes.items() for to in onward[state]]
        source, target = np.array(arcs, np.int64).reshape(-1, 2).T
        events = [event for event, _ in nodes]
        busy = np.array([durations[event[:2]] for event in events], np.int64)[target]
        task = busy * np.array([event[:2] not in charges for event in events], np.bool_)[target]
        names = [*(event.vertex for event in events), *(vertex for vertex, _ in charges)]
        place, drive, laps = self._times(robots[0], names)
        one, other = place[source], place[target]
        way = np.where((one == other) & (busy == 0), laps[other], drive[one, other])
        via = np.full(len(way), UNREACHABLE)
        for dock, charge in zip(place[len(events) :], charges, strict=True):
            detour = np.maximum(drive[one, dock] + drive[dock, other], way)
            via = np.minimum(via, detour + durations[charge])
        into, back = (times[target] for times in self._dead_ends(robots[0], names[: len(events)]))
        changeover = into + back + (drive[one, other] > into)
        holding = busy + np.where((one != other) & (busy > 0), changeover, 0)
        ticks, work = way + busy, drive[one, other] + task
        columns = source, target, ticks, work, np.maximum(via + task, ticks), holding
        return WorkType(robots, charging, events, *(each[way < UNREACHABLE] for each in columns))

    def _times(self, robot: int, names: list[str]) -> tuple[Ints, Ints, Ints]:
        """Each name's row, and a robot's least times from each row to each, and round each."""
        way = Way(self.graph.mobility_of[robot])
        vertices, place = np.unique(self._numbers(names), return_inverse=True)
        if self.graph.steps[self.graph.mobilities[way.mobility].steps, TICKS].sum() >= UNREACHABLE:
            raise UnsupportedError("the lanes are too long")
        times = np.zeros((len(vertices), len(vertices) + 1), np.int64)
        for row, vertex in zip(times, vertices.tolist(), strict=True):
            self._spend(20_000)
            row[:-1] = self._distances.to(way, vertex)[vertices]
            row[-1] = self._distances.round_trip(way, vertex)
        times = np.where(times < UNREACHABLE, times // self.scale, UNREACHABLE)
        return place, times[:, :-1].T, times[:, -1]

    def _dead_ends(self, robot: int, names: list[str]) -> tuple[Ints, Ints]:
        """A robot's least times into each of these vertices and back, or 0 if it is no dead end."""
        steps, vertices = self.graph.steps, self._numbers(names)
        self._spend(20 * len(steps))
        near = np.isin(steps[:, :TICKS], vertices).any(axis=1)
        lanes = np.flatnonzero(near & (steps[:, SOURCE] != steps[:, TARGET]))
        own = self.graph.mobilities[self.graph.mobility_of[robot]].steps
        neighbours, least = defaultdict[int, set[int]](set), dict[tuple[int, int], int]()
        for step, (a, b, ticks) in zip(lanes, steps[lanes, : TICKS + 1].tolist(), strict=True):
            neighbours[a].add(b)
            neighbours[b].add(a)
            if own.start <= step < own.stop:
                least[a, b] = min(ticks // self.scale, least.get((a, b), ticks))
        times = np.zeros((2, len(names)), np.int64)
        for at, vertex in enumerate(vertices.tolist()):
            if len(neighbours[vertex]) == 1:
                (door,) = neighbours[vertex]
                times[:, at] = least.get((door, vertex), 0), least.get((vertex, door), 0)
        return times[0], times[1]

    def _numbers(self, names: list[str]) -> Ints:
        return np.array([self.graph.numbers[name] for name in names], np.int64)


def _needs(mission: Mission, rules: Rules) -> Iterator[tuple[Need, frozenset[str]]]:
    """The objectives and the team's deadlines, each with names of which it needs one to hold."""
    goals = zip(mission.objectives, rules.objectives, strict=True)
    wanted = [(Need(name_of(goal), goal.weight), rule) for goal, rule in goals]
    for due, rule in zip(mission.deadlines, rules.deadlines, strict=True):
        if not due.robot:
            wanted.append((Need(name_of(due), every=due.every // rules.scale), rule))
    wanted.sort(key=lambda pair: (-pair[0].weight, pair[0].every))
    for need, rule in wanted[: parameters.WORKLOAD_MOST_NEEDS]:
        yield from ((need, names) for names in clauses_of(rule, rules.emitters))
