"""One-off jobs and the ``finish`` measure, as tables over the team's graph.

In that graph a one-off job is like one that repeats. The ledger lets each be taken once and in its
time, and says what a tick costs. Times are the engine's, with a scale of 1.
"""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels import best_first as kernels
from lomp_planner.engine.kernels.best_first import (
    AFTER,
    CLOSES,
    EXTRA,
    OPENS,
    RATE,
    TAKES,
    WORK,
    Ledger,
)
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.jobs import held_steps
from lomp_planner.engine.statespace.best_first import TOO_COSTLY
from lomp_planner.engine.statespace.graph import Graph, new_heap
from lomp_planner.errors import LimitReachedError
from lomp_planner.mission.model import Finish, Job, Mission

# Nanoseconds for one arc and one set of jobs, and what NumPy makes by itself for an arc.
_WORK_PER_ARC, _BYTES_PER_ARC = 25, 200


def free_jobs(mission: Mission) -> list[Job]:
    """The one-off jobs that nobody has begun, in the order of their release."""
    held = {held.job for held in mission.past.held.values()} if mission.past else ()
    return sorted((j for j in mission.open_jobs if j.name not in held), key=lambda j: j.release)


def sunk_cost(mission: Mission) -> int:
    """What the measure is above the cost of a run's arcs."""
    past = mission.past
    if mission.ends:
        rests = [past.rests.get(robot.name, 0) for robot in mission.robots] if past else [0]
        return max(rests) if mission.finish is Finish.MAKESPAN else sum(rests)
    done = {job.name: (past.at if past else 0) - 1 for job in mission.open_jobs}
    done |= past.done if past else {}
    return sum(j.weight * (done[j.name] - j.release) for j in mission.jobs if j.name in done)


