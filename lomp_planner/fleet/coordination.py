"""The fleet's talk with its planner: what to ask next, and what to do with the reply.

The plan is *committed* a few seconds ahead of the robots, up to its horizon, and the planner is
free to change what lies beyond. What cannot wait for that, or was not foreseen, takes a `Restart`.
"""

from __future__ import annotations

import math
import statistics

from lomp_planner.errors import InputError
from lomp_planner.fleet import commitments, messages
from lomp_planner.fleet.messages import Outlook, Planning, Reply, Request
from lomp_planner.fleet.offers import Offers
from lomp_planner.fleet.restart import Restart, cut, has_come_to_rest
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.status import FleetState, Kind
from lomp_planner.fleet.team import Lineup
from lomp_planner.mission.model import Job, Mission

# The horizon moves on in steps of this many seconds, and stays so near to a team that is idle.
_STEP_SECONDS, _IDLE_SECONDS = 3.0, 1.0
# Real robots need floor ahead of them. Those that take whole nodes need some lanes, up to a limit.
_LEAD_SECONDS, _LEAD_LANES, _MOST_LEAD_SECONDS = 4.0, 3, 20.0
# The team is planned afresh if a robot is this late, but not more often than this.
_MOST_LATE_SECONDS, _CALM_SECONDS = 20.0, 60.0
# While all wait for a new plan, a robot is taken out if it is silent or stuck for this long.
_BRIEF_PATIENCE_SECONDS = 5.0
_RETRY_SECONDS = 10.0
# A plan for real robots begins as far ahead as the last took to make, up to this.
_MOST_PLANNING_SECONDS = 15.0


