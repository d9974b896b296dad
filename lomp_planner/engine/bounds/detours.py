"""The gap that a detour makes: a trip that some robot must make again and again, however seldom.

While that robot is away, the others alone must keep a goal's gaps short. Rates cannot see this, as
the detour may be as rare as one likes.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice

import numpy as np

from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.stations import least_cost
from lomp_planner.engine.bounds.wording import name_of, seconds
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.plans.plan import Bottleneck

# Each goal is two shortest-path searches, and a look at every detour.
_MOST_GOALS = 12
_MOST_DETOURS = 64
# Only so many of the instants that a robot misses are looked at.
_MOST_INSTANTS = 256


@dataclass(frozen=True)
class _Detour:
    """A robot of one of the ``classes`` must take one of the ``arcs``."""

    arcs: Ints
    classes: tuple[int, ...]


@dataclass(frozen=True)
class _Shift:
    """Some robots serve a goal at most ``visits`` times, a ``lap`` apart, before each ``trip``."""

    robots: int
    lap: int
    trip: int
    visits: int

    def hops(self, gap: int) -> tuple[int, int]:
        """The fewest of the goal's instants in a lap and in a trip, if no gap is longer."""
        return -(-self.lap // gap), -(-self.trip // gap)

    def share(self, gap: int) -> Fraction:
        """The most of those instants that one of them serves."""
        lap, trip = self.hops(gap)
        return Fraction(self.visits, (self.visits - 1) * lap + trip if self.visits else 1)


def prove_by_detours(model: BoundModel) -> None:
    """Report the bounds that each goal's worst detour, and the robots' own deadlines, set."""
    graph, detours = model.graph, list(islice(_detours(model), _MOST_DETOURS))
    model.worker.advance(10 * len(model.ticks) * (len(detours) + len(model.team.classes)))
    for goal, nodes in model.needs[:_MOST_GOALS]:
        since, again = graph.spread(graph.times(nodes), nodes)
        until = graph.distances(nodes, backward=True)
        laps = np.array(
            [again[k.nodes[nodes[k.nodes]]].min(initial=FAR) for k in model.team.classes]
        )
        trips = np.minimum(since[model.sources] + model.ticks + until[model.targets], FAR)
        for detour in detours:
            _prove_absence(model, goal, detour, trips, laps)
        _prove_shares(model, goal, since, until, laps)


def _prove_absence(model: BoundModel, goal: Goal, detour: _Detour, trips: Ints, laps: Ints) -> None:
    """``trips`` has, by arc, the least time from a visit through it to the next."""
    classes, options = model.team.classes, []
    for index in detour.classes:
        if len(arcs := detour.arcs[np.isin(model.targets[detour.arcs], classes[index].nodes)]):
            arc = arcs[trips[arcs].argmin()]
            others = np.array(
                [len(other.slots) - (at == index) for at, other in enumerate(classes)]
            )
            options.append((_least_gap(int(trips[arc]), laps, others), index, arc))
    model.worker.advance(200_000 * len(options))
    if options:
        gap, index, arc = min(options)
        if (cost := least_cost(goal, gap)) > model.worker.synchronise().bound:
            model.worker.prove(cost, _why(model, goal, detour, index, arc, int(trips[arc])))


def _prove_shares(model: BoundModel, goal: Goal, since: Ints, until: Ints, laps: Ints) -> None:
    """A detour with a robot's own deadline, such as charging, limits its share of the visits."""
    team, rounds, cause = model.team, [], None
    for peers, lap in zip(team.classes, laps.tolist(), strict=True):
        options = [_Shift(len(peers.slots), lap, lap, 1)]
        for due in team.members[peers.slots[0]].deadlines:
            docks = peers.nodes[due.nodes[peers.nodes]]
            if lap < FAR and len(docks) and since[docks].all():
                spare = due.every - int(since[docks].min() + until[docks].min())
                trip, visits = int((since + until)[docks].min()), max(spare // lap + 1, 0)
                options.append(_Shift(len(peers.slots), lap, max(trip, lap), visits))
                cause = cause or due
        if lap < FAR:
            rounds.append(options)
    if cause:
        gap = bisect.bisect_left(range(FAR), True, 1, key=partial(_keep_up, rounds))
        model.worker.advance(600_000 * len(rounds))
        text = (
            f"{name_of(cause.condition)} is due every {seconds(team, cause.every)}, and the "
            f"trips for it leave too little time for {name_of(goal.condition)}: add robots, "
            "or shorten those trips"
        )
        model.worker.prove(least_cost(goal, gap), Bottleneck(text))


def _keep_up(rounds: list[list[_Shift]], gap: int) -> bool:
    """False if the robots' shares do not add up. Each of a class's rounds limits its share.

    With nothing to spare no hop may be late, so a robot only ever serves instants that are a
    multiple of ``stride`` apart. Each of those series must then be made up of whole shares.
    """
    tightest = (min(options, key=lambda one: one.share(gap)) for options in rounds)
    serving = [one for one in tightest if one.visits]
    total = sum(one.robots * one.share(gap) for one in serving)
    if total != 1:
        return total > 1
    stride = math.gcd(*(hop for one in serving for hop in one.hops(gap)))
    return math.lcm(*(one.share(gap).denominator for one in serving)) % stride == 0


def _least_gap(trip: int, laps: Ints, robots: Ints) -> int:
    """The least longest gap, if one robot is away for ``trip`` and these others have their laps.

    A robot whose lap spans k instants serves at most ⌈m / k⌉ of any m in a row.
    """
    robots = robots * (laps < FAR)

    def covered(gap: int) -> bool:
        missed = np.arange(1, min(-(-trip // gap), _MOST_INSTANTS))
        served = -(-missed[:, None] // -(-laps // gap)) @ robots
        return bool((served >= missed).all())

    return bisect.bisect_left(range(trip + 1), True, 1, key=covered)


def _detours(model: BoundModel) -> Iterator[_Detour]:
    """Each class's own marks, what a team rule's mark cannot do without, and the goals."""
    team, arcs = model.team, model.graph.arcs
    marks, anyone = arcs.labels[arcs.label, 2], tuple(range(len(team.classes)))
    for index, peers in enumerate(team.classes):
        wanted = team.members[peers.slots[0]].own_marks & ~SLOT_MASK
        for bit in (bit for bit in range(wanted.bit_length()) if wanted >> bit & 1):
            yield _Detour(np.flatnonzero(marks >> bit & 1), (index,))
    for rule in team.rules.team.values():
        moves = [move for row in rule.transitions for move in row if move.recurrent]
        for name in rule.propositions:
            rest = set(rule.propositions) - {name}
            without = [move.marks for move in moves if rule.may_allow(move.guard, (), rest)]
            model.worker.advance(3000 * len(moves))
            if not without or np.bitwise_or.reduce(without) != (1 << rule.mark_count) - 1:
                yield _Detour(np.flatnonzero(team.emitting([name])[model.targets]), anyone)
    for _, nodes in model.needs:
        yield _Detour(np.flatnonzero(nodes[model.targets]), anyone)


def _why(
    model: BoundModel, goal: Goal, detour: _Detour, index: int, arc: int, trip: int
) -> Bottleneck:
    team = model.team
    robot = team.mission.robots[team.members[team.classes[index].slots[0]].robot]
    who = f"`{robot.name}`" if len(detour.classes) == 1 else "a robot"
    place = team.names[team.vertex[model.targets[arc]]]
    away = f"for {seconds(team, trip)}" if trip < FAR else "for good"
    return Bottleneck(
        f"{who} must keep going to `{place}`, which takes it from {name_of(goal.condition)} "
        f"{away}, and there are too few others to stand in",
        (place,),
    )
