"""The next step of every robot, by priority inheritance with backtracking (Okumura et al. 2022).

Robots choose in order. One that wants a place which a robot with no step yet is in, makes that one
choose next. Two that meet in a corridor back out to a fork and swap there (Okumura 2023).

Steps may take several ticks, and robots may have bodies. So a robot takes a step only if it could
then rest for ever where that ends, whatever the others have chosen so far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.conflicts import (
    SOURCE,
    TARGET,
    TICKS,
    Footprints,
    body_offsets,
    rule_offsets,
)
from lomp_planner.engine.kernels.distances import UNREACHABLE, wide
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, helper, subroutine
from lomp_planner.engine.kernels.robots import (
    MOBILITY,
    ROW,
    TASK,
    Robots,
    TeamRules,
    emit,
    is_wait,
    letter_of,
    level_after,
    read_letter,
    state_after,
    time_left,
)

# A configuration has a row for each robot. It is LEFT ticks from the end of STEP, where it is on
# PLACE in the state MODE, with CHARGE in its battery. ORDER lists the robots by priority.
PLACE, MODE, LEFT, CHARGE, STEP, ORDER, CONFIGURATION_WIDTH = range(7)

CHOSEN, STATUS, _BEGUN, _LIST, _NEXT, _TRIED, _COUNT, _PUSHER, _PARTNER, CHOICE_WIDTH = range(10)
OPEN, _PUSHING, DECIDED, _STUCK = range(4)

_FREE, _BLOCKED = -1, -2
_DEAD_END, _FORK = -1, -2


class Guide(NamedTuple):
    """Which steps robots prefer: those with the least ticks and distance from there on.

    A robot's distances are the rows of ``table`` from ``aim[robot]``, or its own if that is -1. It
    is there at the event ``wanted[robot]``. In ``lockstep`` nobody sets out while others drive.
    """

    table: Indices
    aim: Ints
    wanted: Ints
    lockstep: bool


class Choices(NamedTuple):
    """Scratch space. ``robots`` has each one's CHOSEN step, which is its wait while it is OPEN.

    ``options`` has its steps in order of preference. ``into`` is the head of a list of the robots
    whose steps end on a vertex, and ``here`` the robot that is on it. ``load`` counts the chosen
    steps in each zone, and ``counts`` the propositions that they emit.
    """

    robots: Ints
    options: Ints
    into: Ints
    here: Ints
    load: Ints
    counts: Ints
    seed: Ints


@subroutine
def begin_choices(
    floor: Footprints, robots: Robots, rules: TeamRules, choices: Choices, now: Indices
) -> None:
    """Let each robot go on with its step or wait."""
    work = choices.robots
    for robot in range(len(now)):
        choices.into[work[robot, _LIST]] = -1
        work[robot, CHOSEN], work[robot, _LIST] = -1, -1
    for at in range(len(choices.load)):
        choices.load[at] = 0
    for at in range(len(choices.counts)):
        choices.counts[at] = 0
    for robot in range(len(now)):
        step = _wait_on(robots, robot, now[robot, PLACE])
        work[robot, STATUS], work[robot, _BEGUN] = OPEN, 0
        if now[robot, LEFT]:
            step = wide(now[robot, STEP])
            work[robot, STATUS] = DECIDED
            work[robot, _BEGUN] = now[robot, LEFT] - floor.steps[step, TICKS]
        _place(floor, robots, rules, choices, now, robot, step)


@subroutine
def impose(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    choices: Choices,
    now: Indices,
    robot: int,
    step: int,
) -> bool:
    """Give a robot its step. False if no plan can have that beside the steps that are decided."""
    _place(floor, robots, rules, choices, now, robot, step)
    choices.robots[robot, STATUS] = DECIDED
    allowed = _state_if_allowed(floor.steps, robots, now, robot, step) >= 0
    return allowed and _obstacle(floor, robots, choices, now, robot, False) == _FREE


@subroutine
def choose(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    guide: Guide,
    choices: Choices,
    now: Indices,
    sets: Ints,
) -> bool:
    """Give a step to every robot that has none. False unless the steps are free of conflicts."""
    work, on_hold = choices.robots, False
    for robot in range(len(now)):
        if now[robot, LEFT]:
            step = now[robot, STEP]
            on_hold |= guide.lockstep and floor.steps[step, SOURCE] != floor.steps[step, TARGET]
        elif len(floor.near):
            choices.here[now[robot, PLACE]] = robot
    for turn in range(2 * len(now)):
        robot = wide(now[turn % len(now), ORDER])
        if work[robot, STATUS] != OPEN:
            continue
        # One that may not wait, or keeps others out of a zone, goes first.
        wait = work[robot, CHOSEN]
        in_zone = wait >= 0 and floor.zone_first[wait] < floor.zone_first[wait + 1]
        urgent = wait < 0 or (in_zone and to_go(robots, guide, now, robot, now[robot, PLACE]) > 0)
        if wait >= 0 and on_hold:
            work[robot, STATUS] = _STUCK if turn >= len(now) else OPEN
        elif urgent or turn >= len(now):
            _inherit(floor, robots, rules, guide, choices, now, sets, robot)
    sound = has_room(floor, choices)
    for robot in range(len(now)):
        choices.here[now[robot, PLACE]] = -1
        if sound and work[robot, STATUS] == _STUCK:
            wait = work[robot, CHOSEN]
            sound = wait >= 0 and impose(floor, robots, rules, choices, now, robot, wait)
    return sound


@helper
def has_room(floor: Footprints, choices: Choices) -> bool:
    """Whether the chosen steps overfill no zone."""
    fits = True
    for zone in range(len(floor.capacity)):
        fits &= choices.load[zone] <= floor.capacity[zone]
    return fits


@helper
def to_go(robots: Robots, guide: Guide, now: Indices, robot: int, vertex: int) -> int:
    """The guide's distance from a vertex, in the robot's present state."""
    return _distance(robots, guide, robot, now[robot, MODE], vertex)


@helper
def _inherit(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    guide: Guide,
    choices: Choices,
    now: Indices,
    sets: Ints,
    robot: int,
) -> None:
    """Decide for one robot, and for all that it pushes. _PUSHER is the stack of the recursion."""
    work = choices.robots
    work[robot, _PUSHER] = -1
    while robot >= 0:
        if work[robot, STATUS] == OPEN:
            _rank_options(floor, robots, guide, choices, now, robot)
            work[robot, STATUS], work[robot, _TRIED] = _PUSHING, 0
        step, other = _wait_on(robots, robot, now[robot, PLACE]), _BLOCKED
        has_option = work[robot, _TRIED] < work[robot, _COUNT]
        if has_option:
            step = choices.options[robot, work[robot, _TRIED]] & 0xFFFFFFF
        _place(floor, robots, rules, choices, now, robot, step)
        if has_option and _is_tolerated(floor, robots, rules, choices, now, sets, robot):
            other = _obstacle(floor, robots, choices, now, robot, True)
        if other >= 0:
            work[other, _PUSHER], robot = robot, other
        elif other == _BLOCKED and has_option:
            work[robot, _TRIED] += 1
        else:
            work[robot, STATUS] = DECIDED if has_option else _STUCK
            partner = work[robot, _PARTNER]
            if partner >= 0 and work[robot, _TRIED] == 0 and work[partner, STATUS] == OPEN:
                _pull(floor, robots, rules, choices, now, partner, wide(now[robot, PLACE]))
            robot = work[robot, _PUSHER]


@helper
def _rank_options(
    floor: Footprints, robots: Robots, guide: Guide, choices: Choices, now: Indices, robot: int
) -> None:
    """Ties go to the step that hinders the fewest neighbours (Okumura and Nagai 2025)."""
    steps, options, count = floor.steps, choices.options, 0
    vertex, first = wide(now[robot, PLACE]), robots.first[robots.about[robot, MOBILITY]]
    for step in range(first[vertex], first[vertex + 1]):
        state, target = _state_if_allowed(steps, robots, now, robot, step), steps[step, TARGET]
        is_wanted = robots.event[step] == guide.wanted[robot]
        if state < 0 or (robots.action[step] and state == now[robot, MODE] and not is_wanted):
            continue
        left = 0 if is_wanted else _distance(robots, guide, robot, state, target)
        if left or not (is_wanted or (guide.wanted[robot] < 0 and is_wait(steps, robots, step))):
            left += steps[step, TICKS]
        hindered = 0
        for way in range(first[vertex], first[vertex + 1]):
            other = choices.here[steps[way, TARGET]]
            if other >= 0 and other != robot and steps[way, TARGET] != target:
                onward = to_go(robots, guide, now, other, target)
                hindered += onward < to_go(robots, guide, now, other, vertex)
        tie = min(hindered, 3) << 4 | draw(choices.seed, 16)
        key, at = (min(left, 2**28) << 6 | tie) << 28 | step, count
        while at and options[robot, at - 1] > key:
            options[robot, at], at = options[robot, at - 1], at - 1
        options[robot, at], count = key, count + 1
    partner = -1
    if count:
        ahead = steps[options[robot, 0] & 0xFFFFFFF, TARGET]
        partner = _swap_partner(steps, first, robots, guide, choices, now, robot, ahead)
    for at in range(count // 2 if partner >= 0 else 0):
        last = count - 1 - at
        options[robot, at], options[robot, last] = options[robot, last], options[robot, at]
    choices.robots[robot, _COUNT], choices.robots[robot, _PARTNER] = count, partner


@helper
def _swap_partner(
    steps: Ints,
    first: Ints,
    robots: Robots,
    guide: Guide,
    choices: Choices,
    now: Indices,
    robot: int,
    ahead: int,
) -> int:
    """A neighbour that cannot get past this robot if that goes ``ahead``, or -1."""
    vertex, here = wide(now[robot, PLACE]), choices.here
    for way in range(first[vertex], first[vertex + 1] if ahead != vertex else 0):
        other = int(here[steps[way, TARGET]])
        if other < 0 or other == robot:
            continue
        is_ahead = steps[way, TARGET] == ahead
        if is_ahead and choices.robots[other, STATUS] != OPEN:
            continue
        back, front = (robot, other) if is_ahead else (other, robot)
        if _must_swap(steps, first, robots, guide, here, now, back, front, vertex, ahead):
            return other
    return -1


@subroutine
def _must_swap(
    steps: Ints,
    first: Ints,
    robots: Robots,
    guide: Guide,
    here: Ints,
    now: Indices,
    back: int,
    front: int,
    start: int,
    ahead: int,
) -> bool:
    """Whether ``back`` would push ``front`` along a corridor in vain, and has a fork behind it."""
    behind, vertex = start, ahead
    while to_go(robots, guide, now, back, vertex) < to_go(robots, guide, now, back, behind):
        onward = _way_on(steps, first, robots, guide, here, now, behind, vertex)
        if onward == _FORK:
            return False
        if onward == _DEAD_END:
            break
        behind, vertex = vertex, onward
    left = to_go(robots, guide, now, back, behind)
    if left and left <= to_go(robots, guide, now, back, vertex):
        return False
    if to_go(robots, guide, now, front, vertex) <= to_go(robots, guide, now, front, behind):
        return False
    behind, vertex = ahead, start
    for _ in range(len(here)):
        behind, vertex = vertex, _way_on(steps, first, robots, guide, here, now, behind, vertex)
        if vertex < 0 or vertex == ahead:
            break
    return vertex == _FORK


@helper
def _way_on(
    steps: Ints,
    first: Ints,
    robots: Robots,
    guide: Guide,
    here: Ints,
    now: Indices,
    behind: int,
    vertex: int,
) -> int:
    """The next vertex of a corridor. A bay in which a robot has come to rest is no way on."""
    found = _DEAD_END
    for step in range(first[vertex], first[vertex + 1]):
        target = int(steps[step, TARGET])
        if target in (behind, vertex, found):
            continue
        is_bay = here[target] >= 0 and to_go(robots, guide, now, here[target], target) == 0
        for way in range(first[target], first[target + 1] if is_bay else 0):
            is_bay &= steps[way, TARGET] == target or steps[way, TARGET] == vertex
        if not is_bay:
            found = target if found == _DEAD_END else _FORK
    return found


@subroutine
def _pull(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    choices: Choices,
    now: Indices,
    robot: int,
    target: int,
) -> None:
    """Let a robot follow to ``target``, if nothing is in the way."""
    vertex, first = wide(now[robot, PLACE]), robots.first[robots.about[robot, MOBILITY]]
    for step in range(first[vertex], first[vertex + 1]):
        leads_there = floor.steps[step, TARGET] == target
        if leads_there and _state_if_allowed(floor.steps, robots, now, robot, step) >= 0:
            _place(floor, robots, rules, choices, now, robot, step)
            if _obstacle(floor, robots, choices, now, robot, True) == _FREE:
                choices.robots[robot, STATUS] = DECIDED
                return
    _place(floor, robots, rules, choices, now, robot, _wait_on(robots, robot, vertex))


@subroutine
def _obstacle(
    floor: Footprints, robots: Robots, choices: Choices, now: Indices, robot: int, careful: bool
) -> int:
    """_BLOCKED if a decided step conflicts with the robot's, or else _FREE.

    If ``careful``, the rests after the steps count too, and an open robot that is in the way is
    returned. A robot that is pushed may then cross the path of its pusher, who will wait for it.
    """
    steps, lines, work = floor.steps, floor.lines, choices.robots
    step, found = work[robot, CHOSEN], _FREE
    source, target, ticks = steps[step, SOURCE], steps[step, TARGET], steps[step, TICKS]
    rest = _wait_on(robots, robot, target)
    for at in range(floor.near_first[source], floor.near_first[source + 1]):
        vertex = wide(floor.near[at])
        following = int(choices.into[vertex])
        while following >= 0:
            other, following = following, work[following, _NEXT]
            theirs, begun = work[other, CHOSEN], work[other, _BEGUN]
            if other == robot:
                continue
            if work[other, STATUS] == OPEN:
                if careful and (vertex == target or meet(steps, lines, step, theirs, 0, FAR)):
                    found = other
                continue
            meets = meet(steps, lines, step, theirs, begun, begun)
            if careful and theirs >= 0 and not meets:
                its_rest, ends = _wait_on(robots, other, vertex), begun + steps[theirs, TICKS]
                meets = meet(steps, lines, step, its_rest, ends, FAR)
                meets = meets or meet(steps, lines, rest, theirs, -FAR, begun - ticks)
            if careful and meets and work[other, STATUS] == _PUSHING:
                stay = _wait_on(robots, other, now[other, PLACE])
                meets = min(rest, stay) < 0 or meet(steps, lines, rest, theirs, -FAR, FAR)
                meets = meets or meet(steps, lines, step, stay, 0, FAR)
            if meets:
                return _BLOCKED
    return found


@subroutine
def meet(
    steps: Ints, lines: NDArray[np.float64], one: int, other: int, low: int, high: int
) -> bool:
    """Whether two steps conflict at any offset from ``low`` to ``high``."""
    if one < 0 or other < 0:
        return False
    begin, end = rule_offsets(steps, one, other)
    if len(lines) and max(begin, low) > min(end, high):
        begin, end = body_offsets(steps, lines, one, other)
    return max(begin, low) <= min(end, high)


@helper
def _is_tolerated(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    choices: Choices,
    now: Indices,
    sets: Ints,
    robot: int,
) -> bool:
    """Whether the robot's step fits in its zones, and breaks no team rule if all steps end now."""
    step = choices.robots[robot, CHOSEN]
    for at in range(floor.zone_first[step], floor.zone_first[step + 1]):
        if choices.load[floor.zones[at]] > floor.capacity[floor.zones[at]]:
            return False
    for heard in (step, _wait_on(robots, robot, now[robot, PLACE])):
        if len(sets) and heard >= 0:
            task, letter = robots.about[robot, TASK], letter_of(robots, robot, heard)
            for at in range(rules.emit_first[task, letter], rules.emit_first[task, letter + 1]):
                rule = rules.rule_of[rules.emits[at]]
                if not read_letter(rules, rule, sets[rule], choices.counts):
                    return False
    return True


