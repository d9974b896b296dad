"""Simulated annealing on tours that keep every rule, until they also keep out of each other's way.

A move cuts a few stretches out and reconnects the ends. It may add conflicts and borrow robots,
at a price, and may never break a rule. Steps that keep conflicting grow dearer, as in negotiated
routing (McMurchie and Ebeling 1995).
"""

from __future__ import annotations

import math

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.cyclic_word import UNIT, read_cycle
from lomp_planner.engine.kernels.destroy_moves import cut_at_random, is_idle
from lomp_planner.engine.kernels.jit import FAR, Ints, helper, kernel, subroutine
from lomp_planner.engine.kernels.linked_tours import (
    ARC,
    CONFLICTING,
    CONFLICTS,
    COUNT,
    FEWEST,
    FREE,
    GROUP,
    MISFITS,
    MOST,
    TICK,
    USED,
    WORK,
    LinkedTours,
    count_all,
    judge_tours,
    restore,
    save,
    scatter,
    set_arrival,
)
from lomp_planner.engine.kernels.reconnection import (
    FROM,
    LEAST,
    TO,
    VIA,
    RobotPrices,
    Router,
    reconnect,
    soonest,
)
from lomp_planner.engine.kernels.stretches import STEP

# Prices, where a conflict is a UNIT. They are rough: no one value suits all missions best.
_TEMPERATURE = 0.28 * UNIT
_BORROWED_ROBOT, _MISFIT = 5 * UNIT // 2, UNIT // 2
_HISTORY_STEP = UNIT // 12
# A robot of the group's own, and a tick of its time. In a short period many must be cheap.
_ROBOT, _ROBOT_TICK = UNIT // 2, UNIT // 24
# Left alone, spare time spreads over all legs, and never adds up to a spare robot again.
_SCATTER = 1.5 * UNIT


@helper
def _robot_price(tours: LinkedTours) -> int:
    return min(_ROBOT, _ROBOT_TICK * len(tours.word.spoken))


@helper
def _price_of_robots(tours: LinkedTours) -> int:
    total = 0
    for group in tours.groups:
        total += group[USED] * _robot_price(tours)
        total += max(group[USED] - group[MOST], 0) * _BORROWED_ROBOT
    return total // len(tours.word.spoken)


@subroutine
def _close(tours: LinkedTours, router: Router, cuts: Ints, count: int, allowed: int) -> bool:
    """Reconnect the cuts in a random order. False once the energy must be more than ``allowed``."""
    rows = tours.rows
    for done in range(count):
        index = done + draw(router.seed, count - done)
        for column in range(cuts.shape[1]):
            cuts[done, column], cuts[index, column] = cuts[index, column], cuts[done, column]
        cut = cuts[done]
        if is_idle(tours, cut):
            set_arrival(tours, cut[FROM], -1, 0)
            continue
        conflicts = count_all(tours)
        for other in cuts[done + 1 : count]:
            ticks = max(soonest(tours, router, other[FROM], other[VIA], other[TO]), other[LEAST])
            tours.groups[rows[other[FROM], GROUP], USED] += 0 if is_idle(tours, other) else ticks
        group = tours.groups[rows[cut[FROM], GROUP]]
        budget = allowed - conflicts * (UNIT // 2) - _price_of_robots(tours)
        prices = RobotPrices(
            _robot_price(tours), _BORROWED_ROBOT, max(0, group[MOST] - group[USED]), budget
        )
        tours.tally[FREE] = 0
        if budget < 0 or not reconnect(tours, router, cut, prices):
            return False
    return True


@subroutine
def _energy(tours: LinkedTours, allowed: int) -> int:
    """Conflicts, robots and misfits, priced. More than ``allowed`` if a rule is broken."""
    tally, period = tours.tally, len(tours.word.spoken)
    tally[CONFLICTING] = count_all(tours)
    energy = tally[CONFLICTING] * (UNIT // 2) + _price_of_robots(tours)
    for group in tours.groups:
        energy += max(group[FEWEST] - group[USED], 0) // period * (_ROBOT + _BORROWED_ROBOT)
    if energy > allowed:
        return int(energy)
    tally[MISFITS] = judge_tours(tours)
    tally[WORK] += period * (15 * len(tours.constraints.about) + len(tours.constraints.letters))
    if tally[MISFITS] == FAR or read_cycle(tours.constraints, tours.word):
        return FAR
    return int(energy + tally[MISFITS] * _MISFIT)


@helper
def _faults(tours: LinkedTours) -> int:
    """Conflicting links, misfits, and twice the robots too many or too few."""
    faults = tours.tally[CONFLICTING] + tours.tally[MISFITS]
    for group in tours.groups:
        off = max(group[USED] - group[MOST], group[FEWEST] - group[USED], 0)
        faults += 2 * off // len(tours.word.spoken)
    return int(faults)


@helper
def _remember_conflicts(tours: LinkedTours, router: Router, move: int) -> None:
    """Raise the price of what conflicts at every tenth move, and let old prices fade."""
    rows, history = tours.rows, router.history
    for link in range(tours.tally[COUNT] if move % 10 == 0 else 0):
        if rows[link, CONFLICTS]:
            history[rows[link, TICK], tours.digraph.arcs[rows[link, ARC], STEP]] += _HISTORY_STEP
    if move % 300 == 0:
        for tick in range(len(history)):
            for step in range(history.shape[1]):
                history[tick, step] -= history[tick, step] >> 3
        tours.tally[WORK] += history.size // 2


@kernel
def anneal_conflicts(
    tours: LinkedTours, router: Router, cuts: Ints, thrifty: bool, moves: int, work: int
) -> tuple[int, int]:
    """Anneal until no fault is left or the tally has this much WORK, after ``moves`` so far.

    If it is ``thrifty``, it resists moves that scatter spare time. ``cuts`` is working space.
    Returns the fewest faults that it came to, and the moves so far.
    """
    tally, energy = tours.tally, _energy(tours, FAR)
    fewest, misfits, scattered = _faults(tours), tally[MISFITS], scatter(tours)
    save(tours)
    while fewest and energy < FAR and tally[WORK] < work:
        moves += 1
        allowed = energy - int(_TEMPERATURE * math.log((1 + draw(router.seed, 4096)) / 4096))
        closed = _close(tours, router, cuts, cut_at_random(tours, router, cuts), allowed)
        after = _energy(tours, allowed) if closed else FAR
        spread = scatter(tours) if thrifty and after <= allowed else scattered
        if after + _SCATTER * max(spread - scattered, 0) <= allowed:
            energy, misfits, scattered = after, tally[MISFITS], spread
            fewest = min(fewest, _faults(tours))
            save(tours)
        else:
            restore(tours)
            tally[CONFLICTING], tally[MISFITS] = count_all(tours), misfits
        tally[WORK] += 2000 + 5 * tally[COUNT]
        _remember_conflicts(tours, router, moves)
    return fewest, moves
