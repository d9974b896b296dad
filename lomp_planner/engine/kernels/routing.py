"""One robot's best route in time, given the routes of all the others.

Broken rules, collisions and missed instants of π are allowed here and cost a price, so that a
team can be repaired robot by robot. Letters and the monitor's sets each fit in one word.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, halted, helper, kernel
from lomp_planner.engine.kernels.monitor import Monitor, count_apart, holds, step_sets
from lomp_planner.engine.kernels.traffic import Traffic, count_bits, count_conflicts

SILENCE = -1
"""The letter of a tick at which nobody arrives."""

NO_ROUTE, CELLS_FULL = -1, -2

# The columns of a cell: a robot's arrival, with what it has gathered on the way.
NODE, TIME, SETS, OWN_MARKS, TEAM_MARKS, TIMER, SPARE, PRICE, PARENT, SAME_PLACE, SAME_TIME = range(
    11
)
CELL_WIDTH, MEMO_WIDTH, MEMO_WAYS = 11, 6, 4
_LACK_BITS = 8


class Word(NamedTuple):
    """The other robots' letters by tick, and what π asks of a letter.

    π needs a bit of each of ``clauses``, and a letter's *lack* is how many it misses. A ``bound``
    of 0 means that gaps are free.
    """

    letters: Ints
    clauses: Ints
    bound: int


class Errand(NamedTuple):
    """From ``start`` at tick ``begin`` to a goal exactly ``ticks`` later.

    ``distance`` is each node's least time to the goal. ``guide`` is a route to prefer. Each
    wanted mark lowers a cell's price, and those in focus also tell cells apart.
    """

    start: int
    begin: int
    ticks: int
    start_sets: int
    goal_sets: int
    own_focus: int
    own_wanted: int
    team_focus: int
    team_wanted: int
    bit: int
    fault_price: int
    lack_price: int
    distance: Ints
    effort: Ints
    guide: Indices


class Workspace(NamedTuple):
    """``places[tick % len, node]`` and ``times[tick]`` head linked lists of ``cells``.

    ``times`` and ``memo`` start at -1. ``places`` is never cleared: its entries are checked.
    """

    cells: Ints
    places: Indices
    times: Indices
    memo: Ints
    letter: Ints


@helper
def _lack(monitor: Monitor, word: Word, letter: Ints) -> int:
    if holds(monitor, monitor.pi, letter):
        return 0
    lack = 0
    for clause in word.clauses:
        lack += letter[0] & clause == 0
    return lack if lack else len(word.clauses)


@helper
def _pass_tick(word: Word, timer: int, spare: int, lack: int) -> tuple[int, int, int]:
    """One tick on. Returns the time since π, the spare, and what was made up to keep the bound.

    Nothing is made up before the last moment. The *spare* is the timer and lack of the latest
    letter with part of π, or 0: completing that one may be cheaper than a whole new instant.
    """
    timer, whole = timer + 1, len(word.clauses)
    if lack == 0:
        return 0, 0, 0
    if lack < whole:
        spare = timer << _LACK_BITS | lack
    if timer < word.bound:
        return timer, spare, 0
    then, lack = spare >> _LACK_BITS, spare & (1 << _LACK_BITS) - 1
    if lack * word.bound < whole * then:
        return timer - then, 0, lack
    return 0, 0, whole


@kernel
def read_word(
    monitor: Monitor, word: Word, sets: int, laps: int, letter: Ints, history: Ints, lacks: Ints
) -> tuple[int, int]:
    """Run the monitor over the word ``laps`` times. Returns the last lap's faults and marks.

    ``history`` gets its sets after each tick, and ``lacks`` each tick's lack.
    """
    faults = marks = 0
    for _ in range(laps):
        faults = marks = 0
        for tick in range(len(word.letters)):
            lacks[tick] = len(word.clauses)
            if word.letters[tick] != SILENCE:
                letter[0] = word.letters[tick]
                sets, taken, broken = step_sets(monitor, sets, letter)
                marks |= taken
                faults += broken
                lacks[tick] = _lack(monitor, word, letter)
            history[tick] = sets
    return faults, marks


@kernel
def count_shortfall(word: Word, lacks: Ints, begin: int) -> int:
    """What must be made up in one lap from an instant at ``begin`` to keep the bound."""
    timer = spare = 0
    shortfall: int = lacks[begin]
    for offset in range(1, len(lacks)):
        timer, spare, lack = _pass_tick(word, timer, spare, lacks[(begin + offset) % len(lacks)])
        shortfall += lack
    return shortfall


@helper
def _hear(monitor: Monitor, word: Word, space: Workspace, tick: int, sets: int, letter: int) -> int:
    """The row of ``memo`` that holds (letter, sets, next sets, marks, faults, lack)."""
    row = tick * MEMO_WAYS + ((sets ^ letter << 1) * 0x2545F4914F6CDD1D >> 40 & MEMO_WAYS - 1)
    memo = space.memo
    if memo[row, 0] != letter or memo[row, 1] != sets:
        memo[row, 0] = space.letter[0] = letter
        memo[row, 1] = sets
        memo[row, 2], memo[row, 3], memo[row, 4] = step_sets(monitor, sets, space.letter)
        memo[row, 5] = _lack(monitor, word, space.letter)
    return row


@helper
def _travel(
    monitor: Monitor,
    word: Word,
    errand: Errand,
    space: Workspace,
    cell: int,
    new: int,
    tick: int,
    own: int,
) -> int:
    """Hear the letters from ``cell``, at ``tick``, to the robot's own at ``new``.

    Fills in the new cell's sets, team marks, timer and price, and returns its tick.
    """
    cells = space.cells
    sets, marks = cells[cell, SETS], cells[cell, TEAM_MARKS]
    timer, spare = cells[cell, TIMER], cells[cell, SPARE]
    faults = shortfall = 0
    for time in range(cells[cell, TIME] + 1, cells[new, TIME] + 1):
        tick = tick + 1 if tick + 1 < len(word.letters) else 0
        letter, lack = word.letters[tick], len(word.clauses)
        if time == cells[new, TIME]:
            letter = max(letter, 0) | own
        if letter != SILENCE:
            row = _hear(monitor, word, space, tick, sets, letter)
            sets, lack = space.memo[row, 2], space.memo[row, 5]
            marks |= space.memo[row, 3] & errand.team_wanted
            faults += space.memo[row, 4]
        if word.bound:
            if time < errand.ticks:
                timer, spare, lack = _pass_tick(word, timer, spare, lack)
            else:
                timer = 0
            shortfall += lack
    faults -= count_bits(marks & ~cells[cell, TEAM_MARKS])
    cells[new, SETS], cells[new, TEAM_MARKS] = sets, marks
    cells[new, TIMER], cells[new, SPARE] = timer, spare
    cells[new, PRICE] = (
        cells[cell, PRICE]
        + faults * errand.fault_price
        + shortfall * word.bound * errand.lack_price
    )
    return tick


@helper
def _keep(word: Word, errand: Errand, space: Workspace, new: int) -> bool:
    """File the new cell, or let it replace a dearer one of its kind. True if it took a row."""
    cells = space.cells
    node, time = cells[new, NODE], cells[new, TIME]
    head = space.places[time & (len(space.places) - 1), node]
    if not 0 <= head < new or cells[head, NODE] != node or cells[head, TIME] != time:
        head = -1
    rival = head
    while rival >= 0 and (
        cells[rival, SETS] != cells[new, SETS]
        or (cells[rival, OWN_MARKS] ^ cells[new, OWN_MARKS]) & errand.own_focus
        or (cells[rival, TEAM_MARKS] ^ cells[new, TEAM_MARKS]) & errand.team_focus
    ):
        rival = cells[rival, SAME_PLACE]
    if rival < 0:
        cells[new, SAME_PLACE], cells[new, SAME_TIME] = head, space.times[time]
        space.places[time & (len(space.places) - 1), node] = space.times[time] = new
        return True
    timer_price = (cells[new, TIMER] - cells[rival, TIMER]) * len(word.clauses) * errand.lack_price
    if cells[new, PRICE] + timer_price < cells[rival, PRICE]:
        for column in range(OWN_MARKS, PARENT + 1):
            cells[rival, column] = cells[new, column]
    return False


@helper
def _trace_back(monitor: Monitor, errand: Errand, space: Workspace, route: Indices) -> int:
    """Write the cheapest way to the goal into ``route``, and return the robot's own marks."""
    cells, best, least = space.cells, -1, 64 * FAR
    cell = space.times[errand.ticks]
    while cell >= 0:
        apart = count_apart(monitor, cells[cell, SETS], errand.goal_sets)
        if cells[cell, PRICE] + apart * errand.fault_price < least:
            best, least = cell, cells[cell, PRICE] + apart * errand.fault_price
        cell = cells[cell, SAME_TIME]
    cell = best
    while cell >= 0:
        route[(errand.begin + cells[cell, TIME]) % len(route)] = cells[cell, NODE]
        cell = cells[cell, PARENT]
    marks: int = cells[best, OWN_MARKS] if best >= 0 else NO_ROUTE
    return marks


