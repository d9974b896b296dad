"""Every search and every bound of the engine, in one list: `SUBSOLVERS`.

The order is that of starting, and breaks ties between plans that are found at the same time.
"""

from __future__ import annotations

import math

from lomp_planner.engine import parameters, presolve
from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.bounds.errands import prove_by_batteries, prove_by_errands
from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.patrol import rates as patrol_rates
from lomp_planner.engine.bounds.patrol.network import team_network
from lomp_planner.engine.bounds.patrol.tours import prove_by_branching, prove_by_sweeps
from lomp_planner.engine.bounds.patrol.workload import prove_by_workload
from lomp_planner.engine.bounds.sites import find_sites, goal_needs, prove_by_headways
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.searches import pacing
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.first_plan import search_first_plan, search_in_turns
from lomp_planner.engine.searches.patrol.search import search_tours
from lomp_planner.engine.searches.patterns.search import search_patterns
from lomp_planner.engine.searches.pieces import prove_by_pieces
from lomp_planner.engine.searches.window import raise_bound, search_windows
from lomp_planner.engine.subsolver import Instance, Subsolver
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


def _pebble_delay(instance: Instance) -> float:
    delay = parameters.PEBBLE_DELAY_PER_ROBOT * len(instance.team.members)
    return _head_start(instance) + min(delay, parameters.PEBBLE_MOST_DELAY)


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


class _FloorBounds:
    """The bounds on the floor, with the tables that they share. SciPy is imported late."""

    def __init__(self, worker: Worker, team: Team) -> None:
        self.floor, self.needs = Floor(worker, team), list(goal_needs(team))
        self.sites = find_sites(self.floor, self.needs)

    def headways(self) -> None:
        prove_by_headways(self.floor, self.sites)

    def detours(self) -> None:
        prove_by_errands(self.floor, self.needs)

    def batteries(self) -> None:
        prove_by_batteries(self.floor, self.needs)

    def stations(self) -> None:
        from lomp_planner.engine.bounds.stations import prove_by_stations

        prove_by_stations(self.floor, self.needs)

    def flow(self) -> None:
        from lomp_planner.engine.bounds.rates.bound import prove_by_rates

        prove_by_rates(self.floor, self.needs, self.sites)

    def subgraphs(self) -> None:
        prove_by_pieces(self.floor, self.sites)


class _PatrolBounds:
    """The bounds on patrols, with the networks that they share."""

    def __init__(self, worker: Worker, team: Team) -> None:
        self.team, self.network = team, team_network(worker, team)
        self.among_sites = self.network.among_sites() if len(self.network.sites) > 1 else None

    def workload(self) -> None:
        if self.among_sites:
            prove_by_workload(self.team, self.among_sites)

    def sweeps(self) -> None:
        if self.among_sites:
            prove_by_sweeps(self.team, self.network)

    def branching(self) -> None:
        if self.among_sites:
            prove_by_branching(self.team, self.network)

    def flow(self) -> None:
        if self.among_sites:
            patrol_rates.prove_by_rates(self.team, self.among_sites)


def _floor(worker: Worker, instance: Instance) -> _FloorBounds:
    return worker.table(_FloorBounds, instance.team)


def _patrol(worker: Worker, instance: Instance) -> _PatrolBounds:
    return worker.table(_PatrolBounds, instance.team)


def _search_exactly(worker: Worker, instance: Instance) -> None:
    """Once it is out of memory nothing else is sure to end, so the others get a last while."""
    trial = pacing.trial(worker, instance.team, parameters.DIGITS_IN_MEMORY)
    pause = pacing.sprint(worker) if _within_reach(instance) else trial
    try:
        search_exactly(worker, instance.team, pause=pause)
    except (LimitReachedError, MemoryError):
        worker.close_in(worker.clock / 4 + parameters.OVERTIME)
        raise
    worker.close_in(worker.clock / 4 + parameters.OVERTIME)


def _relax_windows(worker: Worker, instance: Instance) -> None:
    """The bound of the time windows on reduced maps, where robots never meet."""
    team, translator = instance.team, instance.translator
    if presolve.is_timing_all(team, translator):
        return
    if reduced := presolve.short_team(worker, team, translator):
        short = reduced[0]
        demands = prove_by_counting(worker, short)
        start = math.ceil(demands[0].gap) * short.goals[demands[0].goal].weight
        raise_bound(worker, short, demands, pacing.trial_of_windows(worker, short, demands), start)


def _search_windows(worker: Worker, instance: Instance) -> None:
    team, demands = instance.team, instance.demands or find_demands(instance.team)
    search_windows(worker, team, demands, pacing.trial_of_windows(worker, team, demands))


SUBSOLVERS = (
    *presolve.PRESOLVE,
    # A first plan, however poor.
    Subsolver("first_plan", lambda w, i: search_first_plan(w, i.team), delay=_first_plan_delay),
    Subsolver(
        "pebble_motion",
        lambda w, i: search_in_turns(w, i.team),
        applies=lambda i: i.team.has_floor_rules,
        delay=_pebble_delay,
        share=lambda _: parameters.PEBBLE_SHARE,
    ),
    # Bounds that see the floor, the cheapest first.
    Subsolver(
        "headway_bound",
        lambda w, i: _floor(w, i).headways(),
        delay=lambda i: _head_start(i) + parameters.HEADWAY_DELAY,
        worker="floor",
    ),
    Subsolver("detour_bound", lambda w, i: _floor(w, i).detours(), worker="floor"),
    Subsolver("battery_bound", lambda w, i: _floor(w, i).batteries(), worker="floor"),
    Subsolver(
        "station_bound",
        lambda w, i: _floor(w, i).stations(),
        delay=lambda _: parameters.LINEAR_PROGRAM_DELAY,
        worker="floor",
    ),
    Subsolver("flow_bound", lambda w, i: _floor(w, i).flow(), worker="floor"),
    Subsolver("subgraph_bound", lambda w, i: _floor(w, i).subgraphs(), worker="floor"),
    # Missions with several goals.
    Subsolver(
        "patrol_tours",
        lambda w, i: search_tours(w, i.team),
        applies=_is_patrol,
        delay=_head_start,
        share=_tours_share,
    ),
    Subsolver(
        "workload_bound",
        lambda w, i: _patrol(w, i).workload(),
        applies=_is_patrol,
        delay=_head_start,
        worker="patrol",
    ),
    Subsolver(
        "sweep_bound", lambda w, i: _patrol(w, i).sweeps(), applies=_is_patrol, worker="patrol"
    ),
    Subsolver(
        "branching_bound",
        lambda w, i: _patrol(w, i).branching(),
        applies=_is_patrol,
        delay=lambda _: parameters.PATROL_PROGRAM_DELAY,
        worker="patrol",
    ),
    Subsolver(
        "patrol_flow_bound", lambda w, i: _patrol(w, i).flow(), applies=_is_patrol, worker="patrol"
    ),
    # Ever better plans for large teams.
    Subsolver(
        "cyclic_lns",
        lambda w, i: search_patterns(w, i.team),
        delay=_head_start,
        share=lambda i: parameters.LNS_SHARE_ON_PATROLS if _is_free_patrol(i) else 1,
    ),
    Subsolver(
        "second_cyclic_lns",
        lambda w, i: search_patterns(w, i.team, seed=1),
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
        "relaxed_windows",
        _relax_windows,
        delay=_windows_delay,
        share=_windows_share,
        memory_share=parameters.WINDOWS_MEMORY_SHARE,
        worker="windows",
    ),
    Subsolver("time_windows", _search_windows, worker="windows"),
)
