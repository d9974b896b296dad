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
from lomp_planner.logic.formula import Formula
from lomp_planner.logic.progression import Progression
from lomp_planner.mission.model import Battery, Job, Mission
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


@dataclass(frozen=True)
class RuleState:
    """What a rule asks ``now``, and what it asked ``before`` the ``last`` letter that it heard."""

    now: Progression
    before: Progression | None = None
    last: Letter = frozenset()

    def after(self, letter: Letter) -> RuleState:
        state = copy.copy(self.now)
        state.read(letter)
        return RuleState(state, self.now, letter)

    def ahead_of(self, repeated: Letter) -> RuleState:
        """The state for a word that goes on with a letter which is only ``repeated``."""
        if self.before and repeated and repeated == self.last:
            return RuleState(self.before)
        return self

    def word(self) -> tuple[Letter, ...]:
        """A short one that leads here."""
        return (*self.before.witness(), self.last) if self.before else self.now.witness()


@dataclass
class _Rule:
    """A rule of the team, or its instance for one ``robot``."""

    name: str
    formula: Formula
    robot: str | None
    state: RuleState

    def heard(self, letter: Letter) -> Letter:
        return letter.intersection(self.formula.propositions)

    def is_broken(self, repeated: Letter) -> bool:
        """Whether it is so already, or will be only as a robot has stayed where it was to leave."""
        if self.state.now.is_violated:
            return True
        letter = self.heard(repeated)
        if not (letter and self.state.ahead_of(letter).after(letter).now.is_violated):
            return False
        return not _fresh(self.formula).after(letter).now.is_violated


