"""The planner's side of a handover: the mission that the next plan must satisfy."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from lomp_planner.errors import InputError
from lomp_planner.execution.conditions import jobs_done
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.geometry.segments import Segment
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.mission import variants
from lomp_planner.mission.model import Closure, Mission, Roadmap, Robot, Zone
from lomp_planner.mission.past import Approach, Letter
from lomp_planner.plans.batteries import Levels
from lomp_planner.plans.binding import on_floor, under_way, with_past
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Plan
from lomp_planner.spelling import listing


def successor(old: Mission, plan: Plan, wanted: Mission, handover: Handover) -> Mission:
    """``wanted`` without the robots that are out, and with the past of the team at the handover.

    ``plan`` is the running one, which was made for ``old``. Raises `InputError` where ``wanted``
    cannot take over.
    """
    new = without_absent(wanted, handover.absent)
    robots = {robot.name: robot for robot in new.robots}
    if lacking := [name for name in handover.approaches if name not in robots]:
        raise InputError(f"the mission lacks {listing(lacking)}, which the handover keeps")
    for name, step in handover.approaches.items():
        if step.vertex not in robots[name].labels:
            raise InputError(f"{name} is bound for {step.vertex}, which its new map lacks")
        roadmap, lane = robots[name].map, (step.source, step.vertex)
        lanes = {(edge.source, edge.target) for edge in roadmap.edges + roadmap.closed_edges}
        if lane not in lanes and lane[::-1] in lanes:
            raise InputError(f"{name} cannot turn back to {step.vertex}: the lane is one way")
    old, plan = under_way(old, plan), on_floor(old, plan)
    new = continued(old, plan, handover.at, new, handover.counted_before)
    assert new.past
    levels = {
        robot.name: _level(old, plan, robot, handover)
        for robot in old.robots
        if robot.battery and robot.name in handover.approaches
    }
    at, letters = handover.at, _letters_ahead(old, plan, handover)
    in_force = {deadline.clock for deadline in old.deadlines}
    word = Lasso.from_letters(letters, 0) if letters else None
    past = replace(
        new.past,
        approaches={
            **new.past.approaches,
            **{name: as_planned(step, at) for name, step in handover.approaches.items()},
        },
        witnesses={
            formula: (
                *witness,
                *filter(None, (a.intersection(formula.propositions) for a in letters)),
            )
            for formula, witness in new.past.witnesses.items()
        },
        dues=tuple(
            max(due, at + deadline.every)
            if word and deadline.clock in in_force and word.where(deadline.formula)
            else due
            for deadline, due in zip(new.deadlines, new.past.dues, strict=True)
        ),
        levels={**new.past.levels, **levels},
    )
    return with_past(new, past)


def without_absent(mission: Mission, absent: Mapping[str, Absence]) -> Mission:
    """The mission without these robots, with their floor closed and their room in zones taken."""
    if not absent:
        return mission
    mission = variants.with_robots(mission, [r for r in mission.robots if r.name not in absent])
    zones = [
        replace(zone, capacity=zone.capacity - sum(each.is_in(zone) for each in absent.values()))
        for zone in mission.zones
    ]
    closures = [closure for zone in zones if zone.capacity < 1 for closure in _of_zone(zone)]
    if mission.avoid_collisions:
        for roadmap, robots in mission.maps.items():
            bodies = {(robot.radius, robot.takes_whole_nodes): robot for robot in robots}
            for absence, robot in itertools.product(absent.values(), bodies.values()):
                closures += _of_floor(absence, roadmap, robot)
    mission = replace(mission, zones=tuple(zone for zone in zones if zone.capacity > 0))
    return variants.with_closures(mission, [*mission.closures, *closures])


def _of_zone(zone: Zone) -> Iterator[Closure]:
    yield from map(Closure, sorted(zone.vertices))
    yield from (Closure(target, source) for source, target in sorted(zone.lanes))


def _of_floor(absence: Absence, roadmap: Roadmap, robot: Robot) -> Iterator[Closure]:
    yield from (Closure(vertex) for vertex in absence.vertices if vertex in roadmap.labels)
    steps, positions, levels = absence.steps, roadmap.positions, roadmap.levels
    for edge in roadmap.edges:
        source, target = ends = edge.source, edge.target
        if source == target or target in absence.vertices:
            continue
        is_blocked = ends in steps or (target, source) in steps
        if not is_blocked and source in positions and target in positions:
            storeys = frozenset(levels[v] for v in ends if source in levels and target in levels)
            lane = Segment(positions[source], positions[target])
            is_curved = robot.takes_whole_nodes and robot.radius + absence.radius > 0
            bulge = edge.bulge if is_curved else 0.0
            is_blocked = absence.obstructs(lane, storeys, robot.radius + bulge)
        if is_blocked:
            yield Closure(target, source)


def as_planned(step: Approach, at: int) -> Approach:
    """A robot that arrives just as the plan begins has no step left."""
    return replace(step, source=step.vertex, departed=at) if step.t == at else step


def _level(old: Mission, plan: Plan, robot: Robot, handover: Handover) -> Fraction:
    """What the plan leaves in a battery after its first step, less any detour or delay in that."""
    step, period = handover.approaches[robot.name], plan.period or 1
    until = handover.counted_before.get(robot.name, handover.at)
    runs = plan.robots[robot.name].runs
    onward = runs.since(until, period)
    vertex, t, _, _ = next(onward.arrivals(onward.rows[:1]))
    turns_back = vertex == step.source != step.vertex
    extra = max(step.t - t, step.t - step.departed if turns_back else 0)
    return max(Levels(old, robot, runs, period).at(t) - extra, Fraction(0))


def _letters_ahead(old: Mission, plan: Plan, handover: Handover) -> list[Letter]:
    """What robots that have got ahead have emitted from the handover's tick on, as planned."""
    letters: dict[int, Letter] = defaultdict(frozenset)
    routes, period = routes_from(plan, handover.at), plan.period or 1
    for robot in old.robots:
        route = plan.robots[robot.name]
        done = jobs_done(old, robot.name, route)
        for stop in routes[robot.name].stops(period):
            if stop.t >= handover.counted_before.get(robot.name, handover.at):
                break
            job = done.get(route.runs.without_laps(stop.t, period))
            letters[stop.t] |= old.signals(robot, stop.vertex, stop.action, job)
    return [letters[t] for t in sorted(letters)]
