"""Edits to one robot's steps that leave all its other arrivals at their times.

Each comes with its kind. Edits of one kind tend to pass or fail together.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator

from lomp_planner.engine.polish.tracks import (
    WAIT,
    Edit,
    Step,
    Steps,
    Track,
    merged,
    waiting,
    waits,
    without_job,
)
from lomp_planner.engine.polish.ways import Ways

_Edits = Iterator[tuple[Hashable, Edit]]


def idle_jobs(ways: Ways, steps: Steps) -> _Edits:
    """The same steps without a job that is not work, so that other edits can drop them."""
    served: list[int] = []
    for index, step in enumerate(steps):
        if step.job:
            served.append(index)
        if step.job and not step.to_go:
            if ways.is_side_action(step._replace(action=None)):
                span = range(served[0], index + 1)
                plain = (without_job(steps[at], steps[at - 1].vertex if at else "") for at in span)
                yield step.job, Edit(span.start, span.stop, tuple(plain))
            served = []


def idle_actions(ways: Ways, steps: Steps) -> _Edits:
    """Waiting in place of each action that is not work."""
    acts = [index for index, step in enumerate(steps) if index and step.action]
    for at, index in enumerate(acts):
        if ways.is_side_action(steps[index]) and not steps[index].job:
            around = tuple(steps[acts[(at + i) % len(acts)]].action for i in (-1, 0, 1))
            yield around, Edit(index, index + 1, waits(steps[index].vertex, steps[index].ticks))


def detours(ways: Ways, steps: Steps) -> _Edits:
    """A shortcut from each anchor to the next, and past each anchor that is not work."""
    anchors = _anchors(steps, [ways.is_anchor(step) for step in steps])
    for before, middle, after in zip(anchors, anchors[1:], [*anchors[2:], None], strict=False):
        ends: dict[Hashable, int] = {None: middle} if middle > before + 1 else {}
        if after is not None and not ways.is_work(step := steps[middle]) and not step.job:
            if not step.action:
                ends[frozenset(name.split(".")[-1] for name in ways.signals(step.vertex))] = after
            elif not ways.can_wait(step.vertex):
                ends[step.action] = after
        for kind, last in ends.items():
            for rank, edit in enumerate(_shortcuts(ways, steps, before, last)):
                yield (kind, rank), edit


def strolls(ways: Ways, steps: Steps) -> _Edits:
    """Driving in place of actions that are not work, for a robot that cannot wait there.

    A stroll takes the time of the fewest steps from the action on that it can match.
    """

    def is_spare(step: Step) -> bool:
        return not step.job and (ways.is_side_action(step) or not ways.is_anchor(step))

    for index, step in enumerate(steps):
        if index and step.action and is_spare(step) and not ways.can_wait(step.vertex):
            spare = list(itertools.takewhile(is_spare, steps[index : index + 3]))
            for end in range(index + 1, index + 1 + len(spare)):
                if way := ways.stroll(step.vertex, steps[index:end]):
                    yield (step.action, end - index), Edit(index, end, way)
                    break


def later_waits(ways: Ways, steps: Steps) -> _Edits:
    """All or half of the waiting before a step that serves a deadline, moved after it."""
    begin = 1
    for at, step in enumerate(steps):
        if at and step.action != WAIT and ways.due_every(step):
            rests = (i + 1 for i in range(at, len(steps)) if ways.can_wait(steps[i].vertex))
            if (spare := waiting(steps[begin:at])) and (end := next(rests, 0)):
                for rank, cut in enumerate(dict.fromkeys([spare, (spare + 1) // 2])):
                    sooner = ways.without_waits(steps[begin:end], cut)
                    yield rank, Edit(begin, end, sooner + waits(steps[end - 1].vertex, cut))
            begin = at + 1


def light_laps(ways: Ways, track: Track, every: int) -> list[Steps]:
    """A cycle without its chores: by each of two shortcuts, and by the old way.

    The chores are the steps that only deadlines of at least ``every`` ticks ask for.
    """

    def is_chore(step: Step) -> bool:
        spare = ways.is_side_action(step) or not ways.is_work(step)
        return spare and ways.due_every(step) >= every

    steps = track.part(cyclic=True)
    plain = (without_job(s, b.vertex) if is_chore(s) else s for b, s in itertools.pairwise(steps))
    idle = tuple(
        new._replace(action=WAIT) if old.action and is_chore(old) else new
        for old, new in zip(steps, (steps[0], *plain), strict=True)
    )
    anchors = _anchors(idle, [ways.is_anchor(step) and not is_chore(step) for step in idle])
    laps = [list(idle) for _ in range(3)]
    for before, after in reversed(list(itertools.pairwise(anchors))):
        if any(map(is_chore, steps[before + 1 : after])):
            edits = list(_shortcuts(ways, idle, before, after))
            for lap, (begin, end, way) in zip(laps, edits[:1] + edits[-1:], strict=False):
                lap[begin:end] = way
    return [merged(lap[1:]) for lap in laps]


def _anchors(steps: Steps, chosen: list[bool]) -> list[int]:
    """The indices of the first step, of the chosen ones, and of the end."""
    return [0, *itertools.compress(range(1, len(steps)), chosen[1:]), len(steps)]


def _shortcuts(ways: Ways, steps: Steps, before: int, after: int) -> Iterator[Edit]:
    """Quicker ways from one anchor to the place of another."""
    end = after + (after < len(steps) and steps[after].action is None and not steps[after].job)
    for way in ways.shortcuts(steps[before].vertex, steps[before + 1 : end]):
        yield Edit(before + 1, end, way)
