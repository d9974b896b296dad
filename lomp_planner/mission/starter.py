"""A commented mission to start from, which has a plan as it stands."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping

from lomp_planner.mission.limits import MAX_TICKS
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.scenario import Agent

_TICKS = (1.0, 0.5, 0.25, 0.1)
# Seconds. A follower's control loop runs at about 20 Hz, so no robot keeps to a finer tick.
_FINEST_TICK = 0.05
_TOLERABLE_ROUNDING = 1.2

# What the mission names. A name that the map has already gets a number.
_NAMES = ("shelf", "dock", "pick", "drop", "charge", "delivery")

_EXAMPLE_SITE = """\
map:
  vertices:                 # positions in metres; a label stands for all places that have it
    dock: {position: [0, 0]}
    hall: {position: [4, 0]}
    shelf_a: {position: [4, 3], labels: [shelf]}
    shelf_b: {position: [8, 0], labels: [shelf]}
  edges:                    # an edge takes its length over the robot's speed, or its own time
    - {between: [dock, hall]}
    - {between: [hall, shelf_a]}
    - {between: [hall, shelf_b]}
    - {from: shelf_a, to: dock, time: 6}

robots:
  r1:
    start: dock
    speed: 1.0              # m/s
    # acceleration: 1.0     # m/s/s; without these two, a real robot falls behind its plan
    # turn_rate: 1.5        # rad/s
    wait: true              # only a robot with `wait` can stand still
    # battery: {lasts: 3600}
  r2: {start: hall, wait: true}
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
    # acceleration: 1.0     # m/s/s; without these two, a real robot falls behind its plan
    # turn_rate: 1.5        # rad/s
    wait: true              # only a robot with `wait` can stand still
    # battery: {{lasts: 3600}}
  # r2: {{start: {other}, wait: true}}
"""

_MISSION = """\
# Plan this mission with `lomp plan FILE`, and watch it with `lomp report FILE -o plan.html`.
format: 1
tick: {tick:<22g}# seconds; every edge is rounded up to whole ticks

{site}
actions:                    # work that takes time, in seconds
  {pick}: {{at: {shelf}, time: 2}}
  {drop}: {{at: {dock}, time: 2}}
  # {charge}: {{at: {dock}, time: 600, charges: 3600}}

# One robot does a job's steps in order. The planner chooses who, and when.
jobs:
  {delivery}: {{steps: [{{do: {pick}}}, {{do: {drop}}}], repeat: true}}

# The plan makes the longest wait between two of these as short as it can be.
optimize: {delivery}

# If often enough will do, give a deadline in place of `optimize`, and room for slow robots.
# deadlines: [{{when: {delivery}, every: 900}}]
# allowance: 0.2

# Rules in LTL, for what jobs cannot say. G: always, F: eventually, X: next, U: until.
# Those under `formula` are for the team. This one is for each robot: it keeps delivering.
each_robot:
  - G F {delivery}

avoid_collisions: false     # true: robots never share a vertex, meet head-on or overtake
"""

_PATHS = """\
# Path finding, for the least sum of costs. Plan it with `lomp plan FILE --time-limit 10`.
map:
{file}
robots:
{robots}
each_robot: F G goal        # in the end, each robot stays on its goal
finish: total_time          # or makespan
avoid_collisions: true
"""


def example_mission() -> str:
    """Two robots that fetch and deliver on a small map of their own."""
    return _MISSION.format(site=_EXAMPLE_SITE, tick=1.0, **{name: name for name in _NAMES})


def mission_for_map(graph: MapGraph, file_keys: Mapping[str, str]) -> str:
    """One robot that delivers across ``graph``. ``file_keys`` are ``file`` and those beside it."""
    near, far = _two_sites(graph)
    taken = {*graph.labels, *itertools.chain(*graph.labels.values())}
    names = {name: _unused(name, taken) for name in _NAMES}
    dock, shelf = names["dock"], names["shelf"]
    labels = {near: f"{dock}, {shelf}"} if near == far else {near: dock, far: shelf}
    site = _SITE_FROM_FILE.format(
        file=_file_block(file_keys),
        vertices="\n".join(f"    {_scalar(v)}: {{labels: [{p}]}}" for v, p in labels.items()),
        start=_scalar(near),
        other=_scalar(far),
    )
    return _MISSION.format(site=site, tick=_suitable_tick(graph), **names)


def mission_for_agents(agents: Iterable[Agent], file_keys: Mapping[str, str]) -> str:
    """A robot for each agent of a scenario, which is to get to its goal and stay there."""
    robots = (
        f"  r{number}: {{start: {agent.start}, wait: true, labels: {{{agent.goal}: [goal]}}}}"
        for number, agent in enumerate(agents, 1)
    )
    return _PATHS.format(file=_file_block(file_keys), robots="\n".join(robots))


def _file_block(file_keys: Mapping[str, str]) -> str:
    return "\n".join(f"  {key}: {_scalar(value)}" for key, value in file_keys.items())


def _two_sites(graph: MapGraph) -> tuple[str, str]:
    """Two vertices far apart that can reach each other, or else one twice."""
    import networkx as nx

    roads: nx.DiGraph[str] = nx.DiGraph()
    roads.add_nodes_from(graph.labels)
    roads.add_edges_from((lane.source, lane.target) for lane in graph.lanes)
    part = max(nx.strongly_connected_components(roads), key=len)
    near = next(vertex for vertex in (graph.start, *graph.labels) if vertex and vertex in part)
    hops = nx.single_source_shortest_path_length(roads, near)
    far = max((vertex for vertex in graph.labels if vertex in part), key=hops.__getitem__)
    return near, far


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
