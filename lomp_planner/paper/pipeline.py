"""The paper's Algorithm 2, Multi-Robot-Optimal-Run: every stage built in full, in its order."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator

import networkx as nx

from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.paper.buchi import buchi_product
from lomp_planner.paper.dual import Travel, dual_transition_system, transition_system
from lomp_planner.paper.optimal_run import optimal_run
from lomp_planner.paper.projection import project
from lomp_planner.paper.region import Region, region_automaton
from lomp_planner.paper.scope import require_papers_model
from lomp_planner.paper.timed import product_timed_automaton, timed_automaton
from lomp_planner.plans.plan import Outcome

__all__ = ["robot_stages", "solve", "team_regions"]


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Keep Python's cycle collector from scanning the growing graphs, which doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@collector_paused()
def solve(mission: Mission, budget: Budget | None = None) -> Outcome:
    """An optimal schedule, or proof that there is none, unless ``budget`` runs out first.

    >>> from lomp_planner.paper.example import MISSION
    >>> solve(MISSION).schedule.cost
    2
    """
    budget = budget or Budget()
    try:
        regions = team_regions(mission, budget)
        budget.note("building the Büchi product", len(regions))
        product = buchi_product(regions, mission.formulas(), mission.optimize.formula, budget)
        budget.note("running Optimal-Run", len(product))
        run = optimal_run(product, budget)
    except LimitReachedError as limit:
        return Outcome(None, budget.progress.lower_bound or 1, str(limit), budget.progress.states)
    if run is None:
        return Outcome(None, states=len(product))
    return Outcome(project(regions, run), run.cost, states=len(product))


def robot_stages(
    mission: Mission, robot: Robot, budget: Budget | None = None
) -> tuple[nx.MultiDiGraph[str], nx.DiGraph[Travel], nx.DiGraph[Travel]]:
    """One robot's transition system, dual and timed automaton.

    >>> from lomp_planner.paper.example import MISSION
    >>> [len(stage) for stage in robot_stages(MISSION, MISSION.robots[1])]
    [3, 5, 5]
    """
    system = transition_system(mission, robot, budget)
    dual = dual_transition_system(system, budget)
    return system, dual, timed_automaton(dual, budget)


def team_regions(mission: Mission, budget: Budget | None = None) -> nx.DiGraph[Region]:
    """The region automaton of the mission's team, by way of all the stages before it.

    >>> from lomp_planner.paper.example import MISSION
    >>> len(team_regions(MISSION))
    9
    """
    require_papers_model(mission)
    budget = budget or Budget()
    budget.note("building the product timed automaton")
    automata = [robot_stages(mission, robot, budget)[2] for robot in mission.robots]
    product = product_timed_automaton(automata, budget)
    budget.note("building the region automaton", len(product))
    return region_automaton(product, budget, avoid_collisions=mission.avoid_collisions)