class Coordinator:
    """Keeps ``site`` supplied with plans. A site that ``is_simulated`` waits for them.

    ``failure`` says why there is no plan, and ``offers`` wait for the planner's word.
    """

    def __init__(self, site: Site, planning: Planning, is_simulated: bool) -> None:
        self.outlook, self.failure = Outlook(), ""
        self.offers = Offers(site, _STEP_SECONDS, self.withdraw)
        self._site, self._planning, self._is_simulated = site, planning, is_simulated
        self._tick, self._horizon = site.mission.tick, 0
        self._lead = _IDLE_SECONDS if is_simulated else _lead_for(site.mission)
        self._asked: Request | None = None
        #: Why a new plan is being made, while one is. It is for ``_lineup``, from ``_restart``.
        self._cause = site.upset or "the fleet has started"
        self._lineup: Lineup | None = None
        self._restart: Restart | None = None
        self._new_jobs: list[str] = []
        self._withdrawals: dict[str, Job | None] = {}
        self._has_new_floor = self._is_idle = False
        self._planned_at, self._retry_at, self._heard_at = site.now, -math.inf, math.inf
        self._asked_at = self._planning_seconds = 0.0

    @property
    def state(self) -> FleetState:
        if self._site.is_paused:
            return FleetState.PAUSED
        if self.failure:
            return FleetState.HALTED
        if self._site.run is None:
            return FleetState.STARTING
        return FleetState.PLANNING if self._cause or self._site.upset else FleetState.RUNNING

    @property
    def is_holding_up(self) -> bool:
        """Whether robots would soon stand for want of the planner's reply."""
        is_busy = self._asked is not None or not self._planning.is_ready
        is_near = self._horizon * self._tick - self._site.now <= self._lead
        return is_busy and (is_near or bool(self._cause))

    @property
    def next_time(self) -> float:
        """When the horizon has to move on."""
        return self._horizon * self._tick - (_IDLE_SECONDS / 2 if self._is_idle else self._lead)

    def add(self, name: str) -> None:
        """A job without a promise has been accepted."""
        self._new_jobs.append(name)

    def withdraw(self, name: str, instead: Job | None = None) -> None:
        """A job has been cancelled, and may have other steps ``instead``."""
        if name in self._new_jobs:
            self._new_jobs.remove(name)
        else:
            self._withdrawals[name] = instead

    def change_floor(self) -> None:
        """Something has been closed or opened."""
        self._has_new_floor = True

    def step(self) -> None:
        """Call it before the robots get any floor."""
        site = self._site
        while site.dropped:
            self.withdraw(site.dropped.pop())
        if reply := self._planning.receive():
            asked, self._asked = self._asked, None
            if self._cause and not site.is_paused:
                self._watch()  # A plan for a team or a floor that has just changed is of no use.
            self._take(asked, reply)
        if not site.is_paused:
            self._watch()
            if self._asked is None and self._planning.is_ready and (request := self._next()):
                self._asked, self._asked_at = request, site.now
                self._planning.send(request)
        if self.offers and (obstacle := self._obstacle()):
            self.offers.refuse_all(obstacle)

    def _obstacle(self) -> str:
        if self._site.is_paused:
            return "the fleet is paused"
        if self._site.run is None and self._heard_at == math.inf:
            return "no robot has been heard from"
        return self.failure and f"the fleet has no plan: {self.failure}"

    def _watch(self) -> None:
        """Cut the team as soon as its plan no longer fits, and again if that changes."""
        site, now, old = self._site, self._site.now, self._lineup
        if any(not reading.lost for reading in site.readings.values()):
            self._heard_at = min(self._heard_at, now)
        site.team.retry(now)
        patience = min(site.patience, _BRIEF_PATIENCE_SECONDS) if self._cause else site.patience
        lineup = site.team.lineup(site.run, patience, now)
        cause = site.upset or (lineup != old and str(lineup)) or self._conflict() or self._delay()
        if not cause and lineup == old:
            return
        self._cause, site.upset = self._cause or cause or "the team has changed", ""
        self._lineup, self._restart, self._retry_at = lineup, None, -math.inf
        self._has_new_floor = False
        self._withdrawals.clear()
        if site.run:
            unheard = site.run.watch.lost
            commitments.recall_from_closed_floor(site.run.executor, site.mission, unheard)
        cut(site, lineup, math.ceil(now / self._tick))

    def _conflict(self) -> str:
        """Which request of an operator's the committed plan is in the way of."""
        if not (self._has_new_floor or self._withdrawals):
            return ""
        if self._cause:
            return self._cause
        site, floor = self._site, self._site.mission if self._has_new_floor else None
        return commitments.conflict(site.run.executor, floor, self._withdrawals) if site.run else ""

    def _delay(self) -> str:
        site = self._site
        if self._cause or site.now < self._planned_at + _CALM_SECONDS:
            return ""
        robot, late = max(site.lateness().items(), key=lambda item: item[1])
        if late <= max(_MOST_LATE_SECONDS, 2 * self._tick):
            return ""
        if site.team.lineup(site.run, _BRIEF_PATIENCE_SECONDS, site.now).out:
            return ""  # That robot is taken out soon, or recovers.
        return f"{robot} is {late:.0f} s late"

    def _next(self) -> Request | None:
        site = self._site
        if self._cause:
            return self._start()
        if self._has_new_floor:
            assert self._restart
            self._has_new_floor = False
            return messages.ChangeFloor(self._restart.with_floor(site.mission))
        if self._withdrawals:
            return messages.Withdraw(*self._withdrawals.popitem())
        if site.now >= self.next_time:
            until = self._tick_in(self._lead + _STEP_SECONDS)
            return messages.Advance(until, self._tick_in(1.5 * _IDLE_SECONDS))
        if self.offers:
            return self.offers.request()
        names, self._new_jobs = self._new_jobs, []
        jobs = tuple(site.jobs.open[name].job for name in names if name in site.jobs.open)
        return messages.Add(jobs) if jobs else None

    def _start(self) -> messages.Start | None:
        site, lineup = self._site, self._lineup
        assert lineup is not None
        is_gathering = site.run is None and any(site.readings[r].lost for r in lineup.obstacles)
        if is_gathering and site.now < self._heard_at + site.patience:
            return None
        if site.now < self._retry_at or not has_come_to_rest(site):
            return None
        self._retry_at = site.now + _RETRY_SECONDS
        try:
            self._restart = restart = Restart(site, lineup, self._tick_in(self._planning_seconds))
        except InputError as error:
            self.failure = str(error)
            return None
        if restart.team is None:
            self.failure = "no robot is left in the team"
            return None
        self._new_jobs.clear()
        until = restart.at + math.ceil((self._lead + _IDLE_SECONDS) / self._tick)
        return messages.Start(restart.team, restart.situation, until)

    def _take(self, asked: Request | None, reply: Reply) -> None:
        site = self._site
        if reply.error:
            site.log.add(Kind.FAULT, "planner", f"the planner has failed: {reply.error}")
            if asked is None and self._cause:
                self.failure = reply.error
        self.offers.take(reply, is_outdated=bool(self._cause))
        if isinstance(asked, messages.Start):
            if self._restart and not (site.upset or site.is_paused):
                self._take_over(self._restart, reply)
        elif not self._cause and (reply.succeeded or reply.refusal):
            self._note_another_gap(asked, reply.outlook)
        if self._cause:
            return
        if not (reply.succeeded or reply.refusal):
            site.upset = site.upset or _CAUSES.get(type(asked), "the planner has failed")
            return
        if isinstance(asked, messages.Advance) and site.run:
            site.run.extend(site.window.extended(site.run.executor, reply.stays, reply.horizon))
        self._is_idle = isinstance(asked, messages.Advance) and reply.horizon == asked.at_least
        self._horizon, self.outlook = reply.horizon, reply.outlook
        for forecast in reply.forecasts:
            site.jobs.note(forecast)

    def _take_over(self, restart: Restart, reply: Reply) -> None:
        site = self._site
        if not self._is_simulated:
            self._planning_seconds = min(site.now - self._asked_at, _MOST_PLANNING_SECONDS)
        if reply.stranded:
            site.team.strand(reply.stranded, "no safe way on was found for it", site.now)
            self._cause = f"{reply.stranded} has no safe way on"
        if not reply.succeeded:
            self.failure = reply.error
            return
        restart.take_over(reply)
        self._log_plan(self._cause, reply.outlook)
        assert self._lineup is not None
        self._cause, self.failure, self._planned_at = "", "", site.now
        self._lineup = Lineup(obstacles=self._lineup.obstacles)

    def _note_another_gap(self, asked: Request | None, outlook: Outlook) -> None:
        if isinstance(asked, messages.ChangeFloor):
            self._log_plan(_CAUSES[messages.ChangeFloor], outlook)
        elif outlook.gap != self.outlook.gap:
            is_better = (outlook.gap or 0) < (self.outlook.gap or 0)
            self._log_plan("a better one was found" if is_better else "a job needed one", outlook)

    def _log_plan(self, cause: str, outlook: Outlook) -> None:
        gap = outlook.gap and outlook.gap * self._tick
        text = f"a new plan, as {cause}" + (f"; its gap is {gap:g} s" if gap else "")
        self._site.log.add(Kind.PLAN, "plan", text, seconds=gap)

    def _tick_in(self, seconds: float) -> int:
        return math.ceil((self._site.now + seconds) / self._tick - 1e-6)


_CAUSES: dict[type, str] = {
    messages.Withdraw: "a job is cancelled",
    messages.ChangeFloor: "the floor has changed",
}


def _lead_for(mission: Mission) -> float:
    """How many seconds ahead of real robots the plan is committed at least."""
    maps = {robot.map for robot in mission.robots if robot.takes_whole_nodes}
    lanes = [edge.ticks for each in maps for edge in each.edges if edge.source != edge.target]
    seconds = _LEAD_LANES * statistics.median(lanes or [0]) * mission.tick
    return max(_LEAD_SECONDS, min(seconds, _MOST_LEAD_SECONDS))
