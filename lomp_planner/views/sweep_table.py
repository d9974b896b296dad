"""A sweep's rows as text, in seconds."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Status
from lomp_planner.sweep.jobs import Row
from lomp_planner.views.text import counted, one_line, seconds, table
from lomp_planner.views.verdict import cost_name


def sweep_table(mission: Mission, rows: Sequence[Row]) -> str:
    """One line for each team size, and the smallest team that does as well as any."""

    def time(ticks: int | None) -> str:
        return "-" if ticks is None else f"{seconds(ticks, mission.tick)} s"

    cells = [("robots", "adds", "status", cost_name(mission), "lower bound")]
    for row in rows:
        added = mission.robots[row.team_size - 1].name
        cells.append((str(row.team_size), added, row.status, time(row.cost), time(row.lower_bound)))
    lines = table(cells, right=(0, 3, 4))
    planned = [(row.cost, row.team_size) for row in rows if row.cost is not None]
    if planned and len(rows) > 1:
        cost, size = min(planned)
        lines += ["", f"The best gap found, {time(cost)}, takes {counted(size, 'robot')}."]
    if rows and rows[-1].cost is not None and rows[-1].bottleneck:
        team = counted(rows[-1].team_size, "robot")
        lines += ["", f"What sets the bound for {team}: {one_line(rows[-1].bottleneck)}."]
    return "\n".join(lines)


def sweep_notes(rows: Sequence[Row]) -> list[str]:
    """The reason for each row that is not optimal. Neighbours with one reason share a line."""
    notes = []
    for (status, reason), alike in itertools.groupby(rows, lambda row: (row.status, row.reason)):
        if status is not Status.OPTIMAL:
            first, *others = (row.team_size for row in alike)
            teams = f"{first} to {others[-1]} robots" if others else counted(first, "robot")
            notes.append(f"{teams}, {status}: {reason}")
    return notes
