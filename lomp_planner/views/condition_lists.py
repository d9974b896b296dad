"""A plan's objectives and deadlines as text: a table of a few, and columns of many."""

from __future__ import annotations

from collections.abc import Sequence

from lomp_planner.plans.word import Gap
from lomp_planner.views.figures import Slack
from lomp_planner.views.text import in_columns, one_line, seconds, table

# A table of these leaves room on one screen for the summary above it.
_MOST_ROWS = 12
# About a screenful in columns.
_MOST_LISTED = 240


def gap_list(gaps: Sequence[Gap], tick: float, columns: int) -> list[str]:
    """Each objective's longest gap, from ``gaps`` with the costliest first."""

    def time(ticks: int) -> str:
        return f"{seconds(ticks, tick)} s"

    weighted = any(gap.objective.weight != 1 for gap in gaps)
    if len(gaps) <= _MOST_ROWS:
        rows = [("condition", "longest gap", *("weight", "cost") * weighted, "")]
        for gap in gaps:
            weight = (str(gap.objective.weight), time(gap.cost)) * weighted
            mark = "sets the cost" if gap.cost == gaps[0].cost else ""
            rows.append((one_line(gap.objective.text), time(gap.ticks), *weight, mark))
        return table(rows, right=range(1, len(rows[0]) - 1))
    cells = [
        (one_line(gap.objective.text), time(gap.ticks) + f" x {gap.objective.weight}" * weighted)
        for gap in gaps[:_MOST_LISTED]
    ]
    lines = [f"Each condition's longest gap{' x weight' * weighted}, the worst first:"]
    lines += in_columns(cells, columns)
    if rest := gaps[_MOST_LISTED:]:
        lines.append(f"The other {len(rest):,} cost at most {time(rest[0].cost)}.")
    return lines


def slack_list(slacks: Sequence[Slack], tick: float, columns: int) -> list[str]:
    """Each deadline's least slack, from ``slacks`` with the tightest first."""

    def time(ticks: int) -> str:
        return f"{seconds(ticks, tick)} s"

    if len(slacks) <= _MOST_ROWS:
        rows: list[tuple[str, ...]] = [
            ("deadline", "every", "first due", "longest gap", "least slack", "at")
        ]
        for each in slacks:
            times = each.deadline.every, each.due, each.end - each.begin, each.ticks, each.tightest
            rows.append((one_line(each.deadline.text), *map(time, times)))
        return table(rows, right=range(1, 6))
    cells = [(one_line(each.deadline.text), time(each.ticks)) for each in slacks[:_MOST_LISTED]]
    lines = ["Each deadline's least slack, the tightest first:", *in_columns(cells, columns)]
    if rest := slacks[_MOST_LISTED:]:
        lines.append(f"The other {len(rest):,} have at least {time(rest[0].ticks)}.")
    return lines
