"""What the engine asks of a bound or a search, and how it finds them."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lomp_planner.budget import Budget
from lomp_planner.engine import strategies as package
from lomp_planner.engine.model.rules import Reductions, sort_rules
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.runtime.portfolio import Entry, Portfolio, Runner
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.loader import mission_from_dict

SHUTTLE = {
    "map": {"edges": [{"from": "a", "to": "b", "time": 1}, {"from": "b", "to": "a", "time": 2}]},
    "robots": {"r": {"start": "a"}},
    "optimize": "a",
    "avoid_collisions": True,
}
"""The smallest mission worth a `rehearse`."""


@dataclass(frozen=True)
class Strategy:
    """A family of bounds or searches.

    ``open`` is called in order of ``rank``, before any search runs. It may do a few milliseconds
    of work, and returns the searches to run on this team, if any. ``warm_up`` calls each of its
    kernels, so that no time limit pays for compiling or loading them.
    """

    rank: int
    open: Callable[[Runner, Team], Iterable[Entry]]
    warm_up: Callable[[], None] = lambda: None


@functools.cache
def strategies() -> tuple[Strategy, ...]:
    """The `STRATEGY` of each module in this folder, by rank."""
    names = (about.name for about in pkgutil.iter_modules(package.__path__, f"{package.__name__}."))
    found = (importlib.import_module(name).STRATEGY for name in names if name != __name__)
    return tuple(sorted(found, key=lambda strategy: strategy.rank))


def rehearse(document: object, search: Callable[[Runner, Team], object]) -> None:
    """Run a search on a tiny mission, given as data, until it ends or has a plan."""
    mission, budget = mission_from_dict(document), Budget()
    rules = sort_rules(mission, Translator(budget), Reductions())
    Portfolio(budget, rules.scale, any_plan=True).run(
        lambda runner: search(runner, build_team(runner, mission, rules, Reductions()))
    )
