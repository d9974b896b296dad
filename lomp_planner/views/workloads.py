"""What each robot does in a period, in figures: for large teams, and for long plans."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lomp_planner.explain.wording import in_words
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.runs import ACTION, TICK, VERTEX, WAITS, Runs
from lomp_planner.plans.work import Work, work_of
from lomp_planner.views.text import Clock, counted, duration, fold, table

# An action that no robot does more often in a period, such as charging, is listed with its times.
_MOST_OF_A_RARE_ACTION = 4
_MOST_WITH_DETAILS = 3
_MOST_WITH_TIMES = 100


def workloads(mission: Mission, plan: Plan, clock: Clock) -> list[str]:
    """A table with a line for each robot. One with no actions has its number of places."""
    assert plan.period is not None
    uses = ["drives", "works", "waits"]
    if mission.has_batteries:
        uses.append("charges")
    rows = [("robot", "first stop", "repeats from", *uses, "in a period")]
    for robot in mission.robots:
        runs = plan.robots[robot.name].runs
        lap = work_of(robot, runs, runs.suffix)
        done = Counter(each.action for each in lap if not (each.charges and robot.battery))
        work = ", ".join(f"{count:,} {action}" for action, count in sorted(done.items()))
        work = work or counted(len(runs.kinds(runs.suffix)), "place")
        spent = list(_ticks_spent(runs, plan.period))
        if mission.has_batteries:
            spent.append(sum(each.end - each.begin for each in lap if each.charges))
            spent[1] -= spent[-1]
        shares = (f"{ticks / plan.period:.0%}" for ticks in spent)
        settles = clock.at(int(runs.suffix[0, TICK]))
        rows.append((robot.name, runs.names[runs.rows[0, VERTEX]], settles, *shares, work))
    return table(rows, right=range(2, 3 + len(uses)))


def action_lists(mission: Mission, plan: Plan, clock: Clock, columns: int) -> list[list[str]]:
    """How often and where the frequent actions are done, and when the rare ones are."""
    team = [(robot, plan.robots[robot.name].runs) for robot in mission.robots]
    laps = {robot.name: _by_action(work_of(robot, runs, runs.suffix)) for robot, runs in team}
    once = {robot.name: _by_action(work_of(robot, runs, runs.prefix)) for robot, runs in team}
    frequent = {
        action
        for lap in laps.values()
        for action, work in lap.items()
        if len(work) > _MOST_OF_A_RARE_ACTION
    }
    lists = []
    if frequent:
        lists.append(_frequencies(laps, frequent, plan))
    rare = []
    margin = max(map(len, laps))
    for name in list(laps)[:_MOST_WITH_TIMES]:
        head = name
        for title, part in (("once   ", once[name]), ("repeats", laps[name])):
            work = [each for action in part.keys() - frequent for each in part[action]]
            if work:
                rare += fold(f"{head:{margin}}  {title} ", _times(work, clock), columns)
                head = ""
    if rare:
        whose = f" of the first {_MOST_WITH_TIMES} robots" if len(laps) > _MOST_WITH_TIMES else ""
        lists.append([f"The rare actions{whose}:", *rare])
    return lists


def _by_action(work: Iterable[Work]) -> dict[str, list[Work]]:
    found = defaultdict(list)
    for each in work:
        found[each.action].append(each)
    return found


def _frequencies(
    laps: Mapping[str, Mapping[str, list[Work]]], actions: set[str], plan: Plan
) -> list[str]:
    assert plan.period is not None
    if len(laps) > _MOST_WITH_DETAILS:
        work = (each for lap in laps.values() for part in lap.values() for each in part)
        laps = {"the team": _by_action(work)}
    rows = [("who", "action", "in a period", "on average every", "where, the most often first")]
    for name, lap in laps.items():
        for index, action in enumerate(action for action in lap if action in actions):
            places = Counter(each.vertex for each in lap[action])
            every = plan.period * plan.tick / places.total()
            rows.append((
                "" if index else name,
                action,
                f"{places.total():,}",
                f"{every:.2g} s" if every < 10 else duration(round(every), 1),
                in_words(vertex for vertex, _ in places.most_common()),
            ))  # fmt: skip
    return table(rows, right=(2, 3))


def _times(work: Sequence[Work], clock: Clock) -> list[str]:
    pieces = [
        f"{each.action} at {each.vertex} from {clock.at(each.begin)} to {clock.at(each.end)}"
        for each in sorted(work, key=lambda each: each.end)[: 2 * _MOST_OF_A_RARE_ACTION]
    ]
    if len(work) > len(pieces):
        pieces.append(f"and {len(work) - len(pieces):,} more")
    return [*(f"{piece}," for piece in pieces[:-1]), pieces[-1]]


def _ticks_spent(runs: Runs, period: int) -> tuple[int, int, int]:
    """On driving, on actions and on waiting."""
    lap, before = runs.suffix, np.roll(runs.suffix, 1, axis=0)
    ticks = lap[:, TICK] - before[:, TICK] - before[:, WAITS]
    ticks[0] += period
    driving = int(ticks[lap[:, VERTEX] != before[:, VERTEX]].sum())
    working = int(ticks[lap[:, ACTION] > 0].sum())
    return driving, working, period - driving - working
