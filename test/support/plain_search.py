"""The optimum of a tiny mission, with every key and a past, by the plainest search there is.

It goes tick by tick, keeps a timer for every condition, and shares no code with the engine, the
translator or the verifier. A rule's state is the set of formulas that must hold from the next
letter on. A cycle keeps the rules if it does not put off any one `U`, job or rest for ever.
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
    """A robot's battery, its job, the steps of that it has served, and whether it is at rest."""

    level: float
    job: str | None = None
    served: int = 0
    rests: bool = False


class Book(NamedTuple):
    """The tick, as long as it matters, and the one-off jobs that are not begun and not done."""

    now: int
    free: frozenset
    undone: frozenset


def optimum(mission, most_states=30_000):
    """The least cost, or None if the mission is infeasible."""
    best = both_optima(mission, most_states)
    return best and best[0]


def both_optima(mission, most_states=30_000):
    """The least cost and then the least `finish`, or None."""
    graph = team_graph(mission, most_states)
    spent = nx.single_source_dijkstra_path_length(graph, "start") if mission.finish else {}
    goals = set(range(len(mission.objectives)))
    parts = list(fair_parts(graph, goals))
    if not parts:
        return None
    if not goals:
        return (min(spent.get(state, 0) for part in parts for state in part),) * 2
    graph = graph.subgraph(set().union(*parts)).copy()
    weights = [objective.weight for objective in mission.objectives]
    costs = (c for c in itertools.count(max(weights)) if any(c % w == 0 for w in weights))
    timed = ((c, with_timers(graph, [c // w for w in weights], 5 * most_states)) for c in costs)
    cost, parts = next((c, parts) for c, within in timed if (parts := [*fair_parts(within, goals)]))
    return cost, min(spent.get(state, 0) for part in parts for state, _ in part)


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
    undone = frozenset(job.name for job in mission.open_jobs)
    book = Book(at, undone - {load.job for load in loads}, undone)
    work = max((action.ticks for robot in robots for action in robot.actions), default=0)
    once = [job for job in mission.jobs if not job.repeat]
    last = max([at, *(max(job.release + work, job.due or 0) for job in once)])
    number, graph = {}, nx.DiGraph()
    graph.add_node("start")
    for duties, (first, cost) in itertools.product(
        itertools.product(*options), beginnings(mission, steps, loads)
    ):
        for state, _, _ in instant(mission, steps, frozenset().union(*duties), timers, first, book):
            index = number.setdefault(state, len(number))
            known = graph.get_edge_data("start", index, {"weight": cost})
            graph.add_edge("start", index, weight=min(cost, known["weight"]), met=())
    todo = list(number)
    for state in todo:
        steps, duties, timers, loads, _, book = state
        weight, book = cost_of_a_tick(mission, loads, book), book._replace(now=book.now + 1)
        later_timers = tuple((due - 1, max(0, first - 1)) for due, first in timers)
        for chosen in itertools.product(*map(choices, robots, steps, loads)):
            paid = list(map(pay, robots, chosen, loads))
            if any(load.level < 0 for load in paid) or not floor_allows(mission, chosen):
                continue
            moved = [step._replace(begin=step.begin - 1, end=step.end - 1) for step in chosen]
            for after, met, late in instant(mission, moved, duties, later_timers, paid, book):
                after = (*after[:-1], after[-1]._replace(now=min(book.now, last)))
                if after not in number:
                    number[after] = len(number)
                    todo.append(after)
                # A cycle can take each of two parallel arcs in turn. Both have the same letter,
                # as the state has the jobs that were done.
                known = graph.get_edge_data(number[state], number[after], {"late": late})
                about = {"met": met, "late": late & known["late"], "weight": weight}
                graph.add_edge(number[state], number[after], **about)
        if len(number) > most_states:
            raise TooLargeError
    return graph


def beginnings(mission, steps, loads):
    """The loads, with each choice of robots that were at rest before, and the measure so far."""
    past = mission.past
    at, done, rests = (past.at, past.done, past.rests) if past else (0, {}, {})
    if not mission.ends:
        done = {job.name: max(at, job.release) for job in mission.open_jobs} | dict(done)
        jobs = (job for job in mission.jobs if job.name in done)
        yield loads, sum(job.weight * (done[job.name] - job.release) for job in jobs)
        return
    options = [
        [(load, at)]
        + [(load._replace(rests=True), rests.get(robot.name, 0))]
        * (step.source == step.target and not step.action and not load.job)
        for robot, step, load in zip(mission.robots, steps, loads, strict=True)
    ]
    for choice in itertools.product(*options):
        first, times = zip(*choice, strict=True)
        yield first, max(times) if mission.finish == "makespan" else sum(times)


def cost_of_a_tick(mission, loads, book):
    if mission.ends:
        busy = sum(not load.rests for load in loads)
        return min(1, busy) if mission.finish == "makespan" else busy
    return sum(j.weight for j in mission.jobs if j.name in book.undone and j.release <= book.now)


def choices(robot, step, load):
    if step.end:
        return [step]
    here = step.target
    drives = [Step(here, e.target, None, 0, e.ticks) for e in robot.edges if e.source == here]
    if load.rests:
        return [drive for drive in drives if drive.target == here]
    return drives + [
        Step(here, here, a.name, 0, a.ticks) for a in robot.actions if a.vertex == here
    ]


def pay(robot, step, load):
    """A step is paid for as it begins. Nothing can look at the level before it ends."""
    if not robot.battery or step.begin or not step.end or load.rests:
        return load
    for action in robot.actions:
        if action.charges and (action.name, action.vertex) == (step.action, step.target):
            return load._replace(level=min(robot.battery.lasts, load.level + action.charges))
    waits = step.source == step.target and not step.action
    return load._replace(level=load.level - step.end * (robot.battery.idle if waits else 1))


def servings(mission, book, robot, step, load):
    """Each load that a robot may have after this tick, with the jobs begun and done by it."""
    options = [(load, None, None)]
    work = (a.ticks for a in robot.actions + robot.closed_actions if a.name == step.action)
    began = book.now - next(work, 0)
    for job in mission.jobs if not step.end and not load.rests else ():
        is_free = not load.job and job.allows(robot.name) and (job.repeat or job.name in book.free)
        if (job.name == load.job or is_free) and (not job.release or began >= job.release):
            due = job.steps[load.served]
            there = not due.at or not mission.emits(robot, step.target).isdisjoint(due.at)
            if there and due.action == step.action:
                served = (load.served + 1) % len(job.steps)
                begun = job.name if is_free and not job.repeat else None
                done = job.name if load.served == job.counts else None
                options.append(
                    (Load(load.level, job.name if served else None, served), begun, done)
                )
    if mission.ends and not step.end and not load.rests:
        options += [(Load(0, rests=True), *jobs) for after, *jobs in options if not after.job]
    return options


def instant(mission, steps, duties, timers, loads, book):
    """Yields each state after this tick, the goals met, and the `U` and the work put off."""
    options = map(functools.partial(servings, mission, book), mission.robots, steps, loads)
    for choice in itertools.product(*options):
        after, begun, done = zip(*choice, strict=True)
        left = Book(book.now, book.free.difference(begun), book.undone.difference(done))
        dues = (job.due for job in mission.open_jobs if job.name in left.undone)
        missed = (job.due for job in mission.open_jobs if job.name in done)
        if any(due is not None and due <= book.now for due in dues) or any(
            due is not None and due < book.now for due in missed
        ):
            continue
        if len(book.free) - len(left.free) < sum(map(bool, begun)):
            continue
        busy = {at for at, load in enumerate(after) if load.job or mission.ends > load.rests}
        for state, met, late in read_letter(mission, steps, duties, timers, done):
            yield (*state, after, done, left), met, late | busy | left.undone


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
