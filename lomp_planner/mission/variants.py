"""The same mission with other robots or other closures.

The conditions of ``each`` and ``each_robot`` depend on both, so they are spelt out again. Such a
variant has no past. Each function raises `InputError` for a change that makes no sense.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from lomp_planner.errors import InputError, Place
from lomp_planner.logic.formula import TRUE, Formula, Op, apply, atom
from lomp_planner.mission.limits import (
    MAX_CONDITIONS,
    MAX_ROBOTS,
    check_team_map_size,
    too_many_robots,
)
from lomp_planner.mission.model import (
    Action,
    Closure,
    Condition,
    ConditionEntry,
    Deadline,
    Mission,
    Objective,
    Roadmap,
    Robot,
    Rule,
    Visit,
)
from lomp_planner.spelling import quoted, suggestion


def with_robots(mission: Mission, robots: Sequence[Robot]) -> Mission:
    """The mission for this team, whose robots come from it or from a variant of it.

    A rule that names a robot that is gone stays, and the robot's propositions never hold.
    """
    if not robots:
        raise InputError("a mission needs at least one robot")
    if len(robots) > MAX_ROBOTS:
        raise too_many_robots(Place())
    [(name, count)] = Counter(robot.name for robot in robots).most_common(1)
    if count > 1:
        raise InputError(f"the team already has a robot {quoted(name)}")
    return with_closures(replace(mission, robots=tuple(robots)), mission.closures)


def without_robot(mission: Mission, name: str) -> Mission:
    """The mission with one robot taken out."""
    team = [robot.name for robot in mission.robots]
    if name not in team:
        raise InputError(f"the team has no robot {quoted(name)}; {suggestion(name, team)}")
    return with_robots(mission, [robot for robot in mission.robots if robot.name != name])


def with_robot(mission: Mission, like: Robot, start: str, name: str | None = None) -> Mission:
    """The mission with a robot put in on ``start``: ``like`` itself, or its twin ``name``."""
    if start not in like.labels:
        advice = suggestion(start, like.labels)
        raise InputError(f"the map has no vertex {quoted(start)}; {advice}")
    robot = replace(like, name=name or like.name, start=start)
    return with_robots(treating_alike(mission, robot.name, like.name), [*mission.robots, robot])


def treating_alike(mission: Mission, name: str, like: str) -> Mission:
    """The mission in which a robot ``name`` will have the jobs and the closures of ``like``.

    It takes effect with `with_robots`.
    """
    jobs = []
    for job in mission.jobs:
        if job.robots is None:
            jobs.append(job)
        else:
            robots = job.robots | {name} if like in job.robots else job.robots - {name}
            jobs.append(replace(job, robots=robots))
    closures = [closure for closure in mission.closures if closure.robot != name]
    closures += [replace(c, robot=name) for c in mission.closures if c.robot == like]
    return replace(mission, jobs=tuple(jobs), closures=tuple(closures))


def with_deadlines(mission: Mission, timed: Sequence[tuple[Deadline, int]]) -> Mission:
    """The mission with just these deadlines. It keeps its past, in which each is next due so."""
    deadlines = tuple(deadline for deadline, _ in timed)
    dues, clocks = tuple(due for _, due in timed), tuple(d.clock for d in deadlines)
    past = mission.past and replace(mission.past, dues=dues, clocks=clocks)
    return replace(mission, deadlines=deadlines, past=past)


def closing(mission: Mission, *closures: Closure) -> Mission:
    """The mission with these vertices and one-way lanes closed as well."""
    _check_exist(mission, closures)
    return with_closures(mission, [*mission.closures, *closures])


def opening(mission: Mission, *closures: Closure) -> Mission:
    """The mission with these closures undone. What is open already stays so."""
    undone = set(closures)
    _check_exist(mission, undone.difference(mission.closures))
    return with_closures(mission, [kept for kept in mission.closures if kept not in undone])


def with_closures(mission: Mission, closures: Iterable[Closure]) -> Mission:
    """The mission with just these closures.

    A closed place of ``each`` is not asked for, so the result may be left with no objective.
    """
    closures = tuple(dict.fromkeys(closures))
    robots = tuple(_closed_robots(mission.robots, closures))
    changed = replace(mission, robots=robots, closures=closures, past=None)
    places = _Places(changed)
    objectives = tuple(
        Objective(**vars(condition), weight=entry.weight)
        for entry, _, condition in _spelt_out(mission.objective_entries, robots, places)
    )
    if mission.objective_entries and not objectives:  # Only closures excuse that.
        opened = with_closures(mission, ()) if closures else replace(changed, objectives=())
        check_objectives(opened)
    deadlines = tuple(
        Deadline(
            **vars(condition), every=entry.every, first=entry.first, robot=robot, hard=entry.hard
        )
        for entry, robot, condition in _spelt_out(mission.deadline_entries, robots, places)
    )
    return replace(changed, objectives=objectives, deadlines=deadlines)


def check_objectives(mission: Mission) -> Mission:
    """The mission, unless it has ``optimize`` and no open place for any entry of that."""
    if mission.objective_entries and not mission.objectives:
        entry = mission.objective_entries[0]
        cause = f"nothing is left to optimise: `{entry.text}` has no open place for any robot"
        raise InputError(cause, entry.place)
    return mission


def with_goals(mission: Mission, goals: Iterable[Objective]) -> Mission:
    """The mission, with any past, in which these must hold again and again too.

    One that ends has no objectives. There they are rules, in which a visit is its place's names.
    """
    if not mission.ends:
        return replace(mission, objectives=(*mission.objectives, *goals))

    def spelt(name: str) -> Formula:
        if "\0" not in name:
            return atom(name)
        owner, label, vertex = name.split("\0")
        names = filter(None, (label, vertex if vertex not in mission.label_names else ""))
        return apply(Op.AND, TRUE, *(atom(owner + each) for each in names))

    often = ((goal, apply(Op.EVENTUALLY, goal.formula.substitute(spelt))) for goal in goals)
    rules = (Rule(goal.text, apply(Op.ALWAYS, once), place=goal.place) for goal, once in often)
    return replace(mission, rules=(*mission.rules, *rules))


_Closed = set[tuple[str | None, str]]


def _closed_map(roadmap: Roadmap, closed: _Closed) -> Roadmap:
    if not closed and not roadmap.closed_edges:
        return roadmap
    kept, gone = [], []
    for edge in roadmap.edges + roadmap.closed_edges:
        if (None, edge.target) in closed or (edge.source, edge.target) in closed:
            gone.append(edge)
        else:
            kept.append(edge)
    if tuple(gone) == roadmap.closed_edges:
        return roadmap
    return replace(roadmap, edges=tuple(kept), closed_edges=tuple(gone))


def _closed_robots(robots: Iterable[Robot], closures: Sequence[Closure]) -> Iterator[Robot]:
    """Robots that shared their map or their actions still do, if the same is closed to them."""
    closed_to: defaultdict[str | None, _Closed] = defaultdict(set)
    for closure in closures:
        closed_to[closure.robot].add((closure.source, closure.target))
    maps: dict[tuple[Roadmap, object], Roadmap] = {}
    parted: dict[tuple[int, int, object], tuple[tuple[Action, ...], tuple[Action, ...]]] = {}
    size = 0
    for robot in robots:
        own = frozenset(closed_to[robot.name])
        closed = closed_to[None] | own if own else closed_to[None]
        if (robot.map, own) not in maps:
            maps[robot.map, own] = _closed_map(robot.map, closed)
            if own:
                size += len(robot.labels) + len(robot.edges)
                check_team_map_size(size, closures[-1].place)
        roadmap = maps[robot.map, own]
        if not closed and not robot.closed_actions:
            yield robot if robot.map is roadmap else replace(robot, map=roadmap)
            continue
        if (key := (id(robot.actions), id(robot.closed_actions), own)) not in parted:
            actions = robot.actions + robot.closed_actions
            parted[key] = (
                tuple(action for action in actions if (None, action.vertex) not in closed),
                tuple(action for action in actions if (None, action.vertex) in closed),
            )
        yield replace(robot, map=roadmap, actions=parted[key][0], closed_actions=parted[key][1])


def _check_exist(mission: Mission, closures: Iterable[Closure]) -> None:
    vertices = {vertex for roadmap in mission.maps for vertex in roadmap.labels}
    lanes = {(e.source, e.target) for each in mission.maps for e in each.edges + each.closed_edges}
    for closure in closures:
        source, target = closure.source, closure.target
        for name in (source, target):
            if name is not None and name not in vertices:
                advice = suggestion(name, vertices)
                raise InputError(f"the map has no vertex {quoted(name)}; {advice}")
        if source is not None and (source, target) not in lanes:
            raise InputError(f"no lane leads from {quoted(source)} to {quoted(target)}")


class _Places:
    """The open vertices of each label and action. Those of None are all."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._found: defaultdict[str | None, dict[str, None]] = defaultdict(dict)

    def conditions(self, entry: ConditionEntry) -> Iterator[Condition]:
        """What ``entry`` asks of the team as a whole."""
        if entry.formula is not None:
            yield Condition(text=entry.text, formula=entry.formula, place=entry.place)
            return
        name = entry.each
        for site in self._of(name):
            if name is None or name in self._mission.label_names:
                visit = Visit(site, name)
                text, proposition = f"{name} at {site}" if name else site, visit.proposition
            else:
                visit, text, proposition = None, f"{name}@{site}", f"{name}@{site}"
            formula = atom(proposition)
            yield Condition(text=text, formula=formula, site=site, visit=visit, place=entry.place)

    def _of(self, name: str | None) -> list[str]:
        mission = self._mission
        if not self._found:
            tables = [roadmap.labels for roadmap in mission.maps]
            for table in tables + [robot.own_labels for robot in mission.robots]:
                for vertex, labels in table.items():
                    for label in (None, *labels):
                        self._found[label][vertex] = None
            for actions in {id(robot.actions): robot.actions for robot in mission.robots}.values():
                for action in actions:
                    self._found[action.name][action.vertex] = None
        closed = mission.closed_vertices
        return [vertex for vertex in self._found[name] if vertex not in closed]


def _spelt_out(
    entries: Iterable[ConditionEntry], robots: Sequence[Robot], places: _Places
) -> Iterator[tuple[ConditionEntry, str | None, Condition]]:
    """Each condition, with its entry and the robot that it is for."""
    count = 0
    for entry in entries:
        conditions = list(places.conditions(entry))
        owners = [robot.name for robot in robots] if entry.each_robot else [None]
        if (count := count + len(conditions) * len(owners)) > MAX_CONDITIONS:
            cause = f"this makes more conditions than the limit of {MAX_CONDITIONS}"
            raise InputError(cause, entry.place)
        for owner in owners:
            for condition in conditions:
                yield entry, owner, condition if owner is None else _owned(condition, owner)


def _owned(condition: Condition, robot: str) -> Condition:
    one_name = condition.formula.op is Op.ATOM
    return replace(
        condition,
        text=f"{robot}.{condition.text}" if one_name else f"{condition.text}, for {robot}",
        formula=Rule(condition.text, condition.formula).for_robot(robot),
    )
