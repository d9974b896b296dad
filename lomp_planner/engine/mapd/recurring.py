"""The base plan, which does all that a mission asks but its one-off jobs."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.mapd.routes import postponed, resting, serving_once
from lomp_planner.engine.problem.problem import charges_of
from lomp_planner.logic.formula import Op, apply, atom
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS
from lomp_planner.mission.model import Deadline, Job, Mission, Robot, Rule, Step, first_level
from lomp_planner.mission.variants import with_deadlines
from lomp_planner.plans.names import jobs_in
from lomp_planner.plans.plan import Outcome, Schedule
from lomp_planner.plans.verifier import checked_word, schedule_if_right

Solver = Callable[..., Outcome]
"""It takes a mission, and may be given a limit on its ``work``."""


@dataclass(frozen=True, kw_only=True)
class GapLimit(Deadline):
    """Keeps one-off jobs from starving a condition of ``optimize``."""


def named_jobs(mission: Mission) -> list[str]:
    """The open jobs of which the rules speak."""
    named = {name for rule in mission.rules for name in jobs_in(mission, rule.formula)}
    return [job.name for job in mission.open_jobs if job.name in named]


def deaf_to_jobs(mission: Mission) -> Mission:
    """The mission without the rules and deadlines that speak of one-off jobs."""
    rules = tuple(rule for rule in mission.rules if not jobs_in(mission, rule.formula))
    timed = zip(mission.deadlines, mission.dues, strict=True)
    kept = [(deadline, due) for deadline, due in timed if not jobs_in(mission, deadline.formula)]
    return with_deadlines(replace(mission, rules=rules), kept)


def recurring(mission: Mission, once: Collection[str] = ()) -> Mission:
    """The mission without its ``finish`` and its one-off jobs. Those named ``once`` may repeat.

    If the mission does not end, each of its plans gives one for this, with the same gap.
    """
    past = mission.past
    holders = {held.job: frozenset([r]) for r, held in past.held.items()} if past else {}
    jobs = tuple(
        replace(job, repeat=True, release=0, due=None, robots=holders.get(job.name, job.robots))
        if job.name in once
        else job
        for job in mission.jobs
        if job.repeat or job.name in once
    )
    if past:
        names = {job.name for job in jobs}
        held = {robot: held for robot, held in past.held.items() if held.job in names}
        past = replace(past, held=held, done={}, failed={})
    return replace(mission, jobs=jobs, past=past, finish=None)


def begun_jobs(mission: Mission) -> dict[int, str]:
    """The one-off job that each robot holds, or whose first action it is in the middle of."""
    begun: dict[int, str] = {}
    if not (past := mission.past):
        return begun
    free = {job.name: job for job in mission.open_jobs}
    for held in past.held.values():
        free.pop(held.job, None)
    for at, robot in enumerate(mission.robots):
        if robot.name in past.held:
            if not mission.jobs_by_name[past.held[robot.name].job].repeat:
                begun[at] = past.held[robot.name].job
        elif past.approaches[robot.name].action:
            jobs = sorted(free.values(), key=lambda job: (job.due is None, job.due, job.release))
            if job := next((job for job in jobs if is_on_its_way(mission, robot, job, 0)), None):
                begun[at] = free.pop(job.name).name
    return begun


def is_on_its_way(mission: Mission, robot: Robot, job: Job, step: int) -> bool:
    """Whether a robot's step under way can serve that step of a job."""
    assert mission.past
    first, wanted = mission.past.approaches[robot.name], job.steps[step]
    places = mission.places_of(robot, Step(wanted.at or (first.vertex,)))
    is_released = job.release <= (first.departed if first.action else first.t)
    return (
        job.allows(robot.name)
        and is_released
        and first.action == wanted.action
        and first.vertex in places
    )


def charges(robot: Robot) -> bool:
    """Whether a robot has a battery and a way to charge it."""
    return bool(charges_of(robot))


def never_idle(mission: Mission) -> Mission:
    """The mission in which waiting drains a battery as work does, so that any rest can be work."""
    robots = tuple(
        replace(robot, battery=replace(robot.battery, idle=Fraction(1)))
        if robot.battery and charges(robot)
        else robot
        for robot in mission.robots
    )
    return mission if robots == mission.robots else replace(mission, robots=robots)


