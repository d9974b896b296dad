"""Jobs that wait for the planner's word on their due times."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from lomp_planner.fleet.errors import ConflictError
from lomp_planner.fleet.jobs import Entry
from lomp_planner.fleet.messages import Promise, Reply
from lomp_planner.fleet.site import Site
from lomp_planner.fleet.takts import GRACE_SECONDS

# A long lane is longer than this share of all.
_LONG_LANE = 0.9


@dataclass(frozen=True)
class Offer:
    """A job whose due time is to be promised. ``answer`` gets the refusal, or None."""

    entry: Entry
    answer: Callable[[ConflictError | None], None]


class Offers(deque[Offer]):
    """In order of arrival. The planner takes the team to be on time, so its lag is allowed for.

    A refusal's earliest time has a ``margin`` of seconds, so that it still holds when asked for.
    While robots have work it has two long lanes more, as one may take a wrong turn meanwhile.
    ``withdraw`` takes a job back from the planner.
    """

    def __init__(self, site: Site, margin: float, withdraw: Callable[[str], None]) -> None:
        super().__init__()
        self._site, self._tick, self._withdraw = site, site.mission.tick, withdraw
        self._margin = margin + self._tick
        edges = (edge for roadmap in site.mission.maps for edge in roadmap.edges)
        lanes = sorted(edge.ticks for edge in edges if edge.source != edge.target) or [0]
        self._detour = 2 * lanes[int(_LONG_LANE * len(lanes))] * self._tick
        self._in_hand: Offer | None = None

    def request(self) -> Promise:
        """The question about the first."""
        self._in_hand, job = self[0], self[0].entry.job
        return Promise(replace(job, due=(job.due or 0) - math.ceil(self._lag() / self._tick)))

    def take(self, reply: Reply, is_outdated: bool) -> None:
        """Answer the job in hand. If the reply ``is_outdated``, it will be asked about again."""
        offer, self._in_hand = self._in_hand, None
        if offer and (reply.error or not is_outdated):
            self.popleft().answer(self._refusal(offer.entry, reply))

    def refuse_all(self, obstacle: str) -> None:
        if self._in_hand:
            self._withdraw(self._in_hand.entry.job.name)
        self._in_hand = None
        while self:
            self.pop().answer(ConflictError(f"Nothing can be promised while {obstacle}."))

    def _refusal(self, entry: Entry, reply: Reply) -> ConflictError | None:
        if reply.error:
            return ConflictError(f"The planner has failed: {reply.error}")
        if reply.refusal:
            return self._conflict(reply.refusal.reason, reply.refusal.earliest)
        # The team may have stood at its horizon while the planner thought.
        tick = next(f.expected or 0 for f in reply.forecasts if f.name == entry.job.name)
        if tick * self._tick + self._lag() <= (entry.record.due or 0) + GRACE_SECONDS:
            return None
        self._withdraw(entry.job.name)
        return self._conflict("The team is too far behind its plan.", tick)

    def _conflict(self, reason: str, earliest: int | None) -> ConflictError:
        if earliest is None:
            return ConflictError(reason)
        site, mission = self._site, self._site.mission
        has_work = site.jobs.open or mission.objectives or mission.deadlines or mission.rules
        margin = self._margin + (self._detour if has_work else 0)
        seconds = math.ceil(earliest * self._tick + self._lag() + margin - site.now)
        return ConflictError(f"{reason} It could be promised in {seconds} s.", seconds)

    def _lag(self) -> float:
        late = max(self._site.lateness().values(), default=0.0)
        return late if late > GRACE_SECONDS else 0.0
