"""One robot's route in the base plan, which does the work that recurs.

The route falls into *trips*, between which the robot holds no job and owes no more than usual. It
may leave for an excursion between two trips, and must be back for any that is needed.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.rows import (
    ACTION,
    BUSY,
    END,
    EVENT,
    FOREVER,
    FREE,
    JOB,
    NEEDED,
    REPEATS,
    RESTS,
    ROLE,
    START,
    STATE,
    STEP,
    VERTEX,
    WIDTH,
    between,
    first_arrivals,
    joined,
    shifted,
)
from lomp_planner.plans.plan import Route
from lomp_planner.plans.runs import Runs


class BaseRoute:
    """The ``prefix``, whose first row is the step under way, and the ``lap`` that then repeats.

    A robot that ``rests`` for ever has no lap, and a last row that never ends. ``rows`` spells the
    route out from the present to the horizon. ``numbers`` has the JOB of each job's name, and those
    that are done ``once`` are needed.
    """

    def __init__(
        self,
        model: JobModel,
        robot: int,
        runs: Runs,
        period: int,
        numbers: Mapping[str, int],
        once: Collection[int],
    ) -> None:
        self._model, self._robot, self._period = model, robot, period
        self._kind = model.kind(robot)
        rows, loop = self._rows_of(runs, numbers)
        # One that keeps a deadline or a rule by standing still must come back for it.
        is_useful = rows[-1, EVENT] in (*model.deadlines[robot], *model.recurring)
        self.rests = runs.rests(period) and not is_useful
        prefix = self._in_pieces(rows[:loop])
        rows, loop = joined(prefix, self._in_pieces(rows[loop:])), len(prefix)
        if self.rests:
            rows = rows[: loop + 1]
            rows[-1, [REPEATS, END]] = FOREVER, rows[-1, START] + FOREVER
        model.worker.advance(parameters.WORK_PER_STEP * len(rows))
        holds = self._mark_servings(rows, numbers)
        robot_type = self._kind.type
        self._kind.mark_states(rows, robot_type.starts[robot_type.robots.index(robot)][1])
        self._mark_roles(rows, holds, once)
        self.prefix, self.lap = np.split(rows, [len(rows) if self.rests else loop])
        self.rows = self.prefix if self.rests else self.prefix[:1]

    def span(self, begin: int, end: int) -> Ints:
        """The arrivals after ``begin``, up to and at ``end``."""
        settled, period, parts = self.prefix[-1, END], self._period, [self.prefix]
        if end > settled and not self.rests:
            laps = range(max(0, (begin - settled) // period), -((settled - end) // period))
            self._model.worker.memory.check(3 * len(laps) * self.lap.nbytes)
            parts += [shifted(self.lap, lap * period) for lap in laps]
        return between(joined(*parts), begin, end)

    def spell_out(self, now: int, horizon: int) -> Ints:
        """Let ``rows`` reach from ``now`` to the horizon or beyond, and give those that are new."""
        end, more = int(self.rows[-1, END]), self.rows[:0]
        if end < horizon:
            more = self.span(end, max(horizon, int(self.prefix[-1, END])) + self._period)
            more = more[: more[:, END].searchsorted(horizon) + 1]
        rows = joined(self.rows, more)
        self.rows = rows[rows[:, END].searchsorted(now) :]
        return more

    def route(self, rows: Ints, jobs: Mapping[int, str], period: int) -> Route:
        """The route that follows ``rows``, which end on this one or in a rest, and goes on."""
        if self.rests:
            prefix, suffix = rows[:-1], rows[-1:].copy()
            suffix[0, [REPEATS, END]] = period, suffix[0, START] + period
        else:
            away = np.flatnonzero(rows[:, ROLE] < RESTS)
            rows = rows[: away[-1] + 1 if len(away) else 1]
            back = int(rows[-1, END])
            settled = max(back, int(self.prefix[-1, END]))
            prefix = joined(rows, self.span(back, settled))
            suffix = self.span(settled, settled + period)
        rows, places = joined(prefix, suffix), self._model.graph.names
        vertices, numbers = sorted({*rows[:, VERTEX].tolist()}), sorted({0, *rows[:, JOB].tolist()})
        columns = [
            np.searchsorted(vertices, rows[:, VERTEX]),
            first_arrivals(rows),
            rows[:, ACTION],
        ]
        columns += [rows[:, REPEATS] - 1, np.searchsorted(numbers, rows[:, JOB])]
        names = tuple(places[vertex] for vertex in vertices)
        served = (None, *(jobs[number] for number in numbers[1:]))
        runs = Runs(names, self._model.actions, np.column_stack(columns), len(prefix), served)
        return Route.holding(runs)

    def _rows_of(self, runs: Runs, numbers: Mapping[str, int]) -> tuple[Ints, int]:
        """The rows up to the second lap's first arrival, and the place of the lap's first row."""
        model, graph, mobility = self._model, self._model.graph, self._kind.mobility
        vertex, tick, action, waits, job = np.vstack([runs.rows, runs.suffix[:1]]).T
        tick[-1], waits[-1] = tick[-1] + self._period, 0
        vertex = np.array([graph.numbers[name] for name in runs.names])[vertex]
        known = {name: number for number, name in enumerate(model.actions)}
        action = np.array([known.get(name, 0) for name in runs.actions])[action]
        start = np.append(tick[0] - 1, (tick + waits)[:-1])

        @cache
        def step(source: int, target: int, ticks: int, action: int) -> int:
            own = range(mobility.first[source], mobility.first[source + 1])
            facts = ((s, *graph.steps[s, TARGET : TICKS + 1], graph.action[s]) for s in own)
            return next(s for s, *its in facts if its == [target, ticks, action])

        columns = vertex[:-1], vertex[1:], (tick - start)[1:], action[1:]
        steps = [graph.approaches.get(self._robot, -1), *map(step, *(c.tolist() for c in columns))]
        if steps[0] >= 0:
            start[0] = tick[0] - graph.steps[steps[0], TICKS]
        job = np.array([numbers.get(name or "", 0) for name in runs.jobs])[job]
        pairs = np.zeros((len(tick), 2, WIDTH), np.int64)
        arrivals, rests = pairs[:, 0].T, pairs[:, 1].T
        arrivals[: ACTION + 1] = steps, start, np.ones_like(tick), vertex, tick, action
        rests[: END + 1] = mobility.waits[vertex], tick, waits, vertex, tick + waits
        arrivals[JOB] = job
        rows = pairs.reshape(-1, WIDTH)
        is_real = rows[:, REPEATS] > 0
        rows[:, EVENT] = model.events.of_step[rows[:, STEP]]
        rows[0, EVENT] = model.events.at.get((vertex[0], action[0]), 0)
        return rows[is_real], int(is_real[: 2 * runs.loop + 1].sum())

    def _in_pieces(self, rows: Ints) -> Ints:
        """A long wait that keeps a deadline is cut up, as the deadline needs only some of it."""
        kept, deadlines = self._model.deadlines[self._robot], self._model.mission.deadlines
        parts, taken = [], 0
        is_long = (rows[:, REPEATS] > 1) & np.isin(rows[:, EVENT], list(kept))
        for at in np.flatnonzero(is_long).tolist():
            every = min(deadlines[deadline].every for deadline in kept[rows[at, EVENT]])
            start, end = rows[at, [START, END]]
            starts = np.arange(start, end, max(1, every // parameters.PIECES_OF_A_WAIT))
            pieces = rows[[at] * len(starts)]
            pieces[:, START], pieces[:, END] = starts, np.append(starts[1:], end)
            pieces[:, REPEATS] = pieces[:, END] - starts
            parts += [rows[taken:at], pieces]
            taken = at + 1
        return joined(*parts, rows[taken:])

    def _mark_servings(self, rows: Ints, numbers: Mapping[str, int]) -> Flags:
        """Give each arrival that serves a step its event. Says after which a job is held."""
        model, past = self._model, self._model.mission.past
        held = past.held.get(model.mission.robots[self._robot].name) if past else None
        jobs = {numbers[job.name]: job for job in model.mission.jobs}
        served = held.served if held else 0
        holds = np.full(len(rows), bool(served))
        for row in np.flatnonzero(rows[:, JOB]).tolist():
            job = jobs[rows[row, JOB]]
            rows[row, EVENT] = model.events.at[rows[row, VERTEX], model.tags[job.name, served]]
            served = (served + 1) % len(job.steps)
            holds[row:] = bool(served)
        return holds

    def _mark_roles(self, rows: Ints, holds: Flags, once: Collection[int]) -> None:
        model, kind, states, events = self._model, self._kind, rows[:, STATE], rows[:, EVENT]
        is_free = ~holds & kind.stable[states] & np.isin(states, kind.free)
        robot = model.mission.robots[self._robot]
        charges = [
            model.actions.index(a.name) for a in robot.actions if a.charges and robot.battery
        ]
        needed = np.isin(events, model.heard) | np.isin(rows[:, ACTION], charges)
        needed |= np.isin(rows[:, JOB], list(once))
        free = np.flatnonzero(is_free)
        needed[free[1:]] |= np.diff(states[free]) != 0
        idles = ~needed & ~np.isin(events, list(model.deadlines[self._robot]))
        idles &= is_free & (rows[:, REPEATS] >= parameters.LONG_REST)
        rows[:, ROLE], rows[:, NEEDED] = np.select([idles, is_free], [RESTS, FREE], BUSY), needed
