"""Who does what a rule of the whole team asks for, such as ``F inspect`` or a meeting.

Each rule is taken by the fewest letters to a state in which it accepts the team at rest. For the
next of those letters, the robots with the least detour are sent to emit it. That only guides the
search, which follows the rules' true states, so a poor choice costs time and never a wrong plan.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.distances import UNREACHABLE
from lomp_planner.engine.kernels.inheritance import MODE, PLACE, Guide
from lomp_planner.engine.kernels.jit import Indices, Ints
from lomp_planner.engine.kernels.robots import GOAL, ROW
from lomp_planner.engine.mapf.problem import PathProblem
from lomp_planner.engine.mapf.tasks import MissionTasks, Names, accepting
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.logic.automata import ALWAYS, Automaton

_NONE: Names = frozenset()


class TaskAllocation:
    """The advice for a `ConfigurationSearch`. ``assigned`` are the robots that it has sent."""

    def __init__(self, problem: PathProblem, tasks: MissionTasks) -> None:
        self._problem, self._tasks, graph = problem, tasks, problem.graph
        self._distances, self._need = Distances(problem.worker, graph), cache(self._next_letter)
        self._table: Indices = np.zeros((0, len(graph.names)), np.int32)
        self._rows: dict[tuple[int, int], int] = {}
        self._sent: dict[tuple[int, Names], dict[int, int]] = {}
        self.assigned: set[int] = set()
        goals = problem.robots.about[:, GOAL].tolist() if tasks.shared else ()
        events = (tasks.events.at.get((goal, 0), 0) for goal in goals)
        self._at_rest = _NONE.union(*(tasks.emitted(r, event) for r, event in enumerate(events)))

    def __call__(self, now: Indices, sets: Ints) -> Guide:
        """The guide for a configuration, in which each rule is in a set of states."""
        aim, wanted = np.full(len(now), -1), np.full(len(now), -1)
        needs = [(rule, *self._need(rule, states)) for rule, states in enumerate(sets.tolist())]
        self._problem.worker.advance(parameters.WORK_PER_SEARCH + 1000 * len(needs))
        self._sent = {key: self._sent[key] for r, n, _ in needs if (key := (r, n)) in self._sent}
        for rule, letter, stays in needs:
            if letter and (rule, letter) not in self._sent:
                sent: dict[int, int] = {}
                busy = [robot for own in self._sent.values() for robot in own]
                for name in sorted(letter):
                    if not any(name in self._tasks.emitted(*each) for each in sent.items()):
                        sent |= self._handiest(now, name, stays, [*busy, *sent])
                if letter <= _NONE.union(*(self._tasks.emitted(*each) for each in sent.items())):
                    self._sent[rule, letter] = sent
        for robot, event in (each for own in self._sent.values() for each in own.items()):
            aim[robot], wanted[robot] = self._row(robot, self._tasks.events.vertex[event]), event
            self.assigned.add(robot)
        return Guide(self._table, aim, wanted, False)

    def _next_letter(self, at: int, states: int) -> tuple[Names, bool]:
        """What a rule needs next, and whether that must then hold for ever."""
        rule = self._tasks.shared[at]
        ways = {q: _NONE for q in range(len(rule.transitions)) if states >> q & 1}
        pending, letters = list(ways), {_NONE}
        for state in pending:
            for move in rule.transitions[state]:
                able = (c for c in _cubes(rule, move.guard) if c <= self._tasks.emitters.keys())
                if (letter := next(able, None)) is not None:
                    letters.add(letter)
                    if move.target not in ways:
                        ways[move.target] = ways[state] or letter
                        pending.append(move.target)
        for letter in sorted(letters, key=lambda names: (len(names), sorted(names))):
            homes = accepting(rule, self._at_rest | letter, _NONE)
            for state in (state for state in pending if state in homes):
                first = ways[state] or letter
                return first, first == letter
        return _NONE, False

    def _handiest(self, now: Indices, name: str, stays: bool, busy: list[int]) -> dict[int, int]:
        """A robot and the event at which it emits a proposition, if a free one can."""
        problem, best = self._problem, (float(UNREACHABLE), dict[int, int]())
        alike: dict[tuple[int, int], tuple[Ints, list[int]]] = {}
        for robot in sorted(self._tasks.emitters[name].difference(busy)):
            for events in self._tasks.events_of(robot, name):
                key = id(events), problem.graph.mobility_of[robot]
                alike.setdefault(key, (events, []))[1].append(robot)
        for (_, mobility), (events, robots) in alike.items():
            problem.worker.advance(parameters.WORK_PER_SEARCH + 2000 * len(robots))
            rows, here = problem.robots.about[robots, ROW] + now[robots, MODE], now[robots, PLACE]
            for event in events[:: 1 + len(events) // parameters.PLACES_PER_TASK].tolist():
                vertex, left = self._tasks.events.vertex[event], problem.robots.distances
                onward = left[rows, vertex] * (float(UNREACHABLE) if stays else 1.0)
                detours = self._distances.to(Way(mobility), vertex)[here] + onward
                detours -= left[rows, here] * ((detours < UNREACHABLE) * 0.9)
                if detours.min() < best[0]:
                    best = detours.min(), {robots[detours.argmin()]: event}
        return best[1]

    def _row(self, robot: int, vertex: int) -> int:
        """The first of a robot's rows of distances to a vertex, from which it can still rest."""
        if (robot, vertex) not in self._rows:
            own = self._problem.distances(robot)
            states, times = np.flatnonzero(own[:, vertex] < UNREACHABLE), np.empty_like(own)
            self._problem.measure(robot, np.column_stack([states, 0 * states + vertex]), times)
            self._rows[robot, vertex] = len(self._table)
            self._table = np.vstack([self._table, times])
        return self._rows[robot, vertex]


def _cubes(rule: Automaton, guard: int) -> Iterator[Names]:
    """Letters that a guard allows, each with only the propositions that it needs."""
    if guard == ALWAYS:
        yield _NONE
    elif guard > ALWAYS:
        proposition, without, including = rule.decisions[guard - 2]
        yield from _cubes(rule, without)
        yield from (cube | {rule.propositions[proposition]} for cube in _cubes(rule, including))
