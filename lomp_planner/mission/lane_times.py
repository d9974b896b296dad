"""The time of each lane for a robot that has to turn and to speed up.

A plan knows neither a robot's heading nor whether it will have to wait on a vertex. So a lane is
given the time of the worst case: the sharpest turn that can lead onto it, made on the spot, and
then a drive from rest to rest.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from lomp_planner.mission.agility import Agility
from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import Lane, MapGraph
from lomp_planner.mission.schema import FLAG, POSITIVE, described

AGILITY_KEYS = {
    "acceleration": described(POSITIVE, "In m/s², braking too. Lanes get time to start and stop."),
    "turn_rate": described(POSITIVE, "In rad/s. Lanes get time for the sharpest turn onto them."),
    "reverses": described(FLAG, "It also drives backwards, so no turn exceeds 90°."),
}


def read_agility(fields: Mapping[str, Node]) -> Agility:
    """What the entries of one robot say of it."""
    acceleration, turn_rate = (
        fields[key].positive() if key in fields else math.inf
        for key in ("acceleration", "turn_rate")
    )
    return Agility(acceleration, turn_rate, "reverses" in fields and fields["reverses"].flag())


def lane_times(graph: MapGraph, speed: float, agility: Agility) -> list[float]:
    """Seconds for each of ``graph.lanes``. A lane that has a time of its own keeps it."""
    times = [graph.seconds(lane, speed) for lane in graph.lanes]
    if agility.acceleration == agility.turn_rate == math.inf:
        return times
    arrivals: dict[str, set[float | None]] = defaultdict(set)
    for lane in graph.lanes:
        if lane.source != lane.target:
            arrivals[lane.target].add(_heading(graph, lane))
    for number, lane in enumerate(graph.lanes):
        if lane.seconds is None and lane.delay < times[number] < math.inf:
            cruise = min(speed * lane.speed_share, lane.speed_limit)
            metres = (times[number] - lane.delay) * cruise
            turn = _sharpest_turn(agility, arrivals[lane.source], _heading(graph, lane))
            times[number] += turn / agility.turn_rate
            times[number] += agility.starting_and_stopping(metres, cruise)
    return times


def _heading(graph: MapGraph, lane: Lane) -> float | None:
    """None where it is unknown, as out of a lift."""
    start, end = graph.positions.get(lane.source), graph.positions.get(lane.target)
    if start is None or end is None or start == end:
        return None
    return math.atan2(end[1] - start[1], end[0] - start[0])


def _sharpest_turn(agility: Agility, arrivals: set[float | None], onto: float | None) -> float:
    worst = math.pi / 2 if agility.reverses else math.pi
    return max(
        (worst if came is None or onto is None else agility.turn(came, onto) for came in arrivals),
        default=worst,
    )
