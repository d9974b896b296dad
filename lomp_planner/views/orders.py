"""What a plan makes of work that ends: each one-off job, and each robot's rest. Times are ticks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lomp_planner.mission.model import Job, Mission
from lomp_planner.plans.finish import time_of_rest
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.results import job_results
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX


@dataclass(frozen=True)
class Order:
    """A one-off job with its `JobResult`. Its ``robot`` holds it from ``begun`` until ``ended``.

    It has no robot if it was ``done`` before the plan took over, or is never done for a ``reason``.
    When it was begun is not known if that was before the plan took over.
    """

    job: Job
    state: str
    done: int | None
    reason: str
    robot: str | None
    begun: int | None
    ended: int

    @property
    def service(self) -> int:
        """The ticks from its release until it is done, or 0."""
        return 0 if self.done is None else self.done - self.job.release

    @property
    def lateness(self) -> int:
        """By how many ticks it misses its due time, or 0."""
        return 0 if self.done is None or self.job.due is None else max(0, self.done - self.job.due)


def orders(mission: Mission, plan: Plan) -> tuple[Order, ...]:
    """The one-off jobs of a verified plan, in the order of their release."""
    if all(job.repeat for job in mission.jobs):
        return ()
    takes_over = mission.past.at if mission.past else 0
    steps = (each for name, r in plan.robots.items() for each in servings(mission, name, r.runs))
    ended = {step.job.name: step.t for step in steps}
    return tuple(
        Order(
            mission.jobs_by_name[row.job],
            row.state,
            row.done,
            row.note,
            row.robot,
            row.begun,
            ended.get(row.job, takes_over),
        )
        for row in sorted(job_results(mission, plan), key=lambda row: row.release)
    )


def in_state(found: Iterable[Order], *states: str) -> list[Order]:
    """The orders that are in one of these states."""
    return [order for order in found if order.state in states]


def times_of_rest(mission: Mission, plan: Plan) -> dict[str, int]:
    """The tick of the plan from which a robot only waits, for each robot that comes to rest."""
    rests = {}
    for name, route in plan.robots.items():
        lap = route.runs.suffix
        if not lap[:, [ACTION, JOB]].any() and (lap[:, VERTEX] == lap[0, VERTEX]).all():
            rests[name] = max(
                time_of_rest(mission, name, route.runs), int(route.runs.rows[0, TICK])
            )
    return rests


def end_of_work(mission: Mission, found: Sequence[Order], rests: dict[str, int]) -> int | None:
    """The tick at which the work ends, or None if the mission asks for some that recurs.

    Robots may still move on afterwards, to charge or because they cannot wait.
    """
    asks_for_more = mission.objectives or mission.deadlines
    moves_by_rule = mission.rules and len(rests) < len(mission.robots)
    if not (mission.ends or (mission.finish and not asks_for_more and not moves_by_rule)):
        return None
    takes_over = mission.past.at if mission.past else 0
    return max([takes_over, *rests.values(), *(order.ended for order in found)])
