"""A run's account of itself: whether the team is getting on, and if not, why."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.handover import closures
from lomp_planner.execution.handover.changes import Change
from lomp_planner.execution.supervision.run import Run
from lomp_planner.execution.supervision.status import State, TeamStatus
from lomp_planner.spelling import listing


def status_of(run: Run, now: float) -> TeamStatus:
    executor, itinerary = run.executor, run.job.itinerary
    checkpoint, tick = executor.checkpoint, itinerary.tick
    score, is_active = checkpoint.score, not executor.is_paused
    late = lateness_by_robot(
        executor, now if checkpoint.paused_at is None else checkpoint.paused_at
    )
    paused_for = (
        0.0 if checkpoint.paused_at is None or run.is_stopped else now - checkpoint.paused_at
    )
    lateness = max(late.values()) + paused_for

    def expected(order: int, t: int) -> float:
        robots = itinerary.members.get(order) or late
        return executor.timetable.planned(t) + max(late[robot] for robot in robots) + paused_for

    overdue = [] if run.is_stopped else score.overdue(itinerary, now)
    missed = list(dict.fromkeys(overdue + score.met_late(itinerary)))
    at_risk = [] if run.is_stopped else score.at_risk(itinerary, expected)
    at_risk = [text for text in at_risk if text not in overdue]
    stuck = _stuck(run, now) if is_active else {}
    waiting_for = _laggards(executor, now) if is_active else []
    state, message = _state(run, now, stuck, waiting_for)
    warnings = [*_warnings(run), *_of("missed", missed), *_of("at risk", at_risk)]
    return TeamStatus(
        state,
        message + run.history,
        pace="loose" if executor.is_loose else "feedback" if executor.feedback else "clock",
        warning="; ".join(filter(None, warnings)),
        plan_id=run.job.plan_id,
        run=run.job.name,
        events=checkpoint.index + 1,
        lateness=lateness,
        waiting_for=tuple(waiting_for),
        held=tuple(robot for robot, drive in executor.drives.items() if drive.limit < 1),
        silent=() if run.is_stopped else tuple(run.silent(now)),
        planned_gap=itinerary.cost * tick,
        measured_gap=score.cost(itinerary),
        objectives=tuple(objective.text for objective in itinerary.objectives),
        planned_gaps=tuple(objective.longest_gap * tick for objective in itinerary.objectives),
        measured_gaps=tuple(map(score.longest_gap, itinerary.objectives)),
        deadlines_at_risk=tuple(at_risk),
        deadlines_missed=tuple(missed),
        misses=score.misses + len(overdue),
        stuck=tuple(stuck),
        out=tuple(run.roster.absentees),
        handover=run.roster.change.handover.id if run.roster.change else "",
    )


def lateness_by_robot(executor: Executor, now: float) -> dict[str, float]:
    """How far each robot is behind the plan, counting the wait that is going on."""
    timetable = executor.timetable
    if not executor.is_loose:
        team = timetable.lateness + max(0.0, now - timetable.due(executor.first_tick))
        return dict.fromkeys(executor.tracks, team)
    return {
        robot: max(
            timetable.lateness,
            track.began_at - timetable.planned(track.drives[0].move.departs),
            now - timetable.planned(track.drives[0].move.arrives),
        )
        for robot, track in executor.tracks.items()
    }


def _laggards(executor: Executor, now: float) -> list[str]:
    """Who keeps the team waiting: overdue robots or, if they are held, those on the move."""
    tracks, first, tick = executor.tracks, executor.first_event, executor.itinerary.tick
    moving = [robot for robot, track in tracks.items() if track.is_busy]
    if executor.is_loose:
        ends = {r: tracks[r].began_at + tracks[r].drives[0].move.ticks * tick for r in moving}
        return [robot for robot in moving if now > ends[robot]]
    if not executor.feedback or now <= executor.timetable.due(first.t):
        return []
    awaited = [robot for robot in first.robots if tracks[robot].drives[0].progress < 1]
    return awaited and ([robot for robot in awaited if tracks[robot].is_busy] or moving or awaited)


def _stuck(run: Run, now: float) -> dict[str, str]:
    """What is wrong with each robot that may move and does not."""
    if not run.executor.feedback:
        return {}
    found = {}
    for robot, track in run.executor.tracks.items():
        move = track.active.move
        task = f"trying to {move.action} on" if move.action else "on its way to"
        if track.failure and track.is_busy:
            found[robot] = f"which has given up {task} {move.target}: {track.failure}"
        elif run.watch.stall(track, run.job.itinerary.tick, now) >= run.settings.stall_timeout:
            found[robot] = f"which is stuck {task} {move.target}"
    return found


def _state(
    run: Run, now: float, stuck: Mapping[str, str], waiting_for: list[str]
) -> tuple[State, str]:
    if run.is_stopped:
        return State.STOPPED, "stopped: only a new plan moves the robots again"
    if run.executor.is_paused:
        return State.PAUSED, "paused"
    if cause := _hold(run, now, stuck):
        failure = run.policy.failure and f". No new plan: {run.policy.failure}"
        return State.HOLDING, cause + failure
    if waiting_for:
        return State.RUNNING, f"waiting for {', '.join(waiting_for)}"
    executor, itinerary = run.executor, run.job.itinerary
    if executor.is_at_rest and not (itinerary.objectives or itinerary.deadlines):
        return State.DONE, "done: the work has ended, and every robot rests"
    if (
        executor.is_loose
        and now < executor.next_count < math.inf
        and not any(track.is_busy for track in executor.tracks.values())
    ):
        return State.RUNNING, "waiting for the next arrival's time"
    return State.RUNNING, "running"


def _hold(run: Run, now: float, stuck: Mapping[str, str]) -> str:
    """Why the team cannot go on, if it cannot."""
    executor, change = run.executor, run.roster.change
    if silent := run.silent(now):
        whom = "the team" if run.holds_the_team(silent) else "those that depend on it"
        return f"holding {whom}: no odometry from {', '.join(silent)}"
    if astray := run.astray(now):
        return f"cannot go on after {run.interruption}: {'; '.join(astray)}"
    if change and (change.is_cut or _stands_at(change, executor, now)):
        reason = change.request.reason and f" ({change.request.reason})"
        return f"holding the team at tick {change.handover.at} for a new plan{reason}"
    if run.roster.closed and not change and executor.releaser.halts:
        return f"holding the team: {closures.describe(run.roster.closed)}"
    if executor.releaser.is_stuck:
        return f"holding the team: {executor.squeeze}"
    return "; ".join(f"waiting for {robot}, {trouble}" for robot, trouble in stuck.items())


def _stands_at(change: Change, executor: Executor, now: float) -> bool:
    """Whether the team has got to a handover, and would have gone on by now."""
    is_busy = executor.feedback and any(track.is_busy for track in executor.tracks.values())
    is_due = now > executor.timetable.due(change.handover.at)
    return is_due and not is_busy and not change.awaited(executor)


def _warnings(run: Run) -> Iterator[str]:
    itinerary, executor, pace = run.job.itinerary, run.executor, run.settings.pace
    yield from (run.journal_fault, str(executor.squeeze or ""))
    if pace != "clock" and not executor.feedback:
        robots = ", ".join(run.settings.untraceable(itinerary))
        yield (
            f"paced by the clock, because pace:={pace} needs positions for the vertices of "
            f"{robots}. Add them to the map, or list the robots in self_reporting"
        )
    elif unplaced := [name for name, own in itinerary.courses.items() if not own.is_placed]:
        yield (
            f"the map lacks positions for {', '.join(unplaced)}: where it does, poses are "
            f"zero and nothing is sent on goal_pose"
        )
    if pace == "loose" and executor.feedback and not executor.is_loose:
        yield every_order_kept(itinerary.keeps_every_order)
    yield from (f"{robot} is out: {a.absence.reason}" for robot, a in run.roster.absentees.items())
    if run.roster.closed:
        yield f"{closures.describe(run.roster.closed)}, and no plan for that has taken over"
    if run.policy.failure:
        yield f"no new plan: {run.policy.failure}"


def every_order_kept(cause: str) -> str:
    """What to tell a user who has asked for the loose pace, and cannot have it."""
    cause = cause or "the plan does not say which orders matter"
    return f"the loose pace keeps every order, as feedback does, because {cause}"


def _of(verdict: str, deadlines: list[str]) -> list[str]:
    return [f"deadline {verdict}: {listing(deadlines)}"] if deadlines else []
