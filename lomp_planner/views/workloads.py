"""What each robot does, in figures: for large teams, long plans and work that ends."""

from __future__ import annotations

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lomp_planner.explain.wording import in_words
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.plan import Plan
from lomp_planner.plans.runs import ACTION, TICK, VERTEX, WAITS
from lomp_planner.plans.ticks import Column
from lomp_planner.plans.work import Work, work_of
from lomp_planner.views.figures import Figures
from lomp_planner.views.text import Clock, counted, fold, table

# An action that no robot does more often in a period, such as charging, is listed with its times.
_MOST_OF_A_RARE_ACTION = 4
_MOST_WITH_DETAILS = 3
# A larger team is shown by a few of its robots, and an action that more robots do is not rare.
_MOST_ROWS = 100
_USES = ("drives", "works", "waits", "charges")
_DRIVES, _WORKS, _WAITS, _CHARGES = range(len(_USES))


def workloads(mission: Mission, plan: Plan, clock: Clock) -> list[str]:
    """A table of what robots do in a period. One with no actions has its number of places."""
    assert plan.period is not None
    uses = _uses(mission)
    rows, busy = [("robot", "first stop", "repeats from", *uses, "in a period")], []
    for robot in mission.robots:
        runs = plan.robots[robot.name].runs
        lap = work_of(robot, runs, runs.suffix)
        done = Counter(each.action for each in lap if not (each.charges and robot.battery))
        work = ", ".join(f"{count:,} {action}" for action, count in sorted(done.items()))
        work = work or counted(len(runs.kinds(runs.suffix)), "place")
        settles = int(runs.suffix[0, TICK])
        spent = _shares(mission, plan, robot, settles, settles + plan.period)
        busy.append(spent[_DRIVES] + spent[_WORKS])
        shares = (f"{share:.0%}" for share in spent[: len(uses)])
        rows.append(
            (robot.name, runs.names[runs.rows[0, VERTEX]], clock.at(settles), *shares, work)
        )
    return _team_table(rows, busy, right=range(2, 3 + len(uses)))


def shares_of_time(mission: Mission, plan: Plan, found: Figures) -> list[str]:
    """A table of how busy robots are until the work ends, or until the one-off jobs do."""
    last = max([found.end or 0, found.begins + 1, *(order.ended for order in found.orders)])
    jobs = Counter(order.robot for order in found.orders)
    heading = ("robot", "busy", *_uses(mission), "one-off jobs", "rests from")
    rows, busy = [heading], []
    for robot in mission.robots:
        spent = _shares(mission, plan, robot, found.begins, last)
        busy.append(spent[_DRIVES] + spent[_WORKS])
        shares = (f"{share:.0%}" for share in (busy[-1], *spent[: len(_uses(mission))]))
        rest = found.clock.at(found.rests[robot.name]) if robot.name in found.rests else ""
        rows.append((robot.name, *shares, f"{jobs[robot.name]:,}", rest))
    kept = [*[True] * (len(heading) - 2), bool(found.orders), bool(found.rests)]
    rows = [tuple(itertools.compress(row, kept)) for row in rows]
    span = f"Until {found.clock.at(last)}, the robots drive or work"
    return [
        f"{span} for {statistics.fmean(busy):.0%} of their time:",
        *_team_table(rows, busy, right=range(1, len(heading))),
    ]


def _uses(mission: Mission) -> tuple[str, ...]:
    return _USES if mission.has_batteries else _USES[:_CHARGES]


def _shares(mission: Mission, plan: Plan, robot: Robot, begin: int, end: int) -> list[float]:
    """The share of each of the `_USES` in a robot's time from tick ``begin`` to tick ``end``."""
    assert plan.period is not None
    runs, period = plan.robots[robot.name].runs, plan.period
    rows = np.concatenate((runs.rows, runs.suffix[:1]))
    rows[-1, TICK] += period
    left = rows[:-1, TICK] + rows[:-1, WAITS]
    ticks = rows[1:, TICK] - left
    charging = {action.name for action in robot.actions if action.charges and robot.battery}
    uses = np.array([_WAITS, *(_CHARGES if a in charging else _WORKS for a in runs.actions[1:])])
    use = np.where(rows[1:, VERTEX] != rows[:-1, VERTEX], _DRIVES, uses[rows[1:, ACTION]])

    def before(t: int) -> Column:
        first = runs.without_laps(t, period)
        spent: Column = np.clip(first - left, 0, ticks)
        spent[runs.loop :] += (t - first) // period * ticks[runs.loop :]
        return spent

    totals = np.bincount(use, before(end) - before(begin), len(_USES))
    if mission.past:
        step = mission.past.approaches[robot.name]
        under_way = _DRIVES if step.source != step.vertex else uses[rows[0, ACTION]]
        totals[under_way] += max(0, min(step.t, end) - begin)
    totals[_WAITS] += end - begin - totals.sum()
    shares: list[float] = (totals / (end - begin)).tolist()
    return shares


def _team_table(rows: Sequence[Sequence[str]], busy: Sequence[float], right: range) -> list[str]:
    """A heading and a row for each robot, or for a few of a large team."""
    if len(busy) <= _MOST_ROWS:
        return table(rows, right=right)
    ranked = sorted(range(len(busy)), key=lambda robot: -busy[robot])
    sample = (ranked[(len(busy) - 1) * tenth // 10] for tenth in range(11))
    return [
        *table([rows[0], *(rows[robot + 1] for robot in sample)], right=right),
        f"These are 11 of the {len(busy):,} robots, in even steps from the busiest to the idlest.",
    ]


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
    doers = Counter(action for name in laps for action in {*laps[name], *once[name]})
    frequent |= {action for action, robots in doers.items() if robots > _MOST_ROWS}
    lists = []
    if any(not frequent.isdisjoint(lap) for lap in laps.values()):
        lists.append(_frequencies(laps, frequent, plan, clock))
    rare = []
    margin = max(map(len, laps))
    for name in laps:
        head = name
        for title, part in (("once   ", once[name]), ("repeats", laps[name])):
            work = [each for action in part.keys() - frequent for each in part[action]]
            if work:
                rare += fold(f"{head:{margin}}  {title} ", _times(work, clock), columns)
                head = ""
    if rare:
        shown = rare[: 3 * _MOST_ROWS]
        lists.append(["The rare actions:", *shown, *(["and so on"] if shown != rare else [])])
    return lists


def _by_action(work: Iterable[Work]) -> dict[str, list[Work]]:
    found = defaultdict(list)
    for each in work:
        found[each.action].append(each)
    return found


def _frequencies(
    laps: Mapping[str, Mapping[str, list[Work]]], actions: set[str], plan: Plan, clock: Clock
) -> list[str]:
    assert plan.period is not None
    if len(laps) > _MOST_WITH_DETAILS:
        work = (each for lap in laps.values() for part in lap.values() for each in part)
        laps = {"the team": _by_action(work)}
    rows = [("who", "action", "in a period", "on average every", "where, the most often first")]
    for name, lap in laps.items():
        for index, action in enumerate(action for action in lap if action in actions):
            places = Counter(each.vertex for each in lap[action])
            rows.append((
                "" if index else name,
                action,
                f"{places.total():,}",
                clock.about(plan.period / places.total()),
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
