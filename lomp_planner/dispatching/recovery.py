"""A new plan after a failure or a closure, for as much as can still be done.

The optimised gap is given up first, then due times, and then what `concessions` gives up.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lomp_planner.dispatching.concessions import concede, safety_of
from lomp_planner.dispatching.planning import BasePlanner, NoPlanError
from lomp_planner.engine import parameters
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.recurring import GapLimit, begun_jobs
from lomp_planner.engine.mapd.routes import resting, serving_only
from lomp_planner.explain.wording import in_seconds
from lomp_planner.mission.model import Job, Mission
from lomp_planner.mission.variants import with_deadlines, with_robots
from lomp_planner.plans.history import continued

# Before a promise is broken, the gaps may grow by this much more.
_LOOSER_GAPS = 4


@dataclass
class Recovery:
    """The ``held`` plan, the promises that it has ``broken``, and ``notes`` of all else lost."""

    held: HeldPlan
    broken: list[Job]
    notes: list[str] = field(default_factory=list)


def recover(
    planner: BasePlanner,
    old: HeldPlan,
    site: Mission,
    jobs: Mapping[str, Job],
    factor: float,
    *,
    may_concede: bool = True,
    is_eased: bool = False,
) -> Recovery:
    """Go on from the ``old`` plan with a ``site``, and with those of its open ``jobs`` that stay.

    The limits on the gaps stay if they can, unless the site ``is_eased`` and may allow less.
    Raises `NoPlanError` if no plan is safe, or if it may not give up a rule or a deadline.
    """
    mission = _handed_over(old, site, _begun(old, jobs))
    timed = zip(mission.deadlines, mission.dues, strict=True)
    unlimited = with_deadlines(mission, [t for t in timed if not isinstance(t[0], GapLimit)])
    tries = [(mission, factor)] if mission.deadlines != unlimited.deadlines and not is_eased else []
    tries += [(unlimited, factor), (unlimited, factor * _LOOSER_GAPS)][: 1 + bool(site.objectives)]
    found: list[Recovery] = []
    for variant, loosened in tries:
        if held := planner.hold(variant, loosened):
            notes = _new_gap(held) if variant is unlimited else []
            found.append(Recovery(held, _queue_again(planner, held, old, jobs), notes))
        if (found and not found[-1].broken) or (variant is unlimited and not held):
            break
    if (not found or all(each.broken for each in found)) and (
        same := _as_it_was(planner, old, site, jobs)
    ):
        return Recovery(same, _queue_again(planner, same, old, jobs))
    if found:
        return min(found, key=lambda recovery: len(recovery.broken))
    less = concede(unlimited, planner.is_feasible) if may_concede else None
    if not less or not (held := planner.hold(less[0], factor * _LOOSER_GAPS, tries=3)):
        raise NoPlanError(planner.outcome)
    dropped = set(begun_jobs(mission).values()).difference(less[0].jobs_by_name)
    jobs = {name: job for name, job in jobs.items() if name not in dropped}
    return Recovery(held, _queue_again(planner, held, old, jobs), less[1] + _new_gap(held))


def stranded(planner: BasePlanner, old: HeldPlan, site: Mission) -> str:
    """Of a team that has no safe plan, a robot that has none even alone, or else the emptiest."""
    levels = old.present.past.levels if old.present.past else {}
    team = sorted(site.robots, key=lambda robot: levels.get(robot.name, math.inf))
    alone = (safety_of(_handed_over(old, with_robots(site, [robot]), [])) for robot in team)
    return next((m.robots[0] for m in alone if not planner.is_feasible(m)), team[0]).name


def still_asked(site: Mission, held: Mission) -> Mission:
    """The site without what the mission of the held plan has given up."""
    deadlines = tuple(d for d in held.deadlines if not isinstance(d, GapLimit))
    return replace(site, rules=held.rules, deadlines=deadlines, objectives=held.objectives)


def _as_it_was(
    planner: BasePlanner, old: HeldPlan, site: Mission, jobs: Mapping[str, Job]
) -> HeldPlan | None:
    """The old routes as a base plan, if the change leaves them right. A new robot rests."""
    routed = [order for order in old.rolling.routed if order.job.name in jobs]
    if any(jobs[order.job.name] is not order.job for order in routed):
        return None
    mission = _handed_over(old, site, [order.as_promised for order in routed])
    period = old.timeline.period
    routes = resting(mission, period)
    for name, route in old.timeline.routes().items():
        if name in routes:
            routes[name] = serving_only(route, mission.jobs_by_name)
    return planner.hold_routes(mission, routes, period)


def _begun(old: HeldPlan, jobs: Mapping[str, Job]) -> list[Job]:
    """Each is for its robot alone."""
    holders = ((job, old.rolling.holder(old.rolling.orders[name])) for name, job in jobs.items())
    names = ((job, old.mission.robots[at].name) for job, at in holders if at is not None)
    return [replace(job, robots=frozenset([robot])) for job, robot in names]


def _handed_over(old: HeldPlan, site: Mission, jobs: Sequence[Job]) -> Mission:
    """The site with its past, and with some one-off jobs.

    What is left of a rule that was given up stays, since it knows what the robots owe.
    """
    limits = [d for d in old.mission.deadlines if isinstance(d, GapLimit)]
    wanted = replace(
        site,
        jobs=(*site.jobs, *jobs),
        rules=tuple(dict.fromkeys([*site.rules, *old.mission.rules])),
        deadlines=(*site.deadlines, *limits * (site.objectives == old.mission.objectives)),
    )
    return continued(old.mission, old.plan, old.timeline.now, wanted)


def _queue_again(
    planner: BasePlanner, held: HeldPlan, old: HeldPlan, jobs: Mapping[str, Job]
) -> list[Job]:
    """Give a new plan the jobs that are not begun. Gives those whose promises it cannot keep."""
    rolling, before = held.rolling, old.rolling.orders
    jobs = {n: job for n, job in jobs.items() if n in rolling.orders or not before[n].served}
    for name, begun in rolling.orders.items():  # It may yet go to another, if its robot fails.
        begun.job = jobs[name]
    promised = [job for name, job in jobs.items() if before[name].promised and job.due is not None]
    promised.sort(key=lambda job: (job.name not in rolling.orders, job.due))
    for job in promised:
        if order := rolling.orders.get(job.name):
            order.promised = (order.expected or 0) <= (job.due or 0)
        else:
            rolling.promise(rolling.add(job), parameters.ANSWER_EFFORT * planner.effort)
    for name, job in jobs.items():
        if name not in rolling.orders:
            rolling.add(job)
    held.check()
    return [job for job in promised if not rolling.orders[job.name].promised]


def _new_gap(held: HeldPlan) -> list[str]:
    mission = held.mission
    limits = [d.every for d in mission.deadlines if isinstance(d, GapLimit)]
    if not limits:
        return []
    gap, most = in_seconds(held.plan.cost or 0, mission), in_seconds(max(limits), mission)
    return [f"the planned gap is now {gap}, and one-off jobs may lengthen it to {most}"]
