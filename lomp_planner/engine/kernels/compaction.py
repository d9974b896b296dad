"""From moves that are made one at a time to routes on which many robots drive at once."""

from __future__ import annotations

from lomp_planner.engine.kernels.jit import Flags, Ints, helper, kernel
from lomp_planner.engine.kernels.single_agent import Digraph
from lomp_planner.engine.kernels.steps import Steps

# The columns of a list of turns. Each row is an arc, with the place that its move leads to.
ROBOT, ARC, PLACE, TICK = range(4)


@kernel
def drop_detours(
    digraph: Digraph, steps: Steps, turns: Ints, kept: Flags, links: Ints, left_by: Ints
) -> int:
    """Clear ``kept`` where a robot leaves a place and comes back, though nobody needed the room.

    ``turns`` begins with each robot's rest. ``links`` (robots + turns) and ``left_by`` (steps) are
    all -1 before: they lead to a robot's turn before, and to the turn that last came to a rest.
    Returns how many were cleared, which may free more.
    """
    dropped = 0
    for turn in range(len(turns)):
        if not kept[turn]:
            continue
        robot, arc, latest = turns[turn, ROBOT], turns[turn, ARC], len(turns) + turns[turn, ROBOT]
        links[turn], links[latest] = links[latest], turn
        step, rest = digraph.step[arc], digraph.rests[digraph.target[arc]]
        for row in range(steps.first[step], steps.first[step + 1]):
            other = steps.clashes[row, 0]
            if left_by[other] >= 0 and turns[left_by[other], ROBOT] != robot:
                left_by[other] = -1
        if (
            rest < 0
            or steps.zone_first[digraph.step[rest]] < steps.zone_first[digraph.step[rest] + 1]
        ):
            continue
        first = left_by[digraph.step[rest]]
        same = first >= 0 and kept[first] and turns[first, PLACE] == turns[turn, PLACE]
        while same and links[latest] != first:
            kept[links[latest]], dropped = False, dropped + 1
            links[latest] = links[links[latest]]
        left_by[digraph.step[rest]] = links[latest]
    return dropped


@helper
def _clear_from(steps: Steps, clear: Ints, step: int) -> int:
    tick: int = clear[step]
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        tick = max(tick, clear[len(steps.about) + steps.zones[row]])
    return tick


@helper
def _take(steps: Steps, clear: Ints, step: int, begin: int, end: int) -> None:
    for row in range(steps.first[step], steps.first[step + 1]):
        other = steps.clashes[row, 0]
        clear[other] = max(clear[other], begin + steps.clashes[row, 2] + 1)
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        zone = len(steps.about) + steps.zones[row]
        clear[zone] = max(clear[zone], end)


@kernel
def compact(digraph: Digraph, steps: Steps, turns: Ints, ready: Ints, clear: Ints) -> None:
    """Give each turn the earliest ``TICK`` for its end that keeps it behind all that it could meet.

    ``ready`` (robots) and ``clear`` (steps + zones) are 0 before: the ticks at which each is free.
    """
    first = 0
    for last in range(len(turns)):
        rest = digraph.rests[digraph.target[turns[last, ARC]]]
        if rest < 0:
            continue
        robot, source = turns[last, ROBOT], digraph.source[turns[first, ARC]]
        tick, ticks = ready[robot], 0
        for turn in range(first, last + 2):
            arc = turns[turn, ARC] if turn <= last else rest
            tick = max(tick, _clear_from(steps, clear, digraph.step[arc]) - ticks)
            ticks += digraph.ticks[arc]
        _take(steps, clear, digraph.step[digraph.rests[source]], tick - 1, tick)
        for turn in range(first, last + 1):
            arc = turns[turn, ARC]
            _take(steps, clear, digraph.step[arc], tick, tick + digraph.ticks[arc])
            tick = turns[turn, TICK] = tick + digraph.ticks[arc]
        ready[robot], first = tick, last + 1
