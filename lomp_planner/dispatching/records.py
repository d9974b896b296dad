"""What the dispatcher says of a job. All times are ticks."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.explain.wording import in_seconds
from lomp_planner.mission.model import Job, Mission


class JobState(StrEnum):
    """A job is ``queued`` until its first step, and then ``active``. The others are final."""

    QUEUED = "queued"
    ACTIVE = "active"
    DONE = "done"
    REFUSED = "refused"
    CANCELLED = "cancelled"
    FAILED = "failed"


@dataclass(frozen=True)
class JobStatus:
    """Only ``due`` is a promise. ``expected`` may move, and for a job that is done it is when.

    A refused job has a ``reason``, and the ``earliest`` due time that could be promised, if one was
    found. The refusal is ``proven`` if no plan at all gets the job done in time. A failed job has
    the ``place`` of its load.
    """

    name: str
    state: JobState
    robot: str | None = None
    due: int | None = None
    expected: int | None = None
    reason: str = ""
    earliest: int | None = None
    proven: bool = False
    place: str | None = None


def refusal(
    mission: Mission, job: Job, least: int, earliest: int | None, proven: bool
) -> JobStatus:
    """Why a job is refused. No robot can do it before the tick ``least``."""
    if least - max(job.release, mission.past.at if mission.past else 0) > UNREACHABLE // 2:
        reason = "No robot can do it."
    elif least > (job.due or 0):
        reason = f"No robot can get it done before {in_seconds(least, mission)}, on an empty floor."
    else:
        verdict = "It is proven that no plan gets" if proven else "No plan was found that gets"
        due = in_seconds(job.due or 0, mission)
        reason = f"{verdict} it done by {due} beside all else that has to be done."
    if earliest is not None:
        reason += f" The earliest that could be promised is {in_seconds(earliest, mission)}."
    return JobStatus(job.name, JobState.REFUSED, reason=reason, earliest=earliest, proven=proven)
