"""Simulated annealing over a few cyclic tours, each with its robots evenly spaced.

A *stop* is one place at which one goal can be met, and a tour is a cyclic list of stops. Nearly
every move takes a stretch out of a tour and puts it back elsewhere, perhaps reversed and perhaps
with some robots. That covers 2-opt, Or-opt, splitting a tour and merging two.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, kernel, subroutine

NO_WAY = 2**30
"""The distance between stops that a fleet cannot join."""

SIZE, ROBOTS, FLEET, COST = range(4)

# A tick of lateness counts as this many of length: more freezes the borders between tours.
_PENALTY = 1.5
# The tours' numbers of robots may have a common multiple of this, which multiplies the period.
_MOST_ROUNDS = 60


class Stops(NamedTuple):
    """``distance[fleet, a, b]``, the shortest cycle ``loop[fleet, a]``, and ``near[a]``, by stop.

    Stop a meets ``goal[a]``, and the stops of goal g are ``first[g]:first[g + 1]``. A goal has a
    ``weight``, or else 0 and a longest gap, ``every``. Only if tours are ``shared`` do robots
    move from one to another.
    """

    distance: Indices
    loop: Indices
    near: Indices
    goal: Ints
    first: Ints
    weight: Ints
    every: Ints
    shared: bool


class TourSet(NamedTuple):
    """Tour t is ``stops[t, :about[t, SIZE]]``. ``about`` also has its ROBOTS, FLEET and COST."""

    stops: Indices
    about: Ints


class TourSpace(NamedTuple):
    """``trial`` has two tours. ``energy`` has (length, penalty) for each tour and then for those.

    ``where`` has (tour, position) of a visit to each goal, and ``visits`` their number. ``latest``
    is by goal and all -1, ``chain`` has two columns by position, and ``seed`` one number.
    """

    trial: TourSet
    energy: NDArray[np.float64]
    where: Ints
    visits: Ints
    latest: Ints
    chain: Ints
    seed: Ints


@subroutine
def _longest_gap(chain: Ints, last: int, length: int, robots: int) -> int:
    """``robots`` times the longest gap of the visits that are chained from position ``last``."""
    longest, one = 0, last
    while one >= 0:
        gap, other = length, last
        while other >= 0:
            ahead = (chain[other, 0] - chain[one, 0]) * robots % length
            gap = ahead if 0 < ahead < gap else gap
            other = chain[other, 1]
        longest, one = max(longest, gap), chain[one, 1]
    return longest


@subroutine
def _judge(stops: Stops, tours: TourSet, t: int, target: int, work: TourSpace, row: int) -> None:
    """Set a tour's COST, and ``energy[row]`` for its lateness against the cost ``target``."""
    size, robots, fleet = tours.about[t, SIZE], tours.about[t, ROBOTS], tours.about[t, FLEET]
    length, goals, total, late, latest, cost = 0, 0, 0.0, 0.0, 0.0, 0
    for at in range(size):
        stop = tours.stops[t, at]
        work.chain[at, 0], work.chain[at, 1] = length, work.latest[stops.goal[stop]]
        work.latest[stops.goal[stop]] = at
        length += int(stops.distance[fleet, stop, tours.stops[t, at + 1 if at + 1 < size else 0]])
    if size and not length:
        length = int(stops.loop[fleet, tours.stops[t, 0]])
    weight, allowed, known, ticks = -1, 0, 0, 0
    for at in range(size):
        goal = stops.goal[tours.stops[t, at]]
        if work.latest[goal] != at:
            continue
        work.latest[goal] = -1
        gap = length if work.chain[at, 1] < 0 else _longest_gap(work.chain, at, length, robots)
        if gap != known:
            known, ticks = gap, (gap + robots - 1) // robots
        if stops.weight[goal] != weight or not weight:
            weight = stops.weight[goal]
            allowed = min(target // weight if weight else stops.every[goal], NO_WAY)
        excess = float(max(0, gap - allowed * robots))
        goals, total, late, latest = goals + 1, total + gap, late + excess, max(latest, excess)
        cost = max(cost, ticks * weight if weight or not excess else FAR)
    tours.about[t, COST] = cost if length < NO_WAY else FAR
    work.energy[row, 0] = total / max(goals, 1)
    work.energy[row, 1] = _PENALTY * (latest + late / max(goals, 1))


@subroutine
def _append(
    source: TourSet, t: int, begin: int, count: int, flip: bool, out: TourSet, to: int
) -> None:
    """Add ``count`` stops of a tour, from the position ``begin`` round, to the end of another."""
    size, end = source.about[t, SIZE], out.about[to, SIZE]
    at = begin % max(size, 1)
    for index in range(count):
        out.stops[to, end + (count - 1 - index if flip else index)] = source.stops[t, at]
        at = at + 1 if at + 1 < size else 0
    out.about[to, SIZE] = end + count


@subroutine
def _copy(source: TourSet, t: int, out: TourSet, to: int, whole: bool) -> None:
    """Copy what is known about a tour, and if ``whole`` its stops."""
    for column in range(4):
        out.about[to, column] = source.about[t, column]
    out.about[to, SIZE] = 0
    _append(source, t, 0, source.about[t, SIZE] * whole, False, out, to)


@subroutine
def _index(stops: Stops, tours: TourSet, t: int, work: TourSpace, change: int) -> None:
    for at in range(tours.about[t, SIZE]):
        goal = stops.goal[tours.stops[t, at]]
        work.visits[goal] += change
        work.where[goal, 0], work.where[goal, 1] = t, at


@subroutine
def _rounds(tours: TourSet, a: int, b: int, trial: TourSet) -> int:
    rounds = 1
    for t in range(len(tours.about)):
        row = trial.about[int(t == b)] if t in (a, b) else tours.about[t]
        if row[SIZE] and rounds < NO_WAY:
            rounds *= row[ROBOTS] // math.gcd(rounds, row[ROBOTS])
    return rounds


@subroutine
def _change_visits(stops: Stops, tours: TourSet, a: int, i: int, work: TourSpace) -> bool:
    """Try tour a with stop i met elsewhere, or with a stretch from there repeated or left out."""
    size, trial, seed, kind = tours.about[a, SIZE], work.trial, work.seed, draw(work.seed, 3)
    goal, count = stops.goal[tours.stops[a, i]], 1 + draw(seed, 1 + draw(seed, min(size, 12)))
    _copy(tours, a, trial, 0, False)
    if kind == 0:
        options = stops.first[goal + 1] - stops.first[goal]
        _append(tours, a, i, size * (options > 1), False, trial, 0)
        trial.stops[0, 0] = stops.first[goal] + draw(seed, options)
        return bool(options > 1)
    if kind == 1:
        if size + count > tours.stops.shape[1] or work.visits[goal] >= size:
            return False
        _append(tours, a, draw(seed, size), size, False, trial, 0)
        _append(tours, a, i, count, draw(seed, 2) == 0, trial, 0)
        return True
    spare = True
    for change in (-1, 1):
        for at in range(i, i + count):
            goal = stops.goal[tours.stops[a, at % size]]
            work.visits[goal] += change
            spare = spare and work.visits[goal] > 0
    _append(tours, a, i + count, (size - count) * spare, False, trial, 0)
    return spare


@subroutine
def _move(stops: Stops, tours: TourSet, a: int, i: int, work: TourSpace, allowance: float) -> int:
    """Try a stretch of tour a beside a near stop. Returns the tour that gets it, or -1.

    A move whose new links alone cost more than ``allowance`` and the penalties is not laid out.
    """
    about, seed, trial, kind = tours.about, work.seed, work.trial, draw(work.seed, 32)
    size, near = about[a, SIZE], stops.near[tours.stops[a, i]]
    goal = stops.goal[near[draw(seed, 1 + draw(seed, len(near)))]]
    b, j = work.where[goal, 0], work.where[goal, 1]
    count = 1 + draw(seed, min(size, 3) if kind % 2 else size)
    flip, before = draw(seed, 2) == 0, draw(seed, 2)
    if kind < 2:
        b, j = draw(seed, len(about)), 0
    if a == b and kind > 20:
        i, count, j, flip = i + 1 - before, (j - i) % size, i - before, True
    else:
        count = size if kind == 2 else count
        i, j = i - (count - 1) * (flip != (before == 1)), j - before
    other = about[b, SIZE]
    if not count or (a == b and (j - i) % size < count):
        return -1
    if a != b and (other + count > tours.stops.shape[1]):
        return -1
    head, tail = tours.stops[a, i % size], tours.stops[a, (i + count - 1) % size]
    left, right = tours.stops[a, (i - 1) % size], tours.stops[a, (i + count) % size]
    old, new = stops.distance[about[a, FLEET]], stops.distance[about[b, FLEET]]
    links = -float(old[tail, right])
    links += float(old[left, right]) - float(old[left, head]) if count < size else 0.0
    head, tail = (tail, head) if flip else (head, tail)
    if other:
        left = tours.stops[b, j % other]
        if a != b or (j + 1 - i) % size:
            right = tours.stops[b, (j + 1) % other]
        links += float(new[left, head]) + float(new[tail, right]) - float(new[left, right])
    else:
        links += float(new[tail, head])
    if a != b:
        allowance += work.energy[a, 1] + work.energy[b, 1]
    if links > allowance and about[a, FLEET] == about[b, FLEET]:
        return -1
    _copy(tours, a, trial, 0, False)
    _copy(tours, b, trial, 1, False)
    if a == b:
        ahead = (j - i - count) % size + 1
        _append(tours, a, i + count, ahead, False, trial, 0)
        _append(tours, a, i, count, flip, trial, 0)
        _append(tours, a, j + 1, size - count - ahead, False, trial, 0)
        return int(b)
    _append(tours, a, i + count, size - count, False, trial, 0)
    _append(tours, b, j + 1, other, False, trial, 1)
    _append(tours, a, i, count, flip, trial, 1)
    together = stops.shared and about[a, FLEET] == about[b, FLEET]
    if together and (count == size or kind % 4 == 0 or not about[b, ROBOTS]):
        robots = (about[a, ROBOTS] * count + draw(seed, size)) // size
        trial.about[0, ROBOTS] -= robots
        trial.about[1, ROBOTS] += robots
    if not trial.about[1, ROBOTS] or (count < size and not trial.about[0, ROBOTS]):
        return -1
    return int(b) if _rounds(tours, a, b, trial) <= max(_MOST_ROUNDS, len(about)) else -1


@kernel
def anneal(
    stops: Stops,
    tours: TourSet,
    best: TourSet,
    work: TourSpace,
    cost: int,
    heat: float,
    effort: int,
    revisit: bool,
) -> int:
    """Change ``tours`` at one temperature, for about ``effort`` nanoseconds.

    Returns the least cost that was seen. If that is below ``cost``, its tours are in ``best``.
    Only with ``revisit`` does a goal get another stop, or several visits.
    """
    count, seed, trial, stale = len(tours.about), work.seed, work.trial, True
    while True:
        if stale:
            for goal in range(len(work.visits)):
                work.visits[goal] = 0
            for t in range(count):
                _judge(stops, tours, t, cost - 1, work, t)
                _index(stops, tours, t, work, 1)
        worst = 0
        for t in range(count):
            worst = max(worst, tours.about[t, COST])
        stale = worst < cost
        if stale:
            cost = worst
            for t in range(count):
                _copy(tours, t, best, t, True)
            continue
        a, b, accepted = 0, 0, False
        while not accepted:
            if effort <= 0:
                return cost
            effort -= 220
            goal = draw(seed, len(work.visits))
            a, i = work.where[goal, 0], work.where[goal, 1]
            allowance = -heat * math.log((1 + draw(seed, NO_WAY)) / NO_WAY)
            if revisit and draw(seed, 4) == 0:
                changed = _change_visits(stops, tours, a, draw(seed, tours.about[a, SIZE]), work)
                b = a if changed else -1
            else:
                loose = work.energy[a, 1] * (revisit and draw(seed, 4) == 0)
                b = _move(stops, tours, a, i, work, allowance + loose)
            for side in range(0 if b < 0 else 1 + (a != b)):
                t, row = b if side else a, count + side
                _judge(stops, trial, side, cost - 1, work, row)
                effort -= 100 + (36 if revisit else 16) * trial.about[side, SIZE]
                allowance += work.energy[t, 0] + work.energy[t, 1]
                allowance -= work.energy[row, 0] + work.energy[row, 1]
            accepted = b >= 0 and allowance >= 0
        for side in range(1 + (a != b)):
            t, row = b if side else a, count + side
            _index(stops, tours, t, work, -1)
            _copy(trial, side, tours, t, True)
            work.energy[t, 0], work.energy[t, 1] = work.energy[row, 0], work.energy[row, 1]
            effort -= 10 * trial.about[side, SIZE]
        for t in range(count):
            if revisit or t in (a, b):
                _index(stops, tours, t, work, int(t in (a, b)))