def build_ledger(worker: Worker, team: Team) -> Ledger:
    """The tables, with the estimates that A* needs."""
    mission, graph = team.mission, team.graph
    worker.memory.claim(_BYTES_PER_ARC * len(graph.arcs.target), graph.arcs.target)
    zero, free = (mission.past.at if mission.past else 0) - 1, free_jobs(mission)
    jobs = _job_rows(mission, free, zero)
    bit, release, due, weight, counts, steps, is_once = jobs.T
    # After an arrival a robot holds a job up to some step. On the way there, one step less.
    held, served = np.array([(0, 0), *held_steps(mission)], np.int64)[team.held].T
    job = np.where(team.job > 0, team.job, held)
    step = np.where(team.job > 0, (served - 1) % steps[job], served)
    rate = ~team.rests if mission.ends else weight[job] * (step <= counts[job])
    horizon = np.where((due[held] < FAR) & (served <= counts[held]), FAR, release[held])
    types = np.zeros(len(graph), np.int64)
    for member in team.members:
        types[member.start :] = member.robot_type
    nodes = np.column_stack([rate, horizon, is_once[job], types]).astype(np.int64)
    source, target, ticks = graph.sources, graph.arcs.target, graph.ticks
    serves, lead = team.job[target], ticks * (team.action[target] > 0)
    moves = np.zeros((len(ticks), EXTRA + 1), np.int64)
    moves[:, WORK] = np.where(team.vertex[source] != team.vertex[target], ticks, lead)
    moves[:, WORK] += serves > 0  # So that to serve a step is to get on, even by a wait.
    for member in team.members:
        robot, first = mission.robots[member.robot], source == member.start
        durations = {(a.vertex, a.name): a.ticks for a in robot.actions + robot.closed_actions}
        if past := mission.past:
            approach = past.approaches[robot.name]
            lead[first] = durations.get((approach.vertex, approach.action or ""), 0)
        rested = past.rests.get(robot.name, 0) if past else 0
        rested = sunk_cost(mission) if mission.finish is Finish.MAKESPAN else rested
        moves[first, EXTRA] = (zero - rested) * rate[target[first]] if mission.ends else 0
    moves[:, TAKES] = bit[serves] * (step[target] == 0)
    moves[:, OPENS] = np.where(release[serves] > -FAR, release[serves] + lead - ticks, 0).clip(0)
    is_due = (due[serves] < FAR) & (step[target] == counts[serves])
    moves[:, CLOSES] = np.where(is_due, due[serves] - ticks, FAR)
    if mission.finish is Finish.MAKESPAN and not mission.has_batteries:
        # Until the last job is taken, a tick's wait costs nothing and keeps the robot's choices.
        moves[team.rests[target] & ~team.rests[source] & (ticks == 1), AFTER] = -1
    sets = np.zeros((1, 4), np.int64)
    for row in (team.job_names.index(job.name) for job in free):
        more = np.maximum(sets, (0, release[row] if due[row] == FAR else FAR, 0, release[row]))
        sets = np.vstack([sets, np.add(more, (0 if mission.ends else weight[row], 0, 1, 0))])
    last = int(max(0, release.max(), due.max(where=due < FAR, initial=0))) + 1
    dearest = (1 + int(weight.sum())) * (last + int(ticks.sum()) * (2 + len(free)))
    if 8 * (dearest + len(team.members) * int(moves[:, EXTRA].max())) > FAR:
        raise LimitReachedError(TOO_COSTLY)
    final = team.rests if mission.ends else is_once[held] == 0
    numbered = graph.arcs._replace(label=np.arange(len(ticks), dtype=np.int32))
    back = Graph(worker, numbered, graph.pi, graph.wanted).backward

    def table(lengths: Ints, rates: Ints, by_set: Ints, floors: Ints, end: int = 0) -> Ints:
        values = worker.memory.array((len(sets), len(graph)), np.int64, FAR)
        values[0, final] = end
        labels, heap = (
            np.column_stack([lengths, moves[:, TAKES], rates, floors]),
            new_heap(worker, len(graph)),
        )
        worker.advance(100_000 + _WORK_PER_ARC * len(sets) * len(ticks))
        kernels.tabulate(back._replace(labels=labels), by_set.copy(), values, heap, worker.halt)
        worker.advance(0)
        return values

    ones, no_rates = np.ones_like(ticks), 0 * sets[:, RATE]
    togo = table(ticks, nodes[target, RATE], sets[:, RATE], 0 * ones)
    work, urgency = table(moves[:, WORK], ones, no_rates, 0 * ones), np.zeros((0, 0), np.int64)
    if is_due.any():
        urgency = table(ticks, ones, no_rates, -moves[:, CLOSES], -FAR)
    fresh = np.full((len(sets), types.max() + 1), FAR)
    measure = list(Finish).index(mission.finish or Finish.SERVICE_TIME)
    ledger = Ledger(moves, nodes, sets, togo, work, urgency, fresh, last, measure)
    takings = np.column_stack([moves[:, TAKES], target, moves[:, OPENS] + ticks])
    takings = np.unique(takings[moves[:, TAKES] > 0], axis=0)
    worker.advance(_WORK_PER_ARC * len(sets) * len(takings))
    kernels.tabulate_fresh(ledger, takings, worker.halt)
    worker.advance(0)
    return ledger


def _job_rows(mission: Mission, free: list[Job], zero: int) -> Ints:
    """By `Team.job`: bit, release, due, weight, the step that counts, steps, and if it is one-off.

    A one-off job that is not free has a bit that is in no set.
    """
    rows = [(0, -FAR, FAR, 0, 0, 1, 0)]
    for job in mission.jobs:
        is_open = job in mission.open_jobs
        bit = 0 if job.repeat else 1 << (free.index(job) if job in free else len(free))
        release = job.release - zero if job.release else -FAR
        due = job.due - zero if is_open and job.due is not None else FAR
        weight = job.weight if is_open else 0
        rows.append((bit, release, due, weight, job.counts, len(job.steps), not job.repeat))
    return np.array(rows, np.int64)
