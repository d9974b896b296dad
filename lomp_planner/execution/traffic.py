"""How far along its lane each robot may go, so that no two meet however late they are.

Wherever two moves come together, the robot that the plan has there first goes first. The other
leaves on time and is held short. Every rule makes a robot wait for something that the plan has
earlier, so no circle of waiting robots can form. docs/execution.md has the whole argument.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.execution.itinerary import Itinerary, Move
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Position

# Points keep this many ticks of travel from a vertex or a robot ahead. A plan leaves a whole tick
# between two robots, so neither is held while both are on time.
_MARGIN_TICKS = 0.25
# A hold point moves on by at least this share of the clearance, or not at all.
_LEAST_STEP = 0.1
# The shares of the clearance to try, in turn, where the plan leaves no room for all of it.
_SQUEEZES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.0)


@dataclass
class Drive:
    """A move under way. ``progress`` and ``limit`` are shares of it, and neither ever falls.

    The robot is known to have got to ``progress`` and may go as far as ``limit``. Up to
    ``squeezed_until`` it needs only ``squeezed_clearance``.
    """

    move: Move
    limit: float = 0.0
    progress: float = 0.0
    position: Position | None = None
    squeezed_until: float = 0.0
    squeezed_clearance: float = 0.0

    @property
    def is_held(self) -> bool:
        """Whether the robot stands at a hold point."""
        return self.limit <= self.progress < 1

    def way_ahead(self, lane: Segment) -> Segment:
        """What is left of the move's ``lane``, from where the robot was last seen."""
        return Segment(self.position or lane.at(self.progress), lane.end)


@dataclass(frozen=True, slots=True)
class Squeeze:
    """``robot`` had to make do with less than the clearance, on its way to ``vertex``."""

    robot: str
    vertex: str
    clearance: float
    got_through: bool

    def __str__(self) -> str:
        outcome = "it was let through" if self.got_through else "it cannot get through even"
        return (
            f"the plan leaves {self.robot} too little room on its way to {self.vertex}: "
            f"{outcome} with a clearance of {self.clearance:.2g} m"
        )


class Traffic:
    """Raises the limits of ``drives``, the robots' current moves, which the caller renews."""

    def __init__(self, itinerary: Itinerary, drives: Mapping[str, Drive], clearance: float) -> None:
        self._courses = itinerary.courses
        self._drives = drives
        self._clearance = clearance
        self._ahead: dict[str, tuple[Move, list[Move]]] = {}

    def release(self) -> list[str]:
        """Let each robot go as far as is safe now. Returns those whose limit rose."""
        return [
            robot for robot, drive in self._drives.items() if drive.limit < 1 and self._raise(drive)
        ]

    def is_jammed(self, next_event: int) -> bool:
        """Whether no robot may move, and one that the next event needs is still held."""
        drives = self._drives.values()
        return all(drive.progress >= drive.limit for drive in drives) and any(
            drive.is_held and drive.move.arrives == next_event for drive in drives
        )

    def squeeze(self, next_event: int, least: float) -> Squeeze:
        """End a jam: the robot furthest behind the plan gets the most clearance that lets it on.

        That takes it no further than the plan has it at the next event, which leaves the others
        their share of the room. With no clearance at all it can always go on, because all that the
        rules for points would have it wait for is planned earlier, and so has happened. With
        ``least`` above zero the jam may stay.
        """
        held = [drive for drive in self._drives.values() if drive.is_held]
        drive = min(held, key=lambda drive: drive.move.planned_at(drive.progress))
        move = drive.move
        drive.squeezed_until = (next_event - move.departs) / move.ticks
        for share in _SQUEEZES:
            drive.squeezed_clearance = max(least, share * self._clearance)
            if got_through := self._raise(drive):
                break
        return Squeeze(move.robot, move.target, drive.squeezed_clearance, got_through)

    def _raise(self, drive: Drive) -> bool:
        limit = self._safe_limit(drive, self._clearance)
        if limit < drive.squeezed_until:
            squeezed = self._safe_limit(drive, drive.squeezed_clearance)
            limit = max(limit, min(squeezed, drive.squeezed_until))
        # A hold point far ahead of its robot moves in large steps, to spare Nav2 a flood of goals.
        if limit < 1 and limit - drive.limit <= (drive.limit - drive.progress) / 2:
            return False
        drive.limit = limit
        return True

    def _safe_limit(self, drive: Drive, clearance: float) -> float:
        move, ahead = drive.move, self._moves_ahead(drive.move)
        limit = min((_point_limit(move, m, self._progress_of(m)) for m in ahead), default=1.0)
        if move.lane is None or not clearance or limit <= drive.limit:
            return limit
        for obstacle in self._obstacles(move.robot, ahead):
            free = move.lane.free_until(drive.limit, obstacle, clearance)
            if free < 1 and (free - drive.limit) * move.lane.length < _LEAST_STEP * clearance:
                return drive.limit
            limit = min(limit, free)
        return limit

    def _obstacles(self, robot: str, ahead: list[Move]) -> Iterator[Segment]:
        """The floor that robots with priority have yet to cross, and that others were given."""
        for move in ahead:
            if move.lane is not None:
                drive = self._drives[move.robot]
                is_under_way = drive.move.sequence == move.sequence
                yield drive.way_ahead(move.lane) if is_under_way else move.lane
        for other, drive in self._drives.items():
            if other != robot and drive.move.lane is not None:
                yield drive.move.lane.part(drive.progress, drive.limit)

    def _progress_of(self, move: Move) -> float:
        drive = self._drives[move.robot]
        return drive.progress if drive.move.sequence == move.sequence else 0.0

    def _moves_ahead(self, move: Move) -> list[Move]:
        """The unfinished moves of other robots that have priority over ``move``."""
        known = self._ahead.get(move.robot)
        if known is None or known[0] is not move:
            known = self._ahead[move.robot] = (move, self._find_moves_ahead(move))
        return [m for m in known[1] if m.sequence >= self._drives[m.robot].move.sequence]

    def _find_moves_ahead(self, move: Move) -> list[Move]:
        """Waits need no entry, as the move that ends one starts at the same place.

        Of one robot's moves along one lane only the last is kept: it blocks all that they do.
        """
        latest = {}
        for robot, drive in self._drives.items():
            if robot != move.robot:
                moves = self._courses[robot].moves(drive.move.sequence)
                for other in itertools.takewhile(lambda m: m.departs < move.arrives, moves):
                    if not other.is_wait and self._goes_first(other, move):
                        latest[robot, other.source, other.target] = other
        return list(latest.values())

    def _goes_first(self, other: Move, move: Move) -> bool:
        if other.source == move.target or _leads(other, move):
            return True
        if move.lane is None or other.lane is None or not self._clearance:
            return False
        places = move.lane.encounter(other.lane, self._clearance)
        if places is None:
            return False
        return (other.planned_at(places[1]), other.robot) < (move.planned_at(places[0]), move.robot)


def _leads(other: Move, move: Move) -> bool:
    """Whether ``other`` is in front of ``move`` in one lane."""
    return (
        (other.source, other.target) == (move.source, move.target)
        and other.departs < move.departs
        and other.arrives < move.arrives
    )


def _point_limit(move: Move, other: Move, progress: float) -> float:
    """How far a point may go on ``move`` while ``other``, with priority, is at ``progress``."""
    margin = _MARGIN_TICKS / other.ticks
    if other.source == move.target and progress < margin:
        return 1 - _MARGIN_TICKS / move.ticks
    if _leads(other, move):
        return (math.floor(progress / margin) - 1) * margin
    return 1.0
