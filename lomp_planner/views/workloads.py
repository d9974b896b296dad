"""What each robot of a large team does in a period, in one line each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Plan, Stop
from lomp_planner.views.text import counted, seconds, table


def workloads(mission: Mission, plan: Plan) -> list[str]:
    """The table's lines. A robot with no actions has the number of places that it visits."""
    assert plan.period is not None
    rows: list[tuple[str, ...]] = [
        ("robot", "first stop", "repeats from", "drives", "works", "waits", "in a period")
    ]
    for robot in mission.robots:
        route = plan.robots[robot.name]
        lap, first = route.suffix, (route.prefix or route.suffix)[0]
        done = Counter(stop.action for stop in lap if stop.action)
        work = ", ".join(f"{count:,} {action}" for action, count in sorted(done.items()))
        work = work or counted(len({stop.vertex for stop in lap}), "place")
        shares = (f"{ticks / plan.period:.0%}" for ticks in _ticks_spent(lap, plan.period))
        rows.append((robot.name, first.vertex, f"{seconds(lap[0].t, plan.tick)} s", *shares, work))
    return table(rows, right=range(2, 6))


def _ticks_spent(lap: Sequence[Stop], period: int) -> tuple[int, int, int]:
    """On driving, on actions and on waiting."""
    driving = working = 0
    left, source = lap[-1].t - period, lap[-1].vertex
    for stop in lap:
        if stop.action:
            working += stop.t - left
        elif stop.vertex != source:
            driving += stop.t - left
        left, source = stop.t, stop.vertex
    return driving, working, period - driving - working
