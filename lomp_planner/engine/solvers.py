"""Every search and every bound of the engine, in one list: `SUBSOLVERS`.

The order is that of starting, and breaks ties between plans that are found at the same time.
"""

from __future__ import annotations

import math
from functools import partial

from lomp_planner.engine import parameters, presolve
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.bounds.detours import prove_by_detours
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.matching import prove_by_matching
from lomp_planner.engine.bounds.one_off.bound import prove_by_jobs
from lomp_planner.engine.bounds.patrol.tours import prove_by_sweeps
from lomp_planner.engine.bounds.stations import prove_by_headways
from lomp_planner.engine.exact import pacing
from lomp_planner.engine.exact.abstraction import prove_by_abstraction
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.exact.windows import search_windows
from lomp_planner.engine.finishing import finish_exactly
from lomp_planner.engine.mapd.recurring import begun_jobs
from lomp_planner.engine.mapd.search import search_jobs
from lomp_planner.engine.mapf.search import is_path_finding, search_paths
from lomp_planner.engine.patrol.search import search_tours
from lomp_planner.engine.periodic.search import search_patterns
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.repair.first_plan import search_by_lacam, search_first_plan
from lomp_planner.engine.schedule.search import search_schedules
from lomp_planner.engine.schedule.streams import search_timetables
from lomp_planner.engine.subsolver import (
    Instance,
    Run,
    Stage,
    Subsolver,
    await_schedule,
    rest_behind_schedule,
)
from lomp_planner.errors import LimitReachedError


def _within_reach(instance: Instance) -> bool:
    return instance.digits < parameters.DIGITS_WITHIN_REACH


def _head_start(instance: Instance) -> float:
    """How long the time windows run alone. Where a first plan is urgent, nothing waits."""
    if _within_reach(instance) and not instance.hint and not instance.any_plan:
        return parameters.WINDOWS_HEAD_START
    return 0


def _first_plan_delay(instance: Instance) -> float:
    if instance.team.has_floor_rules or instance.hint or instance.any_plan or _is_patrol(instance):
        return _head_start(instance)
    return _head_start(instance) + parameters.FIRST_PLAN_DELAY


def _lacam_delay(instance: Instance) -> float:
    delay = parameters.LACAM_DELAY_PER_ROBOT * len(instance.team.members)
    return _head_start(instance) + min(delay, parameters.LACAM_MOST_DELAY)


def _tick_by_tick(search: Run, limit: float = parameters.LONG_ACTION) -> Run:
    """Work that grows with the ticks. From actions of ``limit`` on, it rests behind a schedule."""

    def run(worker: Worker, instance: Instance) -> None:
        if instance.longest_action >= limit:
            rest_behind_schedule(worker, instance)
        else:
            await_schedule(worker, instance)
        search(worker, instance)

    return run


def _on_the_model(bound: Run) -> Run:
    """A large site's model takes a bound many seconds, and seldom adds to the workload's bound."""

    def run(worker: Worker, instance: Instance) -> None:
        large = len(instance.team.graph.arcs.target) > parameters.LARGE_SITE_ARCS
        _tick_by_tick(bound, parameters.LONG_ACTION if large else math.inf)(worker, instance)

    return run


def _schedule_shifts(worker: Worker, instance: Instance) -> None:
    is_crowd = instance.has_streams and len(instance.mission.robots) > parameters.MOST_IN_SHIFTS
    if not (is_crowd and worker.synchronise().incumbent):
        search_schedules(worker, instance.problem)


def _scheduler_share(instance: Instance) -> float:
    is_site = instance.longest_action >= parameters.LONG_ACTION or instance.mission.has_batteries
    return 1 if is_site else parameters.SCHEDULER_SHARE


def _is_patrol(instance: Instance) -> bool:
    return len(instance.team.goals) > 1


def _is_free_patrol(instance: Instance) -> bool:
    team = instance.team
    return len(team.goals) > parameters.LNS_MANY_GOALS and not team.has_floor_rules


