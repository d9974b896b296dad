"""Which jobs, deadlines, zones, closures, bodies, batteries and debts of the past leave no plan.

All are dropped that can be while the engine still proves that there is no plan.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace

from lomp_planner.explain.shrink import shrink
from lomp_planner.explain.trials import Trials
from lomp_planner.explain.wording import as_code, at_time, in_seconds, in_words
from lomp_planner.logic.formula import Formula
from lomp_planner.mission.model import Closure, Deadline, Job, Mission, Robot, Zone, first_level
from lomp_planner.mission.variants import with_closures
from lomp_planner.plans.names import mentioned, name_tails


@dataclass(frozen=True)
class Obligation:
    """What ``formula``, an instance of the rule ``text``, still asks because of the past."""

    formula: Formula
    text: str


@dataclass(frozen=True)
class Charge:
    """That the battery of ``robot`` must not run out."""

    robot: Robot


@dataclass(frozen=True)
class Load:
    """That ``robot`` must finish the job that it holds."""

    robot: str
    job: str


@dataclass(frozen=True)
class Promise:
    """That a one-off job, if it is to be done at all, is done by its due time."""

    job: str


@dataclass(frozen=True)
class WholeNodes:
    """That the vehicles hold all of each step's floor until it ends."""


Cause = Deadline | Zone | Closure | Robot | WholeNodes | Obligation | Charge | Load | Job | Promise
"""A robot stands for its radius, and a one-off job for its being done just once."""


def fewest_causes(mission: Mission, trials: Trials) -> tuple[list[Cause], bool]:
    """Causes that are proven to leave no plan, and whether none of them can be spared."""
    every = _causes(mission)

    @functools.cache
    def allows(kept: tuple[int, ...]) -> bool | None:
        if trials.exhausted:
            return None
        return trials.decide(_with_only(mission, [every[index] for index in kept]))

    kept = tuple(shrink(range(len(every)), lambda rest: allows(tuple(rest)) is False))
    minimal = all(allows(kept[:i] + kept[i + 1 :]) for i in range(len(kept)))
    return [every[index] for index in kept], minimal


def describe_causes(mission: Mission, causes: Sequence[Cause]) -> str:
    """The causes as a list in a sentence."""
    parts = []
    for cause in causes:
        if isinstance(cause, Deadline):
            parts.append(_deadline(mission, cause))
        elif isinstance(cause, Zone):
            robots = "one robot" if cause.capacity == 1 else f"{cause.capacity} robots"
            parts.append(f"the zone {cause.name} (for {robots})")
        elif isinstance(cause, Closure):
            parts.append(f"the closure of {cause}")
        elif isinstance(cause, Obligation):
            parts.append(_obligation(mission, cause))
        elif isinstance(cause, Charge):
            parts.append(_battery(mission, cause.robot))
        elif isinstance(cause, Load):
            parts.append(f"the job {cause.job} that {cause.robot} holds")
    if WholeNodes() in causes:
        parts.append("the whole nodes of `vda5050` vehicles (each holds both ends of its lane)")
    if jobs := [_job(mission, c, Promise(c.name) in causes) for c in causes if isinstance(c, Job)]:
        parts.append(f"the {'jobs' if jobs[1:] else 'job'} {in_words(jobs)}")
    if bodies := [cause for cause in causes if isinstance(cause, Robot)]:
        bodies = list(mission.robots) if len(mission.robots) == 2 else bodies
        sizes = in_words(f"{robot.name} (`radius` {robot.radius:g} m)" for robot in bodies)
        others = " and any other robot" if len(bodies) == 1 else ""
        parts.append(f"the bodies of {sizes}{others}")
    return in_words(parts)


def _causes(mission: Mission) -> list[Cause]:
    witnesses = mission.past.witnesses if mission.past else {}
    obligations = [
        Obligation(formula, as_code(rule.text) + (f" of {robot.name}" if rule.each_robot else ""))
        for rule in mission.rules
        for robot, formula in zip(mission.robots, mission.instances(rule), strict=False)
        if witnesses.get(formula)
    ]
    bodies = [robot for robot in mission.robots if robot.radius and mission.has_bodies]
    held = mission.past.held if mission.past else {}
    loads = [Load(robot, holding.job) for robot, holding in held.items()]
    jobs = mission.open_jobs
    loads = [load for load in loads if mission.jobs_by_name[load.job] not in jobs]
    promises = [Promise(job.name) for job in jobs if job.due is not None]
    charges = [Charge(robot) for robot in mission.robots if robot.battery]
    zones = [zone for zone in mission.zones if zone.capacity < len(mission.robots)]
    floor: list[Cause] = [*mission.closures, *zones, *bodies]
    if mission.has_whole_nodes:
        floor.append(WholeNodes())
    return [*obligations, *loads, *floor, *charges, *mission.deadlines, *jobs, *promises]


