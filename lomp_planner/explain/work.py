"""Jobs that cannot be done, and batteries that must run out."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.one_off import doomed_finish
from lomp_planner.explain.wording import as_code, at_time, in_seconds, in_words
from lomp_planner.logic.formula import Op, conjuncts
from lomp_planner.mission.model import Deadline, Job, Mission, Robot

if TYPE_CHECKING:
    from lomp_planner.explain.abilities import Abilities, Inability

_SECONDS_OF_PROOF = 5.0
# Of the time limit, where each of many jobs needs shortest paths of its own.
_SHARE = 0.25
_MOST_JOBS_NAMED = 3


@dataclass(frozen=True)
class Doom:
    """Why there is no plan. ``late`` is the one entry of the deadlines to blame, if it is so."""

    text: str
    late: Deadline | None = None


def doomed_work(mission: Mission, budget: Budget) -> Doom | None:
    """A reason, if a battery or a job is seen to leave no plan whatever the rules.

    It needs no search, so it holds for a team of any size.
    """
    if not (mission.jobs or mission.has_batteries or mission.ends):
        return None
    with budget.uncounted():
        from lomp_planner.explain.abilities import Abilities  # needs SciPy

    seconds = min(_SECONDS_OF_PROOF, budget.time_limit * (_SHARE if mission.open_jobs else 1))
    abilities = Abilities(mission, limit := budget.share(seconds))
    try:
        text = next(abilities.stranded(), None) or _impossible_condition(mission, abilities)
        text = text or _rush_for_chargers(mission, abilities, limit)
        text = text or doomed_finish(mission, abilities)
        return Doom(text) if text else _due_too_soon(mission, abilities)
    except LimitReachedError:
        return None


def doomed_rule(mission: Mission, budget: Budget) -> bool:
    """Whether a rule ``G F b`` is seen to need work again and again that comes to an end."""
    parts = (part for rule in mission.rules for part in conjuncts(rule.formula) if mission.finish)
    often = (part.operands[0] for part in parts if part.op is Op.ALWAYS)
    needs = [part.operands[0] for part in often if part.op is Op.EVENTUALLY]
    once = {job.name for job in mission.jobs if mission.ends or not job.repeat}
    if mission.ends:
        once.update(action.name for robot in mission.robots for action in robot.actions)
    if not (needs := [b for b in needs if b.is_boolean and not once.isdisjoint(b.propositions)]):
        return False
    with budget.uncounted():
        from lomp_planner.explain.terrain import settle  # needs networkx
    return any(settle(b, set(), set(b.propositions) - once) is False for b in needs)


def inabilities(
    mission: Mission, abilities: Abilities, names: Collection[str]
) -> dict[str, Inability]:
    """Those of the propositions that name work and cannot hold again and again."""
    found = {name: abilities.of_team(job, only) for name, job, only in _jobs_named(mission, names)}
    if mission.ends:
        from lomp_planner.explain.abilities import Inability  # needs SciPy

        offered = {id(robot.actions): robot.actions for robot in mission.robots}.values()
        actions = {a.name for own in offered for a in own}
        actions.update(f"{a.name}@{a.vertex}" for own in offered for a in own)
        for name in names:
            owner, _, rest = name.partition(".")
            is_action = name in actions or (owner in mission.robots_by_name and rest in actions)
            if (is_action or name in found) and not found.get(name):
                found[name] = Inability(
                    f"Under `finish: {mission.finish}` every robot comes to rest, and from then on "
                    f"none does {as_code(name)}."
                )
    return {name: inability for name, inability in found.items() if inability}


def _jobs_named(mission: Mission, names: Iterable[str]) -> Iterator[tuple[str, Job, Robot | None]]:
    """Each of the propositions that names a job, with that job and any robot that it names."""
    jobs = mission.jobs_by_name
    for name in names:
        meanings: list[tuple[str, Robot | None]] = [(name, None)]
        meanings += [(name.removeprefix(f"{r.name}."), r) for r in mission.robots if "." in name]
        job, robot = next(((jobs[bare], r) for bare, r in meanings if bare in jobs), (None, None))
        if job:
            yield name, job, robot


def _rush_for_chargers(mission: Mission, abilities: Abilities, budget: Budget) -> str | None:
    """More robots that must begin a charge by some tick than their chargers can take by then."""
    if mission.ends or not mission.avoid_collisions:
        return None
    charges = filter(None, map(abilities.first_charge, budget.checking(mission.robots)))
    by_due = sorted(charges, key=lambda charge: charge.due)
    queue = [(charge, frozenset(a.vertex for a in charge.earliest)) for charge in by_due]
    sets = [places for _, places in queue]
    for places in budget.checking(dict.fromkeys([*sets, frozenset[str]().union(*sets)])):
        users = [charge for charge, own in queue if own <= places]
        opens: dict[str, int] = {}
        takes: dict[str, int] = {}
        for count, charge in enumerate(users, 1):
            for action, tick in charge.earliest.items():
                opens[action.vertex] = min(tick, opens.get(action.vertex, tick))
                takes[action.vertex] = min(action.ticks, takes.get(action.vertex, action.ticks))
            # A robot is on the charger at both ends of the action, which makes one tick more.
            turns = sum(max(0, (charge.due - opens[v]) // (takes[v] + 1) + 1) for v in opens)
            is_last = count == len(users) or users[count].due > charge.due
            if is_last and count > turns:
                return (
                    f"The batteries are too low for the chargers: {count} robots "
                    f"({in_words(user.robot for user in users[:count])}) must begin to charge by "
                    f"{at_time(charge.due, mission)}, and {in_words(sorted(opens))} can take only "
                    f"{turns} by then, as a charge lasts {in_seconds(min(takes.values()), mission)}"
                    ". Add chargers or a shorter charge, or start with higher levels."
                )
    return None


def _due_too_soon(mission: Mission, abilities: Abilities) -> Doom | None:
    """Deadlines that fall due before any robot can have done the jobs that they need."""
    from lomp_planner.explain.terrain import settle  # needs networkx

    late: dict[Deadline, str] = {}
    for deadline, due in zip(mission.deadlines, mission.dues, strict=True):
        names, earliest = deadline.formula.propositions, {}
        for name, job, only in _jobs_named(mission, names):
            team = [
                robot for robot in ([only] if only else mission.robots) if job.allows(robot.name)
            ]
            ticks = []
            for robot in team:
                ticks.append(abilities.earliest(job, robot))
                if ticks[-1] <= due:
                    break
            else:
                earliest[name] = min(ticks, default=math.inf)
        if earliest and settle(deadline.formula, set(), set(names) - earliest.keys()) is False:
            late[deadline] = _too_soon(mission, deadline, due, earliest)
    if not late:
        return None
    sentences = list(late.values())[:_MOST_JOBS_NAMED]
    if more := len(late) - len(sentences):
        sentences.append(f"The same goes for {more} more.")
    if not mission.past:
        sentences.append("A deadline's `first` gives the team time to get going.")
    is_one_entry = len({deadline.place for deadline in late}) == 1
    return Doom(" ".join(sentences), next(iter(late)) if is_one_entry else None)


def _too_soon(mission: Mission, deadline: Deadline, due: int, earliest: Mapping[str, float]) -> str:
    jobs = in_words(
        f"{as_code(name)} cannot be done "
        + (f"before {at_time(tick, mission)}" if tick < math.inf else "at all")
        for name, tick in earliest.items()
    )
    return (
        f"The deadline for {as_code(deadline.text)} is {'next' if mission.past else 'first'} due "
        f"at {at_time(due, mission)}, but {jobs}."
    )


def _impossible_condition(mission: Mission, abilities: Abilities) -> str | None:
    conditions = (*mission.objectives, *mission.deadlines)
    names = dict.fromkeys(name for each in conditions for name in each.formula.propositions)
    if not (undone := inabilities(mission, abilities, names)):
        return None
    from lomp_planner.explain.terrain import settle  # needs networkx

    possible = names.keys() - undone.keys()
    for condition in conditions:
        causes = [undone[name].text for name in condition.formula.propositions if name in undone]
        if causes and settle(condition.formula, set(), possible) is False:
            text = as_code(condition.text)
            is_deadline = isinstance(condition, Deadline)
            goal = (
                f"keep the deadline for {text}"
                if is_deadline
                else f"make {text} hold again and again"
            )
            return " ".join([*causes[:_MOST_JOBS_NAMED], f"So no routes {goal}."])
    return None
