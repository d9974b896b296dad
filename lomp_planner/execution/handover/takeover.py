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

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover.absences import Absentee, absence_of, blockers
from lomp_planner.execution.handover.first_steps import fitted, standing
from lomp_planner.execution.handover.point import Absence
from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.execution.tracks import Drive, Track
from lomp_planner.execution.traffic.release import Halt
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.past import Approach


@dataclass
class Point:
    """Where each robot halts, what it does first under the new plan, and who is to be left out.

    One that ``is_retimed`` has the robots' real times, and not the old plan's.
    """

    at: int
    is_retimed: bool = False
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


def ahead(executor: Executor, seconds: float, now: float, latest: float = math.inf) -> Point:
    """The first tick that is beyond all floor given so far, and ``seconds`` away or ``latest``."""
    itinerary, first = executor.itinerary, executor.first_tick
    on_time = (now - executor.timetable.due(0)) / itinerary.tick
    ticks = [first, math.ceil(min(min(on_time, first) + seconds / itinerary.tick, latest))]
    for track in executor.tracks.values():
        last = track.last
        ticks.append(track.drives[-1].move.departs + 1)
        if executor.releaser.keeps_apart and not last.move.is_wait:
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
    may_turn: Collection[str],
    not_before: int = 0,
    barred: Collection[Move] = (),
) -> Point:
    """Where the team stands, without the robots that are ``out``, each for its reason, or ``gone``.

    A robot that cannot finish its step for one that is out goes back to the vertex that it left, if
    it ``may_turn`` and can. Otherwise it is out too. None sets out on a ``barred`` move.

    A planner that goes on from the old plan needs the slowest robot's tick. One that goes on from
    what has really happened takes a tick ``not_before`` the present, and the robots' real times.
    """
    tracks = executor.tracks
    absent = _with_those_held_up(executor, out, gone, staying_out)
    held_up = [robot for robot in absent if robot in may_turn and robot not in out]
    turned = _able_to_turn(executor, held_up, absent, gone)
    leaving = {r: absence for r, (absence, _) in absent.items() if r in tracks and r not in turned}
    drives = {
        robot: track.drives[0] if robot in leaving or robot in gone else track.last
        for robot, track in tracks.items()
    }
    at = not_before or min(drive.move.arrives for drive in drives.values())
    point, in_lanes, backs = Point(at, is_retimed=not_before > 0, leaving=leaving), [], []
    for robot, drive in sorted(drives.items(), key=lambda item: item[1].move.arrives):
        move = drive.move
        point.halts[robot], point.counted_before[robot] = (move.sequence, 0.0), move.arrives
        if robot in leaving or robot in gone:
            continue
        if not_before:
            drive = _as_it_is(executor, drive, at)
            move, may_stay = drive.move, True
        else:
            is_early = robot in may_turn and move.departs >= at
            may_stay = is_early and _may_return(executor.itinerary, move)
        if robot in turned and drive.limit:
            backs.append(_resumed(reversed_drive(drive), at))
        elif robot in turned or (
            not drive.limit and (may_stay or move in barred or _is_shut_in(executor, move))
        ):
            point.steps.append(standing(move, at, max(at, move.departs), on_target=False))
        elif drive.limit == 1:
            point.steps.append(standing(move, at, move.arrives, on_target=True))
        else:
            in_lanes.append(drive)
    radii = executor.spacing.radii
    point.steps += list(fitted(in_lanes + backs[::-1], point.steps, at, radii, point.is_retimed))
    return point


def add_returning(point: Point, back: Mapping[str, Absentee], radii: Mapping[str, float]) -> None:
    """Give a first step to the robots that are back. ``radii`` are those of the team."""
    at, in_lanes = point.at, []
    for drive in sorted((a.track.last for a in back.values()), key=lambda d: d.move.arrives):
        move, share = drive.move, drive.limit
        if share in (0, 1):
            point.steps.append(standing(move, at, at, on_target=bool(share)))
        else:
            in_lanes.append(_resumed(drive, at))
    radii = {**radii, **{robot: each.absence.radius for robot, each in back.items()}}
    point.steps += list(fitted(in_lanes, point.steps, at, radii, point.is_retimed))