@kernel
def find_route(
    arcs: Arcs,
    vertex: Indices,
    letters: Ints,
    monitor: Monitor,
    word: Word,
    traffic: Traffic,
    errand: Errand,
    space: Workspace,
    route: Indices,
    halt: Ints,
) -> tuple[int, int]:
    """Dynamic programming over time. Returns the route's own marks, or why none, and the work."""
    cells, used, work = space.cells, 1, 0
    for column in range(cells.shape[1]):
        cells[0, column] = -1 if column >= PARENT else 0
    cells[0, NODE], cells[0, SETS], space.times[0] = errand.start, errand.start_sets, 0
    for time in range(errand.ticks):
        tick, cell = (errand.begin + time) % len(route), space.times[time]
        while cell >= 0 and not halted(halt):
            node = cells[cell, NODE]
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                target, ticks = arcs.target[arc], arcs.labels[arcs.label[arc], 0]
                work += 1
                if time + ticks + errand.distance[target] > errand.ticks:
                    continue
                if used == len(cells):
                    return CELLS_FULL, work
                work += 4 + ticks
                cells[used, NODE], cells[used, TIME], cells[used, PARENT] = (
                    target,
                    time + ticks,
                    cell,
                )
                end = _travel(monitor, word, errand, space, cell, used, tick, letters[target, 0])
                gained = (
                    arcs.labels[arcs.label[arc], 2] & errand.own_wanted & ~cells[cell, OWN_MARKS]
                )
                cells[used, OWN_MARKS] = cells[cell, OWN_MARKS] | gained
                faults = -count_bits(gained)
                if len(traffic.standing):
                    faults += count_conflicts(
                        traffic, ~errand.bit, vertex[node], vertex[target], tick, ticks
                    )
                cells[used, PRICE] += faults * errand.fault_price
                if errand.guide[end] != target:
                    moving = vertex[node] != vertex[target]
                    cells[used, PRICE] += ticks * (errand.effort[target] + 4 * moving)
                used += _keep(word, errand, space, used)
            cell = cells[cell, SAME_TIME]
    return _trace_back(monitor, errand, space, route), work