def _with_only(mission: Mission, causes: Sequence[Cause]) -> Mission:
    """A rule without its obligation begins afresh. An opened vertex adds no condition."""
    closures = tuple(cause for cause in causes if isinstance(cause, Closure))
    opened = mission if closures == mission.closures else with_closures(mission, closures)
    sized = {cause.name for cause in causes if isinstance(cause, Robot)}
    limited = {cause.robot.name for cause in causes if isinstance(cause, Charge)}
    deadlines = tuple(cause for cause in causes if isinstance(cause, Deadline))
    loads = [cause for cause in causes if isinstance(cause, Load)]
    asked = {cause.name for cause in causes if isinstance(cause, Job)}
    jobs = tuple(_jobs_with_only(mission, asked, {c.job for c in causes if isinstance(c, Promise)}))
    if past := mission.past:
        dues = dict(zip(mission.deadlines, past.dues, strict=True))
        owed = [cause.formula for cause in causes if isinstance(cause, Obligation)]
        past = replace(
            past,
            witnesses={formula: past.witnesses[formula] for formula in owed},
            dues=tuple(dues[deadline] for deadline in deadlines),
            clocks=(),
            held={r: h for r, h in past.held.items() if Load(r, h.job) in loads or h.job in asked},
            levels={name: level for name, level in past.levels.items() if name in limited},
        )
    robots = (r if r.name in sized else replace(r, radius=0.0) for r in opened.robots)
    if WholeNodes() not in causes:
        robots = (replace(robot, vda5050=None) for robot in robots)
    return replace(
        mission,
        robots=tuple(r if r.name in limited else replace(r, battery=None) for r in robots),
        closures=opened.closures,
        zones=tuple(cause for cause in causes if isinstance(cause, Zone)),
        deadlines=deadlines,
        past=past,
        jobs=jobs,
        finish=mission.finish if mission.ends or not all(job.repeat for job in jobs) else None,
    )


def _jobs_with_only(mission: Mission, asked: Set[str], promised: Set[str]) -> Iterator[Job]:
    """An open job that is not ``asked`` for may be done at will, if a formula names it."""
    names, is_open = mentioned(mission), {job.name for job in mission.open_jobs}
    names |= name_tails(names)
    for job in mission.jobs:
        if job.name not in is_open or job.name in asked:
            yield job if job.name in promised else replace(job, due=None)
        elif job.name in names:
            yield replace(job, repeat=True, release=0, due=None, weight=1)


def _job(mission: Mission, job: Job, is_promised: bool) -> str:
    terms = [f"released at {at_time(job.release, mission)}"] if job.release else []
    if is_promised and job.due is not None:
        terms.append(f"due at {at_time(job.due, mission)}")
    return f"{job.name} ({', '.join(terms)})" if terms else job.name


def _deadline(mission: Mission, deadline: Deadline) -> str:
    terms = f"every {in_seconds(deadline.every, mission)}"
    if mission.past:
        terms += f", next due at tick {mission.dues[mission.deadlines.index(deadline)]}"
    elif deadline.first != deadline.every:
        terms += f", first within {in_seconds(deadline.first, mission)}"
    return f"the deadline for {as_code(deadline.text)} ({terms})"


def _battery(mission: Mission, robot: Robot) -> str:
    assert robot.battery
    lasts, left = robot.battery.lasts, first_level(mission, robot)
    terms = f"it lasts {in_seconds(lasts, mission)}"
    if left < lasts:
        terms += f", and has {in_seconds(float(left), mission)} left"
    return f"the battery of {robot.name} ({terms})"


def _obligation(mission: Mission, obligation: Obligation) -> str:
    assert mission.past
    events = [letter for letter in mission.past.witnesses[obligation.formula] if letter]
    since = f"since {as_code(' & '.join(sorted(events[-1])))} held" if events else "from the time"
    return f"what the rule {obligation.text} still asks {since} before tick {mission.past.at}"
