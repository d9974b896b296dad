"""The neighbourhoods of the search on a pattern: where to cut it, for each kind of fault.

The odds of each kind of change are rough. What matters is that every kind has some.
"""

from __future__ import annotations

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.stretches import MATTERS, SOURCE, STAYS, TARGET
from lomp_planner.engine.periodic.destroy_repair import Cut, DestroyRepair
from lomp_planner.engine.periodic.pattern import CyclicPattern, Evaluation, Walk


class Neighbourhoods:
    """Each method opens a `DestroyRepair`. Tours that are kept ``apart`` join only if need be."""

    def __init__(self, pattern: CyclicPattern, apart: bool) -> None:
        self._pattern, self._model, self._chance = pattern, pattern.model, pattern.model.chance
        self._joins = 0 if apart else self._chance.choice((0, 0.5, 0.9))
        self._most = [self._model.most_tours(group, pattern.period) for group in self._model.groups]

    def mend_constraint(self, move: DestroyRepair, evaluation: Evaluation) -> None:
        """Send a robot to a node that the constraint hears: on a new tour, or from an old one."""
        pattern, model, chance = self._pattern, self._model, self._chance
        faulty = np.flatnonzero(evaluation.faults)
        constraint = int(faulty[0] if chance.random() < 0.3 else chance.choice(faulty))
        servers = model.servers(constraint)
        if not servers:
            return
        group, nodes = chance.choices(servers, [0.2 + pattern.spare(at) for at, _ in servers])[0]
        picks = [int(chance.choice(nodes)) for _ in range(chance.choice((1, 2, 4)))]
        trip, node = min((model.tour_estimate(model.groups[group], n), n) for n in picks)
        tours, spare = [t for t in pattern.tours if t.group == group], pattern.spare(group)
        if trip >= FAR:
            return
        detour = chance.random() ** 4 * 2
        longest = int(trip * (1 + detour)) + pattern.period - 1
        tick = self._wanted_tick(constraint)
        if tours and spare * pattern.period < trip and chance.random() < 0.6:
            self._free_a_robot(move, group, node, tick, longest)
        elif tours and (
            spare * pattern.period < trip
            or chance.random() < self._joins
            or len(tours) >= self._most[group]
        ):
            tour = chance.choices(tours, [1 + int(t.rows[:, STAYS].sum()) for t in tours])[0]
            near = model.distance_to(node)[tour.rows[:, SOURCE]]
            if chance.random() < 0.7 and pattern.period > trip // 2:
                near = near + (tour.ticks + near - tick) % pattern.period
            at = min(chance.sample(range(len(near)), min(len(near), 6)), key=near.__getitem__)
            extra = longest if pattern.period < 2 * trip or chance.random() < 0.2 else 0
            move.cut([self.around(tour, at, len(tour.arcs) // 4)], extra)
        else:
            move.begin_tour(group, node, self._pattern.in_phase(group, node, tick), longest)

    def _free_a_robot(
        self, move: DestroyRepair, group: int, node: int, tick: int, longest: int
    ) -> None:
        """With no robot to spare: begin a tour again, or try to shorten one or two."""
        chance, tours = self._chance, [t for t in self._pattern.tours if t.group == group]
        tour = chance.choice(tours)
        if chance.random() < 0.3:
            move.remove(tour)
            move.begin_tour(
                group, node, self._pattern.in_phase(group, node, tick), max(longest, tour.length)
            )
        else:
            self._reshape(move, tour, 0)

    def _reshape(self, move: DestroyRepair, tour: Walk, extra: int) -> None:
        """Route a long stretch again, or cross it with one that passes near."""
        chance = self._chance
        at = chance.randrange(len(tour.arcs))
        if chance.random() > 0.2 + self._joins / 2:
            move.cut([self.around(tour, at, len(tour.arcs) // 4)], extra)
            return
        other = chance.choice([t for t in self._pattern.tours if t.group == tour.group])
        near = self._model.distance_to(int(tour.rows[at, SOURCE]))[other.rows[:, SOURCE]]
        if other is tour:
            near = near + np.where((np.arange(len(near)) - at + 8) % len(near) < 16, FAR, 0)
        one, crossing = self.around(tour, at), self.around(other, int(near.argmin()))
        move.cut([one] if one.overlaps(crossing) else [one, crossing], extra)
        if len(move.openings) == 2:
            move.cross()

    def mend_tour(self, move: DestroyRepair, evaluation: Evaluation) -> None:
        """Make room on a tour for its robots' own duties."""
        pattern, chance = self._pattern, self._chance
        tour = chance.choice(list(evaluation.unfit))
        detour = self._model.tour_estimate(self._model.groups[tour.group], tour.start)
        self._reshape(move, tour, pattern.period + chance.choice((0, min(detour, FAR // 2))))

    def place_robot(self, move: DestroyRepair, group: int) -> None:
        """Give a robot that cannot park a tour of its own, or a place on another's."""
        pattern, model, chance = self._pattern, self._model, self._chance
        about, tours = model.groups[group], [t for t in pattern.tours if t.group == group]
        if tours and (chance.random() < 0.5 or len(tours) >= self._most[group]):
            tour = chance.choice(tours)
            extra = pattern.period * chance.randint(1, min(4, pattern.spare(group)))
            move.cut([self.around(tour, chance.randrange(len(tour.arcs)))], extra)
            return
        nodes: Ints = min(about.duties, key=len, default=about.peers.nodes)
        node = int(chance.choice(nodes))
        if (trip := model.tour_estimate(about, node)) < FAR:
            tick = self._pattern.in_phase(group, node, chance.randrange(pattern.period))
            move.begin_tour(group, node, tick, trip + pattern.period * chance.choice((1, 1, 2)) - 1)

    def sidesteps(self, tour: Walk) -> list[Cut]:
        """The cuts in which a tour steps to a neighbour and back, with nothing heard there."""
        rows, size = tour.rows, len(tour.arcs)
        out = np.flatnonzero(rows[:, STAYS] == 0)
        back = np.roll(out, -1)
        idle = (rows[out, MATTERS] == 0) & (rows[out, SOURCE] == rows[back, TARGET])
        pairs = zip(out[idle].tolist(), back[idle].tolist(), strict=True)
        return [Cut(tour, first, (last - first) % size + 1) for first, last in pairs]

    def around(self, tour: Walk, at: int, least: int = 2) -> Cut:
        """A cut that has this arc in it. Short ones are the likeliest, as they cost least."""
        size = len(tour.arcs)
        least = max(2, least)
        count = min(
            size,
            int(least * (max(least, 1.5 * size) / least) ** (self._chance.random() ** 1.5)) + 1,
        )
        return Cut(tour, at - self._chance.randrange(count), count)

    def _wanted_tick(self, constraint: int) -> int:
        """A tick at which an arrival would split one of the constraint's long gaps well."""
        word, chance, period = self._pattern.word, self._chance, self._pattern.period
        if constraint >= len(word.longest):
            return chance.randrange(period)
        self._pattern.read()
        around, longest = word.around[constraint], int(word.longest[constraint])
        begins = np.flatnonzero((around[:, 0] > 0) & (around[:, 2] > longest))
        if not len(begins):
            return chance.randrange(period)
        begin = int(chance.choice(begins))
        gap = int(around[begin, 2])
        missing = (gap - 1) // longest
        early = chance.choice((0, chance.randint(0, (missing + 1) * longest - gap)))
        return (begin + chance.randint(1, missing) * longest - early) % period
