"""Warnings that a map attaches to its lanes, for a plan that uses them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Set

from lomp_planner.plans.plan import Plan
from lomp_planner.plans.runs import VERTEX, WAITS, Runs

# More would hide the plan; the first few show the kinds.
_MOST_CAUTIONS = 8


def map_cautions(
    cautions: Mapping[str, Mapping[str, Set[tuple[str, str]]]], plan: Plan
) -> list[str]:
    """Each caution that the plan runs into, once. ``cautions`` has those of each robot's map."""
    found: dict[str, str] = {}
    for robot, route in plan.robots.items():
        stops = _way(route.runs) if cautions[robot] else []
        for text, steps in cautions[robot].items():
            if step := next(filter(steps.__contains__, itertools.pairwise(stops)), None):
                source, target = step
                move = f"stays on {source}" if source == target else f"goes {source} -> {target}"
                found.setdefault(text, f"{robot} {move}: {text}")
    return list(found.values())[:_MOST_CAUTIONS]


def _way(runs: Runs) -> list[str]:
    """The vertices up to the start of the second lap. One on which the robot waits stands twice."""
    way = runs.rows[:, VERTEX].repeat(1 + (runs.rows[:, WAITS] > 0)).tolist()
    return [runs.names[vertex] for vertex in (*way, runs.suffix[0, VERTEX])]
