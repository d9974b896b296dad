"""The time that a robot must spend on charge, and whether there are chargers enough for it.

A *charge* is what a battery needs, or any action that a robot's own deadline or rule asks for
again and again.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lomp_planner.engine.bounds.wording import counted, some_of
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.rules import Rules
from lomp_planner.logic.automata import Automaton
from lomp_planner.mission.model import Action, Mission, Robot
from lomp_planner.plans.plan import Bottleneck


@dataclass(frozen=True)
class Charging:
    """A robot must keep doing one of these ``actions``, unless it ``may_rest`` for ever instead.

    Its *work* is its driving and its other actions. In the long run that takes at most the share
    ``working`` of its time. It holds a charger for at least the share ``docked`` of its time, and
    for ``per_work`` ticks more for each tick of work.
    """

    actions: frozenset[Action] = frozenset()
    working: Fraction = Fraction(1)
    docked: Fraction = Fraction(0)
    per_work: Fraction = Fraction(0)
    may_rest: bool = False

    @property
    def places(self) -> frozenset[str]:
        """The chargers."""
        return frozenset(action.vertex for action in self.actions)

    @property
    def shortest(self) -> int:
        """The mission's ticks of the shortest charge, or 0 if none is needed."""
        return min((action.ticks for action in self.actions), default=0)

    @property
    def certain(self) -> bool:
        """Whether the robot charges again and again in every plan."""
        return bool(self.actions) and not self.may_rest

    @property
    def name(self) -> str:
        """What the mission calls a charge."""
        return " or ".join(sorted({f"`{action.name}`" for action in self.actions}))


@dataclass(frozen=True)
class Chargers:
    """Some ``places``, and the ``users`` that have no others, with the number of each."""

    places: frozenset[str]
    users: Counter[Charging]

    @property
    def spare(self) -> Fraction:
        """The chargers that are left on average if no robot does any work."""
        return len(self.places) - sum((u.docked * n for u, n in self.users.items()), Fraction(0))

    def keep(self, robots: str) -> Bottleneck:
        """That they can keep so many robots going."""
        actions = {action for user in self.users for action in user.actions}
        noun = "charger" if all(action.charges for action in actions) else "place"
        purpose = f" for {Charging(frozenset(actions)).name}" if noun == "place" else ""
        where = some_of(f"`{place}`" for place in sorted(self.places))
        text = f"{counted(len(self.places), noun)}{purpose} ({where}) can keep {robots}"
        return Bottleneck(text, tuple(sorted(self.places)))


def find_charging(worker: Worker, mission: Mission, rules: Rules) -> list[Charging]:
    """For each robot, of its needs to charge, the one that leaves it the least time."""
    dues: list[list[tuple[Automaton, int]]] = [[] for _ in mission.robots]
    for owner, rule, deadline in zip(rules.owners, rules.deadlines, mission.deadlines, strict=True):
        if owner is not None:
            dues[owner].append((rule, deadline.every))
    found = []
    for index, robot in enumerate(mission.robots):
        wanted = [*dues[index], *((rule, None) for rule in rules.own[index] if _must_hear(rule))]
        signals = dict(rules.signals[index]) if wanted else {}
        worker.advance(2000 * (10 + len(robot.actions) + len(signals) * (2 + len(wanted))))
        options = [Charging(), *_by_battery(robot)]
        for rule, every in wanted:
            heard = {at for at, said in signals.items() if not said.isdisjoint(rule.propositions)}
            actions = frozenset(a for a in robot.actions if (a.vertex, a.name) in heard)
            if heard and heard == {(action.vertex, action.name) for action in actions}:
                options.append(Charging(actions) if every is None else _by_deadline(actions, every))
        found.append(min(options, key=lambda option: (option.working, -option.shortest)))
    return found


def _must_hear(rule: Automaton) -> bool:
    """Whether one of the rule's marks is on no move that an empty letter allows."""
    moves = (move for state in range(len(rule.transitions)) for move in rule.step(state, ()))
    marks = {move.marks for move in moves}
    return any(all(not bits >> mark & 1 for bits in marks) for mark in range(rule.mark_count))


def _by_battery(robot: Robot) -> Iterator[Charging]:
    actions = frozenset(action for action in robot.actions if action.charges)
    if (battery := robot.battery) and actions:
        gain = max(Fraction(min(a.charges or 0, battery.lasts), a.ticks) for a in actions)
        if total := gain + battery.idle:
            shares = gain / (gain + 1), battery.idle / total, (1 - battery.idle) / total
            yield Charging(actions, *shares, may_rest=not battery.idle)


def _by_deadline(actions: frozenset[Action], every: int) -> Charging:
    """The robot is on the charger at both ends of the action, which makes one tick more."""
    ticks = min(action.ticks for action in actions)
    away, docked = (Fraction(min(time, every), max(every, 1)) for time in (ticks, ticks + 1))
    return Charging(actions, 1 - away, docked)


def shared_chargers(robots: Iterable[Charging]) -> Iterator[Chargers]:
    """The chargers of each robot, and all of them together."""
    needs = Counter(need for need in robots if need.docked or need.per_work)
    sets = [need.places for need in needs]
    for places in dict.fromkeys((*sets, frozenset[str]().union(*sets))):
        if places:
            yield Chargers(places, Counter({u: n for u, n in needs.items() if u.places <= places}))


def too_few_chargers(robots: Sequence[Charging]) -> Bottleneck | None:
    """Some chargers that cannot serve all who need them, if each serves one robot at a time."""
    for chargers in shared_chargers(robots):
        if chargers.spare < 0:
            users = Counter({user: n for user, n in chargers.users.items() if user.docked})
            most = math.floor(len(chargers.places) / min(user.docked for user in users))
            limit = f"at most {counted(most, 'robot')}" if most < users.total() else "fewer robots"
            why = chargers.keep(f"{limit} going")
            cure = f"take robots away, or add at least {math.ceil(-chargers.spare)} more"
            return Bottleneck(f"{why.text}, and {users.total()} need that: {cure}", why.vertices)
    return None


def no_room_for(another: Charging, robots: Sequence[Charging]) -> str | None:
    """That the chargers could not serve one more robot, if so."""
    for chargers in shared_chargers([*robots, another]):
        if chargers.spare < 0:
            team = counted(chargers.users.total() - 1, "robot")
            return f"{chargers.keep(f'{team} going').text}, so one more will not help"
    return None
