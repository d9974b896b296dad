"""The optimum of a tiny mission, with every key and a past, by the plainest search there is.

It goes tick by tick, keeps a timer for every condition, and shares no code with the engine, the
translator or the verifier. A rule's state is the set of formulas that must hold from the next
letter on. A cycle keeps the rules if it does not put off any one `U`, or a held job, for ever.
"""

import functools
import itertools
import math
from typing import NamedTuple

import networkx as nx

from lomp_planner.logic.formula import Op


class TooLargeError(Exception):
    """The mission has more states than the caller allows."""


class Step(NamedTuple):
    """``begin`` and ``end`` are ticks from now."""

    source: str
    target: str
    action: str | None
    begin: int
    end: int


class Load(NamedTuple):
    """What is in a robot's battery, the job that it holds, and the steps of that it has served."""

    level: float
    job: str | None = None
    served: int = 0


def optimum(mission, most_states=30_000):
    """The least cost, or None if the mission is infeasible."""
    graph = team_graph(mission, most_states)
    goals = set(range(len(mission.objectives)))
    parts = list(fair_parts(graph, goals))
    if not parts:
        return None
    if not goals:
        return 0
    graph = graph.subgraph(set().union(*parts)).copy()
    weights = [objective.weight for objective in mission.objectives]
    costs = (c for c in itertools.count(max(weights)) if any(c % w == 0 for w in weights))
    timed = ((c, with_timers(graph, [c // w for w in weights], 5 * most_states)) for c in costs)
    return next(cost for cost, within in timed if any(fair_parts(within, goals)))


def fair_parts(graph, goals):
    """The strongly connected parts with a cycle that meets every goal and keeps every promise."""
    for part in nx.strongly_connected_components(graph):
        arcs = [arc for a in part for b, arc in graph.adj[a].items() if b in part]
        met = set().union(*(arc["met"] for arc in arcs))
        if arcs and met == goals and not frozenset.intersection(*(arc["late"] for arc in arcs)):
            yield part


def with_timers(graph, limits, most_states):
    """The graph with the ticks since each objective held, which must stay below its limit."""
    timed = nx.DiGraph()
    # A cycle meets the first goal somewhere. One lap from there, all timers are right.
    todo = list({(b, (0,) * len(limits)) for _, b, met in graph.edges(data="met") if 0 in met})
    timed.add_nodes_from(todo)
    for state, ages in todo:
        for after, arc in graph.adj[state].items():
            older = tuple(0 if i in arc["met"] else age + 1 for i, age in enumerate(ages))
            if all(age < limit for age, limit in zip(older, limits, strict=True)):
                if (after, older) not in timed:
                    todo.append((after, older))
                timed.add_edge((state, ages), (after, older), **arc)
        if len(timed) > most_states:
            raise TooLargeError
    return timed


def team_graph(mission, most_states):
    """A state is the robots' steps, the rules' duties, two timers for each deadline, and `Load`s.

    One timer has the ticks until it is due, and the other those until its first due tick.
    """
    past, robots = mission.past, mission.robots
    at = past.at if past else 0
    steps = [Step(robot.start, robot.start, None, 0, 0) for robot in robots]
    if past:
        ways = [past.approaches[robot.name] for robot in robots]
        steps = [Step(w.source, w.vertex, w.action, w.departed - at, w.t - at) for w in ways]
    options = []
    for formula in mission.formulas():
        duties = {frozenset([normal(formula)])}
        for letter in past.witnesses.get(formula, ()) if past else ():
            duties = {later for now in duties for later, _ in read(now, letter)}
        options.append(duties)
    timers = tuple((due - at, due - at) for due in mission.dues)
    loads = [Load(robot.battery.level if robot.battery else 0) for robot in robots]
    for index, robot in enumerate(robots if past else ()):
        held = past.held.get(robot.name)
        level = past.levels.get(robot.name, loads[index].level)
        loads[index] = Load(level, held.job, held.served) if held else Load(level)
    todo = [
        state
        for duties in itertools.product(*options)
        for state, _, _ in instant(mission, steps, frozenset().union(*duties), timers, loads)
    ]
    number = {state: index for index, state in enumerate(dict.fromkeys(todo))}
    todo, graph = list(number), nx.DiGraph()
    for state in todo:
        steps, duties, timers, loads, _ = state
        later_timers = tuple((due - 1, max(0, first - 1)) for due, first in timers)
        for chosen in itertools.product(*map(choices, robots, steps)):
            paid = list(map(pay, robots, chosen, loads))
            if any(load.level < 0 for load in paid) or not floor_allows(mission, chosen):
                continue
            moved = [step._replace(begin=step.begin - 1, end=step.end - 1) for step in chosen]
            for after, met, late in instant(mission, moved, duties, later_timers, paid):
                if after not in number:
                    number[after] = len(number)
                    todo.append(after)
                # A cycle can take each of two parallel arcs in turn. Both have the same letter,
                # as the state has the jobs that were done.
                known = graph.get_edge_data(number[state], number[after], {"late": late})
                graph.add_edge(number[state], number[after], met=met, late=late & known["late"])
        if len(number) > most_states:
            raise TooLargeError
    return graph


def choices(robot, step):
    if step.end:
        return [step]
    here = step.target
    drives = [Step(here, e.target, None, 0, e.ticks) for e in robot.edges if e.source == here]
    return drives + [
        Step(here, here, a.name, 0, a.ticks) for a in robot.actions if a.vertex == here
    ]


def pay(robot, step, load):
    """A step is paid for as it begins. Nothing can look at the level before it ends."""
    if not robot.battery or step.begin or not step.end:
        return load
    for action in robot.actions:
        if action.charges and (action.name, action.vertex) == (step.action, step.target):
            return load._replace(level=min(robot.battery.lasts, load.level + action.charges))
    waits = step.source == step.target and not step.action
    return load._replace(level=load.level - step.end * (robot.battery.idle if waits else 1))


def servings(mission, robot, step, load):
    """Each load that a robot may have after this tick, with the job that it then gets done."""
    yield load, None
    for job in mission.jobs if not step.end else ():
        if job.name == load.job or (not load.job and job.allows(robot.name)):
            due = job.steps[load.served]
            there = not due.at or not mission.emits(robot, step.target).isdisjoint(due.at)
            if there and due.action == step.action:
                served = (load.served + 1) % len(job.steps)
                done = job.name if load.served == job.counts else None
                yield Load(load.level, job.name if served else None, served), done


def instant(mission, steps, duties, timers, loads):
    """Yields each state after this tick, the goals met, and the `U` and the jobs put off."""
    options = map(functools.partial(servings, mission), mission.robots, steps, loads)
    for choice in itertools.product(*options):
        after, done = zip(*choice, strict=True)
        holding = {robot for robot, load in enumerate(after) if load.job}
        for state, met, late in read_letter(mission, steps, duties, timers, done):
            yield (*state, after, done), met, late | holding


def read_letter(mission, steps, duties, timers, done):
    """Read this tick's letter, if it has one."""
    arrivals = [
        mission.signals(robot, step.target, step.action, job)
        for robot, step, job in zip(mission.robots, steps, done, strict=True)
        if not step.end
    ]
    letter = frozenset().union(*arrivals)

    def holds(condition):
        return arrivals and read(frozenset([normal(condition.formula)]), letter)

    timers = tuple(
        (max(deadline.every, first) if due >= 0 and holds(deadline) else due, first)
        for deadline, (due, first) in zip(mission.deadlines, timers, strict=True)
    )
    if any(due <= 0 for due, _ in timers):
        return
    met = frozenset(i for i, objective in enumerate(mission.objectives) if holds(objective))
    steps = tuple(s if s.end else Step(s.target, s.target, s.action, 0, 0) for s in steps)
    every_promise = frozenset().union(*map(promises, duties))
    for later, late in read(duties, letter) if arrivals else [(duties, every_promise)]:
        yield (steps, later, timers), met, late


def floor_allows(mission, steps):
    """Whether the robots may be on these steps from now until the next tick."""
    for zone in mission.zones:
        if sum(zone.covers(step.source, step.target) for step in steps) > zone.capacity:
            return False
    pairs = itertools.combinations(zip(mission.robots, steps, strict=True), 2)
    return not mission.avoid_collisions or not any(
        collide(a, b) or touch(one, a, other, b) for (one, a), (other, b) in pairs
    )


def collide(a, b):
    def standing(step):
        return step.source if step.begin == 0 or step.source == step.target else None

    if standing(a) is not None and standing(a) == standing(b):
        return True
    if a.source == a.target:
        return False
    if (a.source, a.target) == (b.target, b.source):
        return True
    in_order = (a.begin - b.begin) * (a.end - b.end) > 0
    return (a.source, a.target) == (b.source, b.target) and not in_order


def touch(one, a, other, b):
    if not one.radius + other.radius:
        return False
    levels = [{r.map.levels.get(v) for v in step[:2]} for r, step in ((one, a), (other, b))]
    if not levels[0] & levels[1] and None not in levels[0] | levels[1]:
        return False

    def where(robot, step, time):
        share = (time - step.begin) / (step.end - step.begin)
        ends = zip(robot.positions[step.source], robot.positions[step.target], strict=True)
        return [p + share * (q - p) for p, q in ends]

    # The square of the distance is a parabola in time, which three values fix.
    start, middle, end = (math.dist(where(one, a, t), where(other, b, t)) ** 2 for t in (0, 0.5, 1))
    bend = 2 * (start - 2 * middle + end)
    lowest = min(1, max(0, (bend + start - end) / (2 * bend))) if bend > 1e-12 else 0
    least = math.dist(where(one, a, lowest), where(other, b, lowest))
    return least < one.radius + other.radius - 1e-9


YES, NO = ("&",), ("|",)


@functools.cache
def normal(formula, positive=True):
    """The formula, or its negation, as tuples with only &, |, X, U, R and negated names."""
    both, either, until, release = "&|UR" if positive else "|&RU"
    yes, no = (YES, NO) if positive else (NO, YES)
    parts = [normal(operand, positive) for operand in formula.operands]
    opposites = [normal(operand, not positive) for operand in formula.operands]
    return {
        Op.ATOM: lambda: ("name", formula.name, positive),
        Op.TRUE: lambda: yes,
        Op.FALSE: lambda: no,
        Op.NOT: lambda: opposites[0],
        Op.AND: lambda: (both, *parts),
        Op.OR: lambda: (either, *parts),
        Op.IMPLIES: lambda: (either, opposites[0], parts[1]),
        Op.IFF: lambda: (either, (both, *parts), (both, *opposites)),
        Op.NEXT: lambda: ("X", *parts),
        Op.EVENTUALLY: lambda: (until, yes, *parts),
        Op.ALWAYS: lambda: (release, no, *parts),
        Op.UNTIL: lambda: (until, *parts),
        Op.RELEASE: lambda: (release, *parts),
        Op.WEAK_UNTIL: lambda: (release, parts[1], (either, *parts)),
    }[formula.op]()


@functools.cache
def promises(duty):
    """The `U` formulas within a duty."""
    inner = frozenset().union(*map(promises, duty[1:])) if duty[0] != "name" else frozenset()
    return inner | {duty} if duty[0] == "U" else inner


@functools.lru_cache(100_000)
def read(duties, letter):
    """Each way to meet ``duties`` from ``letter`` on: the next duties, and the `U` put off."""
    nothing = frozenset()

    def ways(duty):
        kind, *parts = duty
        if kind == "name":
            return {(nothing, nothing)} if (parts[0] in letter) == parts[1] else set()
        if kind == "X":
            return {(frozenset(parts), nothing)}
        if kind == "|":
            return set().union(*map(ways, parts))
        if kind == "R":
            return ways(("&", parts[1], ("|", parts[0], ("X", duty))))
        if kind == "U":
            put_off = {(later | {duty}, late | {duty}) for later, late in ways(parts[0])}
            return ways(parts[1]) | put_off
        found = {(nothing, nothing)}
        for options in map(ways, parts):
            found = {(a | c, b | d) for a, b in found for c, d in options}
        return found

    found = ways(("&", *duties))
    # A way that asks all that another asks, and more, is of no use.
    return [w for w in found if not any(o != w and o[0] <= w[0] and o[1] <= w[1] for o in found)]
