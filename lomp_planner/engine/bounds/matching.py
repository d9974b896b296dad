"""Whether there is room for all robots on the places where the rules make them end.

At any moment each robot is on a vertex or on its way to one. A vertex takes as many as its longest
lane has ticks, since no two arrive together, and a zone takes its capacity. If no matching of
robots to that room exists, a minimum cut names the robots and the places (Hall 1935).
"""

from __future__ import annotations

import itertools

import numpy as np

from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.wording import some_of
from lomp_planner.engine.kernels.jit import Flags, Indices, Ints
from lomp_planner.engine.kernels.steps import SOURCE, TARGET, TICKS
from lomp_planner.engine.model.team import SymmetryClass
from lomp_planner.plans.plan import Bottleneck


def prove_by_matching(model: BoundModel) -> None:
    """Report that there is no plan, if more robots must end on some places than fit there."""
    team, allowed = model.team, np.zeros(len(model.graph), np.bool_)
    for peers in team.classes:
        allowed[peers.nodes] = _may_recur(model, peers)
    arcs = np.flatnonzero(allowed[model.sources] & allowed[model.targets])
    used = np.unique(model.step[arcs])
    about, robots = model.steps.about[used], len(team.members)
    room = np.full(len(team.names), 1 if team.mission.avoid_collisions else robots)
    lanes = about[about[:, SOURCE] != about[:, TARGET]]
    np.maximum.at(room, lanes[:, TARGET], lanes[:, TICKS])
    zone, ends, standing = _tightest_zones(model, used), {}, {}
    for peers in team.classes:
        nodes = peers.nodes[allowed[peers.nodes]]
        vertices = np.unique(team.vertex[nodes]).astype(np.int64)
        # A robot that has room for the whole team to choose from is left over by no matching.
        if room[vertices[zone[vertices] < 0]].sum() < robots:
            ends[peers.slots] = vertices
        if len(vertices) == 1 and team.mission.has_bodies:
            for arc in arcs[np.isin(model.sources[arcs], nodes)][:1]:
                standing[peers.slots] = arc
    if ends and all(map(len, ends.values())):
        _match(model, ends, room, zone)
    for one, other in itertools.combinations(standing, 2):
        if model.conflict(standing[one], standing[other], 0):
            spots = team.vertex[model.sources[[standing[one], standing[other]]]]
            _refuse(model, one + other, spots.tolist(), "their bodies would touch")


def _may_recur(model: BoundModel, peers: SymmetryClass) -> Flags:
    """On which of a class's nodes the team's rules let its robots arrive again and again."""
    team, alone = model.team, frozenset([model.team.members[peers.slots[0]].robot])
    own = team.letters[peers.nodes]
    loud = np.flatnonzero(own.any(axis=1))
    letters, letter_of = np.unique(own[loud], axis=0, return_inverse=True)
    spelt = [*map(team.alphabet.names, letters), frozenset()]
    allowed = np.ones(len(spelt), np.bool_)
    for rule in team.rules.team.values():
        free = {name for name in rule.propositions if team.rules.emitters.get(name) != alone}
        if len(free) < len(rule.propositions):
            guards = {move.guard for row in rule.transitions for move in row if move.recurrent}
            for at, names in enumerate(spelt):
                allowed[at] &= any(rule.may_allow(guard, names, free) for guard in guards)
    model.worker.advance(100_000 + 100 * len(peers.nodes) + 2000 * len(team.rules.team))
    by_node = np.full(len(own), allowed[-1])
    by_node[loud] = allowed[letter_of.ravel()]
    return by_node


def _tightest_zones(model: BoundModel, used: Indices) -> Ints:
    """For each vertex, the smallest zone that holds every used step onto it, or -1."""
    steps, zones = model.steps, np.full(len(model.team.names), -1)
    owner = np.repeat(np.arange(len(steps.about)), np.diff(steps.zone_first))
    targets = steps.about[used, TARGET]
    for zone in np.argsort(-steps.capacity, kind="stable"):
        inside = np.isin(used, owner[steps.zones == zone])
        zones[np.setdiff1d(targets[inside], targets[~inside])] = zone
    return zones


def _match(model: BoundModel, ends: dict[tuple[int, ...], Ints], room: Ints, zone: Ints) -> None:
    """The robots flow through their vertices, and then through those vertices' zones."""
    import networkx as nx  # Slow to import, and few missions confine a robot.

    flow: nx.DiGraph[object] = nx.DiGraph()
    zones = model.team.mission.zones
    for slots, vertices in ends.items():
        flow.add_edge("source", slots, capacity=len(slots))
        for vertex in vertices.tolist():
            flow.add_edge(slots, vertex)
            onward = zones[zone[vertex]] if zone[vertex] >= 0 else "sink"
            flow.add_edge(vertex, onward, capacity=int(room[vertex]))
    flow.add_edges_from((one, "sink", {"capacity": one.capacity}) for one in zones)
    model.worker.advance(100_000 * flow.number_of_edges())
    # From the sink's side the cut is the one nearest to the source, which blames the fewest robots.
    matched, (_, crowded) = nx.minimum_cut(flow.reverse(), "sink", "source")
    if left_over := sum(map(len, ends)) - matched:
        slots = tuple(slot for some in ends if some in crowded for slot in some)
        vertices = np.unique(np.concatenate([ends[some] for some in ends if some in crowded]))
        cause = f"there is room for only {len(slots) - left_over}"
        if full := [f"`{one.name}`" for one in zones if one in crowded]:
            cause += f" within the zone {some_of(full)}"
        _refuse(model, slots, vertices.tolist(), cause)


def _refuse(model: BoundModel, slots: tuple[int, ...], vertices: list[int], cause: str) -> None:
    team = model.team
    robots = sorted(team.members[slot].robot for slot in slots)
    who = some_of(f"`{team.mission.robots[robot].name}`" for robot in robots)
    places = tuple(team.names[vertex] for vertex in vertices)
    where = some_of(f"`{place}`" for place in places)
    text = f"{len(slots)} robots ({who}) must stay on {where} for ever, and {cause}"
    model.worker.prove_infeasible(Bottleneck(f"{text}: give them more places", places))
