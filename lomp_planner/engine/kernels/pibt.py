"""Priority inheritance with backtracking (PIBT, Okumura et al. 2022), one move at a time.

In a *sweep* each robot, by priority, makes its best move, and first pushes away those that rest in
its way. Two that must change places in a single lane back out to a junction together. As in LaCAM
(Okumura 2023), the team's configurations are kept, and one that comes again is left another way.
The work of a sweep grows only with the number of robots.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw, scramble
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, halted, helper, kernel, subroutine
from lomp_planner.engine.kernels.pibt_moves import (
    FIRST,
    LAST,
    LEFT,
    NOBODY,
    REST,
    STEP,
    VERTEX,
    Moves,
    after,
    can_back_out,
    must_pass,
    size_of,
    towards,
)
from lomp_planner.engine.kernels.steps import Reservations, Steps, count_clashes, reserve
from lomp_planner.engine.kernels.table import Table, intern

# The columns of PibtState.robots. A robot has TRIED its moves up to some rank, and is trying MOVE.
# MOOD is how it ranks them, and PULLS is the robot that follows it. The last two list robots.
BUSY, MOVE, TRIED, MOOD, PULLS, BY_PRIORITY, PUSHED = range(7)
_ONWARD, _AT_RANDOM, _BACKWARD = 1, 0, -1
# The columns of the tree.
PARENT, VISITS, BEGIN, END = range(4)

_LAST_RANK = 1 << 62
NOT_FOUND = -1


class PibtState(NamedTuple):
    """``rests`` reserves the robots' rests, and ``claims`` the moves that wait for a push.

    Both are one tick long, and empty before. ``log`` takes rows (robot, move, place reached).
    """

    moves: Moves
    steps: Steps
    robots: Ints
    rests: Reservations
    claims: Reservations
    log: Indices


@subroutine
def _in_the_way(moves: Moves, steps: Steps, robots: Ints, robot: int, move: int) -> int:
    """A robot that rests in the way of a move: one that is busy, if there is such a one."""
    found = NOBODY
    for arc in range(size_of(moves, move)):
        step = moves.arcs[move, arc, STEP]
        for row in range(steps.first[step], steps.first[step + 1]):
            other = moves.resting[steps.clashes[row, 0]]
            if other not in (NOBODY, robot) and (found == NOBODY or robots[other, BUSY]):
                found = other
    return found


@subroutine
def _next_move(moves: Moves, robots: Ints, robot: int, luck: int) -> int:
    """The robot's best move of those that it has not tried, or -1. Free places win ties."""
    place, mood, best, least = moves.at[robot], robots[robot, MOOD], -1, _LAST_RANK
    first, last = moves.places[place, FIRST], moves.places[place, LAST]
    for move in range(first, last):
        there, ticks = after(moves, place, move)
        if ticks < FAR:
            taken = moves.resting[moves.places[there, REST]] != NOBODY and mood != _AT_RANDOM
            lot = scramble(move * 7919, luck) & 255
            rank = ((mood * ticks * 2 + taken) * 256 + lot) * (last - first) + move - first
            if robots[robot, TRIED] < rank < least:
                best, least = move, rank
    robots[robot, TRIED] = least
    return best


@helper
def _follower(moves: Moves, steps: Steps, robots: Ints, robot: int, best: int) -> int:
    """The robot that this one must lead out of a lane, and not make its ``best`` move."""
    places, place, found = moves.places, moves.at[robot], NOBODY
    there = after(moves, place, best)[0]
    here, ahead = places[place, VERTEX], places[there, VERTEX]
    for move in range(places[place, FIRST], places[place, LAST]):
        other = _in_the_way(moves, steps, robots, robot, move)
        if other == NOBODY or here == ahead:
            continue
        if places[moves.at[other], VERTEX] != ahead:
            onto, behind = towards(moves, moves.at[other], here)
            if found == NOBODY and onto >= 0 and must_pass(moves, behind, there):
                found = other
        elif not robots[other, BUSY] and must_pass(moves, place, moves.at[other]):
            found = other
            break
    return found if found != NOBODY and can_back_out(moves, place, ahead) else NOBODY


@subroutine
def _wake(moves: Moves, steps: Steps, robots: Ints, robot: int, luck: int) -> None:
    robots[robot, BUSY], robots[robot, MOVE], robots[robot, PULLS] = 1, -1, NOBODY
    robots[robot, TRIED] = -_LAST_RANK
    best = _next_move(moves, robots, robot, luck) if robots[robot, MOOD] == _ONWARD else -1
    if best >= 0:
        other = robots[robot, PULLS] = _follower(moves, steps, robots, robot, best)
        robots[robot, TRIED] = -_LAST_RANK
        robots[robot, MOOD] = _ONWARD if other == NOBODY else _BACKWARD


@subroutine
def _claim(moves: Moves, steps: Steps, claims: Reservations, move: int, change: int) -> None:
    for arc in range(size_of(moves, move)):
        reserve(steps, claims, moves.arcs[move, arc, STEP], 0, change)


