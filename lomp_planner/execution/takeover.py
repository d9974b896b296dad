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

from lomp_planner.errors import InputError
from lomp_planner.execution.absences import Absentee, absence_of, blockers
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.dispatch import Halt
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover import Absence, Handover
from lomp_planner.execution.itinerary import Course, Itinerary, Move
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.mission.past import Approach
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.spelling import listing


@dataclass
class Point:
    """Where each robot halts, what it does first under the new plan, and who is to be left out."""

    at: int
    halts: dict[str, Halt] = field(default_factory=dict)
    counted_before: dict[str, int] = field(default_factory=dict)
    approaches: dict[str, Approach] = field(default_factory=dict)
    leaving: dict[str, Absence] = field(default_factory=dict)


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
        point.approaches[robot] = _along(move, move.departs)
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
    for robot, drive in sorted(drives.items(), key=lambda item: -item[1].move.departs):
        move, at = drive.move, point.at
        point.halts[robot], point.counted_before[robot] = (move.sequence, 0.0), move.arrives
        if robot in leaving or robot in gone:
            continue
        if robot in turned or (move.departs >= at and _may_stay(executor.itinerary, drive)):
            step = Approach(move.source, at - 1, move.source, max(at, move.departs))
        elif drive.limit == 1:
            step = Approach(move.target, at - 1, move.target, move.arrives, move.action)
        else:
            step = _along(move, _departure(move, min(move.departs, at - 1), point.approaches))
        point.approaches[robot] = step
    return point


def add_returning(point: Point, tracks: Mapping[str, Track]) -> None:
    """Give a first step to robots that are back. One in a lane arrives after all who are ahead."""
    at, drives = point.at, [track.last for track in tracks.values()]
    for drive in sorted(drives, key=lambda drive: (0 < drive.limit < 1, drive.move.arrives)):
        move, share = drive.move, drive.limit
        if share in (0, 1):
            vertex = move.target if share else move.source
            step = Approach(vertex, at - 1, vertex, at, move.action)
        else:
            before = [a for a in point.approaches.values() if a.vertex == move.target]
            t = max([at + math.ceil((1 - share) * move.ticks), *(a.t + move.ticks for a in before)])
            left = [a.departed + 1 for a in before if a.source == move.source]
            departed = min(at - 1, max([at - round(share * move.ticks), *left]))
            step = Approach(move.source, departed, move.target, t)
        point.approaches[move.robot] = step


def check_fits(old: Itinerary, new: Itinerary, handover: Handover) -> None:
    """Raise an InputError unless ``new`` goes on from the handover."""
    if (new.tick, new.frame) != (old.tick, old.frame):
        raise InputError("its tick or its frame is not that of the running plan")
    if new.begins != handover.at:
        raise InputError(f"it begins at tick {new.begins}, and the handover is at {handover.at}")
    if absent := [robot for robot in new.courses if robot in handover.absent]:
        raise InputError(f"it has routes for {listing(absent)}, which the handover leaves out")
    for robot, step in handover.approaches.items():
        if robot not in new.courses:
            raise InputError(f"it has no route for {robot}, which the handover keeps in the team")
        if new.courses[robot].stop(1) != Stop(step.vertex, step.t, step.action):
            raise InputError(f"{robot} does not first arrive on {step.vertex} at tick {step.t}")


def joined(
    executor: Executor,
    new: Itinerary,
    handover: Handover,
    returning: Mapping[str, Track],
    sequences: Mapping[str, int],
    now: float,
) -> tuple[Itinerary, Checkpoint]:
    """The new plan with the robots' numbers and steps carried on, and the state in which it begins.

    ``sequences`` has the last number of each robot that has ever left.
    """
    courses, standings = {}, {}
    for robot, course in new.courses.items():
        step = handover.approaches.get(robot)
        standing = Standing(sequences.get(robot, 0) + 1, ((1.0, 1.0),), now)
        if step:
            track = returning.get(robot) or executor.tracks[robot]
            drive = track.last
            if robot not in returning and drive.progress < drive.limit == 1:
                departed = min(drive.move.departs, handover.at - 1)
                step = _along(drive.move, _departure(drive.move, departed, handover.approaches))
            is_same = (step.source, step.vertex) == (drive.move.source, drive.move.target)
            if is_same:
                standing = replace(standing, shares=((drive.progress, drive.limit),))
            if robot not in returning:
                standing = replace(
                    standing,
                    sequence=drive.move.sequence,
                    began_at=track.began_at,
                    ends_at=track.ends_at if is_same else None,
                )
            course = _from(course, step, drive.move)
        courses[robot], standings[robot] = replace(course, first=standing.sequence - 1), standing
    itinerary, state = replace(new, courses=courses), executor.checkpoint
    score = state.score.begun(itinerary, executor.timetable.due)
    return itinerary, replace(state, standings=standings, passed=(), score=score, is_opened=False)


def _from(course: Course, step: Approach, move: Move) -> Course:
    """``course``, with the stop of the past as the executor knows it."""
    positions, levels = dict(course.positions), dict(course.levels)
    if step.source != step.vertex:
        if move.lane:
            positions[step.source] = move.lane.start
        if level := levels.get(step.vertex):
            levels[step.source] = min(move.levels - {level}, default=level)
    prefix = (Stop(step.source, step.departed), *course.route.prefix[1:])
    route, labels = Route(prefix, course.route.suffix), {step.source: (), **course.labels}
    return replace(course, route=route, labels=labels, positions=positions, levels=levels)


def _along(move: Move, departed: int) -> Approach:
    return Approach(move.source, departed, move.target, move.arrives, move.action)


def _departure(move: Move, latest: int, approaches: Mapping[str, Approach]) -> int:
    """A tick that keeps the robot in front of those that follow it in its lane."""
    lane = (move.source, move.target)
    same_lane = (step for step in approaches.values() if (step.source, step.vertex) == lane)
    behind = [step.departed for step in same_lane if step.t > move.arrives]
    return min([latest, *(departed - 1 for departed in behind)])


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
