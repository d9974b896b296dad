"""Moves from rest to rest, and which of two robots in a single lane must let the other pass.

The test follows the lane in thought, as the swap operation of LaCAM* does (Okumura 2023).

A *place* is a robot on a node with some tasks done. Those of one stage are in a row.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import FAR, Ints, helper, subroutine

# The columns of a place: its node, the ticks that it still needs, the marks with which arriving
# there does a task, the place that this leads to, the step of its rest, its vertex, its moves.
NODE, LEFT, MARKS, NEXT, REST, VERTEX, FIRST, LAST = range(8)
# The columns of one arc of a move. SHIFT is its target less its source.
TICKS, SHIFT, TAKES, STEP = range(4)

NOBODY = -1

_DEAD_END, _JUNCTION = -1, -2
# A lane is followed for at most this many moves, as it may be a ring.
_LONGEST_LANE = 64


class Moves(NamedTuple):
    """``arcs[move]`` has a row for each arc, and then rows of 0 ticks.

    ``at`` has each robot's place, and ``resting`` the robot that rests by a step, or `NOBODY`.
    """

    places: Ints
    arcs: Ints
    at: Ints
    resting: Ints


@helper
def size_of(moves: Moves, move: int) -> int:
    """The number of a move's arcs."""
    size = 1
    while size < moves.arcs.shape[1] and moves.arcs[move, size, TICKS]:
        size += 1
    return size


@subroutine
def after(moves: Moves, place: int, move: int) -> tuple[int, int]:
    """The place that a move leads to, and the ticks that are still needed, with its own."""
    ticks = 0
    for arc in range(size_of(moves, move)):
        place += moves.arcs[move, arc, SHIFT]
        if moves.places[place, MARKS] & ~moves.arcs[move, arc, TAKES] == 0:
            place = moves.places[place, NEXT]
        ticks += moves.arcs[move, arc, TICKS]
    return place, ticks + moves.places[place, LEFT]


@subroutine
def towards(moves: Moves, place: int, vertex: int) -> tuple[int, int]:
    """The best move from a place to a vertex, and where it leads. Else -1 and the same place."""
    best, reached, least = -1, place, FAR
    for move in range(moves.places[place, FIRST], moves.places[place, LAST]):
        there, ticks = after(moves, place, move)
        if ticks < least and moves.places[there, VERTEX] == vertex:
            best, reached, least = move, there, ticks
    return best, reached


@helper
def _is_full_bay(moves: Moves, place: int, entry: int) -> bool:
    """Whether the place is a dead end off the vertex ``entry``, in which a robot will stay."""
    places, other = moves.places, moves.resting[moves.places[place, REST]]
    if other == NOBODY or places[moves.at[other], LEFT]:
        return False
    for move in range(places[place, FIRST], places[place, LAST]):
        if places[after(moves, place, move)[0], VERTEX] not in (entry, places[place, VERTEX]):
            return False
    return True


@subroutine
def _way_on(moves: Moves, place: int, behind: int) -> int:
    """The one vertex to go on to, having come from the vertex ``behind``."""
    here, found = moves.places[place, VERTEX], _DEAD_END
    for move in range(moves.places[place, FIRST], moves.places[place, LAST]):
        there, ticks = after(moves, place, move)
        vertex = moves.places[there, VERTEX]
        if ticks >= FAR or vertex in (here, behind, found) or _is_full_bay(moves, there, here):
            continue
        if found != _DEAD_END:
            return _JUNCTION
        found = vertex
    return found


@subroutine
def must_pass(moves: Moves, behind: int, ahead: int) -> bool:
    """Of two neighbouring places: whether pushing would leave the robot ahead wanting back."""
    places = moves.places
    for _ in range(_LONGEST_LANE):
        further = towards(moves, behind, places[ahead, VERTEX])[1]
        if places[further, LEFT] >= places[behind, LEFT]:
            if places[behind, LEFT]:
                return False
            break
        onward = _way_on(moves, ahead, places[behind, VERTEX])
        if onward == _JUNCTION:
            return False
        if onward == _DEAD_END:
            break
        behind, ahead = further, towards(moves, ahead, onward)[1]
    back = towards(moves, ahead, places[behind, VERTEX])[1]
    wants_back: bool = places[back, LEFT] < places[ahead, LEFT]
    return wants_back


@helper
def can_back_out(moves: Moves, place: int, ahead: int) -> bool:
    """Whether there is a junction in the direction away from the vertex ``ahead``."""
    for _ in range(_LONGEST_LANE):
        onward = _way_on(moves, place, ahead)
        if onward < 0:
            return onward == _JUNCTION
        place, ahead = towards(moves, place, onward)[1], moves.places[place, VERTEX]
    return False
