"""The region automaton (Ulusoy et al. 2011) and its product with the rules, state by state.

A robot is on a *leg* with some ticks *left*. Legs numbered below the number of nodes mean
"arriving on that node now" and have none left. A state is each robot's leg and ticks and the
monitor's words, packed into a row. Interchangeable robots are kept sorted, so each arc's label
says which slot each robot continues in: it is the row (ticks, one word for each slot). The robots
hold the first slots, and the monitor's words of marks the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lomp_planner.engine.kernels.jit import Flags, Indices, Ints, halted, helper, kernel
from lomp_planner.engine.kernels.monitor import Monitor, holds, step
from lomp_planner.engine.kernels.steps import Steps
from lomp_planner.engine.kernels.table import Table, fetch, intern
from lomp_planner.engine.kernels.windows import GapWindows, comes_too_late, fits_windows

DONE, PAUSED, STORE_FULL, ROWS_FULL = range(4)

# The columns of Motion.legs: its step, the vertex that it keeps to itself throughout, its ticks,
# the node at its end, and the marks that are taken on arriving, where a move's are taken on
# setting out. The first two are -1 where the floor's rules ask nothing.
STEP, HELD, LENGTH, NODE, MARKS = range(5)


class Motion(NamedTuple):
    """How the robots move. Node n has ``moves[first[n]:first[n + 1]]``: rows (leg, ticks, marks).

    ``letters`` is by node. ``kinds`` is by slot, and equal for interchangeable robots.
    ``fields`` has rows (word, shift, mask) that place robots and monitor words in a state. Each
    step's conflicts are in order of the other step.
    """

    first: Ints
    moves: Ints
    legs: Ints
    letters: Ints
    kinds: Ints
    fields: Ints
    clock_bits: int
    steps: Steps


def open_floor() -> Steps:
    """The table for a floor without rules."""
    none, few = np.zeros(0, np.int64), np.zeros(0, np.int32)
    return Steps(none.reshape(0, 3), none, few.reshape(0, 3), none, few, none)


class Store(NamedTuple):
    """The graph so far. States below ``cursor[0]`` have all their arcs, in compressed rows."""

    states: Table
    labels: Table
    pi: Flags
    first: Ints
    target: Indices
    label: Indices
    cursor: Ints


class Scratch(NamedTuple):
    """Working space for one state, which ``now`` holds unpacked.

    Each robot's ``choice`` of a move gives its ``chosen_leg``, ``chosen_left`` and ``marks``, and
    after the next arrival it is at ``leg`` and ``left``. ``rows[:known[0]]`` is the monitor's
    answer to ``letter`` in the state ``asked``, and ``known[1]`` says whether that letter is π.
    ``tag`` is an arc's label. The first ``waiting[0]`` of ``keys`` are successors yet to be
    stored, and ``about`` has a row (arc or -1, whether it is π) for each.
    """

    now: Ints
    choice: Ints
    chosen_leg: Ints
    chosen_left: Ints
    marks: Ints
    leg: Ints
    left: Ints
    codes: Ints
    order: Ints
    letter: Ints
    asked: Ints
    known: Ints
    rows: Ints
    keys: Ints
    about: Ints
    waiting: Ints
    tag: Ints


BY_ROBOT = "choice", "chosen_leg", "chosen_left", "marks", "leg", "left", "codes", "order"


@helper
def _in_conflict(motion: Motion, a: int, a_left: int, b: int, b_left: int) -> bool:
    """Whether two robots on these legs exclude each other before either is done."""
    steps, one, other = motion.steps, motion.legs[a, STEP], motion.legs[b, STEP]
    if one < 0 or other < 0:
        return bool(motion.legs[a, HELD] == motion.legs[b, HELD] >= 0)
    row, end = steps.first[one], steps.first[one + 1]
    if row == end or other < steps.conflicts[row, 0] or other > steps.conflicts[end - 1, 0]:
        return False
    above = end - 1
    while row < above:
        middle = (row + above) >> 1
        if steps.conflicts[middle, 0] < other:
            row = middle + 1
        else:
            above = middle
    offset = motion.legs[a, LENGTH] - a_left - (motion.legs[b, LENGTH] - b_left)
    while row < end and steps.conflicts[row, 0] == other:
        if steps.conflicts[row, 1] <= offset <= steps.conflicts[row, 2]:
            return True
        row += 1
    return False


@helper
def _is_free(motion: Motion, scratch: Scratch, robot: int, leg: int, left: int) -> bool:
    """Whether the floor has room for the robot beside the chosen legs of those before it.

    Two that are both under way were found clear of each other when they set out or were placed.
    """
    steps, step = motion.steps, motion.legs[leg, STEP]
    if step < 0:
        return True
    clock = (1 << motion.clock_bits) - 1
    for other in range(robot):
        if scratch.now[robot] & clock and scratch.now[other] & clock:
            continue
        if _in_conflict(motion, leg, left, scratch.chosen_leg[other], scratch.chosen_left[other]):
            return False
    for row in range(steps.zone_first[step], steps.zone_first[step + 1]):
        room = steps.capacity[steps.zones[row]]
        for other in range(robot):
            theirs = motion.legs[scratch.chosen_leg[other], STEP]
            if theirs >= 0:
                for their_row in range(steps.zone_first[theirs], steps.zone_first[theirs + 1]):
                    room -= steps.zones[their_row] == steps.zones[row]
        if room < 1:
            return False
    return True


@helper
def read_letter(motion: Motion, monitor: Monitor, scratch: Scratch) -> int:
    """Step the monitor on the arriving robots' letter, unless it last did just that."""
    robots, words = len(scratch.leg), len(scratch.letter)
    same = scratch.known[0] >= 0
    for word in range(words):
        bits = 0
        for robot in range(robots):
            if scratch.left[robot] == 0:
                bits |= motion.letters[scratch.leg[robot], word]
        same &= scratch.letter[word] == bits
        scratch.letter[word] = bits
    for word in range(monitor.state_words):
        same &= scratch.asked[word] == scratch.now[robots + word]
    if not same:
        for word in range(scratch.rows.shape[1]):
            scratch.rows[0, word] = 0
        for word in range(monitor.state_words):
            scratch.rows[0, word] = scratch.asked[word] = scratch.now[robots + word]
        scratch.known[0] = step(monitor, scratch.letter, scratch.rows)
        scratch.known[1] = holds(monitor, monitor.pi, scratch.letter)
    count: int = scratch.known[0]
    return count


