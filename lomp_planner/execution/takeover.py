"""The point at which one plan takes over from another. Times are ticks.

A team that is moving agrees on a tick *ahead*, beyond all floor that it has been given, and is
given none beyond where the plan has it then. The new plan continues a run of the old one, so all
that holds for one plan holds for the two. A team that has lost a robot will never get to such a
tick. It is *cut* where it stands, and each robot's first step says where that really is.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from lomp_planner.execution.absences import Absentee, absence_of, blockers
from lomp_planner.execution.dispatch import Halt
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.first_steps import fitted, standing
from lomp_planner.execution.handover import Absence
from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.tracks import Drive
from lomp_planner.mission.past import Approach
from lomp_planner.spelling import listing


@dataclass
class Point:
    """Where each robot halts, what it does first under the new plan, and who is to be left out."""

    at: int
    halts: dict[str, Halt] = field(default_factory=dict)
    counted_before: dict[str, int] = field(default_factory=dict)
    steps: list[Move] = field(default_factory=list)
    leaving: dict[str, Absence] = field(default_factory=dict)

    @property
    def approaches(self) -> dict[str, Approach]:
        return {
            s.robot: Approach(s.source, s.departs, s.target, s.arrives, s.action)
            for s in self.steps
        }


def ahead(executor: Executor, seconds: float, now: float) -> Point:
    """The first tick that is at least ``seconds`` away and beyond all floor given so far."""
    itinerary, first = executor.itinerary, executor.first_event.t
    on_time = (now - executor.timetable.due(0)) / itinerary.tick
    ticks = [first, math.ceil(min(on_time, first) + seconds / itinerary.tick)]
    for track in executor.tracks.values():
        last = track.last
        ticks.append(track.drives[-1].move.departs + 1)
        if executor.dispatcher.keeps_apart and not last.move.is_wait:
            ticks.append(math.ceil(last.move.planned_at(last.limit) - 1e-9))
    point = Point(max(ticks))
    for robot, course in itinerary.courses.items():
        move = course.move(course.sequence_after(point.at - 1))
        point.halts[robot] = (move.sequence, move.share_at(point.at))
        point.counted_before[robot] = point.at
        point.steps.append(move)
    return point


def cut(
    executor: Executor,
    out: Mapping[str, str],
    gone: Collection[str],
    staying_out: Mapping[str, Absentee],
) -> Point:
    """Where the team stands, without the robots that are ``out``, each for its reason, or ``gone``.

    A robot that cannot finish its step for one that is out is out too, unless it has yet to leave
    its vertex, is in nobody's way there, and no rule minds its arriving there again.
    """
    tracks = executor.tracks
    leaving, turned = _left_out(executor, out, gone, staying_out)
    drives = {
        robot: track.drives[0] if robot in leaving or robot in gone else track.last
        for robot, track in tracks.items()
    }
    point = Point(min(drive.move.arrives for drive in drives.values()), leaving=leaving)
    at, in_lanes = point.at, []
    for robot, drive in sorted(drives.items(), key=lambda item: item[1].move.arrives):
        move = drive.move
        point.halts[robot], point.counted_before[robot] = (move.sequence, 0.0), move.arrives
        if robot in leaving or robot in gone:
            continue
        if robot in turned or (move.departs >= at and _may_stay(executor.itinerary, drive)):
            point.steps.append(standing(move, at, max(at, move.departs), on_target=False))
        elif drive.limit == 1:
            point.steps.append(standing(move, at, move.arrives, on_target=True))
        else:
            in_lanes.append(drive)
    point.steps += list(fitted(in_lanes, point.steps, at, executor.spacing.radii))
    return point


def add_returning(point: Point, back: Mapping[str, Absentee], radii: Mapping[str, float]) -> None:
    """Give a first step to the robots that are back. ``radii`` are those of the team."""
    at, in_lanes = point.at, []
    for drive in sorted((a.track.last for a in back.values()), key=lambda d: d.move.arrives):
        move, share = drive.move, drive.limit
        if share in (0, 1):
            point.steps.append(standing(move, at, at, on_target=bool(share)))
        else:
            t = at + math.ceil((1 - share) * move.ticks)
            in_lanes.append(replace(drive, move=replace(move, departs=t - move.ticks, arrives=t)))
    radii = {**radii, **{robot: each.absence.radius for robot, each in back.items()}}
    point.steps += list(fitted(in_lanes, point.steps, at, radii))


def _may_stay(itinerary: Itinerary, drive: Drive) -> bool:
    """Whether the robot has yet to leave a vertex on which its arrivals are in no order."""
    course, sequence = itinerary.courses[drive.move.robot], drive.move.sequence - 1
    is_known = bool(itinerary.orders) and sequence > course.first - (not itinerary.begins)
    return not drive.limit and is_known and not course.orders_at(sequence)


def _left_out(
    executor: Executor,
    out: Mapping[str, str],
    gone: Collection[str],
    staying_out: Mapping[str, Absentee],
) -> tuple[dict[str, Absence], set[str]]:
    """The robots that leave, with all that are stuck behind them, and those that may turn away."""
    itinerary, tracks, spacing = executor.itinerary, executor.tracks, executor.spacing
    absent = {robot: (each.absence, each.track) for robot, each in staying_out.items()}
    rest = [robot for robot in tracks if robot not in out and robot not in gone]
    reasons = dict(out)
    while reasons:
        for robot, reason in reasons.items():
            absence = absence_of(tracks[robot], reason, spacing.radii[robot], spacing.clearance)
            absent[robot] = (absence, tracks[robot])
        found = {r: blockers(itinerary, tracks[r], spacing.radii[r], absent) for r in rest}
        reasons = {robot: f"it is held up by {listing(by)}" for robot, by in found.items() if by}
        rest = [robot for robot in rest if robot not in reasons]
    leaving = {robot: absence for robot, (absence, _) in absent.items() if robot in tracks}
    turned = {
        robot
        for robot in leaving.keys() - out.keys()
        if _may_stay(itinerary, tracks[robot].last)
        and not any(
            blockers(itinerary, tracks[other], spacing.radii[other], {robot: absent[robot]})
            for other in leaving.keys() - out.keys()
        )
    }
    return {robot: absence for robot, absence in leaving.items() if robot not in turned}, turned
