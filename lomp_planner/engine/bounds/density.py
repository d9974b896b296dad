"""Lower bounds from each robot alone, with no collisions and few of the team's rules.

Number the instants of π. If no gap exceeds B, a robot that needs h ticks from one contribution to
its next misses all but one of ⌈h / B⌉ instants. That limits each robot's share of the instants,
and the shares must add up to what π needs. It is the density argument of pinwheel scheduling
(Holte et al. 1989).
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from lomp_planner.engine.bounds.demands import GoalDemand, Supply, find_demands, least_mean
from lomp_planner.engine.bounds.wording import name_of
from lomp_planner.engine.kernels.jit import FAR, Flags, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.plans.plan import Bottleneck

# Each goal costs some shortest-path searches before any plan is sought.
_MOST_GOALS = 6

# By sites and bound, as a goal's demands often share their sites.
_BestHops = dict[tuple[bytes, int], Flags]


def prove_by_density(worker: Worker, team: Team) -> list[GoalDemand]:
    """Report a lower bound or that there is no plan, and return the demands that it rests on.

    Each goal is counted alone. The demands of the goal with the highest bound come first.
    """
    goals, lasting = team.goals, np.concatenate([peers.nodes for peers in team.classes])
    if not _keeps_team_rules(team, lasting):
        worker.prove_infeasible()
    others = sorted(range(1, len(goals)), key=lambda at: (-goals[at].weight, goals[at].every))
    counted = []
    for index in (0, *others[: _MOST_GOALS - 1]):
        demands = find_demands(team, index)
        gap = FAR if demands[0].gap >= FAR else _least_gap(team, demands)
        if gap >= FAR or gap > goals[index].every:
            worker.prove_infeasible()
        counted.append((gap * goals[index].weight, demands))
    counted.sort(key=lambda pair: -pair[0])
    cost, goal = counted[0][0], goals[counted[0][1][0].goal]
    text = (
        f"even with the floor to themselves, the robots cannot make the trips for "
        f"{name_of(goal.condition)} more often: add robots, or shorten the trips"
    )
    worker.prove(cost, Bottleneck(text) if cost > goal.weight else None)
    return [demand for _, demands in counted for demand in demands]


def _least_gap(team: Team, demands: list[GoalDemand]) -> int:
    """A lower bound on the longest gap of the goal that makes these demands."""
    bound, known = math.ceil(demands[0].gap), _BestHops()
    for demand in demands:
        bound = _least_supplied(demand, bound)
        if _spare_share(demand, bound) == 0:
            bound += not _manages_without_spare(team, demand, bound, known)
    return max(_next_possible_gap(team, demand, bound) for demand in demands)


def _instants(hops: Ints, bound: int) -> Ints:
    """How many instants of π each hop spans at the least."""
    return np.where(hops < FAR, -(-hops // bound), FAR)


def _share(supply: Supply, bound: int) -> Fraction:
    if supply.hops is None:
        return min(Fraction(1), bound / supply.gap)
    return 1 / least_mean(_instants(supply.hops, bound))


def _spare_share(demand: GoalDemand, bound: int) -> Fraction:
    shares = (supply.robots * _share(supply, bound) for supply in demand.supplies)
    return sum(shares, Fraction(-demand.need))


def _least_supplied(demand: GoalDemand, low: int) -> int:
    """The least bound from ``low`` on at which the shares add up."""
    high = low
    while _spare_share(demand, high) < 0:
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if _spare_share(demand, middle) < 0 else (low, middle)
    return low


def _manages_without_spare(team: Team, demand: GoalDemand, bound: int, known: _BestHops) -> bool:
    """Whether all marks can be taken when the shares add up exactly.

    An instant that a robot loses is then never made good, so in the end each keeps to the hops of
    its best cycles, and to the arcs that such a hop has time for.
    """
    graph, supplied = team.cycles, {supply.class_index: supply for supply in demand.supplies}
    marks, visited = graph.arcs.labels[graph.arcs.label, 2], []
    for index, peers in enumerate(team.classes):
        supply = supplied.get(index)
        if supply is None or supply.hops is None:
            visited.append(peers.nodes)
            continue
        if (key := (supply.sites.tobytes(), bound)) not in known:
            known[key] = _arcs_of_best_hops(
                team, supply.sites, _instants(supply.hops, bound), bound
            )
        usable = known[key]
        if team.members[peers.slots[0]].own_marks & ~np.bitwise_or.reduce(marks[usable]):
            return False
        visited.append(graph.arcs.target[usable].astype(np.int64))
    return _keeps_team_rules(team, np.concatenate(visited))


def _arcs_of_best_hops(team: Team, sites: Ints, instants: Ints, bound: int) -> Flags:
    graph, mean = team.cycles, least_mean(instants)
    loss = np.where(instants < FAR, instants * mean.denominator - mean.numerator, FAR)
    least_loss = loss * (1 - np.eye(len(sites), dtype=np.int64))
    for via in range(len(sites)):
        least_loss = np.minimum(least_loss, least_loss[:, [via]] + least_loss[[via]])
    best = loss + least_loss.T == 0
    sources, ticks = graph.sources, graph.ticks
    usable = np.zeros(len(ticks), np.bool_)
    for origin in np.flatnonzero(best.any(axis=1)):
        allowed = instants[origin, best[origin]] * bound
        ends = graph.times(sites[best[origin]])
        ends[sites[best[origin]]] = allowed.max() - allowed
        until = graph.spread(ends, np.zeros(len(graph), np.bool_), backward=True)[0]
        since = graph.distances(int(sites[origin]))
        usable |= since[sources] + ticks + until[graph.arcs.target] <= allowed.max()
    return usable


def _next_possible_gap(team: Team, demand: GoalDemand, bound: int) -> int:
    """The first gap from ``bound`` on that two contributions can have, given the robots' phases."""
    able = [(team.classes[supply.class_index], supply.sites) for supply in demand.supplies]
    modulus = math.gcd(*(peers.modulus for peers, _ in able))
    phases = np.unique(np.concatenate([peers.phase[sites] for peers, sites in able]) % modulus)
    later = np.append(phases, phases[0] + modulus)
    due = (phases + bound) % modulus
    return bound + int((later[np.searchsorted(later, due)] - due).min())


def _keeps_team_rules(team: Team, nodes: Ints) -> bool:
    """Whether each team rule could go on and take its marks, on what these nodes emit."""
    free = team.alphabet.names(np.bitwise_or.reduce(team.letters[nodes]))
    for rule in team.rules.team.values():
        moves = (move for row in rule.transitions for move in row if move.recurrent)
        marks = [move.marks for move in moves if rule.may_allow(move.guard, (), free)]
        if not marks or np.bitwise_or.reduce(marks) != (1 << rule.mark_count) - 1:
            return False
    return True
