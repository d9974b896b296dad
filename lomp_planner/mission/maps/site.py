"""What the maps of a team have in common: places, and zones that hold one robot.

Open-RMF gives each fleet a graph of its own and numbers the waypoints of each afresh, but the
planner keeps robots apart by the names of vertices. So each place gets one name in all graphs.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from lomp_planner.mission.maps.graph import Lane, MapGraph, Step
from lomp_planner.mission.model import Position
from lomp_planner.spelling import listing

# Metres. Graphs of one site agree to their last digit, unless they were rounded or drawn twice.
_SAME_PLACE = 0.05


@dataclass(eq=False)
class _Place:
    """A spot on a level, with its name in each graph that has a waypoint there."""

    position: Position
    names: dict[MapGraph, str] = field(default_factory=dict)


def one_floor(maps: Mapping[str, MapGraph], notes: list[str]) -> dict[str, MapGraph]:
    """Each robot's map, with one name for each place that several fleets' graphs share.

    A waypoint's former name stays as a label, so a formula can still use it.
    """
    graphs = list(dict.fromkeys(maps.values()))
    fleets = [graph for graph in graphs if graph.waypoints]
    if len(fleets) < 2:
        return dict(maps)
    places = _places(fleets)
    meanings: dict[str, set[_Place]] = defaultdict(set)
    for place in places:
        for name in place.names.values():
            meanings[name].add(place)
    labels = {label for graph in graphs for found in graph.labels.values() for label in found}
    taken = labels.union(*(graph.labels for graph in graphs))
    names: dict[MapGraph, dict[str, str]] = defaultdict(dict)
    synonyms: dict[MapGraph, dict[str, set[str]]] = defaultdict(dict)
    for place in places:
        # A name that means two places is given to neither: renaming twice then changes nothing.
        clear = [(g, name) for g, name in place.names.items() if len(meanings[name]) == 1]
        clear.sort(key=lambda entry: _is_numbered(*entry))
        joint = clear[0][1] if clear else _new_name(place, taken)
        for graph, name in place.names.items():
            names[graph][name] = joint
            synonyms[graph][name] = {name, *(other for _, other in clear)} - {joint} - labels
    if twice := [
        name
        for name, found in meanings.items()
        if len(found) > 1 and not any(_is_numbered(graph, name) for graph in fleets)
    ]:
        notes.append(
            f"the fleets' graphs put {listing(twice)} in different places, so each such name "
            "stands for the waypoint in the robot's own graph"
        )
    joined = {graph: _renamed(graph, names[graph], synonyms[graph]) for graph in fleets}
    return {robot: joined.get(graph, graph) for robot, graph in maps.items()}


def imply_labels(graphs: Collection[MapGraph], taken: Iterable[str] = ()) -> None:
    """Add the labels that the maps' formats imply, apart from names that are in use or ``taken``.

    So a mission that has a `charger` of its own means by it what it says.
    """
    if not any(graph.implied for graph in graphs):
        return
    in_use = set(taken)
    for graph in graphs:
        in_use.update(graph.labels, graph.aliases, *graph.labels.values())
    for graph in graphs:
        for label in graph.implied.keys() - in_use:
            for vertex in graph.implied[label]:
                graph.labels[vertex] |= {label}


def site_zones(maps: Mapping[str, MapGraph]) -> list[tuple[str, frozenset[str], frozenset[Step]]]:
    """The name, vertices and lanes of each zone on the robots' maps."""
    zones: dict[str, tuple[frozenset[str], frozenset[Step]]] = {}
    for graph in dict.fromkeys(maps.values()):
        for name, (vertices, lanes) in graph.exclusive.items():
            known = zones.get(name, (frozenset(), frozenset()))
            zones[name] = known[0] | vertices, known[1] | lanes
    return [(name, *parts) for name, parts in zones.items()]


def _places(fleets: Sequence[MapGraph]) -> list[_Place]:
    """Two waypoints of one graph stay two places, however near they are."""
    squares: dict[tuple[str, int, int], list[_Place]] = defaultdict(list)
    places = []
    for graph in fleets:
        matches = []
        for name, (level, position) in graph.waypoints.items():
            x, y = _square(position)
            for i, j in itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1)):
                for place in squares.get((level, i, j), ()):
                    if (distance := math.dist(place.position, position)) <= _SAME_PLACE:
                        matches.append((name not in place.names.values(), distance, name, place))
        unmatched = dict(graph.waypoints)
        for _, _, name, place in sorted(matches, key=lambda match: (match[1], match[0])):
            if name in unmatched and graph not in place.names:
                place.names[graph] = name
                del unmatched[name]
        for name, (level, position) in unmatched.items():
            places.append(_Place(position, {graph: name}))
            squares[(level, *_square(position))].append(places[-1])
    return places


def _square(position: Position) -> tuple[int, int]:
    return math.floor(position[0] / _SAME_PLACE), math.floor(position[1] / _SAME_PLACE)


def _is_numbered(graph: MapGraph, name: str) -> bool:
    """Whether ``name`` is a waypoint's ``<level>_<index>`` in ``graph``."""
    level, _, index = name.rpartition("_")
    return name in graph.waypoints and level == graph.waypoints[name][0] and index.isdigit()


def _new_name(place: _Place, taken: set[str]) -> str:
    """Such as ``L1_4_in_0``, for the waypoint ``L1_4`` of ``0.yaml``."""
    graph, name = next(iter(place.names.items()))
    stem = f"{name}_in_{graph.fleet}"
    options = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    taken.add(found := next(option for option in options if option not in taken))
    return found


def _renamed(graph: MapGraph, names: dict[str, str], synonyms: dict[str, set[str]]) -> MapGraph:
    def new(vertex: str) -> str:
        return names.get(vertex, vertex)

    def steps(old: set[Step]) -> set[Step]:
        return {(new(source), new(target)) for source, target in old}

    def lane(old: Lane) -> Lane:
        return replace(old, source=new(old.source), target=new(old.target))

    return replace(
        graph,
        labels={new(v): found.union(synonyms.get(v, ())) for v, found in graph.labels.items()},
        positions={new(v): position for v, position in graph.positions.items()},
        lanes=[lane(old) for old in graph.lanes],
        levels={new(v): level for v, level in graph.levels.items()},
        cautions={text: steps(old) for text, old in graph.cautions.items()},
        no_wait=set(map(new, graph.no_wait)),
        implied={label: set(map(new, vertices)) for label, vertices in graph.implied.items()},
        exclusive={
            name: (set(map(new, vertices)), steps(lanes))
            for name, (vertices, lanes) in graph.exclusive.items()
        },
        doors={
            name: {(new(source), new(target)): time for (source, target), time in lanes.items()}
            for name, lanes in graph.doors.items()
        },
        waypoints={new(v): place for v, place in graph.waypoints.items()},
        aliases={old: name for old, name in names.items() if old != name},
        doubled=[(lane(old), lane(added)) for old, added in graph.doubled],
    )
