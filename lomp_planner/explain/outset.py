"""What goes wrong on the floor before any robot has a choice."""

from __future__ import annotations

import itertools
import math

from lomp_planner.mission.model import Mission
from lomp_planner.plans.collisions import first_collision, first_overfull, first_shared_node
from lomp_planner.plans.replay import single_ticks


def doomed_outset(mission: Mission) -> str | None:
    """A sentence, if the robots' starts or unfinished steps already break a rule of the floor."""
    past = mission.past
    if past is None and mission.avoid_collisions and (conflict := _conflict_of_starts(mission)):
        return conflict
    firsts = {r.name: (r.start, 0) for r in mission.robots}
    if past:
        firsts = {name: (past.approaches[name].vertex, past.approaches[name].t) for name in firsts}
    # Whatever a robot does next, it is on its first vertex, and in its zones, for that tick.
    run = single_ticks(firsts)
    fault = first_collision(run, past) if mission.avoid_collisions else None
    if past and mission.has_whole_nodes:
        fault = fault or first_shared_node(run, mission.vehicles, past)
    if not (fault := fault or first_overfull(run, mission.zones, past)):
        return None
    where = f"where they are at tick {past.at}" if past else "their starts"
    return f"{fault}. That follows from {where}, whatever the routes."


def _conflict_of_starts(mission: Mission) -> str | None:
    for one, other in itertools.combinations(mission.robots, 2):
        if one.start == other.start:
            return (
                f"{one.name} and {other.name} both start on {one.start}, which is a collision at "
                "time 0. With `avoid_collisions`, each robot needs a start of its own."
            )
        levels = {robot.map.levels.get(robot.start) for robot in (one, other)} - {None}
        if mission.has_bodies and len(levels) < 2:
            apart = math.dist(one.positions[one.start], other.positions[other.start])
            if apart < (needed := one.radius + other.radius) and not math.isclose(apart, needed):
                return (
                    f"The bodies of {one.name} and {other.name} overlap at time 0: {one.start} and "
                    f"{other.start} are {apart:.3g} m apart, and their radii need {needed:g} m."
                )
    return None
