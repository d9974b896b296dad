"""The subsolver for missions in which every robot does what its rules ask, and then rests.

LaCAM always gives a first plan, whose paths wander. Prioritised planning gives far shorter ones,
and may leave some robots without. The two race, and both cores then improve the winner.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import SOURCE, TARGET, TICKS
from lomp_planner.engine.kernels.distances import UNREACHABLE
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.kernels.replanning import Moves
from lomp_planner.engine.kernels.robots import GOAL
from lomp_planner.engine.mapf.allocation import TaskAllocation
from lomp_planner.engine.mapf.lacam import Paths, Restarts
from lomp_planner.engine.mapf.lns import TwinSearch, WorkingPlan
from lomp_planner.engine.mapf.narrowing import match_goals, narrowed
from lomp_planner.engine.mapf.pairs import least_delay
from lomp_planner.engine.mapf.problem import PathProblem, Trip
from lomp_planner.engine.mapf.tasks import MissionTasks
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.problem import Problem, UnsupportedError
from lomp_planner.engine.problem.routes import route_of
from lomp_planner.logic.formula import Op, apply
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Finish, Mission, first_level
from lomp_planner.plans.plan import Bottleneck, Schedule


def is_path_finding(mission: Mission) -> bool:
    """Whether the robots are to come to rest, with no one-off job left."""
    held = mission.past.held.values() if mission.past else ()
    is_held = any(not mission.jobs_by_name[each.job].repeat for each in held)
    return mission.ends and not (mission.open_jobs or is_held)


def search_paths(worker: Worker, problem: Problem, translator: Translator) -> None:
    """Prove a bound, and offer ever better plans for a mission that `is_path_finding`."""
    try:
        _PathSearch(worker, problem, translator).run()
    except UnsupportedError as reason:
        worker.stand_aside(str(reason))


class _PathSearch:
    """Ticks count from the plan's beginning."""

    def __init__(self, worker: Worker, problem: Problem, translator: Translator):
        mission, graph, events = problem.mission, problem.graph, problem.events
        self._worker, self._problem, self._mission = worker, problem, mission
        # Of a deadline, the search knows only that it recurs. The verifier has the last word.
        recurring = (apply(Op.ALWAYS, apply(Op.EVENTUALLY, d.formula)) for d in mission.deadlines)
        automata = [*problem.rules.team.values(), *map(translator.automaton, recurring)]
        source, target, ticks = (graph.steps[:, column] for column in (SOURCE, TARGET, TICKS))
        self._tasks = MissionTasks(worker, problem, automata, (ticks == 1).all())
        # A robot could also rest by longer waits, or serve a job on its first arrival.
        long_waits = ((source == target) & (ticks > 1) & (graph.action == 0)).any()
        self._proves = not (long_waits or mission.jobs)
        self._at = mission.past.at if mission.past else 0
        self._is_makespan = mission.finish is Finish.MAKESPAN
        trips = []
        for index, (robot, first) in enumerate(zip(mission.robots, problem.firsts, strict=True)):
            action = events.action[self._tasks.first_events[index]] or first.action
            rested = mission.past.rests.get(robot.name, 0) if mission.past else 0
            unmoved = first.t if action or first.source != first.vertex else rested - self._at
            level = first_level(mission, robot) if robot.battery else None
            vertex, approach = graph.numbers[first.vertex], graph.approaches.get(index, -1)
            trips.append(Trip(self._tasks.tasks[index], vertex, -1, approach, unmoved, level))
        self._whole = PathProblem(worker, graph, events.of_step, trips, self._tasks.team_rules)
        self._bound, self._next_offer = 0, 0.0
        self._offered = FAR
        self._best: tuple[int, Callable[[], Paths]] | None = None

    def run(self) -> None:
        """Search until the plan meets the bound, or has long not improved."""
        if not (problem := self._narrowed()):
            return
        with self._worker.parting_with(self._news), ThreadPoolExecutor(1) as helper:
            if plan := self._race(problem, helper):
                self._next_offer *= self._offered < FAR
                self._note(plan.rests, plan.snapshot())
                self._offer_if_due()
                self._prove_by_pairs(plan)
                self._improve(TwinSearch(plan, helper))
                if problem is not self._whole and self._best:
                    plan = WorkingPlan(self._whole, dict(enumerate(self._best[1]())))
                    self._improve(TwinSearch(plan, helper))

    def _narrowed(self) -> PathProblem | None:
        """Prove what distances show, and give the problem to search unless it has no plan."""
        whole, robots = self._whole, self._mission.robots
        if whole.least.max() >= UNREACHABLE:
            name = robots[whole.least.argmax()].name
            self._no_plan(f"`{name}` cannot keep its rules and then come to rest")
            return None
        if not (matching := match_goals(whole)):
            self._no_plan("the robots cannot each have a place of their own to rest")
            return None
        if self._is_makespan:
            name = robots[whole.least.argmax()].name
            self._prove(int(whole.least.max()), f"`{name}` needs that long, even alone")
        else:
            self._prove(matching.least, "each robot needs its own shortest way")
        return narrowed(whole, matching.goals)

    def _race(self, problem: PathProblem, helper: Executor) -> WorkingPlan | None:
        """A complete plan, or None if there is none."""
        worker, began = self._worker, self._worker.clock
        if not worker.portfolio.any_plan:
            self._next_offer = began + parameters.FIRST_OFFER * int(abs(problem.least).sum())
        allocation = TaskAllocation(problem, self._tasks)
        aims = {problem: allocation}
        if problem is not self._whole:
            aims[self._whole] = TaskAllocation(self._whole, self._tasks)
        search, slice_ = Restarts(aims), parameters.PATHS_SLICE

        def beside(plan: WorkingPlan, other: WorkingPlan | None) -> None:
            """Work on a plan, and meanwhile on another, or else on the complete search."""
            clock, job = worker.clock, helper.submit(plan.improve, self._moves(plan), work=slice_)
            if other:
                worker.advance(other.improve(self._moves(other), work=slice_))
            elif not search.is_over and (paths := search.run(slice_)) is not None:
                self._note(problem.rests(paths), lambda: paths)
            self._offer_if_due()
            worker.advance(max(0, job.result() - (worker.clock - clock)))
            worker.synchronise()

        # Robots with short ways go first, so that few must wait until others have passed their
        # goal. If that leaves many without a path, those go last whose goal is a door.
        order = np.argsort(-problem.least if self._is_makespan else problem.least, kind="stable")
        plan = WorkingPlan(problem, {}, order)
        while not (search.is_over or search.restarts or plan.is_complete):
            beside(plan, None)
        kept = {robot: search.paths[robot] for robot in allocation.assigned} if search.paths else {}
        if kept and not plan.is_complete:
            plan = WorkingPlan(problem, kept, order)
        tolerated = parameters.FAILURES_TOLERATED * len(order)
        while plan.queue and plan.failures <= tolerated:
            beside(plan, None)
        if plan.failures > tolerated and not search.is_exhausted:
            second = WorkingPlan(problem, kept, np.lexsort((problem.least, _is_door(problem))))
            while plan.queue or second.queue:
                beside(plan, second)
            plan = min(plan, second, key=self._estimate)
            del second
        ends = worker.clock + parameters.REPAIR_FACTOR * (worker.clock - began)
        while not (plan.is_complete or search.is_over):
            beside(plan, None)
        if plan.is_complete:
            return plan
        if search.paths is None:
            self._no_plan("the robots cannot get past each other to where they may rest")
            return None
        rival = WorkingPlan(search.problem, dict(enumerate(search.paths)))
        while not plan.is_complete and worker.clock < ends:
            if self._estimate(rival) < parameters.LEAD_TO_REPAIR * self._estimate(plan):
                break
            beside(plan, rival)
            self._note(rival.rests, rival.snapshot())
        return min(plan, rival, key=self._estimate) if plan.is_complete else rival

    def _prove_by_pairs(self, plan: WorkingPlan) -> None:
        whole, is_brief = self._whole, len(plan.rests) <= parameters.MOST_ROBOTS_FOR_PAIRS
        if is_brief and self._proves and not self._is_makespan:
            bound = int(whole.least.sum()) + least_delay(whole, plan.rests > whole.least)
            if bound > self._bound:
                self._prove(bound, "each robot needs its shortest way, and some must give way")

    def _improve(self, search: TwinSearch) -> None:
        """Sizes of moves are drawn by their recent gains (Ropke and Pisinger 2006)."""
        plan, worker, chance = search.plan, self._worker, random.Random(0)
        size, began, gains = len(plan.rests), worker.clock, [1.0] * len(parameters.MOVE_SIZES)
        least = cost = self._estimate(plan)
        rounds, idle, stalls = 0, 0, plan.tried + parameters.MOVES_TO_STALL * size
        while (plan.tried < stalls or 2 * idle < rounds) and (
            plan.rests > plan.problem.least
        ).any():
            (arm,) = chance.choices(range(len(gains)), [gain + max(gains) / 8 for gain in gains])
            moves = self._moves(plan)._replace(size=parameters.MOVE_SIZES[arm])
            if idle // parameters.ROUNDS_OF_HEAT % 4 == 1:
                moves = moves._replace(heat=2 + int((plan.rests - plan.problem.least).mean()))
            worker.advance(search.round(moves, parameters.PATHS_SLICE))
            before, cost, rounds, idle = cost, self._estimate(plan), rounds + 1, idle + 1
            gains[arm] += (max(before - cost, 0.1) - gains[arm]) / 4
            if cost < least:
                least, idle, stalls = cost, 0, plan.tried + parameters.MOVES_TO_STALL * size
                self._note(plan.rests, plan.snapshot())
            self._offer_if_due(is_tidy=worker.clock > began + parameters.TIDYING * size)
            worker.synchronise()
        self._offer()

    def _moves(self, plan: WorkingPlan) -> Moves:
        last = int(np.where(plan.has_path, plan.rests, plan.problem.least).max())
        aim, latest = FAR, parameters.HORIZON * (max(last, 0) + 10)
        if self._is_makespan:
            aim, latest = (
                (max(self._bound, last - 1), last) if plan.is_complete else (self._bound, latest)
            )
        return Moves(aim, latest)

    def _estimate(self, plan: WorkingPlan) -> int:
        """What a plan may cost once it is complete. Among equal makespans the sum counts."""
        least, failed = plan.problem.least, ~plan.has_path
        rests = np.where(failed, least, plan.rests)
        total = rests.sum() + parameters.PRICE_OF_FAILURE * failed.sum() * abs(least).mean()
        return int(total + self._is_makespan * len(rests) * rests.max())

    def _note(self, rests: Ints, paths: Callable[[], Paths]) -> None:
        """Keep a complete plan, unless one is known that costs less."""
        cost = int(rests.max() if self._is_makespan else rests.sum())
        if self._best is None or cost <= self._best[0]:
            self._best = cost, paths

    def _offer_if_due(self, is_tidy: bool = False) -> None:
        """A least makespan ends the run, so it waits until the other robots' paths are tidy."""
        portfolio, bound = self._worker.portfolio, self._in_mission_ticks(self._bound)
        cost = self._in_mission_ticks(self._best[0]) if self._best else FAR
        if cost > bound * (1 + portfolio.gap):
            is_due = self._worker.clock >= self._next_offer
        else:
            is_due = is_tidy or portfolio.any_plan or not self._is_makespan
        if is_due:
            self._offer()

    def _offer(self) -> None:
        began = self._worker.clock
        if self._best and (schedule := self._news()):
            self._worker.offer(schedule, sure=not self._mission.deadlines)
            self._offered, spent = self._best[0], self._worker.clock - began
            self._next_offer = 1.2 * self._worker.clock + spent / parameters.OFFERING_SHARE

    def _news(self) -> Schedule | None:
        """The best plan, unless one as good has been offered."""
        if self._best is None or self._best[0] >= self._offered:
            return None
        cost, paths = self._best
        firsts, routes = self._tasks.first_events, {}
        for at, (robot, path) in enumerate(zip(self._mission.robots, paths(), strict=True)):
            routes[robot.name] = route_of(self._problem, at, firsts[at], path, lap=1)
        return Schedule(routes, 1, self._in_mission_ticks(cost))

    def _prove(self, bound: int, why: str) -> None:
        self._bound = bound
        if self._proves:
            self._worker.prove_finish(self._in_mission_ticks(bound), Bottleneck(why))

    def _no_plan(self, why: str) -> None:
        if self._proves:
            self._worker.prove_infeasible(Bottleneck(why))

    def _in_mission_ticks(self, cost: int) -> int:
        return cost + self._at * (1 if self._is_makespan else len(self._mission.robots))


def _is_door(problem: PathProblem) -> Flags:
    """For each robot, whether its goal is in a zone, or has no short way round it."""
    graph, zones = problem.graph, np.diff(problem.floor.zone_first)
    targets, doors = graph.steps[:, TARGET].tolist(), []
    firsts = [mobility.first.tolist() for mobility in graph.mobilities]
    for mobility, goal in zip(
        graph.mobility_of, problem.robots.about[:, GOAL].tolist(), strict=True
    ):
        first = firsts[mobility]
        around = set(targets[first[goal] : first[goal + 1]]) - {goal} if goal >= 0 else set()
        front = {min(around, default=goal)}
        seen = front | {goal}
        for _ in range(parameters.WAY_ROUND):
            if not around <= seen:
                front = {w for v in front for w in targets[first[v] : first[v + 1]]} - seen
                seen |= front
        doors.append(not around <= seen or bool(around and zones[first[goal]]))
    problem.worker.advance(parameters.WORK_PER_SEARCH * len(doors))
    return np.array(doors)
