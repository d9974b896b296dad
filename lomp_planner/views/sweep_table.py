"""A sweep's rows as text, in seconds."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Status
from lomp_planner.sizing.jobs import Row
from lomp_planner.sizing.sweeps import Sweep
from lomp_planner.sizing.teams import Kind
from lomp_planner.views.text import counted, one_line, seconds, table
from lomp_planner.views.verdict import cost_name


def sweep_table(mission: Mission, sweep: Sweep) -> str:
    """One line for each team, then what limits the teams, and last the answer."""

    def time(ticks: int | None) -> str:
        return "-" if ticks is None else f"{seconds(ticks, mission.tick)} s"

    rows = sweep.rows
    columns: dict[str, Callable[[Row], object]] = {"robots": lambda row: row.team_size}
    for kind in sweep.kinds:
        columns[f"like {kind[0]}"] = partial(_count, kind)
    if not sweep.kinds:
        columns["adds"] = lambda row: row.robots[-1]
    if rows[0].chargers:
        columns["chargers"] = lambda row: row.chargers
    columns["status"] = lambda row: row.status
    if mission.objectives or mission.finish:
        columns[cost_name(mission)] = lambda row: time(row.cost)
        columns["lower bound"] = lambda row: time(row.lower_bound)
    if mission.objectives and mission.finish:
        columns["service time"] = lambda row: time(
            row.plan.finish.cost if row.plan.finish else None
        )
    cells = [[*columns], *([str(cell(row)) for cell in columns.values()] for row in rows)]
    figures = [at for at, title in enumerate(columns) if title not in ("adds", "status")]
    parts = ["\n".join(table(cells, right=figures))]
    planned = [row for row in rows if row.cost]
    if planned and len(rows) > 1:
        best = min(planned, key=lambda row: (row.cost, row.team_size, row.chargers))
        what = "gap" if mission.objectives else cost_name(mission)
        parts.append(f"The best {what} found, {time(best.cost)}, takes {team_name(sweep, best)}.")
    if rows[-1].cost and (bottleneck := rows[-1].plan.bottleneck):
        team = team_name(sweep, rows[-1])
        parts.append(f"What sets the bound for {team}: {one_line(bottleneck.text)}.")
    harms = (f"{team_name(sweep, row)}: {one_line(row.harm)}" for row in rows if row.harm)
    return "\n\n".join(filter(None, [*parts, "\n".join(harms), sweep_answer(mission, sweep)]))


def sweep_answer(mission: Mission, sweep: Sweep) -> str:
    """The least team that keeps the deadlines and due times, and the largest that cannot."""
    kept = ["deadlines"] if mission.deadlines else []
    kept += ["due times"] if any(job.due is not None for job in mission.jobs) else []
    if not kept:
        return ""
    lines = []
    if len(counts := sorted({row.chargers or 0 for row in sweep.rows})) > 1:
        for count in counts:
            part = replace(sweep, rows=tuple(row for row in sweep.rows if row.chargers == count))
            least = f"{counted(part.least.team_size, 'robot')}" if part.least else "none is found"
            lines.append(f"The least team with {counted(count, 'charger')}: {least}.")
    return "\n".join([*lines, *_verdict(sweep, " and ".join(kept))])


def _verdict(sweep: Sweep, kept: str) -> Iterator[str]:
    least, small = sweep.least, sweep.too_small
    if least:
        yield f"The least team that keeps all the {kept}: {team_name(sweep, least)}."
    else:
        yield f"No team was found that keeps all the {kept}."
    if small:
        proven = "too small" if least else "to have no plan"
        yield f"The largest that is proven {proven}: {counted(small, 'robot')}."
    if least and least.team_size > (small or 0) + 1:
        open_sizes = _span((small or 0) + 1, least.team_size - 1)
        tried = sweep.rows[0].team_size < least.team_size
        remedy = "a higher --time-limit" if tried else "a sweep of those sizes"
        yield f"Whether {open_sizes} would do is open: {remedy} may tell."


def sweep_notes(sweep: Sweep) -> list[str]:
    """The reason for each row that is not optimal. Sizes in a row with one reason share a line."""
    notes, is_plain = [], not (sweep.kinds or sweep.rows[0].chargers)
    for (status, reason, _), alike in itertools.groupby(
        sweep.rows, lambda row: (row.status, row.plan.reason, is_plain or row.team)
    ):
        if status is not Status.OPTIMAL:
            first, *others = alike
            teams = _span(first.team_size, others[-1].team_size) if others else None
            notes.append(f"{teams or team_name(sweep, first)}, {status}: {reason}")
    return notes


def team_name(sweep: Sweep, row: Row) -> str:
    """Its size, with whatever else the sweep varies."""
    name = counted(row.team_size, "robot")
    if len(sweep.kinds) > 1:
        counts = ((_count(kind, row), kind[0]) for kind in sweep.kinds)
        name += f" ({', '.join(f'{n} like {one_line(first)}' for n, first in counts if n)})"
    return f"{name} with {counted(row.chargers, 'charger')}" if row.chargers else name


def _count(kind: Kind, row: Row) -> int:
    return len(set(kind) & set(row.robots))


def _span(first: int, last: int) -> str:
    return f"{first} to {last} robots" if last > first else counted(first, "robot")
