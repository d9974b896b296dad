"""The planner's `Changes` beside a supervisor and its robots, in simulated time and without ROS."""

import threading
import uuid
from concurrent.futures import Future
from dataclasses import replace

from lomp_planner.errors import InputError
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.execution.supervision.admission import check_runnable
from lomp_planner.execution.supervision.journal import Assignment, Journal
from lomp_planner.execution.supervision.supervisor import Supervisor
from lomp_planner.fleet.replanning import worker
from lomp_planner.fleet.replanning.answers import answer
from lomp_planner.fleet.replanning.changes import Changes
from lomp_planner.fleet.replanning.context import Context, unpack
from lomp_planner.fleet.replanning.link import ExecutorView, KeptOff
from lomp_planner.fleet.replanning.tasks import (
    Answer,
    Caller,
    MissionSource,
    Offer,
    Planning,
    Replanning,
    Task,
)
from support.workday import Workday


def export(mission, plan, context, handover):
    name, job = uuid.uuid4().hex, None
    if plan.robots:
        check_runnable(itinerary := Itinerary.of(mission, plan))
        job = Assignment(name, name, itinerary, handover)
    begins = plan.past.at if plan.past else 0
    return Offer(name, plan.status.value, tuple(plan.robots), begins, handover, context, body=job)


def main(descriptor):
    """A worker process for a `Pool`."""
    worker.serve(descriptor, export)


class Desks:
    """Workers in this process. A replan takes the room's ``planning`` seconds of its time."""

    def __init__(self, room):
        self._room, self._jobs = room, {}
        self.is_closed = False

    @property
    def at_rest(self):
        return not self._jobs

    def submit(self, job, *, is_urgent=False):
        self._jobs[job] = self._room.now + self._room.planning * isinstance(
            job.task.work, Replanning
        )

    def poll(self):
        for job, due in list(self._jobs.items()):
            if job.is_cancelled() or self._room.now >= due:
                del self._jobs[job]
                job.on_answer(self._answer(job))

    def close(self):
        self._jobs, self.is_closed = {}, True

    def _answer(self, job):
        if job.is_cancelled():
            return Answer("unknown", "Planning was cancelled.")
        if self._room.fault and isinstance(job.task.work, Replanning):
            return Answer("error", self._room.fault)
        # The task's limit is for simulated time. A slow machine must not run into it.
        task = replace(job.task, time_limit=None)
        result = answer(task, threading.Event(), job.on_report, export)
        assert result.status != "error", result.message
        return result


class ControlRoom(Workday):
    """It is the `Link` too. ``log`` has the answers that nobody asked for.

    While there is a ``fault``, every replan fails with it.
    """

    discovery_seconds = 7.0

    def __init__(self, folder, text, *, patience=600.0, gap=0.0, improves=False, **settings):
        source = MissionSource(text)
        first = answer(Task(Planning(source, gap)), threading.Event(), lambda _: None, export)
        assert first.plan.robots, first.message
        self.offers, self.log, self.background = {first.plan.id: first.plan}, [], []
        self.planning, self.fault, self._improves, self.changes = 1.0, "", improves, None
        self.usual = Caller(
            self.log.append, lambda _: None, lambda: False, 60.0, patience, 2.5, gap
        )
        super().__init__(folder, source.read(), first.plan, **settings)
        self.thinking = float("inf")
        self.restart_planner()
        self.run_for(0.5)

    def restart_planner(self):
        self.view, self._desks = ExecutorView(self, lambda: self.now), Desks(self)
        new_workers = self._new_desks if self._improves else None
        self.changes = Changes(self._desks, self.view, self.usual, new_workers)

    def use_real_journal(self):
        """Restart the executor, with a journal that writes every record at once."""
        self._journal.flush()
        self._journal.unsaved = None
        journal = Journal(self._folder)
        self.supervisor = Supervisor(self._settings, journal, lambda: self.now, self._hear)
        self.supervisor.offer(self._latched)

    def step(self):
        super().step()
        if self.changes:
            if job := self.supervisor.job:
                self.view.hear_running(self.offers[job.plan_id])
            self.view.hear_handover(self.supervisor.handover)
            self.view.hear_status(self.status)
            self._desks.poll()
            self.changes.poll()

    def send(self, change, **terms):
        """A list that gains the answer."""
        answers = []
        self.changes.submit(change, replace(self.usual, on_answer=answers.append, **terms))
        return answers

    def result(self, answers):
        self.run_until(lambda _: answers)
        [only] = answers
        return only

    def change(self, change, **terms):
        return self.result(self.send(change, **terms))

    @property
    def context(self):
        """That of the running plan."""
        return unpack(Context, self.offers[self.status.plan_id].context)

    def work(self, robot=None):
        """The actions that have been done for jobs, each with its job."""
        visits = (visit for event in self.events for visit in event.visits)
        return [(v.job, v.action) for v in visits if v.action and robot in (None, v.robot)]

    def is_ready(self):
        return True

    def begin(self, request):
        return self._call(lambda: self.supervisor.begin_handover(request))

    def keep_off(self, request):
        return self._call(lambda: KeptOff(self.status.plan_id, self.supervisor.keep_off(request)))

    def call_off(self, handover, reason):
        self.supervisor.cancel_handover(handover, reason)

    def offer(self, plan):
        self.offers[plan.id], self._latched = plan, plan.body
        self.supervisor.offer(plan.body)

    def _new_desks(self):
        self.background.append(Desks(self))
        return self.background[-1]

    def _job(self, _mission, offer):
        return offer.body

    @staticmethod
    def _call(function):
        reply = Future()
        try:
            reply.set_result(function())
        except InputError as error:
            reply.set_exception(error)
        return reply
