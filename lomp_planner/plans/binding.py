"""What a plan and its mission need of each other: its past and stretch, and the floor's names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Mission
from lomp_planner.mission.past import Past
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.stretch import stretched


def under_way(mission: Mission, plan: Plan) -> Mission:
    """``mission`` as ``plan`` keeps it: with its stretch, and its past unless it has one."""
    if plan.past and not mission.past:
        mission = with_past(mission, plan.past)
    return stretched(mission, Fraction(str(plan.stretch))) if (plan.stretch or 1) > 1 else mission


def with_past(mission: Mission, past: Past) -> Mission:
    """``mission`` from ``past`` on. A rule or deadline that the past does not know is new.

    Each robot's ``start`` becomes the vertex of its first arrival.
    """
    for robot in mission.robots:
        if robot.name not in past.approaches:
            raise WrongPlanError(f"the plan's past does not say where {robot.name} is")
        if (vertex := past.approaches[robot.name].vertex) not in robot.labels:
            raise WrongPlanError(
                f"at tick {past.at} {robot.name} is bound for {vertex!r}, which is not on its map"
            )
    past = _fitted(mission, past)
    clocks = tuple(deadline.clock for deadline in mission.deadlines)
    if past.clocks or len(past.dues) != len(clocks):
        known = dict(zip(past.clocks, past.dues, strict=False))
        dues = tuple(known.get(d.clock, past.at + d.first) for d in mission.deadlines)
        past = replace(past, dues=dues)
    robots = tuple(replace(r, start=past.approaches[r.name].vertex) for r in mission.robots)
    return replace(mission, robots=robots, past=replace(past, clocks=clocks))


def _fitted(mission: Mission, past: Past) -> Past:
    """``past`` with this mission's robots and jobs alone, and no more than a battery holds."""
    jobs = mission.jobs_by_name
    held = {r.name: past.held[r.name] for r in mission.robots if r.name in past.held}
    for robot, job in held.items():
        if job.job not in jobs or not 0 < job.served < len(jobs[job.job].steps):
            fault = "which is no step before its last"
            if job.job not in jobs:
                fault = "but the mission has no such job"
            raise WrongPlanError(
                f"at tick {past.at} {robot} has served {job.job} up to step {job.served}, {fault}"
            )
    levels = {
        robot.name: min(past.levels[robot.name], Fraction(robot.battery.lasts))
        for robot in mission.robots
        if robot.battery and robot.name in past.levels
    }
    done = {name: t for name, t in past.done.items() if name in jobs and not jobs[name].repeat}
    failed = {
        name: at for name, at in past.failed.items() if name in jobs and not jobs[name].repeat
    }
    rests = {r.name: past.rests[r.name] for r in mission.robots if r.name in past.rests}
    return replace(past, held=held, levels=levels, done=done, failed=failed, rests=rests)


def on_floor(mission: Mission, plan: Plan) -> Plan:
    """``plan`` in the names of the joint floor, where fleets' graphs name a place differently.

    Its JSON still names each robot's waypoints as the robot's own file does.
    """
    aliases = {r.name: r.map.aliases for r in mission.robots if r.map.aliases}
    if not aliases:
        return plan

    def renamed(route: Route, names: Mapping[str, str]) -> Route:
        joint = tuple(names.get(name, name) for name in route.runs.names)
        return Route.holding(replace(route.runs, names=joint))

    routes = {name: renamed(route, aliases.get(name, {})) for name, route in plan.robots.items()}
    own = {robot: {new: old for old, new in names.items()} for robot, names in aliases.items()}
    return replace(plan, robots=routes, own_names=own)
