"""The jobs on a route: which step each arrival serves, and whether it may."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Job, Mission, Robot
from lomp_planner.mission.past import HeldJob
from lomp_planner.plans.runs import JOB, TICK, Runs


class Serving(NamedTuple):
    """An arrival on ``vertex`` at tick ``t`` that serves ``job.steps[step]``."""

    job: Job
    step: int
    vertex: str
    t: int
    action: str | None

    @property
    def counts(self) -> bool:
        """Whether the job is done here."""
        return self.step == self.job.counts

    @property
    def held(self) -> HeldJob | None:
        """What the robot holds afterwards."""
        served = self.step + 1
        return HeldJob(self.job.name, served) if served < len(self.job.steps) else None


def held_at_first(mission: Mission, robot: str) -> HeldJob | None:
    """The job that a robot brings along from the mission's past."""
    return mission.past.held.get(robot) if mission.past else None


def servings(mission: Mission, robot: str, runs: Runs) -> Iterator[Serving]:
    """Those of the prefix and one lap. Raises `WrongPlanError` unless jobs come one at a time."""
    jobs = mission.jobs_by_name
    held = held_at_first(mission, robot)
    current, step = (held.job, held.served) if held else (None, 0)
    for vertex, t, action, _, number in runs.rows[runs.rows[:, JOB] > 0].tolist():
        name, place = str(runs.jobs[number]), runs.names[vertex]
        if name not in jobs or (step and name != current):
            fault = "the mission has no such job"
            if name in jobs:
                fault = f"it has yet to serve {describe_step(jobs[str(current)], step)}"
            raise WrongPlanError(f"{robot} works on {name} on {place} at tick {t}, but {fault}")
        yield Serving(jobs[name], step, place, t, runs.actions[action])
        current, step = name, (step + 1) % len(jobs[name].steps)


def held_before(mission: Mission, robot: str, runs: Runs, period: int, t: int) -> HeldJob | None:
    """The job that a robot holds after the arrivals of a verified route before tick ``t``."""
    return work_before(mission, robot, runs, period, t)[0]


def work_before(
    mission: Mission, robot: str, runs: Runs, period: int, t: int
) -> tuple[HeldJob | None, dict[str, int]]:
    """`held_before`, and the tick of each one-off job that the route has got done by then."""
    t, held, done = runs.without_laps(t, period), held_at_first(mission, robot), {}
    for serving in servings(mission, robot, runs):
        if serving.t >= t:
            break
        held = serving.held
        if serving.counts and not serving.job.repeat:
            done[serving.job.name] = serving.t
    return held, done


def check_jobs(mission: Mission, robot: Robot, runs: Runs) -> None:
    """Raise `WrongPlanError` unless the robot serves whole jobs of its own, step by step."""
    if len(runs.jobs) == 1 and not held_at_first(mission, robot.name):
        return
    loop = int(runs.suffix[0, TICK])
    last = last_once = None
    for last in servings(mission, robot.name, runs):
        job, index, vertex, t, action = last
        step = job.steps[index]
        if not job.allows(robot.name):
            raise WrongPlanError(
                f"{robot.name} works on {job.name} on {vertex} at tick {t}, "
                "but is not one of that job's robots"
            )
        if action != step.action or not _is_at(mission, robot, vertex, step.at):
            deed = f"ends {action} on" if action else "arrives on"
            raise WrongPlanError(
                f"{robot.name} {deed} {vertex} at tick {t} for {job.name}, "
                f"but what comes next is {describe_step(job, index)}"
            )
        if t < loop:
            last_once = last
    first = held_at_first(mission, robot.name)
    before, after = (serving.held if serving else first for serving in (last_once, last))
    if before != after:
        raise WrongPlanError(
            f"the suffix of {robot.name} does not hold whole jobs: it begins at tick {loop} with "
            f"{_describe_held(before)}, and ends with {_describe_held(after)}"
        )
    if before and last is last_once:
        raise WrongPlanError(
            f"{robot.name} never finishes {before.job}: from tick {loop} on, it does not serve "
            f"step {before.served + 1}"
        )


def _is_at(mission: Mission, robot: Robot, vertex: str, places: tuple[str, ...]) -> bool:
    if not places or (vertex in places and vertex not in mission.label_names):
        return True
    return not robot.labels[vertex].isdisjoint(places)


def describe_step(job: Job, index: int) -> str:
    """A step with its number, its job and what it asks."""
    return f"step {index + 1} of {job.name} ({job.steps[index]})"


def _describe_held(held: HeldJob | None) -> str:
    return f"{held.job} served up to step {held.served}" if held else "no job"
