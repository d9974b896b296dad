"""Whether each robot can be relied on: heard from, where it should be, and moving."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from lomp_planner.execution.supervision.poses import PoseTracker
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.execution.tracks import Track

# After a restart, a robot this many metres from its lane is not where the record says.
_ASTRAY_METRES = 1.0
# Work, and a robot without odometry, show no progress until the end. They get this many times
# their planned duration, and this many seconds more, before they count as standing still.
_PATIENCE = 3.0
_PATIENCE_SECONDS = 10.0


class Watch:
    """Judges by odometry from ``since`` on, in seconds. Robots in ``doubted`` may be anywhere.

    Those in ``lost`` have been silent since then by their driver's word.
    """

    def __init__(self, settings: ExecutorSettings, poses: PoseTracker, since: float) -> None:
        self.doubted: set[str] = set()
        self.lost: Mapping[str, float] = {}
        self.since = since
        self._settings = settings
        self._poses = poses

    def is_tracked(self, robot: str) -> bool:
        """Whether the team depends on the robot's odometry."""
        return robot not in self._settings.self_reporting

    def silent(self, robots: Iterable[str], now: float) -> list[str]:
        return [
            robot
            for robot in robots
            if robot in self.lost
            or (self.is_tracked(robot) and self._poses.position(robot, now) is None)
        ]

    def silence(self, robot: str, now: float) -> float:
        """For how long a robot has not been heard."""
        return now - max(self.since, self.lost.get(robot, self._poses.heard_at(robot)))

    def stall(self, track: Track, tick: float, now: float) -> float:
        """For how long a robot that may move has stood, beyond what its plan has time for."""
        if not track.is_busy:
            return 0.0
        drive = track.active
        duration = drive.move.ticks * tick
        if drive.move.is_unseen or track.position is None:
            return now - track.moved_at - _PATIENCE * duration - _PATIENCE_SECONDS
        return now - max(track.moved_at, track.began_at + drive.progress * duration)

    def distance(self, robot: str, track: Track, now: float) -> float | None:
        """How far a robot is from the floor that it was given. None if that is not known."""
        position = self._poses.position(robot, now)
        parts = [d.move.lane.part(d.progress, d.limit) for d in track.remaining() if d.move.lane]
        return min(part.distance(position) for part in parts) if position and parts else None

    def check(self, robot: str, track: Track, now: float) -> str:
        """Stop doubting a robot that is seen where it should be, or say where it is instead."""
        distance = self.distance(robot, track, now) if robot in self.doubted else None
        if distance is None:
            return ""
        if distance <= _ASTRAY_METRES + self._settings.arrival_tolerance:
            self.doubted.remove(robot)
            return ""
        move = track.active.move
        way = f"from {move.source} to {move.target}"
        return f"{robot} is {distance:.1f} m from where it was on its way {way}"
