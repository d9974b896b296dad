"""What is left of a site when robots have failed: the others, on the floor that is still free."""

from __future__ import annotations

from collections.abc import Mapping

from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.handover.succession import without_absent
from lomp_planner.mission.model import Edge, Mission, Roadmap, Robot

NOBODY = "(nobody)"
"""A plan needs a robot. While none is left, this one waits on a vertex of its own."""

REMOVED = Absence("it has been taken off the floor", (), ())


def stopped(present: Mission, name: str) -> Absence:
    """A robot that stops just now, somewhere on the step that it is on."""
    robot = present.robots_by_name[name]
    ends = robot.start, robot.start
    if past := present.past:
        step = past.approaches[name]
        ends = step.source if step.t > past.at else step.vertex, step.vertex
    floor = tuple(robot.positions[vertex] for vertex in ends if vertex in robot.positions)
    levels = frozenset(robot.map.levels[vertex] for vertex in ends if vertex in robot.map.levels)
    return Absence("it has failed", ends, tuple(dict.fromkeys(ends)), floor, levels, robot.radius)


def working(site: Mission, failed: Mapping[str, Absence]) -> Mission:
    """The site without these robots. With none left it has only its rules, which have a memory."""
    if len(failed) < len(site.robots):
        return without_absent(site, failed)
    nowhere = Roadmap((Edge(NOBODY, NOBODY, 1, site.tick),), {NOBODY: frozenset()})
    team = (Robot(NOBODY, NOBODY, nowhere),)
    return Mission(team, site.rules, (), site.label_names, site.tick, finish=site.finish)
