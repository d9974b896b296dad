"""Which robot takes which lap, and at what tick of the cycle the run begins."""

from __future__ import annotations

import random
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Flags, Indices, Ints
from lomp_planner.engine.repair.model import RoutingModel

# How many ticks are looked at to find when a robot can join a lap, and how many such looks all
# the shifts that are compared may take: about 20 ms.
_SAMPLES = 48
_LOOKS = 2_000_000
_MOST_SHIFTS = 12


def assignments(model: RoutingModel, laps: Indices, chance: random.Random) -> Iterator[Indices]:
    """The laps again and again, shifted and dealt to the robots. The best way found comes first."""
    team, nodes, period = model.team, model.nodes(laps), laps.shape[1]
    shifts = np.arange(period)
    for peers in team.merged_classes:
        for slot in peers.slots:
            tick = int(np.argmax(nodes[slot] >= 0))
            shifts = shifts[(tick + shifts - peers.phase[nodes[slot, tick]]) % peers.modulus == 0]
    looks = _SAMPLES * sum(len(peers.slots) ** 2 for peers in team.merged_classes) + 20_000 * len(
        team.merged_classes
    )
    count = min(max(_LOOKS // looks, 1), _MOST_SHIFTS)
    tried: set[int] = set()
    while len(shifts):
        some = {int(shifts[0]), *(_handy(model, nodes, shifts, chance) for _ in range(count))}
        fresh = sorted(some - tried) or [int(chance.choice(shifts))]
        options = [(*_deal(model, np.roll(nodes, shift, 1)), shift) for shift in fresh]
        _, order, shift = min(options, key=lambda option: option[0])
        tried.add(shift)
        yield np.roll(laps[order], shift, axis=1)


def _handy(model: RoutingModel, nodes: Ints, shifts: Ints, chance: random.Random) -> int:
    """A shift that brings some lap past some robot as soon as it can be there."""
    slots = chance.choice(model.team.merged_classes).slots
    member, lap = model.team.members[chance.choice(slots)], nodes[chance.choice(slots)]
    distances = np.where(lap < 0, FAR, member.distance[lap])
    wanted = (distances.min() - distances.argmin()) % len(lap)
    return int(shifts[np.searchsorted(shifts, wanted) % len(shifts)])


def _deal(model: RoutingModel, nodes: Ints) -> tuple[float, Ints]:
    """The sum of the squares of the ticks at which the robots can join, and each one's lap."""
    from scipy.optimize import (
        linear_sum_assignment,  # Slow to import, and small missions do without.
    )

    total, order = 0.0, np.arange(len(nodes))
    for peers in model.team.merged_classes:
        slots = list(peers.slots)
        costs = _joining(model, slots, nodes[slots]).astype(np.float64) ** 2
        chosen = linear_sum_assignment(costs)[1]
        order[slots] = np.array(slots)[chosen]
        total += float(costs[np.arange(len(slots)), chosen].sum())
        model.worker.advance(
            200_000 + 30_000 * len(slots) + (8 * _SAMPLES + len(slots)) * costs.size
        )
    return total, order


def _joining(model: RoutingModel, slots: list[int], nodes: Ints) -> Ints:
    """About when each robot can join each lap. It counts double if a deadline must come first."""
    members, period = [model.team.members[slot] for slot in slots], nodes.shape[1]
    used, place = np.unique(nodes.clip(nodes[nodes >= 0].min()), return_inverse=True)
    distances = np.array([member.distance[used] for member in members])
    farthest = int(distances[distances < FAR].max(initial=1))
    ticks = np.unique(np.linspace(1, farthest, _SAMPLES).astype(np.int64))
    arrivals: Ints = np.add(ticks, ticks_until(nodes >= 0)[:, ticks % period])
    there = np.take_along_axis(place.reshape(nodes.shape), arrivals % period, axis=1)
    needed = distances[:, there]
    first = (needed <= arrivals).argmax(axis=2)
    laps = np.arange(len(nodes))
    joins = arrivals[laps, first]
    # A robot that is there early drives less, and one that is never there cannot take the lap.
    costs = joins + np.take_along_axis(needed, first[:, :, None], axis=2)[:, :, 0].clip(0, 10**7)
    for at, deadline in enumerate(members[0].deadlines):
        kept = joins + ticks_until((nodes >= 0) & deadline.nodes[nodes])[laps, joins % period]
        late = kept > np.array([member.deadlines[at].first for member in members])[:, None]
        costs = costs + late * 2 * farthest
    result: Ints = costs
    return result


def ticks_until(flags: Flags) -> Ints:
    """For each row and tick, the ticks until the row is next true, round the cycle."""
    period = flags.shape[1]
    ticks = np.arange(2 * period)
    following = np.minimum.accumulate(np.where(np.tile(flags, 2), ticks, FAR)[:, ::-1], axis=1)
    return following[:, ::-1][:, :period] - ticks[:period]