def _tours_share(instance: Instance) -> float:
    team = instance.team
    crowded = team.mission.avoid_collisions and len(team.members) > len(team.goals)
    return parameters.TOURS_SHARE_IN_A_CROWD if crowded else 1


def _exact_share(instance: Instance) -> float:
    if _within_reach(instance):
        return parameters.EXACT_SHARE_WITHIN_REACH
    return parameters.EXACT_SHARE


def _windows_share(instance: Instance) -> float:
    if instance.digits < parameters.DIGITS_FOR_WINDOWS:
        return 1
    return parameters.WINDOWS_SHARE_IF_LARGE


def _windows_delay(instance: Instance) -> float:
    return 0 if _within_reach(instance) else parameters.WINDOWS_DELAY


def _bound_model(worker: Worker, instance: Instance) -> BoundModel:
    return worker.table(BoundModel, instance.team)


def _bound_flow(worker: Worker, instance: Instance) -> None:
    """SciPy is slow to import, and most small missions are settled without it."""
    from lomp_planner.engine.bounds.flow.bound import prove_by_flow

    prove_by_flow(_bound_model(worker, instance))


def _bound_patrol_flow(worker: Worker, instance: Instance) -> None:
    from lomp_planner.engine.bounds.patrol.cuts import prove_by_cuts

    prove_by_cuts(worker, instance.team)


def _has_work(instance: Instance) -> bool:
    has_actions = any(robot.actions for robot in instance.mission.robots)
    return has_actions or bool(instance.mission.jobs) or instance.is_large_floor


def _bound_workload(worker: Worker, instance: Instance) -> None:
    from lomp_planner.engine.bounds.workload.bound import prove_by_workload

    prove_by_workload(worker, instance.problem)


def _search_jobs(worker: Worker, instance: Instance) -> None:
    assert instance.solve_part
    search_jobs(worker, instance.mission, partial(instance.solve_part, worker))


def _search_exactly(worker: Worker, instance: Instance) -> None:
    """Once it is out of memory nothing else is sure to end, so the others get a last while."""
    if instance.digits > parameters.DIGITS_FOR_WINDOWS:
        await_schedule(worker, instance)
    trial = pacing.trial(worker, instance.team, parameters.DIGITS_IN_MEMORY)
    pause = pacing.sprint(worker) if _within_reach(instance) else trial
    try:
        search_exactly(worker, instance.team, pause=pause)
    except (LimitReachedError, MemoryError):
        worker.close_in(worker.clock / 4 + parameters.OVERTIME)
        raise
    worker.close_in(worker.clock / 4 + parameters.OVERTIME)


def _search_windows(worker: Worker, instance: Instance) -> None:
    if instance.digits > parameters.DIGITS_FOR_WINDOWS:
        rest_behind_schedule(worker, instance)
    team, demands = instance.team, instance.demands or find_demands(instance.team)
    search_windows(worker, team, demands, pacing.trial_of_windows(worker, team, demands))


