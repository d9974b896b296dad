"""A plan's objectives, deadlines, jobs and batteries as text: tables of few, columns of many."""

from __future__ import annotations

from collections.abc import Sequence

from lomp_planner.explain.wording import in_words
from lomp_planner.plans.word import Gap
from lomp_planner.views.figures import Output, Reserve, Slack
from lomp_planner.views.text import Clock, counted, fold, in_columns, one_line, table

# A table of these leaves room on one screen for the summary above it.
_MOST_ROWS = 12
# About a screenful in columns, and in lines.
_MOST_LISTED, _MOST_JOBS = 240, 40
_MOST_NAMED = 3

COUNTS = "✓"


def gap_list(gaps: Sequence[Gap], clock: Clock, columns: int) -> list[str]:
    """Each objective's longest gap, from ``gaps`` with the costliest first."""
    time = clock.span
    weighted = any(gap.objective.weight != 1 for gap in gaps)
    if len(gaps) <= _MOST_ROWS:
        rows = [("condition", "longest gap", "weight", "cost", "")]
        for gap in gaps:
            weight = (str(gap.objective.weight), time(gap.cost))
            mark = "sets the cost" if gap.cost == gaps[0].cost else ""
            rows.append((one_line(gap.objective.text), time(gap.ticks), *weight, mark))
        if not weighted:
            return table([(*row[:2], row[-1]) for row in rows], right=(1,))
        return table(rows, right=(1, 2, 3))
    cells = []
    for gap in gaps[:_MOST_LISTED]:
        times = f" x {gap.objective.weight}" if weighted else ""
        cells.append((one_line(gap.objective.text), time(gap.ticks) + times))
    lines = [f"Each condition's longest gap{' x weight' if weighted else ''}, the worst first:"]
    lines += in_columns(cells, columns)
    if rest := gaps[_MOST_LISTED:]:
        lines.append(f"The other {len(rest):,} cost at most {time(rest[0].cost)}.")
    return lines


def slack_list(slacks: Sequence[Slack], clock: Clock, columns: int, *, ends: bool) -> list[str]:
    """Each deadline's least slack, from ``slacks`` with the tightest first.

    A plan that ``ends`` has no gaps that recur.
    """
    time = clock.span
    if len(slacks) <= _MOST_ROWS:
        rows: list[tuple[str, ...]] = [
            ("deadline", "every", "first due", "longest gap", "least slack", "at")
        ]
        for each in slacks:
            terms = one_line(each.deadline.text), time(each.deadline.every), clock.at(each.due)
            gap = time(each.end - each.begin)
            rows.append((*terms, gap, time(each.ticks), clock.at(each.tightest)))
        return table([(*row[:3], *row[4:]) for row in rows] if ends else rows, right=range(1, 6))
    cells = [(one_line(each.deadline.text), time(each.ticks)) for each in slacks[:_MOST_LISTED]]
    lines = ["Each deadline's least slack, the tightest first:", *in_columns(cells, columns)]
    if rest := slacks[_MOST_LISTED:]:
        lines.append(f"The other {len(rest):,} have at least {time(rest[0].ticks)}.")
    return lines


def job_list(outputs: Sequence[Output], columns: int) -> list[str]:
    """Each job with its steps, and how often and by whom it is done."""
    shown = outputs[:_MOST_JOBS]
    rows = [("job", "in a period", "by", f"steps; it counts as done at {COUNTS}")]
    for each in shown:
        robots = [robot for robot, _ in each.by_robot.most_common()] or ["nobody"]
        who = counted(len(robots), "robot") if len(robots) > _MOST_NAMED else in_words(robots)
        rows.append((each.job.name, f"{each.by_robot.total():,}", who, "|"))
    heading, *heads = table(rows, right=(1,))
    lines = [heading]
    for head, each in zip(heads, shown, strict=True):
        steps = [f"→ {step}" if index else str(step) for index, step in enumerate(each.job.steps)]
        steps[each.job.counts] += f" {COUNTS}"
        lines += fold(head.removesuffix(" |"), steps, columns)
    if rest := outputs[_MOST_JOBS:]:
        done = sum(each.by_robot.total() for each in rest)
        lines.append(f"The other {len(rest):,} are done {done:,} times in a period.")
    return lines


def battery_list(
    reserves: Sequence[Reserve], clock: Clock, columns: int, *, ends: bool
) -> list[str]:
    """Each battery's lowest level, from ``reserves`` with the lowest first."""
    if len(reserves) <= _MOST_ROWS:
        rows = [("battery", "lasts", "at first", "lowest", "left", "at", "charges in a period")]
        for each in reserves:
            charges = f"{each.charges:,}, for {clock.span(each.charging)}"
            rows.append((
                each.robot,
                clock.span(each.lasts),
                each.share(each.first),
                each.share(each.lowest),
                clock.span(int(each.lowest)),
                clock.at(each.when),
                charges if each.charges else "none",
            ))  # fmt: skip
        return table([row[:-1] for row in rows] if ends else rows, right=range(1, 6))
    cells = [(each.robot, each.share(each.lowest)) for each in reserves[:_MOST_LISTED]]
    lines = ["Each battery's lowest level, the lowest first:", *in_columns(cells, columns)]
    if rest := reserves[_MOST_LISTED:]:
        lines.append(f"The other {len(rest):,} keep at least {rest[0].share(rest[0].lowest)}.")
    return lines
