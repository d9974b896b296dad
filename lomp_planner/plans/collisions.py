"""The three rules of ``avoid_collisions`` for points, and the zones, checked on a replay."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lomp_planner.mission.model import Zone
from lomp_planner.mission.past import Past
from lomp_planner.plans.replay import Replay

_Stay = tuple[int, int, str]  # first tick, last tick, robot
_Passage = tuple[int, int, str, str]  # departure, arrival, robot, source
_Collision = tuple[int, str]  # tick, description


def first_collision(run: Replay, past: Past | None = None) -> str | None:
    """The earliest collision in words, or None where the routes have none."""
    stays: defaultdict[str, list[_Stay]] = defaultdict(list)
    lanes: defaultdict[tuple[str, str], list[_Passage]] = defaultdict(list)
    for robot, departures in run.departures.items():
        for (source, target, ticks), times in departures.items():
            # The last tick of a self-loop is the first of the stay that follows it.
            lingers = ticks - 1 if source == target else 0
            stays[source] += [(t, t + lingers, robot) for t in times]
            if source != target:
                lane = (source, target) if source < target else (target, source)
                lanes[lane] += [(t, t + ticks, robot, source) for t in times]
    for robot, step in past.approaches.items() if past else ():
        if past and step.t > past.at and robot in run.departures:
            if step.source == step.vertex:
                stays[step.vertex].append((past.at, step.t - 1, robot))
            else:
                lane = min(step.source, step.vertex), max(step.source, step.vertex)
                lanes[lane].append((step.departed, step.t, robot, step.source))
    found = min(itertools.chain(_on_vertices(stays), _in_lanes(lanes)), default=None)
    return found[1] if found else None


def first_overfull(run: Replay, zones: Sequence[Zone], past: Past | None = None) -> str | None:
    """The earliest tick with too many robots in a zone, in words, or None where there is none."""
    near: defaultdict[str, set[int]] = defaultdict(set)
    for index, zone in enumerate(zones):
        for vertex in zone.vertices.union(*zone.lanes):
            near[vertex].add(index)
    changes: list[list[tuple[int, int, str]]] = [[] for _ in zones]
    for robot, departures in run.departures.items():
        steps = list(departures.items())
        if past and (step := past.approaches[robot]).t > past.at:
            steps.append(((step.source, step.vertex, step.t - past.at), [past.at]))
        for (source, target, ticks), times in steps:
            if source in near or target in near:
                for index in near.get(source, set()).union(near.get(target, ())):
                    if zones[index].covers(source, target):
                        changes[index] += [(t, 1, robot) for t in times]
                        changes[index] += [(t + ticks, -1, robot) for t in times]
    found = min(itertools.chain(*map(_in_zone, zones, changes)), default=None)
    return found[1] if found else None


def _in_zone(zone: Zone, changes: list[tuple[int, int, str]]) -> Iterator[_Collision]:
    """The first excess. Within a tick, those that leave sort before those that enter."""
    inside: list[str] = []
    for t, change, robot in sorted(changes):
        if change < 0:
            inside.remove(robot)
            continue
        inside.append(robot)
        if len(inside) > zone.capacity:
            crowd = f"{', '.join(inside[:-1])} and {robot}"
            yield t, f"{crowd} are in the zone {zone.name} at tick {t}, which holds {zone.capacity}"
            break


def _on_vertices(stays: dict[str, list[_Stay]]) -> Iterator[_Collision]:
    """The first overlap on each vertex. Until then, a stay can overlap only the one before it."""
    for vertex, visits in stays.items():
        for (_, leaves, first), (comes, _, second) in itertools.pairwise(sorted(visits)):
            if comes <= leaves:
                yield comes, f"{first} and {second} are both on {vertex} at tick {comes}"
                break


def _in_lanes(lanes: dict[tuple[str, str], list[_Passage]]) -> Iterator[_Collision]:
    """The first fault in each lane. Until then, the last robot to enter is the last to leave."""
    for (one_end, other_end), passages in lanes.items():
        for ahead, behind in itertools.pairwise(sorted(passages)):
            (entered, clears, first, first_source), (enters, leaves, second, source) = ahead, behind
            if enters >= clears or (
                source == first_source and leaves >= clears and enters > entered
            ):
                continue
            target = other_end if source == one_end else one_end
            fault = "overtakes" if source == first_source else "runs head-on into"
            yield (
                enters,
                f"{second} leaves {source} for {target} at tick {enters} and {fault} {first}",
            )
            break