@helper
def _place(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    choices: Choices,
    now: Indices,
    robot: int,
    step: int,
) -> None:
    """Change a robot's step, which is -1 for none, in all the counts."""
    work = choices.robots
    for counted, sign in ((work[robot, CHOSEN], -1), (step, 1)):
        if counted >= 0 and len(floor.capacity) + len(rules.emits):
            emit(robots, rules, choices.counts, robot, counted, sign)
            for at in range(floor.zone_first[counted], floor.zone_first[counted + 1]):
                choices.load[floor.zones[at]] += sign
    if work[robot, _LIST] >= 0:
        before = int(choices.into[work[robot, _LIST]])
        if before == robot:
            choices.into[work[robot, _LIST]] = work[robot, _NEXT]
        else:
            while work[before, _NEXT] != robot:
                before = work[before, _NEXT]
            work[before, _NEXT] = work[robot, _NEXT]
    vertex = floor.steps[step, TARGET] if step >= 0 else now[robot, PLACE]
    work[robot, CHOSEN], work[robot, _LIST], work[robot, _NEXT] = step, vertex, choices.into[vertex]
    choices.into[vertex] = robot


@helper
def _state_if_allowed(steps: Ints, robots: Robots, now: Indices, robot: int, step: int) -> int:
    """The state after a step, or -1 if the robot could then never come to rest."""
    state = state_after(robots, robot, now[robot, MODE], step)
    left = time_left(robots, robot, state, steps[step, TARGET]) if state >= 0 else UNREACHABLE
    level = level_after(steps, robots, robot, wide(now[robot, CHARGE]), step, 1)
    return state if left < UNREACHABLE and level >= (0 if left else -1) else -1


@helper
def _distance(robots: Robots, guide: Guide, robot: int, state: int, vertex: int) -> int:
    if guide.aim[robot] >= 0:
        return wide(guide.table[guide.aim[robot] + state, vertex])
    return wide(robots.distances[robots.about[robot, ROW] + state, vertex])


@helper
def _wait_on(robots: Robots, robot: int, vertex: int) -> int:
    return wide(robots.waits[robots.about[robot, MOBILITY], vertex])
