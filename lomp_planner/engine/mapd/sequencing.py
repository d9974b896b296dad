"""Each robot's queue of one-off jobs: the Python side of `kernels.sequences`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.sequences import (
    DONE,
    ROBOT,
    SETS_OUT,
    STATE_WIDTH,
    WINDOW,
    Problem,
    Sequences,
    improve_sequences,
)
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.windows import Window
from lomp_planner.mission.model import Finish


class Sequencer:
    """Minimises a ``finish`` measure.

    Where jobs are ``arriving``, a robot's time is worth something, and an old job counts for more.
    The ``seed`` also varies how long before its due time a job is planned.
    """

    def __init__(self, model: JobModel, finish: Finish, arriving: bool, seed: int) -> None:
        self._model, self._finish, self._arriving, self._seed = model, finish, arriving, seed
        self._caution = 1 + seed % parameters.MOST_CAUTION

    def sequence(
        self,
        now: int,
        orders: Sequence[Order],
        queues: Sequence[Sequence[Order]],
        windows: Sequence[Sequence[Window]],
        rests: Iterable[int],
        keepers: dict[Order, int],
        moves: int,
        urgent: Order | None = None,
    ) -> list[list[Order]]:
        """Better ``queues`` with all of ``orders``, each of which learns its robot and its times.

        Each robot's last window has no end, and ``rests`` has its time of rest without these jobs.
        The ``urgent`` job comes as soon as promises allow.
        """
        index = {order: at for at, order in enumerate(orders)}
        robots, jobs = len(queues), len(orders)
        plan = Sequences(
            np.empty((robots, jobs), np.int32),
            np.zeros(robots, np.int64),
            np.zeros(robots),
            np.zeros((jobs + robots, STATE_WIDTH), np.int64),
            np.zeros(jobs + robots),
            np.empty((2, jobs), np.int32),
        )
        problem = self._problem(now, orders, windows, keepers, urgent)
        if self._finish is Finish.TOTAL_TIME:
            problem.since[:] = list(rests)
        for robot, queue in enumerate(queues):
            kept = [
                at for o in queue if (at := index.get(o, -1)) >= 0 and problem.allowed[at, robot]
            ]
            plan.order[robot, : len(kept)], plan.length[robot] = kept, len(kept)
        heat = parameters.SEQUENCE_HEAT * self._model.typical
        if self._finish is Finish.SERVICE_TIME:
            heat *= float(problem.prices[:, 0].mean()) * (1 + jobs / robots / 2)
        seed = np.array([1 + (now * 7919 + self._seed * 104729) % 2147483646])
        work = improve_sequences(problem, plan, np.empty((jobs, 2), np.int64), moves, heat, seed)
        self._model.worker.advance(
            parameters.WORK_PER_SEQUENCED_JOB * work + parameters.WORK_PER_TASK * (jobs + robots)
        )
        columns = plan.states[:jobs, [ROBOT, DONE, SETS_OUT]]
        opens = problem.windows[plan.states[:jobs, WINDOW], 0]
        for order, (robot, done, sets_out), opening in zip(
            orders, columns.tolist(), opens.tolist(), strict=True
        ):
            waited = max(opening - now, done - max(now, order.job.release))
            is_possible = robot >= 0 and waited < UNREACHABLE
            order.robot, order.expected = (robot, done) if is_possible else (None, None)
            order.sets_out, order.opens = sets_out, opening
        own = (plan.order[robot, : plan.length[robot]].tolist() for robot in range(robots))
        return [[orders[at] for at in queue if orders[at].robot is not None] for queue in own]

    def _problem(
        self,
        now: int,
        orders: Sequence[Order],
        windows: Sequence[Sequence[Window]],
        keepers: dict[Order, int],
        urgent: Order | None,
    ) -> Problem:
        model, margin = self._model, int(parameters.TRAFFIC_MARGIN * self._model.typical)
        facts = [
            (
                o.job.release,
                FAR if o.job.due is None else o.job.due - self._caution * margin,
                keepers.get(o, -1),
            )
            for o in orders
        ]
        jobs = np.array(facts, np.int64)
        weights = np.array([order.job.weight for order in orders], np.float64)
        if self._finish is not Finish.SERVICE_TIME:
            weights[:] = parameters.SERVICE_AT_EQUAL_COST / len(orders)
        if self._arriving:
            ages = np.maximum(now - jobs[:, 0], 0) / (parameters.AGEING * self._model.typical)
            weights *= 1 + ages**2 * (1 + ages**2 * (self._finish is not Finish.SERVICE_TIME))
        dear = parameters.LATENESS * (weights.sum() + len(windows))
        penalties = np.array(
            [dear * (parameters.LATENESS if o.promised and o is not urgent else 1) for o in orders]
        )
        allowed = np.array([order.allowed for order in orders])
        for at, order in enumerate(orders):
            if order is urgent:
                jobs[at, 1] = now
            for robot, until in order.shunned.items():
                allowed[at, robot] &= until <= now
        counts = np.array([order.way_counts for order in orders])
        ends = counts.cumsum().reshape(counts.shape)
        rows = [
            (w.leaves, w.source, w.rejoins - margin, self._row(robot, w.target))
            for robot, own in enumerate(windows)
            for w in own
        ]
        rate, power, scale = 1.0, 1, 1.0
        ways = np.vstack([order.ways for order in orders])
        if self._finish is Finish.MAKESPAN:
            work = (
                len(orders) * self._model.typical + sum(own[0].leaves - now for own in windows)
            ) / len(windows)
            ready = max(int(jobs[:, 0].max()) - now, 0) + self._model.typical
            power, scale = parameters.MAKESPAN_POWER, max(work, ready)
            rate /= power
        elif self._finish is Finish.SERVICE_TIME:
            rate = parameters.ROBOT_TIME * weights.mean() if self._arriving else 0.001
        return Problem(
            jobs,
            np.column_stack([weights, penalties]),
            allowed,
            np.array(model.kind_of),
            np.column_stack([ends[:, 0] - counts[:, 0], ends]),
            ways,
            model.distances.table,
            np.cumsum([0, *map(len, windows)]),
            np.array(rows, np.int64),
            now,
            np.full(len(windows), now),
            float(rate),
            power,
            float(scale),
        )

    def _row(self, robot: int, vertex: int) -> int:
        return self._model.kind(robot).row(vertex) if vertex >= 0 else -1
