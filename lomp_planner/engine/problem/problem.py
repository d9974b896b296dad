"""What all solvers of one mission share: its rules as automata, its graph and its events.

An *event* is an arrival that some rule or condition can hear: on a vertex, or at the end of an
action there. Event 0 is every other arrival.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET
from lomp_planner.engine.kernels.jit import Indices
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.engine.problem.starts import approaches
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.mission.past import Approach


class UnsupportedError(Exception):
    """A solver cannot take this mission. The message says why, in words for users."""


@dataclass(frozen=True)
class Problem:
    """Workers only read it. A mission with other goals or batteries can keep the ``graph``."""

    mission: Mission
    rules: Rules
    graph: StepGraph

    @cached_property
    def events(self) -> Events:
        """The arrivals that matter."""
        return Events(self.graph, self.rules)

    @cached_property
    def firsts(self) -> list[Approach]:
        """Each robot's first step, with the plan's beginning as tick 0."""
        return approaches(self.mission)


def build_problem(worker: Worker, mission: Mission, rules: Rules) -> Problem:
    """The graph has a step for each way in which some robot can serve a job."""
    distinct = {id(signals): signals for signals in rules.signals if rules.servings}.values()
    tagged = ((v, tag) for signals in distinct for v, tag in signals if tag in rules.servings)
    served = {(vertex, tag): rules.servings[tag].action for vertex, tag in tagged if tag}
    graph = StepGraph(mission, worker.memory, served)
    worker.advance(parameters.WORK_PER_STEP * len(graph.steps))
    return Problem(mission, rules, graph)


class Events:
    """The mission's events, each with its ``vertex`` and ``action``.

    ``at`` finds one by those two, and ``of_step`` by the step that ends in it.
    """

    def __init__(self, graph: StepGraph, rules: Rules) -> None:
        distinct = {id(signals): signals for signals in rules.signals}.values()
        arrivals = dict.fromkeys(at for signals in distinct for at in signals)
        arrivals |= dict.fromkeys(at for robot in graph.mission.robots for at in charges_of(robot))
        self.numbers = {arrival: number for number, arrival in enumerate(arrivals, 1)}
        self.vertex = [-1, *(graph.numbers[vertex] for vertex, _ in arrivals)]
        self.action = [0, *(graph.action_names.index(action) for _, action in arrivals)]
        self.at = {at: event for event, at in enumerate(zip(self.vertex, self.action, strict=True))}
        plain, targets = np.zeros(len(graph.names), np.int32), graph.steps[:, TARGET]
        for (vertex, action), event in self.at.items():
            plain[vertex] += 0 if action else event
        self.of_step: Indices = plain[targets]
        for step in np.flatnonzero(graph.action):
            self.of_step[step] = self.at.get((targets[step], graph.action[step]), 0)
        #: For each of the graph's actions, the real one, and the job whose step it serves.
        self.meanings = [
            (served.action, served.job)
            if (served := rules.servings.get(name or ""))
            else (name, None)
            for name in graph.action_names
        ]
        self.real_actions, self.jobs = (
            tuple(dict.fromkeys(names)) for names in zip(*self.meanings, strict=True)
        )
        #: The same as places in those two.
        self.meant = np.array(
            [(self.real_actions.index(real), self.jobs.index(job)) for real, job in self.meanings]
        )


def charges_of(robot: Robot) -> list[tuple[str, str]]:
    """The vertices and actions that charge a robot's battery."""
    return [(a.vertex, a.name) for a in robot.actions if a.charges] if robot.battery else []
