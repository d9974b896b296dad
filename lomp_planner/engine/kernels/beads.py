"""A pattern's tours as rings of beads, which a kernel can cut, thread again and put back.

A *bead* is an arrival, with the arc that follows it. Whatever is on a bead is booked in the
pattern's reservations and its word.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lomp_planner.engine.kernels.cyclic_word import Concerns, CyclicWord, respell
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints, helper, subroutine
from lomp_planner.engine.kernels.steps import Reservations, Steps, reserve
from lomp_planner.engine.kernels.tours import MARKS, STEP, TICKS, Network, booked_clashes

# The columns of Beads.rows. NODE is -1 in a free row, and ARC and PREVIOUS are -1 at a cut.
NODE, TICK, ARC, NEXT, PREVIOUS, CREW, CLASHES, TOUR = range(8)
BEAD_WIDTH = 8
# The columns of Beads.crews. The `every` of each own deadline follows, and then zeros.
FEWEST, MOST, WANTED, USED, EVERY = range(5)
# The entries of Beads.tally. `free_bead` looks from row FREE on, and WORK is rough nanoseconds.
COUNT, FREE, CLASHING, MISFITS, WORK = range(5)


class Beads(NamedTuple):
    """The first COUNT ``rows`` may be in use, and ``saved`` has them as they last were when whole.

    A crew's tours should take from FEWEST to MOST ticks, and take USED. An arrival on a node that
    ``anchors`` may be what a concern or a deadline needs, and ``goals`` has the nodes of the goals.
    Robots can be on a node only every ``modulus`` ticks. Unless the numbers of robots on the tours
    have a common multiple of at most ``most_laps``, each should divide ``round``.
    """

    network: Network
    steps: Steps
    table: Reservations
    concerns: Concerns
    word: CyclicWord
    anchors: Flags
    goals: Flags
    rows: Ints
    saved: Ints
    crews: Ints
    tally: Ints
    modulus: int
    most_laps: int
    round: int


@subroutine
def _book(steps: Steps, table: Reservations, step: int, tick: int, change: int) -> None:
    reserve(steps, table, step, tick, change)


@helper
def set_arc(beads: Beads, bead: int, arc: int) -> None:
    """Let this arc follow the bead, or none if it is -1."""
    rows, arcs = beads.rows, beads.network.arcs
    if rows[bead, ARC] >= 0:
        _book(beads.steps, beads.table, arcs[rows[bead, ARC], STEP], rows[bead, TICK], -1)
    if arc >= 0:
        _book(beads.steps, beads.table, arcs[arc, STEP], rows[bead, TICK], 1)
    rows[bead, ARC] = arc


@helper
def sound(beads: Beads, node: int, tick: int, change: int) -> None:
    """Add (1) or remove (-1) an arrival in the word."""
    sort = beads.network.sort[node]
    beads.word.arrivals[tick, sort] += change
    if beads.word.arrivals[tick, sort] == (change > 0):  # The first of its sort, or the last.
        respell(beads.concerns, beads.word, tick)


@helper
def set_arrival(beads: Beads, bead: int, node: int, tick: int) -> None:
    """Move a bead that has no arc. The node -1 frees it."""
    rows = beads.rows
    if rows[bead, NODE] >= 0:
        sound(beads, rows[bead, NODE], rows[bead, TICK], -1)
    if node >= 0:
        sound(beads, node, tick, 1)
    rows[bead, NODE], rows[bead, TICK] = node, tick


@helper
def free_bead(beads: Beads) -> int:
    """A row that is not in use, or -1."""
    tally = beads.tally
    while tally[FREE] < tally[COUNT] and beads.rows[tally[FREE], NODE] >= 0:
        tally[FREE] += 1
    if tally[FREE] == len(beads.rows):
        return -1
    tally[COUNT] = max(tally[COUNT], tally[FREE] + 1)
    return int(tally[FREE])


@subroutine
def save(beads: Beads) -> None:
    """Make this the state that `restore` goes back to."""
    rows, saved = beads.rows, beads.saved
    for bead in range(beads.tally[COUNT]):
        for column in range(BEAD_WIDTH):
            saved[bead, column] = rows[bead, column]


@subroutine
def restore(beads: Beads) -> None:
    """Undo all since `save`."""
    rows, saved = beads.rows, beads.saved
    for bead in range(beads.tally[COUNT]):
        differs = False
        for column in range(ARC + 1):
            differs |= rows[bead, column] != saved[bead, column]
        if differs:
            set_arc(beads, bead, -1)
            set_arrival(beads, bead, saved[bead, NODE], saved[bead, TICK])
            set_arc(beads, bead, saved[bead, ARC])
        for column in range(ARC + 1, BEAD_WIDTH):
            rows[bead, column] = saved[bead, column]


@subroutine
def count_all(beads: Beads) -> int:
    """Fill in each bead's CLASHES and each crew's ticks USED, and return the sum of the former."""
    rows, arcs, total = beads.rows, beads.network.arcs, 0
    for crew in range(len(beads.crews)):
        beads.crews[crew, USED] = 0
    for bead in range(beads.tally[COUNT]):
        arc, clashes = rows[bead, ARC], 0
        if arc >= 0:
            clashes = booked_clashes(beads.steps, beads.table, arcs[arc, STEP], rows[bead, TICK])
            beads.crews[rows[bead, CREW], USED] += arcs[arc, TICKS]
        rows[bead, CLASHES], total = clashes, total + clashes
    beads.tally[WORK] += 12 * beads.tally[COUNT]
    return total


@helper
def _keeps_deadline(beads: Beads, start: int, index: int, every: int) -> bool:
    rows, bead, time, first, last = beads.rows, start, 0, -1, -1
    while time == 0 or bead != start:
        if beads.network.keeps[rows[bead, NODE]] >> index & 1:
            if last >= 0 and time - last > every:
                return False
            first, last = (time if first < 0 else first), time
        time, bead = time + beads.network.arcs[rows[bead, ARC], TICKS], rows[bead, NEXT]
    return first >= 0 and time - last + first <= every


@subroutine
def judge_tours(beads: Beads) -> int:
    """How many whole tours make the plan's period too long. FAR if one fails its own rules.

    Each bead's TOUR becomes the number of robots on its tour.
    """
    rows, arcs, period = beads.rows, beads.network.arcs, len(beads.word.spoken)
    for bead in range(beads.tally[COUNT]):
        rows[bead, TOUR] = 0
    laps, largest, misfits = 1, beads.most_laps, 0
    for start in range(beads.tally[COUNT]):
        if rows[start, NODE] < 0 or rows[start, TOUR]:
            continue
        bead, length, marks, crew = start, 0, 0, beads.crews[rows[start, CREW]]
        while length == 0 or bead != start:
            length += arcs[rows[bead, ARC], TICKS]
            marks, bead = marks | arcs[rows[bead, ARC], MARKS], rows[bead, NEXT]
        robots = length // period
        while not rows[bead, TOUR]:
            rows[bead, TOUR], bead = robots, rows[bead, NEXT]
        if crew[WANTED] & ~marks:
            return FAR
        for column in range(EVERY, len(crew)):
            if crew[column] and not _keeps_deadline(beads, start, column - EVERY, crew[column]):
                return FAR
        laps = min(laps // math.gcd(laps, robots) * robots, 1 << 31)
        largest, misfits = max(largest, robots), misfits + (beads.round % robots > 0)
    beads.tally[WORK] += 10 * beads.tally[COUNT]
    return misfits if laps > largest else 0


@subroutine
def scatter(beads: Beads) -> float:
    """The sum of the logarithms of the times from each visit to a goal to the robot's next.

    For a given total it is least where the time to spare is gathered in a few of them.
    """
    rows, total = beads.rows, 0.0
    for start in range(beads.tally[COUNT]):
        if rows[start, NODE] >= 0 and beads.goals[rows[start, NODE]]:
            bead, ticks = start, 0
            while not ticks or not beads.goals[rows[bead, NODE]]:
                ticks, bead = ticks + beads.network.arcs[rows[bead, ARC], TICKS], rows[bead, NEXT]
            total += math.log(ticks)
    return total
