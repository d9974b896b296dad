"""The propositions that a mission speaks of."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable

from lomp_planner.logic.formula import Formula
from lomp_planner.mission.model import Mission, Robot


def mentioned(mission: Mission) -> set[str]:
    """The propositions that occur in the mission's rules, objectives or deadlines."""
    conditions = (*mission.objectives, *mission.deadlines)
    names = {name for condition in conditions for name in condition.formula.propositions}
    for rule in mission.rules:
        owners = [f"{robot.name}." for robot in mission.robots] if rule.each_robot else [""]
        names.update(map("".join, itertools.product(owners, rule.formula.propositions)))
    return names


def bare_names(robot: Robot, propositions: Collection[str]) -> set[str]:
    """The labels and vertices by which ``robot`` could make one of ``propositions`` hold."""
    prefix = f"{robot.name}."
    return {name.removeprefix(prefix) for name in propositions}.union(propositions)


def name_tails(propositions: Iterable[str]) -> set[str]:
    """What follows each dot in ``propositions``, and so may be a name without its robot."""
    return {name[i + 1 :] for name in propositions for i, char in enumerate(name) if char == "."}


def places_of(mission: Mission, propositions: Collection[str]) -> set[str]:
    """The vertices on which the maps give an arrival one of ``propositions``, among other names."""
    names = name_tails(propositions).union(propositions)
    places = names.union(mission.visits)
    for roadmap in mission.maps:
        places.update(*(roadmap.labelled[label] for label in names & roadmap.labelled.keys()))
    return places


def jobs_in(mission: Mission, formula: Formula) -> list[str]:
    """The one-off jobs of which a formula speaks."""
    names = []
    for name in formula.propositions:
        dots = (at for at, letter in enumerate(name) if letter == ".")
        names += [name, *(name[at + 1 :] for at in dots if name[:at] in mission.robots_by_name)]
    return [name for name in names if (job := mission.jobs_by_name.get(name)) and not job.repeat]
