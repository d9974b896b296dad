"""Large neighbourhood search over paths to rest (Li et al. 2021).

A delayed robot and a few that are in its way give up their paths, and are planned again one after
another. A robot may be without a path, at a great price. So the same moves build a first plan by
prioritised planning, and repair it where that fails.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.distances import UNREACHABLE, wide
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, helper, kernel, subroutine
from lomp_planner.engine.kernels.reservations import (
    FIXED,
    LINKED,
    LINKED_END,
    REPEATS,
    ROWS_USED,
    SHORT_OF_SPANS,
    START,
    STEP,
    Bookings,
    find_blockers,
    free_from,
    relink,
)
from lomp_planner.engine.kernels.robots import (
    APPROACH,
    BEGINS,
    GOAL,
    LEVEL,
    MOBILITY,
    MOVES,
    ROW,
    TASK,
    UNMOVED,
    VERTEX,
    Robots,
    TeamRules,
    accept_rest,
    emit,
    is_wait,
    level_after,
    read_letter,
    state_after,
    time_left,
)
from lomp_planner.engine.kernels.sipp import Agent, Query, find_path, nearest_miss, write_row

UNPLANNED = 2**36
"""The time of rest of a robot without a path."""

FORCED = 2**60
"""The slack of a change that is made whatever it costs."""

SLOT, REST, LEAST, _BEFORE, _GROUP, _CURSOR, _MISS = range(7)
MEMBER_WIDTH = _MISS + 3
WHO, FIRST, END, SLACK, CHANGE_WIDTH = range(5)

# A tick beyond the makespan that is aimed at weighs so much more than another.
_LATENESS = 32

# A robot is drawn by its delay, up to this. The others are met on so many walks, each of which
# wastes fewer ticks than _SPARE. To a walk, a step that is blocked is as bad as a few ticks lost.
_MOST_URGENT, _WALKS, _SPARE, _AVOIDANCE, _TICK = 100, 2, 4, 60, 16

# In percent: walks that begin midway, walks that prefer to meet resting robots, and moves in which
# the robot that was drawn is planned first.
_MIDWAY, _RESTING, _LEADING = 75, 25, 70

_LONGEST_PAUSE = 3


class Paths(NamedTuple):
    """A plan in a reservation table, with scratch space.

    ``members`` has a row for each robot r. Its path is the SLOT 2r or 2r + 1 of the table. It comes
    to REST at that tick, and could at LEAST alone. ``log`` takes the changes that are made.
    """

    members: Ints
    log: Ints
    since: Ints
    sets: Ints
    counts: Ints
    seed: Ints
    nodes: Ints
    closed: Indices
    stable: Flags
    exit_first: Ints
    exits: Ints
    busy: Ints


class Moves(NamedTuple):
    """How to search. At most ``size`` robots are planned again, and may lose up to ``heat`` ticks.

    Resting after ``aim`` is dear, and after ``latest`` is not allowed.
    """

    aim: int = FAR
    latest: int = FAR
    size: int = 6
    heat: int = 0


@kernel
def improve(
    floor: Footprints,
    table: Bookings,
    robots: Robots,
    rules: TeamRules,
    paths: Paths,
    moves: Moves,
    changes: Ints,
    rows: Ints,
    effort: int,
) -> tuple[int, int, int]:
    """Try the ``changes``, and then moves by lot for so many nodes. Gives work, moves and log rows.

    A change is a run of rows of which the last has a SLACK of 0 or more, the price that it may add.
    Each row says WHO is to take the ``rows`` from FIRST up to END, or a new path if FIRST is -1.
    """
    members, work, tried, logged, at = paths.members, 0, 0, 0, 0
    while not table.counters[SHORT_OF_SPANS]:
        size, given = 0, changes[at:]
        if at < len(changes):
            while size == 0 or given[size - 1, SLACK] < 0:
                members[size, _GROUP], size = given[size, WHO], size + 1
            slack, at = given[size - 1, SLACK], at + size
        elif work < effort and logged + moves.size <= len(paths.log):
            size, walked = _select(floor, table, robots, paths, moves)
            slack, work, tried = draw(paths.seed, moves.heat + 1), work + walked, tried + 1
        if not size:
            break
        spent, loss = _replan(floor, table, robots, rules, paths, moves, size, slack, given, rows)
        before, work = logged, work + spent
        for robot in members[: size if loss < FORCED and not len(given) else 0, _GROUP]:
            if members[robot, _BEFORE] >= -FAR:
                change, path = paths.log[logged], table.paths[members[robot, SLOT]]
                change[WHO], change[FIRST], change[END] = robot, path[LINKED], path[LINKED_END]
                change[SLACK], logged = -1, logged + 1
        if logged > before:
            paths.log[logged - 1, SLACK] = max(loss, 0)
    return work, tried, logged


@helper
def _select(
    floor: Footprints, table: Bookings, robots: Robots, paths: Paths, moves: Moves
) -> tuple[int, int]:
    """Fill the group, in the order of planning. Gives its size and the work."""
    members, since, total, chosen = paths.members, paths.since, 0, -1
    for robot in range(len(members)):
        total += _urgency(members, moves, robot)
    lot = draw(paths.seed, total)
    while lot >= 0 and total:
        chosen += 1
        lot -= _urgency(members, moves, chosen)
    if chosen < 0:
        return 0, 0
    members[0, _GROUP], size, work = chosen, 1, len(members) // 32
    fewer = moves.size if members[chosen, REST] == UNPLANNED else moves.size // 2 + 1
    wanted = moves.size - draw(paths.seed, fewer)
    for attempt in range(_WALKS):
        if size >= wanted:
            break
        walker = members[draw(paths.seed, size) if attempt else 0, _GROUP]
        first = table.counters[ROWS_USED]
        end = _walk(floor, table, robots, paths, moves, walker, first)
        find_blockers(floor, table, walker, table.rows[first:end], since)
        found, work = size, work + end - first + len(members) // 32
        for robot in members[:size, _GROUP]:
            since[members[robot, SLOT]] = FAR
        by_time = members[walker, REST] == UNPLANNED
        by_rest = not by_time and draw(paths.seed, 100) < _RESTING
        for robot in range(len(members)):
            tick = since[members[robot, SLOT]]
            if tick < FAR:
                since[members[robot, SLOT]] = FAR
                key, place = tick if by_time else draw(paths.seed, 1000), found
                key -= FAR * (by_rest and tick >= members[robot, REST])
                while place > size and members[place - 1, _CURSOR] > key:
                    members[place, _GROUP] = members[place - 1, _GROUP]
                    members[place, _CURSOR], place = members[place - 1, _CURSOR], place - 1
                members[place, _GROUP], members[place, _CURSOR], found = robot, key, found + 1
        size = min(found, wanted)
    leads = int(members[chosen, REST] == UNPLANNED or draw(paths.seed, 100) < _LEADING)
    for at in range(leads, size):
        other = at + draw(paths.seed, size - at)
        members[at, _GROUP], members[other, _GROUP] = members[other, _GROUP], members[at, _GROUP]
    return size, work


@helper
def _urgency(members: Ints, moves: Moves, robot: int) -> int:
    rest = members[robot, REST]
    if rest == UNPLANNED or rest > moves.aim:
        return 2**16 if rest == UNPLANNED else 2**10
    return int(min(rest - members[robot, LEAST], _MOST_URGENT))


@helper
def _walk(
    floor: Footprints,
    table: Bookings,
    robots: Robots,
    paths: Paths,
    moves: Moves,
    robot: int,
    row: int,
) -> int:
    """Write a path on which the robot would rest sooner, through the others. Gives its end.

    One without a path mostly sets out from where its last search got stuck.
    """
    steps, mobility = floor.steps, robots.about[robot, MOBILITY]
    member, cuts = paths.members[robot], draw(paths.seed, 100) < _MIDWAY
    _, vertex, state, tick = _cut(floor, table, robots, paths, robot, cuts)
    if member[REST] == UNPLANNED and member[_MISS + 2] and draw(paths.seed, 4):
        vertex, state, tick = member[_MISS], member[_MISS + 1], member[_MISS + 2]
    spare = paths.members[robot, REST] - tick - time_left(robots, robot, state, vertex)
    spare = draw(paths.seed, max(min(spare, _SPARE), 1))
    while time_left(robots, robot, state, vertex) and row + 1 < len(table.rows):
        left, best, least, excess = time_left(robots, robot, state, vertex), -1, FAR, 0
        for step in range(robots.first[mobility, vertex], robots.first[mobility, vertex + 1]):
            after = state_after(robots, robot, state, step)
            if after < 0:
                continue
            loss = steps[step, TICKS] + time_left(robots, robot, after, steps[step, TARGET]) - left
            if loss <= spare:
                key = draw(paths.seed, _TICK) + _TICK * loss
                if free_from(floor, table, robot, 0, step, tick, tick) > tick:
                    key += _AVOIDANCE
                if key < least:
                    best, least, excess = step, key, loss
        row, spare = write_row(table, row, best, tick, 1), spare - excess
        vertex, tick = steps[best, TARGET], tick + steps[best, TICKS]
        state = state_after(robots, robot, state, best)
    return write_row(table, row, wide(robots.waits[mobility, vertex]), tick + spare, FAR)


@subroutine
def _cut(
    floor: Footprints, table: Bookings, robots: Robots, paths: Paths, robot: int, by_lot: bool
) -> tuple[int, int, int, int]:
    """The start, or a point on the robot's path: the last row before it, vertex, state and tick."""
    about, path = robots.about[robot], table.paths[paths.members[robot, SLOT]]
    cut, vertex, state, tick = path[LINKED_END], about[VERTEX], 0, about[BEGINS]
    for _ in range(draw(paths.seed, path[LINKED_END] - path[LINKED]) if by_lot else 0):
        cut -= 1
        step, repeats = table.rows[cut, STEP], table.rows[cut, REPEATS]
        for _ in range(repeats):
            state = state_after(robots, robot, state, step)
        vertex, tick = floor.steps[step, TARGET], tick + repeats * floor.steps[step, TICKS]
    return cut, vertex, state, tick


