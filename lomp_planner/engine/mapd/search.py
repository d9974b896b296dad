"""The subsolver for one-off jobs that are known in advance: plays of the rolling plan.

It tries one base plan after another, and plays the first that works with more and more effort.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.play import Base, Play
from lomp_planner.engine.mapd.recurring import (
    Solver,
    begun_jobs,
    charges,
    deaf_to_jobs,
    named_jobs,
    never_idle,
    plan_base,
    with_reserves,
)
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import UnsupportedError
from lomp_planner.mission.model import Mission


def search_jobs(worker: Worker, mission: Mission, solve: Solver) -> None:
    """Offer ever better plans, until several plays have brought none."""
    try:
        last = None
        for last in _bases(worker, mission, solve):
            if _improve(worker, mission, last):
                return
        if not (last and _improve(worker, mission, last, solve)):
            worker.stand_aside("the one-off jobs could not be fitted in by travel times")
    except UnsupportedError as reason:
        worker.stand_aside(f"the one-off jobs cannot be routed one by one, as {reason}")


def _bases(worker: Worker, whole: Mission, solve: Solver) -> Iterator[Base]:
    """The first search is of a relaxation of the mission, so it gives a bound."""
    mission = deaf_to_jobs(whole)
    outcome = plan_base(mission, solve, ends=mission.ends)
    if not (outcome.schedule or outcome.limit):
        worker.prove_infeasible(outcome.bottleneck)
    if mission.objectives:
        worker.prove(outcome.lower_bound, outcome.bottleneck)
    begun, cautious = tuple(begun_jobs(mission).values()), never_idle(mission)
    for part in with_reserves(cautious) if outcome.schedule and not mission.ends else ():
        if schedule := plan_base(part, partial(solve, work=parameters.RESERVE_WORK)).schedule:
            yield Base(mission, schedule)
            break
    if outcome.schedule:
        yield Base(mission, outcome.schedule)
    is_new = any(map(charges, mission.robots)) if mission.ends else cautious is not mission
    for once in dict.fromkeys([()] * is_new + [begun] * bool(begun)):
        if schedule := plan_base(cautious, solve, once).schedule:
            yield Base(mission, schedule, once)
    # The jobs that rules name go into the base plan with those rules.
    if 0 < len(named := named_jobs(whole)) <= parameters.JOBS_IN_A_BASE:
        once = tuple(dict.fromkeys([*begun, *named]))
        if schedule := plan_base(never_idle(whole), solve, once).schedule:
            yield Base(whole, schedule, once)


def _improve(worker: Worker, mission: Mission, base: Base, solve: Solver | None = None) -> bool:
    """Says whether any play gave a plan. After a failure, they are checked and have more leeway."""
    best, stale, careful, factor = (FAR, FAR), 0, False, parameters.GAP_FACTOR
    for number in itertools.count():
        effort = min(parameters.FIRST_PLAY_EFFORT * 4**number, parameters.MOST_PLAY_EFFORT)
        schedule = Play(worker, mission, effort, number, careful, factor, solve).run(base)
        stale += 1
        if schedule and worker.offer(schedule, sure=False):
            found = worker.synchronise().incumbent
            if found and (found.cost, found.finish) < best:
                best, stale = (found.cost, found.finish), 0
        elif best[0] == FAR:
            careful |= bool(schedule)
            factor = math.inf if number or solve else factor
        if stale > parameters.STALE_PLAYS or not mission.open_jobs:
            break
    return best[0] < FAR
