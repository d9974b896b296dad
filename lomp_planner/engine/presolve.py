"""Presolve: the team's model, the density bound, and the enumeration of a small mission."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.density import prove_by_density
from lomp_planner.engine.exact.finish import search_finish
from lomp_planner.engine.exact.pacing import digits_of_size
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.model.batteries import levels_of, without_batteries
from lomp_planner.engine.model.ledger import free_jobs
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.subsolver import (
    Instance,
    Stage,
    Subsolver,
    await_schedule,
    rest_behind_schedule,
)
from lomp_planner.logic.formula import TRUE
from lomp_planner.mission.model import Mission, Objective


def build_model(worker: Worker, instance: Instance) -> None:
    """Multiply each robot's map by its own rules, if that fits in memory.

    The time is counted beforehand, so no other worker waits for the model. Batteries with too many
    levels become deadlines. A large floor gets no model once it has a plan.
    """
    if instance.is_large_floor and await_schedule(worker, instance):
        return
    mission, rules, memory = instance.mission, instance.rules, worker.memory
    arcs = _estimate_arcs(instance, [levels.count for levels in levels_of(mission)])
    most = parameters.LONE_ARCS_WITH_LEVELS if len(rules.own) == 1 else parameters.ARCS_WITH_LEVELS
    missions = [mission]
    if mission.has_batteries and arcs > most:
        late, early = without_batteries(mission), without_batteries(mission, safe=True)
        missions = [late] if late.deadlines == early.deadlines else [late, early]
        arcs = len(missions) * _estimate_arcs(instance, [1] * len(rules.own))
    if arcs > parameters.ARCS_BESIDE_SCHEDULER:
        rest_behind_schedule(worker, instance)
    worker.memory = memory.part(parameters.TEAM_MEMORY_SHARE)
    try:
        worker.memory.check(parameters.BYTES_PER_ARC * arcs)
        with worker.prepaid(parameters.BUILDING_AN_ARC * arcs):
            teams = [_team_of(worker, instance, mission) for mission in missions]
    finally:
        worker.memory = memory
    instance.team, instance.safe_team = teams[0], teams[-1]
    instance.digits = digits_of_size(instance.team)


def _team_of(worker: Worker, instance: Instance, mission: Mission) -> Team:
    rules = instance.rules
    if not mission.objectives:
        mission = replace(mission, objectives=(_stand_in_objective(mission),))
    if mission is not instance.mission:
        rules = sort_rules(mission, instance.translator, Reductions())
    problem = replace(instance.problem, mission=mission, rules=rules)
    return replace(build_team(worker, problem, Reductions()), hint=instance.hint)


def count(worker: Worker, instance: Instance) -> None:
    """Prove the density bound, and keep the demands that it rests on."""
    instance.demands = prove_by_density(worker, instance.team)


def is_small(instance: Instance) -> bool:
    """Whether a brief enumeration may settle the mission."""
    if len(instance.team.members) == 1:
        return instance.digits < parameters.DIGITS_WITHIN_REACH
    return instance.digits < parameters.DIGITS_TO_ENUMERATE


def enumerate_briefly(worker: Worker, instance: Instance) -> None:
    """The exact search, given up after a few tries."""
    team = instance.team
    alone = len(team.members) == len(team.goals) == 1
    tries = parameters.LONE_ROBOT_TRIES if alone else parameters.ENUMERATION_TRIES
    search_exactly(worker, team, most_tries=tries, symmetric=False)


def models_of_finish(
    worker: Worker, instance: Instance, mission: Mission, most_arcs: float
) -> Iterator[Team]:
    """The team's model with its one-off jobs, unless the exact search would be in vain.

    Batteries are relaxed in a first model, which is far smaller and whose plan mostly keeps them.
    ``most_arcs`` counts each arc once for each set of jobs.
    """
    free, robots = len(free_jobs(mission)), len(mission.robots)
    if free > parameters.MOST_JOBS_TO_SHARE or robots > parameters.MOST_ROBOTS_TO_FINISH:
        return
    moves = math.prod(1 + len(robot.edges) / len(robot.map.labels) for robot in mission.robots)
    if moves * min(3, robots) ** free > parameters.MOST_SHARING:
        return
    held = {held.job for held in mission.past.held.values()} if mission.past else set()
    once = held | {job.name for job in mission.open_jobs}
    mission = replace(
        mission,
        jobs=tuple(job for job in mission.jobs if job.repeat or job.name in once),
        objectives=mission.objectives or (Objective(text="true", formula=TRUE),),
    )
    # Before a release, the estimate of service time leaves jobs out of a robot's run, which a rule
    # that names them may not allow.
    names = once.union(*({f"{r.name}.{job}" for job in once} for r in mission.robots))
    apart = not any(names.intersection(formula.propositions) for formula in mission.formulas())
    now = mission.past.at if mission.past else 0
    apart |= mission.ends or all(job.release <= now for job in mission.jobs)
    reductions = Reductions(own_rules=apart, closed_vertices=apart, common_divisor=False)
    copies = 1 + mission.ends + sum(len(job.steps) - 1 for job in mission.jobs if not job.repeat)
    for model in (without_batteries(mission), mission) if mission.has_batteries else (mission,):
        arcs = copies * _estimate_arcs(instance, [levels.count for levels in levels_of(model)])
        if arcs > min(most_arcs / 2**free, parameters.LONE_ARCS_WITH_LEVELS):
            return
        worker.memory.check(parameters.BYTES_PER_ARC * arcs)
        with worker.prepaid(parameters.BUILDING_AN_ARC * arcs):
            rules = sort_rules(model, instance.translator, reductions)
            has_work = any(robot.actions for robot in mission.robots)
            is_deaf = has_work and all(map(instance.translator.ignores_empty_letters, rules.team))
            problem = build_problem(worker, model, rules)
            team = build_team(worker, problem, replace(reductions, unheard_actions=is_deaf))
        yield team


def finish_briefly(worker: Worker, instance: Instance) -> None:
    """The exact search for work that ends, given up after a few tries."""
    for team in models_of_finish(worker, instance, instance.mission, parameters.ENUMERATION_TRIES):
        search_finish(worker, team, parameters.ENUMERATION_TRIES)


def _stand_in_objective(mission: Mission) -> Objective:
    """Something for the searches to aim at which every plan does: the most urgent deadline."""
    if not mission.deadlines:
        return Objective(text="true", formula=TRUE)
    due = min(mission.deadlines, key=lambda deadline: (bool(deadline.robot), deadline.every))
    return Objective(text=due.text, formula=due.formula, site=due.site, visit=due.visit)


def _estimate_arcs(instance: Instance, levels: list[int]) -> int:
    """The model's arcs, roughly. Robots that differ only in their names share theirs."""
    robot_types, rules = set(), instance.rules
    robots = zip(instance.mission.robots, rules.own, rules.signals, levels, strict=True)
    for robot, own, signals, count in robots:
        states = count * max((len(rule.transitions) for rule in own), default=1)
        robot_types.add((robot.map, frozenset(signals), states))
    return sum(len(roadmap.edges) * states for roadmap, _, states in robot_types)


PRESOLVE = (
    Subsolver("team_model", build_model, Stage.PRESOLVE),
    Subsolver("density_bound", count, Stage.PRESOLVE),
    Subsolver("enumeration", enumerate_briefly, Stage.PRESOLVE, is_small),
    Subsolver("brief_finish", finish_briefly, Stage.PRESOLVE, lambda i: i.is_tiny, finish=True),
)
"""The head of `solvers.SUBSOLVERS`. Most small missions end here, and import no other subsolver."""