@helper
def _replan(
    floor: Footprints,
    table: Bookings,
    robots: Robots,
    rules: TeamRules,
    paths: Paths,
    moves: Moves,
    size: int,
    slack: int,
    given: Ints,
    rows: Ints,
) -> tuple[int, int]:
    """Give the group new paths. Gives the work, and the price added or FORCED if they are refused.

    The _BEFORE of a robot whose path is as it was is then below -FAR.
    """
    members, used, work, loss, done = paths.members, table.counters[ROWS_USED], size, 0, 0
    forced, heard = slack == FORCED, not rules.blind
    for robot in members[:size, _GROUP]:
        table.paths[members[robot, SLOT], FIXED] = -1
        loss += _price(moves, members[robot, LEAST]) - _price(moves, members[robot, REST])
        if members[robot, REST] == UNPLANNED:
            slack, heard = max(slack, UNPLANNED // 2), True
    while done < size:
        robot, first = members[done, _GROUP], table.counters[ROWS_USED]
        slot, end = members[robot, SLOT], first
        old = table.rows[table.paths[slot, LINKED] : table.paths[slot, LINKED_END]]
        is_heard = _is_heard(robots, rules, paths, robot, old)
        is_heard |= len(rules.emits) > 0 and not len(old) + len(given)
        if len(given) and given[done, FIRST] >= 0:
            taken = rows[given[done, FIRST] : given[done, END]]
            end = _append(floor, table, robot, taken, first, first, forced)
        elif first + 2 * len(paths.nodes) + len(old) < len(table.rows):
            latest = min(members[robot, LEAST] + slack - loss, moves.latest)
            end, nodes = _search(floor, table, robots, paths, moves, robot, latest, is_heard)
            work += nodes
        new = table.rows[first:end]
        rest = _time_of_rest(floor.steps, robots, robot, new)
        loss += _price(moves, rest) - _price(moves, members[robot, LEAST])
        if loss > slack or (rest == UNPLANNED and not (done or forced)):
            break
        end = first if rest == UNPLANNED else end
        heard |= is_heard or _is_heard(robots, rules, paths, robot, new)
        members[robot, _BEFORE] = members[robot, REST] - (2 * FAR if _equal(old, new) else 0)
        members[robot, SLOT], members[robot, REST], table.counters[ROWS_USED] = slot ^ 1, rest, end
        table.paths[slot ^ 1, FIXED], done, work = 0, done + 1, work + end - first
        relink(floor, table, slot ^ 1, first, end)
    kept = done == size and not table.counters[SHORT_OF_SPANS]
    if kept and heard and len(paths.sets) and not forced:
        kept, looks = _keeps_rules(floor.steps, table, robots, rules, paths)
        work += looks // 32
    for at in range(size):
        robot = members[at, _GROUP]
        if at < done and not kept:
            before = members[robot, _BEFORE]
            members[robot, SLOT] ^= 1
            members[robot, REST] = before + 2 * FAR if before < -FAR else before
        table.paths[members[robot, SLOT], FIXED] = 0
        relink(floor, table, members[robot, SLOT] ^ 1, 0, 0)
    if not kept:
        table.counters[ROWS_USED] = used
    return work, loss if kept else FORCED


@helper
def _search(
    floor: Footprints,
    table: Bookings,
    robots: Robots,
    paths: Paths,
    moves: Moves,
    robot: int,
    latest: int,
    is_heard: bool,
) -> tuple[int, int]:
    """Write a path in the free rows. Gives their end, and the count of nodes.

    The search does not know the team's rules. So that a robot which they hear can improve all the
    same, it may keep the first part of its path, pause there, or arrive later.
    """
    about, member, free = robots.about[robot], paths.members[robot], table.counters[ROWS_USED]
    cuts = is_heard and draw(paths.seed, 2) == 0
    cut, vertex, state, tick = _cut(floor, table, robots, paths, robot, cuts)
    wait, due, pause = wide(robots.waits[about[MOBILITY], vertex]), 0, 0
    if is_heard and wait >= 0 and state_after(robots, robot, state, wait) == state:
        pause = draw(paths.seed, 2) * draw(paths.seed, _LONGEST_PAUSE + 1)
    tick += pause
    if is_heard and draw(paths.seed, 4) == 0:
        for rest in paths.members[:, REST]:
            due = max(due, min(rest, member[REST]) if rest < UNPLANNED else 0)
        due = member[LEAST] + draw(paths.seed, max(due - member[LEAST], 0) + 2)
    agent = Agent(
        robots.first[about[MOBILITY]],
        robots.waits[about[MOBILITY]],
        robots.action,
        robots.event,
        robots.letter[about[TASK]],
        robots.moves[about[MOVES] :],
        paths.stable,
        paths.exit_first,
        paths.exits,
        robots.distances[about[ROW] :],
        paths.busy,
    )
    latest = min(max(latest, tick + 1), UNREACHABLE - 1)
    goal, lot = about[GOAL], 1 + draw(paths.seed, 2**20)
    query = Query(
        robot,
        vertex,
        state,
        tick,
        goal,
        0,
        0,
        -1,
        due,
        latest,
        FAR,
        True,
        False,
        FAR,
        lot,
    )
    _, end, nodes = find_path(floor, table, agent, query, paths.nodes, paths.closed, free)
    if end > free and pause:
        paused = table.rows[end : write_row(table, end, wait, tick - pause, pause)]
        end = _append(floor, table, robot, paused, free, end, False)
    if end > free:
        kept = table.rows[cut : table.paths[member[SLOT], LINKED_END]]
        end = _append(floor, table, robot, kept, free, end, False)
    elif nodes:
        member[_MISS], member[_MISS + 1], member[_MISS + 2] = nearest_miss(paths.nodes, nodes)
    return end, nodes


@subroutine
def _append(
    floor: Footprints, table: Bookings, robot: int, rows: Ints, first: int, end: int, sure: bool
) -> int:
    """Add rows to those from ``first`` to ``end``. Gives their end, or ``first`` at a conflict."""
    for row in range(len(rows)):
        step, start, repeats = rows[row, STEP], rows[row, START], rows[row, REPEATS]
        last = start + repeats - 1
        if not sure and free_from(floor, table, robot, 0, step, start, last) > start:
            return first
        if end == len(table.rows):
            return first
        end = write_row(table, end, step, start, repeats)
    return end


@helper
def _time_of_rest(steps: Ints, robots: Robots, robot: int, rows: Ints) -> int:
    """UNPLANNED if there are no rows, or the battery does not last."""
    rest, level = robots.about[robot, UNMOVED], robots.about[robot, LEVEL]
    for row in range(len(rows) - 1, -1, -1):
        step = rows[row, STEP]
        level = level_after(steps, robots, robot, level, step, rows[row, REPEATS])
        if level < -1:
            return UNPLANNED
        if not is_wait(steps, robots, step):
            rest = rows[row, START] + steps[step, TICKS]
    return int(rest) if len(rows) else UNPLANNED


@helper
def _price(moves: Moves, rest: int) -> int:
    return rest if rest == UNPLANNED else rest + _LATENESS * max(rest - moves.aim, 0)


@helper
def _equal(old: Ints, new: Ints) -> bool:
    same = len(old) == len(new)
    for row in range(len(old) if same else 0):
        same &= old[row, STEP] == new[row, STEP] and old[row, START] == new[row, START]
    return same


@helper
def _is_heard(robots: Robots, rules: TeamRules, paths: Paths, robot: int, rows: Ints) -> bool:
    heard = 0
    for row in range(len(rows) if len(rules.emits) else 0):
        heard += emit(robots, rules, paths.counts, robot, rows[row, STEP], 0)
    return heard > 0


@subroutine
def _keeps_rules(
    steps: Ints, table: Bookings, robots: Robots, rules: TeamRules, paths: Paths
) -> tuple[bool, int]:
    """Whether the team's rules accept the plan, or have not yet refused one that is incomplete."""
    members, sets, counts, last, complete = paths.members, paths.sets, paths.counts, 0, True
    for robot in range(len(members)):
        members[robot, _CURSOR] = table.paths[members[robot, SLOT], LINKED_END] - 1
        complete &= members[robot, REST] < UNPLANNED
        if members[robot, REST] < UNPLANNED:
            last = max(last, members[robot, REST], robots.about[robot, BEGINS])
    for rule in range(len(sets)):
        sets[rule] = rules.initial[rule]
    for tick in range(1, last + 2):
        arrivals = 0
        for at in range(len(counts)):
            counts[at] = 0
        for robot in range(len(members)):
            row, step = members[robot, _CURSOR], -1
            if tick <= robots.about[robot, BEGINS]:
                step = robots.about[robot, APPROACH] if tick == robots.about[robot, BEGINS] else -1
            elif members[robot, REST] < UNPLANNED:
                ends = table.rows[row, START] + steps[table.rows[row, STEP], TICKS]
                step = table.rows[row, STEP] if tick >= ends else -1
                members[robot, _CURSOR] -= tick == ends + table.rows[row, REPEATS] - 1
            arrivals += step >= 0
            emit(robots, rules, counts, robot, step, 1)
        for rule in range(len(sets) if arrivals else 0):
            sets[rule] = read_letter(rules, rule, sets[rule], counts)
            if not sets[rule]:
                return False, tick * len(members)
    return not complete or accept_rest(rules, sets, counts), last * len(members)
