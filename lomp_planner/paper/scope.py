"""The paper's model: point robots that start together, do their work in no time, and have one π."""

from __future__ import annotations

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.model import Mission, Zone


def require_papers_model(mission: Mission) -> None:
    """Raise `InputError`, naming each key of ``mission`` that goes beyond the paper."""
    used = {
        "`actions`": any(robot.actions or robot.closed_actions for robot in mission.robots),
        "a list for `optimize`": len(mission.objective_entries) > 1,
        "`each`": any(objective.site is not None for objective in mission.objectives),
        "`weight`": any(objective.weight > 1 for objective in mission.objectives),
        "`deadlines`": mission.deadline_entries,
        "`jobs`": mission.jobs,
        "`finish`": mission.ends or (mission.finish and not mission.open_jobs),
        "`battery`": mission.has_batteries,
        "`zones` (a map file's lifts and mutex groups are zones too)": any(
            not zone.from_map or _can_fill(mission, zone) for zone in mission.zones
        ),
        "`closed`": mission.closures,
        "`radius`": any(robot.radius for robot in mission.robots),
        "`vda5050` with `avoid_collisions`": mission.has_whole_nodes,
        "a team that is under way": mission.past,
    }
    if keys := [key for key, is_used in used.items() if is_used]:
        raise InputError(
            f"the reference engine is the paper's method, which does not have {', '.join(keys)}; "
            "plan this mission with the fast engine",
            Place(mission.source),
        )


def _can_fill(mission: Mission, zone: Zone) -> bool:
    """Whether more robots can enter the zone than it holds."""
    users = (any(zone.covers(e.source, e.target) for e in robot.edges) for robot in mission.robots)
    return sum(users) > zone.capacity
