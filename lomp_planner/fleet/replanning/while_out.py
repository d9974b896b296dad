"""A robot that is out of the team keeps its job and its battery's level until it is put back.

The level is the plan's, since nothing measures it. It is taken not to fall while the robot is out.
A robot that was moved by hand keeps both too. Only one that is `gone` begins afresh.
Meanwhile a one-off job of its own counts as failed, so that no other robot is sent to do it.
The same goes for the job of a robot in the team that closed floor keeps from delivering.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from lomp_planner.execution.handover.point import Handover
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.mission.past import HeldJob
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.binding import on_floor, under_way, with_past
from lomp_planner.plans.history import carried_jobs
from lomp_planner.plans.jobs import held_before
from lomp_planner.plans.plan import Plan, Route


@dataclass(frozen=True)
class Carried:
    """The job that a robot holds, and the ticks in its battery."""

    job: HeldJob | None = None
    level: Fraction | None = None


def with_those_out(
    old: Mission,
    plan: Plan,
    handover: Handover,
    while_out: Mapping[str, Carried],
    wanted: Mission,
    successor: Mission,
) -> tuple[Mission, dict[str, Carried]]:
    """``successor`` with what the robots carry that are back, and what those carry that are out.

    ``while_out`` is that of the running ``plan``, and ``wanted`` has the robots that are out too.
    """
    if not (while_out or old.jobs or old.has_batteries):
        return successor, {}
    old, plan = under_way(old, plan), on_floor(old, plan)
    carried = dict(while_out)
    for robot in old.robots:
        now = _carried(old, plan, robot, handover)
        is_aside = robot.name in while_out
        carried[robot.name] = replace(now, job=while_out[robot.name].job) if is_aside else now
    held = {name: each.job for name, each in carried.items() if each.job}
    assert successor.past
    failed = successor.past.failed
    places = {name: failed[each.job] for name, each in held.items() if each.job in failed}
    noted, held = carried_jobs(old, held, handover.at, wanted, places)
    taken_up = {each.job for name, each in held.items() if name not in handover.absent}
    waiting = [
        f"{name} is out with the job {job.job}, and finishes it if it is put back"
        for name, job in held.items()
        if name in handover.absent
    ]
    levels = {name: each.level for name, each in while_out.items() if each.level is not None}
    past = replace(successor.past, held=held, levels={**successor.past.levels, **levels})
    past = replace(past, failed={job: at for job, at in failed.items() if job not in taken_up})
    out = {
        name: replace(carried[name], job=held.get(name))
        for name in carried
        if name in handover.absent
    }
    return with_past(replace(successor, notes=(*noted.notes, *waiting)), past), out


def begun_jobs(old: Mission, plan: Plan, handover: Handover, successor: Mission) -> dict[str, str]:
    """The job whose first action each robot is in the middle of, by the running ``plan``."""
    assert successor.past
    routes, begun = on_floor(old, plan).robots, {}
    for robot in routes.keys() & handover.approaches.keys() - successor.past.held.keys():
        until = handover.counted_before.get(robot, handover.at)
        onward = routes[robot].runs.since(until, plan.period or 1)
        _, _, action, name = next(onward.arrivals(onward.rows[:1]))
        job = successor.jobs_by_name.get(name or "")
        if job and action and action == job.steps[0].action == handover.approaches[robot].action:
            begun[robot] = job.name
    return dict(sorted(begun.items()))


def _carried(old: Mission, plan: Plan, robot: Robot, handover: Handover) -> Carried:
    """A robot that goes out may get to the end of any step that it was given."""
    runs, period = plan.robots[robot.name].runs, plan.period or 1
    until = handover.counted_before.get(robot.name, handover.at)
    job = held_before(old, robot.name, runs, period, until)
    if not (robot.battery and (absence := handover.absent.get(robot.name))):
        return Carried(job)
    onward = Route.holding(runs.since(until, period)).stops(period)
    ticks = [stop.t for stop in itertools.islice(onward, len(absence.steps) or 1)]
    if last := runs.latest(until - 1, period):
        ticks.append(last[1])
    return Carried(job, min(map(Levels(old, robot, runs, period).at, ticks)))