SUBSOLVERS = (
    *presolve.PRESOLVE,
    # The work over travel times, and then the traffic.
    Subsolver(
        "timetables",
        lambda w, i: search_timetables(w, i.problem),
        Stage.START,
        applies=lambda i: i.has_streams,
        share=lambda i: 1 if i.is_large_floor else min(1, 2 * _scheduler_share(i)),
        worker="scheduler",
    ),
    Subsolver(
        "scheduler",
        _schedule_shifts,
        Stage.START,
        delay=lambda _: parameters.SCHEDULE_DELAY,
        share=_scheduler_share,
    ),
    Subsolver(
        "second_timetables",
        lambda w, i: search_timetables(w, i.problem, seed=1),
        Stage.START,
        applies=lambda i: i.is_large_floor,
        delay=lambda _: parameters.SECOND_TIMETABLES_DELAY,
    ),
    Subsolver(
        "workload_bound",
        _bound_workload,
        Stage.START,
        applies=_has_work,
        delay=lambda _: parameters.LINEAR_PROGRAM_DELAY,
    ),
    Subsolver(
        "rolling_plan",
        _search_jobs,
        Stage.START,
        applies=lambda i: bool(i.mission.open_jobs or begun_jobs(i.mission) or not i.mission.ends),
        finish=True,
    ),
    # A first plan, however poor.
    Subsolver(
        "first_plan",
        _tick_by_tick(lambda w, i: search_first_plan(w, i.safe_team)),
        delay=_first_plan_delay,
    ),
    Subsolver(
        "lacam",
        _tick_by_tick(lambda w, i: search_by_lacam(w, i.safe_team)),
        applies=lambda i: i.team.has_floor_rules,
        delay=_lacam_delay,
        share=lambda _: parameters.LACAM_SHARE,
    ),
    # Bounds that see the floor, the cheapest first.
    Subsolver(
        "headway_bound",
        _on_the_model(lambda w, i: prove_by_headways(_bound_model(w, i))),
        delay=lambda i: _head_start(i) + parameters.HEADWAY_DELAY,
        worker="floor",
    ),
    Subsolver("matching_bound", lambda w, i: prove_by_matching(_bound_model(w, i)), worker="floor"),
    Subsolver("detour_bound", lambda w, i: prove_by_detours(_bound_model(w, i)), worker="floor"),
    Subsolver(
        "flow_bound", _bound_flow, delay=lambda _: parameters.LINEAR_PROGRAM_DELAY, worker="floor"
    ),
    Subsolver(
        "abstraction_bound", lambda w, i: prove_by_abstraction(_bound_model(w, i)), worker="floor"
    ),
    # Missions with several goals.
    Subsolver(
        "patrol_tours",
        _tick_by_tick(lambda w, i: search_tours(w, i.safe_team), parameters.VERY_LONG_ACTION),
        applies=_is_patrol,
        delay=_head_start,
        share=_tours_share,
    ),
    Subsolver(
        "sweep_bound",
        lambda w, i: prove_by_sweeps(w, i.team),
        applies=_is_patrol,
        delay=_head_start,
        worker="patrol",
    ),
    Subsolver(
        "patrol_flow_bound",
        _on_the_model(_bound_patrol_flow),
        applies=_is_patrol,
        delay=lambda _: parameters.PATROL_PROGRAM_DELAY,
        worker="patrol",
    ),
    # Ever better plans for large teams.
    Subsolver(
        "cyclic_lns",
        _tick_by_tick(lambda w, i: search_patterns(w, i.safe_team), parameters.VERY_LONG_ACTION),
        delay=_head_start,
        share=lambda i: parameters.LNS_SHARE_ON_PATROLS if _is_free_patrol(i) else 1,
    ),
    Subsolver(
        "second_cyclic_lns",
        _tick_by_tick(lambda w, i: search_patterns(w, i.team, seed=1)),
        applies=lambda i: not _is_free_patrol(i),
        delay=lambda i: _head_start(i) + parameters.SECOND_LNS_DELAY,
    ),
    # The searches that enumerate states.
    Subsolver(
        "exact_search",
        _search_exactly,
        delay=lambda i: _head_start(i) + parameters.EXACT_DELAY,
        share=_exact_share,
    ),
    Subsolver(
        "time_windows",
        _search_windows,
        delay=_windows_delay,
        share=_windows_share,
        memory_share=parameters.WINDOWS_MEMORY_SHARE,
    ),
    Subsolver(
        "path_finder",
        lambda w, i: search_paths(w, i.problem, i.translator),
        Stage.START,
        applies=lambda i: is_path_finding(i.mission),
        finish=True,
    ),
    Subsolver(
        "job_bound",
        lambda w, i: prove_by_jobs(w, i.problem.graph),
        Stage.START,
        applies=lambda i: bool(i.mission.open_jobs),
        memory_share=parameters.JOB_BOUND_MEMORY_SHARE,
        finish=True,
    ),
    Subsolver(
        "exact_finish",
        finish_exactly,
        Stage.START,
        memory_share=parameters.TEAM_MEMORY_SHARE,
        finish=True,
    ),
)
