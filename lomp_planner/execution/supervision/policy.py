"""When the executor itself asks for a new plan: for closed floor, or robots that fail or return."""

from __future__ import annotations

import math
from collections.abc import Collection

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover import closures
from lomp_planner.execution.handover.absences import free_to_return
from lomp_planner.execution.handover.changes import Change, ChangeRequest, Roster
from lomp_planner.execution.supervision.watch import Watch

# After both kinds of request have failed, the next waits this long, to spare the planner.
_RETRY_SECONDS = 10.0
# The team drives on for this long while a robot's return is planned, which mostly suffices.
_LEAD_SECONDS = 2.0


class Policy:
    """Takes out a robot that has been silent or stuck for ``after`` seconds, unless that is 0."""

    def __init__(self, after: float, watch: Watch) -> None:
        self.failure = ""
        """Why the last request came to nothing."""
        self.is_second_try = False
        """Every other change that fails is tried the other way: no robot turns back, and a whole
        queue returns at once."""
        self._after = after
        self._watch = watch
        self._failed_at = -math.inf

    def note_failure(self, reason: str, now: float) -> None:
        self.failure, self._failed_at = reason, now

    def request(self, executor: Executor, roster: Roster, now: float) -> ChangeRequest | None:
        """The change to ask for now, if any. It overrides one that waits for a failed robot."""
        out, change = self.failed(executor, now), roster.change
        is_resting = not self.is_second_try and 0 <= now - self._failed_at < _RETRY_SECONDS
        if change and not change.request.is_optional and not any(map(change.keeps, out)):
            return None
        back = self.returning(executor, roster, now)
        if not (is_needed := out or back or roster.closed):
            self.failure = ""
        if is_resting or not is_needed:
            return None
        # A return that no plan allows must not keep the others waiting for a robot that has failed.
        back = [] if out and self.is_second_try else back
        reasons = [f"{robot} is taken out: {why}" for robot, why in out.items()]
        if roster.closed:
            reasons.append(closures.describe(roster.closed))
        reason = "; ".join(reasons + [f"{robot} is back" for robot in back])
        return ChangeRequest(
            _LEAD_SECONDS,
            out=out,
            back=tuple(back),
            may_turn=not self.is_second_try,
            is_request=True,
            reason=reason,
        )

    def is_needless(self, change: Change, executor: Executor, now: float) -> bool:
        """Whether the team has waited long for a plan without robots that work again."""
        request = change.request
        if (
            not (request.is_request and request.out)
            or now < change.expires - request.timeout + _RETRY_SECONDS
        ):
            return False
        is_silent = self._watch.silent(request.out, now)
        return not is_silent and request.out.keys().isdisjoint(self.failed(executor, now))

    def returning(
        self, executor: Executor, roster: Roster, now: float, barred: Collection[str] = ()
    ) -> list[str]:
        """The robots that are out, are heard, have carried out their order, and are not blocked."""
        ready = [robot for robot, absentee in roster.absentees.items() if not absentee.is_halted]
        ready = [robot for robot in ready if robot not in barred]
        if executor.feedback:
            silent = self._watch.silent(ready, now)
            ready = [r for r in ready if r not in silent and r not in self._watch.doubted]
            ready = [robot for robot in ready if not roster.absentees[robot].track.is_busy]
        if not ready:
            return []
        return free_to_return(executor.itinerary, roster.absentees, ready, self.is_second_try)

    def failed(self, executor: Executor, now: float) -> dict[str, str]:
        """The robots to take out, each with the reason."""
        if not self._after or not executor.feedback:
            return {}
        silent = set(self._watch.silent(executor.tracks, now))
        tick, found = executor.itinerary.tick, {}
        for robot, track in executor.tracks.items():
            if robot in silent:
                if self._watch.silence(robot, now) >= self._after:
                    found[robot] = f"it has been silent for {self._after:g} s"
            elif track.failure and track.is_busy:
                found[robot] = f"it has given up: {track.failure}"
            elif self._watch.stall(track, tick, now) >= self._after:
                found[robot] = f"it has been stuck for {self._after:g} s"
        return found
