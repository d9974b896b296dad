"""A pattern's tours as circular linked lists, which a kernel can cut, reconnect and restore.

A *link* is an arrival, with the arc that follows it. Whatever is in a link is booked in the
pattern's reservations and its word.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lomp_planner.engine.kernels.cyclic_word import Constraints, CyclicWord, respell
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints, helper, subroutine
from lomp_planner.engine.kernels.steps import Reservations, Steps, reserve
from lomp_planner.engine.kernels.stretches import MARKS, STEP, TICKS, CyclicGraph, booked_conflicts

# The columns of LinkedTours.rows. NODE is -1 in a free row, and ARC and PREVIOUS are -1 at a cut.
NODE, TICK, ARC, NEXT, PREVIOUS, GROUP, CONFLICTS, TOUR = range(8)
LINK_WIDTH = 8
# The columns of LinkedTours.groups. The `every` of each own deadline follows, and then zeros.
FEWEST, MOST, WANTED, USED, EVERY = range(5)
# The entries of LinkedTours.tally. `free_link` looks from row FREE on, and WORK is nanoseconds.
COUNT, FREE, CONFLICTING, MISFITS, WORK = range(5)


class LinkedTours(NamedTuple):
    """The first COUNT ``rows`` may be in use, and ``saved`` has them as they last were when whole.

    A group's tours should take from FEWEST to MOST ticks, and take USED. An arrival on a node that
    ``anchors`` may be what a constraint or a deadline needs, and ``goals`` has the nodes of the
    goals. Robots can be on a node only every ``modulus`` ticks. Unless the numbers of robots on the
    tours have a common multiple of at most ``most_laps``, each should divide ``round``.
    """

    digraph: CyclicGraph
    steps: Steps
    table: Reservations
    constraints: Constraints
    word: CyclicWord
    anchors: Flags
    goals: Flags
    rows: Ints
    saved: Ints
    groups: Ints
    tally: Ints
    modulus: int
    most_laps: int
    round: int


@subroutine
def _book(steps: Steps, table: Reservations, step: int, tick: int, change: int) -> None:
    reserve(steps, table, step, tick, change)


@helper
def set_arc(tours: LinkedTours, link: int, arc: int) -> None:
    """Let this arc follow the link, or none if it is -1."""
    rows, arcs = tours.rows, tours.digraph.arcs
    if rows[link, ARC] >= 0:
        _book(tours.steps, tours.table, arcs[rows[link, ARC], STEP], rows[link, TICK], -1)
    if arc >= 0:
        _book(tours.steps, tours.table, arcs[arc, STEP], rows[link, TICK], 1)
    rows[link, ARC] = arc


@helper
def sound(tours: LinkedTours, node: int, tick: int, change: int) -> None:
    """Add (1) or remove (-1) an arrival in the word."""
    sort = tours.digraph.sort[node]
    tours.word.arrivals[tick, sort] += change
    if tours.word.arrivals[tick, sort] == (change > 0):  # The first of its sort, or the last.
        respell(tours.constraints, tours.word, tick)


@helper
def set_arrival(tours: LinkedTours, link: int, node: int, tick: int) -> None:
    """Move a link that has no arc. The node -1 frees it."""
    rows = tours.rows
    if rows[link, NODE] >= 0:
        sound(tours, rows[link, NODE], rows[link, TICK], -1)
    if node >= 0:
        sound(tours, node, tick, 1)
    rows[link, NODE], rows[link, TICK] = node, tick


@helper
def free_link(tours: LinkedTours) -> int:
    """A row that is not in use, or -1."""
    tally = tours.tally
    while tally[FREE] < tally[COUNT] and tours.rows[tally[FREE], NODE] >= 0:
        tally[FREE] += 1
    if tally[FREE] == len(tours.rows):
        return -1
    tally[COUNT] = max(tally[COUNT], tally[FREE] + 1)
    return int(tally[FREE])


@subroutine
def save(tours: LinkedTours) -> None:
    """Make this the state that `restore` goes back to."""
    rows, saved = tours.rows, tours.saved
    for link in range(tours.tally[COUNT]):
        for column in range(LINK_WIDTH):
            saved[link, column] = rows[link, column]


@subroutine
def restore(tours: LinkedTours) -> None:
    """Undo all since `save`."""
    rows, saved = tours.rows, tours.saved
    for link in range(tours.tally[COUNT]):
        differs = False
        for column in range(ARC + 1):
            differs |= rows[link, column] != saved[link, column]
        if differs:
            set_arc(tours, link, -1)
            set_arrival(tours, link, saved[link, NODE], saved[link, TICK])
            set_arc(tours, link, saved[link, ARC])
        for column in range(ARC + 1, LINK_WIDTH):
            rows[link, column] = saved[link, column]


@subroutine
def count_all(tours: LinkedTours) -> int:
    """Fill in each link's CONFLICTS and each group's ticks USED, and sum the former."""
    rows, arcs, total = tours.rows, tours.digraph.arcs, 0
    for group in range(len(tours.groups)):
        tours.groups[group, USED] = 0
    for link in range(tours.tally[COUNT]):
        arc, conflicts = rows[link, ARC], 0
        if arc >= 0:
            conflicts = booked_conflicts(
                tours.steps, tours.table, arcs[arc, STEP], rows[link, TICK]
            )
            tours.groups[rows[link, GROUP], USED] += arcs[arc, TICKS]
        rows[link, CONFLICTS], total = conflicts, total + conflicts
    tours.tally[WORK] += 12 * tours.tally[COUNT]
    return total


@helper
def _keeps_deadline(tours: LinkedTours, start: int, index: int, every: int) -> bool:
    rows, link, time, first, last = tours.rows, start, 0, -1, -1
    while time == 0 or link != start:
        if tours.digraph.keeps[rows[link, NODE]] >> index & 1:
            if last >= 0 and time - last > every:
                return False
            first, last = (time if first < 0 else first), time
        time, link = time + tours.digraph.arcs[rows[link, ARC], TICKS], rows[link, NEXT]
    return first >= 0 and time - last + first <= every


@subroutine
def judge_tours(tours: LinkedTours) -> int:
    """How many whole tours make the plan's period too long. FAR if one fails its own rules.

    Each link's TOUR becomes the number of robots on its tour.
    """
    rows, arcs, period = tours.rows, tours.digraph.arcs, len(tours.word.spoken)
    for link in range(tours.tally[COUNT]):
        rows[link, TOUR] = 0
    laps, largest, misfits = 1, tours.most_laps, 0
    for start in range(tours.tally[COUNT]):
        if rows[start, NODE] < 0 or rows[start, TOUR]:
            continue
        link, length, marks, group = start, 0, 0, tours.groups[rows[start, GROUP]]
        while length == 0 or link != start:
            length += arcs[rows[link, ARC], TICKS]
            marks, link = marks | arcs[rows[link, ARC], MARKS], rows[link, NEXT]
        robots = length // period
        while not rows[link, TOUR]:
            rows[link, TOUR], link = robots, rows[link, NEXT]
        if group[WANTED] & ~marks:
            return FAR
        for column in range(EVERY, len(group)):
            if group[column] and not _keeps_deadline(tours, start, column - EVERY, group[column]):
                return FAR
        laps = min(laps // math.gcd(laps, robots) * robots, 1 << 31)
        largest, misfits = max(largest, robots), misfits + (tours.round % robots > 0)
    tours.tally[WORK] += 10 * tours.tally[COUNT]
    return misfits if laps > largest else 0


@subroutine
def scatter(tours: LinkedTours) -> float:
    """The sum of the logarithms of the times from each visit to a goal to the robot's next.

    For a given total it is least where the time to spare is gathered in a few of them.
    """
    rows, total = tours.rows, 0.0
    for start in range(tours.tally[COUNT]):
        if rows[start, NODE] >= 0 and tours.goals[rows[start, NODE]]:
            link, ticks = start, 0
            while not ticks or not tours.goals[rows[link, NODE]]:
                ticks, link = ticks + tours.digraph.arcs[rows[link, ARC], TICKS], rows[link, NEXT]
            total += math.log(ticks)
    return total
