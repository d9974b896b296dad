"""Simulated annealing on tours that keep every rule, until they also keep out of each other's way.

A move cuts a few stretches out and bridges the cuts again. It may add clashes and borrow robots,
at a price, and may never break a rule. Steps that keep clashing grow dearer, as in negotiated
routing (McMurchie and Ebeling 1995).
"""

from __future__ import annotations

import math

from lomp_planner.engine.kernels.bead_moves import cut_at_random, is_idle
from lomp_planner.engine.kernels.beads import (
    ARC,
    CLASHES,
    CLASHING,
    COUNT,
    CREW,
    FEWEST,
    FREE,
    MISFITS,
    MOST,
    TICK,
    USED,
    WORK,
    Beads,
    count_all,
    judge_tours,
    restore,
    save,
    scatter,
    set_arrival,
)
from lomp_planner.engine.kernels.bridges import FROM, LEAST, TO, VIA, Fare, Router, bridge, soonest
from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.cyclic_word import UNIT, read_cycle
from lomp_planner.engine.kernels.jit import FAR, Ints, helper, kernel, subroutine
from lomp_planner.engine.kernels.tours import STEP

# Prices, where a clash is a UNIT. They are rough: no one value suits all missions best.
_TEMPERATURE = 0.28 * UNIT
_BORROWED_ROBOT, _MISFIT = 5 * UNIT // 2, UNIT // 2
_HISTORY_STEP = UNIT // 12
# A robot of the crew's own, and a tick of its time. In a short period many must be cheap.
_ROBOT, _ROBOT_TICK = UNIT // 2, UNIT // 24
# Left alone, spare time spreads over all legs, and never adds up to a spare robot again.
_SCATTER = 1.5 * UNIT


@helper
def _robot_price(beads: Beads) -> int:
    return min(_ROBOT, _ROBOT_TICK * len(beads.word.spoken))


@helper
def _price_of_robots(beads: Beads) -> int:
    total = 0
    for crew in beads.crews:
        total += crew[USED] * _robot_price(beads)
        total += max(crew[USED] - crew[MOST], 0) * _BORROWED_ROBOT
    return total // len(beads.word.spoken)


@subroutine
def _close(beads: Beads, router: Router, cuts: Ints, count: int, allowed: int) -> bool:
    """Bridge the cuts in a random order. False once the energy must be more than ``allowed``."""
    rows = beads.rows
    for done in range(count):
        index = done + draw(router.seed, count - done)
        for column in range(cuts.shape[1]):
            cuts[done, column], cuts[index, column] = cuts[index, column], cuts[done, column]
        cut = cuts[done]
        if is_idle(beads, cut):
            set_arrival(beads, cut[FROM], -1, 0)
            continue
        clashes = count_all(beads)
        for other in cuts[done + 1 : count]:
            ticks = max(soonest(beads, router, other[FROM], other[VIA], other[TO]), other[LEAST])
            beads.crews[rows[other[FROM], CREW], USED] += 0 if is_idle(beads, other) else ticks
        crew = beads.crews[rows[cut[FROM], CREW]]
        budget = allowed - clashes * (UNIT // 2) - _price_of_robots(beads)
        fare = Fare(_robot_price(beads), _BORROWED_ROBOT, max(0, crew[MOST] - crew[USED]), budget)
        beads.tally[FREE] = 0
        if budget < 0 or not bridge(beads, router, cut, fare):
            return False
    return True


@subroutine
def _energy(beads: Beads, allowed: int) -> int:
    """Clashes, robots and misfits, priced. More than ``allowed`` if a rule is broken."""
    tally, period = beads.tally, len(beads.word.spoken)
    tally[CLASHING] = count_all(beads)
    energy = tally[CLASHING] * (UNIT // 2) + _price_of_robots(beads)
    for crew in beads.crews:
        energy += max(crew[FEWEST] - crew[USED], 0) // period * (_ROBOT + _BORROWED_ROBOT)
    if energy > allowed:
        return int(energy)
    tally[MISFITS] = judge_tours(beads)
    tally[WORK] += period * (15 * len(beads.concerns.about) + len(beads.concerns.letters))
    if tally[MISFITS] == FAR or read_cycle(beads.concerns, beads.word):
        return FAR
    return int(energy + tally[MISFITS] * _MISFIT)


@helper
def _faults(beads: Beads) -> int:
    """Clashing beads, misfits, and twice the robots too many or too few."""
    faults = beads.tally[CLASHING] + beads.tally[MISFITS]
    for crew in beads.crews:
        off = max(crew[USED] - crew[MOST], crew[FEWEST] - crew[USED], 0)
        faults += 2 * off // len(beads.word.spoken)
    return int(faults)


@helper
def _remember_clashes(beads: Beads, router: Router, move: int) -> None:
    """Raise the price of what clashes at every tenth move, and let old prices fade."""
    rows, history = beads.rows, router.history
    for bead in range(beads.tally[COUNT] if move % 10 == 0 else 0):
        if rows[bead, CLASHES]:
            history[rows[bead, TICK], beads.network.arcs[rows[bead, ARC], STEP]] += _HISTORY_STEP
    if move % 300 == 0:
        for tick in range(len(history)):
            for step in range(history.shape[1]):
                history[tick, step] -= history[tick, step] >> 3
        beads.tally[WORK] += history.size // 2


@kernel
def untangle(
    beads: Beads, router: Router, cuts: Ints, thrifty: bool, moves: int, work: int
) -> tuple[int, int]:
    """Anneal until no fault is left or the tally has this much WORK, after ``moves`` so far.

    If it is ``thrifty``, it resists moves that scatter spare time. ``cuts`` is working space.
    Returns the fewest faults that it came to, and the moves so far.
    """
    tally, energy = beads.tally, _energy(beads, FAR)
    fewest, misfits, scattered = _faults(beads), tally[MISFITS], scatter(beads)
    save(beads)
    while fewest and energy < FAR and tally[WORK] < work:
        moves += 1
        allowed = energy - int(_TEMPERATURE * math.log((1 + draw(router.seed, 4096)) / 4096))
        closed = _close(beads, router, cuts, cut_at_random(beads, router, cuts), allowed)
        after = _energy(beads, allowed) if closed else FAR
        spread = scatter(beads) if thrifty and after <= allowed else scattered
        if after + _SCATTER * max(spread - scattered, 0) <= allowed:
            energy, misfits, scattered = after, tally[MISFITS], spread
            fewest = min(fewest, _faults(beads))
            save(beads)
        else:
            restore(beads)
            tally[CLASHING], tally[MISFITS] = count_all(beads), misfits
        tally[WORK] += 2000 + 5 * tally[COUNT]
        _remember_clashes(beads, router, moves)
    return fewest, moves
