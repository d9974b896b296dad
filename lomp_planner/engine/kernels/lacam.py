"""LaCAM (Okumura 2023): a complete search, depth first, over the configurations of a whole team.

Priority inheritance gives a configuration's first successor. Each further visit imposes the next
combination of steps on the first few robots, so that in the end every successor has been tried.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw, scramble
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.distances import wide
from lomp_planner.engine.kernels.inheritance import (
    CHARGE,
    CHOSEN,
    CONFIGURATION_WIDTH,
    LEFT,
    MODE,
    ORDER,
    PLACE,
    STEP,
    Choices,
    Guide,
    begin_choices,
    choose,
    has_room,
    impose,
    to_go,
)
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, helper, kernel
from lomp_planner.engine.kernels.robots import (
    MOBILITY,
    Robots,
    TeamRules,
    accept_rest,
    emit,
    level_after,
    read_letter,
    state_after,
    time_left,
)

PARENT, TIME, ABOVE, BELOW, _CHAIN, _DEPTH, _FAILURES, NODE_WIDTH = range(8)
COUNT, TOP = range(2)
PAUSED, FOUND, EXHAUSTED, NO_ROOM, NEW_STATES = range(5)

# Beside a configuration: which of its steps is imposed on the robot of that rank.
_DIGIT, ROW_WIDTH = CONFIGURATION_WIDTH, CONFIGURATION_WIDTH + 1

# A step that was taken long ago may have doomed a node. After so many failures the search goes
# back for a while. One in so many repetitions sends it back to the root.
_FAILURES_TO_RETREAT, _REPETITIONS_TO_RESTART = 16, 1000


class Tree(NamedTuple):
    """Each node's configuration, the ``sets`` of states of the team's rules, and its links.

    Node 0 is the root. The nodes with successors left are a stack, linked by ABOVE and BELOW.
    ``buckets`` is a hash table. ``state`` has the COUNT of nodes and the stack's TOP.
    """

    configurations: Indices
    sets: Ints
    nodes: Ints
    buckets: Indices
    state: Ints


@kernel
def search(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    guide: Guide,
    choices: Choices,
    tree: Tree,
    guided: Ints,
    tries: int,
) -> tuple[int, int]:
    """Try so many successors. Gives why it stopped, and how many it tried.

    What it FOUND is the top node. It stops for NEW_STATES when that node's sets are not ``guided``.
    """
    nodes, state = tree.nodes, tree.state
    for tried in range(tries):
        node = state[TOP]
        if node < 0 or state[COUNT] == len(nodes):
            return EXHAUSTED if node < 0 else NO_ROOM, tried
        now, sets, depth = tree.configurations[node], tree.sets[node], nodes[node, _DEPTH]
        for rule in range(len(sets)):
            if sets[rule] != guided[rule]:
                return NEW_STATES, tried
        begin_choices(floor, robots, rules, choices, now)
        if depth == 0 and _rests(robots, now) and has_room(floor, choices):  # noqa: SIM102
            if accept_rest(rules, sets, choices.counts):
                return FOUND, tried
        rank = 0
        while rank < depth:
            robot = wide(now[rank, ORDER])
            first, count = _options(robots, now, robot)
            step = first + (now[rank, _DIGIT] + scramble(robot, node)) % max(count, 1)
            if not now[robot, LEFT] and not (
                count and impose(floor, robots, rules, choices, now, robot, step)
            ):
                break
            rank += 1
        chosen = rank == depth and choose(floor, robots, rules, guide, choices, now, sets)
        _next_constraint(robots, tree, node, min(rank, depth - 1))
        if chosen and _write_successor(floor, robots, rules, guide, choices, tree, node):
            after = _find_or_add(tree)
            if after < state[COUNT] - 1 and draw(choices.seed, _REPETITIONS_TO_RESTART) == 0:
                after = 0
        else:
            nodes[node, _FAILURES] += 1
            if nodes[node, _FAILURES] % _FAILURES_TO_RETREAT:
                continue
            after = node
            for _ in range(1 + draw(choices.seed, nodes[node, _FAILURES])):
                after = max(nodes[after, PARENT], 0)
        if nodes[after, _DEPTH] <= len(now):
            _take_off(tree, after)
            nodes[after, ABOVE], nodes[after, BELOW] = -1, state[TOP]
            if state[TOP] >= 0:
                nodes[state[TOP], ABOVE] = after
            state[TOP] = after
    return PAUSED, tries


@helper
def _rests(robots: Robots, now: Indices) -> bool:
    for robot in range(len(now)):
        if now[robot, LEFT] or time_left(robots, robot, now[robot, MODE], now[robot, PLACE]):
            return False
    return True


@helper
def _options(robots: Robots, now: Indices, robot: int) -> tuple[int, int]:
    """The first of a robot's next steps, and their count. One that is under way has no choice."""
    mobility, vertex = robots.about[robot, MOBILITY], now[robot, PLACE]
    first = robots.first[mobility, vertex]
    return first, 1 if now[robot, LEFT] else robots.first[mobility, vertex + 1] - first


