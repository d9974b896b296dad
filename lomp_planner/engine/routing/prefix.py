"""From the robots' starts onto given laps, without enumerating the team."""

from __future__ import annotations

import bisect

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints
from lomp_planner.engine.model.schedules import to_schedule
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.routing.routes import LONGEST_BOARD, Board, Router, Trip, repair
from lomp_planner.engine.runtime.portfolio import Runner
from lomp_planner.errors import WrongPlanError
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.verifier import verify

_ATTEMPTS = 5
_SHIFTS_TO_COMPARE = 12


def offer_laps(runner: Runner, team: Team, laps: Indices, cost: int, seed: int = 0) -> bool:
    """Offer a plan that ends in these laps, if a way onto them is found and the verifier agrees.

    ``laps`` has a route for each slot. Robots of a kind may swap them, and all may be shifted.
    """
    if team.rulebook.start_sets is None:
        return False
    period = laps.shape[1]
    ring = Board(Router(runner, team, team.cycles, team.cycle_rulebook), period, cost)
    for slot, lap in enumerate(laps):
        ring.put(slot, lap)
    history = ring.read(ring.word()).history
    router, shifts = (
        Router(runner, team, team.graph, team.rulebook, seed),
        _shifts_in_phase(team, laps),
    )
    for attempt in range(_ATTEMPTS if shifts else 0):
        some = (
            [router.random.choice(shifts)] if attempt % 2 else _handy_shifts(router, laps, shifts)
        )
        options = [(*_assign(router, np.roll(laps, shift, axis=1)), shift) for shift in some]
        assigned, merges, shift = min(options, key=lambda option: int(option[1].max()))
        slack = (8 + router.longest_arc) << attempt
        if merges.max() + slack > LONGEST_BOARD:
            return False
        board = _Approach(router, assigned, np.roll(history, shift), merges, slack).plan()
        if board is not None:
            times = np.arange(board.length + period)
            nodes = np.hstack([board.routes, assigned[:, times[board.length :] % period]]).T
            schedule = to_schedule(runner, team, times, nodes.astype(np.int64), period, cost)
            claim = Plan(
                Status.FEASIBLE,
                team.mission.tick,
                schedule.cost,
                0,
                schedule.period,
                schedule.routes,
            )
            runner.spend(500_000 + 1000 * int((nodes >= 0).sum()))
            try:
                verify(team.mission, claim)
            except WrongPlanError:
                continue
            runner.offer(team.restore(schedule))
            return True
    return False


def _shifts_in_phase(team: Team, laps: Indices) -> list[int]:
    """The delays of all laps after which each robot's arrivals fall on its own phase."""
    shifts = np.arange(laps.shape[1])
    for kind in team.kinds:
        for slot in kind.slots:
            tick = int(np.argmax(laps[slot] >= 0))
            shifts = shifts[(tick + shifts - kind.phase[laps[slot, tick]]) % kind.modulus == 0]
    return list(map(int, shifts))


def _handy_shifts(router: Router, laps: Indices, shifts: list[int]) -> list[int]:
    """Some of the shifts, each of which brings a lap past some robot as soon as it can be there."""
    team, handy = router.team, set()
    for _ in range(_SHIFTS_TO_COMPARE):
        slots = router.random.choice(team.kinds).slots
        member, lap = team.members[router.random.choice(slots)], laps[router.random.choice(slots)]
        distances = np.where(lap < 0, FAR, member.distance[lap])
        wanted = (distances.min() - distances.argmin()) % len(lap)
        handy.add(shifts[bisect.bisect_left(shifts, wanted) % len(shifts)])
    return sorted(handy)


def _assign(router: Router, laps: Indices) -> tuple[Indices, Ints]:
    """A lap for each robot, and the soonest tick at which it could be on it.

    The robot that is farthest from all laps of its kind chooses first.
    """
    team, period = router.team, laps.shape[1]
    chosen, merges = np.empty_like(laps), np.empty(len(laps), np.int64)
    for kind in team.kinds:
        own = laps[list(kind.slots)]
        soonest, waiting = np.empty((len(own), len(own)), np.int64), np.ones(len(own), np.bool_)
        for robot, slot in enumerate(kind.slots):
            distances = team.members[slot].distance[own]
            times = np.where(own < 0, FAR, distances + (np.arange(period) - distances) % period)
            soonest[robot] = times.min(axis=1)
            router.runner.spend(20_000 + 10 * times.size)
        for _ in kind.slots:
            robot = int(np.where(waiting, soonest.min(axis=1), -1).argmax())
            lap = int(soonest[robot].argmin())
            chosen[kind.slots[robot]], merges[kind.slots[robot]] = own[lap], soonest[robot, lap]
            waiting[robot], soonest[:, lap] = False, 2 * FAR
    return chosen, merges


class _Approach:
    """Routes from the start, each of which joins its lap within ``slack`` of its soonest tick."""

    def __init__(self, router: Router, laps: Indices, history: Ints, merges: Ints, slack: int):
        self._router, self._merges, self._slack = router, merges, slack
        self._horizon = int(merges.max()) + slack
        self._board = Board(router, self._horizon + 2 * router.longest_arc + 1)
        ticks = np.arange(self._board.length) % laps.shape[1]
        self._guides, self._history = np.ascontiguousarray(laps[:, ticks]), history[ticks]

    def plan(self) -> Board | None:
        """The board, if routes without a fault are found."""
        order = np.argsort(self._merges, kind="stable").tolist()
        found = repair(self._board, order, self._reroute, self._judge, 12 + 2 * len(order))
        return self._board if found else None

    def _reroute(self, robot: int, old: Indices) -> bool:
        router, guide = self._router, self._guides[robot]
        leisurely = old[0] >= 0 and router.random.random() < 0.7
        due = self._horizon if leisurely else int(self._merges[robot]) + self._slack
        due += int(np.argmax(guide[due:] >= 0))
        start, sets = router.team.members[robot].start, router.start_sets
        trip = Trip(start, 0, int(guide[due]), due, sets, int(self._history[due]))
        found = self._board.route(robot, trip, guide)
        if found:
            self._board.put(robot, np.concatenate([found[0][:due], guide[due:]]))
        return found is not None

    def _judge(self) -> tuple[int, list[int]]:
        board = self._board
        reading, conflicts = (
            board.read(board.word()),
            [board.conflicts(r) for r in range(len(board.routes))],
        )
        astray = self._router.rules.count_apart(int(reading.history[-1]), int(self._history[-1]))
        blamed = [robot for robot, count in enumerate(conflicts) if count]
        return sum(conflicts) + 2 * (reading.faults + astray), blamed
