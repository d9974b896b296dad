"""A sweep's rows as a picture. This is the one module that imports Matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Status
from lomp_planner.sweep.jobs import Row
from lomp_planner.views.text import printable, seconds
from lomp_planner.views.verdict import cost_name

_BARS = {
    Status.OPTIMAL: ("optimal", "#2563eb"),
    Status.FEASIBLE: ("best plan found", "#a5c0f7"),
}


def sweep_plot(mission: Mission, rows: Sequence[Row], file_format: str) -> bytes:
    """The longest gap against the team's size, as the content of a png, svg or pdf file."""
    figure = Figure(figsize=(max(6.4, min(0.45 * len(rows), 16)), 4), dpi=150, layout="constrained")
    axes = figure.add_subplot()
    _draw_rows(axes, rows, mission.tick)
    axes.set_title(printable(Path(mission.source).name), parse_math=False)
    axes.set_xlabel("robots")
    axes.set_ylabel(f"{cost_name(mission)} (s)")
    axes.set_xlim(rows[0].team_size - 0.6, rows[-1].team_size + 0.6)
    axes.set_ylim(0, max(row.cost or row.lower_bound or 1 for row in rows) * mission.tick * 1.12)
    axes.xaxis.set_major_locator(MaxNLocator(nbins=25, integer=True, min_n_ticks=1))
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=file_format)
    return picture.getvalue()


def _draw_rows(axes: Axes, rows: Sequence[Row], tick: float) -> None:
    for status, (label, colour) in _BARS.items():
        costs = {row.team_size: row.cost for row in rows if row.status is status and row.cost}
        if costs:
            heights = [cost * tick for cost in costs.values()]
            bars = axes.bar(list(costs), heights, width=0.7, color=colour, label=label)
            axes.bar_label(bars, [seconds(cost, tick) for cost in costs.values()], padding=2)
    bounds = {
        row.team_size: row.lower_bound * tick
        for row in rows
        if row.lower_bound is not None and row.status is not Status.OPTIMAL
    }
    if bounds:
        lefts, rights = [size - 0.35 for size in bounds], [size + 0.35 for size in bounds]
        axes.hlines(list(bounds.values()), lefts, rights, "#111827", label="proven lower bound")
    across = axes.get_xaxis_transform()
    for row in rows:
        if row.cost is None:
            axes.text(
                row.team_size, 0.4, row.status, transform=across, rotation=90, ha="center", c="grey"
            )
