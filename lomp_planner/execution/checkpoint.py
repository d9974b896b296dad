"""All that an executor needs to go on where another left off. ``t`` is ticks, the rest seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from lomp_planner.execution.orders import Counted
from lomp_planner.execution.score import Score
from lomp_planner.execution.tracks import Track


@dataclass(frozen=True, slots=True)
class Standing:
    """A robot's next arrival to count, and its progress and limit on each drive from that one on.

    The times are those of its `Track`.
    """

    sequence: int
    shares: tuple[tuple[float, float], ...]
    began_at: float
    ends_at: float | None = None

    @staticmethod
    def of(track: Track) -> Standing:
        shares = tuple((drive.progress, drive.limit) for drive in track.drives)
        return Standing(track.drives[0].move.sequence, shares, track.began_at, track.ends_at)


@dataclass(frozen=True)
class Checkpoint:
    """Tick ``t`` is due at ``start + t * tick + lateness``, and none counts ``not_before`` then.

    The last event was number ``index``, at tick ``t`` and time ``counted_at``. The ``recent``
    ones may not have been heard. ``passed`` has each order's number, and the time of its last
    event. A plan that takes over ``is_opened`` once an event of its own has counted.
    """

    start: float
    counted_at: float
    lateness: float = 0.0
    index: int = 0
    t: int = 0
    revision: int = 0
    paused_at: float | None = None
    not_before: float = 0.0
    is_opened: bool = True
    standings: Mapping[str, Standing] = field(default_factory=dict)
    passed: tuple[tuple[int, float], ...] = ()
    score: Score = field(default_factory=Score)
    recent: tuple[Counted, ...] = ()
