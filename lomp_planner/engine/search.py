"""The fast engine's entry: bounds from below and plans from above, until they meet.

It builds the team's model, settles a small mission by itself, and enters the portfolio's searches.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.bounds.demands import Demand
from lomp_planner.engine.model.rules import Reductions, Rules, sort_rules
from lomp_planner.engine.model.shortcuts import WORTHWHILE, shorten
from lomp_planner.engine.model.team import Team, build_team
from lomp_planner.engine.runtime.portfolio import Entry, Portfolio, Runner
from lomp_planner.engine.searches.exact import search_exactly
from lomp_planner.engine.searches.pacing import (
    DIGITS_FOR_WINDOWS,
    DIGITS_WITHIN_REACH,
    digits_of_size,
    trial_of_windows,
)
from lomp_planner.engine.searches.window import raise_bound, search_windows
from lomp_planner.engine.strategies.strategy import strategies
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Outcome, Plan

# The opening enumerates for about 30 ms, in which most small missions end. A lone robot's graph
# is no larger than its map times its rules, and nothing else would be quicker.
_SMALL_MISSION_TRIES = 150_000
_LONE_ROBOT_TRIES = 5_000_000
_DIGITS_FOR_OPENING = 5

# A team within reach is mostly settled by the windows in less work than this, and sooner if the
# searches that hold Python's lock have not begun. Where a first plan is urgent, none waits.
_HEAD_START = 1e8
# Beyond reach it is the other way round.
_DELAY_OF_WINDOWS = 5e7

# The windows leave the larger part of the memory to the exact search, which alone always ends.
_MEMORY_FOR_WINDOWS = 0.4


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
    short = replace(short, restore=shortened.restore, hint=team.hint)
    return short, _is_timing_all(team, translator)


def _open(
    mission: Mission, hint: Plan | None, rules: Rules, translator: Translator, runner: Runner
) -> None:
    """Settle a small mission at once. For any other, enter the searches."""
    team = replace(build_team(runner, mission, rules, Reductions()), hint=hint)
    demands = prove_by_counting(runner, team)
    _enumerate_if_small(runner, team)
    relax = not _is_timing_all(team, translator)
    if not relax and (reduced := short_team(runner, team, translator)):
        team = reduced[0]
        demands = prove_by_counting(runner, team)
        _enumerate_if_small(runner, team)
    others = [entry for strategy in strategies() for entry in strategy.open(runner, team)]
    windows = partial(
        _search_windows, team=team, demands=demands, translator=translator if relax else None
    )
    digits = digits_of_size(team)
    near, slowdown = digits < DIGITS_WITHIN_REACH, 1 if digits < DIGITS_FOR_WINDOWS else 2
    in_haste = hint or runner.portfolio.any_plan
    for entry in others:
        runner.portfolio.enter(entry, runner.clock + _HEAD_START * (near and not in_haste))
    delay = 0 if near else _DELAY_OF_WINDOWS
    runner.portfolio.enter(Entry(windows, slowdown, _MEMORY_FOR_WINDOWS, delay), runner.clock)


def _is_timing_all(team: Team, translator: Translator) -> bool:
    """Whether nothing matters of a robot's way between two mentioned vertices but its duration."""
    return not team.has_floor_rules and all(map(translator.ignores_empty_letters, team.rules.team))


def _enumerate_if_small(runner: Runner, team: Team) -> None:
    if digits_of_size(team) < (_DIGITS_FOR_OPENING if team.members[1:] else DIGITS_WITHIN_REACH):
        tries = (
            _LONE_ROBOT_TRIES if len(team.members) == len(team.goals) == 1 else _SMALL_MISSION_TRIES
        )
        search_exactly(runner, team, most_tries=tries, symmetric=False)


def _search_windows(
    runner: Runner, team: Team, demands: list[Demand], translator: Translator | None
) -> None:
    """With a translator, the relaxation on reduced maps comes first."""
    if translator and (reduced := short_team(runner, team, translator)):
        short = reduced[0]
        relaxed = prove_by_counting(runner, short)
        start = math.ceil(relaxed[0].gap) * short.goals[relaxed[0].goal].weight
        raise_bound(runner, short, relaxed, trial_of_windows(runner, short, relaxed), start)
    search_windows(runner, team, demands, trial_of_windows(runner, team, demands))
