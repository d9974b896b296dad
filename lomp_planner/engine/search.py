"""The fast engine's entry: bounds from below and plans from above, until they meet."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.bounds.demands import Demand
from lomp_planner.engine.model.rules import Reductions, Rules, sort_rules
from lomp_planner.engine.model.shortcuts import WORTHWHILE, shorten
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.runtime.portfolio import Entry, Portfolio, Runner
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.window import raise_bound, search_windows
from lomp_planner.engine.strategies.strategy import strategies
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan

_SMALL_MISSION_TRIES = 150_000
_LONE_ROBOT_TRIES = 5_000_000
_DIGITS_FOR_EXACT = 9
_DIGITS_FOR_WINDOWS = 11
_MEMORY_FOR_WINDOWS = 0.4
_OVERTIME = 1e9

_Measured = tuple[Team, list[Demand]]


def solve(
    mission: Mission,
    budget: Budget,
    any_plan: bool = False,
    gap: float = 0.0,
    hint: Plan | None = None,
) -> Outcome:
    """The optimum, or at a limit the best that is known.

    ``any_plan`` stops at the first plan, and ``gap`` at one within that share of the bound.
    ``hint`` is the plan that the team has followed so far.
    """
    budget.note("translating the rules")
    rules = sort_rules(mission, Translator(budget), Reductions())
    budget.note("searching")
    opening = partial(_open, mission, hint, rules, Translator(budget.share(math.inf)))
    return Portfolio(budget, rules.scale, any_plan, gap).run(opening)


def short_team(
    runner: Runner, team: Team, translator: Translator, worthwhile: float = WORTHWHILE
) -> tuple[Team, bool] | None:
    """The team on reduced maps, if they help, and whether its plans are the mission's.

    They are not if collisions, zones or rules that mind empty letters had to go. Its bounds
    always hold.
    """
    rules = team.rules
    conditions = rules.pi, *rules.objectives[1:], *rules.deadlines
    if len(team.members) == 1 or any(rule.step(rule.initial, ()) for rule in conditions):
        return None
    shortened = shorten(runner, team.mission, rules, worthwhile)
    if shortened is None:
        return None
    kept = {
        part: rule for part, rule in rules.team.items() if translator.ignores_empty_letters(part)
    }
    short = build_team(runner, shortened.mission, replace(rules, team=kept), team.reductions)
    exact = len(kept) == len(rules.team) and not (
        team.mission.avoid_collisions or team.mission.zones
    )
    return replace(short, restore=shortened.restore), exact


def _open(
    mission: Mission, hint: Plan | None, rules: Rules, translator: Translator, runner: Runner
) -> None:
    """Settle a small mission at once. For any other, enter the searches."""
    team, relaxed = build_team(runner, mission, rules, Reductions()), None
    demands = prove_by_counting(runner, team)
    tries = _LONE_ROBOT_TRIES if len(team.members) == 1 else _SMALL_MISSION_TRIES
    search_exactly(runner, team, most_tries=tries, symmetric=False)
    if reduced := short_team(runner, team, translator):
        short, exact = reduced
        relaxed = short, prove_by_counting(runner, short)
        if exact:
            (team, demands), relaxed = relaxed, None
            search_exactly(runner, team, most_tries=tries, symmetric=False)
    team = replace(team, hint=hint)
    others = [entry for strategy in strategies() for entry in strategy.open(runner, team)]
    digits = _digits_of_size(team)
    windows = partial(_search_windows, team=team, demands=demands, relaxed=relaxed)
    exactly = Entry(partial(_search_to_the_end, team=team), 2 if digits < _DIGITS_FOR_EXACT else 5)
    bounding = Entry(windows, 1 if digits < _DIGITS_FOR_WINDOWS else 3, _MEMORY_FOR_WINDOWS)
    for entry in (*others, bounding, exactly):
        runner.portfolio.enter(entry, runner.clock)


def _search_to_the_end(runner: Runner, team: Team) -> None:
    """The exact search. If it runs out of memory, the others get a little longer, and stop."""
    try:
        search_exactly(runner, team)
    finally:
        runner.close_in(runner.clock / 4 + _OVERTIME)


def _search_windows(
    runner: Runner, team: Team, demands: list[Demand], relaxed: _Measured | None
) -> None:
    if relaxed:
        raise_bound(runner, *relaxed)
    search_windows(runner, team, demands)


def _digits_of_size(team: Team) -> float:
    """A rough count of the team's states, to give most time to the searches that may end."""
    places = np.bincount(team.cycles.sources, team.cycles.ticks, len(team.cycles))
    counts = (
        math.comb(int(places[k.nodes].sum()) + len(k.slots), len(k.slots)) for k in team.kinds
    )
    return sum(map(math.log10, counts))
