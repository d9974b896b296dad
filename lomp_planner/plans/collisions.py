"""The rules of ``avoid_collisions`` for points, whole nodes and zones, checked on a replay."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from lomp_planner.mission.model import Zone
from lomp_planner.mission.past import Past
from lomp_planner.plans.replay import Replay
from lomp_planner.plans.ticks import Column

_Fault = tuple[int, str]  # tick, description
_COLUMNS = "begin", "last", "end", "robot", "source", "target", "action"


def first_collision(run: Replay, past: Past | None = None) -> str | None:
    """The earliest collision in words, or None where the routes have none."""
    run, since = with_approaches(run, past), past.at if past else 0
    found = min([*_on_vertices(run, since), *_in_lanes(run)], key=itemgetter(0), default=None)
    return found[1] if found else None


def first_shared_node(
    run: Replay, vehicles: Container[str], past: Past | None = None
) -> str | None:
    """The earliest two steps at one time with a vertex in common, one of them of ``vehicles``."""
    run, since = with_approaches(run, past), past.at if past else 0
    size = len(run.begin) + 1
    rows = np.arange(size - 1)
    # A row overlaps those that follow it up to, but without, the row ``later``.
    later = run.begin.searchsorted(run.end)
    leaves = run.source != run.target
    claims = np.sort(np.append(run.source * size + rows, (run.target * size + rows)[leaves]))
    row = claims % size
    is_whole = np.array([robot in vehicles for robot in run.robots])[run.robot[row]]
    until = claims - row + later[row]
    by_any, by_vehicle = (np.maximum.accumulate(end)[:-1] for end in (until, until * is_whole))
    held = np.where(is_whole[1:], by_any, by_vehicle)
    wrong = (claims[1:] < held).nonzero()[0]
    if not len(wrong):
        return None
    at = wrong[row[wrong + 1].argmin()] + 1
    holder = ((until[:at] > claims[at]) & (is_whole[:at] | is_whole[at])).argmax()
    vehicle, other = row[[holder, at] if is_whole[holder] else [at, holder]]
    vertex, t = run.vertices[claims[at] // size], max(since, int(run.begin[row[at]]))
    return (
        f"{_on_step(run, vehicle)} and {_on_step(run, other)} both hold {vertex} at tick {t}, as "
        f"{run.robots[run.robot[vehicle]]} is a `vda5050` vehicle and takes whole nodes"
    )


def first_overfull(run: Replay, zones: Sequence[Zone], past: Past | None = None) -> str | None:
    """The earliest tick with too many robots in a zone, in words, or None where there is none."""
    run, since = with_approaches(run, past), past.at if past else 0
    number = {vertex: index for index, vertex in enumerate(run.vertices)}
    near = np.zeros(len(number), dtype=np.bool_)
    names = {name for zone in zones for name in zone.vertices.union(*zone.lanes)}
    near[[number[name] for name in names if name in number]] = True
    rows = (near[run.source] | near[run.target]).nonzero()[0]
    run = _with_rows(run, [getattr(run, name)[rows] for name in _COLUMNS])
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
            begin = min(step.departed, past.at)
            rows.append((begin, begin, step.t, index, *ends, 0))
    new = np.array(sorted(rows), dtype=np.int64).reshape(-1, len(_COLUMNS)).T
    columns = [np.append(*pair) for pair in zip(new, attrgetter(*_COLUMNS)(run), strict=True)]
    return _with_rows(replace(run, vertices=list(number)), columns)


def _on_step(run: Replay, row: int) -> str:
    source, target = run.vertices[run.source[row]], run.vertices[run.target[row]]
    where = f"on {source}" if source == target else f"from {source} to {target}"
    return f"{run.robots[run.robot[row]]} {where}"


def _with_rows(run: Replay, columns: list[Column]) -> Replay:
    changes: dict[str, Any] = dict(zip(_COLUMNS, columns, strict=True))
    return replace(run, **changes)


def _neighbours(run: Replay, rows: Column, *place: Column) -> tuple[Column, Column]:
    """The pairs of ``rows`` that follow each other in one ``place``, which is given by vertices."""
    small = np.min_scalar_type(len(run.vertices))  # NumPy sorts short integers in linear time.
    keys = np.array([vertex[rows] for vertex in place], dtype=small)
    order = np.lexsort(keys)
    keys, rows = keys.take(order, axis=1), rows[order]
    same = (keys[:, :-1] == keys[:, 1:]).all(axis=0)
    return rows[:-1][same], rows[1:][same]


def _earliest(ahead: Column, behind: Column) -> Iterator[tuple[int, int]]:
    if len(behind):
        soonest = behind.argmin()
        yield ahead[soonest], behind[soonest]


def _on_vertices(run: Replay, since: int) -> Iterator[_Fault]:
    """Until the first overlap on a vertex, a stay can overlap only the one before it."""
    # The last tick of a self-loop is the first of the stay that follows it.
    last = np.where(run.source == run.target, run.end - 1, run.begin)
    ahead, behind = _neighbours(run, (last >= since).nonzero()[0], run.source)
    wrong = run.begin[behind] <= last[ahead]
    for one, other in _earliest(ahead[wrong], behind[wrong]):
        first, second = (run.robots[run.robot[row]] for row in (one, other))
        vertex, t = run.vertices[run.source[other]], max(since, int(run.begin[other]))
        yield t, f"{' and '.join(sorted([first, second]))} are both on {vertex} at tick {t}"


def _in_lanes(run: Replay) -> Iterator[_Fault]:
    """Until the first fault in a lane, the last robot to enter is the last to leave."""
    ends = run.source, run.target
    moves = (run.source != run.target).nonzero()[0]
    ahead, behind = _neighbours(run, moves, np.minimum(*ends), np.maximum(*ends))
    together = run.begin[behind] < run.end[ahead]
    ahead, behind = ahead[together], behind[together]
    follows = (run.source[ahead] == run.source[behind]) & (run.end[ahead] <= run.end[behind])
    follows &= run.begin[ahead] < run.begin[behind]
    for one, other in _earliest(ahead[~follows], behind[~follows]):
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
