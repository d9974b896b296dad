"""Robots that are out of the team: the floor that they block, and whom they block with it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.orders import Order
from lomp_planner.execution.tracks import MARGIN_TICKS, Track


@dataclass
class Absentee:
    """A robot that is out keeps its last ``order``. It is back once it has carried that out.

    One that a user took out ``is_halted``, and stays so until it is put back.
    """

    absence: Absence
    track: Track
    order: Order
    is_halted: bool = False


def absence_of(track: Track, reason: str, radius: float, clearance: float) -> Absence:
    """All floor that the robot may be on from now on, if it is given no more."""
    drives = track.remaining()
    first = drives[0]
    is_on_source = first.move.is_wait or first.progress * first.move.ticks < MARGIN_TICKS
    vertices = [first.move.source] * is_on_source + [d.move.target for d in drives if d.limit == 1]
    route = [first.move.source, *(drive.move.target for drive in drives)]
    if first.progress == 1 and len(drives) > 1:
        del route[0]
    elif not first.limit:
        route[1] = route[0]
    lines = [line for _, line in track.floor()]
    return Absence(
        reason,
        tuple(route),
        tuple(dict.fromkeys(vertices)),
        (lines[0].start, *(line.end for line in lines)) if lines else (),
        frozenset().union(*(drive.move.levels for drive in drives)),
        radius + max(drive.move.bulge for drive in drives),
        clearance,
    )


def blockers(
    itinerary: Itinerary,
    track: Track,
    radius: float,
    absent: Mapping[str, tuple[Absence, Track]],
) -> list[str]:
    """Those of ``absent`` that keep a robot from finishing its last drive."""
    drive = track.last
    move = drive.move
    others = {robot: entry for robot, entry in absent.items() if robot != move.robot}
    if drive.limit == 1:
        return []
    found = []
    if not drive.limit:
        for zone in itinerary.zones:
            inside = [robot for robot, (absence, _) in others.items() if absence.is_in(zone)]
            if zone.covers(move.source, move.target) and len(inside) >= zone.capacity:
                found += inside
    if not itinerary.avoid_collisions:
        return found
    rest = move.lane and move.lane.part(drive.progress, 1.0)
    for robot, (absence, theirs) in others.items():
        is_ahead = (move.source, move.target) in absence.steps and any(
            (d.move.source, d.move.target) == (move.source, move.target)
            and d.move.departs < move.departs
            for d in theirs.remaining()
        )
        is_near = rest and absence.obstructs(rest, move.levels, radius + move.bulge)
        if move.target in absence.vertices or is_ahead or is_near:
            found.append(robot)
    return found


def free_to_return(
    itinerary: Itinerary, absentees: Mapping[str, Absentee], ready: Collection[str], at_once: bool
) -> list[str]:
    """Those of ``ready`` that no robot blocks which stays out.

    A queue comes back from its head, unless ``at_once`` or its robots block each other.
    """
    floor = {robot: (each.absence, each.track) for robot, each in absentees.items()}
    blocked_by = {
        robot: set(blockers(itinerary, absentees[robot].track, floor[robot][0].radius, floor))
        for robot in ready
    }
    free = list(ready)
    while (kept := [robot for robot in free if blocked_by[robot].issubset(free)]) != free:
        free = kept
    heads = [robot for robot in free if not blocked_by[robot]]
    return free if at_once or not heads else heads
