"""One robot can do no better than the shortest closed walk, and two no better than cyclic tours.

The first is folklore. The second is the theorem of Afshani et al. 2022, for symmetric distances.
docs/design/patrol.md says why both hold for robots that wait, differ, and have one-way lanes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lomp_planner.engine.bounds.patrol.network import FlowNetwork, place_network, team_network
from lomp_planner.engine.bounds.patrol.sweep import Lanes, shortest_walks
from lomp_planner.engine.bounds.workload.charging import find_charging
from lomp_planner.engine.kernels.jit import FAR
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.plans.plan import Bottleneck

# Sites of at least some weight make a bound. So many weights are tried, the most promising first.
_MOST_WEIGHTS = 4
# The sweep takes a millisecond or more for each vertex, and its lengths must fit beside its keys.
_MOST_VERTICES, _LONGEST = 3000, 2**40


def prove_by_sweeps(worker: Worker, team: Team) -> None:
    """Prove the bound of one or two robots on a narrow floor."""
    if (robots := len(team.members)) > 2:
        return
    charging = find_charging(worker, team.mission, team.rules)
    absent = max(charging, key=lambda need: need.shortest * need.certain)
    # While one of two robots is on charge, the other is alone for twice as long as any shorter gap.
    alone = (absent.shortest * absent.certain // team.rules.scale + 1) // 2 * (robots == 2)
    for weight, places in _by_weight(team, team_network(worker, team)):
        if len(places.vertex) > _MOST_VERTICES or places.ticks.sum() > _LONGEST // 4:
            continue
        lanes, sites = _symmetric(places), {int(site.nodes[0]) for site in places.sites}
        trip = f"go round {len(sites)} sites any sooner"
        trip += ": add a robot, make them faster, or ask for fewer sites"
        if (least := shortest_walks(worker, lanes, sites, 1, _LONGEST)) is None:
            continue
        if alone:
            why = Bottleneck(f"while {absent.name} takes one robot away, the other cannot {trip}")
            worker.prove(weight * min(-(-least // 2), alone), why)
        if robots == 2:
            least = shortest_walks(worker, lanes, sites, 2, -(-least // 2))
        if least is not None and least < _LONGEST // 2:
            who = "one robot" if robots == 1 else "two robots, together or apart,"
            worker.prove(weight * -(-least // 2), Bottleneck(f"{who} cannot {trip}"))


def _by_weight(team: Team, network: FlowNetwork) -> list[tuple[int, FlowNetwork]]:
    """Some weights, each with the places, in half ticks, and the sites of at least that weight."""
    places = place_network(team, network)
    weights = {site.weight for site in places.sites}
    heavy = {weight: [site for site in places.sites if site.weight >= weight] for weight in weights}
    useful = [weight for weight in sorted(weights) if len(heavy[weight]) > len(team.members)]
    useful.sort(key=lambda weight: -weight * len(heavy[weight]))
    return [(weight, replace(places, sites=heavy[weight])) for weight in useful[:_MOST_WEIGHTS]]


def _symmetric(places: FlowNetwork) -> Lanes:
    """Lanes that take the lesser of their two times, after evening those out where possible.

    Setting each vertex's clock forward by a constant changes no gap. Along a spanning forest, which
    prefers lanes that are even already, that makes both directions equal.
    """
    pairs = zip(places.source.tolist(), places.target.tolist(), strict=True)
    times = dict(zip(pairs, places.ticks.tolist(), strict=True))
    uneven = sorted((abs(t - times[b, a]), a, b) for (a, b), t in times.items() if (b, a) in times)
    clock, tree = np.zeros(len(places.vertex), np.int64), np.arange(len(places.vertex))
    if uneven and uneven[-1][0]:
        for _, a, b in uneven:
            if tree[a] != tree[b]:
                moved = tree == tree[b]
                clock[moved] += (times[b, a] - times[a, b]) // 2 + clock[a] - clock[b]
                tree[moved] = tree[a]
    evened = {(a, b): t + int(clock[b] - clock[a]) for (a, b), t in times.items()}
    lanes: dict[int, dict[int, int]] = {vertex: {} for vertex in range(len(places.vertex))}
    for (a, b), ticks in (evened if min(evened.values(), default=1) > 0 else times).items():
        lanes[a][b] = lanes[b][a] = min(ticks, lanes[a].get(b, FAR))
    places.worker.advance(8000 * len(times))
    return lanes
