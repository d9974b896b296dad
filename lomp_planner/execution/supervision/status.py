"""An executor's settings, and its account of what it is doing. Metres and seconds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum

from lomp_planner.errors import InputError
from lomp_planner.execution.itinerary import Itinerary

PACES = ("clock", "feedback", "loose")


@dataclass(frozen=True)
class ExecutorSettings:
    """The executor node's parameters, which docs/parameters.md describes."""

    pace: str = "clock"
    clearance: float = 0.7
    min_clearance: float = 0.0
    arrival_tolerance: float = 0.3
    silence_timeout: float = 2.0
    self_reporting: frozenset[str] = frozenset()
    odom_topic: str = "odom"
    odom_frame: str = ""
    action_reporting: frozenset[str] = frozenset()
    stall_timeout: float = 5.0
    take_out_after: float = 0.0
    goal_pose: bool = True

    def __post_init__(self) -> None:
        if self.pace not in PACES:
            raise InputError(f"pace must be {' or '.join(PACES)}, not {self.pace!r}")
        for name in ("clearance", "take_out_after"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if not 0 <= self.min_clearance <= self.clearance:
            raise InputError(
                f"min_clearance must be between 0 and the clearance of {self.clearance}, "
                f"not {self.min_clearance}"
            )
        for name in ("arrival_tolerance", "silence_timeout", "stall_timeout"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be above 0, not {getattr(self, name)}")

    def untraceable(self, itinerary: Itinerary) -> list[str]:
        """The robots whose arrivals nothing can tell: no positions, and no word of their own."""
        return [
            robot
            for robot, course in itinerary.courses.items()
            if not course.is_placed and robot not in self.self_reporting
        ]

    def has_feedback(self, itinerary: Itinerary) -> bool:
        return self.pace != "clock" and not self.untraceable(itinerary)


class State(StrEnum):
    """Each member equals its name in the status message."""

    IDLE = "idle"
    STARTING = "starting"
    RUNNING = "running"
    HOLDING = "holding"
    PAUSED = "paused"
    STOPPED = "stopped"
    DONE = "done"


@dataclass(frozen=True)
class TeamStatus:
    """The fields of msg/ExecutorStatus.msg, which describes them."""

    state: State
    message: str
    pace: str
    refusal: str = ""
    warning: str = ""
    plan_id: str = ""
    run: str = ""
    events: int = 0
    lateness: float = 0.0
    waiting_for: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    planned_gap: float = 0.0
    measured_gap: float = 0.0
    objectives: tuple[str, ...] = ()
    planned_gaps: tuple[float, ...] = ()
    measured_gaps: tuple[float, ...] = ()
    deadlines_at_risk: tuple[str, ...] = ()
    deadlines_missed: tuple[str, ...] = ()
    misses: int = 0
    stuck: tuple[str, ...] = ()
    out: tuple[str, ...] = ()
    handover: str = ""
