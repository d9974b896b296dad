"""Places for the robots that a pattern does not need: out of the way, and near their starts."""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.stretches import SOURCE, STEP, TICKS
from lomp_planner.engine.periodic.pattern import CyclicPattern

# A free place fails only where a rule hears the waiting, or in a zone, so few are worth a try.
_MOST_TRIES = 6


def park_spare_robots(pattern: CyclicPattern) -> set[int]:
    """Park every robot that is on no tour of a clean pattern, and keep it clean.

    Returns the groups that have a robot left over, in which case none is parked.
    """
    model, working = pattern.model, list(pattern.tours)
    busy = np.concatenate([tour.rows[:, SOURCE] for tour in working])
    stranded = set()
    for at, group in enumerate(model.groups):
        members = [model.team.members[slot] for slot in group.idlers]
        members.sort(key=lambda member: -int(member.distance[busy].min()))
        arcs = group.parking[pattern.period % model.digraph.arcs[group.parking, TICKS] == 0]
        rows = model.digraph.arcs[arcs]
        for member in members[: pattern.spare(at)]:
            taken = pattern.table.blocked.max(axis=0)[rows[:, STEP]]
            distance = np.where(taken, FAR, member.distance[rows[:, SOURCE]] + rows[:, TICKS])
            model.worker.advance(60_000 + 20 * len(rows) + pattern.table.blocked.size)
            nearest = np.argsort(distance, kind="stable")[:_MOST_TRIES]
            if not any(_park(pattern, at, int(arcs[i])) for i in nearest if distance[i] < FAR):
                stranded.add(at)
                break
    if stranded:
        for tour in pattern.tours[len(working) :]:
            pattern.book(tour, -1)
        pattern.tours = working
    return stranded


def _park(pattern: CyclicPattern, group: int, arc: int) -> bool:
    node, ticks = pattern.model.digraph.arcs[arc, [SOURCE, TICKS]].tolist()
    peers = pattern.model.groups[group].peers
    tour = pattern.walk(group, node, int(peers.phase[node]), np.full(pattern.period // ticks, arc))
    pattern.book(tour, 1)
    pattern.tours.append(tour)
    if pattern.judge().is_clean:
        return True
    pattern.book(pattern.tours.pop(), -1)
    return False
