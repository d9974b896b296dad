"""The teams that a sweep tries, and the mission for each."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.model import Action, Mission, Robot
from lomp_planner.mission.variants import with_robots

MAX_TEAMS = 1_000

Kind = tuple[str, ...]
"""The names of robots that can do the same, in the mission's order."""


@dataclass(frozen=True)
class SweepTeam:
    """Some of a mission's robots, with its first ``chargers``, or with all if that is None."""

    robots: tuple[str, ...]
    chargers: int | None = None

    def is_within(self, other: SweepTeam) -> bool:
        """Whether ``other`` has all that this team has, and more."""
        has_no_more = (self.chargers or 0) <= (other.chargers or 0)
        return self != other and has_no_more and set(self.robots) <= set(other.robots)

    def mission(self, whole: Mission) -> Mission:
        """``whole`` for this team. A place whose charger is left out is still open."""
        robots = [robot for robot in whole.robots if robot.name in self.robots]
        if self.chargers is not None:
            actions = charging_actions(whole)
            places = set(charger_places(whole)[self.chargers :])
            robots = _without(robots, {a for a in actions if a.vertex in places})
        return with_robots(whole, robots)


def teams_of(
    mission: Mission,
    sizes: Iterable[int] | None,
    kinds: Sequence[Kind],
    chargers: Iterable[int] | None,
) -> list[SweepTeam]:
    """Each mix of ``kinds`` of each size, with each number of chargers. The smaller come first."""
    order = {robot.name: at for at, robot in enumerate(mission.robots)}
    counts: Sequence[int | None] = [None]
    if chargers is not None:
        if not (places := charger_places(mission)):
            raise InputError(
                "the mission has no chargers to vary: no action has `charges`, and no deadline "
                "for `each_robot` names an action",
                Place(mission.source, key="actions"),
            )
        counts = _checked(chargers, len(places), "charger", Place(mission.source, key="actions"))
    sizes = range(1, len(order) + 1) if sizes is None else sizes
    every = (
        SweepTeam(tuple(sorted(names, key=order.__getitem__)), count)
        for size in _checked(sizes, len(order), "robot", Place(mission.source, key="robots"))
        for names in _mixes(kinds or [tuple(order)], size)
        for count in counts
    )
    if len(teams := list(itertools.islice(every, MAX_TEAMS + 1))) > MAX_TEAMS:
        cause = f"that makes more teams than the limit of {MAX_TEAMS}: ask for fewer sizes"
        raise InputError(cause, Place(mission.source, key="robots"))
    return teams


def kinds_of(mission: Mission) -> tuple[Kind, ...]:
    """Robots are of one kind if they differ only in where they start and wait, and in charge."""
    lanes = {each: frozenset(leg for leg in each.legs if leg[0] != leg[1]) for each in mission.maps}
    kinds = defaultdict(list)
    for robot in mission.robots:
        battery = robot.battery and replace(robot.battery, level=0)
        labels = frozenset[str]().union(*robot.own_labels.values())
        jobs = tuple(job.allows(robot.name) for job in mission.jobs)
        body = robot.speed, robot.radius, battery, robot.takes_whole_nodes
        kinds[lanes[robot.map], body, labels, robot.actions, jobs].append(robot.name)
    return tuple(map(tuple, kinds.values()))


def charging_actions(mission: Mission) -> list[Action]:
    """Those with ``charges``, or without batteries those that each robot has a deadline for."""
    actions = dict.fromkeys(action for robot in mission.robots for action in robot.actions)
    if mission.has_batteries:
        return [action for action in actions if action.charges]
    duties = (entry.formula for entry in mission.deadline_entries if entry.each_robot)
    names = {name for formula in duties if formula for name in formula.propositions}
    return [action for action in actions if action.charges or action.name in names]


def charger_places(mission: Mission) -> list[str]:
    """The vertices with a charger, in the mission's order."""
    return list(dict.fromkeys(action.vertex for action in charging_actions(mission)))


def _checked(counts: Iterable[int], most: int, noun: str, place: Place) -> list[int]:
    if not isinstance(counts, Iterable):
        raise InputError(f"{noun}s must be whole numbers such as range(1, 5), not {counts!r}")
    found = set()
    for count in counts:
        if not hasattr(count, "__index__") or count < 1:
            raise InputError(f"a number of {noun}s must be whole and 1 or more, not {count!r}")
        if count > most:
            nouns = f"{noun}s" if most > 1 else noun
            raise InputError(
                f"the sweep asks for {count} {noun}s, but the mission has only "
                f"{most} {nouns}. Add {noun}s here, or ask for 1..{most}",
                place,
            )
        found.add(int(count))
    if not found:
        raise InputError(f"the sweep needs at least one number of {noun}s")
    return sorted(found)


def _mixes(kinds: Sequence[Kind], size: int) -> Iterator[tuple[str, ...]]:
    """Each way to take ``size`` robots, with the first few of each kind."""
    if not kinds:
        yield ()
        return
    first, *others = kinds
    fewest = max(0, size - sum(map(len, others)))
    for count in range(min(size, len(first)), fewest - 1, -1):
        yield from (first[:count] + rest for rest in _mixes(others, size - count))


def _without(robots: Sequence[Robot], gone: Collection[Action]) -> list[Robot]:
    """Robots that shared their actions still do."""
    kept = {r.actions: tuple(action for action in r.actions if action not in gone) for r in robots}
    return [replace(robot, actions=kept[robot.actions]) for robot in robots]
