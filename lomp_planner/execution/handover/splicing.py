"""Joining a new plan to the run of the old one, at a handover."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lomp_planner.errors import InputError
from lomp_planner.execution.checkpoint import Checkpoint, Standing
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.handover.takeover import reversed_drive
from lomp_planner.execution.itinerary import Course, Itinerary, Move
from lomp_planner.execution.tracks import Track
from lomp_planner.mission.past import Approach
from lomp_planner.plans.plan import Route, Stop
from lomp_planner.spelling import listing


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
        first = new.courses[robot].stop(1)
        if (first.vertex, first.t, first.action) != (step.vertex, step.t, step.action):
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
            is_turned = step.vertex != drive.move.target
            if is_turned:
                drive = reversed_drive(drive)
            if not (robot in returning or is_turned) and drive.progress < drive.limit == 1:
                step = _still_driving(drive.move, handover)
            is_same = (step.source, step.vertex) == (drive.move.source, drive.move.target)
            if is_same:
                standing = replace(standing, shares=((drive.progress, drive.limit),))
            if robot not in returning:
                standing = replace(
                    standing,
                    sequence=drive.move.sequence + is_turned,
                    began_at=track.began_at,
                    ends_at=track.ends_at if is_same else None,
                )
            course = _from(course, step, drive.move)
        courses[robot], standings[robot] = replace(course, first=standing.sequence - 1), standing
    itinerary, state = replace(new, courses=courses), executor.checkpoint
    begins = max(now, executor.timetable.due(handover.at))
    score = state.score.begun(itinerary, lambda t: begins + (t - handover.at) * new.tick)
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


def _still_driving(move: Move, handover: Handover) -> Approach:
    """The step of a robot that the new plan has on its vertex already, ahead of any in its lane."""
    lane = (move.source, move.target)
    others = (step for step in handover.approaches.values() if (step.source, step.vertex) == lane)
    behind = [step.departed - 1 for step in others if step.t > move.arrives]
    late = handover.approaches[move.robot].t - move.arrives
    departed = min(move.departs + max(late, 0), handover.at - 1, *behind)
    return Approach(move.source, departed, move.target, move.arrives, move.action)