def with_reserves(mission: Mission, first: Collection[str] = ()) -> Iterator[Mission]:
    """For a team with deadlines alone: variants in which ever fewer robots do none of its work.

    Their time is then free in one piece, where all robots' rests would be too short for a job.
    Those that are ``first`` are spared first.
    """
    if mission.objectives or not any(deadline.robot is None for deadline in mission.deadlines):
        return
    named = {robot for job in mission.jobs if job.repeat for robot in job.robots or ()}
    busy = mission.past.held if mission.past else {}
    team = frozenset(mission.robots_by_name)
    spare = sorted(
        (r.name for r in mission.robots[::-1] if r.name not in busy),
        key=lambda name: (name in named, name not in first),
    )
    for count in dict.fromkeys(math.ceil(share * len(team)) for share in parameters.RESERVES):
        reserve = set(spare[: min(count, len(team) - 1)])
        jobs = tuple(
            replace(j, robots=(j.robots or team) - reserve) if j.repeat else j for j in mission.jobs
        )
        robots = tuple(
            replace(r, actions=tuple(a for a in r.actions if a.charges))
            if r.name in reserve and not (mission.past and mission.past.approaches[r.name].action)
            else r
            for r in mission.robots
        )
        if reserve and (jobs, robots) != (mission.jobs, mission.robots):
            yield replace(mission, jobs=jobs, robots=robots)


def plan_base(
    mission: Mission, solve: Solver, once: Collection[str] = (), ends: bool = False
) -> Outcome:
    """A plan for the `recurring` part, which does the jobs named ``once`` as soon as it can.

    If it ``ends``, it does so as the mission does.
    """
    part = recurring(mission, once)
    held = {held.job for held in mission.past.held.values()} if mission.past else ()
    wanted = [Rule(f"F {n}", apply(Op.EVENTUALLY, atom(n))) for n in once if n not in held]
    part = replace(part, rules=(*part.rules, *wanted), finish=mission.finish if ends else None)
    if not part.objectives and (rest := schedule_if_right(part, resting(part), 1)):
        return Outcome(rest, 0)
    outcome = solve(part)
    if outcome.schedule and once:
        return replace(outcome, schedule=serving_once(part, outcome.schedule, once))
    return outcome


def charging_late(mission: Mission, base: Schedule) -> Schedule:
    """A base plan that only the batteries ask for, put off until one of them is low.

    A search may send a full robot to charge at once, and no job could then call it back.
    """
    part = recurring(mission)
    mains = replace(part, robots=tuple(replace(robot, battery=None) for robot in part.robots))
    if part.objectives or not part.has_batteries or not schedule_if_right(mains, resting(mains), 1):
        return base
    levels = (
        first_level(part, r) - parameters.LOW_BATTERY * r.battery.lasts
        for r in part.robots
        if r.battery
    )
    best, ticks, step = base, 0, max(int(min(levels)), 0)
    for _ in range(parameters.HALVINGS_OF_A_DELAY):
        if not (step := step // 2):
            break
        routes = {name: postponed(route, ticks + step) for name, route in base.routes.items()}
        if later := schedule_if_right(part, routes, base.period):
            best, ticks = later, ticks + step
    return best


def with_gap_limits(
    mission: Mission, base: Schedule, once: Collection[str], factor: float
) -> Mission:
    """The mission with deadlines that keep its gaps within a factor of the base plan's.

    They begin once the base plan's own prefix keeps them. Limits that it has already stay.
    """
    has_limits = any(isinstance(deadline, GapLimit) for deadline in mission.deadlines)
    if has_limits or not mission.objectives or factor == math.inf:
        return mission
    word = checked_word(recurring(mission, once), base.routes, base.period)
    timed: list[tuple[Deadline, int]] = list(zip(mission.deadlines, mission.dues, strict=True))
    for gap in word.gaps:
        goal, ticks = gap.objective, gap.instants
        every = min(int(factor * (word.cost // goal.weight)), MAX_DEADLINE_TICKS)
        too_long = ticks.begins - np.append(word.begins, ticks.ends[:-1] - 1) > every
        first = int(ticks.begins[too_long].max(initial=word.begins + every))
        about: Mapping[str, object] = {k: v for k, v in vars(goal).items() if k != "weight"}
        timed.append((GapLimit(**about, every=every, first=first), first))  # type: ignore[arg-type]
    return with_deadlines(mission, timed)
