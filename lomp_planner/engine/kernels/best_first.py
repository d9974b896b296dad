"""A* (Hart, Nilsson and Raphael 1968) over the states of `expand`, for work that ends.

A state has two more words: the one-off jobs that nobody has taken, as bits, and a clock. A label
has three more, of which `COST` is what the arc adds to the measure. The estimate is the optimum of
robots that never meet: dynamic programming over sets of jobs (Held and Karp 1962) for each robot,
and then the best way to share the jobs out.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.expand import (
    DONE,
    NODE,
    PAUSED,
    Motion,
    Scratch,
    Store,
    advance,
    choose,
    read_letter,
    record,
    store_waiting,
)
from lomp_planner.engine.kernels.graphs import Arcs
from lomp_planner.engine.kernels.heap import Heap, pop, push
from lomp_planner.engine.kernels.jit import FAR, Ints, halted, helper, kernel, subroutine
from lomp_planner.engine.kernels.monitor import SLOT_BITS, Monitor

SERVICE_TIME, MAKESPAN, TOTAL_TIME = range(3)

# The columns of Ledger.moves: the bit of the job that it takes, the first and the last time at
# which it may begin, its ticks unless it is a wait, and a cost that it has besides its time.
TAKES, OPENS, CLOSES, WORK, EXTRA = range(5)

# The columns of Ledger.sets, and the first of Ledger.nodes: the cost of a tick, and the time from
# which the clock no longer matters. A set's last release follows. A node's rate is for the way to
# it, and so is whether the robot is busy: with a one-off job, or not yet at rest.
RATE, HORIZON, RELEASE = range(3)
BUSY, TYPE = 2, 3

# The last words of a label. Effort is work above all, and delay is the ticks of busy robots.
COST, EFFORT, DELAY = range(-3, 0)
_EFFORT_OF_WORK = 16

# The columns of Queue.paths: the best path's cost and effort, the estimate, the robots' estimates
# summed under a makespan, and the state's place in the order of expansion, from 1, or else 0.
SPENT, TOIL, ESTIMATE, TOTAL, RANK = range(5)

# Queue.counts: the heap's size, the states that have a path, the level, and the ends expanded.
SIZE, KNOWN, LEVEL, ENDS = range(4)

_TIE_BITS = 22
_TIES = (1 << _TIE_BITS) - 1
MOST_COST = 1 << 40

# So many steps of an estimate take as long as one successor.
_STEPS_IN_A_TRY = 48


class Ledger(NamedTuple):
    """The work that ends. ``moves`` is by arc of the team's graph, and ``sets`` by set of jobs.

    ``togo[set, node]`` is the least cost at which a lone robot on a node does just that set, if
    it need not wait for a release. It misses a due time if the clock plus ``urgency[set, node]``
    is above 0. That table is empty if nothing is due. ``fresh[set, type]`` is the least cost from
    time 0 for a robot that is where it likes, and waits for releases. The clock stops at ``last``.
    """

    moves: Ints
    nodes: Ints
    sets: Ints
    togo: Ints
    urgency: Ints
    fresh: Ints
    last: int
    measure: int


class Queue(NamedTuple):
    """The open states. An *end* is a state from which nothing need cost any more.

    Every run that costs less than the *level* has been expanded in full. ``shares`` has three rows
    of working space, by set of jobs.
    """

    heap: Heap
    paths: Ints
    counts: Ints
    shares: Ints


@kernel
def tabulate(back: Arcs, rates: Ints, table: Ints, heap: Heap, halt: Ints) -> None:
    """For each set of jobs, Dijkstra's algorithm backwards over the arcs of a lone robot.

    A label is (ticks, the job's bit, rate, floor). An arc costs its ticks times its own rate and
    that of the set that is left, and its source is worth no less than its floor. ``table`` is FAR
    before, but for the nodes of its first row on which a robot may end.
    """
    for jobs in range(len(table)):
        if halted(halt):
            return
        row, size = table[jobs], 0
        for node in range(len(row)):
            for arc in range(back.first[node], back.first[node + 1]):
                label, source = back.labels[back.label[arc]], back.target[arc]
                if label[1] & jobs and table[jobs ^ label[1], node] < FAR:
                    cost = label[0] * (label[2] + rates[jobs ^ label[1]])
                    row[source] = min(
                        row[source], max(table[jobs ^ label[1], node] + cost, label[3])
                    )
        for node in range(len(row)):
            if row[node] < FAR:
                size = push(heap, size, row[node], node)
        while size:
            node = pop(heap, size)
            size -= 1
            for arc in range(back.first[node], back.first[node + 1]):
                label, source = back.labels[back.label[arc]], back.target[arc]
                value = max(row[node] + label[0] * (label[2] + rates[jobs]), label[3])
                if not label[1] and value < row[source]:
                    row[source] = value
                    size = push(heap, size, value, source)


@helper
def _alone(ledger: Ledger, jobs: int, node: int, now: int) -> int:
    """A bound on the cost from now of a lone robot that is on the node, and does these jobs.

    Jobs are numbered in the order of their release. For service time, each way to cut that order
    gives a bound: the early jobs as if they were released, and the late ones from anywhere.
    """
    cost: int = ledger.togo[jobs, node]
    if cost >= FAR or (len(ledger.urgency) and now + ledger.urgency[jobs, node] > 0):
        return FAR
    kind, late = ledger.nodes[node, TYPE], jobs if now < ledger.sets[jobs, RELEASE] else 0
    if late and ledger.measure != SERVICE_TIME:
        return max(cost, int(ledger.fresh[late, kind] - now))
    while late:
        waiting = ledger.fresh[late, kind] - ledger.sets[late, RATE] * now
        cost, late = max(cost, ledger.togo[jobs ^ late, node] + waiting), late & (late - 1)
    return cost


@kernel
def tabulate_fresh(ledger: Ledger, takings: Ints, halt: Ints) -> None:
    """Fill ``fresh``, which is FAR before. A row of ``takings`` is (bit, node, earliest time)."""
    for jobs in range(1, len(ledger.fresh)):
        if halted(halt):
            return
        rate = max(1, ledger.sets[jobs, RATE])
        for row in range(len(takings)):
            bit, node, now = takings[row, 0], takings[row, 1], takings[row, 2]
            if bit & jobs:
                cost = rate * now + _alone(ledger, jobs ^ bit, node, now)
                kind = ledger.nodes[node, TYPE]
                ledger.fresh[jobs, kind] = min(ledger.fresh[jobs, kind], cost)


@helper
def _field(motion: Motion, store: Store, state: int, field: int) -> int:
    word, shift, mask = motion.fields[field, 0], motion.fields[field, 1], motion.fields[field, 2]
    return int(store.states.rows[state, word] >> shift & mask)


@subroutine
def _estimate(motion: Motion, ledger: Ledger, store: Store, queue: Queue, state: int) -> int:
    """Share the jobs out, one more robot at a time, and return the number of steps."""
    robots, fields, steps = len(motion.kinds), len(motion.fields), 0
    jobs, now = _field(motion, store, state, fields - 2), _field(motion, store, state, fields - 1)
    own, best, total = queue.shares[0], queue.shares[1], queue.shares[2]
    for robot in range(robots):
        code = _field(motion, store, state, robot)
        node = motion.legs[code >> motion.clock_bits, NODE]
        left, part = code & ((1 << motion.clock_bits) - 1), jobs
        while part >= 0:
            rate = ledger.sets[part, RATE] + ledger.nodes[node, RATE]
            own[part] = min(FAR, rate * left + _alone(ledger, part, node, now + left))
            if robot == 0:
                best[part] = total[part] = own[part]
            part, steps = (part - 1) & jobs if part and robots > 1 else -1, steps + 8
        whole = jobs if robot else -1
        while whole >= 0:
            least, summed, part = FAR, FAR, whole
            while part >= 0:
                value = both = own[part] + total[whole ^ part]
                if ledger.measure == MAKESPAN:
                    value = max(own[part], best[whole ^ part])
                if value < least or (value == least and both < summed):
                    least, summed = value, both
                part, steps = (part - 1) & whole if part else -1, steps + 1
            best[whole], total[whole] = least, summed
            whole = (whole - 1) & jobs if whole and robot + 1 < robots else -1
    path = queue.paths[state]
    path[SPENT], path[TOIL], path[RANK], queue.heap.place[state] = FAR, FAR, 0, 0
    path[ESTIMATE], path[TOTAL] = best[jobs], total[jobs]
    return steps


@helper
def _book(motion: Motion, monitor: Monitor, ledger: Ledger, store: Store, scratch: Scratch) -> int:
    """`record` the successors by the chosen moves, if those keep to the jobs and their times."""
    ticks, jobs, now = advance(motion, scratch), scratch.now[-2], scratch.now[-1]
    cost = work = busy = horizon = 0
    for robot in range(len(scratch.leg)):
        node = ledger.nodes[motion.legs[scratch.chosen_leg[robot], NODE]]
        own = node[RATE] * ticks
        if not scratch.now[robot] & ((1 << motion.clock_bits) - 1):
            first = motion.first[scratch.now[robot] >> motion.clock_bits]
            move = ledger.moves[first + scratch.choice[robot] - 1]
            if move[TAKES] & ~jobs or not move[OPENS] <= now <= move[CLOSES]:
                return DONE
            jobs, work, own = jobs ^ move[TAKES], work + move[WORK], own + move[EXTRA]
        cost = max(cost, own) if ledger.measure == MAKESPAN else cost + own
        busy, horizon = busy + node[BUSY], max(horizon, node[HORIZON])
    now += ticks
    if now >= min(max(horizon, ledger.sets[jobs, HORIZON]), ledger.last):
        now = ledger.last
    for row in range(read_letter(motion, monitor, scratch)):
        words = scratch.rows[row]
        words[monitor.state_words - 2], words[monitor.state_words - 1] = jobs, now
        words[COST] = (cost + ledger.sets[jobs, RATE] * ticks) << SLOT_BITS
        words[EFFORT] = (_EFFORT_OF_WORK * work + (1 + busy) * ticks) << SLOT_BITS
        words[DELAY] = (busy * ticks) << SLOT_BITS
    return record(motion, monitor, store, scratch, ticks)


@helper
def _relax(ledger: Ledger, store: Store, queue: Queue, state: int) -> None:
    """Offer the state's path to its successors.

    Within the level, ends come first, by least effort, and then the search goes depth first. It
    prefers the move with the least effort, and under a makespan one that delays no robot.
    """
    path, heap, counts = queue.paths[state], queue.heap, queue.counts
    for arc in range(store.first[path[RANK] - 1], store.first[path[RANK]]):
        target, label = store.target[arc], store.labels.rows[store.label[arc]]
        onward, effort = queue.paths[target], label[EFFORT] >> SLOT_BITS
        spent, toil = path[SPENT] + (label[COST] >> SLOT_BITS), path[TOIL] + effort
        is_easier = spent == onward[SPENT] and toil < onward[TOIL] and not onward[RANK]
        if onward[ESTIMATE] >= FAR or not (spent < onward[SPENT] or is_easier):
            continue
        onward[SPENT], onward[TOIL] = spent, toil
        level = min(spent + onward[ESTIMATE], MOST_COST)
        if level > counts[LEVEL]:
            key = level << _TIE_BITS | min(toil, _TIES)
        elif onward[ESTIMATE] == 0:
            key = toil - (1 << 62)
        else:
            if ledger.measure == MAKESPAN:
                effort += (onward[TOTAL] + (label[DELAY] >> SLOT_BITS) - path[TOTAL] + 256) << 12
            key = max(0, min(effort, _TIES)) - (store.cursor[0] << _TIE_BITS)
        if not heap.place[target] or key < heap.keys[heap.place[target]]:
            counts[SIZE] = push(heap, counts[SIZE], key, target)


@kernel
def expand_best(
    motion: Motion,
    monitor: Monitor,
    ledger: Ledger,
    store: Store,
    scratch: Scratch,
    queue: Queue,
    stops: bool,
    quota: int,
    halt: Ints,
) -> tuple[int, int]:
    """As `expand`, with the most promising state first, and the arcs in the order of ``RANK``.

    If it ``stops``, it is done at the top of a level, provided that it has expanded an end.
    """
    heap, counts, tried = queue.heap, queue.counts, 0
    while counts[SIZE]:
        state, level = heap.items[1], heap.keys[1] >> _TIE_BITS
        if level > counts[LEVEL]:
            counts[LEVEL] = level
            if stops and counts[ENDS]:
                return DONE, tried
        if tried >= quota or level == MOST_COST or halted(halt):
            return PAUSED, tried
        if not queue.paths[state, RANK]:
            store.first[store.cursor[0] + 1] = store.first[store.cursor[0]]
            for field in range(len(motion.fields)):
                scratch.now[field] = _field(motion, store, state, field)
            robot = scratch.choice[0] = 0
            status = DONE
            while robot >= 0 and status == DONE:
                if not choose(motion, scratch, robot):
                    robot -= 1
                elif robot + 1 < len(scratch.leg):
                    robot += 1
                    scratch.choice[robot] = 0
                else:
                    tried += 1
                    status = _book(motion, monitor, ledger, store, scratch)
            store_waiting(store, scratch)
            if status != DONE:
                return status, tried
            store.cursor[0] += 1
            queue.paths[state, RANK] = store.cursor[0]
            counts[ENDS] += queue.paths[state, ESTIMATE] == 0
        while counts[KNOWN] < store.states.size[0]:
            if halted(halt):
                return PAUSED, tried
            tried += _estimate(motion, ledger, store, queue, counts[KNOWN]) // _STEPS_IN_A_TRY
            counts[KNOWN] += 1
        pop(heap, counts[SIZE])
        counts[SIZE], tried = counts[SIZE] - 1, tried + 1
        _relax(ledger, store, queue, state)
    counts[LEVEL] = FAR
    return DONE, tried
