"""Plans: each robot's route as a prefix and a suffix that repeats. All times are ticks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from lomp_planner.logic.formula import Formula, Op
from lomp_planner.mission.past import Past
from lomp_planner.spelling import as_sentence

if TYPE_CHECKING:
    from lomp_planner.plans.runs import Arrival, Rows, Runs

FORMAT = 1


class Status(StrEnum):
    """What is known of a mission. Each member equals its name in the plan's JSON."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"
    RELAXED = "relaxed"


@dataclass(frozen=True, slots=True)
class Stop:
    """An arrival at ``vertex`` at tick ``t``, which is the end of ``action`` if there is one.

    It serves a step of ``job``, if that is given.
    """

    vertex: str
    t: int
    action: str | None = None
    job: str | None = None

    def __repr__(self) -> str:
        work = "" if self.action is None else f", action={self.action!r}"
        job = "" if self.job is None else f", job={self.job!r}"
        return f"Stop(vertex={self.vertex!r}, t={self.t}{work}{job})"


@dataclass(frozen=True)
class Route:
    """One robot's arrivals: ``prefix`` once, then ``suffix`` again and again.

    A route that was made `from_runs` spells out either tuple only when it is first read. Code that
    may meet long plans reads `runs` instead.
    """

    prefix: tuple[Stop, ...]
    suffix: tuple[Stop, ...]

    @classmethod
    def from_runs(
        cls,
        names: Sequence[str],
        actions: Sequence[str | None],
        prefix: Rows,
        suffix: Rows,
        jobs: Sequence[str | None] = (None,),
    ) -> Route:
        """A route from arrays with rows of vertex, tick, action, number of waits and job.

        A row is an arrival, followed by that many one-tick waits on its vertex. The vertex indexes
        ``names``, the action ``actions`` and the job ``jobs``; the first of those two is None. A
        wait that serves a job's step begins a row of its own. The last column may be left out.

        >>> Route.from_runs("ab", [None], [], [[1, 0, 0, 1]]).suffix
        (Stop(vertex='b', t=0), Stop(vertex='b', t=1))
        """
        from lomp_planner.plans.runs import Runs  # NumPy is slow to import.

        return cls.holding(Runs.from_arrays(names, actions, prefix, suffix, jobs))

    @classmethod
    def holding(cls, runs: Runs) -> Route:
        """The route that ``runs`` stands for."""
        route = cls.__new__(cls)
        vars(route)["runs"] = runs
        return route

    @cached_property
    def runs(self) -> Runs:
        """The route as arrays, with one row for an arrival and the waits that follow it."""
        from lomp_planner.plans.runs import Runs  # NumPy is slow to import.

        parts = self.prefix, self.suffix
        return Runs.from_arrivals(
            *([(s.vertex, s.t, s.action, s.job) for s in part] for part in parts)
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> tuple[Stop, ...]:
            if name not in ("prefix", "suffix") or "runs" not in vars(self):
                raise AttributeError(f"'Route' object has no attribute {name!r}")
            arrivals = self.runs.arrivals(getattr(self.runs, name))
            return vars(self).setdefault(name, tuple(itertools.starmap(Stop, arrivals)))

    def stops(self, period: int) -> Iterator[Stop]:
        """Every arrival, for ever."""
        yield from self.prefix
        for lap in itertools.count():
            yield from (Stop(s.vertex, s.t + lap * period, s.action, s.job) for s in self.suffix)


@dataclass(frozen=True)
class Schedule:
    """Routes by robot name, with their common period and the cost that a search claims.

    ``finish`` is the mission's measure of that name, as the verifier found it.
    """

    routes: Mapping[str, Route]
    period: int
    cost: int
    finish: int = 0


class Claim(NamedTuple):
    """A plan's figure in ticks, and one that is proven for every plan."""

    cost: int
    lower_bound: int


@dataclass(frozen=True)
class Bottleneck:
    """What sets a lower bound, or rules out every plan: a sentence, and where on the map."""

    text: str
    vertices: tuple[str, ...] = ()

    @property
    def sentence(self) -> str:
        """The text with a capital and a full stop."""
        return as_sentence(self.text)


@dataclass(frozen=True)
class Outcome:
    """What an engine found, before the verifier has seen it.

    ``limit`` says why the search ended early. Where it is empty the search is complete: the
    schedule is optimal, or there is none because the mission is infeasible. ``stats`` has
    the searches' counters, and ``asides`` says which searches had to stand aside, and why.
    ``defects`` are warnings of bugs that the run met. ``subsolver`` found the schedule.
    ``finish_bound`` is on the `Schedule.finish` of the plans that have the least cost.
    """

    schedule: Schedule | None
    lower_bound: int = 1
    limit: str = ""
    states: int = 0
    bottleneck: Bottleneck | None = None
    stats: Mapping[str, float] = field(default_factory=dict)
    asides: tuple[str, ...] = ()
    defects: tuple[str, ...] = ()
    subsolver: str = ""
    finish_bound: int = 0


@dataclass(frozen=True)
class Plan:
    """The answer to a mission. One that is ``infeasible`` or ``unknown`` has no routes or cost.

    A ``relaxed`` one keeps the deadlines that are not ``hard`` only when they are ``stretch`` times
    as long. Its cost and bound are those of the mission with that stretch.
    """

    status: Status
    tick: float = 1.0
    cost: int | None = None
    lower_bound: int | None = None
    period: int | None = None
    robots: Mapping[str, Route] = field(default_factory=dict)
    reason: str = ""
    conflict: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    stats: Mapping[str, float] = field(default_factory=dict)
    bottleneck: Bottleneck | None = None
    past: Past | None = None
    asides: tuple[str, ...] = ()
    #: By robot, the name in its own map file of each vertex that has another on the joint floor.
    own_names: Mapping[str, Mapping[str, str]] = field(
        default_factory=dict, compare=False, repr=False
    )
    #: As ``cost``, but the gaps of the prefix count too, and the wait from the plan's first tick.
    cost_from_start: int | None = None
    stretch: float | None = None
    #: No smaller stretch has a plan.
    stretch_bound: float | None = None
    #: The conditions of the deadlines that keep the stretch from being smaller.
    stretch_set_by: tuple[str, ...] = ()
    #: The one-off jobs that a relaxed plan gets done after they are due.
    late: tuple[str, ...] = ()
    #: The ``finish`` measure, where ``cost`` is the gap of ``optimize``.
    finish: Claim | None = None
    #: Why the dispatcher could not promise each of these jobs, which are left undone.
    refused: Mapping[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``lomp plan --json`` prints."""
        document = self.outline()
        for name, route in self.robots.items():
            runs, names = route.runs, self.own_names.get(name, {})
            document["robots"][name] = {
                "prefix": _listed(runs.arrivals(runs.prefix), names),
                "suffix": _listed(runs.arrivals(runs.suffix), names),
            }
        return document

    def outline(self) -> dict[str, Any]:
        """`to_dict`, with nothing under ``robots``."""
        document: dict[str, Any] = {
            "format": FORMAT,
            "status": self.status.value,
            "tick": self.tick,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "period": self.period,
        }
        if self.finish:
            document["finish"] = self.finish._asdict()
        if self.refused:
            document["refused"] = dict(self.refused)
        if self.cost_from_start is not None:
            document["cost_from_start"] = self.cost_from_start
        if self.status is Status.RELAXED:
            document["stretch"], document["stretch_bound"] = self.stretch, self.stretch_bound
            document["stretch_set_by"], document["late"] = [*self.stretch_set_by], [*self.late]
        if self.robots:
            document["robots"] = {}
        if self.reason:
            document["reason"] = self.reason
        if self.status is Status.INFEASIBLE:
            document["conflict"] = list(self.conflict)
        if self.warnings:
            document["warnings"] = list(self.warnings)
        if self.bottleneck:
            text, vertices = self.bottleneck.text, list(self.bottleneck.vertices)
            document["bottleneck"] = {"text": text, "vertices": vertices}
        if self.asides:
            document["asides"] = list(self.asides)
        if self.past:
            document["past"] = _past(self.past)
        document["stats"] = dict(self.stats)
        return document


def _listed(arrivals: Iterable[Arrival], names: Mapping[str, str]) -> list[dict[str, Any]]:
    stops: list[dict[str, Any]] = []
    for vertex, t, action, job in arrivals:
        stops.append({"vertex": names.get(vertex, vertex), "t": t})
        if action:
            stops[-1]["action"] = action
        if job:
            stops[-1]["job"] = job
    return stops


def _past(past: Past) -> dict[str, Any]:
    document: dict[str, Any] = {
        "at": past.at,
        "approaches": {
            name: {key: value for key, value in vars(step).items() if value is not None}
            for name, step in past.approaches.items()
        },
        "rules": [
            {"formula": _tree(formula), "witness": [sorted(letter) for letter in witness]}
            for formula, witness in past.witnesses.items()
        ],
        "deadlines": [
            {"when": _tree(when), "every": every, "first": first, "due": due}
            for (when, every, first), due in zip(past.clocks, past.dues, strict=False)
        ],
    }
    if past.held:
        document["held"] = {name: dict(vars(held)) for name, held in past.held.items()}
    if past.levels:
        document["levels"] = {
            name: list(level.as_integer_ratio()) for name, level in past.levels.items()
        }
    ended = {"done": past.done, "failed": past.failed, "rests": past.rests}
    document |= {key: dict(entries) for key, entries in ended.items() if entries}
    return document


def _tree(formula: Formula) -> str | list[Any]:
    """A name, or a list of an operator and its operands. It is read without a vocabulary."""
    if formula.op is Op.ATOM:
        return formula.name
    return [formula.op.value, *map(_tree, formula.operands)]
