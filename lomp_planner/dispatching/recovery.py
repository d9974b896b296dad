"""A plan for a team that is under way, which does as much as can still be done.

What gives way, in this order: the limit on the optimised gaps, due times, the next turn of each
deadline, the batteries' reserves, and then what `concessions` gives up.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from lomp_planner.budget import Budget
from lomp_planner.dispatching.concessions import concede, safety_of
from lomp_planner.dispatching.planning import BasePlanner
from lomp_planner.dispatching.records import Situation, StrandedError
from lomp_planner.engine import parameters
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.explain.abilities import Abilities
from lomp_planner.mission.model import Job, Mission, Robot
from lomp_planner.mission.past import HeldJob
from lomp_planner.mission.variants import with_deadlines, with_robots
from lomp_planner.plans.binding import with_past

# Before a promise is broken, the gaps may grow by this much more.
_LOOSER_GAPS = 4
# In the last try before anything is given up, no deadline is due for so many of its intervals.
_LONGEST_GRACE = 3
# A deadline that is overdue gets this share of its interval besides.
_OVERDUE_GRACE = 0.5


@dataclass
class Recovery:
    """The ``held`` plan for a ``site``, the promises that are ``broken``, and what else is lost.

    ``notes`` has that in words. Robots that are ``laden`` cannot finish the job that they hold, and
    take no other.
    """

    site: Mission
    held: HeldPlan
    broken: list[str]
    notes: list[str] = field(default_factory=list)
    laden: Mapping[str, str] = field(default_factory=dict)
    reserves: Mapping[str, int] = field(default_factory=dict)


def recover(planner: BasePlanner, site: Mission, situation: Situation, factor: float) -> Recovery:
    """Raises `StrandedError` if no plan is safe."""
    bare = replace(situation, reserves={})
    laden = _cut_off(site, bare)
    if not laden and (found := _with_grace(planner, site, situation, factor)):
        return found
    less = None if laden else concede(under_way(site, bare, _LONGEST_GRACE), planner.is_feasible)
    if laden := _laden(situation, less[0]) if less else laden:
        found = recover(planner, *_without_loads(site, situation, laden), factor)
        return replace(found, laden={**laden, **found.laden})
    if less:
        rest, notes = less
        assert rest.past
        asked = replace(
            site, rules=rest.rules, deadlines=rest.deadlines, objectives=rest.objectives
        )
        past = replace(situation.past, witnesses=rest.past.witnesses)
        if found := _with_grace(planner, asked, replace(situation, past=past), factor):
            return replace(found, notes=notes)
    raise StrandedError(_stranded(planner, site, bare))


def _cut_off(site: Mission, situation: Situation) -> dict[str, str]:
    """The job of each robot that has no way to its later steps.

    Raises `StrandedError` for one that has none to a charger. A search is slow to find either.
    """
    mission = under_way(site, situation)
    assert mission.past
    held = {robot: HeldJob(job, 1) for job, robot in situation.holders.items()}
    held = {r: job for r, job in held.items() if len(mission.jobs_by_name[job.job].steps) > 1}
    held |= situation.past.held
    abilities = Abilities(replace(mission, past=replace(mission.past, held=held)), Budget())
    for robot in mission.robots:
        if robot.battery and abilities.runs_out(robot, robot.battery):
            raise StrandedError(robot.name)
    return {r.name: held[r.name].job for r in mission.robots if abilities.cannot_finish(r)}


def _laden(situation: Situation, rest: Mission) -> dict[str, str]:
    """The job of each robot that does not finish it in what is left of the mission."""
    assert rest.past
    held = situation.past.held
    laden = {robot: held[robot].job for robot in held if robot not in rest.past.held}
    return laden | {r: job for job, r in situation.holders.items() if job not in rest.jobs_by_name}


def _with_grace(
    planner: BasePlanner, site: Mission, situation: Situation, factor: float
) -> Recovery | None:
    """A plan for the whole site, with ever more time for the deadlines that are nearly due."""
    bare = replace(situation, reserves={})
    last = under_way(site, bare, _LONGEST_GRACE)
    ladder = [(under_way(site, situation, grace), 0) for grace in parameters.GRACES]
    ladder.append((under_way(site, situation, 1), 1))
    is_feasible = functools.cache(lambda: planner.is_feasible(last))
    for number, (mission, tries) in enumerate(ladder):
        # A gap is improved in the background, so a hasty plan for it is always worth a try.
        is_first_try = bool(site.objectives) and not number
        if is_first_try or mission not in [last, *(later for later, _ in ladder[number + 1 :])]:
            if found := with_promises(planner, site, mission, situation, factor, tries):
                return found
            if not is_feasible():
                if not planner.outcome.limit:
                    return None
                break
    # A team with loads waits for no more than one full search.
    return with_promises(planner, site, last, bare, factor, 1 if situation.past.held else 3)


def with_promises(
    planner: BasePlanner,
    site: Mission,
    mission: Mission,
    situation: Situation,
    factor: float,
    tries: int = 1,
) -> Recovery | None:
    """A plan for all of ``mission`` that breaks as few promises as it can, if one is found."""
    found: list[Recovery] = []
    for loosened in (factor, factor * _LOOSER_GAPS)[: 1 + bool(site.objectives)]:
        if held := planner.hold(mission, loosened, tries):
            broken = queue_again(planner, held, situation)
            found.append(Recovery(site, held, broken, reserves=situation.reserves))
        if not held or not found[-1].broken:
            break
    return min(found, key=lambda recovery: len(recovery.broken), default=None)


def under_way(site: Mission, situation: Situation, grace: float = 0) -> Mission:
    """The site with its past and the jobs that are begun, each for its robot alone.

    A deadline is not due before ``grace`` intervals are over, and one that is overdue gets more.
    """
    past, holders, reserves = situation.past, situation.holders, situation.reserves
    begun = (j for j in situation.jobs if j.name in holders)
    jobs = (*site.jobs, *(replace(j, robots=frozenset([holders[j.name]])) for j in begun))
    levels = {r: max(level - reserves.get(r, 0), Fraction(0)) for r, level in past.levels.items()}
    mission = with_past(replace(reserved(site, reserves), jobs=jobs), replace(past, levels=levels))
    timed = []
    for deadline, due in zip(mission.deadlines, mission.dues, strict=True):
        intervals = grace + _OVERDUE_GRACE * (due < past.at)
        soonest = past.at + math.ceil(intervals * max(deadline.every, deadline.first))
        timed.append((deadline, max(due, soonest)))
    return with_deadlines(mission, timed)


def reserved(site: Mission, reserves: Mapping[str, int]) -> Mission:
    """The site with batteries that are smaller by their reserves."""
    robots = []
    for robot in site.robots:
        if (battery := robot.battery) and (reserve := reserves.get(robot.name)):
            lasts = battery.lasts - reserve
            smaller = replace(battery, lasts=lasts, level=min(battery.level, lasts))
            robot = replace(robot, battery=smaller)
        robots.append(robot)
    return replace(site, robots=tuple(robots))


def barred(job: Job, site: Mission, robots: Collection[str]) -> Job:
    """The job, which these robots may not do."""
    if not robots:
        return job
    allowed = frozenset(site.robots_by_name) if job.robots is None else job.robots
    return replace(job, robots=allowed.difference(robots))


def queue_again(planner: BasePlanner, held: HeldPlan, situation: Situation) -> list[str]:
    """Give a new plan the jobs that are not begun. Gives those whose promises it cannot keep.

    A promise that was broken earlier is made again, if it can be kept beside the others.
    """
    rolling = held.rolling
    timed = [job for job in situation.jobs if job.due is not None]
    timed.sort(key=lambda job: (job.name not in rolling.orders, job.due))
    promised = [job for job in timed if job.name in situation.promised]
    broken = [job for job in timed if job.name not in situation.promised]
    broken = [job for job in broken if (job.due or 0) >= situation.past.at]
    for job in promised + broken:
        if order := rolling.orders.get(job.name):
            order.promised = (order.expected or 0) <= (job.due or 0)
        else:
            rolling.promise(rolling.add(job), parameters.ANSWER_EFFORT * planner.effort)
    for job in situation.jobs:
        if job.name not in rolling.orders:
            rolling.add(job)
    held.check()
    return [job.name for job in promised if not rolling.orders[job.name].promised]


def _without_loads(
    site: Mission, situation: Situation, laden: Mapping[str, str]
) -> tuple[Mission, Situation]:
    holders = {job: robot for job, robot in situation.holders.items() if robot not in laden}
    jobs = (j for j in situation.jobs if j.name in holders or j.name not in situation.holders)
    held = {robot: job for robot, job in situation.past.held.items() if robot not in laden}
    site = replace(site, jobs=tuple(barred(job, site, laden) for job in site.jobs))
    return site, replace(
        situation,
        past=replace(situation.past, held=held),
        jobs=tuple(barred(job, site, laden) for job in jobs),
        holders=holders,
    )


def _stranded(planner: BasePlanner, site: Mission, situation: Situation) -> str:
    """The robot to leave out of a team that has no safe plan.

    That is one that has none even alone, by proof if there is one. Otherwise it is the emptiest if
    the batteries are the cause, or else the last to get out of its lane.
    """
    past, free = situation.past, Situation(replace(situation.past, held={}))

    def is_safe(robots: Sequence[Robot]) -> bool:
        return planner.is_feasible(safety_of(under_way(with_robots(site, robots), free)))

    team = sorted(site.robots, key=lambda robot: past.levels.get(robot.name, math.inf))
    doubtful = []
    for robot in team:
        if not is_safe([robot]):
            if not planner.outcome.limit:
                return robot.name
            doubtful.append(robot.name)
    if doubtful:
        return doubtful[0]
    if past.levels and is_safe([replace(robot, battery=None) for robot in site.robots]):
        return team[0].name
    steps = past.approaches
    return max(
        steps, key=lambda robot: (steps[robot].source != steps[robot].vertex, steps[robot].t)
    )
