"""Notes on a map whose own lengths or times contradict its positions or a robot's speed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph

# Below this share of what the straight line takes, a length or time is taken for a mistake. Maps
# are drawn loosely: patrolling_sim's own have lanes of 0.44.
_LEAST_SHARE = 0.4
_DRIVING_KEYS = ("speed", "acceleration", "turn_rate")


def length_notes(graph: MapGraph) -> list[str]:
    """A note if any lane's given length is far below the distance between its ends."""
    short = [
        e for e in graph.lanes if e.metres is not None and e.metres < _LEAST_SHARE * graph.span(e)
    ]
    if not short:
        return []
    lane, count = short[0], len({frozenset((e.source, e.target)) for e in short})
    extent = f" ({count} lanes are like this)" if count > 1 else ""
    return [
        f"{lane.origin.place}: the lane from {lane.source} to {lane.target} is given as "
        f"{lane.metres:.4g} m long, but its ends are {graph.span(lane):.4g} m apart{extent}. The "
        "plan goes by the length, so robots may be late; check the file's lengths and units"
    ]


def speed_notes(team: Mapping[str, Node], maps: Mapping[str, MapGraph]) -> list[str]:
    """For each map, a note if its own times overrule what is said of a robot's driving."""
    notes: dict[MapGraph, str] = {}
    timing = cache(_timing)
    for name, about in team.items():
        graph, fields = maps[name], about.entries()
        key = next((key for key in _DRIVING_KEYS if key in fields), None)
        if key is None or graph in notes:
            continue
        all_timed, pace, lane = timing(graph)
        if lane and all_timed:
            notes[graph] = (
                f"{fields[key].place}: `{key}` changes nothing in the plan, as every edge of the "
                "map has a time of its own (a `weight` is taken as seconds); take the times out "
                "to have the edges measured"
            )
        elif lane and key == "speed" and fields[key].positive() < _LEAST_SHARE * pace:
            notes[graph] = (
                f"{fields[key].place}: `speed` does not apply to an edge with a time of its own, "
                f"and the one at {lane.origin.place} takes {lane.seconds:g} s for "
                f"{graph.span(lane):.4g} m"
            )
    return list(notes.values())


def _timing(graph: MapGraph) -> tuple[bool, float, Lane | None]:
    """Whether all lanes have a time, the highest speed that a time asks for, and its lane."""
    moves = [lane for lane in graph.lanes if lane.source != lane.target]
    paces = [(graph.span(lane) / lane.seconds, lane) for lane in moves if lane.seconds]
    pace, quickest = max(paces, key=lambda found: found[0], default=(0.0, None))
    return all(lane.seconds is not None for lane in moves), pace, quickest
