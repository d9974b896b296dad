"""A call of every kernel ahead of a search, so that no limit or timing includes compiling it."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.exact.finish import search_finish
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.exact.windows import search_windows
from lomp_planner.engine.kernels.compiler import machine
from lomp_planner.engine.kernels.jit import KERNELS
from lomp_planner.engine.mapd.search import search_jobs
from lomp_planner.engine.mapf.lacam import find_paths
from lomp_planner.engine.mapf.lns import WorkingPlan
from lomp_planner.engine.mapf.pairs import least_delay
from lomp_planner.engine.mapf.problem import PathProblem, Trip
from lomp_planner.engine.mapf.reservations import PathTable
from lomp_planner.engine.mapf.tasks import Task
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.patrol.search import search_tours
from lomp_planner.engine.periodic.annealer import ConflictAnnealer
from lomp_planner.engine.periodic.model import CyclicModel
from lomp_planner.engine.periodic.pattern import CyclicPattern
from lomp_planner.engine.periodic.search import search_patterns
from lomp_planner.engine.portfolio import Portfolio, Worker
from lomp_planner.engine.problem.problem import build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.repair.first_plan import search_first_plan
from lomp_planner.engine.schedule.search import search_schedules
from lomp_planner.engine.schedule.streams import search_timetables
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Outcome

_LANE = {"between": ["a", "b"], "time": 1}


def cache_folders() -> list[Path]:
    """The folders that hold this machine's compiled code, or none unless they hold all of it."""
    stored = [kernel.stored_in(machine()) for kernel in KERNELS]
    return sorted({folder.parents[1] for folder in stored if folder}) if all(stored) else []


def is_compiled() -> bool:
    """Whether every kernel is loaded, or can be loaded without compiling it."""
    return all(kernel.signatures or kernel.stored_in(machine()) for kernel in KERNELS)


def call_every_kernel() -> None:
    """Run the searches on tiny missions. If that takes compiling, a second process helps."""
    with contextlib.nullcontext() if is_compiled() else _second_compiler():
        for rehearsal in _REHEARSALS:
            rehearsal()


def _rehearse(document: object, search: Callable[[Worker, Team], object]) -> None:
    """Run a search on a tiny mission, given as data, until it ends or has a plan."""
    mission, budget = mission_from_dict(document), Budget()
    rules = sort_rules(mission, Translator(budget), Reductions())
    Portfolio(mission, budget, rules.scale, any_plan=True).run(
        lambda worker: search(
            worker, build_team(worker, build_problem(worker, mission, rules), Reductions())
        )
    )


def _rehearse_windows() -> None:
    edges = [{"from": "a", "to": "b", "time": 1}, {"from": "b", "to": "a", "time": 2}]
    document = {"map": {"edges": edges}, "robots": {"r": {"start": "a"}}, "optimize": "a"}
    _rehearse(
        document | {"avoid_collisions": True},
        lambda worker, team: search_windows(worker, team, find_demands(team)),
    )


def _rehearse_first_plan() -> None:
    robots = {"r": {"start": "a", "wait": ["a"]}}
    _rehearse({"map": {"edges": [_LANE]}, "robots": robots, "optimize": "b"}, search_first_plan)


def _rehearse_patrol() -> None:
    robots = {"r": {"start": "a", "wait": True}, "s": {"start": "b", "wait": True}}
    document = {"map": {"edges": [_LANE]}, "robots": robots, "optimize": {"each": True}}
    _rehearse(document | {"avoid_collisions": True}, search_tours)


def _rehearse_cyclic_lns() -> None:
    def search(worker: Worker, team: Team) -> None:
        # So small a mission has no conflicts, so their annealing gets an empty pattern.
        empty = CyclicPattern(CyclicModel(worker, team, 0), 1, 1)
        ConflictAnnealer(empty, [len(team.members)]).run(0, 0)
        search_patterns(worker, team)

    edges = [_LANE, {"from": "b", "to": "b", "time": 1}]
    robots = {"r": {"start": "a"}, "s": {"start": "a"}}
    _rehearse({"map": {"edges": edges}, "robots": robots, "optimize": "a"}, search)


def _rehearse_scheduler() -> None:
    def search(worker: Worker, team: Team) -> None:
        table = PathTable(worker, team.problem.graph.footprints, 1, 0)
        table.blockers(0, table.add([(0, 0, 1)]))
        search_schedules(worker, team.problem)

    robots = {"r": {"start": "a", "wait": True}}
    _rehearse({"map": {"edges": [_LANE]}, "robots": robots, "optimize": {"each": True}}, search)


def _rehearse_timetables() -> None:
    edges = [_LANE, {"between": ["a", "c"], "time": 1}]
    robots = {"r": {"start": "b", "wait": True}, "s": {"start": "c", "wait": True}}
    document = {"map": {"edges": edges}, "robots": robots, "optimize": "b"}
    _rehearse(document, lambda worker, team: search_timetables(worker, team.problem))


def _rehearse_jobs() -> None:
    document = {"map": {"edges": [_LANE]}, "robots": {"r": {"start": "a", "wait": True}}}
    mission = mission_from_dict(document | {"jobs": {"j": {"steps": "b"}}})
    search = partial(search_jobs, mission=mission, solve=lambda _: Outcome(None))
    Portfolio(mission, Budget(), 1, any_plan=True).run(search)


def _rehearse_paths() -> None:
    def search(worker: Worker, team: Team) -> None:
        graph, one = team.problem.graph, np.zeros((1, 1), np.int32)
        trip = Trip(Task(one[0], one, one == 0), vertex=0, goal=1)
        problem = PathProblem(worker, graph, 0 * graph.action, [trip])
        plan = WorkingPlan(problem, dict(enumerate(find_paths(problem) or ())))
        least_delay(problem, plan.has_path)

    robots = {"r": {"start": "a", "wait": True}}
    document = {"map": {"edges": [_LANE]}, "robots": robots, "optimize": "a"}
    _rehearse(document | {"avoid_collisions": True}, search)


def _rehearse_exact_search() -> None:
    edges = [_LANE, {"between": ["a", "c"], "time": 1}]
    document = {"map": {"edges": edges}, "robots": {"r": {"start": "a"}}, "optimize": "a"}
    _rehearse(document | {"deadlines": [{"when": "b", "every": 4, "first": 0}]}, search_exactly)


def _rehearse_finish() -> None:
    document = {"map": {"edges": [_LANE]}, "robots": {"r": {"start": "a"}}}
    _rehearse(document | {"jobs": {"j": {"steps": ["b"]}}, "optimize": "a"}, search_finish)


# Together they call every kernel.
_REHEARSALS = (
    _rehearse_windows,
    _rehearse_first_plan,
    _rehearse_patrol,
    _rehearse_cyclic_lns,
    _rehearse_scheduler,
    _rehearse_timetables,
    _rehearse_paths,
    _rehearse_finish,
    _rehearse_jobs,
    _rehearse_exact_search,
)


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Let another process compile from the far end. What it has saved is then only loaded here."""
    with contextlib.ExitStack() as stack:
        if (os.cpu_count() or 1) > 1 and sys.executable:
            folders = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": folders},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(child)
            stack.callback(child.kill)
        yield


if __name__ == "__main__":
    # The last is the exact search, whose kernels the first process compiles at once.
    for _rehearsal in _REHEARSALS[-2:0:-1]:
        _rehearsal()