@helper
def _sort_robots(motion: Motion, scratch: Scratch) -> None:
    """Fill ``codes`` in ascending order within each kind, and ``order`` with whose each is."""
    for robot in range(len(scratch.leg)):
        code = scratch.leg[robot] << motion.clock_bits | scratch.left[robot]
        slot = robot
        while (
            slot
            and motion.kinds[slot - 1] == motion.kinds[robot]
            and scratch.codes[slot - 1] > code
        ):
            scratch.codes[slot] = scratch.codes[slot - 1]
            scratch.order[slot] = scratch.order[slot - 1]
            slot -= 1
        scratch.codes[slot] = code
        scratch.order[slot] = robot


@helper
def store_waiting(store: Store, scratch: Scratch) -> None:
    """Number the waiting successors, and point their arcs to them."""
    fetch(store.states, scratch.keys, scratch.waiting[0])
    for row in range(scratch.waiting[0]):
        state = intern(store.states, scratch.keys[row])
        store.pi[state] = scratch.about[row, 1]
        if scratch.about[row, 0] >= 0:
            store.target[scratch.about[row, 0]] = state
    scratch.waiting[0] = 0


@helper
def record(motion: Motion, monitor: Monitor, store: Store, scratch: Scratch, ticks: int) -> int:
    """Store the states in which the robots are as ``leg`` and ``left`` say.

    With ``ticks``, also store the arcs to them from the state at the cursor.
    """
    count = read_letter(motion, monitor, scratch)
    if count <= 0:
        return ROWS_FULL if count else DONE
    if ticks == 0 and not scratch.known[1]:
        return DONE
    end = store.cursor[0] + 1
    if (
        store.states.size[0] + scratch.waiting[0] + count > len(store.pi)
        or store.labels.size[0] + count > len(store.labels.rows)
        or store.first[end] + count > len(store.target)
    ):
        return STORE_FULL
    robots = len(scratch.leg)
    _sort_robots(motion, scratch)
    scratch.tag[0] = ticks
    for slot in range(robots):
        robot = scratch.order[slot]
        scratch.tag[1 + robot] = (
            scratch.marks[robot] | motion.legs[scratch.leg[robot], MARKS] | slot
        )
    for row in range(count):
        if scratch.waiting[0] == len(scratch.keys):
            store_waiting(store, scratch)
        at = scratch.waiting[0]
        scratch.waiting[0] += 1
        for word in range(scratch.keys.shape[1]):
            scratch.keys[at, word] = 0
        for field in range(len(motion.fields)):
            value = scratch.codes[field] if field < robots else scratch.rows[row, field - robots]
            scratch.keys[at, motion.fields[field, 0]] |= value << motion.fields[field, 1]
        scratch.about[at, 0] = store.first[end] if ticks else -1
        scratch.about[at, 1] = scratch.known[1]
        if ticks:
            for slot in range(robots, len(scratch.tag) - 1):
                marks = scratch.rows[row, monitor.state_words + slot - robots]
                scratch.tag[1 + slot] = marks | slot
            store.label[store.first[end]] = intern(store.labels, scratch.tag)
            store.first[end] += 1
    return DONE


