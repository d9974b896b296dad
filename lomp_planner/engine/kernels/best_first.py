"""A* (Hart, Nilsson and Raphael 1968) over the states of `expand`, for work that ends.

A state has two more words: the one-off jobs that nobody has taken, as bits, and a clock. A label
has two more, of which `COST` is what the arc adds to the measure. The estimate is the optimum of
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

# The columns of Ledger.moves: the bit of the job that it takes, the jobs that must be taken before
# it, the first and the last time at which it may begin, its ticks unless it is a wait, and a cost
# that it has besides its time.
TAKES, AFTER, OPENS, CLOSES, WORK, EXTRA = range(6)

# The columns of Ledger.sets and Ledger.nodes: the cost of a tick, the time from which the clock no
# longer matters, and the number of jobs that wait. The last has a set's latest release, and a
# node's type of robot. A node's rate and jobs are those on the way to it.
RATE, HORIZON, JOBS, RELEASE = range(4)
TYPE = RELEASE

# The last words of a label. Effort breaks ties. It is the work, and in its low bits the ticks for
# which jobs and robots are kept waiting.
COST, EFFORT = -2, -1
WAITING_BITS = 22

# The columns of Queue.paths: the best path's cost and effort, the estimates of the cost and of the
# work to come, the robots' estimates added up, and the place in the order of expansion, or else 0.
SPENT, TOIL, ESTIMATE, BACKLOG, TOTAL, RANK = range(6)

# Queue.counts: the heap's size, the states that have a path, the level, the ends expanded, and the
# successors tried on this level.
SIZE, KNOWN, LEVEL, ENDS, TRIED = range(5)

MOST_COST = FAR // 4

# So many steps of an estimate take as long as one successor.
_STEPS_IN_A_TRY = 48


class Ledger(NamedTuple):
    """The work that ends. ``moves`` is by arc of the team's graph, and ``sets`` by set of jobs.

    ``togo[set, node]`` is the least cost at which a lone robot on a node does just that set, if
    it need not wait for a release, and ``work`` is the least work. It misses a due time if the
    clock plus ``urgency[set, node]`` is above 0. That table is empty if nothing is due.
    ``fresh[set, type]`` is the least cost from time 0 for a robot that is where it likes, and waits
    for releases. The clock stops at ``last``.
    """

    moves: Ints
    nodes: Ints
    sets: Ints
    togo: Ints
    work: Ints
    urgency: Ints
    fresh: Ints
    last: int
    measure: int


class Queue(NamedTuple):
    """The open states. An *end* is a state from which nothing need cost any more.

    Every run that costs less than the *level* has been expanded in full. ``shares`` has five rows
    of working space, by set of jobs.
    """

    heap: Heap
    paths: Ints
    counts: Ints
    shares: Ints
    patience: int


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
    work, backlog = queue.shares[3], queue.shares[4]
    for robot in range(robots):
        code = _field(motion, store, state, robot)
        node = motion.legs[code >> motion.clock_bits, NODE]
        left, part = code & ((1 << motion.clock_bits) - 1), jobs
        while part >= 0:
            rate = ledger.sets[part, RATE] + ledger.nodes[node, RATE]
            own[part] = min(FAR, rate * left + _alone(ledger, part, node, now + left))
            work[part] = ledger.work[part, node]
            if robot == 0:
                best[part], total[part], backlog[part] = own[part], own[part], work[part]
            part, steps = (part - 1) & jobs if part and robots > 1 else -1, steps + 8
        whole = jobs if robot else -1
        while whole >= 0:
            least, part = (FAR, FAR, FAR), whole
            while part >= 0:
                value = both = own[part] + total[whole ^ part]
                if ledger.measure == MAKESPAN:
                    value = max(own[part], best[whole ^ part])
                if value <= least[0]:
                    share = value, both, work[part] + backlog[whole ^ part]
                    least = share if share < least else least
                part, steps = (part - 1) & whole if part else -1, steps + 1
            best[whole], total[whole], backlog[whole] = least
            whole = (whole - 1) & jobs if whole and robot + 1 < robots else -1
    path = queue.paths[state]
    path[SPENT], path[TOIL], path[RANK], queue.heap.place[state] = FAR, FAR, 0, 0
    path[ESTIMATE], path[TOTAL], path[BACKLOG] = best[jobs], total[jobs], backlog[jobs]
    return steps


@helper
def _book(motion: Motion, monitor: Monitor, ledger: Ledger, store: Store, scratch: Scratch) -> int:
    """`record` the successors by the chosen moves, if those keep to the jobs and their times."""
    ticks, jobs, now = advance(motion, scratch), scratch.now[-2], scratch.now[-1]
    cost = work = waiting = horizon = 0
    for robot in range(len(scratch.leg)):
        node = ledger.nodes[motion.legs[scratch.chosen_leg[robot], NODE]]
        own = node[RATE] * ticks
        if not scratch.now[robot] & ((1 << motion.clock_bits) - 1):
            first = motion.first[scratch.now[robot] >> motion.clock_bits]
            move = ledger.moves[first + scratch.choice[robot] - 1]
            is_barred = move[TAKES] & ~jobs | move[AFTER] & scratch.now[-2]
            if is_barred or not move[OPENS] <= now <= move[CLOSES]:
                return DONE
            jobs, work, own = jobs ^ move[TAKES], work + move[WORK], own + move[EXTRA]
        cost = max(cost, own) if ledger.measure == MAKESPAN else cost + own
        waiting += node[JOBS] + node[RATE] * (ledger.measure != SERVICE_TIME)
        horizon = max(horizon, node[HORIZON])
    now, waiting = now + ticks, waiting + ledger.sets[jobs, JOBS]
    if now >= min(max(horizon, ledger.sets[jobs, HORIZON]), ledger.last):
        now = ledger.last
    for row in range(read_letter(motion, monitor, scratch)):
        words = scratch.rows[row]
        words[monitor.state_words - 2], words[monitor.state_words - 1] = jobs, now
        words[COST] = (cost + ledger.sets[jobs, RATE] * ticks) << SLOT_BITS
        words[EFFORT] = ((work << WAITING_BITS) + (1 + waiting) * ticks) << SLOT_BITS
    return record(motion, monitor, store, scratch, ticks)


@helper
def _key(motion: Motion, ledger: Ledger, store: Store, queue: Queue, state: int, lost: int) -> int:
    """A state's level or, within the present one, a negative number.

    There, ends come first. Other states go by the least work in all, and then depth first. Once
    the level has had its ``patience``, depth comes first, and then the slack that the last move
    has ``lost``. Last, robots get on with their work. Before a release they may then go the wrong
    way, so they wait if that would not be undone, or if service time moves them soon enough.
    """
    path, fields = queue.paths[state], len(motion.fields)
    level: int = min(path[SPENT] + path[ESTIMATE], MOST_COST)
    if level > queue.counts[LEVEL]:
        return level
    if path[ESTIMATE] == 0:
        return int(path[TOIL] + (min(path[BACKLOG], 1 << 28) << WAITING_BITS) - (1 << 62))
    work, backlog = (path[TOIL] >> WAITING_BITS) + path[BACKLOG], min(path[BACKLOG], 1023)
    jobs, now = _field(motion, store, state, fields - 2), _field(motion, store, state, fields - 1)
    is_patient = queue.counts[TRIED] < queue.patience
    is_eager = now >= ledger.sets[jobs, RELEASE] or (is_patient and ledger.measure != SERVICE_TIME)
    last = backlog if is_eager else 1023 - backlog
    work, depth = min(work, (1 << 15) - 1), (1 << 30) - store.cursor[0]
    lost = max(0, min(lost + 8, 31))
    if is_patient:
        return int((work << 45 | depth << 15 | lost << 10 | last) - (1 << 60))
    return int((depth << 30 | lost << 25 | work << 10 | last) - (1 << 61))


@helper
def _relax(motion: Motion, ledger: Ledger, store: Store, queue: Queue, state: int) -> None:
    """Offer the state's path to its successors."""
    path, heap, counts = queue.paths[state], queue.heap, queue.counts
    for arc in range(store.first[path[RANK] - 1], store.first[path[RANK]]):
        target, label = store.target[arc], store.labels.rows[store.label[arc]]
        onward, spent = queue.paths[target], path[SPENT] + (label[COST] >> SLOT_BITS)
        toil = min(path[TOIL] + (label[EFFORT] >> SLOT_BITS), FAR)
        is_easier = spent == onward[SPENT] and toil < onward[TOIL] and not onward[RANK]
        if onward[ESTIMATE] < FAR and (spent < onward[SPENT] or is_easier):
            onward[SPENT], onward[TOIL] = spent, toil
            lost = onward[TOTAL] - path[TOTAL] + len(motion.kinds) * label[0]
            key = _key(motion, ledger, store, queue, target, lost * (ledger.measure == MAKESPAN))
            if not heap.place[target] or key < heap.keys[heap.place[target]]:
                counts[SIZE] = push(heap, counts[SIZE], key, target)


@helper
def _open_level(motion: Motion, ledger: Ledger, store: Store, queue: Queue) -> None:
    """Take out the states of the next level, as heapsort does, and put them back with new keys."""
    heap, counts, size = queue.heap, queue.counts, queue.counts[SIZE]
    counts[LEVEL], counts[TRIED] = heap.keys[1], 0
    while size and heap.keys[1] == counts[LEVEL]:
        heap.items[size] = pop(heap, size)
        size -= 1
    while size < counts[SIZE]:
        state = heap.items[size + 1]
        size = push(heap, size, _key(motion, ledger, store, queue, state, 0), state)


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
        if heap.keys[1] > counts[LEVEL]:
            _open_level(motion, ledger, store, queue)
            if stops and counts[ENDS]:
                return DONE, tried
        if tried >= quota or counts[LEVEL] == MOST_COST or halted(halt):
            return PAUSED, tried
        state, before = heap.items[1], tried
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
        counts[TRIED] += tried - before
        _relax(motion, ledger, store, queue, state)
    counts[LEVEL] = FAR
    return DONE, tried
