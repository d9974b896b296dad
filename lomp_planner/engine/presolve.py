"""Presolve: the team's model, its reduced maps, and the enumeration of a small mission."""

from __future__ import annotations

from dataclasses import replace

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.model.rules import Reductions
from lomp_planner.engine.model.shortcuts import WORTHWHILE, shorten
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.pacing import digits_of_size
from lomp_planner.engine.subsolver import Instance, Stage, Subsolver
from lomp_planner.logic.translation import Translator


def build_model(worker: Worker, instance: Instance) -> None:
    """Multiply each robot's map by its own rules, if that fits in memory.

    The time is counted beforehand, so no other worker waits for the model.
    """
    arcs, memory = _estimate_arcs(instance), worker.memory
    worker.memory = memory.part(parameters.TEAM_MEMORY_SHARE)
    try:
        worker.memory.check(parameters.BYTES_PER_ARC * arcs)
        with worker.prepaid(parameters.BUILDING_AN_ARC * arcs):
            team = build_team(worker, instance.mission, instance.rules, Reductions())
    finally:
        worker.memory = memory
    instance.team, instance.digits = replace(team, hint=instance.hint), digits_of_size(team)


def count(worker: Worker, instance: Instance) -> None:
    """Prove the density bound, and keep the demands that it rests on."""
    instance.demands = prove_by_counting(worker, instance.team)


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


def reduce_maps(worker: Worker, instance: Instance) -> None:
    """Go on with the team on reduced maps, if they help and lose nothing."""
    team, translator = instance.team, instance.translator
    if is_timing_all(team, translator) and (reduced := short_team(worker, team, translator)):
        instance.team, instance.digits = reduced[0], digits_of_size(reduced[0])
        instance.reduced, instance.demands = True, []


def short_team(
    worker: Worker, team: Team, translator: Translator, worthwhile: float = WORTHWHILE
) -> tuple[Team, bool] | None:
    """The team on reduced maps, if they help, and whether its plans are the mission's.

    They are not if collisions, zones or rules that mind empty letters had to go. Its bounds
    always hold.
    """
    rules = team.rules
    conditions = rules.pi, *rules.objectives[1:], *rules.deadlines
    if len(team.members) == 1 or any(rule.step(rule.initial, ()) for rule in conditions):
        return None
    shortened = shorten(worker, team.mission, rules, worthwhile)
    if shortened is None:
        return None
    kept = {
        part: rule for part, rule in rules.team.items() if translator.ignores_empty_letters(part)
    }
    short = build_team(worker, shortened.mission, replace(rules, team=kept), team.reductions)
    short = replace(short, restore=shortened.restore, hint=team.hint)
    return short, is_timing_all(team, translator)


def is_timing_all(team: Team, translator: Translator) -> bool:
    """Whether nothing matters of a robot's way between two mentioned vertices but its duration."""
    return not team.has_floor_rules and all(map(translator.ignores_empty_letters, team.rules.team))


def _estimate_arcs(instance: Instance) -> int:
    """The model's arcs, roughly. Robots that differ only in their names share theirs."""
    designs, rules = set(), instance.rules
    for robot, own, signals in zip(instance.mission.robots, rules.own, rules.signals, strict=True):
        states = max((len(rule.transitions) for rule in own), default=1)
        designs.add((robot.map, frozenset(signals), states))
    return sum(len(roadmap.edges) * states for roadmap, _, states in designs)


PRESOLVE = (
    Subsolver("team_model", build_model, Stage.PRESOLVE),
    Subsolver("density_bound", count, Stage.PRESOLVE),
    Subsolver("enumeration", enumerate_briefly, Stage.PRESOLVE, is_small),
    Subsolver("map_reduction", reduce_maps, Stage.PRESOLVE),
    Subsolver("density_bound", count, Stage.PRESOLVE, lambda i: i.reduced),
    Subsolver(
        "enumeration", enumerate_briefly, Stage.PRESOLVE, lambda i: i.reduced and is_small(i)
    ),
)
"""The head of `solvers.SUBSOLVERS`. Most small missions end here, and import no other subsolver."""
