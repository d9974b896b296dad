"""Jobs, as arrivals of their own and one automaton that each robot keeps to itself.

An arrival that serves a step is a copy of the plain one, with a *tag* in place of its action. The
tag is also a proposition, so the choice to serve is part of the robot's word like any other.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lomp_planner.logic.automata import ALWAYS, NEVER, Automaton, Transition
from lomp_planner.mission.model import Mission, Robot, Step

SERVES = "\0serves"
"""The proposition of every arrival that serves a step. No user can type it, or a tag."""

RESTS = "\0rests"
"""The tag of an arrival of a robot that is at rest, and so only waits from then on."""


@dataclass(frozen=True)
class TaggedStep:
    """An arrival that serves the ``step`` of a ``job``, counted from 0, by ending ``action``."""

    action: str | None
    job: str
    step: int


def tagged_steps(mission: Mission) -> Mapping[str, TaggedStep]:
    """Every step of every job, by its tag."""
    return {
        _tag(job.name, index): TaggedStep(step.action, job.name, index)
        for job in mission.jobs
        for index, step in enumerate(job.steps)
    }


def serving_arrivals(
    mission: Mission, robot: Robot, unfinished: tuple[str, str] | None
) -> Iterator[tuple[tuple[str, str], frozenset[str]]]:
    """Each vertex and tag by which a robot can serve a step, with its `Mission.bare_signals`.

    ``unfinished`` is the vertex and action that it is at in a replan, which may now be closed.
    """
    for job in (job for job in mission.jobs if job.allows(robot.name)):
        for index, step in enumerate(job.steps):
            places = mission.places_of(robot, step)
            if unfinished and unfinished[1] == step.action:
                here = unfinished[0]
                places |= mission.places_of(robot, Step(step.at or (here,))) & {here}
            tag, done = _tag(job.name, index), job.name if index == job.counts else None
            for vertex in sorted(places):
                names = mission.bare_signals(robot.labels[vertex], vertex, step.action, done)
                yield (vertex, tag), names | {SERVES, tag}


def held_steps(mission: Mission) -> list[tuple[int, int]]:
    """For each state of `job_automaton` but 0: the job, counted from 1, and the steps served."""
    return [(at, n) for at, job in enumerate(mission.jobs, 1) for n in range(1, len(job.steps))]


def job_automaton(mission: Mission) -> tuple[Automaton, list[int]]:
    """Steps in order, one job at a time, each finished. Also each robot's state at the start.

    A state is the step that is due next, or 0 if no job is held. Each move into 0 has the mark.
    """
    steps = tagged_steps(mission)
    due = [(mission.jobs[job - 1].name, step) for job, step in held_steps(mission)]
    state = {step: number for number, step in enumerate(due, 1)}
    decisions = [(0, ALWAYS, NEVER)]
    moves = [[Transition(2, stay, int(stay == 0))] for stay in range(1 + len(due))]
    for proposition, tagged in enumerate(steps.values(), 1):
        after = state.get((tagged.job, tagged.step + 1), 0)
        decisions.append((proposition, NEVER, ALWAYS))
        move = Transition(1 + len(decisions), after, int(after == 0))
        moves[state.get((tagged.job, tagged.step), 0)].append(move)
    held = [mission.past and mission.past.held.get(robot.name) for robot in mission.robots]
    starts = [state[job.job, job.served] if job else 0 for job in held]
    return Automaton((SERVES, *steps), tuple(decisions), tuple(map(tuple, moves)), 0, 1), starts


def _tag(job: str, step: int) -> str:
    return f"{SERVES}\0{step}\0{job}"
