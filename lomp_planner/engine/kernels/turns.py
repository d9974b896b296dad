"""Best-first search over the team's configurations, in which one robot moves and the others rest.

This is pebble motion on a graph (Kornhauser, Miller, Spirakis 1984). No configuration is visited
twice and none is left out, so given room the search finds a way whenever there is one.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import FAR, Ints, halted, kernel
from lomp_planner.engine.kernels.steps import Reservations, Steps, count_clashes, reserve
from lomp_planner.engine.kernels.table import Table, intern
from lomp_planner.engine.kernels.trips import Roads

# The columns of Stages.places, and of the tree.
NODE, LEFT, MARKS, NEXT = range(4)
PARENT, MOVER, ARC, SPENT, SINCE = range(5)

NOT_FOUND = -1

# A tick that is still to come counts this many that are spent: enough to head for the goal, and
# few enough to keep the way from wandering.
_GREED = 4
# Configurations that differ only in the time since the bound was met are told apart this finely.
_AGES = 2


class Stages(NamedTuple):
    """A *place* is a robot on a node with some errands done. Those of one stage are in a row.

    ``places`` has for each its node, the ticks that it still needs, the marks with which arriving
    there does an errand, and the place that this then leads to. Some robot must be on a node with
    ``until[node] == 0`` every ``bound`` ticks, and ``until`` has the ticks to the nearest.
    """

    places: Ints
    until: Ints
    bound: int


@kernel
def find_turns(
    roads: Roads,
    steps: Steps,
    table: Reservations,
    stages: Stages,
    seen: Table,
    tree: Ints,
    heap: Heap,
    row: Ints,
    halt: Ints,
) -> int:
    """The number of a configuration in which nothing is left to do, reached from ``row``.

    A configuration is each robot's place, and then about how long ago the bound was last met.
    ``table`` is empty, and one tick long. A robot that cannot rest where it is moves next.
    """
    places, robots = stages.places, len(row) - 1
    size = push(heap, 0, 0, intern(seen, row))
    tree[0, SPENT] = tree[0, SINCE] = 0
    while size and not halted(halt):
        number = pop(heap, size)
        size -= 1
        first, last, left, nearest, second = 0, robots, 0, FAR, FAR
        for robot in range(robots):
            row[robot] = seen.rows[number, robot]
            node = places[row[robot], NODE]
            left += places[row[robot], LEFT]
            second = min(second, max(nearest, stages.until[node]))
            nearest = min(nearest, stages.until[node])
            if roads.rests[node] < 0:
                first, last = robot, robot + 1
            else:
                reserve(steps, table, roads.step[roads.rests[node]], 0, 1)
        if left == 0:
            return number
        for robot in range(first, last):
            here = row[robot]
            node = places[here, NODE]
            others = second if stages.until[node] == nearest else nearest
            if roads.rests[node] >= 0:
                reserve(steps, table, roads.step[roads.rests[node]], 0, -1)
            for arc in range(roads.first[node], roads.first[node + 1]):
                there, until = here + roads.target[arc] - node, stages.until[roads.target[arc]]
                if places[there, MARKS] & ~roads.marks[arc] == 0:
                    there = places[there, NEXT]
                since = tree[number, SINCE] + roads.ticks[arc] if others else 0
                if places[there, LEFT] >= FAR or since + min(until, others) > stages.bound:
                    continue
                if count_clashes(steps, table, roads.step[arc], 0):
                    continue
                new = seen.size[0]
                if new == len(seen.rows):
                    return NOT_FOUND
                since = since if until else 0
                row[robot], row[robots] = there, since * _AGES // stages.bound
                if intern(seen, row) == new:
                    tree[new, PARENT], tree[new, MOVER], tree[new, ARC] = number, robot, arc
                    tree[new, SINCE] = since
                    tree[new, SPENT] = tree[number, SPENT] + roads.ticks[arc]
                    rest = left + places[there, LEFT] - places[here, LEFT]
                    size = push(heap, size, tree[new, SPENT] + _GREED * rest, new)
            row[robot] = here
            if roads.rests[node] >= 0:
                reserve(steps, table, roads.step[roads.rests[node]], 0, 1)
        table.blocked[:], table.load[:] = 0, 0
    return NOT_FOUND