class Ledger:
    """``held`` is by robot. With ``every_letter``, rules also hear those without their names."""

    def __init__(self, site: Mission, saved: Debts, every_letter: bool) -> None:
        self._site, self._every_letter = site, every_letter
        self.held = {r: job for r, job in saved.held.items() if r in site.robots_by_name}
        self._batteries = {robot.name: robot.battery for robot in site.robots if robot.battery}
        self._accounts = {
            robot: saved.batteries.get(robot, Account(battery.level))
            for robot, battery in self._batteries.items()
        }
        self._gains = {(a.name, a.vertex): a.charges for r in site.robots for a in r.actions}
        self._rules = list(_rules(site, saved.rules))
        self._hearing: dict[str, list[int]] = defaultdict(list)
        for number, rule in enumerate(self._rules):
            for name in rule.formula.propositions:
                self._hearing[name].append(number)

    def saved(self) -> Debts:
        rules = {rule.name: rule.state.word() for rule in self._rules}
        return Debts(rules, self.held, self._accounts)

    def served(self, robot: str, job: Job) -> int:
        """How many steps of a job the robot has served."""
        held = self.held.get(robot)
        return held.served if held and held.job == job.name else 0

    def serve(self, robot: str, job: Job) -> int:
        """A robot has served the next step of a job. Gives how many it has served now."""
        served = self.served(robot, job) + 1
        if served < len(job.steps):
            self.held[robot] = HeldJob(job.name, served)
        else:
            self.held.pop(robot, None)
        return served

    def read(self, letter: Letter, is_first: bool) -> None:
        """An event has been committed."""
        numbers: Collection[int] = range(len(self._rules))
        if not (self._every_letter or is_first):
            numbers = {number for name in letter for number in self._hearing.get(name, ())}
        for number in numbers:
            rule = self._rules[number]
            rule.state = rule.state.after(rule.heard(letter))

    def is_heard(self, names: Letter) -> bool:
        """Whether any rule has one of these propositions."""
        return not names.isdisjoint(self._hearing)

    def forgive(self, repeated: Letter) -> list[str]:
        """Begin afresh with the rules that have been broken, and give their names."""
        broken = [rule for rule in self._rules if rule.is_broken(repeated)]
        for rule in broken:
            rule.state = _fresh(rule.formula)
        return [rule.name for rule in broken]

    def states(self, repeated: Letter) -> dict[Formula, RuleState]:
        """Each rule's state for a new plan.

        That plan begins with an arrival of each robot. One that has not set out has made its
        arrival already, and what it emits is ``repeated``. A rule does not hear that twice.
        """
        return {rule.formula: rule.state.ahead_of(rule.heard(repeated)) for rule in self._rules}

    def go_on_from(
        self, states: Mapping[Formula, RuleState], accounts: Mapping[str, Account]
    ) -> None:
        """A plan has taken over that was made from these."""
        for rule in self._rules:
            rule.state = states[rule.formula]
        self._accounts.update(accounts)

    def forget(self, robot: str) -> None:
        """A robot has left the floor. It will come back as the mission has it at the start."""
        self.held.pop(robot, None)
        if battery := self._batteries.get(robot):
            self._accounts[robot] = Account(battery.level)
        for rule in self._rules:
            if rule.robot == robot:
                rule.state = _fresh(rule.formula)

    def is_charge(self, action: str | None, vertex: str) -> bool:
        return bool(action and self._gains.get((action, vertex)))

    def share(self, robot: str) -> float | None:
        """Of a battery, by the plan's reckoning."""
        battery = self._batteries.get(robot)
        return max(self._accounts[robot].level / battery.lasts, 0.0) if battery else None

    def spend(self, move: Move) -> None:
        """A move has been committed."""
        if battery := self._batteries.get(move.robot):
            level, account = self._drained(move, move.arrives), self._accounts[move.robot]
            account.level = self._charged(battery, level, move.action, move.target)
            account.t = move.arrives

    def is_short(self, robot: str, measured: float) -> bool:
        """Whether a battery that has just been accounted for has used up half of its reserve."""
        if not (battery := self._batteries.get(robot)):
            return False
        account = self._accounts[robot]
        return account.level - measured * battery.lasts > max(account.reserve / 2, 1)

    def on_arrival(
        self, robot: str, step: Approach, move: Move | None, measured: float | None, now: float
    ) -> Account:
        """What a battery will hold after the first ``step`` of a new plan, which ends ``move``.

        A charge is not in that. It counts once it is committed, as it may fail or be cut again.
        """
        battery = self._batteries[robot]
        level = self._drained(move, step.t) if move else self._accounts[robot].level
        if measured is None:
            return Account(max(level, 0), step.t)
        if not self.is_charge(step.action, step.vertex):
            rate = float(battery.idle) if move is None or move.is_idle else 1
            level = measured * battery.lasts - rate * max(step.t - now, 0)
        planned = self._charged(battery, max(level, 0), step.action, step.vertex)
        return Account(max(level, 0), step.t, int(min(_RESERVE * battery.lasts, planned / 3)))

    def planned_level(self, robot: str, account: Account, step: Approach) -> Fraction:
        """With any charge, and in thousandths of a tick, which the planner reckons with exactly."""
        level = self._charged(self._batteries[robot], account.level, step.action, step.vertex)
        return Fraction(int(level * 1000 + 1e-3), 1000)

    def _drained(self, move: Move, t: int) -> float:
        """The level at a tick. A robot stands for the ticks that ``move`` does not account for."""
        account = self._accounts[move.robot]
        ticks = max(t - account.t, 0)
        busy = 0 if move.is_idle else min(ticks, move.ticks)
        level = account.level - (ticks - busy) * float(self._batteries[move.robot].idle)
        return level if self.is_charge(move.action, move.target) else level - busy

    def _charged(self, battery: Battery, level: float, action: str | None, vertex: str) -> float:
        gain = self._gains.get((action or "", vertex))
        return min(max(level, 0) + gain, battery.lasts) if gain else level


def _fresh(formula: Formula) -> RuleState:
    return RuleState(Progression(formula))


def _rules(site: Mission, words: Mapping[str, tuple[Letter, ...]]) -> Iterator[_Rule]:
    for rule in site.rules:
        owners = [robot.name for robot in site.robots] if rule.each_robot else [None]
        for owner, formula in zip(owners, site.instances(rule), strict=True):
            name = rule.text if owner is None else f"{rule.text}, for {owner}"
            state = _fresh(formula)
            for letter in words.get(name, ()):
                state = state.after(letter)
            yield _Rule(name, formula, owner, state)
