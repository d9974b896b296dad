"""A plan with as few late jobs as can be found, and those as little late.

The engine takes due times as hard, so each *probe* asks it for any plan with some of them dropped
or moved. Where its refusals are proofs, sets of late jobs are tried by size, and the answer is
exact. Otherwise a list schedule guesses which jobs to give up, and late jobs are then won back in
ever smaller groups. docs/design/method.md has the steps.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from lomp_planner.best_effort import Solver
from lomp_planner.budget import Budget
from lomp_planner.errors import LimitReachedError
from lomp_planner.explain.wording import in_seconds, in_words
from lomp_planner.mission.limits import MAX_WEIGHT
from lomp_planner.mission.model import Mission
from lomp_planner.plans.finish import late_jobs
from lomp_planner.plans.jobs import servings
from lomp_planner.plans.plan import Outcome, Schedule
from lomp_planner.plans.verifier import checked_word

# Without a time limit.
_MOST_SECONDS = 120.0
# Of the time that is left: for the whole search. Of that: for the count, and for one probe.
_SHARE, _COUNT_SHARE, _PROBE_SHARE = 0.8, 0.6, 0.08
_MOST_SETS = 300
# How many times their present duration the list schedule gives to jobs.
_PACES = (2.0, 1.6, 1.3, 1.1, 1.0, 0.9, 0.8)
# A late job's weight over another's, while lateness is minimised.
_URGENCY = 1_000

Delays = Mapping[str, float]
"""For some jobs, the ticks by which they may be late. Infinity drops the due time."""


def due_times(mission: Mission) -> dict[str, int]:
    """Those of the jobs that are yet to be done."""
    return {job.name: job.due for job in mission.open_jobs if job.due is not None}


def postponed(mission: Mission, delays: Delays | None = None) -> Mission:
    """The mission with some later due times, or by default with none at all."""
    if not (dues := due_times(mission)):
        return mission
    jobs = dict(mission.jobs_by_name)
    for name, delay in (dict.fromkeys(dues, math.inf) if delays is None else delays).items():
        jobs[name] = replace(jobs[name], due=dues[name] + int(delay) if delay < math.inf else None)
    return replace(mission, jobs=tuple(jobs.values()))


class LateSearch:
    """``best`` keeps all of the mission but the due times of ``late``, which it misses by so much.

    Plans are compared by their number of late jobs, then by the sum of weight times lateness, and
    then by their cost. No plan has fewer late jobs than ``fewest``.
    """

    def __init__(self, mission: Mission, first: Schedule, solve: Solver, budget: Budget) -> None:
        self._mission, self._solve, self._budget = mission, solve, budget
        self._free, self._dues = postponed(mission), due_times(mission)
        self.best, self.late = first, late_jobs(mission, first.routes)
        self.fewest = 0
        self.defects: set[str] = set()
        self._seconds = min(_SHARE * (budget.time_limit - budget.elapsed), _MOST_SECONDS)
        self._ends = budget.elapsed + _COUNT_SHARE * self._seconds

    def run(self, some_are_late: bool) -> None:
        """Search. With ``some_are_late``, it is proven that not all jobs can be in time."""
        if not self.late:
            return
        ends = self._budget.elapsed + self._seconds
        self._report()
        certain = self._certainly_late()
        self.fewest = max(len(certain), some_are_late)
        choices = self._fewest_sets(certain)
        if len(self.late) > self.fewest:
            self._guess(certain)
            self._win_back(certain)
        self._ends = ends
        choices.pop(frozenset(self.late), None)
        alike = [schedule for names, schedule in choices.items() if len(names) == len(self.late)]
        for schedule in [self.best, *alike] if self.late else ():
            self._hasten(schedule)

    def offer(self, schedule: Schedule) -> dict[str, int]:
        """Take a plan that keeps all but the due times. Says how late it is."""
        word = checked_word(self._free, schedule.routes, schedule.period)
        schedule = replace(schedule, cost=word.cost, finish=word.finish)
        late = late_jobs(self._mission, schedule.routes)
        if self._rank(late, schedule) <= self._rank(self.late, self.best):
            self.best, self.late = schedule, late
            self._report()
        return late

    def account(self) -> str:
        """Which jobs are late, by how much, and what is proven."""
        mission, count = self._mission, len(self.late)
        worst_first = sorted(self.late.items(), key=lambda entry: -entry[1])
        named = in_words(f"{name} by {in_seconds(ticks, mission)}" for name, ticks in worst_first)
        proven = "No plan has fewer late jobs."
        if count > self.fewest:
            proven = "A plan with fewer may exist"
            proven += f", but none with fewer than {self.fewest}." if self.fewest else "."
        return f"{'One job is' if count == 1 else f'{count} jobs are'} late: {named}. {proven}"

    def _rank(self, late: Delays, schedule: Schedule) -> tuple[float, ...]:
        jobs = self._mission.jobs_by_name
        lateness = sum(jobs[name].weight * ticks for name, ticks in late.items())
        return len(late), lateness, schedule.cost, schedule.finish

    @property
    def _left(self) -> float:
        return 0 if self._budget.cancelled else self._ends - self._budget.elapsed

    def _certainly_late(self) -> frozenset[str]:
        """The jobs that no robot could have done in time even if it had no other."""
        from lomp_planner.explain.abilities import Abilities  # needs SciPy

        abilities = Abilities(self._mission, self._budget.share(self._left * _PROBE_SHARE))
        jobs, found = self._mission.jobs_by_name, set()
        try:
            for name in self.late:
                if abilities.earliest_of_team(jobs[name]) > self._dues[name]:
                    found.add(name)
        except LimitReachedError:
            pass
        return frozenset(found)

    def _fewest_sets(self, certain: frozenset[str]) -> dict[frozenset[str], Schedule]:
        """The least sets of late jobs with a plan for each, as long as refusals are proofs."""
        others = [name for name in self._dues if name not in certain]
        found: dict[frozenset[str], Schedule] = {}
        while not found and self.fewest <= len(self.late):
            size = self.fewest - len(certain)
            if math.comb(len(others), size) > _MOST_SETS:
                break
            for chosen in itertools.combinations(others, size):
                outcome = self._probe(dict.fromkeys(names := certain.union(chosen), math.inf))
                if outcome.schedule:
                    found[names] = outcome.schedule
                elif outcome.limit:
                    return found
            self.fewest += not found
        return found

    def _guess(self, certain: frozenset[str]) -> None:
        """Give up the jobs that a list schedule misses, at ever faster paces until a probe fails.

        A probe that fails takes all its time, and one that succeeds far less.
        """
        for pace in _PACES:
            names = certain.union(self._missed(self._durations(), pace, certain))
            is_better = len(certain) < len(names) < len(self.late)
            if is_better and not self._probe(dict.fromkeys(names, math.inf)).schedule:
                return

    def _durations(self) -> dict[str, int]:
        """How long each job keeps a robot in the best plan, with the way to it."""
        mission, durations = self._mission, {}
        for robot, route in self.best.routes.items():
            free = mission.past.at if mission.past else 0
            for serving in servings(mission, robot, route.runs):
                durations[serving.job.name] = serving.t - max(free, serving.job.release)
                free = free if serving.held else serving.t
        return durations

    def _missed(
        self, durations: Mapping[str, int], pace: float, gone: Collection[str]
    ) -> Iterator[str]:
        """By the earliest due time first, each job goes to the robot that is free soonest."""
        mission = self._mission
        free = [float(mission.past.at if mission.past else 0)] * len(mission.robots)
        for name in sorted(self._dues, key=lambda name: (self._dues[name], durations[name])):
            ends = max(free[0], mission.jobs_by_name[name].release) + pace * durations[name]
            if name in gone or ends > self._dues[name]:
                yield name
            else:
                heapq.heapreplace(free, ends)

    def _win_back(self, certain: frozenset[str]) -> None:
        """Ask for groups of late jobs in time too, the least late first, and halve what fails."""
        hopes = sorted(self.late.keys() - certain, key=lambda name: (self.late[name], name))
        pending = [hopes[: len(hopes) // 2], hopes[len(hopes) // 2 :]]
        while pending and self._left > 0 and len(self.late) > self.fewest:
            group = [name for name in pending.pop(0) if name in self.late]
            still_late = dict.fromkeys(self.late.keys() - group, math.inf)
            if group and not self._probe(still_late).schedule and len(group) > 1:
                pending[:0] = [group[: len(group) // 2], group[len(group) // 2 :]]

    def _hasten(self, schedule: Schedule) -> None:
        """Lessen the lateness of a plan's late jobs, and keep the others in time."""
        mission, late = self._mission, late_jobs(self._mission, schedule.routes)
        if mission.objectives or mission.ends:
            for names in dict.fromkeys([tuple(late), *((name,) for name in late)]):
                late = self._bisect(late, names)
            return
        # Of jobs that are late anyway, the lateness is the service time but for a constant.
        dropped = postponed(mission, dict.fromkeys(late, math.inf))
        heaviest = max(mission.jobs_by_name[name].weight for name in late)
        urgency = min(_URGENCY, MAX_WEIGHT // heaviest)
        weights = {name: mission.jobs_by_name[name].weight * urgency for name in late}
        jobs = tuple(replace(job, weight=weights.get(job.name, 1)) for job in dropped.jobs)
        urgent = replace(dropped, jobs=jobs)
        cost = checked_word(urgent, schedule.routes, schedule.period).cost
        self._ask(urgent, self._left, incumbent=replace(schedule, cost=cost, finish=cost))

    def _bisect(self, late: dict[str, int], names: Collection[str]) -> dict[str, int]:
        """Lower the most by which one of ``names`` is late, while no other job gets later."""
        too_few = 0
        while too_few + 1 < (most := max(late.get(name, 0) for name in names)) and self._left > 0:
            cap = (too_few + most) // 2
            outcome = self._probe(late | {name: cap for name in names if name in late})
            if outcome.schedule:
                late = late_jobs(self._mission, outcome.schedule.routes)
            else:
                too_few = cap
        return late

    def _probe(self, delays: Delays) -> Outcome:
        seconds = min(self._left, _PROBE_SHARE * self._seconds)
        return self._ask(postponed(self._mission, delays), seconds, any_plan=True)

    def _ask(self, mission: Mission, seconds: float, **options: object) -> Outcome:
        share = self._budget.share(seconds, heartbeat=True)
        try:
            share.check()
            outcome = self._solve(mission, share, **options)
        except LimitReachedError as reached:
            return Outcome(None, limit=str(reached))
        self.defects.update(outcome.defects)
        if outcome.schedule:
            self.offer(outcome.schedule)
        return outcome

    def _report(self) -> None:
        self._budget.note(f"looking for fewer late jobs (best so far {len(self.late)})")
        self._budget.note_bounds(self.best.cost, None)
