"""Times for the robots' first steps under a new plan, where the old plan's do not fit. In ticks.

A robot that is held in a lane may be far from where the old plan has it at the handover, or have
been out of the team. The new plan has it drive the lane at a steady speed, from before the handover
on. So the step's two ticks are sought anew, such that it meets none of the other first steps.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from lomp_planner.execution.itinerary import Move, share_a_level
from lomp_planner.execution.tracks import Drive
from lomp_planner.execution.traffic.spacing import planned_room
from lomp_planner.geometry.segments import Segment

# A step ends at most this many times later than the last that it waits for. At that pace it has
# covered little of its lane by then, so a slower one would not help.
_MOST_STRETCH = 8
# No more than this many ticks are tried for either end of a step, however fine the tick.
_MOST_TRIES = 64


def standing(move: Move, at: int, t: int, *, on_target: bool) -> Move:
    """A step in which the robot stays on one end of ``move`` from tick ``at`` to tick ``t``."""
    vertex = move.target if on_target else move.source
    spot = move.lane and move.lane.at(float(on_target))
    lane = spot and Segment(spot, spot)
    return replace(move, source=vertex, target=vertex, departs=at - 1, arrives=t, lane=lane)


def fitted(
    drives: Sequence[Drive],
    fixed: Sequence[Move],
    at: int,
    radii: Mapping[str, float],
    is_retimed: bool = False,
) -> Iterator[Move]:
    """A step for each of ``drives`` in turn, which follows those ``fixed`` and those before it.

    Each is the drive's own move if that will do. Where none will, the planner is left to say so.
    A team that ``is_retimed`` has lost the old plan's spacing, so each step also leaves time for
    the robots ahead to get away.
    """
    steps = list(fixed)
    for index, drive in enumerate(drives):
        behind = sum(_lane(other.move) == _lane(drive.move) for other in drives[index + 1 :])
        last = max((step.arrives for step in steps), default=at)
        tries = partial(_tries, drive, at, at - 1 - behind, last)
        fitting = (step for step in tries() if _fits(step, steps, at, radii))
        step = next(fitting, None) or next(tries())
        if is_retimed:
            later = itertools.chain([step], itertools.islice(fitting, _MOST_TRIES))
            step = next((each for each in later if _leaves_time(each, steps, radii)), step)
        steps.append(step)
        yield step


def _tries(drive: Drive, at: int, latest: int, last: int) -> Iterator[Move]:
    """The move ever later, and each time from nearer its source up to where the robot really is."""
    move, share = drive.move, drive.limit
    yield replace(move, departs=min(move.departs, latest))
    end = move.arrives + _MOST_STRETCH * max(last - at + 1, move.ticks)
    for t in _some(move.arrives, end):
        earliest = min(latest, at - math.ceil(share * (t - at) / (1 - share)))
        for back in _some(0, latest - earliest):
            yield replace(move, departs=latest - back, arrives=t)


def _some(first: int, last: int) -> range:
    return range(first, last + 1, (last - first) // _MOST_TRIES + 1)


def _fits(step: Move, others: Sequence[Move], at: int, radii: Mapping[str, float]) -> bool:
    for other in others:
        if other.target == step.target and other.arrives >= step.arrives:
            return False
        if _lane(other) == _lane(step) and other.departs >= step.departs:
            return False
        width = radii[step.robot] + radii[other.robot]
        if share_a_level(step.levels, other.levels) and planned_room(step, other, at) < width:
            return False
    return True


def _leaves_time(step: Move, others: Sequence[Move], radii: Mapping[str, float]) -> bool:
    """Whether each robot that arrives earlier can drive off by a body's width at this pace."""
    if not (step.lane and step.lane.length):
        return True
    for other in others:
        if other.lane and other.arrives < step.arrives and share_a_level(step.levels, other.levels):
            width = radii[step.robot] + radii[other.robot]
            until = other.arrives + width * step.ticks / step.lane.length
            way = step.lane.part(step.share_at(other.arrives), step.share_at(math.ceil(until)))
            if way.distance(other.lane.end) < width:
                return False
    return True


def _lane(move: Move) -> tuple[str, str]:
    return move.source, move.target