@helper
def choose(motion: Motion, scratch: Scratch, robot: int) -> bool:
    """Give the robot its next option that the robots before it allow. False if none is left."""
    leg = scratch.now[robot] >> motion.clock_bits
    left = scratch.now[robot] & ((1 << motion.clock_bits) - 1)
    begin = 0 if left else motion.first[leg]
    options = 1 if left else motion.first[leg + 1] - begin
    while scratch.choice[robot] < options:
        move = begin + scratch.choice[robot]
        scratch.choice[robot] += 1
        new_leg = leg if left else motion.moves[move, 0]
        new_left = left if left else motion.moves[move, 1]
        if _is_free(motion, scratch, robot, new_leg, new_left):
            scratch.chosen_leg[robot], scratch.chosen_left[robot] = new_leg, new_left
            scratch.marks[robot] = 0 if left else motion.moves[move, 2]
            return True
    return False


@helper
def advance(motion: Motion, scratch: Scratch) -> int:
    """Let time pass on the chosen legs until the first robot arrives, and return how much."""
    ticks: int = scratch.chosen_left[0]
    for robot in range(1, len(scratch.leg)):
        ticks = min(ticks, scratch.chosen_left[robot])
    for robot in range(len(scratch.leg)):
        leg = scratch.chosen_leg[robot]
        scratch.left[robot] = scratch.chosen_left[robot] - ticks
        scratch.leg[robot] = leg if scratch.left[robot] else motion.legs[leg, NODE]
    return ticks


@kernel
def expand(
    motion: Motion,
    monitor: Monitor,
    windows: GapWindows,
    store: Store,
    scratch: Scratch,
    quota: int,
    halt: Ints,
) -> tuple[int, int]:
    """Give arcs to the stored states in order, until about ``quota`` successors have been tried.

    Returns why it stopped and the successors tried. A state cut short is begun again next time.
    """
    robots, tried, status = len(scratch.leg), 0, DONE
    while True:
        if status != DONE or store.cursor[0] == store.states.size[0]:
            store_waiting(store, scratch)
            if status != DONE or store.cursor[0] == store.states.size[0]:
                return status, tried
        state = store.cursor[0]
        store.first[state + 1] = store.first[state]
        for field in range(len(motion.fields)):
            word = store.states.rows[state, motion.fields[field, 0]]
            scratch.now[field] = (word >> motion.fields[field, 1]) & motion.fields[field, 2]
        robot = scratch.choice[0] = 0
        while robot >= 0 and status == DONE:
            if not choose(motion, scratch, robot):
                robot -= 1
                tried += 1
                if halted(halt) or tried >= 2 * quota:
                    status = PAUSED
            elif robot + 1 < robots:
                robot += 1
                scratch.choice[robot] = 0
            else:
                tried += 1
                ticks = advance(motion, scratch)
                if fits_windows(windows, scratch.leg, scratch.left, scratch.order):
                    status = record(motion, monitor, store, scratch, ticks)
        if status == DONE:
            store.cursor[0] += 1
            status = PAUSED if tried >= quota else DONE


