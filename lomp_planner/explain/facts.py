"""Things that are true of every run of a team, each as a formula and as a sentence.

Where a few of them contradict a mission's rules, their sentences are the reason why it has no plan.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from lomp_planner.budget import Budget
from lomp_planner.explain.abilities import Abilities
from lomp_planner.explain.terrain import Terrain, invariants, settle, sites
from lomp_planner.explain.wording import as_code, in_words
from lomp_planner.explain.work import inabilities
from lomp_planner.logic.formula import FALSE, Formula, Op, apply, atom
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.names import name_tails

_MOST_NAMES_PAIRED = 6

_Sites = Mapping[str, set[str]]
"""For each robot that can make one proposition hold, the vertices where it does."""


@dataclass(frozen=True)
class Fact:
    """``formula`` holds on the word of every plan, for the reason that ``sentence`` gives."""

    formula: Formula
    sentence: str


class Survey:
    """The facts about one team and the names that its mission uses."""

    def __init__(self, mission: Mission, budget: Budget) -> None:
        self._mission = mission
        self._budget = budget
        self._robots = {robot.name: robot for robot in mission.robots}
        self._terrains: dict[tuple[str, frozenset[str]], Terrain] = {}
        names = _names([*mission.formulas(), *(goal.formula for goal in mission.objectives)])
        self._sites: dict[str, dict[str, set[str]]] = {name: {} for name in names}
        self._texts = {
            goal.formula.name: goal.text for goal in mission.objectives if goal.site is not None
        }
        #: The names that only an action or a job makes hold. An arrival on their sites need not.
        self._work: set[str] = set()
        self._jobs: set[str] = set()
        bare = name_tails(names).union(names)
        named_jobs = [job for job in mission.jobs if job.name in bare]
        for robot in mission.robots:
            budget.check()
            for job in budget.checking(named_jobs):
                for name in {job.name, f"{robot.name}.{job.name}"} & self._sites.keys():
                    self._jobs.add(name)
                    self._work.add(name)
                    places = mission.places_of(robot, job.steps[job.counts])
                    if mission.past:  # The action that it is at counts on a closed vertex too.
                        places |= {robot.start}
                    if places and job.allows(robot.name):
                        self._sites[name][robot.name] = set(places)
            for action in robot.actions:
                ended = mission.emits(robot, action.vertex, action.name)
                for name in (ended - mission.emits(robot, action.vertex)) & self._sites.keys():
                    self._work.add(name)
                    self._sites[name].setdefault(robot.name, set()).add(action.vertex)
            for name, vertices in sites(mission, robot, set(names)).items():
                self._sites[name].setdefault(robot.name, set()).update(vertices)
        self._undone = inabilities(mission, Abilities(mission, budget), self._work)

    def meanings(self, formulas: Sequence[Formula]) -> list[Formula]:
        """What the names in ``formulas`` mean on any map: ``p`` holds where some ``r.p`` does.

        A label may itself be spelt like ``r.p``, so each link is checked against the sites.
        """
        names = dict.fromkeys(_names(formulas))
        links = []
        for name in names:
            owned = [own for robot in self._robots if (own := f"{robot}.{name}") in names]
            links += [(own, [name]) for own in owned]
            links += [(name, owned)] if len(owned) == len(self._robots) else []
        return [
            _always(apply(Op.IMPLIES, atom(name), apply(Op.OR, FALSE, *map(atom, implied))))
            for name, implied in links
            if self._comes_with(name, implied)
        ]

    def facts(self, formulas: Sequence[Formula]) -> list[Fact]:
        """What is known of the runs that keep ``formulas``, the plainest facts first."""
        names = _names(formulas)
        plain = {name: self._terrain(robot, frozenset()) for name, robot in self._robots.items()}
        demands = list(invariants(formulas))
        fenced = {
            name: self._terrain(robot, self._barred(robot, demands))
            for name, robot in self._robots.items()
        }
        found = [*self._undone_jobs(names), *self._bound_for_dead_ends(plain)]
        names = [name for name in names if name not in self._undone]
        found += self._rare_names(names, plain)
        if not self._mission.past:
            found += (self._at_the_start(name) for name in names if name not in self._jobs)
        found += self._lone_robots(names, plain)
        if any(terrain.barriers for terrain in fenced.values()):
            found += [*self._rare_names(names, fenced), *self._fenced_in(fenced)]
        return found

    def _undone_jobs(self, names: Sequence[str]) -> Iterator[Fact]:
        for name in names:
            if inability := self._undone.get(name):
                never = _always(apply(Op.NOT, atom(name)))
                yield Fact(
                    never if inability.never else apply(Op.EVENTUALLY, never), inability.text
                )
        for job in self._mission.open_jobs:
            if job.name in names:
                yield Fact(
                    apply(Op.EVENTUALLY, atom(job.name)), f"The job {job.name} must be done."
                )

    def _comes_with(self, name: str, others: Sequence[str]) -> bool:
        """Whether each arrival that makes ``name`` hold makes one of ``others`` hold too."""
        return all((other in self._work) == (name in self._work) for other in others) and all(
            vertices <= set().union(*(self._sites[other].get(robot, ()) for other in others))
            for robot, vertices in self._sites[name].items()
        )

    def _terrain(self, robot: Robot, barred: frozenset[str]) -> Terrain:
        if (robot.name, barred) not in self._terrains:
            self._terrains[robot.name, barred] = Terrain(robot, barred, self._budget)
        return self._terrains[robot.name, barred]

    def _barred(self, robot: Robot, demands: Sequence[Formula]) -> frozenset[str]:
        """Vertices where the robot's arrival breaks one of ``demands``, whoever else arrives."""
        barred = set()
        for demand in demands:
            self._budget.check()
            own = {name: self._sites[name].get(robot.name, set()) for name in demand.propositions}
            others = {name for name in own if self._sites[name].keys() - {robot.name}}
            others |= own.keys() & self._work
            for vertex in set().union(*own.values()):
                if settle(demand, self._mission.emits(robot, vertex), others) is False:
                    barred.add(vertex)
        return frozenset(barred)

    @staticmethod
    def _bound_for_dead_ends(terrains: Mapping[str, Terrain]) -> Iterator[Fact]:
        for name, terrain in terrains.items():
            if not terrain.viable:
                ends = in_words(terrain.dead_ends(terrain.reachable), "or")
                yield Fact(
                    FALSE,
                    f"{name} is bound for a dead end: from its start it can only end up on {ends}, "
                    "with no edge out, and a robot never stops.",
                )

    @staticmethod
    def _fenced_in(terrains: Mapping[str, Terrain]) -> Iterator[Fact]:
        for name, terrain in terrains.items():
            if terrain.barriers and not terrain.viable:
                barriers = in_words(sorted(terrain.barriers), "or")
                yield Fact(
                    FALSE,
                    f"{name} cannot keep moving without passing {barriers}, which is ruled out.",
                )

    def _rare_names(self, names: Sequence[str], terrains: Mapping[str, Terrain]) -> Iterator[Fact]:
        """Names that hold never, or only for a while."""
        for name in names:
            self._budget.check()
            if fact := _rarity(name, self._shown(name), self._sites[name], terrains):
                yield fact

    def _shown(self, name: str) -> str:
        return as_code(self._texts.get(name, name))

    def _at_the_start(self, name: str) -> Fact:
        for robot in self._sites[name]:
            start = self._robots[robot].start
            if name in self._mission.signals(self._robots[robot], start):
                return Fact(
                    atom(name),
                    f"{self._shown(name)} holds at time 0, because {robot} starts on {start} "
                    "and a start counts as an arrival.",
                )
        return Fact(
            apply(Op.NOT, atom(name)),
            f"{self._shown(name)} does not hold at time 0, when every robot is on its start.",
        )

    def _lone_robots(self, names: Sequence[str], terrains: Mapping[str, Terrain]) -> Iterator[Fact]:
        """Facts about pairs of names that only one robot can make hold."""
        for robot, terrain in terrains.items():
            own = {
                name: self._sites[name][robot] & terrain.viable
                for name in names
                if self._sites[name].keys() == {robot}
            }
            if len(own) <= _MOST_NAMES_PAIRED:
                self._budget.check()
                yield from _pairs(
                    {name: at for name, at in own.items() if at}, terrain, self._shown
                )


