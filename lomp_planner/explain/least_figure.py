"""The least figure with which a deadline could be kept, by bisection on the engine's answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from lomp_planner.explain.trials import Trials
from lomp_planner.explain.wording import as_code, in_seconds
from lomp_planner.mission.model import Deadline, Mission, Objective
from lomp_planner.mission.variants import with_goals

# A longer deadline has more states, so a few multiples are tried and the search gives up.
_MULTIPLES = (2, 8, 64)


def least_figure(mission: Mission, deadline: Deadline, trials: Trials) -> str | None:
    """A sentence on what the entry of ``deadline`` would have to say for there to be a plan."""
    entry = [other for other in mission.deadlines if other.place == deadline.place]
    at = mission.past.at if mission.past else 0
    timed = list(zip(mission.deadlines, mission.dues, strict=True))
    rest = [(other, due) for other, due in timed if other.place != deadline.place]

    def allows(kept: list[tuple[Deadline, int]], goals: list[Objective]) -> bool | None:
        deadlines, dues = tuple(d for d, _ in kept), tuple(due for _, due in kept)
        past = mission.past and replace(mission.past, dues=dues, clocks=())
        return trials.decide(with_goals(replace(mission, deadlines=deadlines, past=past), goals))

    def rewritten(every: int, first: int) -> bool | None:
        changed = [(replace(d, every=every, first=first), at + first) for d in entry]
        return allows(rest + changed, [])

    def postponed(ticks: int) -> bool | None:
        return allows([(d, at + ticks if d == deadline else due) for d, due in timed], [])

    recurring = [Objective(text=d.text, formula=d.formula, visit=d.visit) for d in entry]
    possible = allows(rest, recurring)
    if not possible:
        return None if possible is None else "A longer deadline would not help."
    every, first = deadline.every, deadline.first
    if mission.past:
        left = mission.dues[mission.deadlines.index(deadline)] - at
        if found := _least(postponed, left, every):
            ticks, proven = found
            earliest = ", and no sooner" if proven else ""
            return f"{as_code(deadline.text)} could next hold at tick {at + ticks}{earliest}."
    options: list[tuple[str, int, Callable[[int], bool | None]]] = []
    if first != every:
        options.append(("`first`", first, lambda ticks: rewritten(every, ticks)))
        options.append(("`every`", every, lambda ticks: rewritten(ticks, first)))
    both = "`every`" if first == every else "figure for both `every` and `first`"
    options.append((both, min(every, first), lambda ticks: rewritten(ticks, ticks)))
    for key, too_few, keeps in options:
        if found := _least(keeps, too_few, every):
            figure = in_seconds(found[0], mission)
            if found[1]:
                return f"The least {key} that can be kept is {figure}."
            return f"One {key} that can be kept is {figure}. Less may do: time ran out."
    return None


def _least(keeps: Callable[[int], bool | None], low: int, scale: int) -> tuple[int, bool] | None:
    """The least ticks above ``low`` that are seen to do, and whether no fewer would."""
    floor = low
    for high in [multiple * max(low, scale) for multiple in _MULTIPLES]:
        if (answer := keeps(high)) is None:
            return None
        if answer:
            break
        low = high
    else:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        if (answer := keeps(middle)) is None:
            return high, False
        low, high = (low, middle) if answer else (middle, high)
    return high, low > floor or low < 1 or keeps(low) is False
