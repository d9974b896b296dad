"""The pipeline's graphs one by one, for looking at."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx

from lomp_planner.budget import Budget
from lomp_planner.mission.model import Mission
from lomp_planner.paper.buchi import buchi_product
from lomp_planner.paper.pipeline import robot_stages
from lomp_planner.paper.region import region_automaton
from lomp_planner.paper.scope import require_papers_model
from lomp_planner.paper.timed import product_timed_automaton

__all__ = ["ROBOT_STAGES", "TEAM_STAGES", "Stage", "stages"]

ROBOT_STAGES = ("transition_system", "dual", "timed_automaton")
TEAM_STAGES = ("product_timed_automaton", "region_automaton", "buchi_product")


@dataclass(frozen=True)
class Stage:
    """One graph of the pipeline. ``robot`` is None for a stage of the whole team."""

    name: str
    graph: nx.DiGraph[Any]
    robot: str | None = None


def stages(mission: Mission, budget: Budget | None = None) -> Iterator[Stage]:
    """Each stage as soon as it is built, so that a limit loses only the later ones.

    >>> from lomp_planner.paper.example import MISSION
    >>> [len(stage.graph) for stage in stages(MISSION) if stage.robot is None]
    [15, 9, 9]
    """
    require_papers_model(mission)
    budget = budget or Budget()
    automata = []
    for robot in mission.robots:
        graphs = robot_stages(mission, robot, budget)
        automata.append(graphs[-1])
        yield from map(functools.partial(Stage, robot=robot.name), ROBOT_STAGES, graphs)
    budget.note("building the product timed automaton")
    product = product_timed_automaton(automata, budget)
    yield Stage("product_timed_automaton", product)
    budget.note("building the region automaton", len(product))
    regions = region_automaton(product, budget, avoid_collisions=mission.avoid_collisions)
    yield Stage("region_automaton", regions)
    budget.note("building the Büchi product", len(regions))
    formulas, optimize = mission.formulas(), mission.optimize.formula
    yield Stage("buchi_product", buchi_product(regions, formulas, optimize, budget))
