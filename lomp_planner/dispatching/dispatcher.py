"""The resident dispatcher. It has no clock: its caller says what tick it is.

It holds a verified plan that keeps every promise, and replaces it only by another that does. Effort
is counted in work, so the same calls at the same ticks give the same plans on any machine. It takes
the team to follow the plan. Where that is not so, a new dispatcher takes over the `Situation`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from lomp_planner.budget import Budget
from lomp_planner.dispatching import recovery
from lomp_planner.dispatching.admission import check_job, check_mission
from lomp_planner.dispatching.planning import BasePlanner
from lomp_planner.dispatching.records import Forecast, NoPlanError, Refusal, Situation, Stay
from lomp_planner.dispatching.recovery import Recovery
from lomp_planner.dispatching.stays import next_stop, stays_between
from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.one_off.times import JobTimes
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.recurring import GapLimit, recurring
from lomp_planner.engine.mapd.routes import Stretch, serving_only
from lomp_planner.engine.subsolver import is_tiny
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Finish, Job, Mission
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Schedule
from lomp_planner.spelling import quoted


class Dispatcher:
    """Takes one-off jobs beside all else that ``mission`` asks. Its own one-off jobs are ignored.

    The gaps of ``optimize`` stay within ``gap_factor`` times the planned gap, whose search is the
    ``base`` outcome. If it ``remembers``, `history` has all that the team did. From the start it
    raises `NoPlanError` unless all can be kept. From a ``situation`` it keeps what it can, has
    ``notes`` of the rest, and raises `StrandedError` unless a plan is safe.
    """

    def __init__(
        self,
        mission: Mission,
        situation: Situation | None = None,
        *,
        gap_factor: float = parameters.GAP_FACTOR,
        effort: float = 1,
        remembers: bool = False,
        budget: Budget | None = None,
    ) -> None:
        check_mission(mission)
        if not gap_factor >= 1:
            raise InputError(f"the factor on the gap must be 1 or more, not {gap_factor}")
        site, self._factor, self._effort = _site(mission), gap_factor, effort
        self._planner = BasePlanner(mission, budget or Budget(), effort, remembers)
        if situation:
            found = recovery.recover(self._planner, site, situation, gap_factor)
        elif held := self._planner.hold(site, gap_factor, tries=4):
            found = Recovery(site, held, [])
        else:
            raise NoPlanError(self._planner.outcome)
        self._site, self._held, self._reserves = found.site, found.held, found.reserves
        self.base, self.notes = self._planner.outcome, found.notes
        #: The job that each robot holds and cannot finish. Such a robot takes no other.
        self.laden: Mapping[str, str] = found.laden
        self._stretches: list[Stretch] | None = [] if remembers else None
        self._next_rebase = 0
        self._held.rolling.improve(parameters.DISPATCH_EFFORT * effort)

    @property
    def now(self) -> int:
        """The tick up to which the team has followed the plan."""
        return self._held.timeline.now

    @property
    def plan(self) -> Plan:
        """The plan to follow. It is right for `mission`."""
        return self._held.plan

    @property
    def mission(self) -> Mission:
        """What the plan does: the work that recurs, and the jobs that are promised or come next."""
        return self._held.mission

    @property
    def gap(self) -> int | None:
        """The cost of ``optimize`` in the part of the plan that repeats."""
        return self.plan.cost if self.mission.objectives else None

    @property
    def gap_limits(self) -> dict[str, int]:
        """The longest gap that each condition of ``optimize`` may have."""
        return {d.text: d.every for d in self.mission.deadlines if isinstance(d, GapLimit)}

    @property
    def next_change(self) -> int | None:
        """The first tick by which the plan will have changed by itself, or a job ended, if any."""
        rolling = self._held.rolling
        ends = (max(order.expected or 0, self.now) for order in rolling.routed)
        tick = min([rolling.next_decision, *ends])
        return tick + 1 if tick < FAR else None

    @property
    def is_at_a_loss(self) -> bool:
        """Whether no open job has a route, and even new base plans have found none."""
        rolling = self._held.rolling
        waiting = (order for order in rolling.orders.values() if order.is_possible)
        return not rolling.routed and all(
            order.stalls > parameters.MOST_STALLS for order in waiting
        )

    def history(self) -> list[Stretch]:
        """The routes since the start, plan by plan. The last goes on for ever."""
        assert self._stretches is not None
        return [*self._stretches, self._held.so_far()]

    def forecasts(self) -> dict[str, Forecast]:
        """Of each open job."""
        rolling = self._held.rolling
        routed = set(rolling.routed)
        return {name: self._forecast(order, routed) for name, order in rolling.orders.items()}

    def advance(self, tick: int, trail: Mapping[str, list[Stay]] | None = None) -> list[Forecast]:
        """The team has followed the plan up to a tick. Gives the jobs that have ended since.

        ``trail`` gains each robot's arrivals meanwhile, and the one that it is then bound for.
        """
        if tick < self.now:
            raise InputError(f"it is tick {self.now} already, and {tick} is before that")
        ended = []
        while (decision := self._held.rolling.next_decision) < tick:
            ended += self._pass(decision, trail)
            self._decide()
        ended += self._pass(tick, trail)
        for robot, stays in (trail or {}).items():
            stays.append(Stay(next_stop(self.plan.robots[robot], self._period, tick)))
        return ended

    def is_idle_until(self, tick: int) -> bool:
        """Whether every robot only waits until then, if no job comes."""
        if self._held.rolling.next_decision < tick:
            return False
        for route in self.plan.robots.values():
            stays = list(stays_between(route, self._period, self.now, tick))
            stop, waits = stays[-1] if stays else (None, 0)
            if not stop or stop.t + waits + 1 < tick or stays[0].stop.t > self.now:
                return False
            if any(s.action or s.job or s.vertex != stop.vertex for s, _ in stays):
                return False
        return True

    def improve(self) -> None:
        """Spend some work on a better plan. It is for the time between arrivals."""
        self._decide()
        self._held.rolling.move_up()

    def add(self, jobs: Iterable[Job]) -> None:
        """Take jobs with no promise. A ``due`` is then only aimed at."""
        for job in jobs:
            self._held.rolling.add(self._admitted(job))
        self._held.rolling.improve(parameters.ANSWER_EFFORT * self._effort, hasten=False)

    def promise(self, job: Job) -> Refusal | None:
        """Take a job if it can be done by its ``due``, or else say why not."""
        assert job.due is not None
        rolling, due, job = self._held.rolling, job.due, self._admitted(job)
        order = rolling.add(job)
        earliest = rolling.promise(order, parameters.ANSWER_EFFORT * self._effort)
        if order.promised:
            return None
        rolling.withdraw(order)
        mission, model = self._held.present, rolling.model
        least = JobTimes(mission, model.graph, model.distances).earliest(job)
        if least - max(job.release, self.now) > UNREACHABLE // 2:
            return Refusal("No robot can do it.", None, proven=True)
        if least > due:
            return Refusal("No robot could be in time, even on an empty floor.", earliest, True)
        proven = False
        # A small team is planned afresh, as is any whose trips leave no room for the job.
        if earliest is None or is_tiny(mission):
            if self._rebase([job]):
                return None
            outcome = self._planner.outcome
            proven = not (outcome.schedule or outcome.limit or mission.has_batteries)
        verdict = "It is proven that no plan gets" if proven else "No plan was found that gets"
        reason = f"{verdict} it done in time beside all else that has to be done."
        return Refusal(reason, earliest, proven)

    def withdraw(self, name: str, instead: Job | None = None) -> bool:
        """Drop an open job, or give it other steps from here on. False if that needs a new plan."""
        rolling = self._held.rolling
        if (order := rolling.orders.get(name)) is None:
            return instead is None and name not in self.laden.values()
        return not order.in_base and rolling.withdraw(order, instead)

    def change(self, mission: Mission) -> bool:
        """Go on with other closures, if a plan is found that gives up nothing."""
        if self.notes or self.laden:
            return False
        site = recovery.reserved(_site(mission), self._reserves)
        situation = self._situation(site, self.now)
        parts = site, recovery.under_way(site, situation), situation, self._factor
        found = recovery.with_promises(self._planner, *parts)
        held = found.held if found and not found.broken else None
        if held:
            self.base = self._planner.outcome
        if held := held or self._as_it_is(site, situation):
            self._site = _site(mission)
            self._take(held)
        return held is not None

    def prospect(self, tick: int) -> tuple[Mission, list[str]]:
        """What a base plan from a later tick must do if the plan holds, and its one-off jobs."""
        site = recovery.reserved(self._site, self._reserves)
        situation = self._situation(site, tick)
        return recovery.under_way(site, situation), [*situation.holders]

    def adopt(self, base: Schedule) -> bool:
        """Take a base plan that begins now, if it fits the team and every promise can be kept."""
        site = recovery.reserved(self._site, self._reserves)
        situation = self._situation(site, self.now)
        mission = recovery.under_way(site, situation)
        held = self._planner.hold_base(mission, base, [*situation.holders], self._factor)
        if not held or recovery.queue_again(self._planner, held, situation):
            return False
        self.base = replace(self.base, schedule=base)
        self._take(held)
        return True

    @property
    def _period(self) -> int:
        return self.plan.period or 1

    def _admitted(self, job: Job) -> Job:
        check_job(self._site, job)
        if job.name in self._held.rolling.orders:
            raise InputError(f"there is a job {quoted(job.name)} already", job.place)
        return recovery.barred(job, self._site, self.laden)

    def _situation(self, site: Mission, tick: int) -> Situation:
        """The one that the plan leads to by a tick. Its levels are net of their reserves."""
        rolling, old = self._held.rolling, self._held.mission
        past = continued(old, self.plan, tick, replace(site, jobs=old.jobs)).past
        assert past
        holders = {held.job: r for r, held in past.held.items() if held.job in rolling.orders}
        for robot, route in self.plan.robots.items():
            stop = next_stop(route, self._period, tick)
            if stop.action and stop.job in rolling.orders:
                holders[stop.job or ""] = robot
        orders = [o for n, o in rolling.orders.items() if n in holders or n not in past.done]
        promised = frozenset(order.job.name for order in orders if order.promised)
        return Situation(past, tuple(order.job for order in orders), promised, holders)

    def _as_it_is(self, site: Mission, situation: Situation) -> HeldPlan | None:
        """The present routes as the base plan for another site, if they are right for it."""
        jobs = (*site.jobs, *(order.as_promised for order in self._held.rolling.routed))
        mission = recovery.under_way(replace(site, jobs=jobs), Situation(situation.past))
        routes = self._held.timeline.routes()
        routes = {name: serving_only(route, mission.jobs_by_name) for name, route in routes.items()}
        held = self._planner.hold_routes(mission, routes, self._held.timeline.period)
        return held if held and not recovery.queue_again(self._planner, held, situation) else None

    def _pass(self, tick: int, trail: Mapping[str, list[Stay]] | None) -> list[Forecast]:
        for robot, stays in (trail or {}).items():
            stays += stays_between(self.plan.robots[robot], self._period, self.now, tick)
        ended = self._held.rolling.advance(tick) if tick > self.now else ()
        return [self._forecast(order, ended) for order in ended]

    def _decide(self) -> None:
        rolling = self._held.rolling
        rolling.improve(parameters.DISPATCH_EFFORT * self._effort)
        stuck = rolling.stuck() if self.now >= self._next_rebase else []
        if stuck and not self._rebase([order.as_promised for order in stuck]):
            self._next_rebase = self.now + parameters.PAUSE_AFTER_NO_BASE * rolling.model.typical

    def _rebase(self, jobs: Sequence[Job]) -> bool:
        """Take a base plan that does these jobs, and those that are begun or promised, if found."""
        old = self._held.rolling
        firm = (o.as_promised for o in old.routed if o.promised or old.holder(o) is not None)
        held = self._planner.hold_with(self._held.present, [*dict.fromkeys([*firm, *jobs])])
        if held is None:
            return False
        for name, order in old.orders.items():
            if name not in held.rolling.orders:
                held.rolling.add(order.job)
        self._take(held)
        return True

    def _take(self, held: HeldPlan) -> None:
        if self._stretches is not None:
            self._stretches.append(self._held.so_far())
        self._held, self._next_rebase = held, 0
        held.rolling.improve(parameters.DISPATCH_EFFORT * self._effort)

    def _forecast(self, order: Order, routed: Collection[Order]) -> Forecast:
        reason = "" if order.is_possible else "No robot can do it at present."
        if order.stalls and order.is_possible and order not in routed:
            reason = "No room has been found for it beside all else that has to be done."
        robot = None if order.robot is None else self.mission.robots[order.robot].name
        due = order.job.due if order.promised else None
        expected = order.expected if order.done is None else order.done
        return Forecast(order.job.name, robot, due, expected, reason)


def _site(mission: Mission) -> Mission:
    return replace(recurring(mission), finish=mission.finish or Finish.SERVICE_TIME, notes=())
