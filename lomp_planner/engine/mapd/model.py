"""What routing one-off jobs needs to know of a mission: its graph, its automata and its places."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lomp_planner.budget import Budget
from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.jit import Flags, Indices, Ints
from lomp_planner.engine.kernels.sequences import ROW, TO_END, WAY_WIDTH
from lomp_planner.engine.kernels.sipp import UNREACHABLE, Agent
from lomp_planner.engine.mapd.rows import EVENT, REPEATS, STATE
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.problem.automata import RobotType, own_automata, predicate_of, robot_types
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.engine.problem.problem import UnsupportedError, build_problem
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.schedule.team_rules import TeamNeeds, team_needs
from lomp_planner.engine.schedule.work import WorkGraph
from lomp_planner.logic.formula import Op
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.model import Job, Mission, Step


class Stop(NamedTuple):
    """A place for a step: the ``ticks`` of its ``action``, and the least time ``left`` after it."""

    vertex: int
    action: int
    ticks: int
    left: int = 0


@dataclass(frozen=True)
class Itinerary:
    """Where one kind of robot can serve each step of a job, with its ``ways`` for the sequences."""

    stops: Sequence[Sequence[Stop]]
    ways: Ints


class Kind:
    """Robots that can do the same: of one robot type, and with the same labels of their own."""

    def __init__(self, model: JobModel, robot_type: RobotType, robot: int) -> None:
        self.type, self._model, self._robot = robot_type, model, model.mission.robots[robot]
        graph, events = model.graph, model.events
        self.mobility = graph.mobilities[robot_type.mobility]
        self.stable, self.free = robot_type.stays(0), WorkGraph(graph, events, robot_type).free
        #: An excursion serves no job that repeats, so their events get the letter without moves.
        self.letter: Indices = robot_type.letter.copy()
        self.letter[model.serving_events] = robot_type.moves.shape[1] - 1
        self._is_open = np.asarray((robot_type.moves >= 0).any(axis=(0, 2)))[self.letter]
        shut = [e for e in np.flatnonzero(~self._is_open).tolist() if not events.action[e]]
        self.way = Way(robot_type.mobility, frozenset(events.vertex[event] for event in shut))
        own = np.flatnonzero(graph.action[self.mobility.steps]) + self.mobility.steps.start
        places = zip(graph.steps[own, TARGET].tolist(), graph.action[own].tolist(), strict=True)
        self._ticks = dict(zip(places, graph.steps[own, TICKS].tolist(), strict=True))
        self.states_after, self.resting_states = cache(self._after), cache(self._resting)
        #: The row of the table of distances with the times to a vertex.
        self.row = cache(self._row)
        self._read = cache(self._successors)

    def distance_to(self, vertex: int) -> Indices:
        """Each vertex's least time to this one."""
        row = self.row(vertex)
        times: Indices = self._model.distances.table[row]
        return times

    def _row(self, vertex: int) -> int:
        return self._model.distances.row(self.way, vertex)

    def agent(self, target: int, ticks: int) -> Agent:
        """What the path finder needs for a leg that ends in an action of so many ticks, or 0."""
        model, states = self._model, len(self.type.moves)
        exits = np.tile(np.array([self.row(target), ticks]), (states, 1))
        steps = self.mobility.first, self.mobility.waits, model.graph.action, model.events.of_step
        automaton = self.letter, self.type.moves, self.stable
        heuristic = np.arange(states + 1), exits, model.distances.table
        return Agent(*steps, *automaton, *heuristic, model.busy)

    @cached_property
    def can_rest(self) -> Flags:
        """For each vertex, whether its rules can let a robot wait there for ever."""
        waits = self.mobility.waits
        letters = [bool(self._staying(letter)) for letter in range(self.type.moves.shape[1])]
        restful = np.array(letters)[self.letter[self._model.events.of_step[waits]]]
        return np.asarray(restful & (waits >= 0))

    def itinerary(self, job: Job | None, served: int) -> Itinerary:
        """It has no ``ways`` if the job cannot be done.

        The places of the steps that are ``served`` no longer matter, so the next stands for them.
        """
        steps = [job.steps[served]] * served + [*job.steps[served:]] if job else []
        stops = [self._stops(step) for step in steps]
        if not (job and all(stops)):
            return Itinerary(stops, np.zeros((0, WAY_WIDTH), np.int64))
        fewest = min(stops, key=len)
        anchors = fewest[:: math.ceil(len(fewest) / parameters.PLACES_OF_A_JOB)]
        stops = [self._handiest(own, anchors) for own in stops]
        for at in reversed(range(len(stops) - 1)):
            onward = (self.choices(stop.vertex, stops[at + 1])[0][0] for stop in stops[at])
            stops[at] = [s._replace(left=left) for s, left in zip(stops[at], onward, strict=True)]
        ways = [self._way(job, first, stops) for first in stops[0] if first.left < UNREACHABLE]
        return Itinerary(stops, np.array(ways, np.int64).reshape(-1, WAY_WIDTH))

    def ticks_to(self, vertex: int, stop: Stop) -> int:
        """The least time from an arrival on a vertex until a step is served."""
        return max(1, int(self.distance_to(stop.vertex)[vertex]) + stop.ticks)

    def choices(self, vertex: int, stops: Sequence[Stop]) -> list[tuple[int, Stop]]:
        """A step's places, each with the least time to the job's end through it, the best first."""
        return sorted((self.ticks_to(vertex, stop) + stop.left, stop) for stop in stops)

    def mark_states(self, rows: Ints, first: Sequence[int], last: int | None = None) -> None:
        """Fill in a run of the automaton, which is in one of ``first`` after the first row.

        Where it has a choice, it commits itself late.
        """
        if len(self.type.moves) == 1:
            return
        repeats = np.minimum(rows[:, REPEATS], len(self.type.moves)).tolist()
        inputs = list(zip(self.type.letter[rows[:, EVENT]].tolist(), repeats, strict=True))
        sets = [frozenset(first)]
        for each in inputs[1:]:
            sets.append(self._read(sets[-1], *each) or sets[-1])
        oldest = min(sets[-1], key=lambda q: sum(q not in each for each in sets), default=0)
        states = [oldest if last is None else last]
        for options, each in zip(sets[-2::-1], inputs[:0:-1], strict=True):
            state = states[-1]
            sources = [q for q in options if state in self._read(frozenset([q]), *each)]
            states.append(state if state in sources else min(sources, default=state))
        rows[:, STATE] = states[::-1]

    def _successors(self, states: frozenset[int], letter: int, repeats: int) -> frozenset[int]:
        for _ in range(repeats):
            states = frozenset(self.type.moves[list(states), letter].ravel().tolist()) - {-1}
        return states

    def _handiest(self, stops: list[Stop], anchors: Sequence[Stop]) -> list[Stop]:
        """Of very many places, those nearest to each of some others."""
        if len(stops) <= parameters.PLACES_OF_A_STEP:
            return stops
        vertices, count = [stop.vertex for stop in stops], parameters.PLACES_OF_A_STEP
        times = np.array([self.distance_to(anchor.vertex)[vertices] for anchor in anchors])
        nearest = times.argsort(axis=1, kind="stable")[:, : math.ceil(count / len(anchors))]
        return [stops[at] for at in np.unique(nearest).tolist()]

    def _way(self, job: Job, first: Stop, stops: Sequence[Sequence[Stop]]) -> list[int]:
        chain = [first]
        for options in stops[1:]:
            chain.append(self.choices(chain[-1].vertex, options)[0][1])
        row, whole = self.row(first.vertex), first.ticks + first.left
        return [row, not first.ticks, whole - chain[job.counts].left, whole, chain[-1].vertex]

    def _stops(self, step: Step) -> list[Stop]:
        model = self._model
        if step.action not in model.graph.action_names:
            return []
        action = model.graph.action_names.index(step.action)
        names = model.mission.places_of(self._robot, step) - model.closed_to(self._robot.name)
        places = ((vertex, action) for vertex in sorted(model.graph.numbers[n] for n in names))
        return [
            Stop(*place, self._ticks.get(place, 0))
            for place in places
            if self._is_open[model.events.at.get(place, 0)]
        ]

    def _after(self, state: int, event: int) -> list[int]:
        """Where an event leads from a state, and then from those that driving may lead to.

        If nowhere, then where it leads from any other.
        """
        moves = self.type.moves[:, self.letter[event]]
        driving = np.unique(self.letter[np.equal(self._model.events.action, 0)])
        passed = [state]
        for each in passed:
            passed += sorted({*self.type.moves[each, driving].ravel().tolist()} - {-1, *passed})
        for sources in (passed, range(len(moves))):
            own = (sorted(moves[q].tolist(), key=lambda target: target != state) for q in sources)
            if targets := [target for each in own for target in each if target >= 0]:
                break
        return list(dict.fromkeys(targets))

    def _resting(self, state: int, event: int) -> list[int]:
        """The states in which a robot can wait for ever with this event, the likeliest first."""
        near = self.states_after(state, event)
        return sorted(self._staying(int(self.letter[event])), key=lambda q: q not in near)

    def _staying(self, letter: int) -> list[int]:
        marks, states = self.type.marks, range(len(self.type.moves))
        loops = (q for q in states if (q, letter, q) in marks)
        return [
            q for q in loops if marks[q, letter, q] | marks.get((q, 0, q), 0) == self.type.all_marks
        ]


