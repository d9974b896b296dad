"""One team size: what is asked, and the row of the table that answers it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lomp_planner.budget import Progress
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Mission
from lomp_planner.mission.variants import with_robots
from lomp_planner.plans.plan import Status


@dataclass(frozen=True)
class Job:
    """All that a worker needs, with nothing left on the client's disk."""

    mission: Mission
    team_size: int
    engine: str = "fast"
    time_limit: float | None = None
    memory_limit: float | None = None
    gap: float = 0.0


@dataclass(frozen=True)
class Row:
    """The answer for one team size, in ticks.

    ``short_of_memory``: the search ended unproven with time to spare. ``lost``: no answer came
    back at all, and ``reason`` says what became of it. ``bottleneck`` says what sets the bound.
    """

    team_size: int
    status: Status
    cost: int | None = None
    lower_bound: int | None = None
    reason: str = ""
    short_of_memory: bool = False
    lost: bool = False
    bottleneck: str = ""

    def to_dict(self) -> dict[str, Any]:
        """An entry of the list that ``lomp sweep --json`` prints."""
        return {
            "team_size": self.team_size,
            "status": self.status.value,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
        }


def lost_row(job: Job, reason: str) -> Row:
    """The row of a job that nobody could finish."""
    return Row(job.team_size, Status.UNKNOWN, reason=reason, lost=True)


def run_job(job: Job, on_progress: Callable[[Progress], None] | None = None) -> Row:
    """Plan in this process."""
    from lomp_planner import planner  # NumPy is slow to import.

    try:
        mission = with_robots(job.mission, job.mission.robots[: job.team_size])
    except InputError as error:  # These robots have none of the sites to optimise.
        return Row(job.team_size, Status.INFEASIBLE, reason=error.cause)
    plan = planner.plan(
        mission,
        engine=job.engine,
        time_limit=job.time_limit,
        memory_limit=job.memory_limit,
        gap=job.gap,
        on_progress=on_progress,
    )
    near_enough = plan.cost is not None and plan.cost <= (plan.lower_bound or 0) * (1 + job.gap)
    unproven = plan.status in (Status.FEASIBLE, Status.UNKNOWN) and not near_enough
    time_left = job.time_limit is None or plan.stats["planning_seconds"] < job.time_limit
    return Row(
        job.team_size,
        plan.status,
        plan.cost,
        plan.lower_bound,
        plan.reason,
        short_of_memory=unproven and time_left,
        bottleneck=plan.bottleneck.text if plan.bottleneck else "",
    )
