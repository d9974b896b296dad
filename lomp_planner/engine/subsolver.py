"""What a subsolver is given, and how a list of them is started.

A subsolver is one search or one bound. As in CP-SAT, they all work on one instance, and tell each
other nothing but the incumbent and the bound.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.demands import GoalDemand
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, build_problem
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan


def is_tiny(mission: Mission) -> bool:
    """Whether a team and its maps are so small that its states can mostly be enumerated."""
    edges = sum(len(robot.map.edges) + len(robot.actions) for robot in mission.robots)
    return len(mission.robots) <= parameters.TINY_TEAM and edges <= parameters.TINY_MAPS


@dataclass
class Instance:
    """What is to be solved. ``hint`` is the plan that the team has followed so far.

    With a ``finish``, the ``rules`` know nothing of one-off jobs. ``solve_part`` is the whole
    engine, for a subsolver that needs a plan for a part of the mission.

    All subsolvers read one ``problem``, which is built as the run begins. Presolve sets ``team``
    and the fields after it, which `Stage.START` must not read. ``digits`` is the team's size. Where
    ``team`` relaxes the batteries, ``safe_team`` restricts them.
    """

    mission: Mission
    rules: Rules
    translator: Translator
    hint: Plan | None = None
    any_plan: bool = False
    solve_part: Callable[[Worker, Mission], Outcome] | None = None
    problem: Problem = field(init=False)
    team: Team = field(init=False)
    safe_team: Team = field(init=False)
    digits: float = 0
    demands: list[GoalDemand] = field(default_factory=list)

    @property
    def is_tiny(self) -> bool:
        """Whether presolve takes only a moment, so that it runs alone and may run uncompiled."""
        return is_tiny(self.mission)

    @cached_property
    def has_streams(self) -> bool:
        """Whether many robots share their work, and seem to have no duties such as charging."""
        mission, distinct = self.mission, {id(own): own for own in self.rules.signals}.values()
        has_duties = mission.has_batteries or any(due.robot for due in mission.deadlines)
        robots = len(mission.robots)
        is_crowd = robots >= parameters.LEAST_IN_STREAMS and 0 < len(mission.objectives) <= robots
        return is_crowd and not has_duties and 4 * len(set(map(frozenset, distinct))) <= robots

    @property
    def is_large_floor(self) -> bool:
        """Whether it has streams, and a model of the team that is too dear to be of use."""
        edges = sum(len(robot.map.edges) for robot in self.mission.robots)
        return edges > parameters.LARGE_FLOOR and self.has_streams

    @property
    def longest_action(self) -> int:
        """In the engine's ticks."""
        offered = {id(robot.actions): robot.actions for robot in self.mission.robots}.values()
        return max((a.ticks for actions in offered for a in actions), default=0) // self.rules.scale


Run = Callable[[Worker, Instance], object]


class Stage(enum.Enum):
    """When a subsolver starts."""

    START = enum.auto()
    """With the run, or after the presolve of a tiny mission. It does without the team's model."""

    PRESOLVE = enum.auto()
    """With the run, one after another. The first builds the team's model."""

    TEAM = enum.auto()
    """After presolve, if there is a model."""


@dataclass(frozen=True)
class Subsolver:
    """A search or a bound, which runs where it ``applies``, after a ``delay``.

    Those that name the same ``worker`` run one after another, and may share its tables. The first
    of them sets its ``share`` of the cores and of the memory. Any other has a worker to itself.
    A mission with a ``finish`` is given to those that are for one, and any other to the rest.
    """

    name: str
    run: Run
    stage: Stage = Stage.TEAM
    applies: Callable[[Instance], bool] = lambda _: True
    delay: Callable[[Instance], float] = lambda _: 0
    share: Callable[[Instance], float] = lambda _: 1
    memory_share: float = 1
    worker: str = ""
    finish: bool = False


def await_schedule(worker: Worker, instance: Instance) -> bool:
    """On a site the scheduler has the cores until there is a plan. Says if there is one."""
    if instance.longest_action < parameters.LONG_ACTION and not instance.is_large_floor:
        return False
    ends = worker.clock + parameters.SCHEDULER_HEAD_START * (20 + len(instance.mission.robots))
    while not worker.synchronise().incumbent and worker.clock < ends:
        worker.sleep(parameters.SCHEDULER_HEAD_START)
    return worker.clock < ends


def rest_behind_schedule(worker: Worker, instance: Instance) -> None:
    """As `await_schedule`, and if a plan comes, leave the cores to the scheduler for longer."""
    if await_schedule(worker, instance):
        worker.sleep(parameters.REST_BEHIND_SCHEDULER)


def run_subsolvers(worker: Worker, instance: Instance, subsolvers: Sequence[Subsolver]) -> None:
    """Take the subsolvers through their stages. This worker does the presolve."""
    subsolvers = [s for s in subsolvers if s.finish == bool(instance.mission.finish)]
    start, presolve, on_team = ([s for s in subsolvers if s.stage is stage] for stage in Stage)
    instance.problem = build_problem(worker, instance.mission, instance.rules)
    if not instance.is_tiny:
        _start(worker, instance, start)
    _run_in_order(worker, instance, presolve[:1])
    if hasattr(instance, "team"):
        _run_in_order(worker, instance, presolve[1:])
        _start(worker, instance, on_team)
    if instance.is_tiny:
        _start(worker, instance, start)


def _start(parent: Worker, instance: Instance, subsolvers: Sequence[Subsolver]) -> None:
    groups: dict[str, list[Subsolver]] = {}
    for subsolver in subsolvers:
        groups.setdefault(subsolver.worker or subsolver.name, []).append(subsolver)
    for group in groups.values():
        with parent.running(group[0].name):
            if chosen := [subsolver for subsolver in group if subsolver.applies(instance)]:
                job = partial(_run_in_order, instance=instance, subsolvers=chosen)
                parent.spawn(job, chosen[0].share(instance), chosen[0].memory_share)


def _run_in_order(worker: Worker, instance: Instance, subsolvers: Sequence[Subsolver]) -> None:
    needed = worker.portfolio.budget.time_limit < math.inf or instance.mission.has_batteries
    for subsolver in subsolvers:
        # One that does without the team's model keeps its time when that is too large or relaxed.
        worker.closable = not (needed and subsolver.stage is Stage.START)
        with worker.running(subsolver.name):
            if subsolver.applies(instance):
                worker.sleep(subsolver.delay(instance))
                subsolver.run(worker, instance)
