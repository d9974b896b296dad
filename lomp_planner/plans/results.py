"""What becomes of each one-off job under a plan, as rows and as a CSV file."""

from __future__ import annotations

import csv
import io
import re
from typing import NamedTuple

from lomp_planner.files import PathLike, write_atomically
from lomp_planner.mission.model import Mission
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.finish import begun_at, done_at
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.plan import Plan

# Where a spreadsheet would begin a formula. It may take a semicolon for the end of a cell.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\n]))(?=[\s\"]*[-=+@])")
# What it would rewrite as a number or a date. A short whole number stays as it is.
_FIGURE = re.compile(r"(?![1-9]\d{0,10}$|0$)[.,]?\d[-+\d\s.,:/%eE]*")


class JobResult(NamedTuple):
    """Times are ticks. ``state`` is done, late, refused or failed, and ``note`` says more.

    What happened before a replanned plan took over is known only in part.
    """

    job: str
    robot: str | None
    release: int
    begun: int | None
    done: int | None
    due: int | None
    service_time: int | None
    state: str
    note: str


def job_results(mission: Mission, plan: Plan) -> list[JobResult]:
    """A row for each one-off job of a verified plan, in the mission's order."""
    mission, routes = under_way(mission, plan), on_floor(mission, plan).robots
    done, failed = done_at(mission, routes), mission.past.failed if mission.past else {}
    robots, begun = {}, {}
    for robot, route in routes.items():
        for serving in servings(mission, robot, route.runs):
            robots[serving.job.name] = robot
            if not serving.step:
                begun[serving.job.name] = begun_at(mission, robot, serving)
    rows = []
    for job in (job for job in mission.jobs if not job.repeat):
        name, t, state, note = job.name, done.get(job.name), "done", ""
        if name in failed:
            state, note = "failed", f"its load is at {failed[name]}"
        elif t is None:
            state, note = "refused", plan.refused.get(name, "")
        elif job.due is not None and t > job.due:
            state = "late"
        times = job.release, begun.get(name), t, job.due, None if t is None else t - job.release
        rows.append(JobResult(name, robots.get(name), *times, state, note))
    return rows


def write_results(path: PathLike, mission: Mission, plan: Plan) -> None:
    """Write `job_results` as CSV, whole or not at all, with times in seconds."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(JobResult._fields)
    writer.writerows(
        [_cell(value, plan.tick) for value in row] for row in job_results(mission, plan)
    )
    text = stream.getvalue()
    # Excel takes a file for UTF-8 only by its byte-order mark.
    write_atomically(path, text if text.isascii() else f"\ufeff{text}")


def _cell(value: str | int | None, tick: float) -> str:
    if not isinstance(value, str):
        return "" if value is None else f"{value * tick:.15g}"
    return f"'{value}" if _FIGURE.fullmatch(value) else _FORMULA.sub("'", value)