@helper
def _next_constraint(robots: Robots, tree: Tree, node: int, rank: int) -> None:
    """Count on at the digit of that rank. When all overflow, one more robot is constrained."""
    now = tree.configurations[node]
    while rank >= 0 and now[rank, _DIGIT] + 1 >= _options(robots, now, now[rank, ORDER])[1]:
        rank -= 1
    for later in range(rank + 1, tree.nodes[node, _DEPTH]):
        now[later, _DIGIT] = 0
    if rank >= 0:
        now[rank, _DIGIT] += 1
    else:
        tree.nodes[node, _DEPTH] += 1
        if tree.nodes[node, _DEPTH] > len(now):
            _take_off(tree, node)


@helper
def _take_off(tree: Tree, node: int) -> None:
    """Take a node out of the stack, if it is in it."""
    above, below = tree.nodes[node, ABOVE], tree.nodes[node, BELOW]
    if above >= 0:
        tree.nodes[above, BELOW] = below
    elif tree.state[TOP] == node:
        tree.state[TOP] = below
    if below >= 0:
        tree.nodes[below, ABOVE] = above
    tree.nodes[node, ABOVE] = tree.nodes[node, BELOW] = -1


@helper
def _write_successor(
    floor: Footprints,
    robots: Robots,
    rules: TeamRules,
    guide: Guide,
    choices: Choices,
    tree: Tree,
    node: int,
) -> bool:
    """Put the team at the next arrival in the first free node. False if that breaks a rule."""
    child = tree.state[COUNT]
    now, then, ticks = tree.configurations[node], tree.configurations[child], FAR
    for robot in range(len(now)):
        step = then[robot, STEP] = choices.robots[robot, CHOSEN]
        mode, left, level = wide(now[robot, MODE]), wide(now[robot, LEFT]), wide(now[robot, CHARGE])
        if not left:
            mode, left = state_after(robots, robot, mode, step), int(floor.steps[step, TICKS])
            level = level_after(floor.steps, robots, robot, level, step, 1)
        then[robot, PLACE], then[robot, MODE] = floor.steps[step, TARGET], mode
        then[robot, LEFT], then[robot, CHARGE], then[robot, _DIGIT] = left, level, 0
        ticks = min(ticks, left)
    for robot in range(len(now)):
        then[robot, LEFT] -= ticks
        if then[robot, LEFT]:
            emit(robots, rules, choices.counts, robot, then[robot, STEP], -1)
    for rule in range(tree.sets.shape[1]):
        tree.sets[child, rule] = read_letter(rules, rule, tree.sets[node, rule], choices.counts)
        if not tree.sets[child, rule]:
            return False
    # Robots that have arrived lose their priority.
    rank = 0
    for arrived in range(2):
        for robot in now[:, ORDER]:
            if (to_go(robots, guide, then, robot, then[robot, PLACE]) == 0) == arrived:
                then[rank, ORDER], rank = robot, rank + 1
    links = tree.nodes[child]
    links[PARENT], links[TIME] = node, tree.nodes[node, TIME] + ticks
    links[ABOVE], links[BELOW], links[_DEPTH], links[_FAILURES] = -1, -1, 0, 0
    return True


@helper
def _find_or_add(tree: Tree) -> int:
    """The node that equals the first free one, which is added if there is none."""
    child, code = tree.state[COUNT], 0
    then = tree.configurations[child]
    for robot in range(len(then)):
        for column in range(STEP):
            code = (code * 40503 + int(then[robot, column])) & 0xFFFFFFFFFFF
        code ^= code >> 20
    bucket = code % len(tree.buckets)
    other = int(tree.buckets[bucket])
    while other >= 0:
        known, same, robot = tree.configurations[other], True, 0
        for rule in range(tree.sets.shape[1]):
            same &= tree.sets[child, rule] == tree.sets[other, rule]
        while same and robot < len(then):
            for column in range(STEP + 1 if then[robot, LEFT] else STEP):
                same &= then[robot, column] == known[robot, column]
            robot += 1
        if same:
            return other
        other = tree.nodes[other, _CHAIN]
    tree.nodes[child, _CHAIN], tree.buckets[bucket] = tree.buckets[bucket], child
    tree.state[COUNT] += 1
    return int(child)
