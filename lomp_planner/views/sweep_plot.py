"""A sweep's rows as a picture. This is the one module that imports Matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Status
from lomp_planner.sizing.jobs import Row
from lomp_planner.sizing.sweeps import Sweep
from lomp_planner.views.sweep_table import team_name
from lomp_planner.views.text import printable, seconds
from lomp_planner.views.verdict import cost_name

_BARS = {
    Status.OPTIMAL: ("optimal", "#2563eb"),
    Status.FEASIBLE: ("best plan found", "#a5c0f7"),
}


def sweep_plot(mission: Mission, sweep: Sweep, file_format: str) -> bytes:
    """The cost of each team, as the content of a png, svg or pdf file."""
    rows, is_plain = sweep.rows, not (sweep.kinds or sweep.rows[0].chargers)
    size = max(6.4, min(0.45 * len(rows), 16)), 4 if is_plain else 6
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    axes = figure.add_subplot()
    places = {row.team_size if is_plain else at: row for at, row in enumerate(rows)}
    _draw_rows(axes, places, mission.tick)
    axes.set_title(printable(Path(mission.source).name), parse_math=False)
    axes.set_ylabel(f"{cost_name(mission)} (s)")
    axes.yaxis.set_visible(bool(mission.objectives or mission.finish))
    axes.set_xlim(min(places) - 0.6, max(places) + 0.6)
    axes.set_ylim(0, max(row.cost or row.lower_bound or 1 for row in rows) * mission.tick * 1.12)
    if is_plain:
        axes.set_xlabel("robots")
        axes.xaxis.set_major_locator(MaxNLocator(nbins=25, integer=True, min_n_ticks=1))
    else:
        names = [team_name(sweep, row) for row in rows]
        axes.set_xticks(list(places), names, rotation=60, ha="right", size=7, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=file_format)
    return picture.getvalue()


def _draw_rows(axes: Axes, rows: Mapping[int, Row], tick: float) -> None:
    for status, (label, colour) in _BARS.items():
        costs = {x: row.cost for x, row in rows.items() if row.status is status and row.cost}
        if costs:
            heights = [cost * tick for cost in costs.values()]
            bars = axes.bar(list(costs), heights, width=0.7, color=colour, label=label)
            axes.bar_label(bars, [seconds(cost, tick) for cost in costs.values()], padding=2)
    bounds = {
        x: row.lower_bound * tick
        for x, row in rows.items()
        if row.lower_bound and row.status is not Status.OPTIMAL
    }
    if bounds:
        lefts, rights = [x - 0.35 for x in bounds], [x + 0.35 for x in bounds]
        axes.hlines(list(bounds.values()), lefts, rights, "#111827", label="proven lower bound")
    across = axes.get_xaxis_transform()
    for x, row in rows.items():
        if not row.cost:
            axes.text(x, 0.4, row.status, transform=across, rotation=90, ha="center", c="grey")
