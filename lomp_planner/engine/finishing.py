"""The subsolver that searches work that ends exactly, on ever fuller models of the mission."""

from __future__ import annotations

import math
from dataclasses import replace

from lomp_planner.engine import parameters
from lomp_planner.engine.exact.finish import search_finish
from lomp_planner.engine.exact.pacing import TOO_LARGE
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.recurring import recurring
from lomp_planner.engine.mapd.routes import Stretch, spliced
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.presolve import models_of_finish
from lomp_planner.engine.subsolver import Instance
from lomp_planner.errors import LimitReachedError
from lomp_planner.mission.variants import with_deadlines
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Schedule, Status
from lomp_planner.plans.runs import JOB, TICK


def finish_exactly(worker: Worker, instance: Instance) -> None:
    """Once it has given up nothing else is sure to end, so the others get a last while.

    Without a time limit it gives up when there is a plan and it has had its patience.
    """
    mission, is_limited = instance.mission, worker.portfolio.budget.time_limit < math.inf

    def pause(_: float) -> None:
        is_due = not is_limited and worker.clock > parameters.FINISH_PATIENCE
        if is_due and worker.synchronise().incumbent:
            raise LimitReachedError(TOO_LARGE)

    recurs = mission.objectives or mission.deadlines or mission.has_batteries
    robots = tuple(replace(robot, battery=None) for robot in mission.robots)
    bare = with_deadlines(replace(mission, robots=robots, objectives=()), ())
    try:
        for part in (bare, mission) if recurs and not mission.ends else (mission,):
            for team in models_of_finish(worker, instance, part, parameters.ARCS_BY_SETS):
                if (best := search_finish(worker, team, pause=pause)) and part is bare:
                    _go_on_from(worker, instance, best)
        worker.stand_aside(TOO_LARGE)
        worker.sleep(max(0, parameters.FINISH_PATIENCE - worker.clock))
        if not worker.synchronise().incumbent:
            worker.sleep(parameters.REST_PER_BYTE * worker.memory.room)
    except (LimitReachedError, MemoryError):
        worker.close_in(worker.clock / 4 + parameters.OVERTIME)
        raise
    worker.close_in(worker.clock / 4 + parameters.OVERTIME)


def _go_on_from(worker: Worker, instance: Instance, bare: Schedule) -> None:
    """Offer the routes up to their last job, and then a plan for the work that recurs."""
    mission, rows = instance.mission, [route.runs.prefix for route in bare.routes.values()]
    if not (served := [t for own in rows for t in own[own[:, JOB] > 0, TICK].tolist()]):
        return
    plan = Plan(Status.FEASIBLE, mission.tick, period=bare.period, robots=bare.routes)
    onward = continued(mission, plan, at := max(served) + 1, mission)
    assert onward.past and instance.solve_part
    if min(onward.dues, default=at) < at or min(onward.past.levels.values(), default=0) < 0:
        return
    if tail := instance.solve_part(worker, recurring(onward)).schedule:
        routes = spliced([Stretch(bare.routes, bare.period, at)], tail.routes)
        worker.offer(Schedule(routes, tail.period, FAR), sure=False)
