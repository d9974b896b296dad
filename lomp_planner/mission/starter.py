"""A commented mission to start from, which has a plan as it stands."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Mapping

from lomp_planner.mission.limits import MAX_TICKS
from lomp_planner.mission.maps.graph import MapGraph

_TICKS = (1.0, 0.5, 0.25, 0.1)
# Seconds. A follower's control loop runs at about 20 Hz, so no robot keeps to a finer tick.
_FINEST_TICK = 0.05
_TOLERABLE_ROUNDING = 1.2

_EXAMPLE_SITE = """\
map:
  vertices:                 # positions in metres; labels are names for formulas to use
    dock: {position: [0, 0], labels: [drop]}
    hall: {position: [4, 0]}
    shelf_a: {position: [4, 3], labels: [pick]}
    shelf_b: {position: [8, 0], labels: [pick]}
  edges:                    # an edge takes its length over the robot's speed, or its own time
    - {between: [dock, hall]}
    - {between: [hall, shelf_a]}
    - {between: [hall, shelf_b]}
    - {from: shelf_a, to: dock, time: 6}

robots:
  r1: {start: dock, speed: 1.0}     # m/s
  r2: {start: hall, wait: true}     # only a robot with `wait` can stand still
"""

_SITE_FROM_FILE = """\
map:
{file}
  vertices:                 # `lomp map` lists the vertices; label those that matter
{vertices}

robots:
  r1:
    start: {start}
    speed: 1.0              # m/s
    wait: {wait:<18}# only a robot with `wait` can stand still
  # r2: {{start: {other}}}
"""

_MISSION = """\
# Plan this mission with `lomp plan FILE`, and watch it with `lomp report FILE -o plan.html`.
format: 1
tick: {tick:<22g}# seconds; every edge is rounded up to whole ticks

{site}
# Rules for the team. G: always, F: eventually, X: at the team's next arrival, U: until.
# A name is a label or a vertex, and r1.{drop} speaks of r1 alone.
formula:
  - G F r1.{drop}

# Rules that each robot keeps by itself. This one: after picking, drop before picking again.
each_robot:
  - G({pick} -> X(!{pick} U {drop}))

# The plan makes the longest wait between two of these as short as it can be.
optimize: {pick}

avoid_collisions: false     # true: robots never share a vertex, meet head-on or overtake
"""


def example_mission() -> str:
    """Two robots that fetch and deliver on a small map of their own."""
    return _mission(_EXAMPLE_SITE, 1.0, "pick", "drop")


def mission_for_map(graph: MapGraph, file_keys: Mapping[str, str]) -> str:
    """One robot that shuttles across ``graph``. ``file_keys`` are ``file`` and those beside it."""
    near, far, can_move = _two_sites(graph)
    taken = {*graph.labels, *itertools.chain(*graph.labels.values())}
    pick, drop = _unused("pick", taken), _unused("drop", taken)
    labels = {near: f"{drop}, {pick}"} if near == far else {near: drop, far: pick}
    site = _SITE_FROM_FILE.format(
        file="\n".join(f"  {key}: {_scalar(value)}" for key, value in file_keys.items()),
        vertices="\n".join(f"    {_scalar(v)}: {{labels: [{p}]}}" for v, p in labels.items()),
        start=_scalar(near),
        other=_scalar(far),
        wait="false" if can_move else "true",
    )
    return _mission(site, _suitable_tick(graph), pick, drop)


def _mission(site: str, tick: float, pick: str, drop: str) -> str:
    return _MISSION.format(site=site, tick=tick, pick=pick, drop=drop)


def _two_sites(graph: MapGraph) -> tuple[str, str, bool]:
    """Two vertices far apart that can reach each other, and True; or one twice, and False."""
    import networkx as nx

    roads: nx.DiGraph[str] = nx.DiGraph()
    roads.add_nodes_from(graph.labels)
    roads.add_edges_from((lane.source, lane.target) for lane in graph.lanes)
    part = max(nx.strongly_connected_components(roads), key=len)
    near = next(vertex for vertex in (graph.start, *graph.labels) if vertex and vertex in part)
    hops = nx.single_source_shortest_path_length(roads, near)
    far = max((vertex for vertex in graph.labels if vertex in part), key=hops.__getitem__)
    return near, far, near != far


def _suitable_tick(graph: MapGraph) -> float:
    """The longest usual tick that rounds no edge by much, or one that the longest edge needs."""
    times = {graph.seconds(lane, 1.0) for lane in graph.lanes} - {0.0, math.inf}
    if max(times, default=0) > MAX_TICKS * _TICKS[-1]:
        return 10.0 ** math.ceil(math.log10(max(times) / MAX_TICKS))

    def is_fine(tick: float) -> bool:
        return all(math.ceil(round(t / tick, 6)) * tick <= t * _TOLERABLE_ROUNDING for t in times)

    shortest = float(f"{min(times, default=1.0):.6g}")
    if _FINEST_TICK <= shortest < _TICKS[0] and math.isclose(max(times), shortest, rel_tol=1e-9):
        return shortest  # A grid: one tick for each step.
    return next(filter(is_fine, (*_TICKS, _FINEST_TICK)), _TICKS[-1])


def _unused(name: str, taken: set[str]) -> str:
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(option for option in itertools.chain([name], numbered) if option not in taken)


def _scalar(text: str) -> str:
    """``text`` in YAML, quoted where it has to be."""
    is_plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)