@subroutine
def _settle(moves: Moves, steps: Steps, rests: Reservations, robot: int, change: int) -> None:
    """Put a robot to rest on its place (1), or lift it (-1)."""
    step = moves.places[moves.at[robot], REST]
    reserve(steps, rests, step, 0, change)
    moves.resting[step] = robot if change > 0 else NOBODY


@subroutine
def _make(state: PibtState, robot: int, move: int, used: int) -> int:
    """Make and log a move, if it is free. Returns the log's length."""
    moves, steps, robots, rests, claims, log = state
    _settle(moves, steps, rests, robot, -1)
    place, size = after(moves, moves.at[robot], move)[0], size_of(moves, move)
    conflicts = int(claims.blocked[0, moves.places[place, REST]])
    for arc in range(size + 1):
        step = moves.arcs[move, arc, STEP] if arc < size else moves.places[place, REST]
        conflicts += count_clashes(steps, rests, step, 0)
    if not conflicts:
        log[used, 0], log[used, 1], log[used, 2] = robot, move, place
        moves.at[robot], robots[robot, BUSY] = place, 1
    _settle(moves, steps, rests, robot, 1)
    return used + (not conflicts)


@helper
def _push(state: PibtState, leader: int, luck: int, used: int) -> int:
    """Move a robot and those in its way, as far as they can. Returns the log's length."""
    moves, steps, robots, _, claims, _ = state
    depth, robots[0, PUSHED] = 0, leader
    while depth >= 0:
        robot = robots[depth, PUSHED]
        if not robots[robot, BUSY]:
            _wake(moves, steps, robots, robot, luck)
        place, move, before = moves.at[robot], robots[robot, MOVE], used
        if move >= 0:
            other = _in_the_way(moves, steps, robots, robot, move)
            if other != NOBODY and not robots[other, BUSY]:
                depth += 1
                robots[depth, PUSHED] = other
                continue
            _claim(moves, steps, claims, move, -1)
            used = _make(state, robot, move, used)
        if used > before:
            depth, other = depth - 1, robots[robot, PULLS]
            if other != NOBODY and not robots[other, BUSY]:
                move = towards(moves, moves.at[other], moves.places[place, VERTEX])[0]
                used = _make(state, other, move, used) if move >= 0 else used
            continue
        move = robots[robot, MOVE] = _next_move(moves, robots, robot, luck)
        there = after(moves, place, move)[0] if move >= 0 else place
        if move < 0 or (there == place and depth == 0):
            depth -= 1
        elif claims.blocked[0, moves.places[there, REST]]:
            robots[robot, MOVE] = -1
        else:
            _claim(moves, steps, claims, move, 1)
    return used


@helper
def _begin_sweep(moves: Moves, robots: Ints, astray: int) -> int:
    """Give the robots with nothing to do the lowest priority, and return the others' number.

    Of those others, the first ``astray`` choose their moves at random.
    """
    working = idle = 0
    for at in range(len(robots)):
        robot = robots[at, BY_PRIORITY]
        robots[robot, BUSY], robots[robot, MOOD] = 0, _ONWARD
        if moves.places[moves.at[robot], LEFT]:
            robots[robot, MOOD] = _AT_RANDOM if working < astray else _ONWARD
            robots[working, BY_PRIORITY], working = robot, working + 1
        else:
            robots[idle, PUSHED], idle = robot, idle + 1
    for at in range(idle):
        robots[working + at, BY_PRIORITY] = robots[at, PUSHED]
    return working


@kernel
def search_configurations(
    state: PibtState, seen: Table, tree: Ints, seed: Ints, halt: Ints
) -> tuple[int, int]:
    """The number of a configuration in which nothing is left to do, and the moves that were tried.

    A configuration is reached from its ``PARENT`` by the moves ``log[BEGIN:END]``. ``tree`` is all
    0 before. The search gives up once ``seen`` or the log could be full.
    """
    moves, robots, used, work = state.moves, state.robots, 0, 0
    number = intern(seen, moves.at)
    for robot in range(len(robots)):
        _settle(moves, state.steps, state.rests, robot, 1)
    for _ in range(len(seen.rows) - 1):
        working = _begin_sweep(moves, robots, tree[number, VISITS])
        if not working:
            return number, work
        if halted(halt) or work + len(robots) > len(state.log):
            break
        tree[number, VISITS] += 1
        before, new = used, seen.size[0]
        for at in range(working):
            if not robots[robots[at, BY_PRIORITY], BUSY]:
                used = _push(state, robots[at, BY_PRIORITY], draw(seed, 1 << 30), used)
        work += max(used - before, working)
        parent, number = number, intern(seen, moves.at)
        if number == new:
            tree[new, PARENT], tree[new, BEGIN], tree[new, END] = parent, before, used
        else:
            used = before
    return NOT_FOUND, work
