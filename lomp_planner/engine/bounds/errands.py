"""The gap that an errand makes: a trip that some robot must make again and again, however seldom.

While that robot is away, the others alone must keep a goal's gaps short. Rates cannot see this, as
the errand may be as rare as one likes.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.sites import least_cost
from lomp_planner.engine.bounds.wording import name_of, seconds
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.plans.plan import Bottleneck

# Each goal is two shortest-path searches, and a look at every errand.
_MOST_GOALS = 12
_MOST_ERRANDS = 64
# Only so many of the instants that a robot misses are looked at.
_MOST_INSTANTS = 256


@dataclass(frozen=True)
class _Errand:
    """A robot of one of the ``kinds`` must take one of the ``arcs``."""

    arcs: Ints
    kinds: tuple[int, ...]


@dataclass(frozen=True)
class _Round:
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


def prove_by_errands(floor: Floor, needs: list[tuple[Goal, Flags]]) -> None:
    """Report the bound that each goal's worst errand sets. ``needs`` are those of `goal_needs`."""
    team, graph, worker = floor.team, floor.graph, floor.worker
    within = [np.isin(np.arange(len(graph)), kind.nodes) for kind in team.kinds]
    robots = np.array([len(kind.slots) for kind in team.kinds])
    errands = [e for _, e in zip(range(_MOST_ERRANDS), _errands(floor, needs), strict=False)]
    worker.advance(10 * len(floor.ticks) * (len(errands) + len(within)))
    for goal, nodes in needs[:_MOST_GOALS]:
        since, again = graph.spread(graph.times(nodes), nodes)
        until = graph.distances(nodes, backward=True)
        trips = np.minimum(since[floor.sources] + floor.ticks + until[floor.targets], FAR)
        laps = np.array([again[nodes & own].min(initial=FAR) for own in within])
        for errand in errands:
            options = []
            for kind in errand.kinds:
                arcs = errand.arcs[within[kind][floor.targets[errand.arcs]]]
                if len(arcs):
                    arc, others = (
                        arcs[trips[arcs].argmin()],
                        robots - (kind == np.arange(len(laps))),
                    )
                    options.append((_least_gap(int(trips[arc]), laps, others), kind, arc))
            worker.advance(200_000 * len(options))
            if options:
                gap, kind, arc = min(options)
                cost = least_cost(goal, gap)
                if cost > worker.synchronise().bound:
                    worker.prove(cost, _why(floor, goal, errand, kind, arc, int(trips[arc])))


def prove_by_batteries(floor: Floor, needs: list[tuple[Goal, Flags]]) -> None:
    """Report the bound that errands with a robot's own deadline set, such as charging."""
    team, graph = floor.team, floor.graph
    if not any(member.deadlines for member in team.members):
        return
    for goal, nodes in needs[:_MOST_GOALS]:
        since, again = graph.spread(graph.times(nodes), nodes)
        until = graph.distances(nodes, backward=True)
        rounds, cause = [], None
        for kind in team.kinds:
            lap = int(again[kind.nodes][nodes[kind.nodes]].min(initial=FAR))
            options = [_Round(len(kind.slots), lap, lap, 1)]
            for due in team.members[kind.slots[0]].deadlines:
                docks = kind.nodes[due.nodes[kind.nodes]]
                if lap < FAR and len(docks) and not nodes[docks].any():
                    spare = due.every - int(since[docks].min() + until[docks].min())
                    trip, visits = int((since + until)[docks].min()), max(spare // lap + 1, 0)
                    options.append(_Round(len(kind.slots), lap, max(trip, lap), visits))
                    cause = cause or due
            rounds += [options] * (lap < FAR)
            floor.worker.advance(50_000 * len(options))
        if cause:
            gap = bisect.bisect_left(range(FAR), True, 1, key=partial(_keep_up, rounds))
            floor.worker.advance(500_000 * len(rounds))
            text = (
                f"{name_of(cause.condition)} is due every {seconds(team, cause.every)}, and the "
                f"trips for it leave too little time for {name_of(goal.condition)}: add robots, "
                "or shorten those trips"
            )
            floor.worker.prove(least_cost(goal, gap), Bottleneck(text))


def _keep_up(rounds: list[list[_Round]], gap: int) -> bool:
    """False if the robots' shares do not add up. Each of a kind's rounds limits its share.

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


def _errands(floor: Floor, needs: list[tuple[Goal, Flags]]) -> Iterator[_Errand]:
    """Each kind's own marks, what a team rule's mark cannot do without, and the goals."""
    team, arcs = floor.team, floor.graph.arcs
    marks, anyone = arcs.labels[arcs.label, 2], tuple(range(len(team.kinds)))
    for index, kind in enumerate(team.kinds):
        wanted = team.members[kind.slots[0]].own_marks & ~SLOT_MASK
        for bit in (bit for bit in range(wanted.bit_length()) if wanted >> bit & 1):
            yield _Errand(np.flatnonzero(marks >> bit & 1), (index,))
    for rule in team.rules.team.values():
        moves = [move for row in rule.transitions for move in row if move.recurrent]
        for name in rule.propositions:
            rest = set(rule.propositions) - {name}
            without = [move.marks for move in moves if rule.may_allow(move.guard, (), rest)]
            floor.worker.advance(3000 * len(moves))
            if not without or np.bitwise_or.reduce(without) != (1 << rule.mark_count) - 1:
                yield _Errand(np.flatnonzero(team.emitting([name])[floor.targets]), anyone)
    for _, nodes in needs:
        yield _Errand(np.flatnonzero(nodes[floor.targets]), anyone)


def _why(floor: Floor, goal: Goal, errand: _Errand, kind: int, arc: int, trip: int) -> Bottleneck:
    team = floor.team
    robot = team.mission.robots[team.members[team.kinds[kind].slots[0]].robot]
    who = f"`{robot.name}`" if len(errand.kinds) == 1 else "a robot"
    place = team.names[team.vertex[floor.targets[arc]]]
    away = f"for {seconds(team, trip)}" if trip < FAR else "for good"
    return Bottleneck(
        f"{who} must keep going to `{place}`, which takes it from {name_of(goal.condition)} "
        f"{away}, and there are too few others to stand in",
        (place,),
    )
