"""A rolling plan together with the last of its states that the verifier has passed."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace

from lomp_planner.engine.mapd.model import JobModel
from lomp_planner.engine.mapd.recurring import begun_jobs, is_on_its_way, recurring
from lomp_planner.engine.mapd.rolling import RollingPlan
from lomp_planner.engine.mapd.routes import Stretch
from lomp_planner.engine.mapd.rows import JOB
from lomp_planner.engine.mapd.timeline import Timeline
from lomp_planner.engine.portfolio import Worker
from lomp_planner.errors import WrongPlanError
from lomp_planner.mission.model import Finish, Mission
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Claim, Plan, Schedule, Status
from lomp_planner.plans.verifier import checked_word

_LOG = logging.getLogger(__name__)


class HeldPlan:
    """The verified ``plan`` for a ``mission`` that has the jobs with routes, and their promises.

    It begins as the ``base`` plan, which does the jobs named ``once``. Those, and any that a robot
    brings along, are its first open jobs. It ``is_sound`` if it has routes for them. It
    ``wastes_no_step`` if each step under way serves the job that it can.
    """

    def __init__(
        self,
        worker: Worker,
        mission: Mission,
        base: Schedule,
        once: Collection[str],
        *,
        arriving: bool,
        remembers: bool,
        seed: int = 0,
    ) -> None:
        model = JobModel(worker, recurring(mission, once))
        self.timeline = Timeline(model, base, once, remembers)
        finish = mission.finish or Finish.SERVICE_TIME
        self.rolling = RollingPlan(model, self.timeline, finish, arriving, seed)
        self._repeating = tuple(job for job in mission.jobs if job.repeat)
        self.mission = replace(
            mission, finish=Finish.SERVICE_TIME if self.timeline.moves else finish
        )
        self._present, self.plan = self.mission, Plan(Status.UNKNOWN)
        begun = begun_jobs(mission)
        for name in dict.fromkeys([*once, *begun.values()]):
            self.rolling.add(mission.jobs_by_name[name], *_so_far(mission, name))
        orders, rolling = self.rolling.orders, self.rolling
        serving = {}
        for at, name in begun.items():
            if is_on_its_way(mission, mission.robots[at], orders[name].job, orders[name].served):
                serving[at] = orders[name].number
        holders = {robot: orders[name] for robot, name in begun.items() if name not in once}
        self.is_sound = rolling.take_up(holders, serving) and self.check()
        paths = self.timeline.paths
        self.wastes_no_step = all(paths[robot][0, JOB] == job for robot, job in serving.items())
        self.rolling.check = self.check

    @property
    def present(self) -> Mission:
        """``mission`` with the past that the plan has given it by now."""
        now, past = self.timeline.now, self._present.past
        if now != (past.at if past else 0):
            self._present = continued(self.mission, self.plan, now, self.mission)
        return self._present

    def check(self, adopt: bool = True) -> bool:
        """Whether the verifier passes the rolling plan's paths. It may ``adopt`` them."""
        orders, mission = self.rolling.routed, self.present
        jobs = (*self._repeating, *(order.as_promised for order in orders))
        if past := mission.past:
            names = {job.name for job in jobs}
            held = {robot: held for robot, held in past.held.items() if held.job in names}
            done = {name: t for name, t in past.done.items() if name in names}
            past = replace(past, held=held, done=done, failed={})
        mission = replace(mission, jobs=jobs, past=past, notes=())
        routes, period = self.timeline.routes(), self.timeline.period
        try:
            word = checked_word(mission, routes, period)
        except WrongPlanError as fault:
            _LOG.debug("a change at tick %s was rejected: %s", self.timeline.now, fault)
            self.rolling.model.worker.portfolio.count("rejected_changes")
            return False
        if not adopt:
            return True
        self.mission = self._present = mission
        finish = Claim(word.finish, 0) if mission.objectives else None
        status = Status.FEASIBLE if word.cost else Status.OPTIMAL
        self.plan = Plan(
            status, mission.tick, word.cost, 0, period, routes, past=past, finish=finish
        )
        return True

    def so_far(self) -> Stretch:
        """What the team has done since this began."""
        return Stretch(self.timeline.whole_routes(), self.timeline.period, self.timeline.now)


def _so_far(mission: Mission, job: str) -> tuple[int, int | None]:
    """The steps of a job that the past has served, and when it was done."""
    if not (past := mission.past):
        return 0, None
    return sum(held.served for held in past.held.values() if held.job == job), past.done.get(job)
