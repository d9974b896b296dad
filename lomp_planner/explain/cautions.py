"""Warnings that a map attaches to its lanes, for a plan that uses them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Set

from lomp_planner.plans.plan import Plan

# More would hide the plan; the first few show the kinds.
_MOST_CAUTIONS = 8


def map_cautions(
    cautions: Mapping[str, Mapping[str, Set[tuple[str, str]]]], plan: Plan
) -> list[str]:
    """Each caution that the plan runs into, once. ``cautions`` has those of each robot's map."""
    found: dict[str, str] = {}
    for robot, route in plan.robots.items():
        stops = [stop.vertex for stop in (*route.prefix, *route.suffix, *route.suffix[:1])]
        for text, steps in cautions[robot].items():
            if step := next(filter(steps.__contains__, itertools.pairwise(stops)), None):
                source, target = step
                move = f"stays on {source}" if source == target else f"goes {source} -> {target}"
                found.setdefault(text, f"{robot} {move}: {text}")
    return list(found.values())[:_MOST_CAUTIONS]