@helper
def _fits(motion: Motion, scratch: Scratch, plan: Ints, places: Ints, depth: int) -> bool:
    """Whether the place just chosen is in phase with the earlier ones and clear of them."""
    slot = plan[depth, 0]
    for earlier in range(depth):
        other = plan[earlier, 0]
        apart = places[scratch.choice[depth], 2] - places[scratch.choice[earlier], 2]
        if plan[depth, 5 + earlier] > 1 and apart % plan[depth, 5 + earlier]:
            return False
        if _in_conflict(
            motion,
            scratch.leg[slot],
            scratch.left[slot],
            scratch.leg[other],
            scratch.left[other],
        ):
            return False
    return True


@helper
def _is_beyond(windows: GapWindows, scratch: Scratch, plan: Ints, depth: int, soonest: int) -> bool:
    """Whether it is too late if this robot, and those tied to it, contribute only from then on."""
    end = depth + 1
    while end < len(plan) and plan[end, 3]:
        end += 1
    for row in range(depth, end):
        scratch.leg[plan[row, 0]], scratch.left[plan[row, 0]] = plan[row, 4], soonest - 1
    late = comes_too_late(windows, scratch.leg, scratch.left, scratch.order)
    for row in range(depth, end):
        scratch.left[plan[row, 0]] = 0
    return late


@kernel
def seed(
    motion: Motion,
    monitor: Monitor,
    windows: GapWindows,
    store: Store,
    scratch: Scratch,
    plan: Ints,
    places: Ints,
    depth: int,
    quota: int,
) -> tuple[int, int, int]:
    """Store every state that satisfies π and keeps the windows, whether reachable or not.

    Robots are placed one by one. A row of ``plan`` is: the slot, its range in ``places``, whether
    it starts from the choice before it, the leg that stands for "anywhere", and the modulus of
    its phase against each earlier row. A place is (leg, ticks left, phase, least time to its next
    contribution to the first demand), and a range is in order of the last. ``choice`` and
    ``depth`` say where to resume. Returns why it stopped, the places tried and the depth.
    """
    tried, status = 0, DONE
    while depth >= 0:
        if tried >= quota:
            status = PAUSED
            break
        slot, place = plan[depth, 0], scratch.choice[depth]
        later = plan[depth, 1] < place < plan[depth, 2] and places[place, 3] > places[place - 1, 3]
        if place == plan[depth, 2] or (
            later and _is_beyond(windows, scratch, plan, depth, places[place, 3])
        ):
            scratch.leg[slot], scratch.left[slot] = plan[depth, 4], 0
            depth -= 1
        else:
            tried += 1
            scratch.leg[slot], scratch.left[slot] = places[place, 0], places[place, 1]
            in_time = fits_windows(windows, scratch.leg, scratch.left, scratch.order)
            if in_time and _fits(motion, scratch, plan, places, depth):
                if depth + 1 < len(plan):
                    depth += 1
                    scratch.choice[depth] = place if plan[depth, 3] else plan[depth, 1]
                    continue
                status = record(motion, monitor, store, scratch, 0)
                if status != DONE:
                    break
        if depth >= 0:
            scratch.choice[depth] += 1
    store_waiting(store, scratch)
    return status, tried, depth
