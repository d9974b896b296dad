"""Work that ends, and is seen to leave no plan: a job, its due time, or a robot's rest."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from lomp_planner.explain.wording import at_time, in_seconds, in_words
from lomp_planner.mission.model import Job, Mission

if TYPE_CHECKING:
    from lomp_planner.explain.abilities import Abilities

_MOST_NAMED = 3


def doomed_finish(mission: Mission, abilities: Abilities) -> str | None:
    """The first kind of reason that holds, with its first few cases."""
    for sentences in (_restless, _undoable, _due_too_soon, _overload):
        found = sentences(mission, abilities)
        if named := list(islice(found, _MOST_NAMED)):
            more = ["The same goes for others."] if next(found, None) else []
            return " ".join(named + more)
    return None


def _restless(mission: Mission, abilities: Abilities) -> Iterator[str]:
    if not mission.ends:
        return
    opening = f"Under `finish: {mission.finish}` every robot ends by waiting for ever, but"
    if stuck := [robot.name for robot in mission.robots if not abilities.can_rest(robot)]:
        yield (
            f"{opening} {in_words(stuck)} cannot get to any vertex where waiting is allowed. "
            "Give `wait: true`, or list places to rest under `wait`."
        )
    elif mission.avoid_collisions:
        places = {e.source for floor in mission.maps for e in floor.edges if e.source == e.target}
        if len(places) < len(mission.robots):
            yield (
                f"{opening} the {len(mission.robots)} robots may wait only on "
                f"{in_words(sorted(places))}, and each needs a vertex of its own."
            )


def _undoable(mission: Mission, abilities: Abilities) -> Iterator[str]:
    return filter(None, map(abilities.why_never, mission.open_jobs))


def _due_too_soon(mission: Mission, abilities: Abilities) -> Iterator[str]:
    for job in mission.open_jobs:
        if job.due is None or (earliest := abilities.earliest_of_team(job)) <= job.due:
            continue
        due = f"The job {job.name} is due at {at_time(job.due, mission)}"
        if job.due < job.release:
            advice = "Both count from the start" + (" of the first plan" if mission.past else "")
            yield f"{due}, before its release at {at_time(job.release, mission)}. {advice}."
        else:
            allowance = ", with the `allowance`" if mission.allowance else ""
            soonest = at_time(earliest, mission) + allowance
            yield f"{due}, but no robot can have it done before {soonest}."


def _overload(mission: Mission, abilities: Abilities) -> Iterator[str]:
    """A robot holds one job at a time, so those inside a span of time must fit into it."""
    past, team = mission.past, len(mission.robots)
    held = {each.job for each in past.held.values()} if past else set()
    dues = {j: j.due for j in mission.open_jobs if j.due is not None and j.name not in held}
    if len(dues) <= team:
        return
    now = past.at if past else 0
    by_due = [(job, max(job.release, now), dues[job]) for job in sorted(dues, key=dues.__getitem__)]
    takes = {job.name: abilities.least_duration(job) for job in dues}
    for begin in abilities.budget.checking(sorted({begin for _, begin, _ in by_due}, reverse=True)):
        inside: list[Job] = []
        needed = 0.0
        for job, _, due in (entry for entry in by_due if entry[1] >= begin):
            inside.append(job)
            if (needed := needed + takes[job.name]) > (offered := team * (due - begin)):
                inside.sort(key=lambda job: -takes[job.name])
                while needed - takes[inside[-1].name] > offered:
                    needed -= takes[inside.pop().name]
                yield (
                    f"The jobs {in_words(job.name for job in inside)} cannot all be in time: from "
                    f"first step to done they take at least {in_seconds(needed, mission)}, and "
                    f"between {at_time(begin, mission)} and {at_time(due, mission)} the team has "
                    f"{in_seconds(offered, mission)} in all."
                )
                return
