"""Maps reduced to the vertices that the mission mentions, and plans brought back from them.

Where collisions do not matter and no rule minds empty letters, all that counts of a robot's way
from one such *key* vertex to the next is its duration. The possible durations are a few odd ones
and endless series with one common step. An odd one becomes an edge. A series becomes an edge to
an anteroom of the key, with a loop of one step. So the keys can be visited at exactly the same
times as before.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.model.robots import pack_edges
from lomp_planner.engine.model.rules import Rules
from lomp_planner.engine.model.schedules import earliest_suffix
from lomp_planner.engine.model.starts import approaches
from lomp_planner.engine.model.walks import Visit, Walks, find_walks
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.statespace.monitors import WORD_BITS
from lomp_planner.mission.model import Edge, Mission, Roadmap, Robot
from lomp_planner.plans.plan import Route, Schedule, Stop

# A reduced map loses short periods and quick prefixes, so it must at least halve the graph.
WORTHWHILE = 0.5


@dataclass(frozen=True)
class _ShortMap:
    """One map's reduction. ``sources`` numbers the keys and the starts as `Walks` does."""

    names: Sequence[str]
    keys: Mapping[str, int]
    sources: Mapping[str, int]
    walks: Walks
    scale: int

    def edges(self) -> list[tuple[str, str, int]]:
        """The reduced map, in the engine's ticks."""
        walks, keys, edges = self.walks, list(self.keys), set()
        nowhere = "~" * (1 + max(map(len, self.names)))  # Longer than any real name.
        odd, series = walks.durations(list(self.keys.values()))
        for name, source in self.sources.items():
            edges |= {(name, keys[key], ticks) for ticks, key in _with_bit(odd, source)}
            for ticks, key in (starts := _with_bit(series, source)):
                anteroom = nowhere + "~" + keys[key]
                edges |= {(anteroom, anteroom, walks.period), (anteroom, keys[key], 1)}
                if ticks == 1:
                    edges.add((name, keys[key], 1))
                edges.add((name, anteroom, ticks - 1 or walks.period))
            if walks.roaming >> source & 1 and not starts:
                edges |= {(name, nowhere, 1), (nowhere, nowhere, 1)}
        return sorted(edges)

    def restore(self, route: Route, period: int) -> tuple[Route, int]:
        """The route on the real map, with its period, which is its own if it shuns the keys."""
        before, lap = (
            [s for s in part if s.vertex in self.sources] for part in (route.prefix, route.suffix)
        )
        before += lap[:1]
        prefix = self._fill(before)
        if lap:
            suffix = self._fill([*lap, replace(lap[0], t=lap[0].t + period)])
            return Route(prefix[:-1], suffix[:-1]), period
        way, loop = self.walks.roam(self.sources[before[-1].vertex])
        route = Route(prefix + self._stops(before[-1], way), self._stops(before[-1], loop))
        return route, route.suffix[-1].t - route.prefix[-1].t

    def _fill(self, stops: Sequence[Stop]) -> tuple[Stop, ...]:
        filled = [stops[0]]
        for begin, end in itertools.pairwise(stops):
            if end.action:
                filled.append(end)
                continue
            ticks = (end.t - begin.t) // self.scale
            walk = self.walks.walk(self.sources[begin.vertex], self.keys[end.vertex], ticks)
            filled += self._stops(begin, walk)
        return tuple(filled)

    def _stops(self, origin: Stop, visits: Sequence[Visit]) -> tuple[Stop, ...]:
        return tuple(Stop(self.names[v], origin.t + t * self.scale) for t, v in visits)


@dataclass(frozen=True)
class Shortened:
    """A mission on reduced maps, without collisions and zones."""

    mission: Mission
    maps: Mapping[str, _ShortMap]

    def restore(self, schedule: Schedule) -> Schedule:
        """The same visits to the keys, on the real maps."""
        routes = {
            name: self.maps[name].restore(route, schedule.period)
            if name in self.maps
            else (route, schedule.period)
            for name, route in schedule.routes.items()
        }
        period, common = math.lcm(*(own for _, own in routes.values())), {}
        for name, (route, own) in routes.items():
            count = len(route.prefix) + len(route.suffix) * (period // own)
            stops = tuple(itertools.islice(route.stops(own), count))
            common[name] = earliest_suffix(stops, len(route.prefix), period)
        return Schedule(common, period, schedule.cost)


def shorten(
    worker: Worker, mission: Mission, rules: Rules, worthwhile: float = WORTHWHILE
) -> Shortened | None:
    """Reduce each map that would shrink the team's graph to the share ``worthwhile`` or less."""
    crews: dict[tuple[Roadmap, frozenset[str]], list[Robot]] = {}
    for robot, signals in zip(mission.robots, rules.signals, strict=True):
        mentioned = frozenset(v for v, _ in signals) | {action.vertex for action in robot.actions}
        crews.setdefault((robot.map, mentioned), []).append(robot)
    starts = dict(zip((r.name for r in mission.robots), approaches(mission), strict=True))
    robots, maps = {robot.name: robot for robot in mission.robots}, {}
    numbered = {m: {name: at for at, name in enumerate(m.labels)} for m in mission.maps}
    packed = cache(lambda roadmap: pack_edges(roadmap.edges, numbered[roadmap], rules.scale))
    for (roadmap, mentioned), crew in crews.items():
        numbers = numbered[roadmap]
        keys = {name: number for name, number in numbers.items() if name in mentioned}
        sources = list(dict.fromkeys([*keys, *(starts[robot.name].vertex for robot in crew)]))
        if len(sources) > WORD_BITS:
            continue
        worker.advance(1000 * len(crew[0].edges))
        old = packed(roadmap)
        walks = find_walks(
            worker, old, len(numbers), list(keys.values()), [numbers[s] for s in sources]
        )
        if walks is None:
            continue
        short = _ShortMap(
            list(numbers), keys, {name: s for s, name in enumerate(sources)}, walks, rules.scale
        )
        edges = tuple(Edge(a, b, ticks * rules.scale, 0) for a, b, ticks in short.edges())
        names = dict.fromkeys([*sources, *(edge.target for edge in edges)])
        new = pack_edges(edges, {name: number for number, name in enumerate(names)}, rules.scale)
        if _size(new, len(robots)) <= worthwhile * _size(old, len(robots)):
            for robot in crew:
                labels = {name: robot.labels.get(name, frozenset()) for name in names}
                robots[robot.name], maps[robot.name] = (
                    replace(robot, map=Roadmap(edges, labels), own_labels={}, radius=0.0),
                    short,
                )
    shortened = replace(mission, robots=tuple(robots.values()), avoid_collisions=False, zones=())
    return Shortened(shortened, maps) if maps else None


def _with_bit(table: Ints, bit: int) -> list[list[int]]:
    places: list[list[int]] = np.argwhere(table >> bit & 1).tolist()
    return places


def _size(edges: Ints, robots: int) -> float:
    """The team's arcs, roughly: one robot's edges times the places that the next few can be in."""
    longest = np.zeros(edges[:, 1].max(initial=0) + 1, np.int64)
    np.maximum.at(longest, edges[:, 1], edges[:, 2])
    return len(edges) * float(longest.sum()) ** min(robots - 1, 2)
