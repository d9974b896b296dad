"""Curved lanes, given as NURBS: their length, and how far they stray from the straight line."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lomp_planner.mission.document import Node
from lomp_planner.mission.model import Position

Points = NDArray[np.complex128]

# Between two knots. A quarter circle then comes out 0.003% short.
_SAMPLES = 64
# A sample takes the square of this in work. Layouts use 2 to 5.
_HIGHEST_DEGREE = 25
# Metres. A bulge is rounded up to this, and one below a tenth of it is none.
_GRAIN = 0.01


def read_curve(trajectory: Node) -> tuple[Points, str]:
    """Points along a NURBS of VDA 5050. If it is none, its control points and what is wrong."""
    from scipy.interpolate import BSpline  # Slow to import.

    controls = trajectory.require("controlPoints").items()
    points = np.array([complex(*read_point(point)) for point in controls], np.complex128)
    weights = np.array([w.non_negative() if (w := c.get("weight")) else 1.0 for c in controls])
    knots = [knot.number() for knot in trajectory.require("knotVector").items()]
    degree = node.positive() if (node := trajectory.get("degree")) else 1.0
    count, order = len(points), int(degree)
    if order != degree or order > min(count - 1, _HIGHEST_DEGREE):
        return points, f"cannot be of degree {degree:g} with {count} control points"
    if len(knots) != count + order + 1 or knots != sorted(knots) or knots[order] == knots[count]:
        return points, f"needs {count + order + 1} knots that rise"
    spans = np.unique(knots[order : count + 1])
    samples = np.append(np.linspace(spans[:-1], spans[1:], _SAMPLES, False, axis=1), spans[-1])
    homogeneous = np.column_stack([points.real, points.imag, np.ones(count)]) * weights[:, None]
    with np.errstate(all="ignore"):
        x, y, weight = BSpline(knots, homogeneous, order)(samples).T
        curve = (x + 1j * y) / weight
    return (curve, "") if np.isfinite(curve).all() else (points, "has a stretch with no weight")


def curve_for_vehicles(trajectory: Node, start: Position) -> dict[str, object]:
    """A sound NURBS as an order has it: in numbers, from ``start`` on, with knots from 0 to 1."""
    controls = trajectory.require("controlPoints").items()
    knots = [knot.number() for knot in trajectory.require("knotVector").items()]
    if math.dist(read_point(controls[-1]), start) < math.dist(read_point(controls[0]), start):
        controls, knots = controls[::-1], knots[::-1]
    keys = ("x", "y", "weight")
    return {
        "degree": len(knots) - len(controls) - 1,
        "knotVector": [abs((knot - knots[0]) / (knots[-1] - knots[0])) for knot in knots],
        "controlPoints": [{k: n.number() for k in keys if (n := c.get(k))} for c in controls],
    }


def read_point(node: Node) -> Position:
    """The numbers under ``x`` and ``y``."""
    return node.require("x").number(), node.require("y").number()


def measure_curve(curve: Points, ends: Sequence[Position]) -> tuple[float, float, float]:
    """The length of the way along ``curve``, its bulge, and by how much it misses one of ``ends``.

    The way leads straight to the curve and from it. The bulge is the greatest distance between two
    robots that take the same time at steady speeds, one along that way and one in a straight line.
    """
    start, end = (complex(*position) for position in ends)
    ways = (np.concatenate([[start], points, [end]]) for points in (curve, curve[::-1]))
    way = min(ways, key=lambda way: abs(way[1] - start) + abs(way[-2] - end))
    steps = abs(np.diff(way))
    driven = np.append(0, steps.cumsum())
    length = float(driven[-1])
    strays = abs(way - start - (end - start) * driven / length).max() if length else 0.0
    bulge = math.ceil(strays / _GRAIN + 0.1) * _GRAIN if strays > _GRAIN / 10 else 0.0
    return length, bulge, float(max(steps[0], steps[-1]))
