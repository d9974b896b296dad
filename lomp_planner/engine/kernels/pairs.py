"""By how much two robots must delay each other, if they had the floor to themselves.

The search is depth first over the steps of both, with ever more delay allowed. The robot that is
behind in time moves next, so each step need only be compared with the other's last one. Zones,
batteries and the team's rules are left out, which can only lower the result.
"""

from __future__ import annotations

from lomp_planner.engine.kernels.conflicts import TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.inheritance import meet
from lomp_planner.engine.kernels.jit import Ints, helper, kernel
from lomp_planner.engine.kernels.robots import (
    APPROACH,
    BEGINS,
    MOBILITY,
    VERTEX,
    Robots,
    is_wait,
    state_after,
    time_left,
)

# A robot's part of a node: one more than its last step, the tick at which that ends, its state,
# and, once it rests, one more than its delay.
MOST_STEPS, MOST_TICKS, MOST_STATES, MOST_DELAY = 2**26, 2**18, 2**11, 2**6


@kernel
def find_delays(
    floor: Footprints,
    robots: Robots,
    robot: int,
    others: Ints,
    delays: Ints,
    seen: Ints,
    stack: Ints,
) -> int:
    """For each of the ``others``, a bound on the sum of its delay and the robot's. Gives the work.

    ``seen`` is a hash table of rows (node, node, search), whose last row counts the searches. A
    search is given up after as many nodes as the ``stack`` holds, which must be fewer.
    """
    work = 0
    for at in range(len(others)):
        delays[at], size = -1, 0
        while size == 0 and delays[at] < MOST_DELAY - 2:
            delays[at], seen[-1, 2], size, count = delays[at] + 1, seen[-1, 2] + 1, 1, 0
            pair = robot, others[at]
            for side in range(2):
                about = robots.about[pair[side]]
                stack[0, side] = _pack(about[APPROACH], about[BEGINS], 0, 0)
            while size and count >= 0:
                size, count = _expand(floor, robots, pair, delays[at], seen, stack, size, count)
                work += 1
    return work


@helper
def _expand(
    floor: Footprints,
    robots: Robots,
    pair: tuple[int, int],
    allowed: int,
    seen: Ints,
    stack: Ints,
    size: int,
    count: int,
) -> tuple[int, int]:
    """Replace the top node by its successors. The count is -1 if the delay may be enough."""
    steps, node = floor.steps, (stack[size - 1, 0], stack[size - 1, 1])
    side = int(_unpack(node[1])[1] < _unpack(node[0])[1])
    robot, (last, tick, state, rested) = pair[side], _unpack(node[side])
    its_last, its_tick, _, it_rested = _unpack(node[1 - side])
    if rested and it_rested:
        return size, -1
    spare = allowed - _delay(steps, robots, pair[1 - side], node[1 - side])
    vertex = steps[last, TARGET] if last >= 0 else robots.about[robot, VERTEX]
    first, top = robots.first[robots.about[robot, MOBILITY]], size - 1
    # The option after the last step is to rest from now on.
    for step in range(first[vertex], first[vertex + 1] + 1):
        if step == first[vertex + 1]:
            if rested or time_left(robots, robot, state, vertex):
                continue
            own = _pack(last, tick, state, 1 + _delay(steps, robots, robot, node[side]))
        else:
            after, ends = state_after(robots, robot, state, step), tick + steps[step, TICKS]
            offset = its_tick - steps[its_last, TICKS] - tick
            if after < 0 or (rested and not is_wait(steps, robots, step)):
                continue
            if its_tick > tick and meet(steps, floor.lines, step, its_last, offset, offset):
                continue
            if ends >= MOST_TICKS or count + 1 >= len(stack):
                return size, -1
            own = _pack(step, ends, after, rested)
        one, other = (node[0], own) if side else (own, node[1])
        if _delay(steps, robots, robot, own) <= spare and _is_new(seen, one, other):
            stack[top, 0], stack[top, 1], top, count = one, other, top + 1, count + 1
    return top, count


@helper
def _delay(steps: Ints, robots: Robots, robot: int, part: int) -> int:
    step, tick, state, rested = _unpack(part)
    start = robots.about[robot, VERTEX]
    left = time_left(robots, robot, state, steps[step, TARGET] if step >= 0 else start)
    least = robots.about[robot, BEGINS] + time_left(robots, robot, 0, start)
    return int(rested - 1 if rested else tick + left - least)


@helper
def _is_new(seen: Ints, one: int, other: int) -> bool:
    size, search = len(seen) - 1, seen[-1, 2]
    at = (one % 1000003 * 7919 + other % 999983 * 104729) % size
    while seen[at, 2] == search:
        if seen[at, 0] == one and seen[at, 1] == other:
            return False
        at = at + 1 if at + 1 < size else 0
    seen[at, 0], seen[at, 1], seen[at, 2] = one, other, search
    return True


@helper
def _pack(step: int, tick: int, state: int, rested: int) -> int:
    return (((step + 1) * MOST_TICKS + tick) * MOST_STATES + state) * MOST_DELAY + rested


@helper
def _unpack(part: int) -> tuple[int, int, int, int]:
    rest = part // (MOST_DELAY * MOST_STATES)
    state = part // MOST_DELAY % MOST_STATES
    return rest // MOST_TICKS - 1, rest % MOST_TICKS, state, part % MOST_DELAY
