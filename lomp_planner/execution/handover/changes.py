"""Changes of plan on a moving team: the one under way, and the robots that others left out."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import starmap

from lomp_planner.errors import InputError
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover import closures, takeover
from lomp_planner.execution.handover.absences import Absentee
from lomp_planner.execution.handover.point import Handover
from lomp_planner.execution.orders import Order
from lomp_planner.execution.traffic.release import Halt
from lomp_planner.mission.model import Closure
from lomp_planner.spelling import quoted, suggestion


@dataclass(frozen=True)
class ChangeRequest:
    """What a change is to do. Robots go ``out`` each for a reason, and stay so if ``halted``.

    It is called off unless a plan comes within ``timeout`` seconds. A team that ``is_stalled``
    cannot drive on for ``lead`` seconds. Robots that are held up ``may_turn`` back, unless their
    lane is ``one_way``. A team on a rolling plan is cut at the tick ``not_before``.
    The team never waits for a change that ``is_optional``.
    """

    lead: float = 0.0
    timeout: float = 120.0
    out: Mapping[str, str] = field(default_factory=dict)
    halted: tuple[str, ...] = ()
    gone: tuple[str, ...] = ()
    back: tuple[str, ...] = ()
    is_stalled: bool = False
    may_turn: bool = True
    is_request: bool = False
    reason: str = ""
    context: str = ""
    not_before: int = 0
    is_optional: bool = False
    one_way: tuple[str, ...] = ()


@dataclass
class Change:
    """A handover under way. Until it ``expires`` or a plan takes over, no robot passes its halt."""

    request: ChangeRequest
    handover: Handover
    halts: Mapping[str, Halt]
    expires: float
    is_cut: bool

    def keeps(self, robot: str) -> bool:
        """Whether a robot of the running plan stays in the team."""
        return robot in self.handover.approaches

    def awaited(self, executor: Executor) -> list[str]:
        """The robots that have yet to get to the point.

        A robot may finish its last step under the new plan, unless that leads out of a zone which
        the new plan takes it to have left.
        """

        def is_there(robot: str) -> bool:
            track, step = executor.tracks[robot], self.handover.approaches[robot]
            move = track.drives[0].move
            is_leaving = (
                executor.feedback
                and track.is_busy
                and any(
                    zone.covers(move.source, move.target)
                    and not zone.covers(step.source, step.vertex)
                    for zone in executor.itinerary.zones
                )
            )
            return executor.releaser.is_halted(move) and not is_leaving

        return [robot for robot in executor.tracks if self.keeps(robot) and not is_there(robot)]

    def is_holding(self, executor: Executor, now: float) -> bool:
        """Whether the team, or a robot that has got ahead of it, would now wait at the point."""

        def is_held(robot: str, halt: Halt) -> bool:
            drive = executor.tracks[robot].last
            return not drive.move.is_wait and (drive.move.sequence, drive.progress) >= halt

        is_due = now >= executor.timetable.due(self.handover.at) and not self.awaited(executor)
        return not executor.is_paused and (is_due or any(starmap(is_held, self.halts.items())))


@dataclass
class Roster:
    """Who is out, the ``change`` under way, and how many there have been.

    ``sequences`` has the last waypoint number of each robot that has left. ``closed`` is the floor
    that has been closed since the running plan was made.
    """

    absentees: dict[str, Absentee] = field(default_factory=dict)
    sequences: dict[str, int] = field(default_factory=dict)
    change: Change | None = None
    count: int = 0
    closed: tuple[Closure, ...] = ()

    def check_known(self, robots: Collection[str], executor: Executor) -> None:
        known = [*executor.tracks, *self.absentees]
        for robot in robots:
            if robot not in known:
                raise InputError(
                    f"the team has no robot {quoted(robot)}; {suggestion(robot, known)}"
                )

    def begin(
        self, request: ChangeRequest, executor: Executor, run: str, plan_id: str, now: float
    ) -> Change:
        """Fix the point for a change, in place of any other. Raises InputError if there is none."""
        tracks = executor.tracks
        staying_out = {
            robot: absentee
            for robot, absentee in self.absentees.items()
            if robot not in request.gone and robot not in request.back
        }
        out = {r: why for r, why in request.out.items() if r in tracks and r not in request.gone}
        barred = closures.first_entries(executor, self.closed).values()
        latest = min((move.departs for move in barred), default=math.inf)
        is_cut = bool(request.is_stalled or out or tracks.keys() & request.gone)
        if not is_cut:
            point = takeover.ahead(executor, request.lead, now, latest)
            is_cut = point.at > latest
        if is_cut:
            turning = tracks.keys() - request.one_way if request.may_turn else set()
            terms = turning, request.not_before, barred
            point = takeover.cut(executor, out, request.gone, staying_out, *terms)
        back = {robot: self.absentees[robot] for robot in request.back}
        takeover.add_returning(point, back, executor.spacing.radii)
        if not (point.approaches or request.gone or request.not_before):
            causes = "; ".join(f"{robot}: {each.reason}" for robot, each in point.leaving.items())
            raise InputError(f"no robot would be left ({causes})")
        self.count += 1
        handover = Handover(
            f"{run}-{self.count}",
            plan_id,
            point.at,
            point.approaches,
            point.counted_before,
            {robot: each.absence for robot, each in staying_out.items()} | point.leaving,
            request.is_request,
            request.reason,
            request.context,
            self.closed,
            request.is_optional,
        )
        self.change = Change(request, handover, point.halts, now + request.timeout, is_cut)
        return self.change

    def after(self, change: Change, executor: Executor) -> tuple[Roster, list[Order]]:
        """The roster under the new plan, and the last orders of the robots that are gone."""
        absentees, sequences = dict(self.absentees), dict(self.sequences)
        for robot, track in executor.tracks.items():
            if not change.keeps(robot):
                sequences[robot] = track.drives[-1].move.sequence + 1
                order = executor.announcer.order(robot, halt=False)
                if absence := change.handover.absent.get(robot):
                    absentees[robot] = Absentee(absence, track, order)
        for robot in absentees.keys() & change.request.halted:
            absentees[robot].is_halted = True
        kept = {robot: each for robot, each in absentees.items() if robot in change.handover.absent}
        return Roster(kept, sequences, None, self.count), list(self._dismissals(change, executor))

    def _dismissals(self, change: Change, executor: Executor) -> Iterator[Order]:
        for robot in change.request.gone:
            absentee = self.absentees.get(robot)
            order = absentee.order if absentee else executor.announcer.order(robot, halt=True)
            yield replace(order, halt=True, dismissed=True)
