"""The saved form of a fleet and of its jobs. See `records` for how it may change."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from lomp_planner.errors import Place
from lomp_planner.execution.supervision import journal
from lomp_planner.execution.supervision.records import Format
from lomp_planner.fleet.jobs import Entry
from lomp_planner.fleet.ledger import Account, Debts
from lomp_planner.fleet.status import JobRecord
from lomp_planner.fleet.takts import Tally
from lomp_planner.fleet.team import Decisions
from lomp_planner.mission.model import Closure, Job, Step
from lomp_planner.mission.past import HeldJob


@dataclass(frozen=True)
class Snapshot:
    """All but the jobs and the history, when the site's clock read ``now``.

    That clock began when the machine's read ``epoch``. Operators have ``closed`` some floor, and
    ``opened`` some that the mission closes. ``driver`` is what the one of that ``kind`` saved.
    """

    tick: float
    kind: str
    epoch: float
    now: float = 0.0
    is_paused: bool = False
    closed: tuple[Closure, ...] = ()
    opened: tuple[Closure, ...] = ()
    team: Decisions = field(default_factory=Decisions)
    debts: Debts = field(default_factory=Debts)
    takts: dict[str, Tally] = field(default_factory=dict)
    totals: dict[str, int] = field(default_factory=dict)
    run: journal.Record | None = None
    driver: Any = None


FORMAT = Format(
    {
        **journal.KEYS,
        journal.Record: "job checkpoint saved_at is_stopped roster",
        Snapshot: "tick kind epoch now is_paused closed opened team debts takts totals run driver",
        Closure: "target source place robot",
        Place: "file line column key",
        Decisions: "halted gone lifted placed",
        Debts: "rules held batteries",
        HeldJob: "job served",
        Account: "level t reserve",
        Tally: "last due gap longest count missed logged_at unlogged",
        Entry: "record job on_cancel",
        JobRecord: "name document steps submitted release due by state robot promised expected "
        "served ended reason is_withdrawn",
        Job: "name steps counts repeat robots place release due weight",
        Step: "at action",
    }
)
