"""How a plan serves its one-off jobs, as text: service times, promises, and how busy robots are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from lomp_planner.explain.wording import in_words
from lomp_planner.mission.model import Mission
from lomp_planner.plans.binding import on_floor, under_way
from lomp_planner.plans.plan import Plan
from lomp_planner.views.figures import Figures, figures
from lomp_planner.views.orders import Order, in_state
from lomp_planner.views.text import Clock, counted, fold, in_minutes, labelled, one_line, table
from lomp_planner.views.workloads import shares_of_time

_MOST_ROWS = 20
_MOST_OF_MANY = 5


def service_summary(mission: Mission, plan: Plan, columns: int = 100) -> str:
    """Service times, the jobs that are late, refused or failed, and how busy each robot is.

    The plan is a verified one with routes. The text suits a terminal that is ``columns`` wide.
    """
    mission, plan = under_way(mission, plan), on_floor(mission, plan)
    found = figures(mission, plan, margin=1)
    parts = [
        labelled(service_facts(found), columns),
        *trouble_lists(found.orders, found.clock, columns),
        shares_of_time(mission, plan, found),
    ]
    return "\n\n".join("\n".join(part) for part in parts if part)


def service_facts(found: Figures) -> dict[str, str]:
    """How many one-off jobs are done, how long they take, and when the work ends."""
    facts, clock = {}, found.clock
    if found.orders:
        facts["jobs"] = describe_states(found.orders)
    if done := in_state(found.orders, "done", "late"):
        worst = max(done, key=lambda order: order.service)
        facts["served in"] = (
            f"{clock.about(mean_service(done))} on average, from release to done; "
            f"{clock.span(worst.service)} at the longest ({worst.job.name})"
        )
    if found.end is not None:
        facts["work ends"] = f"at {clock.at(found.end)}"
        if restless := [name for name in found.run.robots if name not in found.rests]:
            facts["work ends"] += f"; {in_words(restless)} may move on after that"
    return facts


def mean_service(done: Sequence[Order]) -> float:
    """The mean ticks from release to done, whatever the jobs' weights."""
    return sum(order.service for order in done) / len(done)


def describe_states(found: Sequence[Order]) -> str:
    """How many of the one-off jobs are done, late, refused and failed."""
    count = Counter(order.state for order in found)
    text = f"{count['done'] + count['late']:,} of {len(found):,} done"
    if any(order.job.due is not None for order in found):
        text += f", {count['late']:,} late, {count['refused']:,} refused"
    return text + (f", {count['failed']:,} failed" if count["failed"] else "")


def order_lists(found: Sequence[Order], clock: Clock, columns: int) -> Iterator[list[str]]:
    """A table of the jobs that are done, or of the slowest of many, and those that are not."""
    done = in_state(found, "done", "late")
    if len(done) <= _MOST_ROWS:
        yield _order_table(done, clock)
        yield from trouble_lists(in_state(found, "refused", "failed"), clock, columns)
    else:
        slowest = sorted(done, key=lambda order: -order.service)[:_MOST_OF_MANY]
        yield ["The jobs that take longest:", *_order_table(slowest, clock)]
        yield from trouble_lists(found, clock, columns)


def trouble_lists(found: Sequence[Order], clock: Clock, columns: int) -> Iterator[list[str]]:
    """The late jobs with the latest first, and the refused and failed ones with their reasons."""
    if late := sorted(in_state(found, "late"), key=lambda order: -order.lateness):
        yield ["The late jobs:", *_order_table(late[:_MOST_ROWS], clock), *_more(late)]
    for state in ("refused", "failed"):
        if undone := in_state(found, state):
            shown, lines = undone[:_MOST_ROWS], [f"The {state} jobs:"]
            heads = table([(order.job.name, "|") for order in shown])
            for head, order in zip(heads, shown, strict=True):
                words = in_minutes(one_line(order.reason)).split(" ")
                lines += fold(head.removesuffix(" |"), words, columns)
            yield lines + _more(undone)


def _more(found: Sequence[Order]) -> list[str]:
    rest = len(found) - _MOST_ROWS
    return [f"and {counted(rest, 'other')}"] if rest > 0 else []


def _order_table(done: Sequence[Order], clock: Clock) -> list[str]:
    rows = [("job", "robot", "release", "begun", "done", "served in", "due", "")]
    for order in done:
        job = order.job
        rows.append((
            job.name,
            order.robot or "",
            clock.at(job.release),
            "earlier" if order.begun is None else clock.at(order.begun),
            clock.at(job.release + order.service),
            clock.span(order.service),
            "" if job.due is None else clock.at(job.due),
            f"{clock.span(order.lateness)} late" if order.lateness else "",
        ))  # fmt: skip
    if all(order.job.due is None for order in done):
        return table([row[:-2] for row in rows], right=range(2, 6)) if done else []
    return table(rows, right=range(2, 7))
