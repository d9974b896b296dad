"""Loading every kernel ahead of the first mission, so that no limit or timing includes it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial

from lomp_planner.budget import Budget, Progress
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.kernels.jit import KERNELS, is_on_disk
from lomp_planner.engine.model.rules import Reductions, Rules, sort_rules
from lomp_planner.engine.model.team import build_team
from lomp_planner.engine.runtime.portfolio import Portfolio, Runner
from lomp_planner.engine.searches.laps import search_laps
from lomp_planner.engine.searches.window import search_windows
from lomp_planner.logic.formula import atom
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Edge, Mission, Objective, Roadmap, Robot

_lock = threading.Lock()


def load_kernels(on_progress: Callable[[Progress], None] | None = None) -> None:
    """Run the searches on a tiny mission, unless every kernel is loaded already."""
    with _lock:
        if all(kernel.signatures for kernel in KERNELS):
            return
        compiled = all(map(is_on_disk, KERNELS))

        def tell(progress: Progress) -> None:
            if on_progress and not compiled:
                on_progress(Progress("compiling the engine, once", progress.seconds))

        edges = Edge("a", "b", 1, 1), Edge("b", "a", 2, 2)
        robot = Robot("r", "a", Roadmap(edges, dict.fromkeys("ab", frozenset())))
        mission = Mission(
            (robot,),
            (),
            (Objective(text="a", formula=atom("a")),),
            frozenset(),
            avoid_collisions=True,
        )
        budget = Budget(on_progress=tell)
        rules = sort_rules(mission, Translator(budget), Reductions())
        for search in (search_windows, search_laps):
            Portfolio(budget, rules.scale, any_plan=True).run(partial(_run, search, mission, rules))


def _run(search: Callable[..., None], mission: Mission, rules: Rules, runner: Runner) -> None:
    team = build_team(runner, mission, rules, Reductions())
    search(runner, team, find_demands(team))