def _rarity(name: str, label: str, where: _Sites, terrains: Mapping[str, Terrain]) -> Fact | None:
    never = _always(apply(Op.NOT, atom(name)))
    if not where:
        lack = "that robot has no vertex, label or open action of that name"
        return Fact(never, f"{label} is out of reach: {lack}.")
    able = [(terrains[robot], vertices) for robot, vertices in where.items()]
    if any(vertices & terrain.recurrent for terrain, vertices in able):
        return None
    nobody = f"{next(iter(where))} cannot" if len(where) == 1 else "no robot can"
    barriers = {vertex for terrain, _ in able for vertex in terrain.barriers}
    if all(vertices <= terrain.barriers for terrain, vertices in able):
        places = in_words(sorted(barriers & set().union(*where.values())))
        return Fact(never, f"{label} holds only on {places}, where arriving is ruled out.")
    unless = f" without passing {in_words(sorted(barriers), 'or')}" if barriers else ""
    if not any(vertices & terrain.reachable for terrain, vertices in able):
        return Fact(never, f"{label} is out of reach: {nobody} get there from its start{unless}.")
    if any(vertices & terrain.viable for terrain, vertices in able):
        sentence = f"{label} goes out of reach: {nobody} come back to it again and again{unless}."
        return Fact(apply(Op.EVENTUALLY, never), sentence)
    if barriers:
        return Fact(never, f"{label} is a dead end: {nobody} keep moving after it{unless}.")
    ends = {end for terrain, at in able for end in terrain.dead_ends(at & terrain.reachable)}
    return Fact(
        never,
        f"A robot that goes to {label} is bound for a dead end: no edge leaves "
        f"{in_words(sorted(ends), 'or')}, and a robot never stops.",
    )


def _pairs(
    own: Mapping[str, set[str]], terrain: Terrain, shown: Callable[[str], str]
) -> Iterator[Fact]:
    robot = terrain.robot.name
    for one, other in itertools.combinations(own, 2):
        if own[one].isdisjoint(own[other]):
            yield Fact(
                _always(apply(Op.NOT, apply(Op.AND, atom(one), atom(other)))),
                f"{shown(one)} and {shown(other)} never hold at one instant: only {robot} can "
                "make them hold, and it cannot be in two places at once.",
            )
    for one, vertices in own.items():
        later = terrain.after(vertices)
        for other in own:
            if other != one and later.isdisjoint(own[other]):
                never_again = apply(Op.NEXT, _always(apply(Op.NOT, atom(other))))
                yield Fact(
                    _always(apply(Op.IMPLIES, atom(one), never_again)),
                    f"After {shown(one)}, {shown(other)} is out of reach: no way leads {robot} "
                    "from the one to the other.",
                )


def _names(formulas: Sequence[Formula]) -> list[str]:
    return list(dict.fromkeys(name for formula in formulas for name in formula.propositions))


def _always(formula: Formula) -> Formula:
    return apply(Op.ALWAYS, formula)