class JobModel:
    """A mission's recurring part, on which one-off jobs are routed.

    ``kinds[kind_of[r]]`` is robot r's. ``deadlines[r]`` has, for an event of that robot, the
    deadlines that it keeps. The events that are ``heard`` matter to a rule of the team, or to a
    deadline that no one arrival decides. Those that are ``recurring`` may have to go on for ever.
    Waiting on a vertex is in the way by ``busy``.
    """

    def __init__(self, worker: Worker, mission: Mission) -> None:
        self.worker, self.mission = worker, mission
        self.rules = rules = sort_rules(mission, Translator(Budget()), Reductions())
        problem = build_problem(worker, mission, rules)
        self.graph = graph = problem.graph
        self.events, self.distances = problem.events, Distances(worker, graph)
        #: About the ticks that a robot takes for a job, over the last ``jobs_seen``.
        self.typical, self.jobs_seen, self._mean = 1, 0, 0.0
        self.busy = np.zeros(len(graph.names), np.int64)
        jobs = [job for _, job in self.events.meanings]
        self.serving_events = [e for e, action in enumerate(self.events.action) if jobs[action]]
        self.actions = tuple(name for name in graph.action_names if name not in rules.servings)
        #: The graph's action for each job and step.
        self.tags = {
            (step.job, step.step): graph.action_names.index(tag)
            for tag, step in rules.servings.items()
            if tag in graph.action_names
        }
        try:
            needs = team_needs(rules)
        except UnsupportedError:
            needs = TeamNeeds()
        team = [at for at, owner in enumerate(rules.owners) if owner is None]
        tests = [predicate_of(rules.deadlines[at]) for at in team]
        types = robot_types(worker, problem, tests, needs.any_barred)
        self.kinds: list[Kind] = []
        self.kind_of = [0] * len(mission.robots)
        self.deadlines: list[dict[int, list[int]]] = [defaultdict(list) for _ in mission.robots]
        for robot_type in types:
            self._add(robot_type, team)
        self.heard, self.recurring = self._heard()
        self.closed_to = cache(self._closed_to)

    def kind(self, robot: int) -> Kind:
        """A robot's."""
        return self.kinds[self.kind_of[robot]]

    def note_job(self, ways: Ints) -> None:
        """Count a job towards ``typical``: its own time, and half the mean way to it."""
        times = self.distances.table[ways[0, ROW]]
        ticks = ways[:, TO_END].min() + times[times < UNREACHABLE].mean() / 2
        self.jobs_seen = min(self.jobs_seen + 1, parameters.JOBS_REMEMBERED)
        self._mean += (float(ticks) - self._mean) / self.jobs_seen
        self.typical = max(1, round(self._mean))

    def forget_distances(self) -> None:
        """Begin the table afresh."""
        self.distances = Distances(self.worker, self.graph)
        for kind in self.kinds:
            kind.row.cache_clear()

    def _add(self, robot_type: RobotType, team: list[int]) -> None:
        known: dict[object, int] = {}
        for at, robot in enumerate(robot_type.robots):
            labels = frozenset(self.mission.robots[robot].own_labels.items())
            if known.setdefault(labels, len(self.kinds)) == len(self.kinds):
                self.kinds.append(Kind(self, robot_type, robot))
            self.kind_of[robot] = known[labels]
            own = [(events, places[at]) for events, places in robot_type.deadlines]
            for events, deadline in (*zip(robot_type.events, team, strict=True), *own):
                for event in events:
                    self.deadlines[robot][event].append(deadline)

    def _heard(self) -> tuple[list[int], list[int]]:
        """A rule with one state has no memory, so it does not mind what a prefix leaves out."""
        shared = own_automata(self.rules)[1]
        names = {name for rule in shared if rule.transitions[1:] for name in rule.propositions}
        for deadline in self.mission.deadlines:
            if any(part.op not in (Op.ATOM, Op.OR) for part in deadline.formula.walk()):
                names.update(deadline.formula.propositions)
        recurring = {name for rule in shared if rule.mark_count for name in rule.propositions}
        return self._emitting(names), self._emitting(recurring)

    def _emitting(self, names: set[str]) -> list[int]:
        tables = {id(signals): signals for signals in self.rules.signals if names}.values()
        heard = {at for table in tables for at, emitted in table.items() if emitted & names}
        return sorted(self.events.numbers[at] for at in heard)

    def _closed_to(self, robot: str) -> set[str]:
        closures = self.mission.closures
        return {c.target for c in closures if c.source is None and c.robot in (None, robot)}
