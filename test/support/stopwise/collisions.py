"""The three rules of ``avoid_collisions`` for points, and the zones, checked on a replay."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from lomp_planner.mission.model import Zone
from lomp_planner.mission.past import Past
from support.stopwise.replay import Column, Replay

_Fault = tuple[int, str]  # tick, description


def first_collision(run: Replay, past: Past | None = None) -> str | None:
    """The earliest collision in words, or None where the routes have none."""
    run, since = with_approaches(run, past), past.at if past else 0
    found = min([*_on_vertices(run, since), *_in_lanes(run)], key=itemgetter(0), default=None)
    return found[1] if found else None


def first_overfull(run: Replay, zones: Sequence[Zone], past: Past | None = None) -> str | None:
    """The earliest tick with too many robots in a zone, in words, or None where there is none."""
    run, since = with_approaches(run, past), past.at if past else 0
    number = {vertex: index for index, vertex in enumerate(run.vertices)}
    faults = (fault for zone in zones for fault in _in_zone(run, zone, number, since))
    found = min(faults, default=None)
    return found[1] if found else None


def with_approaches(run: Replay, past: Past | None) -> Replay:
    """``run`` with a row for each step that is still under way as ``past`` ends. Not for a word."""
    if past is None:
        return run
    number = {vertex: index for index, vertex in enumerate(run.vertices)}
    rows = []
    for index, step in enumerate(map(past.approaches.__getitem__, run.robots)):
        if step.t > past.at:
            ends = [number.setdefault(name, len(number)) for name in (step.source, step.vertex)]
            rows.append((index, *ends, 0, min(step.departed, past.at), step.t))
    old = run.robot, run.source, run.target, run.action, run.begin, run.end
    new = np.array(rows, dtype=np.int64).reshape(-1, len(old)).T
    robot, source, target, action, begin, end = map(np.append, old, new)
    run = replace(run, robot=robot, source=source, target=target, action=action)
    return replace(run, vertices=list(number), begin=begin, end=end)


def _neighbours(rows: Column, place: Column, *order: Column) -> tuple[Column, Column]:
    """The pairs of ``rows`` in one ``place`` that follow each other in the given ``order``."""
    rows = rows[np.lexsort([key[rows] for key in (*reversed(order), place)])]
    same = place[rows[:-1]] == place[rows[1:]]
    return rows[:-1][same], rows[1:][same]


def _earliest(run: Replay, ahead: Column, behind: Column) -> Iterator[tuple[int, int]]:
    soonest = run.begin[behind] == run.begin[behind].min(initial=np.iinfo(np.int64).max)
    return zip(ahead[soonest].tolist(), behind[soonest].tolist(), strict=True)


def _on_vertices(run: Replay, since: int) -> Iterator[_Fault]:
    """Until the first overlap on a vertex, a stay can overlap only the one before it."""
    # The last tick of a self-loop is the first of the stay that follows it.
    last = np.where(run.source == run.target, run.end - 1, run.begin)
    ahead, behind = _neighbours(np.flatnonzero(last >= since), run.source, run.begin, run.robot)
    wrong = run.begin[behind] <= last[ahead]
    for one, other in _earliest(run, ahead[wrong], behind[wrong]):
        first, second = (run.robots[run.robot[row]] for row in (one, other))
        vertex, t = run.vertices[run.source[other]], max(since, int(run.begin[other]))
        yield t, f"{' and '.join(sorted([first, second]))} are both on {vertex} at tick {t}"


def _in_lanes(run: Replay) -> Iterator[_Fault]:
    """Until the first fault in a lane, the last robot to enter is the last to leave."""
    ends = run.source, run.target
    lane = np.minimum(*ends) * len(run.vertices) + np.maximum(*ends)
    ahead, behind = _neighbours(np.flatnonzero(run.source != run.target), lane, run.begin)
    follows = (run.source[ahead] == run.source[behind]) & (run.end[ahead] <= run.end[behind])
    follows &= run.begin[ahead] < run.begin[behind]
    wrong = (run.begin[behind] < run.end[ahead]) & ~follows
    for one, other in _earliest(run, ahead[wrong], behind[wrong]):
        first, second = (run.robots[run.robot[row]] for row in (one, other))
        source, target = (run.vertices[end[other]] for end in ends)
        fault = "overtakes" if run.source[one] == run.source[other] else "runs head-on into"
        t = int(run.begin[other])
        yield t, f"{second} leaves {source} for {target} at tick {t} and {fault} {first}"


def _in_zone(run: Replay, zone: Zone, number: dict[str, int], since: int) -> Iterator[_Fault]:
    """The first excess, which comes as some robot enters."""
    member = np.zeros(len(number), dtype=np.bool_)
    member[[number[vertex] for vertex in zone.vertices if vertex in number]] = True
    inside = member[run.source] | member[run.target]
    for source, target in zone.lanes:
        inside |= (run.source == number.get(source, -1)) & (run.target == number.get(target, -1))
    enters, leaves = np.maximum(run.begin[inside], since), run.end[inside]
    ticks = np.sort(enters)
    crowd = np.arange(1, len(ticks) + 1) - np.searchsorted(np.sort(leaves), ticks, side="right")
    for t in ticks[crowd > zone.capacity][:1].tolist():
        *others, last = (
            run.robots[r] for r in sorted(run.robot[inside][(enters <= t) & (t < leaves)])
        )
        who = f"{', '.join(others)} and {last}"
        yield t, f"{who} are in the zone {zone.name} at tick {t}, which holds {zone.capacity}"
