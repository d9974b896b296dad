"""The fleet's planner: a dispatcher that answers requests, and improves its plan meanwhile.

It is the only part of the fleet that imports the engine, and `main` runs it as a worker process.
"""

from __future__ import annotations

import logging
from dataclasses import replace

from lomp_planner import planner, workers
from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.dispatching.improvement import Improver
from lomp_planner.dispatching.records import Forecast, Stay, StrandedError
from lomp_planner.errors import LompError
from lomp_planner.fleet import messages
from lomp_planner.fleet.messages import Outlook, Reply, Request

_LOG = logging.getLogger(__name__)


class Planner:
    """It is a `messages.Planning` that answers at once. See `Improver` for ``speed``."""

    is_ready = True

    def __init__(self, speed: float | None = None, effort: float = 1) -> None:
        self._speed, self._effort = speed, effort
        self._dispatcher: Dispatcher | None = None
        self._improver: Improver | None = None
        self._told: dict[str, Forecast] = {}
        self._has_new_jobs = False
        self._reply: Reply | None = None

    def send(self, request: Request) -> None:
        self._reply = self.answer(request)

    def receive(self) -> Reply | None:
        reply, self._reply = self._reply, None
        return reply

    def answer(self, request: Request) -> Reply:
        try:
            if isinstance(request, messages.Start):
                self._start(request)
            assert self._dispatcher
            return self._with_news(self._dispatcher, self._do(self._dispatcher, request))
        except StrandedError as error:
            return Reply(False, stranded=error.robot)
        except LompError as error:
            return Reply(False, error=str(error))
        except Exception as error:
            _LOG.exception("the planner has failed")
            return Reply(False, error=f"a fault in lomp ({type(error).__name__}: {error})")

    def close(self) -> None:
        """End any search in the background."""
        if self._improver:
            self._improver.stop()

    def _start(self, request: messages.Start) -> None:
        self.close()
        self._dispatcher, self._told = None, {}
        self._dispatcher = Dispatcher(request.site, request.situation, effort=self._effort)
        self._improver = Improver(self._dispatcher, self._speed, self._effort)

    def _do(self, dispatcher: Dispatcher, request: Request) -> Reply:
        match request:
            case messages.Start(until=until):
                return self._advance(dispatcher, until)
            case messages.Advance(until, at_least):
                if self._has_new_jobs:
                    dispatcher.improve()
                    self._has_new_jobs = False
                is_idle = dispatcher.is_idle_until(until)
                return self._advance(dispatcher, at_least if is_idle else until)
            case messages.Add(jobs):
                dispatcher.add(jobs)
                self._has_new_jobs = True
                return Reply()
            case messages.Promise(job):
                refusal = dispatcher.promise(job)
                self._has_new_jobs |= refusal is None
                return Reply(refusal is None, refusal=refusal)
            case messages.Withdraw(name, instead):
                return Reply(dispatcher.withdraw(name, instead))
            case messages.ChangeFloor(site):
                self.close()
                self._improver = Improver(dispatcher, self._speed, self._effort)
                return Reply(dispatcher.change(site))

    def _advance(self, dispatcher: Dispatcher, tick: int) -> Reply:
        assert self._improver
        trail: dict[str, list[Stay]] = {robot.name: [] for robot in dispatcher.mission.robots}
        tick = min(max(tick, dispatcher.now), self._improver.step())
        ended = dispatcher.advance(tick, trail)
        return Reply(stays=trail, forecasts=tuple(ended))

    def _with_news(self, dispatcher: Dispatcher, reply: Reply) -> Reply:
        told, self._told = self._told, dispatcher.forecasts()
        news = (forecast for name, forecast in self._told.items() if forecast != told.get(name))
        outlook = Outlook(
            dispatcher.gap, dispatcher.gap_limits, tuple(dispatcher.notes), dispatcher.laden
        )
        forecasts = (*reply.forecasts, *news)
        return replace(reply, horizon=dispatcher.now, forecasts=forecasts, outlook=outlook)


def main(descriptor: int) -> None:
    """Serve the connection with that file descriptor. Its first message is the site's speed."""
    planners: list[Planner] = []

    def do(task: Request | float, *_: object) -> object:
        if not isinstance(task, float):
            return planners[0].answer(task)
        planner.warm_up(lambda progress: _LOG.warning("The planner is %s.", progress.activity))
        planners.append(Planner(task))
        return workers.Ready()

    workers.serve(descriptor, do)
