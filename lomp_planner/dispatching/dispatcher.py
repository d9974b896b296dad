"""The resident dispatcher. It has no clock: its caller says what tick it is.

It holds a verified plan that keeps every promise, and replaces it only by another that does. Effort
is counted in work, so the same calls at the same ticks give the same plans on any machine.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from lomp_planner.budget import Budget
from lomp_planner.dispatching.failures import NOBODY, REMOVED, stopped, working
from lomp_planner.dispatching.planning import BasePlanner, NoPlanError
from lomp_planner.dispatching.records import JobState, JobStatus, refusal
from lomp_planner.dispatching.recovery import Recovery, recover, still_asked, stranded
from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.one_off.times import JobTimes
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.mapd.held import HeldPlan
from lomp_planner.engine.mapd.orders import Order
from lomp_planner.engine.mapd.recurring import jobs_in, recurring
from lomp_planner.engine.mapd.routes import Stretch
from lomp_planner.engine.subsolver import is_tiny
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Absence
from lomp_planner.explain.wording import as_code, in_seconds, in_words
from lomp_planner.mission.model import Closure, Condition, Finish, Job, Mission, Robot, Rule, Step
from lomp_planner.mission.variants import closing, opening, with_robots
from lomp_planner.plans.plan import Plan
from lomp_planner.spelling import quoted, suggestion

_ENDED_JOBS_KEPT = 1000


class Dispatcher:
    """Takes one-off jobs beside all else that ``mission`` asks. Its own one-off jobs are ignored.

    The gaps of ``optimize`` stay within ``gap_factor`` times the planned gap, whose search is the
    ``base`` outcome. ``tell`` hears at once of whatever is given up. If it ``remembers``, `history`
    has all that the team did. A call that raises `InputError` or `NoPlanError` changes nothing.
    """

    def __init__(
        self,
        mission: Mission,
        *,
        gap_factor: float = parameters.GAP_FACTOR,
        effort: float = 1,
        tell: Callable[[str], None] = lambda _: None,
        remembers: bool = False,
        budget: Budget | None = None,
    ) -> None:
        _check(mission, gap_factor)
        finish = mission.finish or Finish.SERVICE_TIME
        self._site = replace(recurring(mission), finish=finish, notes=())
        self._factor, self._effort, self._tell = gap_factor, effort, tell
        self._planner = BasePlanner(mission, budget or Budget(), effort, remembers)
        if not (held := self._planner.hold(self._site, gap_factor, tries=4)):
            raise NoPlanError(self._planner.outcome)
        self._held, self.base = held, self._planner.outcome
        self._stretches: list[Stretch] | None = [] if remembers else None
        self._ended: OrderedDict[str, JobStatus] = OrderedDict()
        self._put_away: set[str] = set()
        #: Jobs that ended in a call about another, for the next `advance` to give.
        self._unreported: list[JobStatus] = []
        self._failed: Mapping[str, Absence] = {}
        self._next_rebase = 0

    @property
    def now(self) -> int:
        """The tick up to which the team has followed the plan."""
        return self._held.timeline.now

    @property
    def plan(self) -> Plan:
        """The plan to follow. It is right for `mission`, whose team is `NOBODY` if all failed."""
        return self._held.plan

    @property
    def mission(self) -> Mission:
        """What the plan does: the work that recurs, and the jobs that are promised or come next."""
        return self._held.mission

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

    def status(self, name: str) -> JobStatus:
        """Of an open job, or of one of the last thousand that have ended."""
        if name in self._ended:
            return self._ended[name]
        order = self._order(name)
        if self._held.rolling.holder(order) is not None:
            return self._about(order, JobState.ACTIVE)
        reason = "" if order.is_possible else "No robot can do it at present."
        if order.stalls and order.is_possible and order not in self._held.rolling.routed:
            reason = "No room has been found for it beside all else that has to be done."
        return replace(self._about(order, JobState.QUEUED), reason=reason)

    def open_jobs(self) -> list[JobStatus]:
        """Those that are queued or active."""
        return [self.status(name) for name in self._held.rolling.orders]

    def advance(self, tick: int) -> list[JobStatus]:
        """The team has followed the plan up to a tick. Gives the jobs that have ended since."""
        if tick < self.now:
            raise InputError(f"it is tick {self.now} already, and {tick} is before that")
        ended, self._unreported = self._unreported, []
        while (decision := self._held.rolling.next_decision) < tick:
            ended += self._pass(decision)
            self._decide()
        return ended + self._pass(tick)

    def improve(self) -> None:
        """Spend some work on a better plan. It is for the time between arrivals."""
        self._decide()
        self._held.rolling.move_up()

    def submit(self, job: Job) -> JobStatus:
        """Accept a job, or refuse it if it has a ``due`` that cannot be promised."""
        rolling, effort = self._held.rolling, parameters.ANSWER_EFFORT * self._effort
        _check_job(self._site, job)
        if any(
            job.name in known for known in (rolling.orders, self._ended, self._site.jobs_by_name)
        ):
            raise InputError(f"there is a job {quoted(job.name)} already", job.place)
        order = rolling.add(job)
        if job.due is None:
            rolling.improve(effort, hasten=False)
            return self.status(job.name)
        earliest = rolling.promise(order, effort)
        if order.promised:
            return self.status(job.name)
        rolling.withdraw(order)
        mission, model = self._held.present, rolling.model
        least = JobTimes(mission, model.graph, model.distances).earliest(job)
        proven = least > job.due
        # A small team is planned afresh, as is any whose trips leave no room for the job.
        if not proven and (earliest is None or is_tiny(mission)):
            if self._rebase([job]):
                return self.status(job.name)
            outcome = self._planner.outcome
            proven = not (outcome.schedule or outcome.limit or mission.has_batteries)
        return refusal(mission, job, least, earliest, proven)

    def cancel(self, name: str, put_away: Sequence[Step] = (), unloaded: bool = False) -> JobStatus:
        """Drop a job. One that is begun has a load.

        Its robot then serves the steps ``put_away`` in place of the rest, and the job ends with
        those. That is refused if it would break a promise. Or else the operator says that the robot
        is ``unloaded``.
        """
        order, rolling, instead = self._order(name), self._held.rolling, None
        if (holder := rolling.holder(order)) is not None:
            served = order.served_by(self._held.timeline.paths[holder][:1])
            if served > order.job.counts:
                raise InputError(f"it is too late to cancel {quoted(name)}, which is all but done")
            if not (put_away or unloaded):
                raise InputError(
                    f"{self.mission.robots[holder].name} has begun {quoted(name)}, so it has a "
                    "load: give the steps that put it away, or say that it has been taken off"
                )
            if not unloaded:
                steps = (*order.job.steps[:served], *put_away)
                instead = replace(order.job, steps=steps, counts=len(steps) - 1, due=None)
        status = replace(self._about(order, JobState.CANCELLED), expected=None)
        if order.in_base or not rolling.withdraw(order, instead):
            self._replan_for(name, instead)
        if instead:
            self._put_away.add(name)
        return self.status(name) if instead else self._end(status)

    def fail(self, robot: str) -> list[JobStatus]:
        """A robot has stopped, and blocks its place. Gives the jobs that end with it."""
        if self._robot(robot).name in self._failed:
            raise InputError(f"{quoted(robot)} has failed already")
        return self._go_on(self._site, {**self._failed, robot: stopped(self._held.present, robot)})

    def remove(self, robot: str) -> list[JobStatus]:
        """A robot that failed has been taken off the floor, so its place is free again."""
        return self._go_on(self._site, {**self._failed_but(robot), robot: REMOVED}, is_eased=True)

    def restore(self, robot: str, vertex: str) -> list[JobStatus]:
        """A robot that failed is back, on a vertex, with the charge that it had at the start."""
        failed, back = self._failed_but(robot), replace(self._robot(robot), start=vertex)
        if vertex not in back.labels:
            advice = suggestion(vertex, back.labels)
            raise InputError(f"the map has no vertex {quoted(vertex)}; {advice}")
        team = [back if each.name == robot else each for each in self._site.robots]
        return self._go_on(with_robots(self._site, team), failed, is_eased=True)

    def close(self, *closures: Closure) -> list[JobStatus]:
        """Vertices or lanes are blocked from now on. Gives the jobs that fail by it."""
        return self._go_on(closing(self._site, *closures), self._failed)

    def open(self, *closures: Closure) -> list[JobStatus]:
        """They are free again, unless a robot blocks them. What was given up is taken up again."""
        return self._go_on(opening(self._site, *closures), self._failed, is_eased=True)

    def _robot(self, name: str) -> Robot:
        if name not in (team := self._site.robots_by_name):
            raise InputError(f"the team has no robot {quoted(name)}; {suggestion(name, team)}")
        return team[name]

    def _failed_but(self, robot: str) -> dict[str, Absence]:
        if robot not in self._failed:
            raise InputError(f"{quoted(robot)} is no robot that has failed")
        return {name: absence for name, absence in self._failed.items() if name != robot}

    def _pass(self, tick: int) -> list[JobStatus]:
        ended = []
        for order in self._held.rolling.advance(tick) if tick > self.now else ():
            state = JobState.CANCELLED if order.job.name in self._put_away else JobState.DONE
            ended.append(self._end(self._about(order, state)))
        return ended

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

    def _replan_for(self, name: str, instead: Job | None) -> None:
        """Take a new plan without a job, or with other steps for it if those cost nothing else."""
        old = self._held
        jobs = {n: o.job for n, o in old.rolling.orders.items() if n != name}
        jobs |= {name: instead} if instead else {}
        site = still_asked(working(self._site, self._failed), old.mission)
        new = recover(self._planner, old, site, jobs, self._factor, may_concede=not instead)
        if instead and new.broken:
            raise InputError(
                f"no way was found to put away the load of {quoted(name)} that keeps the promise "
                f"for {in_words([job.name for job in new.broken])}"
            )
        self._unreported += self._recovered(new, jobs)

    def _go_on(
        self, site: Mission, failed: Mapping[str, Absence], is_eased: bool = False
    ) -> list[JobStatus]:
        """Take a plan for another site or team. Unless that ``is_eased``, it may stop robots."""
        old, notes = self._held, []
        jobs = {name: order.job for name, order in old.rolling.orders.items()}
        while True:
            rest = working(site, failed)
            try:
                new = recover(self._planner, old, rest, jobs, self._factor, is_eased=is_eased)
                break
            except NoPlanError:
                if is_eased or len(failed) == len(site.robots):
                    raise
                robot = stranded(self._planner, old, rest)
                failed = {**failed, robot: stopped(old.present, robot)}
                notes.append(f"{robot} has no safe way on, and must stop where it is")
        if len(failed) == len(site.robots) and NOBODY not in old.mission.robots_by_name:
            notes.append("no robot is left, so all work has stopped")
        self._site, self._failed = site, failed
        return self._recovered(replace(new, notes=new.notes + notes), jobs)

    def _recovered(self, new: Recovery, jobs: Collection[str]) -> list[JobStatus]:
        """Take the plan, and tell what it gives up. Gives those of the jobs that end with that."""
        old, kept = self._held, new.held.rolling.orders
        lost = [_lost(old, old.rolling.orders[name]) for name in jobs if name not in kept]
        before, after = (p.held if (p := each.present.past) else {} for each in (old, new.held))
        loads = [
            _load_left(old, robot, load.job)[0]
            for robot, load in before.items()
            if robot not in after and load.job in self._site.jobs_by_name
        ]
        self._take(new.held)
        ended = [self._end(status) for status in lost]
        for job in new.broken:
            due = in_seconds(job.due or 0, self._site)
            self._tell(f"{job.name} can no longer be promised by {due}")
        for note in (*new.notes, *loads, *(status.reason for status in ended)):
            self._tell(note)
        return ended

    def _take(self, held: HeldPlan) -> None:
        if self._stretches is not None:
            self._stretches.append(self._held.so_far())
        self._held, self._next_rebase = held, 0
        held.rolling.improve(parameters.DISPATCH_EFFORT * self._effort)

    def _about(self, order: Order, state: JobState) -> JobStatus:
        robot = None if order.robot is None else self.mission.robots[order.robot].name
        due = order.job.due if order.promised else None
        expected = order.expected if order.done is None else order.done
        return JobStatus(order.job.name, state, robot, due, expected)

    def _end(self, status: JobStatus) -> JobStatus:
        self._put_away.discard(status.name)
        self._ended[status.name] = status
        if len(self._ended) > _ENDED_JOBS_KEPT:
            self._ended.popitem(last=False)
        return status

    def _order(self, name: str) -> Order:
        if name in self._held.rolling.orders:
            return self._held.rolling.orders[name]
        fault = f"is {self._ended[name].state} already" if name in self._ended else "is not known"
        raise InputError(f"the job {quoted(name)} {fault}")


def _check(mission: Mission, gap_factor: float) -> None:
    if not gap_factor >= 1:
        raise InputError(f"the factor on the gap must be 1 or more, not {gap_factor}")
    asked: list[Rule | Condition] = [*mission.rules, *mission.deadlines, *mission.objectives]
    for each in asked:
        if jobs_in(mission, each.formula):
            raise InputError(
                f"{as_code(each.text)} names a one-off job, which a dispatcher does not know until "
                "its release; name a place or an action instead, or use `lomp plan`",
                each.place,
            )


def _check_job(site: Mission, job: Job) -> None:
    name, fault = job.name, ""
    actions = (a for robot in site.robots for a in robot.actions + robot.closed_actions)
    if job.repeat:
        fault = "repeats, so it belongs in the mission"
    elif not 0 <= job.counts < len(job.steps):
        fault = "needs a step that counts"
    elif (
        name in site.label_names
        or any(name in robot.map.labels for robot in site.robots)
        or any(name == action.name for action in actions)
    ):
        fault = "is the name of a label, a vertex or an action"
    if fault:
        raise InputError(f"{quoted(name)} {fault}", job.place)


def _lost(plan: HeldPlan, order: Order) -> JobStatus:
    """A job whose robot cannot finish it. One that has counted already stays done."""
    assert order.robot is not None
    name, robot = order.job.name, plan.mission.robots[order.robot].name
    reason, place = _load_left(plan, robot, name)
    state = JobState.FAILED if order.done is None else JobState.DONE
    return JobStatus(name, state, robot, expected=order.done, reason=reason, place=place)


def _load_left(plan: HeldPlan, robot: str, job: str) -> tuple[str, str]:
    """In words, that a robot has not finished a job, and the vertex that it has last been on."""
    place = stopped(plan.present, robot).route[0]
    return f"{robot} cannot finish {job}, whose load is at {place}", place
