"""Positions for vertices that have none, by stress majorisation against a few pivots.

Distances on the page approximate distances along the edges. With every vertex a pivot this is the
classic method; capping the pivots keeps the time linear in the size of a large map.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from lomp_planner.mission.model import Edge, Position

_Floats = NDArray[np.float64]
_Indices = NDArray[np.intp]
_Neighbours = list[dict[int, float]]

_MOST_PAIRS = 250_000
_FEWEST_PIVOTS = 8
_MOST_ROUNDS = 300
_MOST_UPDATES = 15_000_000
_EDGE_LENGTHS = (0.6, 2.0)


def complete_positions(
    vertices: Iterable[str], edges: Iterable[Edge], known: Mapping[str, Position]
) -> dict[str, Position]:
    """A position for each of ``vertices``: the one in ``known``, or one that suits the edges.

    The same input gives the same layout. Where nothing is known, a typical edge is 1 long.
    """
    names = list(dict.fromkeys(vertices))
    if len(names) < 2 or all(name in known for name in names):
        return {name: known.get(name, (0.0, 0.0)) for name in names}
    neighbours = _neighbours(names, edges)
    pivots, distances = _pivot_distances(neighbours)
    points = _relax(_project(distances), neighbours, pivots, distances, 1.0, np.arange(0))
    points = _lay_flat(points)
    pinned = np.array([index for index, name in enumerate(names) if name in known], dtype=np.intp)
    if len(pinned):
        targets = np.array([known[names[index]] for index in pinned], dtype=np.float64)
        points, scale = _fit(points, pinned, targets)
        points = _relax(points, neighbours, pivots, distances, scale, pinned)
    return {
        name: known.get(name, (float(x), float(y)))
        for name, (x, y) in zip(names, points, strict=True)
    }


def _neighbours(names: list[str], edges: Iterable[Edge]) -> _Neighbours:
    """Undirected lengths. Slow edges are drawn longer, but never so that quick ones vanish."""
    index = {name: number for number, name in enumerate(names)}
    moves = [edge for edge in edges if edge.source != edge.target]
    typical = statistics.median(edge.ticks for edge in moves) if moves else 1
    neighbours: _Neighbours = [{} for _ in names]
    shortest, longest = _EDGE_LENGTHS
    for edge in moves:
        source, target = index[edge.source], index[edge.target]
        length = min(max(math.sqrt(edge.ticks / typical), shortest), longest)
        length = min(length, neighbours[source].get(target, math.inf))
        neighbours[source][target] = neighbours[target][source] = length
    return neighbours


def _links(neighbours: _Neighbours) -> tuple[_Indices, _Indices, _Floats]:
    """The sources, targets and lengths of all links, each in both directions."""
    links = [(one, *link) for one, near in enumerate(neighbours) for link in near.items()]
    sources, targets, lengths = np.array(links, dtype=np.float64).reshape(-1, 3).T
    return sources.astype(np.intp), targets.astype(np.intp), lengths


def _pivot_distances(neighbours: _Neighbours) -> tuple[_Indices, _Floats]:
    """Pivots that lie far apart, and each one's distance to every vertex, islands included."""
    from scipy.sparse import csr_array  # SciPy is slow to import.
    from scipy.sparse.csgraph import dijkstra

    sources, targets, lengths = _links(neighbours)
    ends = sources.astype(np.int32), targets.astype(np.int32)
    graph = csr_array((lengths, ends), shape=(len(neighbours),) * 2)
    count = min(len(neighbours), max(_FEWEST_PIVOTS, _MOST_PAIRS // len(neighbours)))
    nearest = np.full(len(neighbours), np.inf)
    pivots, rows = [], []
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows)
    apart = np.isinf(distances)
    distances[apart] = distances[~apart].max() + 1.0
    return np.array(pivots, dtype=np.intp), distances


def _project(distances: _Floats) -> _Floats:
    """A first layout by multidimensional scaling, shaken so that twin vertices can part."""
    centred = distances**2
    centred = centred - centred.mean(axis=0) - centred.mean(axis=1)[:, None] + centred.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    points = axes[:2].T * np.sqrt(strengths[:2])
    points *= distances.max() / max(float(np.ptp(points, axis=0).max()), 1e-9)
    return np.asarray(points + np.random.default_rng(0).normal(0.0, 0.02, points.shape))


def _relax(
    points: _Floats,
    neighbours: _Neighbours,
    pivots: _Indices,
    distances: _Floats,
    scale: float,
    pinned: _Indices,
) -> _Floats:
    """Move each vertex but the ``pinned`` to where its pivots and neighbours would have it."""
    size = len(points)
    mover, anchor, length = _links(neighbours)
    movers = np.concatenate([np.tile(np.arange(size), len(pivots)), mover])
    anchors = np.concatenate([np.repeat(pivots, size), anchor])
    lengths = np.concatenate([distances.ravel(), length])
    movers, anchors, lengths = (column[lengths > 0] for column in (movers, anchors, lengths))
    weights = lengths**-2.0
    totals = np.bincount(movers, weights, size)
    spots = points[:, 0] + 1j * points[:, 1]
    for _ in range(min(_MOST_ROUNDS, max(10, _MOST_UPDATES // len(movers)))):
        away = spots[movers] - spots[anchors]
        wanted = weights * (spots[anchors] + away * (scale * lengths / (np.abs(away) + 1e-12)))
        pulled = np.bincount(movers, wanted.real, size) + 1j * np.bincount(
            movers, wanted.imag, size
        )
        step = 0.7 * (pulled / totals - spots)  # A full step makes neighbours swap for ever.
        step[pinned] = 0
        spots = spots + step
    return np.column_stack([spots.real, spots.imag])


def _lay_flat(points: _Floats) -> _Floats:
    """The layout turned so that its long side is horizontal and the first vertex on the left."""
    centred = points - points.mean(axis=0)
    flat = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    return np.asarray(flat * np.where(flat[0] > 0, -1.0, 1.0))


def _fit(points: _Floats, pinned: _Indices, targets: _Floats) -> tuple[_Floats, float]:
    """The layout moved, turned and scaled onto the known positions, and that scale."""
    centre = points[pinned].mean(axis=0)
    ours, theirs = points[pinned] - centre, targets - targets.mean(axis=0)
    spread = float(np.linalg.norm(ours)), float(np.linalg.norm(theirs))
    scale = spread[1] / spread[0] if min(spread) > 1e-9 else 1.0
    left, _, right = np.linalg.svd(ours.T @ theirs)
    fitted = (points - centre) @ left @ right * scale + targets.mean(axis=0)
    fitted[pinned] = targets
    return fitted, scale


def level_shifts(points: Iterable[tuple[str, Position]]) -> dict[str, float]:
    """How far right to move each level of a building, so that they stand side by side."""
    xs: dict[str, list[float]] = {}
    for level, (x, _) in points:
        xs.setdefault(level, []).append(x)
    spans = {level: (min(values), max(values)) for level, values in xs.items()}
    aisle = 0.2 * max((right - left for left, right in spans.values()), default=0.0) or 1.0
    shifts: dict[str, float] = {}
    edge = next(iter(spans.values()), (0.0,))[0]
    for level, (left, right) in spans.items():
        shifts[level] = edge - left
        edge += right - left + aisle
    return shifts
