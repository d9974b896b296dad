"""Vehicle routing with time windows, by ruin and recreate (Christiaens and Vanden Berghe 2020).

Tasks are to be given to tours. An iteration takes strings of tasks out near one that has no tour,
and puts each back where it adds the least travel. Simulated annealing judges the result, and a
task costs more the longer it has been left out.

With a ``period``, windows repeat and tours are cycles. A tour of k periods stands for k robots, a
period apart. Without one, each tour runs between two fixed ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints, helper, kernel, subroutine

GROUP, CLUSTER, OPENS, WIDTH, STAY, OWNER, PRICE, REQUIRED, TOUR, _ABSENCE, TASK_WIDTH = range(11)
TYPE, LENGTH, BASE, SIZE, _TRAVEL, TOUR_WIDTH = range(6)
TASK, NODE, LOW, HIGH, EARLY, LATE, _STAY, STOP_WIDTH = range(8)

_MOST_STRINGS, _LONGEST_STRING, _MOST_RETRIED = 6, 5, 6
_ONE_IN_SKIPPED, _ONE_IN_REPHASED = 50, 5
# A task's price has doubled once it has been left out for this many iterations.
_PATIENCE = 300


class Routing(NamedTuple):
    """A routing problem with its present solution.

    A tour of TYPE t takes ``travel[t, a, b]`` ticks from node a to node b, and serves a task on any
    of ``clusters[t, CLUSTER]``, which is padded with -1. The task's window OPENS for WIDTH ticks,
    or always if that is FAR, and the robot then has to STAY. A task with an OWNER may go only to
    that tour. The tasks of one GROUP are in a row, and their windows may be shifted together,
    unless it is -1.

    A tour has the ``stops`` from BASE to BASE + SIZE, both included, or none if SIZE is 0. The
    first and the last are fixed in time: on a cycle they are the same stop, LENGTH apart. A stop
    has its window from LOW to HIGH, and the tour allows it any time from EARLY to LATE.
    """

    travel: Ints
    clusters: Indices
    tasks: Ints
    tours: Ints
    stops: Ints
    period: int


class Scratch(NamedTuple):
    """Copies of the tours that an iteration has ``touched``, and the tasks that it places."""

    tours: Ints
    stops: Ints
    touched: Flags
    queue: Ints
    unplaced: Ints
    seed: Ints


@kernel
def solve(
    problem: Routing, scratch: Scratch, iterations: int, temperature: float
) -> tuple[int, int]:
    """Place the tasks that have no tour, until all that are required have one.

    Stops that the given tours cannot keep are taken out first. Gives the count of required tasks
    that are left, and of the iterations that it took.
    """
    tasks, seed = problem.tasks, scratch.seed
    scratch.touched[:] = False
    for tour in range(len(problem.tours)):
        _close_up(problem, scratch, tour, 0)
    for task in range(len(tasks)):
        if tasks[task, TOUR] < 0:
            _insert(problem, scratch, task)
    left = _list_unplaced(problem, scratch)
    for iteration in range(iterations):
        if not left:
            return 0, iteration
        scratch.touched[:] = False
        focus = scratch.unplaced[draw(seed, left)]
        tasks[focus, _ABSENCE] += 1
        shifted, shift, count = _rephase(problem, scratch, focus)
        count = _ruin(problem, scratch, focus, count)
        for at in range(min(left, _MOST_RETRIED)):
            task = focus if at == 0 else scratch.unplaced[draw(seed, left)]
            count = _enqueue(scratch, count, task, -1)
        gain = _recreate(problem, scratch, count)
        if gain > temperature * math.log((1 + draw(seed, 1000)) / 1000):
            left = _list_unplaced(problem, scratch)
        else:
            _undo(problem, scratch, count)
            _shift_group(problem, shifted, -shift)
    return left, iterations


@helper
def _list_unplaced(problem: Routing, scratch: Scratch) -> int:
    count = 0
    for task in range(len(problem.tasks)):
        if problem.tasks[task, TOUR] < 0 and problem.tasks[task, REQUIRED]:
            scratch.unplaced[count] = task
            count += 1
    return count


@helper
def _rephase(problem: Routing, scratch: Scratch, focus: int) -> tuple[int, int, int]:
    """Now and then shift a group's windows. Gives its first task, the shift and its size."""
    tasks, seed = problem.tasks, scratch.seed
    first = focus if draw(seed, 2) else draw(seed, len(tasks))
    group = tasks[first, GROUP]
    if group < 0 or draw(seed, _ONE_IN_REPHASED):
        return 0, 0, 0
    while first and tasks[first - 1, GROUP] == group:
        first -= 1
    count = 0
    while first + count < len(tasks) and tasks[first + count, GROUP] == group:
        count = _enqueue(scratch, count, first + count, tasks[first + count, TOUR])
    reach = max(1, problem.period // count >> draw(seed, 5))
    shift = draw(seed, 2 * reach + 1) - reach
    _shift_group(problem, first, shift)
    return first, shift, count


@subroutine
def _shift_group(problem: Routing, first: int, shift: int) -> None:
    task = first
    while (
        shift
        and task < len(problem.tasks)
        and problem.tasks[task, GROUP] == problem.tasks[first, GROUP]
    ):
        problem.tasks[task, OPENS] = (problem.tasks[task, OPENS] + shift) % problem.period
        task += 1


@helper
def _ruin(problem: Routing, scratch: Scratch, focus: int, count: int) -> int:
    """Queue strings of tasks near the focus, and take all that are queued out of their tours."""
    tours, stops, seed = problem.tours, problem.stops, scratch.seed
    for _ in range(1 + draw(seed, _MOST_STRINGS)):
        tour, centre = _related_stop(problem, seed, focus)
        size, length = tours[tour, SIZE], 1 + draw(seed, _LONGEST_STRING)
        begin = centre - draw(seed, length + 1)
        for at in range(begin, begin + min(length, size)):
            task = stops[tours[tour, BASE] + at % size, TASK]
            if task >= 0 and (problem.period or 0 <= at < size):
                count = _enqueue(scratch, count, task, tour)
    for at in range(count):
        problem.tasks[scratch.queue[at, 0], TOUR] = -1
        if scratch.queue[at, 1] >= 0:
            _keep_copy(problem, scratch, scratch.queue[at, 1])
    for tour in range(len(tours)):
        if scratch.touched[tour]:
            first = draw(seed, tours[tour, SIZE]) if problem.period else 0
            _close_up(problem, scratch, tour, first)
    return count


@helper
def _related_stop(problem: Routing, seed: Ints, focus: int) -> tuple[int, int]:
    """A tour and a place in it: at the focus's time if it has one, and near it on the map."""
    tours, task = problem.tours, problem.tasks[focus]
    best, best_tour, best_at = FAR, 0, 0
    for _ in range(1 + draw(seed, 2 if task[WIDTH] < FAR else 16)):
        tour = task[OWNER] if task[OWNER] >= 0 and draw(seed, 2) else draw(seed, len(tours))
        base, size, kind = tours[tour, BASE], tours[tour, SIZE], tours[tour, TYPE]
        at = draw(seed, size)
        if size and task[WIDTH] < FAR:
            tick = task[OPENS] + draw(seed, task[WIDTH] + task[STAY] + 1)
            if problem.period:
                begin = problem.stops[base, EARLY]
                lap = draw(seed, tours[tour, LENGTH] // problem.period)
                tick = begin + (tick - begin) % problem.period + lap * problem.period
            at = _first_after(problem.stops, base, size, tick)
        node, distance = problem.clusters[kind, task[CLUSTER], 0], FAR - 1
        if size and node >= 0:
            distance = problem.travel[kind, problem.stops[base + at, NODE], node]
        if distance < best:
            best, best_tour, best_at = distance, tour, at
    return best_tour, best_at


@helper
def _recreate(problem: Routing, scratch: Scratch, count: int) -> float:
    """Place the queue's tasks, in an order by lot. Gives what that gains in prices and travel."""
    tasks, queue, seed = problem.tasks, scratch.queue, scratch.seed
    order, gain = draw(seed, 3), 0.0
    for at in range(count):
        task = queue[at, 0]
        queue[at, 2] = draw(seed, 1000)
        if order == 1:
            queue[at, 2] -= 1000 * tasks[task, _ABSENCE]
        elif order == 2 and tasks[task, WIDTH] < FAR:
            queue[at, 2] = tasks[task, OPENS]
    for _ in range(count):
        at = 0
        for other in range(count):
            if queue[other, 2] < queue[at, 2]:
                at = other
        task, queue[at, 2] = queue[at, 0], FAR
        price = tasks[task, PRICE] * (1 + tasks[task, _ABSENCE] / _PATIENCE)
        gain += price * (int(_insert(problem, scratch, task)) - int(queue[at, 1] >= 0))
    for tour in range(len(problem.tours)):
        if scratch.touched[tour]:
            gain += scratch.tours[tour, _TRAVEL] - problem.tours[tour, _TRAVEL]
    return gain


@subroutine
def _insert(problem: Routing, scratch: Scratch, index: int) -> bool:
    """Put a task where it adds the least travel, if it fits anywhere."""
    task, stops, period = problem.tasks[index], problem.stops, problem.period
    best, best_tour, best_at, best_node, best_low = FAR, -1, 0, 0, 0
    for tour in range(len(problem.tours)):
        kind, base, size = (
            problem.tours[tour, TYPE],
            problem.tours[tour, BASE],
            problem.tours[tour, SIZE],
        )
        travel, nodes = problem.travel[kind], problem.clusters[kind, task[CLUSTER]]
        if nodes[0] < 0 or (task[OWNER] >= 0 and task[OWNER] != tour):
            continue
        if not size:
            node, cost = nodes[0], travel[nodes[0], nodes[0]]
            if cost < best and cost + task[STAY] <= problem.tours[tour, LENGTH]:
                best, best_tour, best_at, best_node, best_low = cost, tour, 0, node, task[OPENS]
            continue
        low = task[OPENS]
        if task[WIDTH] == FAR:
            low = -FAR // 2
        elif period:
            low -= (low + task[WIDTH] - stops[base, EARLY]) // period * period
        while low <= stops[base + size, LATE]:
            at = max(1, _first_after(stops, base, size, low))
            while at <= size and stops[base + at - 1, EARLY] < low + task[WIDTH]:
                before, after = stops[base + at - 1], stops[base + at]
                for node in nodes:
                    if node < 0:
                        break
                    there, on = travel[before[NODE], node], travel[node, after[NODE]]
                    tick = max(low, before[EARLY] + before[_STAY] + there)
                    cost = there + on - travel[before[NODE], after[NODE]]
                    fits = tick <= low + task[WIDTH] and tick + task[STAY] + on <= after[LATE]
                    if (
                        fits
                        and cost < best
                        and (best_tour < 0 or draw(scratch.seed, _ONE_IN_SKIPPED))
                    ):
                        best, best_tour, best_at, best_node, best_low = cost, tour, at, node, low
                at += 1
            low = low + period if period and task[WIDTH] < FAR else FAR
    if best_tour >= 0:
        _place(problem, scratch, index, best_tour, best_at, best_node, best_low)
    return best_tour >= 0


@helper
def _place(
    problem: Routing, scratch: Scratch, task: int, tour: int, at: int, node: int, low: int
) -> None:
    _keep_copy(problem, scratch, tour)
    stops, base, size = problem.stops, problem.tours[tour, BASE], problem.tours[tour, SIZE]
    for row in range(base + size, base + at - 1, -1):
        _copy(stops[row], stops[row + 1], 0)
    stop, width = stops[base + at], problem.tasks[task, WIDTH]
    stop[TASK], stop[NODE], stop[EARLY], stop[_STAY] = task, node, low, problem.tasks[task, STAY]
    stop[LOW] = low if width < FAR else -FAR // 2
    stop[HIGH] = stop[LOW] + width
    if not size:
        _copy(stop, stops[base + 1], problem.tours[tour, LENGTH])
    problem.tasks[task, TOUR], problem.tours[tour, SIZE] = tour, size + 1
    _set_times(problem, tour)


@subroutine
def _close_up(problem: Routing, scratch: Scratch, tour: int, first: int) -> None:
    """Make a tour anew from its copy, beginning at ``first``.

    Left out are the tasks that are no longer its own, and those that it cannot reach in time.
    """
    _keep_copy(problem, scratch, tour)
    tours, tasks, stops = problem.tours, problem.tasks, problem.stops
    base, size, length = tours[tour, BASE], tours[tour, SIZE], tours[tour, LENGTH]
    travel, count = problem.travel[tours[tour, TYPE]], 0
    end = scratch.stops[base + size]
    ends_on, ends_at = end[NODE], end[EARLY]
    for at in range(first, first + size):
        old, new = scratch.stops[base + at % size], stops[base + count]
        if old[TASK] >= 0 and tasks[old[TASK], TOUR] != tour:
            continue
        _copy(old, new, length if at >= size else 0)
        if old[TASK] >= 0:
            new[_STAY] = tasks[old[TASK], STAY]
        if count:
            before = stops[base + count - 1]
            new[EARLY] = max(
                new[LOW], before[EARLY] + before[_STAY] + travel[before[NODE], new[NODE]]
            )
        elif problem.period:
            if old[LATE] > old[EARLY] and draw(scratch.seed, 2):
                new[EARLY] += draw(scratch.seed, old[LATE] - old[EARLY] + 1)
            ends_on, ends_at = new[NODE], new[EARLY] + length
        back = new[EARLY] + new[_STAY] + travel[new[NODE], ends_on]
        if old[TASK] < 0 or (new[EARLY] <= new[HIGH] and back <= ends_at):
            count += 1
        else:
            tasks[old[TASK], TOUR] = -1
    _copy(stops[base] if problem.period else end, stops[base + count], length)
    tours[tour, SIZE] = count
    _set_times(problem, tour)


@subroutine
def _set_times(problem: Routing, tour: int) -> None:
    """Work out EARLY forwards and LATE backwards, between the two fixed ends."""
    stops, base, size = problem.stops, problem.tours[tour, BASE], problem.tours[tour, SIZE]
    travel, total = problem.travel[problem.tours[tour, TYPE]], 0
    for row in range(base + 1, base + size + 1):
        ticks = travel[stops[row - 1, NODE], stops[row, NODE]]
        total += ticks
        if row < base + size:
            ready = stops[row - 1, EARLY] + stops[row - 1, _STAY]
            stops[row, EARLY] = max(stops[row, LOW], ready + ticks)
    stops[base, LATE], stops[base + size, LATE] = stops[base, EARLY], stops[base + size, EARLY]
    for row in range(base + size - 1, base, -1):
        ticks = stops[row, _STAY] + travel[stops[row, NODE], stops[row + 1, NODE]]
        stops[row, LATE] = min(stops[row, HIGH], stops[row + 1, LATE] - ticks)
    problem.tours[tour, _TRAVEL] = total


@subroutine
def _keep_copy(problem: Routing, scratch: Scratch, tour: int) -> None:
    if not scratch.touched[tour]:
        scratch.touched[tour] = True
        _copy_tour(problem.tours, problem.stops, scratch.tours, scratch.stops, tour)


@helper
def _undo(problem: Routing, scratch: Scratch, count: int) -> None:
    for tour in range(len(problem.tours)):
        if scratch.touched[tour]:
            _copy_tour(scratch.tours, scratch.stops, problem.tours, problem.stops, tour)
            base = problem.tours[tour, BASE]
            for row in range(base, base + problem.tours[tour, SIZE]):
                if problem.stops[row, TASK] >= 0:
                    problem.tasks[problem.stops[row, TASK], TOUR] = tour
    for at in range(count):
        problem.tasks[scratch.queue[at, 0], TOUR] = scratch.queue[at, 1]


@subroutine
def _copy_tour(tours: Ints, stops: Ints, to_tours: Ints, to_stops: Ints, tour: int) -> None:
    for column in range(TOUR_WIDTH):
        to_tours[tour, column] = tours[tour, column]
    for row in range(tours[tour, BASE], tours[tour, BASE] + tours[tour, SIZE] + 1):
        _copy(stops[row], to_stops[row], 0)


@helper
def _copy(stop: Ints, to: Ints, later: int) -> None:
    for column in range(STOP_WIDTH):
        to[column] = stop[column] + (later if LOW <= column <= LATE else 0)


@subroutine
def _enqueue(scratch: Scratch, count: int, task: int, tour: int) -> int:
    """Add a row (task, the tour that had it) unless the task has one. Gives the new count."""
    for at in range(count):
        if scratch.queue[at, 0] == task:
            return count
    scratch.queue[count, 0], scratch.queue[count, 1] = task, tour
    return count + 1


@helper
def _first_after(stops: Ints, base: int, size: int, tick: int) -> int:
    """The first place in a tour whose stop can be at ``tick`` or later, or else the last."""
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if stops[base + middle, LATE] < tick:
            low = middle + 1
        else:
            high = middle
    return low
