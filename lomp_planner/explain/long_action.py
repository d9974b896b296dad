"""A warning where one long action, such as charging, sets a plan's cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from lomp_planner.explain.wording import as_code, in_seconds
from lomp_planner.explain.work_done import arrival_kinds
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.word import Gap, TeamWord
from lomp_planner.plans.work import Work, work_of

# An action sets the cost if it fills most of the longest gap, or half of one that stands out.
_MOST_OF_A_GAP = 0.75
_TIMES_THE_MEAN_GAP = 3
# Where one objective sets the cost, the others often get just the gaps that it allows them.
_MOST_TIES = 16


def long_action(mission: Mission, plan: Plan, word: TeamWord, any_idle: bool) -> list[str]:
    """The warning, if it is earned. With ``any_idle`` robot, another would be no remedy."""
    tied = (gap for gap in word.gaps if gap.cost + gap.objective.weight > word.cost)
    warnings = (_warning(mission, plan, word, gap, any_idle) for gap in islice(tied, _MOST_TIES))
    return next(filter(None, warnings), [])


def _warning(mission: Mission, plan: Plan, word: TeamWord, gap: Gap, any_idle: bool) -> list[str]:
    overlap, robot, work = max(_overlaps(mission, plan, gap, word.period), default=(0, "", None))
    mean = word.period / len(gap.instants.since(word.settled))
    stands_out = gap.ticks >= _TIMES_THE_MEAN_GAP * mean
    if work is None or overlap < gap.ticks * (0.5 if stands_out else _MOST_OF_A_GAP):
        return []
    if work.end - work.begin > gap.ticks and not stands_out:  # Another robot stands in.
        return []
    action = as_code(work.action)
    remedy = "" if any_idle else ", or have another robot take over meanwhile"
    return [
        f"{action} sets the cost: it takes {robot} {in_seconds(work.end - work.begin, mission)} at "
        f"{work.vertex}, during the longest gap of {as_code(gap.objective.text)}, which is "
        f"{in_seconds(gap.ticks, mission)}. To lower the cost, shorten {action}{remedy}"
    ]


def _overlaps(
    mission: Mission, plan: Plan, gap: Gap, period: int
) -> Iterator[tuple[int, str, Work]]:
    """The actions that keep a robot from the objective and lie mostly in its gap, by how much."""
    names = gap.objective.formula.propositions
    for robot in mission.robots:
        if not any(2 * action.ticks >= gap.ticks for action in robot.actions):
            continue
        runs = plan.robots[robot.name].runs
        kinds = arrival_kinds(mission, robot.name, runs, with_prefix=False)
        serving = {kind[:2] for kind in kinds if mission.signals(robot, *kind).intersection(names)}
        if not serving:
            continue
        for work in work_of(robot, runs, runs.suffix):
            end = gap.begin + (work.end - gap.begin - 1) % period + 1
            ticks = work.end - work.begin
            overlap = min(end, gap.end) - max(end - ticks, gap.begin)
            if 2 * overlap >= ticks and (work.vertex, work.action) not in serving:
                yield overlap, robot.name, work