def reversed_drive(drive: Drive) -> Drive:
    """The way back from wherever the robot may be on ``drive``."""
    move = drive.move
    lane = move.lane and Segment(move.lane.end, move.lane.start)
    back = replace(move, source=move.target, target=move.source, lane=lane)
    return Drive(back, limit=1 - drive.progress, progress=1 - drive.limit)


def _resumed(drive: Drive, at: int) -> Drive:
    """``drive`` with the times of a robot that goes on at tick ``at`` from where it is."""
    move = drive.move
    t = at + math.ceil((1 - drive.progress) * move.ticks)
    return Drive(replace(move, departs=t - move.ticks, arrives=t), limit=drive.progress)


def _as_it_is(executor: Executor, drive: Drive, at: int) -> Drive:
    """``drive`` with the times that can be expected of it from tick ``at`` on."""
    move, track = drive.move, executor.tracks[drive.move.robot]
    if move.is_idle or not drive.limit or drive.progress == 1:
        return replace(drive, move=replace(move, departs=at - 1, arrives=at))
    began = (track.began_at - executor.timetable.start) / executor.itinerary.tick
    late = began - track.drives[0].move.departs
    if drive.limit < 1:
        late = at - move.planned_at(drive.limit)
    late = max(math.ceil(late - 1e-3), at - move.arrives, 0)
    return replace(
        drive, move=replace(move, departs=move.departs + late, arrives=move.arrives + late)
    )


def _may_return(itinerary: Itinerary, move: Move) -> bool:
    """Whether no order is known to mind the robot's arriving again on the vertex that it left."""
    course, left = itinerary.courses[move.robot], move.sequence - 1
    return bool(course.stop(left).action or not course.orders_at(left))


def _is_shut_in(executor: Executor, move: Move) -> bool:
    """Whether whole nodes may keep a robot that has yet to set out from doing so at the cut."""
    others = (track.last.move for robot, track in executor.tracks.items() if robot != move.robot)
    return executor.itinerary.avoid_collisions and any(
        (move.is_whole or other.is_whole) and executor.spacing.touch(move, other)
        for other in others
    )


def _with_those_held_up(
    executor: Executor,
    out: Mapping[str, str],
    gone: Collection[str],
    staying_out: Mapping[str, Absentee],
) -> dict[str, tuple[Absence, Track]]:
    """The robots that are out, and then each that cannot finish its step for one before it."""
    itinerary, tracks, spacing = executor.itinerary, executor.tracks, executor.spacing
    absent = {robot: (each.absence, each.track) for robot, each in staying_out.items()}
    reasons = dict(out)
    while reasons:
        for robot, reason in reasons.items():
            absence = absence_of(tracks[robot], reason, spacing.radii[robot], spacing.clearance)
            absent[robot] = (absence, tracks[robot])
        rest = [robot for robot in tracks if robot not in absent and robot not in gone]
        found = {r: blockers(itinerary, tracks[r], spacing.radii[r], absent) for r in rest}
        reasons = {robot: f"it is held up by {', '.join(by)}" for robot, by in found.items() if by}
    return absent


def _able_to_turn(
    executor: Executor,
    held_up: list[str],
    absent: Mapping[str, tuple[Absence, Track]],
    gone: Collection[str],
) -> list[str]:
    """Those of ``held_up`` that have a free way back. A queue turns from its tail."""
    itinerary, turned = executor.itinerary, list[str]()
    tracks = {robot: track for robot, (_, track) in absent.items()} | executor.tracks
    for robot in reversed(held_up):
        drive = tracks[robot].last
        move, back = drive.move, reversed_drive(drive)
        others = [name for name in tracks if name not in (robot, *turned, *gone)]
        ahead_of = (d.move for name in others for d in tracks[name].remaining())
        is_wanted = any(tracks[name].last.move.source == move.source for name in turned) or any(
            other.target == move.source
            or (other.source == move.source and other.departs > move.departs)
            for other in ahead_of
        )
        way, radius = back.move.lane, absent[robot][0].radius
        is_obstructed = way and any(
            absent[name][0].obstructs(way.part(back.progress, 1.0), move.levels, radius)
            for name in others
            if name in absent
        )
        is_free = not (itinerary.avoid_collisions and (is_wanted or is_obstructed))
        # A rolling plan's ledger sees to it that no rule hears twice of a robot that only stays.
        may_stay = itinerary.horizon is not None and not drive.limit
        if is_free and (may_stay or _may_return(itinerary, move)):
            turned.append(robot)
    return turned
