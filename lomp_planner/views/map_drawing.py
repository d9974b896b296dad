"""A map as an SVG picture with every vertex named."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree import ElementTree

from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.model import Backdrop, Edge, Position
from lomp_planner.views.backdrop import backdrop_picture
from lomp_planner.views.layout import complete_positions, level_shifts
from lomp_planner.views.map_list import map_summary
from lomp_planner.views.text import printable

# In pixels. The picture grows with the map, so that names keep their size and stay apart.
_EDGE = 70
_SMALLEST_SIDE = 700
_LARGEST_SIDE = 40_000
_MARGIN = 90
_RADIUS = 5
_LINE = 13

_STYLE = """
text { font: 12px sans-serif; text-anchor: middle; fill: #1c2733; }
text { stroke: white; stroke-width: 3; stroke-linejoin: round; paint-order: stroke; }
.title { font-size: 15px; font-weight: bold; text-anchor: start; }
.label { fill: #b4530a; font-weight: bold; }
image { opacity: 0.45; image-rendering: pixelated; }
polyline { fill: none; stroke: #b3bec9; stroke-width: 1.5; }
.one-way { stroke: #7d93a8; marker-mid: url(#arrow); }
circle { fill: #2a6fb0; }
circle.site { fill: #e07b1f; }
"""


@dataclass(frozen=True)
class _Page:
    """The picture's size in pixels, and the point of the map that its margins begin at."""

    left: float
    top: float
    scale: float
    width: int
    height: int

    def pixel(self, position: Position) -> tuple[int, int]:
        x, y = position[0] - self.left, self.top - position[1]
        return round(x * self.scale) + _MARGIN, round(y * self.scale) + _MARGIN


def map_svg(graph: MapGraph) -> str:
    """The picture, with y upwards. One-way edges have arrows, and levels stand side by side."""
    pairs = dict.fromkeys((e.source, e.target) for e in graph.lanes if e.source != e.target)
    positions = _positions(graph)
    page = _page(positions, pairs)
    svg = ElementTree.Element("svg", xmlns="http://www.w3.org/2000/svg")
    svg.attrib |= {"width": str(page.width), "height": str(page.height)}
    svg.set("viewBox", f"0 0 {page.width} {page.height}")
    _add(svg, "style", _STYLE)
    arrow = _add(svg, "marker", id="arrow", refX=3, refY=3, orient="auto", overflow="visible")
    _add(arrow, "path", d="M0 0L6 3L0 6z", fill="#7d93a8")
    _add(svg, "rect", width=page.width, height=page.height, fill="white")
    if graph.backdrop:
        _add_backdrop(svg, graph.backdrop, page)
    _add(svg, "text", printable(map_summary(graph)), "title", x=16, y=26)
    for source, target in pairs:
        both_ways = (target, source) in pairs
        if not both_ways or source < target:
            (x1, y1), (x2, y2) = page.pixel(positions[source]), page.pixel(positions[target])
            points = f"{x1},{y1} {(x1 + x2) / 2},{(y1 + y2) / 2} {x2},{y2}"
            _add(svg, "polyline", None, "" if both_ways else "one-way", points=points)
    for vertex, labels in graph.labels.items():
        x, y = page.pixel(positions[vertex])
        _add(svg, "circle", None, "site" if labels else "", cx=x, cy=y, r=_RADIUS)
        _add(svg, "text", printable(vertex), x=x, y=y - 2 * _RADIUS)
        for line, label in enumerate(sorted(labels), 1):
            _add(svg, "text", printable(label), "label", x=x, y=y + _RADIUS + line * _LINE)
    return ElementTree.tostring(svg, encoding="unicode") + "\n"


def _add_backdrop(svg: ElementTree.Element, backdrop: Backdrop, page: _Page) -> None:
    uri, width, height = backdrop_picture(backdrop)
    x, y = page.pixel(backdrop.origin)
    pose = f"translate({x} {y}) rotate({-math.degrees(backdrop.yaw)}) scale({page.scale})"
    _add(svg, "image", href=uri, y=-height, width=width, height=height, transform=pose)


def _add(
    parent: ElementTree.Element,
    tag: str,
    text: str | None = None,
    style: str = "",
    **attributes: str | float,
) -> ElementTree.Element:
    values = {key: str(value) for key, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, values | ({"class": style} if style else {}))
    element.text = text
    return element


def _positions(graph: MapGraph) -> dict[str, Position]:
    edges = (
        Edge(lane.source, lane.target, max(1, round(lane.seconds or 1)), lane.seconds or 1)
        for lane in graph.lanes
    )
    positions = complete_positions(graph.labels, edges, graph.positions)
    shifts = level_shifts((level, positions[vertex]) for vertex, level in graph.levels.items())
    for vertex, level in graph.levels.items():
        x, y = positions[vertex]
        positions[vertex] = x + shifts[level], y
    return positions


def _page(positions: dict[str, Position], pairs: Iterable[tuple[str, str]]) -> _Page:
    xs, ys = zip(*positions.values(), strict=True)
    across, down = max(xs) - min(xs), max(ys) - min(ys)
    extent = max(across, down) if max(across, down) > 1e-6 else 1.0
    lengths = [math.dist(positions[a], positions[b]) for a, b in pairs]
    typical = max(statistics.median(lengths or [extent]), 1e-9)
    scale = min(max(_EDGE / typical, _SMALLEST_SIDE / extent), _LARGEST_SIDE / extent)
    width, height = max(_SMALLEST_SIDE, round(across * scale)), round(down * scale)
    return _Page(min(xs), max(ys), scale, width + 2 * _MARGIN, height + 2 * _MARGIN)
