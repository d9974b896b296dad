"""The entries of the history that have yet to be saved, and the site's totals."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Mapping

from lomp_planner.fleet.status import Event, Kind

_LOG = logging.getLogger("lomp_planner.fleet")
_TOTALS = (
    "accepted",
    "refused",
    "done",
    "late",
    "cancelled",
    "failed",
    "charges",
    "faults",
    "plans",
)
_COUNTED = {Kind.CHARGE: "charges", Kind.FAULT: "faults", Kind.PLAN: "plans"}


class Log:
    """Its entries get the time ``now``, and the numbers after ``last_id``."""

    def __init__(self, now: float, last_id: int, totals: Mapping[str, int]) -> None:
        self.now, self.last_id = now, last_id
        self.totals = Counter({**dict.fromkeys(_TOTALS, 0), **totals})
        self.unsaved: list[Event] = []

    def add(
        self, kind: Kind, subject: str, text: str, by: str = "", seconds: float | None = None
    ) -> None:
        self.last_id += 1
        event = Event(self.last_id, self.now, time.time(), kind, subject, text, by, seconds)
        self.unsaved.append(event)
        if kind in _COUNTED:
            self.totals[_COUNTED[kind]] += 1
        if kind is Kind.FAULT:
            _LOG.warning("%s", text)
