"""A map's vertices as a table for people and as JSON."""

from __future__ import annotations

from lomp_planner.logic.lexer import written
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.views.text import counted, table


def map_listing(graph: MapGraph) -> str:
    """A summary, then a line for each vertex, with names as a formula spells them."""
    targets: dict[str, dict[str, None]] = {vertex: {} for vertex in graph.labels}
    for lane in graph.lanes:
        targets[lane.source][lane.target] = None
    several_levels = len(set(graph.levels.values())) > 1
    rows = [["vertex", "x", "y", "level", "labels", "leads to"]]
    for vertex, labels in graph.labels.items():
        position = graph.positions.get(vertex)
        rows.append(
            [
                written(vertex),
                *([f"{value:z.2f}" for value in position] if position else ["", ""]),
                graph.levels.get(vertex, "") if several_levels else "",
                " ".join(map(written, sorted(labels))),
                " ".join(map(written, targets[vertex])) or "(dead end)",
            ]
        )
    used = [column for column in range(len(rows[0])) if any(row[column] for row in rows[1:])]
    shown = [[row[column] for column in used] for row in rows]
    return "\n".join([map_summary(graph), "", *table(shown, right=(1, 2) if 1 in used else ())])


def map_summary(graph: MapGraph) -> str:
    """The map's format and size in one line."""
    size = len(graph.labels)
    parts = [f"{size:,} {'vertex' if size == 1 else 'vertices'}"]
    parts.append(counted(len(graph.lanes), "one-way edge"))
    if graph.cell is not None:
        parts.append(f"cell {graph.cell:g} m")
    if graph.vehicle_type:
        parts.append(f"vehicle type {written(graph.vehicle_type)}")
    if graph.start is not None:
        parts.append(f"start {written(graph.start)}")
    return f"{graph.kind}: {', '.join(parts)}"


def map_document(graph: MapGraph) -> dict[str, object]:
    """The map as a ``map`` block, which has no place for speed limits or a start."""
    vertices: dict[str, dict[str, object]] = {}
    for vertex, labels in graph.labels.items():
        vertices[vertex] = {"labels": sorted(labels)}
        if vertex in graph.positions:
            vertices[vertex]["position"] = list(graph.positions[vertex])
    edges = [
        {"from": lane.source, "to": lane.target}
        | ({} if lane.seconds is None else {"time": lane.seconds})
        for lane in graph.lanes
    ]
    return {"vertices": vertices, "edges": edges}
