"""What the team owes by what has really happened, which is what a new plan goes on from.

That is each rule's state, the job that each robot holds, and the ticks in each battery.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from lomp_planner.execution.itinerary import Move
from lomp_planner.execution.orders import Visit
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.progression import Progression
from lomp_planner.mission.model import Job, Mission
from lomp_planner.mission.past import Approach, HeldJob, Letter

# A measured battery is planned to keep this share in reserve, and at most a third of what it has.
_RESERVE = 0.05


@dataclass
class Account:
    """A battery has ``level`` ticks at tick ``t``, of which the plan keeps ``reserve``."""

    level: float
    t: int = 0
    reserve: int = 0


@dataclass
class Debts:
    """A ledger as it is saved. ``rules`` has a word for each rule's state, by its name."""

    rules: dict[str, tuple[Letter, ...]] = field(default_factory=dict)
    held: dict[str, HeldJob] = field(default_factory=dict)
    batteries: dict[str, Account] = field(default_factory=dict)


@dataclass
class _Rule:
    """``before`` is the state before the last letter, if that was one robot's plain ``arrival``."""

    name: str
    formula: Formula
    robot: str | None
    state: Progression
    before: Progression | None = None
    arrival: Visit | None = None


class Ledger:
    """``held`` is by robot. With ``every_letter``, rules also hear those without their names."""

    def __init__(self, site: Mission, saved: Debts, every_letter: bool) -> None:
        self._site, self._every_letter = site, every_letter
        self.held = {r: job for r, job in saved.held.items() if r in site.robots_by_name}
        self._batteries = {
            robot.name: saved.batteries.get(robot.name, Account(robot.battery.level))
            for robot in site.robots
            if robot.battery
        }
        self._gains = {(a.name, a.vertex): a.charges for r in site.robots for a in r.actions}
        self._rules = list(_rules(site, saved.rules))
        self._hearing: dict[str, list[int]] = defaultdict(list)
        for number, rule in enumerate(self._rules):
            for name in rule.formula.propositions:
                self._hearing[name].append(number)

    def saved(self) -> Debts:
        rules = {rule.name: rule.state.witness() for rule in self._rules}
        return Debts(rules, self.held, self._batteries)

    def serve(self, robot: str, job: Job) -> int:
        """A robot has served the next step of a job. Gives how many it has served now."""
        held = self.held.pop(robot, None)
        served = held.served + 1 if held and held.job == job.name else 1
        if served < len(job.steps):
            self.held[robot] = HeldJob(job.name, served)
        return served

    def read(self, letter: Letter, visits: Collection[Visit], is_first: bool) -> None:
        """An event has been committed."""
        numbers: Collection[int] = range(len(self._rules))
        if not (self._every_letter or is_first):
            numbers = {number for name in letter for number in self._hearing.get(name, ())}
        plain = [visit for visit in visits if len(visits) == 1 and not (visit.action or visit.job)]
        for number in numbers:
            rule = self._rules[number]
            rule.before, rule.arrival = copy.copy(rule.state), next(iter(plain), None)
            rule.state.read(letter.intersection(rule.formula.propositions))

    def witnesses(self, staying: Mapping[str, Move]) -> dict[Formula, Progression]:
        """Each rule's state for a new plan.

        That plan begins with an arrival of each robot. For one that is ``staying`` where its move
        would have begun, this is the arrival that it has made already, so that is not read twice.
        """
        states = {}
        for rule in self._rules:
            move = staying.get(rule.arrival.robot) if rule.arrival else None
            is_again = move and rule.arrival and move.sequence == rule.arrival.sequence + 1
            states[rule.formula] = copy.copy(is_again and rule.before) or copy.copy(rule.state)
        return states

    def go_on_from(
        self, states: Mapping[Formula, Progression], levels: Mapping[str, Account]
    ) -> None:
        """A plan has taken over that was made from these."""
        for rule in self._rules:
            rule.state, rule.before, rule.arrival = states[rule.formula], None, None
        self._batteries.update(levels)

    def forgive(self) -> list[str]:
        """Begin afresh with the rules that have been broken, and give their names."""
        broken = [rule for rule in self._rules if rule.state.is_violated]
        for rule in broken:
            rule.state, rule.before, rule.arrival = Progression(rule.formula), None, None
        return [rule.name for rule in broken]

    def forget(self, robot: str) -> None:
        """A robot has left the floor. It will come back as the mission has it at the start."""
        self.held.pop(robot, None)
        if battery := self._site.robots_by_name[robot].battery:
            self._batteries[robot] = Account(battery.level)
        for rule in (rule for rule in self._rules if rule.robot == robot):
            rule.state, rule.before, rule.arrival = Progression(rule.formula), None, None

    def is_charge(self, action: str | None, vertex: str) -> bool:
        return bool(action and self._gains.get((action, vertex)))

    def share(self, robot: str) -> float | None:
        """Of a battery, by the plan's reckoning."""
        battery = self._site.robots_by_name[robot].battery
        return max(self._batteries[robot].level / battery.lasts, 0.0) if battery else None

    def spend(self, move: Move) -> None:
        """A move has been committed."""
        if account := self._batteries.get(move.robot):
            account.level, account.t = self._level_after(move, move.arrives), move.arrives

    def is_short(self, robot: str, measured: float) -> bool:
        """Whether a battery that has just been accounted for has used up half of its reserve."""
        battery = self._site.robots_by_name[robot].battery
        if battery is None:
            return False
        account = self._batteries[robot]
        return account.level - measured * battery.lasts > max(account.reserve / 2, 1)

    def on_arrival(
        self, robot: str, step: Approach, move: Move | None, measured: float | None, now: float
    ) -> Account | None:
        """What a battery will hold after the first ``step`` of a new plan, which ends ``move``."""
        battery = self._site.robots_by_name[robot].battery
        if battery is None:
            return None
        level = self._level_after(move, step.t) if move else self._batteries[robot].level
        if measured is None:
            return Account(max(level, 0), step.t)
        if not (move and self.is_charge(move.action, move.target)):
            rate = float(battery.idle) if move is None or move.is_idle else 1
            level = measured * battery.lasts - rate * max(step.t - now, 0)
        level = max(level, 0)
        return Account(level, step.t, int(min(_RESERVE * battery.lasts, level / 3)))

    def _level_after(self, move: Move, t: int) -> float:
        """A robot stands for the ticks that ``move`` does not account for."""
        battery, account = (
            self._site.robots_by_name[move.robot].battery,
            self._batteries[move.robot],
        )
        assert battery
        if (ticks := t - account.t) <= 0:
            return account.level
        busy = 0 if move.is_idle else min(ticks, move.ticks)
        level = account.level - (ticks - busy) * float(battery.idle)
        gain = self._gains.get((move.action or "", move.target))
        return min(max(level, 0) + gain, battery.lasts) if gain else level - busy


def planned_level(account: Account) -> Fraction:
    """The level in thousandths of a tick, which the planner can reckon with exactly."""
    return Fraction(int(account.level * 1000 + 1e-3), 1000)


def _rules(site: Mission, words: Mapping[str, tuple[Letter, ...]]) -> Iterator[_Rule]:
    for rule in site.rules:
        owners = [robot.name for robot in site.robots] if rule.each_robot else [None]
        for owner, formula in zip(owners, site.instances(rule), strict=True):
            name = rule.text if owner is None else f"{rule.text}, for {owner}"
            state = Progression(formula)
            for letter in words.get(name, ()):
                state.read(letter)
            yield _Rule(name, formula, owner, state)
